"""Unlike robots with real parts, each calibrated alone, whose connectors are not quite where their files say."""

import pytest

from hal import rotations as rot
from hal.poses import Pose
from hal.sim.faults import Clamp, EscReboot, PressureSpike
from onboard import commands as cmd
from onboard.core.modular.cluster.heartbeat import Heartbeat, read_heartbeat
from onboard.core.modular.cluster.rigidity_monitor import RigidityMonitor
from tests.onboard.core.modular.cluster.docked import abreast, armed, flying, roll_deg
from tools.harness import cluster_faults as faults
from tools.harness import clusters

PAIR, SEED = "two abreast", 5


@pytest.mark.long
def test_a_dead_thruster_is_named_under_vibration():
    is_right, _, sim_fleet = faults.dead_thruster(PAIR, SEED, "pool", is_turning=True)
    assert is_right, faults.alarms(sim_fleet)


@pytest.mark.long
def test_escs_that_reboot_are_restarted_within_five_seconds_and_no_thruster_is_blamed():
    is_right, time_s, sim_fleet = faults.esc_reboot(PAIR, SEED, "pool", is_turning=False)
    assert is_right and armed(sim_fleet) == {"1", "2"}, (time_s, faults.alarms(sim_fleet))


@pytest.mark.long
@pytest.mark.parametrize("names", ["2", "12"])
def test_a_cluster_regains_its_roll_after_a_reboot_of_the_followers_escs_or_of_all(names):
    sim_fleet = flying(2)
    for name in names:
        sim_fleet.multibody.bodies[name].inject(EscReboot())
    sim_fleet.run(8)
    assert roll_deg(sim_fleet) == pytest.approx(20, abs=2) and not sim_fleet.said("1", "thruster_fault")
    assert all(any(motor.force_n for motor in body.motors) for body in sim_fleet.multibody.bodies.values())


@pytest.mark.long
def test_a_cluster_that_is_held_blames_no_thruster():
    sim_fleet = flying(2)
    sim_fleet.multibody.bodies["1"].inject(Clamp())
    sim_fleet.tell("1", cmd.SetTarget(rot.from_euler_deg((25, 0, 0))))
    sim_fleet.run(12)
    assert not sim_fleet.said("1", "thruster_fault")


@pytest.mark.long
@pytest.mark.parametrize("has_position", [True, False])
def test_a_capture_while_disarmed_is_reported_at_once_and_settled_on_arming(has_position):
    is_right, time_s, sim_fleet = faults.caught_while_disarmed(PAIR, SEED, "pool", has_position)
    assert is_right and bool(sim_fleet.core("1").latches.mates) == has_position, (time_s, faults.alarms(sim_fleet))
    warned = next(event for event in sim_fleet.said("1", "warning") if "may have caught" in event.message)
    assert warned.time_s < sim_fleet.said("1", "arming")[0].time_s


@pytest.mark.long
def test_robots_that_lie_near_each_other_but_are_free_raise_nothing():
    sim_fleet = clusters.cluster(PAIR, SEED, water="pool", gap_m=0.3)
    sim_fleet.run(3)
    for name in "12":
        sim_fleet.tell(name, cmd.SetMode("depth"), cmd.Arm())
    sim_fleet.run(8)
    assert not sim_fleet.multibody.joints and armed(sim_fleet) == {"1", "2"} and not faults.alarms(sim_fleet)


@pytest.mark.long
def test_depth_zeros_may_differ_but_must_not_drift_apart():
    sim_fleet = abreast(2)
    sim_fleet.multibody.bodies["2"].inject(PressureSpike(0.9))
    sim_fleet.run(3)
    sim_fleet.tell("1", cmd.SetMode("depth"), cmd.Arm())
    sim_fleet.run(6)
    assert armed(sim_fleet) == {"1", "2"}
    sim_fleet.multibody.bodies["2"].inject(PressureSpike(-0.7, start_s=sim_fleet.multibody.time_s, ramp_s=2))
    sim_fleet.run(6)
    assert "its depth differs" in sim_fleet.said("1", "failsafe")[0].message


def test_one_heartbeat_that_runs_ahead_in_a_fast_turn_casts_no_doubt_on_the_joint():
    monitor, ahead = RigidityMonitor(), {2: (Heartbeat(has_attitude=True, rate_rad_s=(0.0, 0.0, 0.5)), Pose())}
    monitor.remember(Heartbeat(has_attitude=True))
    doubts = []
    for time_s in (0.0, 0.05, 0.3):
        monitor.loose_robot(ahead, time_s, is_flying=True)
        doubts.append(monitor.doubtful)
    assert doubts == [[], [], [2]]


@pytest.mark.parametrize("lacks_compass", [True, False])
def test_a_heartbeat_says_whether_its_heading_means_anything(lacks_compass):
    sent = Heartbeat(7, has_attitude=True, has_depth=True, lacks_compass=lacks_compass)
    assert read_heartbeat(sent.packet(1)) == sent
