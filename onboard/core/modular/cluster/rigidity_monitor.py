"""Detects a broken joint: a robot that should be attached but does not move rigidly with this one."""

import math
from collections import deque

from hal import rotations as rot
from hal.poses import Pose
from onboard.core.modular.cluster.heartbeat import Heartbeat
from onboard.core.safety.depth_zero import LARGEST_ERROR_M

_TILT_RAD = math.radians(20)
_RATE_RAD_S = 0.4
_DEPTH_M = 0.5  # of change during a flight; before it, the two zeros may differ by LARGEST_ERROR_M
_POSITION_M, _HEADING_RAD = 0.3, 0.25
_DOUBT_S = 0.15  # in a fast turn, a heartbeat that is newer than our own differs for a moment
_TIMEOUT_S = 1.0
_FLYING_TIMEOUT_S = 2.5  # leaves the leader time to find that a joint has broken, so that both sides carry on
_BEATS_KEPT = 12  # a peer's heartbeat has an unknown delay, so it may match any of this many of ours


class RigidityMonitor:
    def __init__(self) -> None:
        self.doubtful: list[int] = []  # the robots that are inconsistent now
        self._own: deque[Heartbeat] = deque(maxlen=_BEATS_KEPT)
        self._since_s: dict[int, float] = {}
        self._zeros_m: dict[tuple[int, bool], float] = {}  # by robot and whether it is armed, since arming moves a zero

    def remember(self, own: Heartbeat) -> None:
        self._own.append(own)

    def loose_robot(
        self, others: dict[int, tuple[Heartbeat, Pose]], now_s: float, is_flying: bool
    ) -> tuple[int, str] | None:
        """Returns a robot that has been inconsistent for too long, and the quantity that differs.

        `others` holds each reachable robot's heartbeat and its expected pose in this robot's frame.
        """
        odd, zeros_m = {}, self._zeros_m if is_flying else {}
        self._zeros_m = {key: zero_m for key, zero_m in zeros_m.items() if key[0] in others}
        for robot, (status, pose) in others.items() if self._own else ():
            latest, key = self._own[-1], (robot, status.armed)
            if is_flying and key not in self._zeros_m and latest.has_depth and status.has_depth:
                self._zeros_m[key] = latest.pose.place(pose.position_m)[2] - status.pose.position_m[2]
            zero_m = self._zeros_m.get(key)
            if all(_mismatch(own, status, pose, zero_m) for own in reversed(self._own)):
                odd[robot] = _mismatch(latest, status, pose, zero_m) or ""
        self._since_s = {robot: self._since_s.get(robot, now_s) for robot in odd}
        self.doubtful = [robot for robot, since_s in self._since_s.items() if now_s - since_s > _DOUBT_S]
        timeout_s = _FLYING_TIMEOUT_S if is_flying else _TIMEOUT_S
        return next(((robot, what) for robot, what in odd.items() if now_s - self._since_s[robot] > timeout_s), None)


def _mismatch(own: Heartbeat, other: Heartbeat, pose: Pose, zero_m: float | None) -> str | None:
    """`zero_m` is the difference between the two depth sensors, if it is known."""
    if not (own.has_attitude and other.has_attitude):
        return None
    expected = own.pose.then(pose)
    if rot.tilt_between(expected.attitude, other.pose.attitude) > _TILT_RAD:
        return "tilt"
    if rot.norm(rot.subtract(own.rate_rad_s, rot.rotate(pose.attitude, other.rate_rad_s))) > _RATE_RAD_S:
        return "rate of turn"
    down_m = expected.position_m[2] - other.pose.position_m[2] - (zero_m or 0.0)
    if own.has_depth and other.has_depth and abs(down_m) > (LARGEST_ERROR_M if zero_m is None else _DEPTH_M):
        return "depth"
    if horizontal_gap_m(own, other, expected) > _POSITION_M + _HEADING_RAD * pose.distance_m:
        return "position"
    return None


def horizontal_gap_m(own: Heartbeat, other: Heartbeat, expected: Pose) -> float:
    """How far the other robot is from where this one expects it, at least. Without a compass, only the range counts."""
    if not (own.has_position and other.has_position):
        return 0.0
    ours_m, theirs_m, expected_m = (pose.position_m[:2] for pose in (own.pose, other.pose, expected))
    if own.lacks_compass:
        return abs(math.dist(ours_m, expected_m) - math.dist(ours_m, theirs_m))
    return math.dist(expected_m, theirs_m)
