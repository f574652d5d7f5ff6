"""Keeps an armed vehicle's thrusters at neutral until it is asked to move, or shows that it is in water.

A mode that holds a pose would otherwise run them dry on deck, against errors that no thrust can correct. A vehicle that
has not moved needs no thrust, so waiting costs nothing.
"""

import math

from hal import rotations as rot
from onboard.core.safety.depth_zero import LARGEST_ERROR_M
from onboard.types.events import EventQueue
from onboard.types.state import State

_AIR_M = 0.05  # a depth under this is air, where only a hand or a ship turns the vehicle
_SUNK_M = 0.02  # height in air hardly changes the pressure
_TILTED_RAD, _YAWING_RAD_S, _MOVED_M = math.radians(2), 0.05, 0.15
_LAG_S = 0.3
_TELL_S = 1.0


class Standby:
    """One instance lasts from arming to disarming."""

    def __init__(self, event_queue: EventQueue) -> None:
        self.is_waiting = True
        self._event_queue, self._start = event_queue, State()
        self._first_m: float | None = None
        self._depth_m = self._yawing_rad_s = self._waited_s = 0.0

    @property
    def is_in_air(self) -> bool:
        return self._first_m is not None and self._depth_m < _AIR_M

    def end(self) -> None:
        self.is_waiting = False

    def watch(self, state: State, reading_m: float, is_holding: bool) -> None:
        """Call it every tick. `is_holding` says that the thrusters would be running, but for this."""
        share = min(state.dt_s / _LAG_S, 1.0)
        if self._first_m is None and state.has_depth:
            self._first_m = self._depth_m = reading_m
        self._depth_m += (reading_m - self._depth_m) * share
        self._yawing_rad_s += (rot.dot(state.rate_rad_s, state.down) - self._yawing_rad_s) * share
        if not is_holding:  # the attitude and the gyro's bias may still be settling
            self._start, self._yawing_rad_s = state, 0.0
        if self._has_sunk_or_risen or self._has_drifted(state) or (not self.is_in_air and self._has_turned(state)):
            self.end()
        elif is_holding:
            before_s, self._waited_s = self._waited_s, self._waited_s + state.dt_s
            if before_s < _TELL_S <= self._waited_s:
                self._event_queue.emit(
                    "standby", "the thrusters wait for a command, or for the vehicle to move in water"
                )

    @property
    def _has_sunk_or_risen(self) -> bool:
        if self._first_m is None:
            return False
        return self._depth_m > LARGEST_ERROR_M or abs(self._depth_m - self._first_m) > _SUNK_M

    def _has_drifted(self, state: State) -> bool:
        has_fixes = state.has_position and self._start.has_position
        return has_fixes and math.dist(state.position_m[:2], self._start.position_m[:2]) > _MOVED_M

    def _has_turned(self, state: State) -> bool:
        """The heading may drift at rest, so only its rate counts."""
        return rot.angle_between(state.down, self._start.down) > _TILTED_RAD or abs(self._yawing_rad_s) > _YAWING_RAD_S
