"""Each test corrupts a valid plan, and the checker must name the violated condition."""

import subprocess
import sys
from dataclasses import replace

import pytest

from hal import rotations as rot
from hal.poses import Pose
from onboard.planning.checker import check
from onboard.planning.plan import Dock, Move, Plan
from onboard.planning.scenario import Box
from tests.onboard.planning.scenes import crossing, in_waves, planned, read


def changed(found, slot, **changes):
    waves = (tuple(replace(move, **changes) if move.slot == slot else move for move in wave) for wave in found.waves)
    return replace(found, waves=tuple(waves))


def move_to(found, slot):
    return next(move for move in found.moves if move.slot == slot)


def with_body(scenario, name, **changes):
    robots, tools = (
        tuple(replace(body, **changes) if body.name == name else body for body in bodies)
        for bodies in (scenario.robots, scenario.tools)
    )
    return replace(scenario, robots=robots, tools=tools)


def assert_caught(scenario, found, condition, words):
    violations = check(scenario, found)
    assert any(each.startswith(condition) and words in each for each in violations), violations


@pytest.fixture
def sound():
    return planned()


def test_v1_every_slot_is_filled_and_joined(sound):
    scenario, found = sound
    assert_caught(scenario, replace(found, waves=found.waves[:1]), "v1", "slot lead gets 0 robots")
    assert_caught(scenario, changed(found, "tail", docks=()), "v1", "does not end joined")
    assert_caught(scenario, changed(found, "aft", docks=(Dock("front", "tool", "right"),)), "v1", "does not meet")
    assert_caught(scenario, changed(found, "aft", docks=(Dock("nose", "tool", "back"),)), "v1", "does not exist")
    assert_caught(scenario, changed(found, "aft", robot="r9"), "v1", "no robot r9")
    assert_caught(scenario, replace(found, waves=found.waves[:1], stays=(("r2", "lead"),)), "v1", "not end in slot")


def test_v1_the_others_stay_still(sound):
    scenario, found = sound
    assert_caught(scenario, replace(found, waves=(found.moves,)), "v1", "which moves in the same wave")
    assert_caught(scenario, changed(found, "aft", start=Pose((2, 2, 2))), "v1", "does not start from where it is")
    assert_caught(scenario, changed(found, "aft", speed_m_s=0.6), "v1", "speed of 0.6")
    assert_caught(with_body(scenario, "r2", lost=True), found, "v1", "r2 is lost")


def test_v2_a_slot_gets_what_it_needs(sound):
    scenario, found = sound
    assert_caught(with_body(scenario, "r2", capabilities=()), found, "v2", "r2 does not suit slot lead")


@pytest.mark.parametrize(
    ("via_m", "words"),
    [((0, 0, 1.3), "m from tool, where eq. 19 asks for 0.72"), ((2, -2, 0.3), "bounds of the water")],
)
def test_v3_a_swimmer_keeps_its_distance(sound, via_m, words):
    scenario, found = sound
    move = move_to(found, "fore")
    assert_caught(scenario, changed(found, "fore", waypoints_m=(move.exit_m, via_m, move.entry_m)), "v3", words)


def test_v3_obstacles_count_for_swimming_and_sliding(sound):
    scenario, found = sound
    move = move_to(found, "lead")
    for corner_m, words in ((rot.add(move.entry_m, (0.3, 0, 0)), "swims too near"), ((0.9, 0.18, 2), "slides within")):
        box = Box(corner_m, rot.add(corner_m, (0.1, 0.1, 0.1)), "pipe")
        assert_caught(replace(scenario, obstacles=(box,)), found, "v3", words)


def test_v3_a_slide_pushes_into_nobody(sound):
    scenario, found = sound
    move = move_to(found, "fore")
    through_m = (-1.5, -1.029, 2.0) if move.robot == "r1" else (1.5, -1.029, 2.0)
    spoiled = changed(found, "fore", waypoints_m=(through_m, *move.waypoints_m))
    assert_caught(scenario, spoiled, "v3", "slides against the mate")
    assert_caught(scenario, spoiled, "v3", "slides within 0.00 m of r2")
    aslant = changed(found, "fore", waypoints_m=(*move.waypoints_m, rot.add(move.entry_m, (0, 0, 0.2))))
    assert_caught(scenario, aslant, "v3", "along the axis")


