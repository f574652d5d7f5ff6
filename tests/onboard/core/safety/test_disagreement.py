"""Sensors and thrusters that stop agreeing with the model, and healthy ones that only seem to."""

from dataclasses import replace
from random import Random
from types import SimpleNamespace

import pytest

from hal.samples import EscState, VelocityReading
from hal.sim import faults
from onboard import commands as cmd
from onboard.core import Core
from onboard.core.safety.arming import Arming
from onboard.types.mission import Mission, Step
from tests.onboard.core.safety.voyage import depth_m, first_failsafe, holding, launched, now
from tools.harness.dive import travel_m


@pytest.mark.parametrize("is_coarse", [False, True])
@pytest.mark.parametrize("off_m", [0.0, 0.01, -0.01])
def test_a_depth_that_freezes_at_the_target_is_a_failsafe_within_a_metre(off_m, is_coarse):
    dive = launched(depth_m=10, faults=[faults.CoarsePressure()] * is_coarse)
    dive.arm().run(3)
    dive.inject(faults.SensorFault("pressure", "frozen", **now(dive)))
    dive.step(cmd.SetTarget(depth_m=dive.output.state.position_m[2] + off_m))
    message, trace = first_failsafe(dive, 15)
    assert "frozen" in message and travel_m(trace) < 1


@pytest.mark.parametrize("step_m", [0.01, 0.05])
@pytest.mark.parametrize("rest", ["free", "held", "on the floor"])
def test_a_coarse_depth_at_rest_is_no_fault(rest, step_m):
    dive = launched(buoyancy_n=0, faults=[faults.CoarsePressure(step_m)])
    dive.inject(*[faults.Clamp(start_s=3)] * (rest == "held"))
    dive.inject(*[faults.Wall((0, 0, 2.3), (0, 0, -1))] * (rest == "on the floor"))
    dive.arm().step(cmd.SetTarget(depth_m=2.0 if rest == "free" else 2.6))
    dive.run(14)
    assert not dive.said("failsafe")


def test_a_depth_that_runs_away_from_both_witnesses_is_a_failsafe():
    dive = holding(depth_m=6)
    dive.inject(faults.PressureSpike(-6, ramp_s=6, **now(dive)))
    message, trace = first_failsafe(dive, 5)
    assert "contradicts" in message and travel_m(trace) < 1


@pytest.mark.parametrize(
    ("water", "drift_m_s"), [("calm", 0.3), ("calm", -0.3), ("calm", 0.2), ("pool", -0.35), ("harbour", 0.5)]
)
def test_a_depth_that_drifts_slowly_is_a_failsafe_within_a_metre(water, drift_m_s):
    dive = holding(2, 6, water)
    dive.inject(faults.PressureSpike(20 * drift_m_s, ramp_s=20, **now(dive)))
    message, trace = first_failsafe(dive, 5)
    assert "drifting" in message and abs(trace[-1].position_m[2] - trace[0].position_m[2]) < 1


@pytest.mark.parametrize("noise_pa", [100, 200])
def test_a_noisy_depth_is_not_taken_for_a_drift(noise_pa):
    dive = launched(2, 3, "pool", pressure_noise_pa=noise_pa).arm()
    dive.run(10)
    assert not dive.said("failsafe")


def test_a_drift_is_found_during_a_descent_too():
    dive = holding(depth_m=6)
    dive.run(3, cmd.Sticks(down=0.5))
    dive.inject(faults.PressureSpike(-8, ramp_s=20, **now(dive)))
    dive.run(2.5, cmd.Sticks(down=0.5))
    assert "drifting" in dive.said("failsafe")[0].message


@pytest.mark.parametrize("upset", ["a step in the reading", "a blow and a payload", "a grip that is not felt"])
def test_a_sudden_change_in_the_reading_is_not_always_a_drift(upset):
    dive = holding(depth_m=6)
    if upset == "a step in the reading":
        dive.inject(faults.PressureSpike(0.15, **now(dive)))
    elif upset == "a blow and a payload":
        dive.inject(faults.Push((0, 0, 80), **now(dive, 0.1)), faults.Push((0, 0, 8), **now(dive)))
    else:
        dive.step(cmd.SetTarget(depth_m=8))
        dive.run(2)
        dive.world.motion = dive.world.motion._replace(velocity_m_s=(0, 0, 0))
        dive.inject(faults.Clamp(**now(dive)))
    dive.run(5)
    assert not dive.said("failsafe")


def test_a_coarse_depth_that_freezes_under_vibration_is_found_while_the_pilot_dives():
    dive = launched(4, 3, "pool", faults=[faults.CoarsePressure()]).arm()
    dive.run(2)
    dive.inject(faults.SensorFault("pressure", "frozen", **now(dive)))
    dive.run(4, cmd.Sticks(down=0.8, forward=1))
    assert "frozen" in dive.said("failsafe")[0].message


@pytest.mark.parametrize("start_s", [5, 7, 9])
def test_a_swell_that_passes_over_a_gripped_vehicle_is_no_fault(start_s):
    dive = launched(2, 2, "sea", faults=[faults.Clamp(start_s=start_s)]).arm()
    dive.run(start_s + 8)
    assert not dive.said("failsafe")


