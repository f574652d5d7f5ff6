"""An ascent ends with the vehicle truly at the surface, and there it stays."""

import pytest

from hal import rotations as rot
from hal.sim import faults
from onboard import commands as cmd
from onboard.core import Core
from onboard.core.safety.arming import Arming
from onboard.service.loop import Service, run_precisely
from onboard.service.task_runner import TaskRunner
from onboard.types.mission import Mission, Step
from onboard.types.settings.safety import SafetySettings
from tests.dives import is_neutral
from tests.onboard.core.safety.voyage import depth_m, holding, launched, now, until_disarmed

SHORT_MISSION = cmd.FlyMission(Mission((Step(3.0),)))


def stays_up(dive, duration_s=5):
    return max(truth.position_m[2] for truth in dive.run(duration_s)) < 0.5


@pytest.mark.parametrize("ramp_s", [0, 25])
def test_a_flooded_vehicle_stays_up_on_little_thrust_until_it_is_disarmed(ramp_s):
    dive = holding(safety=SafetySettings(surface_timeout_s=6))
    dive.inject(faults.Leak(10, ramp_s=ramp_s, **now(dive)))
    dive.run(max(ramp_s, 15))
    energy_j = dive.world.energy_j
    assert stays_up(dive, 10) and dive.core.arming is Arming.SURFACING
    assert dive.world.energy_j - energy_j < 10 * 40
    assert not dive.step(cmd.Disarm()).armed


def test_a_vehicle_that_is_kept_up_stops_when_it_is_lifted_out():
    dive = holding(-6, 0.7)
    dive.inject(faults.BatteryDrop(11, **now(dive)))
    dive.run(14)
    assert dive.output.armed
    dive.inject(faults.Tether((0, 0, -3.0), 2.0, 100, **now(dive)))
    assert all(map(is_neutral, dive.run(12)[-250:]))


def test_a_heavy_vehicle_that_slips_off_its_hook_is_caught_again():
    dive = holding(-6, 0.7)
    dive.inject(faults.BatteryDrop(11, **now(dive)))
    dive.run(14)
    dive.inject(faults.Push((0, 0, -12), **now(dive, 12)))
    assert all(map(is_neutral, dive.run(12)[-50:]))
    dive.run(6)
    assert stays_up(dive, 2)


@pytest.mark.parametrize("error_m", [-50, -6, 3])
def test_a_depth_that_jumps_is_not_believed(error_m):
    dive = holding(0.5, 6)
    dive.inject(faults.PressureSpike(error_m, **now(dive)))
    dive.run(20, until=lambda: not dive.output.armed or depth_m(dive) < 0.3)
    assert depth_m(dive) < 0.3


@pytest.mark.parametrize("zero_m", [-2.5, 1.0])
@pytest.mark.parametrize("buoyancy_n", [0.3, -8])
def test_a_wrong_zero_does_not_end_an_ascent_under_water(buoyancy_n, zero_m):
    dive = holding(buoyancy_n, 3.5, pressure_zero_m=zero_m)
    dive.inject(faults.BatteryDrop(11, **now(dive)))
    until_disarmed(dive, 27)
    assert dive.output.armed == (buoyancy_n < 0) and stays_up(dive, 2)


@pytest.mark.parametrize("upset", ["NaN", "stall", "reboot"])
def test_an_ascent_outlives_a_passing_upset(upset):
    dive = holding(-4)
    dive.inject(faults.Leak(**now(dive)))
    dive.run(2)
    if upset == "stall":
        dive.world.step(dive.backend.pulses_us, 0.3)
    else:
        dive.inject(faults.SensorFault("battery", "nan", **now(dive, 0.1)) if upset == "NaN" else faults.EscReboot())
    dive.run(15)
    assert stays_up(dive, 2)


@pytest.mark.parametrize("sensor", ["pressure", "imu"])
def test_a_heavy_vehicle_comes_up_and_stays_up_without_that_sensor(sensor):
    dive = holding(-4)
    dive.inject(faults.SensorFault(sensor, "silent", **now(dive)))
    dive.run(20)
    assert stays_up(dive)


def test_escs_that_reboot_during_an_ascent_without_a_depth_are_restarted():
    dive = holding(-8, 5.0, has_battery_monitor=False)
    dive.inject(faults.SensorFault("pressure", "silent", **now(dive)))
    dive.run(4)
    dive.inject(faults.EscReboot(**now(dive)))
    dive.run(0.1)
    dive.run(4.9, until=lambda: any(motor.driven for motor in dive.world.motors))
    assert any(motor.driven for motor in dive.world.motors)


def test_a_heavy_vehicle_is_not_disarmed_by_a_reading_that_has_drifted_to_zero():
    dive = holding(-5, 2.5, "pool")
    dive.inject(faults.PressureSpike(-6, ramp_s=12, **now(dive)))
    dive.run(25)
    assert dive.output.armed and stays_up(dive, 2)


def test_without_an_imu_the_earlier_trim_keeps_a_wrong_model_from_tipping_it():
    dive = launched(-8, 3.0)
    dive.inject(faults.ThrusterFault(5, 0.8), faults.ThrusterFault(7, 0.8))
    dive.arm().run(5)
    dive.inject(faults.SensorFault("imu", "frozen", **now(dive)))
    trace = dive.run(25, until=lambda: depth_m(dive) < 0.4)
    assert depth_m(dive) < 0.4 and min(rot.down_in_body(truth.attitude)[2] for truth in trace) > 0.9


