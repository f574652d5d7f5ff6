"""Plans whose waves overlap: what they save, what the checker demands of their gates, and how they are followed."""

import json
import math
import random
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest

from onboard.cli.subcommands.plan import as_json
from onboard.planning.checker import check
from onboard.planning.plan import Gate
from onboard.planning.traffic import Traffic
from tests.onboard.planning.scenes import SAMPLE_PLAN, in_waves, planned, sound_plan, stored
from tools.harness.random_scenarios import random_scenario


def changed(found, robot, **changes):
    waves = (tuple(replace(move, **changes) if move.robot == robot else move for move in wave) for wave in found.waves)
    return replace(found, waves=tuple(waves))


def caught(scenario, found, words):
    return any(words in each for each in check(scenario, found))


def point_m(move, along_m):
    knots_m = np.cumsum([0.0, *(math.dist(*leg) for leg in pairwise(move.path_m))])
    return tuple(float(np.interp(along_m, knots_m, axis)) for axis in np.transpose(move.path_m))


def test_a_line_travels_as_a_convoy_and_saves_a_fifth():
    (scenario, ours), (_, baseline) = planned("i-to-l"), planned("i-to-l", "distance", "whole")
    assert all(later[0] < earlier[1] - 5 for earlier, later in pairwise(ours.spans_s))
    assert ours.energy_j < 0.8 * baseline.energy_j
    assert check(scenario, in_waves(ours)) == []  # a program that knows only waves may still fly it


def test_the_json_holds_the_gates_and_one_without_them_is_still_a_plan():
    scenario, ours = planned("i-to-l")
    assert stored(json.loads(json.dumps(as_json(ours)))).waves == ours.waves
    document = json.loads(SAMPLE_PLAN.read_text(encoding="utf-8"))
    assert check(scenario, stored(document)) == []
    assert stored(document).duration_s == pytest.approx(document["duration_s"])


def test_the_checker_refuses_gates_that_open_too_soon():
    scenario, found = planned("i-to-l")
    gates = found.moves[1].gates
    sooner = tuple(gate._replace(passed_m=gate.passed_m and gate.passed_m - 0.15) for gate in gates)
    for wrong in ((), gates[1:], gates[:5] + gates[7:], sooner):
        assert caught(scenario, changed(found, "r2", gates=wrong), "v3: r2 may come within")
    never_ended = tuple(gate for gate in gates if gate.passed_m)
    assert caught(scenario, changed(found, "r2", gates=never_ended), "v1: r2 may dock to r1 before")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gates": (Gate(0.0, 2),)}, "not in an earlier wave"),
        ({"gates": (Gate(0.0, 0, 9.0),)}, "beyond its swim"),
        ({"gates": (Gate(0.1, 0),)}, "where it cannot stop"),
        ({"start_s": math.nan}, "starts at nan"),
        ({"turn_rad_s": 0.01}, "turns at"),
    ],
)
def test_the_checker_refuses_a_move_that_could_not_be_flown(changes, words):
    scenario, found = planned("i-to-l")
    assert caught(scenario, changed(found, "r2", **changes), words)


def test_the_checker_refuses_to_let_the_last_holder_go_before_its_relief_has_docked():
    scenario, found = planned()
    for move in found.moves:
        found = changed(found, move.robot, gates=tuple(gate for gate in move.gates if gate.at_m or gate.passed_m))
    assert caught(scenario, found, "v4: tool is left without a working robot")


def test_progress_counts_only_on_the_path_and_a_failed_move_opens_no_gate():
    traffic = Traffic(found := planned("i-to-l")[1])
    assert traffic.due(100.0) == [0]
    first = traffic.start(0)
    for along_m in np.arange(0.3, 1.5, 0.1):
        traffic.advance(0, np.add(point_m(first, along_m), (0.0, 0.3, 0.0)))
    assert traffic.due(100.0) == []
    for along_m in np.arange(0.3, 1.5, 0.1):
        traffic.advance(0, point_m(first, along_m))
    assert (traffic.due(0.0), traffic.due(100.0)) == ([], [1])
    traffic.abandon(0)
    limit_m = point_m(found.moves[1], found.moves[1].length_m - traffic.short_m(1))
    assert 0.75 < math.dist(limit_m, point_m(first, 1.4)) < 1.0 and not traffic.is_done


@pytest.mark.parametrize("seed", [3, pytest.param(7, marks=pytest.mark.long)])
def test_robots_that_go_at_any_pace_finish_and_keep_apart(seed):
    found, draw = sound_plan(random_scenario(seed)), random.Random(seed)
    waves = [count for count, wave in enumerate(found.waves) for _ in wave]
    least_m = math.inf
    for _ in range(5):
        traffic, along_m = Traffic(found), [0.0] * len(waves)
        paces_m = [0.2 * draw.uniform(0.3, 1.0) ** 2 for _ in waves]
        for _ in range(5000):
            for index in traffic.due(math.inf):
                traffic.start(index)
            for index, move in list(traffic.under_way.items()):
                along_m[index] = min(along_m[index] + paces_m[index], move.length_m - traffic.short_m(index))
                if along_m[index] == move.length_m:
                    traffic.end(index)
                elif along_m[index] >= math.dist(*move.path_m[:2]):
                    traffic.advance(index, point_m(move, along_m[index]))
            for (a, one), (b, other) in combinations(traffic.under_way.items(), 2):
                if waves[a] != waves[b]:
                    least_m = min(least_m, math.dist(point_m(one, along_m[a]), point_m(other, along_m[b])))
            if traffic.is_done:
                break
        assert traffic.is_done
    assert 1.5 * 0.483 < least_m < 1.0  # eq. 19 holds, and the gates did come into play
