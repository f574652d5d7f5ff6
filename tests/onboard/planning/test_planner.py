from dataclasses import replace

import pytest

from hal.errors import RefusedError
from onboard.planning.planner import plan, plan_with
from onboard.planning.problem import Options
from tests.onboard.planning.scenes import cell, crossing, line_to_block, planned, read, sound_plan, tables
from tools.benchmarks.bench_planner import exhaustive
from tools.harness.random_scenarios import random_scenario

LONG = pytest.mark.long


def seats(found):
    return {move.robot: move.slot for move in found.moves}


def test_t_to_line_saves_30_percent_and_the_papers_way_saves_less():
    ours, papers, baseline = (planned("t-to-line", *how)[1] for how in ((), ("energy", "paper"), ("distance",)))
    assert ours.energy_j < 0.7 * baseline.energy_j
    assert ours.energy_j < papers.energy_j < baseline.energy_j
    assert ours.duration_s < 0.65 * sum(move.duration_s for move in ours.moves)  # they move two at a time
    for plain in (papers, baseline):
        assert [(len(wave), wave[0].speed_m_s) for wave in plain.waves] == [(1, 0.3)] * 4
        assert seats(plain)["r2"] == "lead"


def test_every_robot_of_the_pool_trial_swims():
    assert seats(planned("i-to-l")[1]) == {"r1": "top", "r2": "corner", "r3": "foot"}


def test_the_whole_plan_does_not_take_the_greedy_bait():
    scenario = read(crossing([[-4, 0, 2], [0, 0, 2]], [[-1.5, 0, 2], [3, 0, 2]]))
    assert seats(sound_plan(scenario, "distance")) == {"r2": "s1", "r1": "s2"}
    assert seats(sound_plan(scenario, "distance", "whole")) == {"r1": "s1", "r2": "s2"}


def test_the_more_the_others_spend_waiting_the_faster_it_swims():
    speeds = []
    for buoyancy_n in (0, 8):
        data = crossing([[-4, 0, 2], [0, 4, 2]], [[4, 0, 2]])
        data["robots"][1]["net_buoyancy_n"], data["goal"]["slots"][0]["robot"] = buoyancy_n, "r1"
        scenario = read(data)
        found = sound_plan(scenario)
        at_one_speed = [plan(replace(scenario, speed_m_s=speed), "energy", "paper") for speed in (0.15, 0.3, 0.5)]
        assert found.energy_j <= min(each.energy_j for each in at_one_speed)
        speeds.append(found.moves[0].speed_m_s)
    assert speeds[0] + 0.1 < speeds[1]


def test_robots_whose_ways_cross_keep_apart_at_any_timing():
    data = crossing([[-3, 0, 2], [0, -3, 2]], [[3, 0, 2], [0, 3, 2]])
    for slot, robot in zip(data["goal"]["slots"], ("r1", "r2"), strict=True):
        slot["robot"] = robot
    (wave,) = sound_plan(read(data)).waves
    assert max(abs(point[2] - 2) for move in wave for point in move.waypoints_m) > 0.72
    data["water"] = {
        "min_m": [-5, -5, 1.4],
        "max_m": [3.6, 3.6, 2.6],
    }  # too shallow to pass over, too tight to go round
    data["water"]["min_m"][:2] = -3.6, -3.6
    assert len(sound_plan(read(data)).waves) == 2


@LONG
def test_theta_star_finds_the_window_in_a_wall():
    wall = [([0, -5, 0], [0.2, 2, 4]), ([0, 3.2, 0], [0.2, 5, 4]), ([0, 2, 0], [0.2, 3.2, 2.5])]
    found = sound_plan(read(crossing([[-2, -2, 1], [-3, -1, 1]], [[2, -2, 1], [3, -1, 1]], wall)))
    assert all(max(point[2] for point in move.waypoints_m) > 2.8 for move in found.moves)


