"""Works out which other robot a magnet may have caught, from where each robot says that it is and how it turns."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from hal import rotations as rot
from hal.connectors import mate_pose
from hal.poses import Pose
from onboard.core.modular.cluster.gossip import Gossip
from onboard.core.modular.cluster.heartbeat import Heartbeat
from onboard.core.modular.cluster.rigidity_monitor import horizontal_gap_m
from onboard.core.safety.depth_zero import LARGEST_ERROR_M
from onboard.types.state import State

_PLACE_M = 0.2
_VISITING_M = 0.3  # between the faces
_TILT_RAD, _HEADING_RAD = math.radians(20), math.radians(40)
_BEATS, _MOST_DELAY = 52, 4  # heartbeats: those compared, which span two inertia probes, and the link's delay
_LEAST_RAD_S = 0.015  # RMS; less turning proves nothing
_GAINS = (0.6, 1.5)  # the other robot's turning, over ours


class Joint(NamedTuple):
    tag: int  # ours
    robot: int
    other_tag: int
    gap_m: float | None  # between where that robot is and where the joint would put it, if both are located


def has_visitor(gossip: Gossip, state: State, centre: Pose) -> bool:
    """Whether a robot outside the cluster has a connector near one of ours. `centre` is the state's origin."""
    poses = {gossip.robot: Pose(state.position_m, state.attitude).then(centre.inverse())} if state.has_position else {}
    poses |= {
        robot: peer.heartbeat.pose for robot, peer in gossip.peer_table.peers.items() if peer.is_located(state.time_s)
    }
    ours_m: list[rot.Vec3] = []
    theirs_m: list[rot.Vec3] = []
    for robot, pose in poses.items():
        if profile := gossip.profiles.get(robot):
            faces_m = ours_m if robot in gossip.topology.poses else theirs_m
            faces_m += (pose.place(face.position_m) for face in profile.connectors.values())
    return any(math.dist(ours, theirs) < _VISITING_M for ours in ours_m for theirs in theirs_m)


class Neighbours:
    """The robots outside this one's cluster, compared with it by their heartbeats."""

    def __init__(self, gossip: Gossip) -> None:
        self._gossip, self._own = gossip, Heartbeat()
        self.heard: dict[int, Heartbeat] = {}
        self._rates: dict[int, deque[tuple[float, ...]]] = {}  # ours, and then the other's

    def remember(self, own: Heartbeat, now_s: float) -> None:
        gossip, self._own = self._gossip, own
        self.heard = {
            robot: peer.heartbeat
            for robot, peer in gossip.peer_table.peers.items()
            if robot not in gossip.topology.poses and peer.is_heard(now_s)
            if peer.profile and own.has_attitude and peer.heartbeat.has_attitude
        }
        self._rates = {robot: self._rates.get(robot) or deque(maxlen=_BEATS) for robot in self.heard}
        for robot, other in self.heard.items():
            self._rates[robot].append(own.rate_rad_s + other.rate_rad_s)

    def correlation(self, robot: int) -> float:
        """Of that robot's recent turning with this one's, or 0 if their sizes differ. It needs no common heading."""
        if len(self._rates[robot]) < _BEATS:
            return 0.0
        rates = np.array(self._rates[robot])
        rates = (rates[2:] + rates[1:-1] + rates[:-2]) / 3  # against vibration
        ours, theirs = np.hsplit(rates - rates.mean(axis=0), 2)
        wave = ours[:-_MOST_DELAY] @ np.linalg.eigh(ours.T @ ours)[1][:, -1]  # about the axis that we turn about most
        if wave.std() < _LEAST_RAD_S:
            return 0.0
        late = max(
            (theirs[delay:][: len(wave)] for delay in range(_MOST_DELAY + 1)), key=lambda b: math.hypot(*wave @ b)
        )
        gains = wave @ late / (wave @ wave)
        if not _GAINS[0] < math.hypot(*gains) < _GAINS[1]:
            return 0.0
        return float(np.corrcoef(wave, late @ gains)[0, 1])

    def possible_joints(self) -> list[Joint]:
        """Each pair of free tags, ours and another robot's, whose joint would put that robot about where it is."""
        gossip, own, found = self._gossip, self._own, []

        def free(robot: int) -> list[tuple[int, Pose]]:
            faces = gossip.profiles[robot].connectors.items() if robot in gossip.profiles else ()
            return [(tag, face) for tag, face in faces if tag in gossip.mates and gossip.mates[tag].tag is None]

        for robot, other in self.heard.items():
            is_located = own.has_position and other.has_position
            if is_located and math.dist(own.pose.position_m[:2], other.pose.position_m[:2]) > self._reach_m(robot):
                continue
            for tag, face in free(gossip.robot):
                for other_tag, other_face in free(robot):
                    expected = own.pose.then(mate_pose(face, other_face))
                    if _fits(own, other, expected):
                        gap_m = horizontal_gap_m(own, other, expected) if is_located else None
                        found.append(Joint(tag, robot, other_tag, gap_m))
        return found

    def _reach_m(self, robot: int) -> float:
        profiles = (self._gossip.profiles.get(each) for each in (robot, self._gossip.robot))
        return _PLACE_M + sum(max((f.distance_m for f in p.connectors.values()), default=0.0) for p in profiles if p)


def _fits(own: Heartbeat, other: Heartbeat, expected: Pose) -> bool:
    down_m = expected.position_m[2] - other.pose.position_m[2]
    return (
        horizontal_gap_m(own, other, expected) < _PLACE_M
        and (abs(down_m) < LARGEST_ERROR_M or not (own.has_depth and other.has_depth))
        and (own.lacks_compass or other.lacks_compass or expected.to(other.pose).angle_rad < _HEADING_RAD)
        and rot.tilt_between(expected.attitude, other.pose.attitude) < _TILT_RAD
    )
