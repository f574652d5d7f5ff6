"""An armed vehicle turns nothing on deck unless it is asked to, and still holds its pose in water."""

import math

import pytest

from hal import rotations as rot
from hal.sim import faults
from onboard import commands as cmd
from tests.dives import is_neutral
from tests.onboard.core.safety.voyage import depth_m, launched, now


def on_deck(zero_m=0.0, water="pool", lasting_s=math.inf, **sensors):
    dive = launched(-3, -1, water, pressure_zero_m=zero_m, **sensors)
    dive.world.motion = dive.world.motion._replace(position_m=(0, 0, -1))
    dive.inject(faults.Clamp(**now(dive, lasting_s)))
    dive.run(0.5)
    return dive


def carried_to(dive, attitude, height_m, duration_s):
    """Moves the held vehicle smoothly, with the rate that a gyro would show."""
    start, ticks, trace = dive.world.motion, round(50 * duration_s), []
    turn = rot.rotation_to(start.attitude, attitude)
    for tick in range(1, ticks + 1):
        share = tick / ticks
        dive.world.motion = start._replace(
            position_m=(0, 0, start.position_m[2] + share * (-height_m - start.position_m[2])),
            rate_rad_s=rot.scale(turn, (tick < ticks) / duration_s),
            attitude=dive.world.motion.attitude,
        )
        trace += dive.run(0.02)
    return trace


@pytest.mark.parametrize("zero_m", [0.0, 0.6, -0.6])
@pytest.mark.parametrize("mode", ["rate", "attitude", "depth"])
def test_on_deck_centred_sticks_turn_nothing(mode, zero_m):
    dive = on_deck(zero_m).arm(mode)
    dive.run(6, cmd.Sticks())
    assert dive.output.armed and dive.said("standby")
    dive.inject(faults.SensorFault("pressure", "silent", **now(dive)))
    dive.run(3, cmd.Sticks())
    assert not dive.output.armed and all(map(is_neutral, dive.trace))


def test_on_deck_a_noisy_depth_turns_nothing():
    dive = on_deck(0.3, pressure_noise_pa=100).arm("depth")
    assert all(map(is_neutral, dive.run(20)))


def test_carrying_it_past_a_tracker_turns_nothing():
    dive = on_deck(water="calm").arm("position")
    for step in range(100):
        dive.world.motion = dive.world.motion._replace(position_m=(0.01 * step, 0, -1))
        assert all(map(is_neutral, dive.run(0.02)))


@pytest.mark.parametrize("water", ["calm", "pool"])
def test_a_vehicle_that_is_lifted_out_while_it_holds_a_depth_disarms(water):
    dive = launched(2, 0.4, water, pressure_zero_m=0.0).arm("depth")
    dive.run(2)
    north_m, east_m, _ = dive.now.position_m
    dive.inject(faults.Tether((north_m, east_m, -3.0), 1.0, 100, **now(dive)))
    dive.run(8, until=lambda: not dive.output.armed)
    assert not dive.output.armed and "out of the water" in dive.said("failsafe")[0].message


def test_a_floating_vehicle_whose_upper_thrusters_are_dry_is_not_taken_to_be_out_of_the_water():
    dive = launched(8, 0.1, pressure_position_m=(0, 0, -0.15)).arm("attitude")
    dive.inject(*(faults.ThrusterFault(channel, **now(dive)) for channel in range(5, 9)))
    dive.step(cmd.SetTarget(roll_pitch_rad=(0.2, 0.0)))
    dive.run(12)
    assert dive.output.armed and not dive.said("failsafe")


def test_on_deck_a_stick_is_obeyed():
    dive = on_deck().arm("attitude")
    assert not all(map(is_neutral, dive.run(0.3, cmd.Sticks(forward=0.3))))


def test_a_vehicle_that_is_carried_turns_nothing_and_does_not_swing_back_in_the_water():
    dive = on_deck(water="calm", lasting_s=6).arm("attitude")
    assert all(map(is_neutral, carried_to(dive, rot.from_euler_deg((0, 0, 90)), 0.2, 2.0)))
    dive.run(10)
    assert not all(map(is_neutral, dive.trace))
    assert math.degrees(rot.to_euler(dive.now.attitude)[2]) == pytest.approx(90, abs=10)


@pytest.mark.parametrize("force_n", [(0, 0, 2), (0, 3, 0)])
def test_a_neutral_vehicle_in_shallow_water_holds_its_pose_once_it_is_disturbed(force_n):
    dive = launched(0, 0.8).arm("depth")
    dive.run(2)
    dive.inject(faults.Push(force_n, at_m=(0.2 * bool(force_n[1]), 0, 0), **now(dive)))
    trace = dive.run(6)
    assert max(abs(truth.position_m[2] - 0.8) for truth in trace) < 0.08
    assert depth_m(dive) == pytest.approx(0.8, abs=0.02) and abs(rot.to_euler(dive.now.attitude)[2]) < 0.03
