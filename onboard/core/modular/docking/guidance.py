"""Geometry and velocity commands for alignment and approach.

The corridor is the funnel around the target's axis in which the vehicle may approach. Poses are relative to the
vehicle's centre, in world axes, except `own`: our connector's pose in the body frame.
"""

import math
from typing import NamedTuple

from hal import rotations as rot
from hal.connectors import MATED
from hal.poses import Pose
from hal.rotations import ZERO, Quat, Vec3
from onboard.core.modular.docking.slide import SLIDE_M_S
from onboard.core.modular.docking.velocity_guidance import limited
from onboard.types.settings.docking import DockingSettings

NEAR_M = 0.04  # the magnet may already hold at this gap, so a vehicle that stays here tests the latch
CLEAR_M = 0.25  # the gap to back off to
_OUT: Vec3 = (1.0, 0.0, 0.0)
_CORRIDOR_M, _CORRIDOR_SLOPE = 0.015, 0.15  # half-width at the face, and its growth per metre of gap
_CORRIDOR_RAD, _CORRIDOR_RAD_M = math.radians(6), math.radians(20)
_DEEPEST_M = -0.08  # a gap below this is too far behind the face to be a pose error
_LAST_STRETCH_M, _SLOWING_M = 0.1, 0.05
_CREEP_M_S = 0.05
_CROSSING_SHARE = 0.66  # of the capture speed
_ROUND_M_S, _ROUND_GAIN_1_S, _ACROSS_GAIN_1_S = 0.25, 0.8, 1.3
_BEHIND_RAD = math.radians(170)


class Offset(NamedTuple):
    """The offset of our connector's face from the target's face."""

    gap_m: float  # along the target's axis
    aside_m: Vec3
    angle_rad: float

    @property
    def corridor_ratio(self) -> float:
        """The error relative to the corridor's size: 0 when aligned on the axis, and 1 at the corridor's boundary."""
        if self.gap_m < _DEEPEST_M:
            return math.inf
        gap_m = max(self.gap_m, 0.0)
        return max(
            rot.norm(self.aside_m) / (_CORRIDOR_M + _CORRIDOR_SLOPE * gap_m),
            self.angle_rad / (_CORRIDOR_RAD + _CORRIDOR_RAD_M * gap_m),
        )

    def __str__(self) -> str:
        aside_m, angle_deg = rot.norm(self.aside_m), math.degrees(self.angle_rad)
        return f"{self.gap_m:.2f} m away, {aside_m:.2f} m off axis and {angle_deg:.0f}° misaligned"


def axis_of(face: Pose) -> Vec3:
    return rot.rotate(face.attitude, _OUT)


def offset_of(face: Pose, attitude: Quat, own: Pose) -> Offset:
    """`own` is our connector's pose in the body frame."""
    axis, apart_m = axis_of(face), rot.subtract(rot.rotate(attitude, own.position_m), face.position_m)
    gap_m = rot.dot(apart_m, axis)
    angle_rad = rot.norm(rot.rotation_to(attitude, mated_attitude(face, own)))
    return Offset(gap_m, rot.subtract(apart_m, rot.scale(axis, gap_m)), angle_rad)


def mated_attitude(face: Pose, own: Pose) -> Quat:
    return rot.multiply(rot.multiply(face.attitude, MATED.attitude), rot.conjugate(own.attitude))


def attainable(face: Pose, attitude: Quat, own: Pose, turns: Vec3) -> Pose:
    """The face, rotated so that the vehicle can align with it using only the rotation axes flagged in `turns`."""
    x, y, z = rot.rotation_to(attitude, mated_attitude(face, own))
    body = rot.multiply(attitude, rot.from_rotation_vector((x * turns[0], y * turns[1], z * turns[2])))
    return Pose(face.position_m, rot.multiply(rot.multiply(body, own.attitude), MATED.attitude))


def aimed(attitude: Quat, line: Vec3, at_m: Vec3) -> Quat:
    """The attitude after the smallest rotation that points `line`, in body axes, along `at_m`."""
    pointing = rot.rotate(attitude, line)
    normal = rot.cross(pointing, at_m)
    if rot.norm(normal) < 1e-9:
        return attitude
    turn_rad = rot.scale(rot.unit(normal), rot.angle_between(pointing, at_m))
    return rot.multiply(rot.from_rotation_vector(turn_rad), attitude)