def test_v3_ways_that_cross_are_safe_in_turn_but_not_in_one_wave():
    scenario = read(crossing([[-1, 0, 2], [0, -4, 2]], [[4, 0, 2], [0, 1, 2]]))
    moves = tuple(
        Move(robot.name, slot.name, robot.start, (robot.start[0], slot.pose[0]), slot.pose, 0.3, (), 1, 1, 1)
        for robot, slot in zip(scenario.robots, scenario.slots, strict=True)
    )
    assert check(scenario, Plan((moves[:1], moves[1:]), (0, 0))) == []
    assert_caught(scenario, Plan((moves,), (0,)), "v3", "r1 swims 0.0")


def test_v4_a_tool_keeps_a_robot(sound):
    scenario, found = sound
    assert_caught(scenario, replace(found, waves=found.waves[::-1]), "v4", "tool is left without a working robot")


def test_v5_a_robot_that_steps_aside_says_so(sound):
    scenario, found = sound[0], in_waves(sound[1])
    move = move_to(found, "fore")
    aside = replace(move, waypoints_m=(move.exit_m,), goal=Pose(move.exit_m, move.start.attitude), docks=())
    onward = changed(found, "fore", start=aside.goal)
    spoiled = replace(onward, waves=((aside,), *onward.waves))
    assert_caught(scenario, spoiled, "v5", "disconnects, but does not go to slot")
    assert_caught(scenario, spoiled, "v5", "more than one slot")


def test_v5_a_robot_waits_only_on_its_way_to_its_slot_and_never_leaves_that():
    scenario = read(crossing([[0, 0, 2]], [[3, 0, 2]]))

    def go(start_m, goal_m, waits, slot="s1"):
        return (Move("r1", slot, Pose(start_m), (start_m, goal_m), Pose(goal_m), 0.3, (), 1, 1, 1, waits=waits),)

    start_m, aside_m, slot_m = (0, 0, 2), (1, 1, 2), (3, 0, 2)
    aside, onward = go(start_m, aside_m, True), go(aside_m, slot_m, False)
    assert check(scenario, Plan((aside, onward), (0, 0))) == []
    for waves, condition, words in (
        ((aside,), "v1", "slot s1 gets 0 robots"),
        ((aside + onward,), "v1", "two moves in one wave"),
        ((aside, go(start_m, slot_m, False)), "v1", "does not start from where it is"),
        ((go(start_m, aside_m, True, "s2"), onward), "v5", "waits for slot s2"),
        ((aside, onward, go(slot_m, aside_m, True)), "v5", "leaves its slot"),
        ((go(start_m, (1, 1, 0.1), True), go((1, 1, 0.1), slot_m, False)), "v3", "bounds of the water"),
    ):
        assert_caught(scenario, Plan(waves, (0,) * len(waves)), condition, words)


def test_v3_a_robot_that_waits_is_an_obstacle():
    scenario = read(crossing([[0, 0, 2], [2, 2, 2]], [[4, 0, 2]]))
    through = Move("r1", "s1", Pose((0, 0, 2)), ((0, 0, 2), (4, 0, 2)), Pose((4, 0, 2)), 0.3, (), 1, 1, 1)
    aside = Move("r2", "", Pose((2, 2, 2)), ((2, 2, 2), (2, 0.5, 2)), Pose((2, 0.5, 2)), 0.3, (), 1, 1, 1, waits=True)
    assert check(scenario, Plan(((through,),), (0,))) == []
    assert_caught(scenario, Plan(((aside,), (through,)), (0, 0)), "v3", "r1 swims 0.50 m from r2")


def test_v6_the_current_must_be_stemmed(sound):
    scenario, found = sound
    assert check(replace(scenario, current_m_s=(0.0, 0.3, 0.0)), found) == []
    assert_caught(replace(scenario, current_m_s=(0.0, 1.5, 0.0)), found, "v6", "and the current")


def test_v6_moments_are_balanced(sound):
    scenario, found = sound
    tool, robot = scenario.tools[0], scenario.body("r1")
    lopsided = replace(tool.physics, mass_kg=200, buoyancy_centre_m=(-0.1, 0, 0))
    assert_caught(with_body(scenario, "tool", physics=lopsided), found, "v6", "tool cannot balance")
    listing = replace(robot.physics, buoyancy_centre_m=(0.005, 0, -0.02))
    no_pitch = with_body(scenario, "r1", physics=listing, thrusters=robot.thrusters[:4] + robot.thrusters[5:])
    assert_caught(no_pitch, found, "v6", "r1 cannot balance")


def test_the_checker_imports_nothing_of_the_search():
    code = "import sys, onboard.planning.checker; print(*(m for m in sys.modules if m.startswith('onboard.planning.')))"
    imported = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    shared = {"checker", "checker_gates", "checker_paths", "clearances", "plan", "scenario", "shapes"}
    assert {name.rpartition(".")[2] for name in imported} == shared
