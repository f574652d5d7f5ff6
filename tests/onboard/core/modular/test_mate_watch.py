"""Mates that come and go without a manoeuvre, checked against the multi-body simulator's true state."""

import math

import pytest

from hal import rotations as rot
from hal.sim.faults import Push
from hal.sim.multibody.world import MultibodyWorld
from onboard import commands as cmd
from onboard.cli.demos.modules import as_member
from onboard.cli.demos.sim_fleet import Robot, SimFleet
from tests.dives import is_neutral
from tests.onboard.core.modular.cluster import docked as pair
from tests.onboard.core.modular.docking.scene import TAG, armed, docked, moved, put, refit

pytestmark = pytest.mark.long


def warnings(trial):
    return " ".join(event.message for event in trial.said("warning"))


def assert_steady(trial):
    trial.run(8)
    trace = trial.run(3)
    assert trial.output.armed and max(moved([trace[0], truth]).angle_rad for truth in trace) < math.radians(3)


def test_a_body_that_drifts_onto_the_magnet_is_noticed_and_can_be_undocked():
    trial = armed(seed=2)
    put(trial, (0.1, 0, 0))
    trial.run(0.5)
    put(trial, (0.01, 0, 0))
    trial.step(cmd.SetTarget(rot.multiply(trial.output.state.attitude, rot.from_euler_deg((0, 0, 5)))))
    trial.run(10, until=lambda: trial.core.latches.mates)
    assert trial.scene.is_docked and trial.core.latches.mates == {"front": TAG} and "by chance" in warnings(trial)
    assert_steady(trial)
    assert trial.carry_out(cmd.Undock()).kind == "manoeuvre_done" and not trial.scene.is_docked


def test_a_docking_that_is_interrupted_at_contact_still_finds_out():
    trial = armed(position=True, camera=False)
    trial.carry_out(cmd.Dock(TAG, None, *put(trial, (0.1, 0, 0))), until=lambda: trial.scene.is_docked)
    trial.step(cmd.SetMode("depth"))
    trial.run(15, until=lambda: trial.core.latches.mates)
    assert trial.core.latches.mates == {"front": TAG}


def test_a_target_that_arrives_by_itself_completes_the_docking():
    trial = armed(seed=2, effects=["blind"])
    put(trial, (0.12, 0, 0))
    trial.run(0.3)
    put(trial, (0.01, 0, 0))
    trial.run(0.2)
    verdict = trial.judge()
    assert verdict.docked and verdict.claimed and trial.events[-1].kind == "manoeuvre_done", trial.events


def test_an_unknown_catch_is_reported_but_never_recorded():
    trial = armed(seed=2)
    refit(trial, camera=None)
    put(trial, (0.01, 0, 0))
    trial.step(cmd.SetTarget(rot.multiply(trial.output.state.attitude, rot.from_euler_deg((0, 0, 5)))))
    trial.run(15, until=lambda: "holds" in warnings(trial))
    assert trial.scene.is_docked
    trial.step(cmd.ReleaseMagnet())
    trial.run(1.5, cmd.Sticks(forward=-0.3))
    trial.run(2)
    assert "something holds the vehicle" in warnings(trial) and not trial.core.latches.mates
    assert [event.kind for event in trial.scene.multibody.events][:2] == ["captured", "released"]
    assert not trial.scene.is_docked


def test_a_payload_that_comes_away_is_no_longer_believed_in():
    trial = docked(fixed=False, seed=2)
    trial.run(1)
    trial.scene.target.magnet_powered = True
    trial.run(8, until=lambda: not trial.core.latches.mates)
    assert not trial.core.latches.mates and "has lost tag" in warnings(trial)
    assert_steady(trial)


def test_a_doubt_about_a_heavy_payload_is_not_taken_for_stopped_thrusters():
    """A restart of the ESCs would end the test of the payload unfinished, and the next doubt would begin it again."""
    trial = docked(seed=2)
    trial.step(cmd.SetTarget(rot.multiply(trial.output.state.attitude, rot.from_euler_deg((0, 0, 8)))))
    trial.core.docking_manager.context.doubts_payload = True  # as when a wave shakes it
    trial.run(0.5)
    bare = trial.run(6, until=lambda: trial.core.flight.model.cluster == "laden")
    assert trial.core.mates == {"front": TAG} and bare[-1].time_s - bare[0].time_s < 3
    assert not any(map(is_neutral, bare + trial.run(0.1)))


def test_an_uneven_pull_is_no_mate():
    trial = armed()
    for second in range(10):
        start_s = trial.now.time_s + second
        trial.inject(Push((0, 12 * (-1) ** second, 5), (-0.2, 0, 0), start_s=start_s, end_s=start_s + 0.8))
    trial.run(12)
    assert not trial.core.latches.mates and "holds" not in warnings(trial)


@pytest.mark.parametrize("has_position", [True, False])
def test_two_robots_that_are_joined_without_knowing_it_do_not_go_on_fighting(has_position):
    modules, joints = pair.in_a_row(2)
    robots = {
        m.name: Robot(as_member(pair.VEHICLE, int(m.name), m.name, modules, ()), pair.MODEL, has_position)
        for m in modules
    }
    sim_fleet = SimFleet(MultibodyWorld(modules, joints), robots)
    sim_fleet.run(1)
    for name in "12":
        sim_fleet.tell(name, cmd.SetMode("depth"), cmd.Arm())
    sim_fleet.run(3)
    sim_fleet.tell("1", cmd.SetTarget(rot.from_euler_deg((10, 0, 0))))
    sim_fleet.run(11)
    if has_position:
        assert sim_fleet.core("1").latches.mates == {"right": 22} and pair.armed(sim_fleet) == {"1", "2"}, [
            (n, round(e.time_s, 1), e.message[:50]) for n, e in sim_fleet.events[6:]
        ]
        assert len(pair.deciding(sim_fleet)) == 1
    else:  # any of four joints would fit
        assert len(pair.armed(sim_fleet)) < 2
        assert any("another robot seems to be caught" in event.message for _, event in sim_fleet.events)