def circling_velocity(
    face: Pose, attitude: Quat, own: Pose, settings: DockingSettings, speed_ramp: float
) -> tuple[Vec3, Vec3]:
    """Returns the velocity towards the stand-off point, on a path around the target, and the line of sight to its face.

    The controlled point is the point on our connector's axis nearest to our centre, because rotation hardly moves it.
    """
    nose_m = max(rot.dot(own.position_m, axis_of(own)), 0.0)
    pivot_m = rot.rotate(attitude, own.place((-nose_m, 0.0, 0.0)))
    sight_m = rot.subtract(face.position_m, pivot_m)
    range_m, axis = max(rot.norm(sight_m), 1e-6), axis_of(face)
    outwards = rot.scale(sight_m, -1 / range_m)
    bearing_rad = rot.angle_between(outwards, axis)
    orbit_m = nose_m + settings.standoff_m + settings.target_length_m * math.sin(bearing_rad / 2) ** 2
    onwards = rot.subtract(axis, rot.scale(outwards, rot.dot(axis, outwards)))
    if bearing_rad > _BEHIND_RAD and rot.norm(onwards) < 0.1:  # directly behind: either direction works
        onwards = rot.rotate(face.attitude, (0.0, 1.0, 0.0))
    gain = _ROUND_GAIN_1_S * speed_ramp
    room = min(max(1 - (orbit_m - range_m) / settings.standoff_m, 0.0), 1.0)  # when too close, back out first
    round_m_s = min(gain * range_m * bearing_rad, _ROUND_M_S) * room / max(rot.norm(onwards), 1e-6)
    out_m_s = min(max(_ROUND_GAIN_1_S * (orbit_m - range_m), -_ROUND_M_S), _ROUND_M_S)
    return rot.add(rot.scale(outwards, out_m_s), rot.scale(onwards, round_m_s)), sight_m


def creep_m_s(settings: DockingSettings) -> float:
    return min(_CREEP_M_S, settings.capture_speed_m_s / 3)


def closing_m_s(offset: Offset, settings: DockingSettings, by_camera: bool = False) -> float:
    """The closing speed. It is zero at the corridor's boundary, and negative outside the corridor.

    It is lower near contact, unless the camera guides: the error of a blind crossing grows with the square of its time.
    """
    creep, slide = creep_m_s(settings), min(SLIDE_M_S, settings.capture_speed_m_s * 2 / 3)
    speed_m_s = creep + (slide - creep) * min(max((offset.gap_m - _LAST_STRETCH_M) / _SLOWING_M, 0.0), 1.0)
    return (crossing_m_s(settings) if by_camera else speed_m_s) * min(max(3 * (1 - offset.corridor_ratio), -0.6), 1.0)


def crossing_m_s(settings: DockingSettings) -> float:
    return min(SLIDE_M_S, _CROSSING_SHARE * settings.capture_speed_m_s)


def along_axis(face: Pose, offset: Offset, closing: float, speed_ramp: float) -> Vec3:
    across_m_s = limited(rot.scale(offset.aside_m, -_ACROSS_GAIN_1_S * min(speed_ramp, 1.5)), SLIDE_M_S)
    return rot.subtract(across_m_s, rot.scale(axis_of(face), closing))


def rotation_feedforward_m_s(face: Pose, rate_rad_s: Vec3) -> Vec3:
    """The velocity that keeps our centre fixed relative to a rotating target face."""
    return limited(rot.cross(face.position_m, rate_rad_s), SLIDE_M_S) if any(rate_rad_s) else ZERO


class ApproachSpeedRamp:
    """Algorithm 1's speed factor v_f. It increases by one step whenever the error has stopped decreasing."""

    _TIMEOUT_S, _PROGRESS, _STEP, _MOST = 1.5, 0.95, 0.25, 2.0

    def __init__(self, time_s: float) -> None:
        self.factor = 1.0
        self._least, self._since_s = math.inf, time_s

    @property
    def is_at_maximum(self) -> bool:
        return self.factor >= self._MOST

    def update(self, error: float, time_s: float) -> float:
        if error < self._PROGRESS * self._least:
            self._least, self._since_s = error, time_s
        elif time_s - self._since_s > self._TIMEOUT_S:
            self.factor, self._least, self._since_s = min(self.factor + self._STEP, self._MOST), error, time_s
        return self.factor