@LONG
def test_a_block_is_built_so_that_each_robot_can_slide_in():
    scenario = read(line_to_block(2, 3))
    found = sound_plan(scenario)
    assert found.stays == (("r1", "s00"),)
    assert sum(len(move.docks) for move in found.moves) == 7


def test_nobody_moves_when_the_goal_is_the_start():
    data = tables()
    data["goal"] = {"slots": [{"name": f"r{n}"} for n in range(1, 5)], "joints": data["start"]["joints"]}
    found = sound_plan(read(data))
    assert (found.waves, found.energy_j, found.duration_s, len(found.stays)) == ((), 0, 0, 4)


def test_a_robot_in_a_slot_gives_it_up_when_it_is_needed_elsewhere():
    data = crossing([[0, 0, 2], [-2, 0, 2]], [[0, 0, 2], [2, 0, 2]])
    data["robots"][0]["capabilities"] = data["goal"]["slots"][1]["needs"] = ["Sonar"]
    for cost in ("energy", "distance"):
        assert list(seats(sound_plan(read(data), cost)).items()) == [("r1", "s2"), ("r2", "s1")]


def test_the_tools_only_holder_leaves_after_another_has_docked():
    found = planned()[1]
    assert "r4" not in [move.robot for move in found.waves[0]]


def test_a_robot_at_the_surface_dives_before_it_turns():
    (move,) = sound_plan(read(crossing([[0, 0, 0.05]], [[2, 0, 1]]))).moves
    assert move.exit_m[2] > 0.37


@pytest.mark.parametrize(("seed", "robots"), [(4, 3), pytest.param(5, 4, marks=LONG), pytest.param(1, 5, marks=LONG)])
def test_it_is_within_2_percent_of_an_exhaustive_search(seed, robots):
    scenario = random_scenario(seed, robots)
    assert plan_with(scenario, Options(starts_early=False)).energy_j < 1.02 * exhaustive(scenario).energy_j


@pytest.mark.parametrize("seeds", [(28, 32), pytest.param(range(12), marks=LONG)], ids=["small jobs", "the first 12"])
def test_random_plans_are_sound_and_never_worse_than_a_shortest_plan_that_sidles(seeds):
    for scenario in map(random_scenario, seeds):
        assert sound_plan(scenario).energy_j <= sound_plan(scenario, "distance", "whole").energy_j


def test_the_baseline_sidles_and_the_papers_baseline_is_as_published():
    baseline, papers = (planned("t-to-line", "distance", method)[1] for method in ("whole", "paper"))
    assert all(move.sidles for move in baseline.moves) and not any(move.sidles for move in papers.moves)
    assert [(len(wave), wave[0].speed_m_s) for wave in baseline.waves] == [(1, 0.3)] * 4
    assert [(move.robot, move.slot, round(move.length_m, 2)) for move in papers.moves] == [
        ("r1", "fore", 1.72), ("r3", "aft", 1.72), ("r2", "lead", 2.36), ("r4", "tail", 2.31)
    ]  # fmt: skip
    assert planned()[1].energy_j < baseline.energy_j < papers.energy_j


@LONG
def test_twenty_robots_make_a_block():
    moves = sound_plan(read(line_to_block(4, 5))).moves
    assert len({move.robot for move in moves}) == sum(not move.waits for move in moves) == 19


def refusal(data):
    scenario, reasons = read(data), set()
    for cost in ("energy", "distance"):
        with pytest.raises(RefusedError) as caught:
            plan(scenario, cost)
        reasons.add(str(caught.value))
    return min(reasons)


def required():
    data = tables()
    data["goal"]["slots"][3]["optional"] = False
    return data


def test_a_missing_capability_is_refused():
    data = tables()
    data["goal"]["slots"][0]["needs"] = ["camera", "gripper"]
    assert "no robot can fill slot lead: r1 lacks camera and gripper (v2); r2 lacks gripper (v2)" in refusal(data)


