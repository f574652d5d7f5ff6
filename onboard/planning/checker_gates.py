"""Checks a plan whose waves overlap. It trusts no time in the plan: any timing that the gates allow must be safe."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from hal.poses import Pose
from hal.thrust import Array
from onboard.planning.clearances import mutual_clearance_m
from onboard.planning.plan import Gate, Move, Plan
from onboard.planning.scenario import Joint, Scenario, both_ways

_STEP_M = 0.02
_TOLERANCE_M = 0.002
_ROUNDING_M = 1e-6


def invalid_gates(plan: Plan) -> Iterator[str]:
    """A gate may wait only for an earlier wave, which rules out a deadlock. It may not lie within a slide."""
    for move, earlier in zip(plan.moves, _earlier(plan), strict=True):
        if move.start_s is not None and not 0 <= move.start_s < math.inf:
            yield f"v1: {move.robot} starts at {move.start_s:g} s"
        exit_m, entry_m = _swim_m(move)
        for gate in move.gates:
            if gate.move not in earlier:
                yield f"v1: {move.robot} waits for a move that is not in an earlier wave"
            elif not (gate.passed_m is None or 0 < gate.passed_m <= _swim_m(plan.moves[gate.move])[1] + _ROUNDING_M):
                yield f"v1: {move.robot} waits for {plan.moves[gate.move].robot} to pass a point beyond its swim"
            if gate.at_m and not exit_m - _ROUNDING_M <= gate.at_m <= entry_m + _ROUNDING_M:
                yield f"v3: {move.robot} has a gate at {gate.at_m:.2f} m, where it cannot stop"


def overlaps(scenario: Scenario, plan: Plan) -> Iterator[str]:
    """The check of each wave covers a robot that has not started or has ended. This covers two that are under way."""
    moves = plan.moves
    tracks = [_track(move) for move in moves]
    for move, (own_m, points_m), gates, earlier in zip(moves, tracks, plan.gates, _earlier(plan), strict=True):
        for index in earlier:
            other, (theirs_m, their_points_m) = moves[index], tracks[index]
            passed_m = _passed_m([gate for gate in gates if gate.move == index], own_m)
            if other.robot == move.robot and passed_m[0] < math.inf:
                yield f"v1: {move.robot} may start a move before it has ended the one before"
            elif other.robot in (dock.other for dock in move.docks) and passed_m[-1] < math.inf:
                yield f"v1: {move.robot} may dock to {other.robot} before that has arrived"
            needed_m = mutual_clearance_m(scenario.body(move.robot), scenario.body(other.robot))
            for reached_m in np.unique(passed_m[passed_m < math.inf]):
                here_m, there_m = points_m[passed_m == reached_m], their_points_m[theirs_m >= reached_m - _STEP_M]
                least_m = min(np.linalg.norm(there_m - point_m, axis=1).min() for point_m in here_m)
                if least_m < needed_m - _TOLERANCE_M:
                    yield f"v3: {move.robot} may come within {least_m:.2f} m of {other.robot} while both are under way"
                    break


def weakest_states(scenario: Scenario, plan: Plan) -> Iterator[tuple[dict[str, Pose], list[Joint]]]:
    """For each move, the poses and joints of the bodies that surely hold still while it is the last to have started.

    All moves before it may have started, and only those that its start waits for have ended.
    """
    moves = plan.moves
    for count, gates in enumerate(plan.gates, 1):
        ended = {gate.move for gate in gates if not gate.at_m and gate.passed_m is None}
        last = {move.robot: index for index, move in enumerate(moves[:count])}
        arrived = [moves[index] for index in last.values() if index in ended]
        poses = {body.name: body.start for body in scenario.bodies if body.name not in last}
        joints = [joint for joint in scenario.joints if joint.body in poses and joint.other in poses]
        poses.update({move.robot: move.goal for move in arrived})
        joints += [Joint(move.robot, *dock) for move in arrived for dock in move.docks if dock.other in poses]
        yield poses, both_ways(joints)


def _passed_m(gates: Sequence[Gate], along_m: Array) -> Array:
    """How far the other move has surely come, once this one is beyond each of these distances."""
    passed_m = np.zeros(len(along_m))
    for gate in gates:
        is_beyond = (along_m > gate.at_m) | (not gate.at_m)
        passed_m[is_beyond] = np.maximum(passed_m[is_beyond], math.inf if gate.passed_m is None else gate.passed_m)
    return passed_m


def _earlier(plan: Plan) -> list[range]:
    """For each move, the indices of the moves of earlier waves."""
    return [range(sum(map(len, plan.waves[:count]))) for count, wave in enumerate(plan.waves) for _ in wave]


def _swim_m(move: Move) -> tuple[float, float]:
    """The distances along the path to the exit and to the entry."""
    legs_m = [math.dist(*leg) for leg in pairwise(move.path_m)]
    return legs_m[0], sum(legs_m[:-1])


def _track(move: Move) -> tuple[Array, Array]:
    """Distances along the whole path, and the points there."""
    points_m = np.vstack([np.linspace(a, b, 2 + int(math.dist(a, b) / _STEP_M)) for a, b in pairwise(move.path_m)])
    return np.linalg.norm(np.diff(points_m, axis=0, prepend=points_m[:1]), axis=1).cumsum(), points_m
