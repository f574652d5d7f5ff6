"""The coordinator's messages: a periodic broadcast to all robots, and each robot's assignment and clearance."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from hal import rotations as rot
from hal.poses import Pose
from hal.rotations import Vec3
from hal.samples import Packet
from onboard.types.motion_limits import TURN_RAD_S

COORDINATOR = 255  # its address on the robots' network
BROADCAST, ASSIGNMENT, CLEARANCE = "HF_CALL", "HF_ASSIGN", "HF_CLEAR"
BROADCAST_TIMEOUT_S = 2.0  # a robot abandons its assignment after this long without a broadcast
_FORMAT, _GATED_FORMAT = 1, 2  # a robot that cannot stop at a gate does not read the second, and so does not arm
_FASTEST_M_S = 3.0


class FleetCommand(IntEnum):
    LISTEN = 0
    FLY = 1  # a robot arms only if it sees the command change from LISTEN to FLY
    STOP = 2


class Progress(IntEnum):
    NONE = 0
    MOVING = 1
    IN_PLACE = 2
    DOCKING_FAILED = 3  # it holds the position that it backed off to
    STUCK = 4  # it could not undock, or could not follow its path
    TAKEN_OVER = 5  # by an operator or a failsafe
    # Only an assignment with `short_m` reports these two.
    LEAVING = 6  # it has not finished its slide out
    HELD = 7  # it has come as far as it is cleared to


class Broadcast(NamedTuple):
    command: FleetCommand
    lost: tuple[int, ...] = ()  # robots that have been silent for so long that they must have stopped

    def packet(self, beat: int) -> Packet:
        return Packet(COORDINATOR, BROADCAST, beat, tuple(map(float, (self.command, *self.lost))))


def read_broadcast(packet: Packet) -> Broadcast | None:
    if not packet.values or packet.values[0] not in tuple(FleetCommand):
        return None
    return Broadcast(FleetCommand(int(packet.values[0])), tuple(int(robot) for robot in packet.values[1:]))


@dataclass(frozen=True)
class Assignment:
    """A pose for the robot to hold. If there are waypoints, the robot first travels there and docks."""

    goal_pose: Pose
    waypoints_m: tuple[Vec3, ...] = ()  # from the exit of its old slot to the entry of the new one
    speed_m_s: float = 0.0
    docks: tuple[tuple[int, int], ...] = ()  # pairs of (own tag, other tag); it approaches the first pair
    sidles: bool = False  # it turns to the final heading while travelling, instead of facing its course
    short_m: float | None = None  # it stops this far before its goal, along its path, until a clearance says less
    turn_rad_s: float = TURN_RAD_S  # sent only with `short_m`

    @property
    def values(self) -> list[float]:
        gated = () if self.short_m is None else (self.short_m, self.turn_rad_s)
        return [
            _GATED_FORMAT if gated else _FORMAT, len(self.waypoints_m), len(self.docks), self.speed_m_s,
            *self.goal_pose.position_m, *self.goal_pose.attitude, self.sidles,
            *(part for row in (*self.waypoints_m, *self.docks) for part in row), *gated,
        ]  # fmt: skip


def read_assignment(values: Sequence[float]) -> Assignment | None:
    if len(values) < 12 or values[0] not in (_FORMAT, _GATED_FORMAT) or min(values[1:3]) < 0:
        return None
    if max(map(abs, values)) > 1e4:
        return None
    short_m, turn_rad_s = None, TURN_RAD_S
    if values[0] == _GATED_FORMAT:
        *values, short_m, turn_rad_s = values
        if len(values) < 12 or not (short_m >= 0 and turn_rad_s > 0):
            return None
    points, docks, speed_m_s, (w, x, y, z) = int(values[1]), int(values[2]), values[3], values[7:11]
    if len(values) != 12 + 3 * points + 2 * docks or not 0.9 < w * w + x * x + y * y + z * z < 1.1:
        return None
    if points and not 0 < speed_m_s <= _FASTEST_M_S:
        return None
    tags = [int(tag) for tag in values[12 + 3 * points :]]
    return Assignment(
        Pose(rot.vec3(values[4:7]), rot.normalize((w, x, y, z))),
        tuple(rot.vec3(values[at : at + 3]) for at in range(12, 12 + 3 * points, 3)),
        speed_m_s,
        tuple(zip(tags[::2], tags[1::2], strict=True)),
        bool(values[11]),
        short_m,
        min(turn_rad_s, TURN_RAD_S),
    )


def clearance_packet(robot: int, assignment: int, short_m: float) -> Packet:
    """Lets a robot go on to `short_m` before its goal. A clearance is never taken back, so a lost one only delays."""
    return Packet(COORDINATOR, CLEARANCE, assignment, (float(robot), short_m))


def read_clearance(packet: Packet) -> float | None:
    return packet.values[1] if len(packet.values) == 2 and packet.values[1] >= 0 else None
