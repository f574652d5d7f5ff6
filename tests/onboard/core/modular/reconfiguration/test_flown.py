"""Plans flown by real services and the real coordinator, checked against the multi-body simulator's true state."""

import json
import math
import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

from hal.sim.faults import Clamp, SensorFault
from onboard import commands as cmd
from onboard.cli.demos.plan_simulation import PlanSimulation, calibrate_kinds
from onboard.core.modular.reconfiguration.assignment import COORDINATOR
from onboard.core.safety.arming import Arming
from onboard.files.scenario_file import interpret_scenario, load_scenario
from onboard.planning.checked_plan import checked_plan
from onboard.types.geometry import model_from_geometry
from tests.command import hoverfin
from tests.onboard.planning.scenes import SAMPLE_PLAN, changing_hands, read, stored, tail_to_head
from tools.harness.random_scenarios import random_scenario

# Either of two robots can go to the front of the third.
SCENARIO = """
water = { min_m = [-4, -4, 0], max_m = [4, 4, 4] }
robots = [{ name = "hub" }, { name = "near" }, { name = "far" }]

[[kinds]]
name = "rov"
vehicle = "bluerov2-heavy"
size_m = [0.46, 0.4, 0.25]
faces = ["front", "back", "left", "right"]

[start]
poses = [{ name = "hub", position_m = [0, 0, 2] }, { name = "far", position_m = [3, -1.5, 2] }]
joints = [["near.left", "hub.right"]]

[goal]
slots = [{ name = "middle", robot = "hub", stays = true }, { name = "nose" }]
joints = [["nose.back", "middle.front"]]
"""


@cache
def planned():
    scenario = interpret_scenario(tomllib.loads(SCENARIO), Path("three"))
    quick = (replace(r.vehicle, control=replace(r.vehicle.control, rate_hz=100)) for r in scenario.robots)
    robots = tuple(replace(robot, vehicle=vehicle) for robot, vehicle in zip(scenario.robots, quick, strict=True))
    plan = checked_plan(scenario)
    assert plan.moves[0].robot == "near"  # these tests need a mover that undocks
    return replace(scenario, robots=robots), plan


def rehearsal():
    scenario, plan = planned()
    return PlanSimulation(
        scenario, plan, {"rov": model_from_geometry(scenario.robots[0].vehicle)}, 0, lambda message: None
    )


def under_way(stage="travelling", for_s=1.5):
    flown = rehearsal()
    mover = flown.coordinator.plans[0].moves[0].robot
    assert flown.sim_fleet.run(
        40, until=lambda: any(stage in e.message for e in flown.sim_fleet.said(mover, "docking"))
    )
    flown.sim_fleet.run(for_s)
    return flown, mover


def flown_as_planned(scenario, models):
    flown = PlanSimulation(scenario, checked_plan(scenario), models, 0, lambda message: None)
    flown.run()
    assert (flown.coordinator.failure, flown.is_reached, len(flown.coordinator.plans)) == (None, True, 1)
    assert len(flown.multibody.joints) == len(scenario.goal_joints) and flown.clearance_m > 0.03
    return flown


def armings(flown):
    return {name: output.arming for name, output in flown.sim_fleet.outputs.items()}


@pytest.mark.long
def test_a_plan_is_flown_over_a_poor_link_while_the_rest_hold_still():
    flown = rehearsal()
    flown.sim_fleet.sim_network.loss, flown.sim_fleet.sim_network.delay_s = 0.15, 0.02
    flown.run()
    assert (flown.coordinator.failure, flown.is_reached, len(flown.coordinator.plans)) == (None, True, 1)
    assert flown.clearance_m > 0.03
    assert math.dist(flown.multibody.bodies["hub"].pose.position_m, (0, 0, 2)) < 0.08
    assert set(armings(flown).values()) == {Arming.DISARMED}


