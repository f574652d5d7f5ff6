"""Line-of-sight guidance along waypoints, after Fossen's Handbook: steers towards a look-ahead point on the path."""

import math
from collections.abc import Sequence
from itertools import pairwise

from hal import rotations as rot
from hal.rotations import ZERO, Vec3
from onboard.types.motion_limits import ACCELERATION_M_S2, SHARP_TURN_RAD, STEEP_RAD, TURN_RAD_S, TURN_RAD_S2
from onboard.types.setpoint import Setpoint
from onboard.types.state import State

_LOOKAHEAD_M = 0.5
_CROSS_TRACK_1_S, _CROSS_TRACK_M_S = 0.6, 0.08
_CORNER_M = 0.1  # the next leg begins this early
_COAST_S = 0.6  # the speed's lag at low gains; braking for a corner starts this much earlier
_ARRIVED_M = 0.04
_MISSED_M = 0.25  # the cross-track error allowed at the end, for a vehicle that cannot sway
_ON_COURSE_RAD = math.radians(15)  # full speed within this
_BRAKING_M_S2 = 1.0  # while the position is still dead-reckoned
_HOLD_GAIN = 3.0  # on speed in excess of what can stop in time; at low gains, a rough model would overshoot by 0.25 m
_FIX_LATE_S = 0.35


def has_fix(state: State) -> bool:
    """Stricter than `has_position`, so that there is time to brake before the position estimate expires."""
    return state.has_position and state.has_depth and state.position_age_s < _FIX_LATE_S


def corner_share(bend_rad: float) -> float:
    """The fraction of the cruising speed at which a corner is taken."""
    return max(1 - bend_rad / (math.pi / 2), 0.0)


def holonomic_turn_rad_s(turn_rad: float, length_m: float, speed_m_s: float) -> float:
    """The yaw rate that spreads a turn evenly over a whole path."""
    peak_m_s = min(speed_m_s, math.sqrt(length_m * ACCELERATION_M_S2))
    return (
        min(abs(turn_rad) / (length_m / peak_m_s + peak_m_s / ACCELERATION_M_S2), TURN_RAD_S)
        if peak_m_s
        else TURN_RAD_S
    )


def eased_turn_rad_s(rate_rad_s: float, left_rad: float, dt_s: float, fastest_rad_s: float = TURN_RAD_S) -> float:
    """The next yaw rate of an acceleration-limited turn. An abrupt turn would take several times the energy."""
    wanted = min(fastest_rad_s, 0.8 * math.sqrt(2 * TURN_RAD_S2 * abs(left_rad)), 3 * abs(left_rad))
    most = TURN_RAD_S2 * dt_s
    return rate_rad_s + min(max(math.copysign(wanted, left_rad) - rate_rad_s, -most), most)


