"""The status message that each robot sends at 20 Hz, and immediately after a change."""

from typing import NamedTuple

from hal import rotations as rot
from hal.poses import Pose
from hal.rotations import ZERO, Vec3
from hal.samples import Packet
from onboard.core.modular.latches import Latch

KIND = "HF_HERE"
BEATS = 1 << 16  # packet numbers wrap here
_FIXED = 28


class Heartbeat(NamedTuple):
    beat: int = 0  # sequence number
    armed: bool = False
    can_thrust: bool = False
    leading: bool = False
    newcomer: bool = False  # it has just docked, so it has lower priority in the election
    vote: int = 0  # the robot that it votes for, or 0
    echo: int = 0  # the number of that robot's latest heartbeat
    echo_held_s: float = 0.0  # time since that heartbeat was received
    armings: int = 0  # a counter; the cluster arms when it increases
    stops: int = 0  # a counter; the cluster disarms when it increases
    alarms: int = 0  # one bit for each hazard that the leader must handle
    digest: int = 0  # checksum of its profile
    wants: int = 0  # a robot whose profile it lacks, or 0
    assignment: int = 0  # the number of its latest assignment from the coordinator
    progress: int = 0  # with that assignment
    has_attitude: bool = False
    has_depth: bool = False
    has_position: bool = False
    pose: Pose = Pose()
    rate_rad_s: Vec3 = ZERO
    latches: tuple[tuple[int, Latch], ...] = ()  # by its own connector's tag
    lacks_compass: bool = False  # so its heading is arbitrary; sent as a 2 in place of `has_attitude`

    def packet(self, sender: int) -> Packet:
        latches = [part for tag, (mate, serial) in self.latches for part in (tag, -1 if mate is None else mate, serial)]
        values = (
            *self[1:15],
            self.has_attitude * (1 + self.lacks_compass),
            *self[16:18],
            *self.pose.position_m,
            *self.pose.attitude,
            *self.rate_rad_s,
            len(self.latches),
            *latches,
        )
        return Packet(sender, KIND, self.beat, tuple(map(float, values)))


def read_heartbeat(packet: Packet) -> Heartbeat | None:
    """Decodes a heartbeat. Returns None if it is malformed."""
    values = packet.values
    if len(values) < _FIXED or len(values) != _FIXED + 3 * values[_FIXED - 1]:
        return None
    w, x, y, z = values[20:24]
    if not 0.9 < w * w + x * x + y * y + z * z < 1.1:
        return None
    whole = [int(value) for value in values]
    rows = zip(whole[_FIXED::3], whole[_FIXED + 1 :: 3], whole[_FIXED + 2 :: 3], strict=True)
    return Heartbeat(
        packet.number, bool(whole[0]), bool(whole[1]), bool(whole[2]), bool(whole[3]), whole[4], whole[5], values[6],
        whole[7], whole[8], whole[9], whole[10], whole[11], whole[12], whole[13],
        bool(whole[14]), bool(whole[15]), bool(whole[16]),
        Pose(rot.vec3(values[17:20]), rot.normalize((w, x, y, z))), rot.vec3(values[24:27]),
        tuple((tag, Latch(None if mate < 0 else mate, serial)) for tag, mate, serial in rows), whole[14] == 2,
    )  # fmt: skip


def is_later(number: int, than: int) -> bool:
    return 0 < (number - than) % BEATS < BEATS // 2
