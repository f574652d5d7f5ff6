"""Edge costs for the path search, in joules or metres, vectorised over many legs.

A bearing is a heading and a climb angle, in radians. The climb angle is NaN while the robot is at rest.
"""

import math
from typing import NamedTuple

import numpy as np

from hal import rotations as rot
from hal.poses import Pose
from hal.thrust import Array
from onboard.planning.move_cost import MoveCost
from onboard.types import motion_limits

_CLIMBS_RAD = np.linspace(-math.pi / 2, math.pi / 2, 13)
_COURSES_RAD = np.linspace(-math.pi, math.pi, 13)
_SIDLING_SLIDE_RATIO = 1.5  # a robot can turn while it sidles, but not while it slides
_TIE_M = 0.05  # so that the shortest path does not stop or turn just to save a centimetre


class EdgeCost(NamedTuple):
    per_m: Array  # at each of _CLIMBS_RAD
    per_slid_m: float
    per_stop: float = 0.0
    per_rad: float = 0.0  # turned on the spot
    per_rad_under_way: float = 0.0
    per_move: float = 0.0  # the approximate fixed cost of a move, apart from its path
    per_rad_sidled: float = 0.0  # from the start's heading to the goal's; it is the same on every path
    per_level_m: Array | None = None  # in a current: what each of _COURSES_RAD adds to `per_m`

    def legs(self, steps_m: Array, headings: Array, climbs: Array) -> tuple[Array, Array, Array]:
        """Returns the cost of each step from its initial bearing, and the heading and climb angle after it."""
        north, east, down = steps_m.T
        level_m = np.hypot(north, east)
        length_m = np.hypot(level_m, down)
        moves = length_m > 1e-6
        climb = np.where(moves, np.arctan2(down, level_m), climbs)
        course = np.where(moves & (np.abs(climb) <= motion_limits.STEEP_RAD), np.arctan2(east, north), headings)
        turn = _between(course, headings)
        is_sharp = turn > motion_limits.SHARP_TURN_RAD
        stops = (is_sharp & (climbs == climbs)) | (np.abs(climb - climbs) > motion_limits.SHARP_TURN_RAD)
        cost = length_m * np.interp(np.where(moves, climb, 0.0), _CLIMBS_RAD, self.per_m) + stops * self.per_stop
        if self.per_level_m is not None:
            cost += level_m * np.interp(np.arctan2(east, north), _COURSES_RAD, self.per_level_m)
        return cost + turn * np.where(is_sharp, self.per_rad, self.per_rad_under_way), course, climb

    def arrival(self, headings: Array, goal_heading: float) -> Array:
        return self.per_rad * _between(headings, goal_heading)

    def paths(self, points_m: Array, heading: float, goal_heading: float) -> Array:
        """The total cost of each path in a stack. All the paths have the same number of points."""
        total: Array = np.zeros(len(points_m))
        headings, climbs = total + heading, total + math.nan
        for index in range(points_m.shape[1] - 1):
            cost, headings, climbs = self.legs(points_m[:, index + 1] - points_m[:, index], headings, climbs)
            total = total + cost
        return total + self.arrival(headings, goal_heading)

    def direct(self, start: Pose, goal: Pose) -> float:
        """Estimates the cost of a whole move, as if nothing were in the way."""
        headings = rot.to_euler(start.attitude)[2], rot.to_euler(goal.attitude)[2]
        turning = self.per_rad_sidled * abs(math.remainder(headings[1] - headings[0], math.tau))
        return (
            self.per_move + turning + float(self.paths(np.array([(start.position_m, goal.position_m)]), *headings)[0])
        )


def by_distance(speed_m_s: float) -> EdgeCost:
    """Costs in metres. Slides are weighted by their time, or the shortest plan would prefer slow slides to swimming."""
    slid = max(speed_m_s / motion_limits.SLIDE_M_S, 1.0)
    return EdgeCost(np.ones(len(_CLIMBS_RAD)), slid, per_stop=_TIE_M, per_rad=_TIE_M, per_move=1.0)


def by_energy(move_cost: MoveCost, waiting_w: float) -> EdgeCost:
    """Costs in joules (eq. 17) at the robot's most efficient speed, while the other robots draw `waiting_w`."""
    speeds, level = move_cost.speeds_m_s, len(_CLIMBS_RAD) // 2
    courses_rad = _COURSES_RAD[:-1] if any(move_cost.drive.current_m_s) else np.zeros(1)
    by_speed = np.minimum((move_cost.cruising_w(courses_rad, _CLIMBS_RAD) + waiting_w) / speeds[:, None, None], 1e6)
    best = by_speed[..., level].argmin(axis=0)
    by_course = by_speed[best, np.arange(len(best))]
    # A climb is priced as on the cheapest course, and the other courses add to that, so no leg's cost is negative.
    per_m = by_course.min(axis=0)
    per_level_m = np.append(by_course[:, level], by_course[0, level]) - per_m[level] if len(best) > 1 else None
    turn_s, turn_j = move_cost.turn(rot.IDENTITY, rot.from_euler(0.0, 0.0, math.pi / 2), move_cost.turns_rad_s.max())
    turn_j = min(turn_j, 1e6)
    slow_w = float(by_speed[0, :, level].mean() * speeds[0])
    # Slides and stops are slow, so their power is close to the hovering power.
    hover_w = min(slow_w, waiting_w + turn_j / turn_s)
    stop_j = hover_w * float(speeds[best].mean()) / motion_limits.ACCELERATION_M_S2
    per_move = stop_j + hover_w * (motion_limits.LATCH_S + 0.5 / motion_limits.SLIDE_M_S)
    cost = EdgeCost(per_m, hover_w / motion_limits.SLIDE_M_S, stop_j, per_move=per_move, per_level_m=per_level_m)
    if move_cost.may_sidle:
        return cost._replace(per_slid_m=_SIDLING_SLIDE_RATIO * cost.per_slid_m, per_rad_sidled=turn_j / math.pi)
    return cost._replace(per_rad=(turn_j + turn_s * waiting_w) / (math.pi / 2), per_rad_under_way=turn_j / math.pi)


def _between(a: Array, b: Array | float) -> Array:
    return np.asarray(np.abs((a - b + math.pi) % math.tau - math.pi))
