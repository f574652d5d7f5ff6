"""Activities: what an armed vehicle can be doing. Each one computes the thruster forces every tick until it ends."""

from typing import NamedTuple, Protocol

import numpy as np

from hal.thrust import Array
from onboard.commands import Dock, Reach, SpinThruster, Undock
from onboard.core.control.flight_controller import FlightController
from onboard.core.estimation.estimator import Estimator
from onboard.core.excitation.procedure import FitJob, Procedure
from onboard.core.guidance.line_of_sight import LineOfSight
from onboard.core.guidance.manual import ManualGuidance
from onboard.core.guidance.mission import MissionGuidance
from onboard.core.safety.ascent import Ascent
from onboard.core.safety.standby import Standby
from onboard.types.events import EventQueue
from onboard.types.model import Model
from onboard.types.setpoint import Setpoint
from onboard.types.state import State

TASK_DONE = "the task is done"
ManoeuvreCommand = Dock | Undock | Reach


class Outcome(NamedTuple):
    """How a manoeuvre ended."""

    ok: bool
    message: str


class ActivityOutput(NamedTuple):
    forces_n: Array | None = None  # None is neutral
    setpoint: Setpoint | None = None
    job: FitJob | None = None
    ended: str | None = None  # if set, the activity is over for this reason
    learned: Model | None = None
    outcome: Outcome | None = None  # if set, a manoeuvre has ended and the vehicle stays armed


class Manoeuvre(Protocol):
    """A finite task, such as docking. Its last output has an outcome as well as that tick's forces."""

    def act(self, state: State, flight: FlightController) -> ActivityOutput: ...


class Manoeuvres(Protocol):
    """Checks and starts the manoeuvres that need a connector."""

    def refusal(self, command: ManoeuvreCommand) -> str | None: ...

    def begin(self, command: ManoeuvreCommand) -> Manoeuvre: ...


class Activity(Protocol):
    def act(self, estimator: Estimator) -> ActivityOutput: ...


class Piloting(NamedTuple):
    flight: FlightController
    pilot: ManualGuidance
    standby: Standby

    def act(self, estimator: Estimator) -> ActivityOutput:
        setpoint = self.pilot.setpoint(estimator.state)
        if not self.standby.is_waiting:
            return _fly(self.flight, estimator.state, setpoint)
        if self.standby.is_in_air:  # once in the water, it must not swing back to its pose on deck
            self.pilot.drop_targets()
        return ActivityOutput()


class FlyingMission:
    def __init__(
        self,
        flight: FlightController,
        guide: MissionGuidance,
        manoeuvres: Manoeuvres | None,
        speed_m_s: float,
        event_queue: EventQueue,
    ) -> None:
        self.flight, self.guide = flight, guide
        self._manoeuvres, self._speed_m_s, self._event_queue = manoeuvres, speed_m_s, event_queue
        self._step_action: Manoeuvre | None = None
        self.has_begun = False

    def act(self, estimator: Estimator) -> ActivityOutput:
        state, self.has_begun = estimator.state, True
        if self._step_action and self.guide.is_overdue(state.time_s):
            cause = (
                "" if state.has_position or not self.guide.step.waypoints_m else ", because there is no position fix"
            )
            return ActivityOutput(ended=f"the mission's step was not done within its duration_s{cause}")
        setpoint = self.guide.setpoint(state)
        if setpoint is None:
            self._event_queue.emit("mission_done", "the mission is flown")
            return ActivityOutput(ended=TASK_DONE)
        if not self._step_action and (refusal := self._begin_step_action(state)):
            return ActivityOutput(ended=f"the mission cannot continue: {refusal}")
        if not self._step_action:
            return _fly(self.flight, state, setpoint)
        output = self._step_action.act(state, self.flight)
        if not output.outcome:
            return output
        self._event_queue.emit("manoeuvre_done" if output.outcome.ok else "manoeuvre_failed", output.outcome.message)
        self._step_action = None
        self.guide.end_step_action(estimator.state, (output.setpoint and output.setpoint.attitude) or state.attitude)
        return output._replace(outcome=None) if output.outcome.ok else ActivityOutput(ended=output.outcome.message)

    def _begin_step_action(self, state: State) -> str | None:
        step = self.guide.step
        if step.waypoints_m:
            self._step_action = Travelling(LineOfSight(step.waypoints_m, step.speed_m_s or self._speed_m_s, state))
        elif self._manoeuvres and (step.undock or step.dock is not None):
            command = Undock() if step.undock else Dock(step.dock)
            if refusal := self._manoeuvres.refusal(command):
                return refusal
            self._step_action = self._manoeuvres.begin(command)
        return None


class Travelling(NamedTuple):
    guide: LineOfSight

    def act(self, state: State, flight: FlightController) -> ActivityOutput:
        output = _fly(flight, state, self.guide.setpoint(state))
        return output._replace(outcome=Outcome(True, "at the last waypoint")) if self.guide.has_arrived else output


class Manoeuvring(NamedTuple):
    flight: FlightController
    manoeuvre: Manoeuvre

    def act(self, estimator: Estimator) -> ActivityOutput:
        return self.manoeuvre.act(estimator.state, self.flight)


class Surfacing(NamedTuple):
    flight: FlightController
    ascent: Ascent

    def act(self, estimator: Estimator) -> ActivityOutput:
        setpoint = self.ascent.setpoint(estimator.state)
        if self.ascent.ended or setpoint is None:
            return ActivityOutput(ended=self.ascent.ended)
        if not (estimator.state.has_attitude or self.flight.is_idle):
            forces_n = self.ascent.unsteered_n(setpoint, self.flight.model)
            return ActivityOutput(self.flight.thrusters.within_current_limit(forces_n), setpoint)
        return _fly(self.flight, estimator.state, setpoint)


class Calibrating(NamedTuple):
    procedure: Procedure
    event_queue: EventQueue

    def act(self, estimator: Estimator) -> ActivityOutput:
        result = self.procedure.update(estimator)
        if result.refusal:
            self.event_queue.emit("calibration_failed", result.refusal)
            return ActivityOutput(ended="the calibration failed")
        if result.model:
            for finding in result.model.findings:
                self.event_queue.emit("calibration", finding)
            self.event_queue.emit("calibration_done", f"the thrusters drive {result.model.controllable_dof} directions")
            return ActivityOutput(ended=TASK_DONE, learned=result.model)
        return ActivityOutput(result.forces_n, result.setpoint, result.job)


class Spinning(NamedTuple):
    command: SpinThruster
    channels: tuple[int, ...]
    start_s: float

    def act(self, estimator: Estimator) -> ActivityOutput:
        if estimator.state.time_s - self.start_s >= self.command.duration_s:
            return ActivityOutput(ended=TASK_DONE)
        return ActivityOutput(np.where(np.equal(self.channels, self.command.channel), self.command.force_n, 0.0))


def _fly(flight: FlightController, state: State, setpoint: Setpoint) -> ActivityOutput:
    return ActivityOutput(flight.update(state, setpoint), setpoint)