class LineOfSight:
    """The vehicle stays level with its nose on the course, and stops at the last waypoint.

    Given `end_heading_rad`, it moves holonomically instead: it follows the same path, and turns evenly to that heading.
    The first leg runs from `start_m`, or else from where the vehicle is.
    """

    def __init__(
        self,
        waypoints_m: Sequence[Vec3],
        speed_m_s: float,
        state: State,
        end_heading_rad: float | None = None,
        start_m: Vec3 | None = None,
        fastest_rad_s: float = TURN_RAD_S,
    ) -> None:
        points = [start_m or state.position_m, *waypoints_m]
        self.has_arrived = self.is_held = False
        self.heading_rad = rot.to_euler(state.attitude)[2]
        self._legs = [leg for leg in pairwise(points) if math.dist(*leg) > _ARRIVED_M] or [(points[-1], points[-1])]
        self._cruise_m_s, self._speed_m_s, self._turn_rad_s = speed_m_s, 0.0, 0.0
        self._depth_m = state.position_m[2]
        self._end_heading_rad, self._fastest_rad_s = end_heading_rad, fastest_rad_s
        if end_heading_rad is not None:
            turn_rad = math.remainder(end_heading_rad - self.heading_rad, math.tau)
            even_rad_s = holonomic_turn_rad_s(turn_rad, sum(math.dist(*leg) for leg in self._legs), speed_m_s)
            self._fastest_rad_s = min(even_rad_s, fastest_rad_s)

    def setpoint(self, state: State, short_m: float = 0.0) -> Setpoint:
        """With `short_m`, the vehicle stops that far before the end of the path, and `is_held` there."""
        if not has_fix(state):
            self._speed_m_s = self._turn_rad_s = 0.0
            return Setpoint(rot.from_euler(0.0, 0.0, self.heading_rad), ZERO, self._depth_m, 0.0, None, (0.0, 0.0))
        self._depth_m = state.position_m[2]
        start, end = self._legs[0]
        along = rot.unit(rot.subtract(end, start)) if start != end else ZERO
        offset = rot.subtract(end, state.position_m)
        left_m = rot.dot(offset, along)
        if len(self._legs) > 1 and left_m < _CORNER_M:
            del self._legs[0]
            return self.setpoint(state, short_m)
        cross_track = rot.subtract(offset, rot.scale(along, left_m))
        if left_m < _ARRIVED_M and rot.norm(cross_track) > _MISSED_M:
            self._legs = [(state.position_m, end)]
            return self.setpoint(state, short_m)
        self.has_arrived = self.has_arrived or left_m < _ARRIVED_M
        if self.has_arrived:
            return Setpoint(rot.from_euler(0.0, 0.0, self.heading_rad), ZERO, end[2], 0.0, end[:2], (0.0, 0.0))
        course = rot.unit(rot.add(rot.scale(along, _LOOKAHEAD_M), cross_track))
        turn_rad_s, off_course_rad = self._turn(course, math.hypot(*along[:2]) > math.cos(STEEP_RAD), state)
        facing = min(max((SHARP_TURN_RAD - off_course_rad) / (SHARP_TURN_RAD - _ON_COURSE_RAD), 0.0), 1.0)
        wanted_m_s = min(self._cruise_m_s * facing, self._stoppable_m_s(left_m, along))
        free_m = left_m + sum(math.dist(*leg) for leg in self._legs[1:]) - short_m if short_m else math.inf
        self.is_held = free_m < _ARRIVED_M
        actual_m_s = rot.dot(state.velocity_m_s, along)
        safe_m_s = math.sqrt(2 * ACCELERATION_M_S2 * max(free_m - _ARRIVED_M / 2 - _COAST_S * actual_m_s, 0.0))
        wanted_m_s = min(wanted_m_s, safe_m_s)
        cross_track = rot.add_scaled(cross_track, along, min(free_m, 0.0))  # it returns if it has overshot
        slowest_m_s = self._speed_m_s - _BRAKING_M_S2 * state.dt_s
        self._speed_m_s = min(max(wanted_m_s, slowest_m_s), self._speed_m_s + ACCELERATION_M_S2 * state.dt_s)
        # Correct the cross-track error directly, since steering alone cannot resist a current when slow or turning.
        correction = rot.scale(cross_track, min(_CROSS_TRACK_1_S, _CROSS_TRACK_M_S / max(rot.norm(cross_track), 1e-9)))
        correction = rot.add_scaled(correction, along, -_HOLD_GAIN * max(actual_m_s - safe_m_s, 0.0))
        north, east, down = rot.add(rot.scale(course, self._speed_m_s), correction)
        attitude = rot.from_euler(0.0, 0.0, self.heading_rad)
        return Setpoint(attitude, rot.scale(state.down, turn_rad_s), None, down, None, (north, east))

    def _turn(self, course: Vec3, follows_course: bool, state: State) -> tuple[float, float]:
        """Returns the yaw rate, and the angle between the heading and the course."""
        wanted_rad = math.atan2(course[1], course[0]) if follows_course else self.heading_rad
        is_holonomic = self._end_heading_rad is not None
        if self._end_heading_rad is not None:
            wanted_rad = self._end_heading_rad
        off_rad = math.remainder(wanted_rad - self.heading_rad, math.tau)
        self._turn_rad_s = eased_turn_rad_s(self._turn_rad_s, off_rad, state.dt_s, self._fastest_rad_s)
        self.heading_rad += self._turn_rad_s * state.dt_s
        return self._turn_rad_s, 0.0 if is_holonomic else abs(off_rad)

    def _stoppable_m_s(self, left_m: float, along: Vec3) -> float:
        """The highest speed from which the vehicle can slow for every corner ahead and stop at the end."""
        squared, coast_m = math.inf, _COAST_S * self._speed_m_s
        for start, end in self._legs[1:]:
            onward = rot.unit(rot.subtract(end, start))
            corner_m_s = self._cruise_m_s * corner_share(rot.angle_between(along, onward))
            squared = min(squared, corner_m_s**2 + 2 * ACCELERATION_M_S2 * max(left_m - coast_m, 0.0))
            left_m, along = left_m + math.dist(start, end), onward
        return math.sqrt(min(squared, 2 * ACCELERATION_M_S2 * max(left_m - _ARRIVED_M / 2, 0.0)))