@pytest.mark.long
def test_a_robot_slides_in_beside_a_neighbour_without_scraping_its_connector():
    scenario = random_scenario(120, 3)  # the last robot ends face to face with one that it does not dock to
    flown = PlanSimulation(scenario, checked_plan(scenario), calibrate_kinds(scenario), 1, lambda message: None)
    flown.run()
    assert flown.is_reached and flown.clearance_m > 0.04
    assert [each for each in flown.multibody.events if each.kind == "contact"] == []


@pytest.mark.long
def test_the_tail_of_a_line_comes_to_its_head_in_a_current_on_the_planned_energy():
    data = tail_to_head()
    data["water"]["current_m_s"] = [0.09, -0.12, 0]
    scenario = read(data)
    flown = flown_as_planned(scenario, calibrate_kinds(scenario))
    assert flown.coordinator.plans[0].energy_j == pytest.approx(sum(flown.energy_j.values()), rel=0.15)


@pytest.mark.long
def test_a_tool_changes_hands_by_a_grip():
    scenario = read(changing_hands())
    flown_as_planned(scenario, {"bluerov": model_from_geometry(scenario.robots[0].vehicle)})


@cache
def i_to_l():
    scenario = load_scenario("i-to-l")
    return scenario, checked_plan(scenario), calibrate_kinds(scenario)


def convoy(other_plan=None):
    """In i-to-l, r2 and r3 follow r1 along the same line."""
    scenario, plan, models = i_to_l()
    return PlanSimulation(scenario, other_plan or plan, models, 0, lambda message: None)


@pytest.mark.long
def test_a_stored_plan_without_gates_is_flown_wave_by_wave_and_takes_more_energy_than_a_convoy():
    old, new = convoy(stored(json.loads(SAMPLE_PLAN.read_text(encoding="utf-8")))), convoy()
    for flown in (old, new):
        flown.run()
        assert (flown.coordinator.failure, flown.is_reached, len(flown.coordinator.plans)) == (None, True, 1)
        assert flown.coordinator.plans[0].energy_j == pytest.approx(sum(flown.energy_j.values()), rel=0.15)
    assert sum(new.energy_j.values()) < 0.85 * sum(old.energy_j.values()) and new.clearance_m > 0.05


@pytest.mark.long
def test_a_convoy_stops_behind_a_robot_that_stops_and_goes_on_when_it_does():
    flown = convoy()
    first, second = (flown.multibody.bodies[name] for name in ("r1", "r2"))
    assert flown.sim_fleet.run(40, until=lambda: second.pose.position_m[0] > 0.4)
    first.inject(SensorFault("position", "silent", start_s=flown.multibody.time_s, end_s=flown.multibody.time_s + 9))
    flown.sim_fleet.run(9)
    assert 0.7 < math.dist(first.pose.position_m, second.pose.position_m) < 1.2
    assert math.hypot(*second.ground_velocity_m_s()) < 0.03
    flown.run()
    assert (flown.coordinator.failure, flown.is_reached, len(flown.coordinator.plans)) == (None, True, 1)


@pytest.mark.long
def test_when_the_head_of_a_convoy_is_caught_the_rest_stop_clear_of_it_and_are_planned_anew():
    flown = convoy()
    first, second = (flown.multibody.bodies[name] for name in ("r1", "r2"))
    assert flown.sim_fleet.run(40, until=lambda: second.pose.position_m[0] > 0.1)
    first.inject(Clamp(start_s=flown.multibody.time_s))
    assert flown.sim_fleet.run(30, until=lambda: len(flown.coordinator.plans) > 1 or flown.coordinator.failure)
    assert flown.coordinator.fleet.lost == ["r1"] and math.dist(first.pose.position_m, second.pose.position_m) > 0.7


@pytest.mark.long
def test_a_failed_docking_leads_to_a_new_plan():
    flown, _ = under_way()
    coil = flown.sim_fleet.services["hub"].rig.devices.magnet
    flown.sim_fleet.observers.append(
        lambda: coil.power_magnet(len(flown.coordinator.plans) == 1)
    )  # stuck on, for a while
    flown.run()
    assert (flown.coordinator.failure, flown.is_reached, len(flown.coordinator.plans)) == (None, True, 2)
    assert flown.clearance_m > 0.03


