"""The time and energy of one move at each of several speeds (eqs. 12 to 15), flown within `motion_limits.py`."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hal import rotations as rot
from hal.poses import Pose
from hal.rotations import ZERO, Quat, Vec3
from hal.thrust import Array
from onboard.planning.holonomic_cost import sidle
from onboard.planning.power import UNATTAINABLE_W, Drive
from onboard.types import motion_limits

DOWN = (0.0, 0.0, 1.0)
_RAMP = (1 / 6, 1 / 2, 5 / 6)  # the fractions of full speed at which a ramp is sampled
_ASIDES_RAD = np.arange(8) * math.pi / 4  # angles from the heading to the course
_NO_LENGTH_M = 1e-6


class Price(NamedTuple):
    """One entry for each speed, then one for sidling at each speed if allowed.

    Energy is infinite if thrust is short.
    """

    duration_s: Array
    moving_j: Array
    docking_j: float
    out_s: float = 0.0  # the part of the duration before the exit
    in_s: float = 0.0  # the part after the entry


class _Leg(NamedTuple):
    length_m: float
    way: Vec3  # in body axes
    turn_rad: float  # the heading change made while moving, at the start of the leg
    flow_m_s: Vec3  # the current, in body axes


class MoveCost:
    """Computes the cost of moves for one robot."""

    def __init__(
        self, drive: Drive, speeds_m_s: Array, may_sidle: bool = False, turns_rad_s: Array | None = None
    ) -> None:
        """`turns_rad_s` is the highest rate of turn that goes with each speed."""
        self.drive, self.speeds_m_s, self.may_sidle = drive, speeds_m_s, may_sidle
        self.turns_rad_s = np.full(len(speeds_m_s), motion_limits.TURN_RAD_S) if turns_rad_s is None else turns_rad_s
        self._level = drive.hydrostatic(DOWN)
        self._known: dict[tuple[object, ...], tuple[float, float]] = {}
        self._prices: dict[tuple[object, ...], Price] = {}

    def price(self, start: Pose, waypoints_m: Sequence[Vec3], goal: Pose, releases: bool, face: Pose | None) -> Price:
        """The cost of a whole move. `face` is the connector that the robot docks with, if any."""
        if (key := (start, tuple(waypoints_m), goal, releases, face)) not in self._prices:
            self._prices[key] = self._price(start, waypoints_m, goal, releases, face)
        return self._prices[key]

    def _price(self, start: Pose, waypoints_m: Sequence[Vec3], goal: Pose, releases: bool, face: Pose | None) -> Price:
        out_s, out_j = self._slide(start, rot.subtract(waypoints_m[0], start.position_m), 0.0)
        swim_s, swim_j = self._swim(start.attitude, waypoints_m, goal.attitude)
        if self.may_sidle:
            sidle_s, sidle_j = self._sidle(start.attitude, waypoints_m, goal.attitude)
            swim_s, swim_j = np.append(swim_s, sidle_s), np.append(swim_j, sidle_j)
        in_s, in_j = self._slide(goal, rot.subtract(goal.position_m, waypoints_m[-1]), motion_limits.CREEP_M)
        docking_j = in_j + releases * self.drive.body.magnet_w * motion_limits.RELEASE_S
        if face:
            in_s += motion_limits.LATCH_S
            docking_j += self._latch_j(goal, face) + in_s * motion_limits.FULL_GAIN_POWER_RATIO * self.drive.holding_w
        moving_j = out_j + swim_j
        moving_j[moving_j + docking_j > 1e-6 * UNATTAINABLE_W] = math.inf
        return Price(out_s + swim_s + in_s, moving_j, docking_j, out_s, in_s)

    def cruising_w(self, courses_rad: Array, climbs_rad: Array) -> Array:
        """The power at constant speed, indexed by speed, course and climb angle.

        For a robot that may sidle it is the mean over all headings, since the heading then does not follow the course.
        """
        asides_rad = _ASIDES_RAD if self.may_sidle else np.zeros(1)
        ahead, down = (np.outer(self.speeds_m_s, part(climbs_rad))[:, None, :, None] for part in (np.cos, np.sin))
        nu = np.zeros((len(self.speeds_m_s), len(courses_rad), len(climbs_rad), len(asides_rad), 6))
        nu[..., 0], nu[..., 1], nu[..., 2] = ahead * np.cos(asides_rad), ahead * np.sin(asides_rad), down
        flow_m_s = self.drive.level_flow(courses_rad[:, None, None] - asides_rad)
        return np.asarray(self.drive.power_w(self.drive.hydrodynamic(nu, 0 * nu, flow_m_s) + self._level).mean(axis=-1))

    def turn(self, start: Quat, goal: Quat, fastest_rad_s: float = motion_limits.TURN_RAD_S) -> tuple[float, float]:
        """The duration (s) and energy (J) of a turn on the spot."""
        vector = _rounded(rot.to_rotation_vector(rot.multiply(rot.conjugate(start), goal)), 2)
        if (angle_rad := rot.norm(vector)) < 0.02:
            return 0.0, 0.0
        down = _rounded(rot.down_in_body(rot.multiply(start, rot.from_rotation_vector(rot.scale(vector, 0.5)))), 2)
        flow = _rounded(self.drive.flow(start), 2)
        if (key := ("turn", vector, down, flow, fastest_rad_s)) not in self._known:
            rate = min(fastest_rad_s, math.sqrt(angle_rad * motion_limits.TURN_RAD_S2))
            steady = [(rate, (angle_rad / rate - rate / motion_limits.TURN_RAD_S2) / len(_RAMP))] * len(_RAMP)
            done = (*[0.0] * len(_RAMP), *[1.0] * len(_RAMP), *_RAMP)  # the fraction of the turn, for each sample
            flows = np.array([rot.unrotate(rot.from_rotation_vector(rot.scale(vector, at)), flow) for at in done])
            axis = (*ZERO, *rot.unit(vector))
            self._known[key] = self._along(axis, down, flows, rate, motion_limits.TURN_RAD_S2, steady)
        return self._known[key]

    def _turns(self, start: Quat, goal: Quat) -> Array:
        """The durations and the energies of a turn on the spot, for each speed."""
        rates = self.turns_rad_s.tolist()
        each = {rate: self.turn(start, goal, rate) for rate in set(rates)}
        return np.array([each[rate] for rate in rates]).T

    def _slide(self, pose: Pose, step_m: Vec3, creep_m: float) -> tuple[float, float]:
        step_m = _rounded(rot.unrotate(pose.attitude, step_m), 3)
        if not (length_m := rot.norm(step_m)):
            return 0.0, 0.0
        down, flow = _rounded(rot.down_in_body(pose.attitude), 3), _rounded(self.drive.flow(pose.attitude), 3)
        if (key := ("slide", step_m, down, flow, creep_m)) not in self._known:
            speed = min(motion_limits.SLIDE_M_S, math.sqrt(length_m * motion_limits.ACCELERATION_M_S2))
            steady_m = length_m - speed**2 / motion_limits.ACCELERATION_M_S2
            creep_m = min(creep_m, steady_m)
            steady = [
                (speed, (steady_m - creep_m) / speed),
                (motion_limits.CREEP_M_S, creep_m / motion_limits.CREEP_M_S),
            ]
            axis = (*rot.unit(step_m), *ZERO)
            self._known[key] = self._along(axis, down, flow, speed, motion_limits.ACCELERATION_M_S2, steady)
        return self._known[key]

    def _along(
        self,
        axis: tuple[float, ...],
        down: Vec3,
        flow_m_s: Array | Vec3,
        peak: float,
        ramp: float,
        steady: list[tuple[float, float]],
    ) -> tuple[float, float]:
        """The duration and energy from rest to rest on one axis. `steady` lists speeds and times between the ramps."""
        rows = [(share * peak, sign * ramp, peak / ramp / len(_RAMP)) for sign in (1, -1) for share in _RAMP]
        speeds, changes, times_s = np.array(rows + [(speed, 0.0, time_s) for speed, time_s in steady]).T
        moving = self.drive.hydrodynamic(np.outer(speeds, axis), np.outer(changes, axis), flow_m_s)
        return float(times_s.sum()), float(self.drive.power_w(moving + self.drive.hydrostatic(down)) @ times_s)

    def _latch_j(self, goal: Pose, face: Pose) -> float:
        key = ("latch", goal.attitude, face)
        if key not in self._known:
            pull = rot.rotate(face.attitude, (-motion_limits.PULL_N, 0.0, 0.0))
            resting = self.drive.at_rest(goal.attitude)
            pulling = resting + np.array((*pull, *rot.cross(face.position_m, pull)))
            self._known[key] = float(self.drive.power_w(resting)), float(self.drive.power_w(pulling))
        resting_w, pulling_w = self._known[key]
        # The pull counts twice, because the other robots use about as much power to resist it.
        return resting_w * motion_limits.LATCH_S + 2 * max(pulling_w - resting_w, 0.0) * motion_limits.PULL_S

    def _swim(self, attitude: Quat, waypoints_m: Sequence[Vec3], goal: Quat) -> tuple[Array, Array]:
        """Nose-first travel: runs from rest to rest, with a turn on the spot before, between and after them."""
        runs: list[list[_Leg]] = []
        turns, heading, climb = [], rot.to_euler(attitude)[2], 0.0
        for step in (rot.subtract(b, a) for a, b in pairwise(waypoints_m) if math.dist(a, b) > _NO_LENGTH_M):
            last_climb, climb = climb, math.atan2(step[2], math.hypot(step[0], step[1]))
            course = heading if abs(climb) > motion_limits.STEEP_RAD else math.atan2(step[1], step[0])
            turn_rad = math.remainder(course - heading, math.tau)
            is_sharp, level = abs(turn_rad) > motion_limits.SHARP_TURN_RAD, rot.from_euler(0.0, 0.0, course)
            if is_sharp or not runs or abs(climb - last_climb) > motion_limits.SHARP_TURN_RAD:
                turns.append(self._turns(attitude, level if is_sharp else rot.from_euler(0.0, 0.0, heading)))
                runs.append([])
            way = rot.unrotate(level, rot.unit(step))
            runs[-1].append(_Leg(rot.norm(step), way, 0.0 if is_sharp else turn_rad, self.drive.flow(level)))
            heading, attitude = course, level
        turns.append(self._turns(attitude, goal))
        duration_s, energy_j = np.sum(turns, axis=0)
        for legs in runs:
            run_s, run_j = self._run(legs)
            duration_s, energy_j = duration_s + run_s, energy_j + run_j
        return duration_s, energy_j

    def _sidle(self, attitude: Quat, waypoints_m: Sequence[Vec3], goal: Quat) -> tuple[Array, Array]:
        heading, goal_heading = rot.to_euler(attitude)[2], rot.to_euler(goal)[2]
        turn_rad = math.remainder(goal_heading - heading, math.tau)
        duration_s, energy_j, left_rad = sidle(
            self.drive, self.speeds_m_s, waypoints_m, heading, turn_rad, self.turns_rad_s
        )
        arrived = rot.from_euler(0.0, 0.0, goal_heading)
        level = self._turns(attitude, rot.from_euler(0.0, 0.0, heading)) + self._turns(arrived, goal)
        lefts = list(zip(np.copysign(left_rad.round(1), turn_rad).tolist(), self.turns_rad_s.tolist(), strict=True))
        rest = {
            (left, rate): self.turn(rot.from_euler(0.0, 0.0, goal_heading - left), arrived, rate)
            for left, rate in set(lefts)
        }
        more_s, more_j = np.array([rest[left] for left in lefts]).T + level
        return duration_s + more_s, energy_j + more_j

    def _run(self, legs: list[_Leg]) -> tuple[Array, Array]:
        ramp, length_m = motion_limits.ACCELERATION_M_S2, sum(leg.length_m for leg in legs)
        peak = np.minimum(self.speeds_m_s, math.sqrt(length_m * ramp))
        steady_s = length_m / peak - peak / ramp
        # Each row holds the direction, the fraction of the peak speed, the acceleration, the yaw's sign and the time.
        # The time has three terms: a fraction of a ramp, a fraction of the constant-speed part, and an angle to turn.
        # The current comes last.
        rows = [(*legs[0].way, share, ramp, 0.0, 1 / len(_RAMP), 0.0, 0.0, *legs[0].flow_m_s) for share in _RAMP]
        rows += [(*legs[-1].way, share, -ramp, 0.0, 1 / len(_RAMP), 0.0, 0.0, *legs[-1].flow_m_s) for share in _RAMP]
        for index, leg in enumerate(legs):
            rows.append((*leg.way, 1.0, 0.0, 0.0, 0.0, leg.length_m / length_m, 0.0, *leg.flow_m_s))
            if leg.turn_rad:  # for the duration of the turn, replace straight motion with turning
                share, change = (1.0, 0.0) if index else (_RAMP[0], ramp)
                sign, angle_rad = math.copysign(1, leg.turn_rad), abs(leg.turn_rad)
                rows.append((*leg.way, share, change, sign, 0.0, 0.0, angle_rad, *leg.flow_m_s))
                rows.append((*leg.way, share, change, 0.0, 0.0, 0.0, -angle_rad, *leg.flow_m_s))
        table = np.array(rows)
        nu, nu_dot = np.zeros((len(peak), len(rows), 6)), np.zeros((len(rows), 6))
        nu[..., :3] = peak[:, None, None] * (table[:, :3] * table[:, 3:4])
        nu[..., 5] = np.outer(self.turns_rad_s, table[:, 5])
        nu_dot[:, :3] = table[:, :3] * table[:, 4:5]
        times_s = np.outer(peak / ramp, table[:, 6]) + np.outer(steady_s, table[:, 7])
        times_s += np.outer(1 / self.turns_rad_s, table[:, 8])
        watts = self.drive.power_w(self.drive.hydrodynamic(nu, nu_dot, table[:, 9:]) + self._level)
        energy_j = np.where(watts.max(axis=1) < UNATTAINABLE_W, (watts * times_s).sum(axis=1), UNATTAINABLE_W)
        return times_s.sum(axis=1), energy_j


def _rounded(vector: Vec3, digits: int) -> Vec3:
    return round(vector[0], digits), round(vector[1], digits), round(vector[2], digits)
