"""Finds where a move must wait for the moves of earlier waves, if it sets out before they have ended.

The earlier move always has the right of way, so no two robots wait for each other. A robot may advance while it keeps
eq. 19's distance from all that remains of the earlier move's path. It cannot stop within a slide. A slide stays
occupied until it is complete, since the robot may fail to undock, or may miss its latch and back off.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hal.thrust import Array
from onboard.planning.clearances import mutual_clearance_m
from onboard.planning.geometry import TRACKING_M
from onboard.planning.layout import Layout, State
from onboard.planning.routes import Route

_STEP_M, _MOST_STEPS = 0.05, 400
_GATES_APART_M = 0.1
_GRAZING_M = 0.005  # a path may be planned along the very edge of another robot's clearance

Stop = tuple[float, float]  # a gate's own distance, and the other move's, which is infinite for its end


class Track(NamedTuple):
    """A route's whole path, sampled by the distance along it."""

    along_m: Array
    points_m: Array
    exit_m: float
    entry_m: float
    step_m: float


def track_of(route: Route) -> Track:
    corners_m = (route.start.position_m, *route.path.points_m, route.goal.position_m)
    knots_m = np.cumsum([0.0, *(math.dist(a, b) for a, b in pairwise(corners_m))])
    step_m = max(_STEP_M, float(knots_m[-1]) / _MOST_STEPS)
    along_m = np.union1d(np.arange(0.0, knots_m[-1], step_m), knots_m)
    points_m = np.column_stack([np.interp(along_m, knots_m, axis) for axis in np.transpose(corners_m)])
    return Track(along_m, points_m, float(knots_m[1]), float(knots_m[-2]), step_m)


def stops(first: Route, theirs: Track, second: Route, own: Track) -> list[Stop]:
    """Where `second` waits for `first`, which is in an earlier wave. Both distances rise along the list."""
    if first.robot == second.robot:
        return [(0.0, math.inf)]
    clear_m = mutual_clearance_m(first.body, second.body) + TRACKING_M - _GRAZING_M
    squares = ((own.points_m[:, None] - theirs.points_m) ** 2).sum(axis=2)
    is_near = squares < clear_m**2 + (own.step_m**2 + theirs.step_m**2) / 4
    beyond_m = np.maximum(np.append(theirs.along_m[1:], math.inf), theirs.exit_m)
    beyond_m[beyond_m > theirs.entry_m] = math.inf
    needed_m = np.where(is_near, beyond_m, 0.0).max(axis=1)
    if any(dock.other == first.body.name for dock in second.docks):
        needed_m[-1] = math.inf
    needed_m = np.maximum.accumulate(needed_m)
    found: list[Stop] = []
    for index in np.flatnonzero(needed_m > np.append(0.0, needed_m[:-1])).tolist():
        at_m = min(float(own.along_m[max(index - 1, 0)]), own.entry_m)
        at_m = at_m if at_m >= own.exit_m else 0.0
        if found and at_m - found[-1][0] < (_GATES_APART_M if at_m < own.entry_m else 1e-9):
            at_m = found.pop()[0]
        found.append((at_m, float(needed_m[index])))
    return found


def holding_w(layout: Layout, start: State, routes: Sequence[Route], started: int, ended: int) -> float:
    """The power of all that hold still, or infinity. The moves that have started and ended are given as bit masks."""
    last = {route.robot: index for index, route in enumerate(routes) if started >> index & 1}
    placed = [(robot, routes[index].destination) for robot, index in last.items() if ended >> index & 1]
    away = frozenset(robot for robot, index in last.items() if not ended >> index & 1)
    power_w = layout.holding_w(layout.after(start, placed), away)
    return math.inf if isinstance(power_w, str) else power_w


def reliefs(layout: Layout, start: State, routes: Sequence[Route], earlier: int) -> Sequence[int] | None:
    """The moves that must end before the last of `routes` starts, so that the rest can hold still (v4 and v6).

    They are among the first `earlier`. In the worst case, every other move has started and none has ended.
    Returns None if no choice of them is enough.
    """

    def choices() -> Iterator[Sequence[int]]:
        yield ()
        yield from ((n,) for n in range(earlier) if any(dock.other in layout.carried for dock in routes[n].docks))
        yield from map(range, range(1, earlier + 1))

    def holds(ended: Sequence[int]) -> bool:
        return holding_w(layout, start, routes, (1 << len(routes)) - 1, sum(1 << n for n in ended)) < math.inf

    return next(filter(holds, choices()), None)
