"""The plan's data types: a plan is a sequence of waves of moves. `motion_limits.py` defines how a move is flown."""

from dataclasses import dataclass
from itertools import pairwise
from math import dist
from typing import Literal, NamedTuple

from hal.poses import Pose
from hal.rotations import Vec3
from onboard.types.motion_limits import TURN_RAD_S

Cost = Literal["energy", "distance"]
Method = Literal["whole", "paper"]


class Dock(NamedTuple):
    connector: str  # the mover's own
    other: str  # a robot or a tool
    other_connector: str


class Gate(NamedTuple):
    """A point on a move's path that the robot may not pass until a move of an earlier wave is out of the way."""

    at_m: float  # along its own path; at 0 it does not start
    move: int  # the other move, as an index into `Plan.moves`
    passed_m: float | None = None  # how far that one must have come along its path; None if it must have ended


@dataclass(frozen=True)
class Move:
    robot: str
    slot: str  # empty if the robot gets none, and only moves out of the way
    start: Pose
    waypoints_m: tuple[Vec3, ...]  # from the exit to the entry, both included
    goal: Pose
    speed_m_s: float
    docks: tuple[Dock, ...]  # it approaches the first; empty if it stops in open water
    duration_s: float
    moving_j: float  # sliding out, following the waypoints, turning, and any wait at the entry
    docking_j: float  # the coil, sliding in, latching and the pull
    sidles: bool = False  # it yaws evenly to the goal heading on the way, instead of swimming nose first
    waits: bool = False  # `goal` is a waiting place; a later move takes the robot from there to `slot`
    turn_rad_s: float = TURN_RAD_S  # the highest rate at which it turns
    start_s: float | None = None  # its earliest start, from the plan's start; None to wait for all earlier waves to end
    gates: tuple[Gate, ...] = ()  # with `start_s`, they keep it clear of the moves of earlier waves

    @property
    def destination(self) -> str:
        """Where this move ends, in a word or two."""
        if not self.waits:
            return self.slot
        return f"hold {self.docks[0].other}" if self.docks else "wait"

    @property
    def exit_m(self) -> Vec3:
        """The end of the slide out, where the robot may first turn. If it is already clear, this is its start."""
        return self.waypoints_m[0]

    @property
    def entry_m(self) -> Vec3:
        """The point where the robot stops, turns to the goal attitude and begins to slide in."""
        return self.waypoints_m[-1]

    @property
    def energy_j(self) -> float:
        return self.moving_j + self.docking_j

    @property
    def path_m(self) -> tuple[Vec3, ...]:
        """The corners of the whole path, with both slides."""
        return self.start.position_m, *self.waypoints_m, self.goal.position_m

    @property
    def length_m(self) -> float:
        return sum(dist(a, b) for a, b in pairwise(self.path_m))


@dataclass(frozen=True)
class Plan:
    """The moves of a wave are safe at any timing. A move waits for all earlier waves to end, or only for its gates."""

    waves: tuple[tuple[Move, ...], ...]
    wave_balancing_j: tuple[float, ...]  # for each wave, the energy that the stationary robots use to hold still
    stays: tuple[tuple[str, str], ...] = ()  # robot and slot, for those in their slots already
    empty_slots: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # the compromises that the planner had to make
    cost: Cost = "energy"
    method: Method = "whole"

    @property
    def moves(self) -> tuple[Move, ...]:
        return tuple(move for wave in self.waves for move in wave)

    @property
    def moving_j(self) -> float:
        return sum(move.moving_j for move in self.moves)

    @property
    def docking_j(self) -> float:
        return sum(move.docking_j for move in self.moves)

    @property
    def balancing_j(self) -> float:
        return sum(self.wave_balancing_j)

    @property
    def energy_j(self) -> float:
        return self.moving_j + self.balancing_j + self.docking_j

    @property
    def gates(self) -> tuple[tuple[Gate, ...], ...]:
        """For each of `moves`, all that it waits for."""
        found: list[tuple[Gate, ...]] = []
        for wave in self.waves:
            barrier = tuple(Gate(0.0, earlier) for earlier in range(len(found)))
            found += [barrier if move.start_s is None else move.gates for move in wave]
        return tuple(found)

    @property
    def spans_s(self) -> tuple[tuple[float, float], ...]:
        """The planned start and end of each of `moves`."""
        found: list[tuple[float, float]] = []
        for wave in self.waves:
            barrier_s = max((end_s for _, end_s in found), default=0.0)
            starts_s = (barrier_s if move.start_s is None else move.start_s for move in wave)
            found += [(start_s, start_s + move.duration_s) for start_s, move in zip(starts_s, wave, strict=True)]
        return tuple(found)

    @property
    def duration_s(self) -> float:
        return max((end_s for _, end_s in self.spans_s), default=0.0)
