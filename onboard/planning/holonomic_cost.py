"""The time and energy of a holonomic (sidling) move, which follows a path while yawing evenly to the goal heading."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hal import rotations as rot
from hal.rotations import Vec3
from hal.thrust import Array
from onboard.core.guidance.line_of_sight import corner_share, holonomic_turn_rad_s
from onboard.planning.power import UNATTAINABLE_W, Drive
from onboard.types import motion_limits

_THIRDS = (1 / 6, 1 / 2, 5 / 6)  # the fractions at which a ramp or a leg is sampled
_NO_LENGTH_M = 1e-6


def sidle(
    drive: Drive,
    speeds_m_s: Array,
    waypoints_m: Sequence[Vec3],
    heading_rad: float,
    turn_rad: float,
    fastest_rad_s: Array | float = motion_limits.TURN_RAD_S,
) -> tuple[Array, Array, Array]:
    """Returns, for each speed, the duration (s), the energy (J) and the yaw that remains on arrival (rad)."""
    steps_m = [rot.subtract(b, a) for a, b in pairwise(waypoints_m) if math.dist(a, b) > _NO_LENGTH_M]
    if not steps_m:
        return 0 * speeds_m_s, 0 * speeds_m_s, np.full(len(speeds_m_s), abs(turn_rad))
    runs, shares = [[steps_m[0]]], [0.0]
    for before, step in pairwise(steps_m):
        if (bend_rad := rot.angle_between(before, step)) > motion_limits.SHARP_TURN_RAD:
            runs.append([])
            shares.append(corner_share(bend_rad))
        runs[-1].append(step)
    parts = (_run(run, speeds_m_s, *ends) for run, ends in zip(runs, pairwise([*shares, 0.0]), strict=True))
    ways, speeds, changes, times_s = (np.hstack(part) for part in zip(*parts, strict=True))
    length_m = sum(map(rot.norm, steps_m))
    rates = np.array([[holonomic_turn_rad_s(turn_rad, length_m, speed)] for speed in speeds_m_s.tolist()])
    rates = np.minimum(rates, np.reshape(fastest_rad_s, (-1, 1)))
    turned = np.minimum(rates * (times_s.cumsum(axis=1) - times_s / 2), abs(turn_rad))
    yaw_rates = math.copysign(1, turn_rad) * rates * (turned < abs(turn_rad))
    headings_rad = heading_rad + math.copysign(1, turn_rad) * turned
    level = (ways[0] + 1j * ways[1]) * np.exp(-1j * headings_rad)  # in the body
    level_change = level * (changes - 1j * yaw_rates * speeds)  # a straight course rotates in the body frame
    nu, nu_dot = np.zeros((2, *times_s.shape, 6))
    nu[..., 0], nu[..., 1], nu[..., 2], nu[..., 5] = (
        level.real * speeds,
        level.imag * speeds,
        ways[2] * speeds,
        yaw_rates,
    )
    nu_dot[..., 0], nu_dot[..., 1], nu_dot[..., 2] = level_change.real, level_change.imag, ways[2] * changes
    moving = drive.hydrodynamic(nu, nu_dot, drive.level_flow(headings_rad))
    watts = drive.power_w(moving + drive.hydrostatic((0.0, 0.0, 1.0)))
    energy_j = np.where(watts.max(axis=1) < UNATTAINABLE_W, (watts * times_s).sum(axis=1), UNATTAINABLE_W)
    return times_s.sum(axis=1), energy_j, np.maximum(abs(turn_rad) - rates[:, 0] * times_s.sum(axis=1), 0.0)


def _run(steps_m: list[Vec3], speeds_m_s: Array, first: float, last: float) -> tuple[Array, Array, Array, Array]:
    """Samples the motion between two sharp corners, passed at the fractions `first` and `last` of the peak speed.

    Returns the direction, speed, acceleration and duration, with one column for each sample. The last three have one
    row for each of `speeds_m_s`.
    """
    ramp, length_m = motion_limits.ACCELERATION_M_S2, sum(map(rot.norm, steps_m))
    ramping = 1 - (first**2 + last**2) / 2  # the ramps' length, relative to ramps from rest and to rest
    peak = np.minimum(speeds_m_s, math.sqrt(length_m * ramp / ramping))
    rows = [(*rot.unit(steps_m[0]), first + (1 - first) * at, ramp, (1 - first) / 3, 0.0) for at in _THIRDS]
    rows += [(*rot.unit(step), 1.0, 0.0, 0.0, rot.norm(step) / length_m / 3) for step in steps_m for _ in _THIRDS]
    rows += [(*rot.unit(steps_m[-1]), 1 - (1 - last) * at, -ramp, (1 - last) / 3, 0.0) for at in _THIRDS]
    table = np.array(rows).T
    times_s = np.outer(peak / ramp, table[5]) + np.outer(length_m / peak - ramping * peak / ramp, table[6])
    return table[:3], np.outer(peak, table[3]), np.outer(np.ones(len(peak)), table[4]), times_s