@pytest.mark.long
def test_when_the_mover_dies_another_takes_its_slot():
    flown, mover = under_way("leave", 0.1)
    flown.sim_fleet.kill(mover)
    dead, spare = (flown.multibody.bodies[name] for name in (mover, ({"near", "far"} - {mover}).pop()))
    apart_m = []
    flown.sim_fleet.observers.append(lambda: apart_m.append(math.dist(dead.pose.position_m, spare.pose.position_m)))
    flown.run()
    assert (flown.coordinator.failure, flown.coordinator.fleet.lost) == (None, [mover])
    assert flown.multibody.are_joined("hub", spare.module.name) and min(apart_m) > math.hypot(0.46, 0.4, 0.25)


@pytest.mark.long
def test_a_stale_position_stops_the_move_until_it_returns():
    flown, mover = under_way()
    body, now_s = flown.multibody.bodies[mover], flown.multibody.time_s
    body.inject(SensorFault("position", "silent", start_s=now_s, end_s=now_s + 5))
    lost_at_m = body.pose.position_m
    flown.sim_fleet.run(5)
    assert math.dist(lost_at_m, body.pose.position_m) < 0.25
    flown.run()
    assert flown.is_reached and len(flown.coordinator.plans) == 1


@pytest.mark.long
def test_a_robot_that_is_caught_disarms_rather_than_strain():
    flown, mover = under_way()
    flown.multibody.bodies[mover].inject(Clamp(start_s=flown.multibody.time_s))
    assert flown.sim_fleet.run(12, until=lambda: not flown.sim_fleet.outputs[mover].armed)
    assert "is blocked" in flown.sim_fleet.said(mover, "disarmed")[0].message


@pytest.mark.long
def test_without_the_coordinator_the_robots_hold():
    flown, mover = under_way("leave")
    flown.sim_fleet.sim_network.isolate(COORDINATOR)
    flown.sim_fleet.run(4)
    assert set(armings(flown).values()) == {Arming.HOLDING}
    assert math.hypot(*flown.multibody.bodies[mover].ground_velocity_m_s()) < 0.05


@pytest.mark.long
def test_an_operator_who_takes_one_robot_ends_the_plan_and_a_stop_disarms_all():
    flown, mover = under_way("leave")
    flown.sim_fleet.tell(mover, cmd.SetMode("depth"))
    flown.sim_fleet.run(0.5)
    assert f"has taken over {mover}" in flown.coordinator.failure
    assert armings(flown)["hub"] is Arming.HOLDING
    flown, _ = under_way("leave")
    flown.coordinator.stop("asked to")
    flown.sim_fleet.run(0.2)
    assert set(armings(flown).values()) == {Arming.DISARMED}


def test_nothing_arms_if_a_robot_is_not_where_the_scenario_has_it():
    flown = rehearsal()
    far = flown.multibody.bodies["far"]
    far.motion = far.motion._replace(position_m=(3.0, 1.0, 2.0))
    flown.run()
    assert "far (robot 3) is 2." in flown.coordinator.failure
    assert not flown.sim_fleet.said("hub", "arming")


@pytest.mark.long
def test_the_demo_flies_t_to_line_on_about_the_planned_energy(tmp_path):
    ran = hoverfin("demo", "reconfigure", "--seed", "1", "--out", tmp_path)  # a plan does not price a missed latch
    assert (ran.status, ran.json["reached"], ran.json["plans"]) == (0, True, 1)
    assert ran.json["planned_energy_j"] == pytest.approx(ran.json["energy_j"], rel=0.15)
    assert ran.json["clearance_m"] > 0.03
    assert "<canvas" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_the_cluster_demo_docks_steps_and_outlives_its_leader(tmp_path):
    ran = hoverfin("demo", "cluster", "--out", tmp_path)
    assert (ran.status, ran.json["docked"]) == (0, True)
    assert ran.json["takeover_s"] < 1.2 and ran.json["depth_error_m"] < 0.05
    assert hoverfin("replay", tmp_path / "robot-4.mcap").status == 0
