from dataclasses import replace

import numpy as np
import pytest

from hal import rotations as rot
from hal.sim.faults import Push
from tools.harness import scenarios
from tools.harness.scenarios_water import launch_in, truth_in

pytestmark = pytest.mark.long


def mean_power_w(dive, trace):
    return dive.core.vehicle.thrust_curve.at().power_w([truth.pulses_us for truth in trace]).sum(axis=1).mean()


@pytest.mark.parametrize(("water", "seed"), [("pool", 106), ("pool", 118), ("harbour", 100)])
def test_a_vehicle_with_thrusters_in_the_air_gets_under_and_finds_its_heading_again(water, seed):
    dive = launch_in(water, seed)
    heading_rad = scenarios.hover(dive, settle_s=14)
    assert dive.output.state.position_m[2] == pytest.approx(2.0, abs=0.2) and dive.now.position_m[2] > 1.5
    assert rot.norm(rot.rotation_to(dive.output.state.attitude, rot.from_euler(0, 0, heading_rad))) < np.radians(8)
    assert not dive.said("failsafe") and not dive.said("thruster_fault")


def test_a_vehicle_that_cannot_get_under_rests_and_says_why_and_tries_again():
    truth = truth_in("pool", 3)
    dive = launch_in("pool", 3, replace(truth, body=replace(truth.body, height_m=0.5)))
    dive.run(3)
    # More than the thrusters can push down, but half of them stay in the water.
    dive.inject(Push((0.0, 0.0, -70.0), start_s=dive.now.time_s, end_s=dive.now.time_s + 25))
    scenarios.hover(dive, settle_s=12)
    assert sum("cannot get under water" in event.message for event in dive.said("warning")) == 1
    assert mean_power_w(dive, dive.run(8)) < 100
    dive.run(25, until=lambda: dive.now.position_m[2] > 1)
    assert dive.now.position_m[2] > 1 and not dive.said("failsafe")
