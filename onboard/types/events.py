"""Events that the core reports alongside its pulses."""

from typing import Literal, NamedTuple

Kind = Literal[
    "arming",
    "armed",  # control begins
    "standby",  # armed, but the thrusters wait: the vehicle may be on deck
    "disarmed",
    "refused",
    "mode",
    "failsafe",
    "mission_step",
    "mission_done",
    "calibration",  # a stage, or a finding
    "calibration_done",
    "calibration_failed",
    "thruster_fault",
    "cannot_deliver",
    "trim",
    "model",
    "depth_zero",
    "magnet",
    "docking",  # a stage
    "manoeuvre_done",
    "manoeuvre_failed",
    "cluster",
    "warning",
]


class Event(NamedTuple):
    time_s: float
    kind: Kind
    message: str
    channel: int | None = None

    def as_json(self) -> dict[str, object]:
        return {key: value for key, value in self._asdict().items() if value is not None}


class EventQueue:
    """Collects the events of the current tick."""

    def __init__(self) -> None:
        self.time_s = 0.0
        self._events: list[Event] = []

    def emit(self, kind: Kind, message: str, channel: int | None = None) -> None:
        self._events.append(Event(self.time_s, kind, message, channel))

    def drain(self) -> tuple[Event, ...]:
        if not self._events:
            return ()
        events = tuple(self._events)
        self._events.clear()
        return events
