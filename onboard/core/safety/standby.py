"""Keeps an armed vehicle's thrusters at neutral until it is asked to move, or shows that it is in water.

A mode that holds a pose would otherwise run them dry on deck, against errors that no thrust can correct. A vehicle that
has not moved needs no thrust, so waiting costs nothing.
"""

import math

from hal import rotations as rot
from onboard.core.safety.depth_zero import AIR_M, LARGEST_ERROR_M
from onboard.types.events import EventQueue
from onboard.types.state import State

_SUNK_M, _SUNK_SLOWLY_M = 0.02, 0.1  # height in air hardly changes the pressure, but warmth and weather do
_NOISE_MARGIN = 1.5  # times the mean distance of a reading from the smoothed one
_TILTED_RAD, _YAWING_RAD_S, _MOVED_M = math.radians(2), 0.05, 0.15
_LAG_S, _MEMORY_S = 0.3, 10.0
_TELL_S = 1.0


class Standby:
    """One instance lasts from arming to disarming."""

    def __init__(self, event_queue: EventQueue) -> None:
        self.is_waiting = True
        self._event_queue, self._start = event_queue, State()
        self._first_m = self._depth_m = self._usual_m = self._noise_m = 0.0
        self._yawing_rad_s = self._waited_s = self._read_s = 0.0

    @property
    def is_in_air(self) -> bool:
        """Then only a hand or a ship moves it."""
        return self._read_s > 0.0 and self._depth_m < AIR_M

    def end(self) -> None:
        self.is_waiting = False

    def watch(self, state: State, reading_m: float, is_holding: bool) -> None:
        """Call it every tick. `is_holding` says that the thrusters would be running, but for this."""
        if state.has_depth:
            self._follow_depth(reading_m, state.dt_s)
        yawing_rad_s = rot.dot(state.rate_rad_s, state.down)
        self._yawing_rad_s += (yawing_rad_s - self._yawing_rad_s) * min(state.dt_s / _LAG_S, 1.0)
        if not is_holding:  # the attitude and the gyro's bias may still be settling
            self._start, self._yawing_rad_s = state, 0.0
        if self._has_sunk_or_risen or (not self.is_in_air and self._has_moved(state)):
            self.end()
        elif is_holding:
            before_s, self._waited_s = self._waited_s, self._waited_s + state.dt_s
            if before_s < _TELL_S <= self._waited_s:
                self._event_queue.emit("standby", "the thrusters wait for a command, or for movement in water")

    def _follow_depth(self, reading_m: float, dt_s: float) -> None:
        self._read_s += dt_s
        self._depth_m += (reading_m - self._depth_m) * dt_s / min(self._read_s, _LAG_S)
        share = dt_s / min(self._read_s, _MEMORY_S)
        self._usual_m += (reading_m - self._usual_m) * share
        self._noise_m += (abs(reading_m - self._depth_m) - self._noise_m) * share
        if self._read_s < _LAG_S:
            self._first_m = self._depth_m

    @property
    def _has_sunk_or_risen(self) -> bool:
        is_sudden = abs(self._depth_m - self._usual_m) > _SUNK_M + _NOISE_MARGIN * self._noise_m
        return is_sudden or abs(self._depth_m - self._first_m) > _SUNK_SLOWLY_M or self._depth_m > LARGEST_ERROR_M

    def _has_moved(self, state: State) -> bool:
        """The heading may drift at rest, so only its rate counts."""
        start = self._start
        if (
            state.has_position
            and start.has_position
            and math.dist(state.position_m[:2], start.position_m[:2]) > _MOVED_M
        ):
            return True
        return rot.angle_between(state.down, start.down) > _TILTED_RAD or abs(self._yawing_rad_s) > _YAWING_RAD_S
