import numpy as np
import pytest

from hal.sim.faults import PressureSpike
from hal.sim.settings import SimSensors, SimWater
from onboard.core.estimation.alpha_beta_gamma import AlphaBetaGammaFilter
from onboard.types.vehicle import PressureSettings
from tests.dives import water
from tools.harness.dive import Dive, bare_vehicle


@pytest.mark.parametrize("ticks_a_fix", [1, 20])
def test_the_filter_follows_a_sine_despite_a_biased_accelerometer(ticks_a_fix):
    track, rng, errors = AlphaBetaGammaFilter(2.5), np.random.default_rng(0), []
    for tick in range(3000):
        time_s = tick * 0.005
        track.predict(-np.sin(time_s) + 0.2, 0.005)
        if tick % ticks_a_fix == 0:
            track.correct(3 + np.sin(time_s) + rng.normal(0, 0.003))
        errors.append((track.position_m - 3 - np.sin(time_s), track.speed_m_s - np.cos(time_s)))
    assert np.all(np.abs(errors[1200:]).max(axis=0) < [0.01, 0.02])


def test_the_filter_finds_the_speed_again_after_a_jolt_that_it_did_not_feel():
    track = AlphaBetaGammaFilter(2.5)
    for tick in range(600):
        track.predict(0.0, 0.005)
        if tick % 20 == 0:
            track.correct(1.5 * max(tick * 0.005 - 2, 0.0))
    assert track.speed_m_s == pytest.approx(1.5, abs=0.05)


def test_depth_is_of_the_centre_wherever_the_sensor_sits():
    place_m = (0.3, 0.0, -0.1)
    truth = water(sensors=SimSensors(pressure_position_m=place_m), start_attitude_deg=(0, 70, 0))
    errors_m = []
    for typed in (place_m, None):
        dive = Dive(truth, bare_vehicle(pressure=PressureSettings(position_m=typed)))
        errors_m.append(max(abs(dive.step().state.position_m[2] - dive.now.position_m[2]) for _ in range(400)))
    assert errors_m[0] < 0.015
    assert errors_m[1] > 0.2


def test_sea_water_and_the_days_air_pressure_are_allowed_for():
    truth = water(sensors=SimSensors(), water=SimWater(1029, 99_000, floor_depth_m=50), start_depth_m=30)
    dive = Dive(truth, bare_vehicle(pressure=PressureSettings(surface_pa=99_000, water_density_kg_m3=1029)))
    dive.run(2)
    assert dive.output.state.position_m[2] == pytest.approx(dive.now.position_m[2], abs=0.01)


def test_a_spike_is_ignored_but_a_lasting_step_is_believed():
    dive = Dive(water(sensors=SimSensors()))
    dive.inject(PressureSpike(4, start_s=2, end_s=2.1), PressureSpike(1, start_s=3))
    dive.run(1.5)
    assert max(abs(dive.step().state.position_m[2] - dive.now.position_m[2]) for _ in range(290)) < 0.01
    dive.run(2)
    assert dive.output.state.position_m[2] - dive.now.position_m[2] == pytest.approx(1, abs=0.03)
