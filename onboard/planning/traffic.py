"""Follows the moves of a plan as they are flown, and says which may start and how far each may go."""

import math
from itertools import pairwise

import numpy as np

from hal.rotations import Vec3
from onboard.planning.plan import Move, Plan

_STEP_M = 0.01
_AHEAD_M = 0.5  # a robot is looked for only this far beyond where it last was, since a path may return near itself
_OFF_PATH_M = 0.15  # a robot further from its path than this makes no progress, so those behind it stop
_DOUBT_M = 0.01  # of two points of its path that are about as near, it is taken to be at the earlier


class Traffic:
    def __init__(self, plan: Plan) -> None:
        self.under_way: dict[int, Move] = {}  # by their index in `Plan.moves`
        self._moves, self._gates = plan.moves, plan.gates
        self._unstarted = list(range(len(self._moves)))
        self._passed_m = [0.0] * len(self._moves)  # infinite once it has ended

    @property
    def is_done(self) -> bool:
        return all(map(math.isinf, self._passed_m))

    def due(self, time_s: float) -> list[int]:
        """The moves that may start, at this time from the plan's start."""
        return [n for n in self._unstarted if (self._moves[n].start_s or 0.0) <= time_s and self._cleared_m(n) > 0]

    def short_m(self, index: int) -> float:
        """How far before its goal this move must stop. It is zero only when all its gates are open."""
        cleared_m = self._cleared_m(index)
        return 0.0 if math.isinf(cleared_m) else max(self._moves[index].length_m - cleared_m, _STEP_M)

    def start(self, index: int) -> Move:
        self._unstarted.remove(index)
        self.under_way[index] = self._moves[index]
        return self._moves[index]

    def advance(self, index: int, position_m: Vec3) -> None:
        """Notes the position of a robot that has finished its slide out. Progress stops at the entry."""
        path_m = self._moves[index].path_m
        knots_m = np.cumsum([0.0, *(math.dist(*leg) for leg in pairwise(path_m))])
        passed_m = max(self._passed_m[index], float(knots_m[1]))
        along_m = np.minimum(passed_m + np.arange(0.0, _AHEAD_M, _STEP_M), knots_m[-2])
        points_m = np.column_stack([np.interp(along_m, knots_m, axis) for axis in np.transpose(path_m)])
        off_m = np.linalg.norm(points_m - position_m, axis=1)
        if off_m.min() < _OFF_PATH_M:
            self._passed_m[index] = float(along_m[(off_m <= off_m.min() + _DOUBT_M).argmax()])

    def end(self, index: int) -> None:
        del self.under_way[index]
        self._passed_m[index] = math.inf

    def abandon(self, index: int) -> None:
        """The move has failed. The gates that wait for it stay shut."""
        del self.under_way[index]

    def _cleared_m(self, index: int) -> float:
        shut = (
            gate.at_m
            for gate in self._gates[index]
            if self._passed_m[gate.move] < (math.inf if gate.passed_m is None else gate.passed_m)
        )
        return min(shut, default=math.inf)