@pytest.mark.parametrize("has_monitor", [False, True])
def test_thrust_does_not_wind_up_in_a_grip(has_monitor):
    dive = holding(2, 3, has_battery_monitor=has_monitor)
    dive.inject(faults.Clamp(**now(dive, 12)))
    dive.step(cmd.SetTarget(roll_pitch_rad=(0.1, 0.0), depth_m=2.9))
    dive.run(11.5)
    assert dive.world.total_thrust_n < 45
    assert min(truth.position_m[2] for truth in dive.run(5)) > 2.8


@pytest.mark.parametrize("weight_n", [8, -8, 25])
def test_a_payload_is_not_taken_for_a_drift(weight_n):
    dive = holding(depth_m=6)
    dive.inject(faults.Push((0, 0, weight_n), **now(dive)))
    dive.run(5)
    assert not dive.said("failsafe")


@pytest.mark.parametrize(
    "fault",
    [
        faults.TrackerAxes(is_swapped=True, start_s=5),
        faults.TrackerAxes(150, start_s=5, ramp_s=4),
        faults.SensorFault("position", "frozen", start_s=5),
    ],
)
def test_a_wrong_tracker_is_a_failsafe_within_three_metres_and_is_not_used_again(fault):
    dive = holding(mode="position")
    dive.inject(fault)
    dive.step(cmd.SetTarget(north_east_m=(0.3, 0.0)))
    message, trace = first_failsafe(dive, 20)
    assert message.startswith("bad_position") and travel_m(trace) < 3
    dive.run(3)
    assert travel_m(dive.run(2)) < 0.5


@pytest.mark.parametrize("fault", [None, "swapped", "frozen"])
def test_a_dvl_is_held_to_the_same_account(fault):
    dive, noise, last = launched(), Random(0), []
    dive.inject(faults.SensorFault("position", "silent"))
    dive.core = Core(dive.core.vehicle, dive.core.model)
    sample = dive.rig.sample

    def with_dvl(time_s):
        if round(time_s * 50) % 5:
            return sample(time_s)
        u, v, w = (part + noise.gauss(0, 0.004) for part in dive.world.motion.velocity_m_s)
        if not (fault == "frozen" and time_s > 6):
            last[:] = [VelocityReading((v, u, w) if fault == "swapped" and time_s > 6 else (u, v, w))]
        return sample(time_s)._replace(velocity=last[0])

    dive.rig = SimpleNamespace(sample=with_dvl, drive=dive.rig.drive)
    dive.run(0.3)
    dive.arm("position").run(4)
    dive.step(cmd.SetTarget(north_east_m=(0.5, 0.0)))
    trace = dive.run(10, until=lambda: dive.said("failsafe"))
    assert [event.message[:12] for event in dive.said("failsafe")] == ["bad_position"] * bool(fault)
    assert travel_m(trace) < 3


@pytest.mark.parametrize("is_mission", [False, True])
def test_a_lost_position_holds_a_mission_but_leaves_a_pilot_in_control(is_mission):
    dive = holding(mode="position")
    if is_mission:
        dive.step(cmd.FlyMission(Mission((Step(60, waypoints_m=((9, 0, 2),)),))))
    dive.inject(faults.SensorFault("position", "silent", **now(dive)))
    assert first_failsafe(dive, 4.5)[0].startswith("bad_position")
    assert dive.core.arming is (Arming.HOLDING if is_mission else Arming.ACTIVE)


@pytest.mark.parametrize("has_monitor", [False, True])
@pytest.mark.parametrize("buoyancy_n", [2, -4])
def test_escs_that_reboot_get_neutral_and_the_dive_goes_on(buoyancy_n, has_monitor):
    dive = holding(buoyancy_n, has_battery_monitor=has_monitor)
    before_m = depth_m(dive)
    dive.inject(faults.EscReboot(**now(dive)))
    dive.run(0.2)
    dive.run(4.8, until=lambda: dive.world.total_thrust_n > 1 and any(motor.driven for motor in dive.world.motors))
    assert any(motor.driven for motor in dive.world.motors)
    dive.run(5)
    assert dive.core.arming is Arming.ACTIVE and depth_m(dive) == pytest.approx(before_m, abs=0.1)
    assert "neutral" in dive.said("warning")[-1].message


def test_a_silent_battery_monitor_is_a_failsafe_and_its_last_reading_is_dropped():
    dive = holding()
    dive.inject(faults.SensorFault("battery", "silent", **now(dive)))
    assert first_failsafe(dive, 3.2)[0].startswith("lost_battery")
    assert dive.core.checks.battery is None


def test_a_battery_that_only_sags_is_not_flat():
    dive = launched()
    dive.inject(faults.BatteryDrop(13.0))
    dive.world.settings = replace(dive.world.settings, battery_resistance_ohm=0.08)
    dive.arm().run(5, cmd.Sticks(forward=1))
    assert dive.world.voltage_v < 11.5 and not dive.said("failsafe")
    dive.inject(faults.BatteryDrop(11.5, **now(dive)))
    dive.run(3.3, cmd.Sticks(forward=1))
    assert dive.said("failsafe")[0].message.startswith("low_battery")


def test_a_pulled_cable_is_not_blamed_on_the_sensors(mocker):
    dive = holding()
    dive.inject(*(faults.SensorFault(sensor, "silent") for sensor in ("imu", "pressure", "battery")))
    dive.run(0.15)
    mocker.patch.object(dive.backend, "esc_state", return_value=EscState(False, "the cable is out"))
    dive.run(4)
    assert [event.message for event in dive.said("failsafe")] == ["outputs: the cable is out; stopping"]
    assert dive.core.hazards == {"outputs": "the cable is out"}