def test_without_an_imu_it_finds_the_thrust_that_lifts_it_even_if_the_escs_reboot():
    dive = holding(-8, 2.0)
    dive.inject(faults.SensorFault("imu", "silent", **now(dive)), faults.EscReboot(start_s=dive.now.time_s + 1))
    dive.inject(*(faults.ThrusterFault(channel, 0.45, **now(dive)) for channel in range(5, 9)))
    dive.run(60, until=lambda: depth_m(dive) < 0.4)
    assert depth_m(dive) < 0.4


def test_a_vehicle_that_leaks_while_disarmed_says_how_to_save_it_and_turns_nothing():
    dive = launched()
    dive.inject(faults.Leak(10, **now(dive)))
    assert all(map(is_neutral, dive.run(2)))
    assert ["by force" in event.message for event in dive.said("warning")] == [True]


def test_thrust_that_takes_the_vehicle_down_is_given_up():
    dive = holding()
    reversed_ones = (faults.ThrusterFault(channel, -1.0, **now(dive)) for channel in range(5, 9))
    dive.inject(*reversed_ones, faults.Leak(**now(dive)), faults.SensorFault("imu", "silent", **now(dive)))
    until_disarmed(dive, 20)
    assert not dive.output.armed and depth_m(dive) < 5


@pytest.mark.parametrize("zero_m", [0.0, 1.0, -1.0])
@pytest.mark.parametrize("fault", [faults.SensorFault("pressure", "silent", start_s=4), faults.Leak(start_s=4)])
def test_on_deck_a_failsafe_turns_nothing(fault, zero_m):
    dive = launched(-5, -1, pressure_zero_m=zero_m)
    dive.inject(faults.Clamp(), fault)
    dive.world.motion = dive.world.motion._replace(position_m=(0, 0, -1))
    assert all(map(is_neutral, dive.arm("manual").run(10)))
    assert dive.said("failsafe") and not dive.output.armed


@pytest.mark.parametrize("zero_m", [0.0, 0.5])
@pytest.mark.parametrize("mode", ["attitude", "depth"])
def test_on_deck_a_target_does_not_run_dry_for_long(mode, zero_m):
    dive = launched(2, -1, pressure_zero_m=zero_m)
    dive.inject(faults.Clamp())
    dive.world.motion = dive.world.motion._replace(position_m=(0, 0, -1))
    dive.arm(mode).step(cmd.SetTarget(roll_pitch_rad=(0.09, 0.0)))
    until_disarmed(dive, 6)
    assert not dive.output.armed and "on deck" in dive.said("failsafe")[0].message


def test_a_blind_ascent_stops_soon_if_thrust_has_no_effect_near_the_surface():
    dive = holding(depth_m=0.8)
    dive.inject(faults.Clamp(**now(dive)), faults.SensorFault("pressure", "silent", **now(dive)))
    dry_s = sum(not is_neutral(truth) for truth in until_disarmed(dive, 10)) / 50
    assert not dive.output.armed and dry_s < 5


@pytest.mark.parametrize("ending", [cmd.OperatorAlive(0.5), SHORT_MISSION])
@pytest.mark.parametrize(("buoyancy_n", "keep_afloat"), [(2, True), (-0.5, True), (-5, True), (-5, False)])
def test_only_a_heavy_vehicle_surfaces_where_others_disarm(buoyancy_n, keep_afloat, ending):
    dive = holding(buoyancy_n, safety=SafetySettings(keep_afloat=keep_afloat))
    dive.step(ending)
    dive.run(3.1)
    assert dive.output.armed == (buoyancy_n < -1 and keep_afloat)
    if dive.output.armed:
        dive.run(9)
        assert stays_up(dive, 2)


@pytest.mark.parametrize("ending", ["a leak, with an old model", "a leak, with none", "success"])
def test_a_heavy_vehicle_surfaces_from_a_calibration(ending):
    dive = launched(-5)
    if "old" not in ending:
        dive.core = Core(dive.core.vehicle)
        dive.run(0.2)
    before = dive.core.model
    dive.step(cmd.Calibrate())
    dive.inject(*[faults.Leak(start_s=7)] * ("leak" in ending))
    dive.run(60, until=lambda: dive.core.task_name is None)
    dive.run(16)
    assert stays_up(dive, 2) and (dive.core.learned is None) == ("leak" in ending)
    assert before or dive.core.model is None  # what it came up on is not kept


@pytest.mark.parametrize("leaks", [False, True])
def test_an_unattended_mission_ends_at_the_surface_and_fails_after_a_failsafe(leaks, mocker):
    mocker.patch("onboard.service.task_runner._KEPT_UP_FAILED_S", 3.0)
    dive = launched(-5, 1.0)
    dive.inject(*[faults.Leak(start_s=4)] * leaks)
    service = Service(dive.core, dive.rig)
    runner = TaskRunner(service, SHORT_MISSION)
    run_precisely(service.run())
    assert dive.world.motion.position_m[2] < 0.5
    assert runner.failure.startswith("leak") if leaks else runner.failure is None