def test_one_camera_cannot_fill_two_slots():
    data = tables()
    data["goal"]["slots"][2]["needs"] = ["camera"]
    assert "only r2 can fill the 2 slots lead and aft: r1 lacks camera (v2)" in refusal(data)


def test_too_few_robots_are_refused():
    assert "too few robots (v1)" in refusal(crossing([[0, 0, 2]], [[2, 0, 2], [-2, 0, 2]]))


@pytest.mark.parametrize(("half_m", "words"), [(0.35, "r2 is walled in by obstacle"), (1.0, "r2 is walled off from")])
def test_a_walled_in_robot_is_refused(half_m, words):
    reason = refusal(crossing([[-3, 0, 2], [0, 0, 2]], [[3, 0, 2], [3, 3, 2]], cell([0, 0, 2], half_m)))
    assert words in reason
    assert "(v3)" in reason


def test_the_wall_that_is_in_the_way_is_named_and_no_other():
    pile, wall = ([-3, 2, 0], [-2.8, 2.2, 4]), ([0, -5, 0], [0.2, 5, 4])
    assert "by obstacle 2 (v3)" in refusal(crossing([[-2, 0, 2]], [[2, 0, 2]], [pile, wall]))


def test_a_goal_that_lets_go_of_the_tool_is_refused():
    data = required()
    data["goal"]["joints"][1:3] = [["fore.back", "aft.front"]]
    data["goal"]["poses"] = [{"name": "lead", "position_m": [0, 3, 2]}]
    assert "tool would be dropped by r4 (v4)" in refusal(data)


def test_a_tool_with_one_connector_cannot_change_hands():
    data = required()
    data["tools"][0]["faces"] = ["left"]
    data["robots"] = data["robots"][1::2]
    data["start"]["joints"] = data["start"]["joints"][:2]
    data["goal"] = {
        "slots": data["goal"]["slots"][:2],
        "joints": [["lead.front", "tool.left"], ["fore.front", "lead.back"]],
    }
    with pytest.raises(RefusedError, match=r"if r4 moved, tool would be dropped.*\(v4\); r2 has no straight way into"):
        plan(read(data))


def test_a_slot_that_its_own_shape_shuts_in_is_refused():
    data = crossing([[-3, 0, 2], [3, 0, 2]], [])
    data["tools"] = tables()["tools"]
    data["start"]["poses"].append({"name": "tool", "position_m": [0, 0, 2]})
    data["goal"] = {"slots": [{"name": "s1"}], "joints": [["s1.back", "tool.front"]]}
    data["obstacles"] = [{"name": "quay", "min_m": [0.78, -2, 0], "max_m": [1, 2, 4]}]  # only a shear would get it in
    assert "no robot has a straight way into slot s1 past quay (v3" in refusal(data)


def test_overlapping_slots_are_refused():
    reason = refusal(crossing([[-3, 0, 2], [0, 0, 2]], [[3, 0, 2], [3.3, 0.1, 2]]))
    assert "slots s1 and s2 would overlap" in reason


@pytest.mark.parametrize(
    ("goal_m", "words"), [([3, 0, 0.1], "s1 reaches out of the water"), ([2, 2, 2], "s1 is blocked by obstacle 1")]
)
def test_a_slot_where_no_robot_fits_is_refused(goal_m, words):
    assert words in refusal(crossing([[0, 0, 2]], [goal_m], [([1.9, 1.9, 0], [3, 3, 4])]))


def test_a_tool_too_heavy_to_balance_is_refused():
    data = required()
    data["tools"][0]["body"].update(mass_kg=40, net_buoyancy_n=-250)
    assert "could not balance weight and buoyancy (v6)" in refusal(data)


def test_a_robot_that_cannot_slide_sideways_is_refused():
    data = crossing([[0, 0, 2]], [[2, 0, 2]])
    data["kinds"][0]["thrusters"] = [{"channel": 1, "position_m": [0, 0, 0], "direction": [1, 0, 0]}]
    assert "r1 cannot slide and turn" in refusal(data)
