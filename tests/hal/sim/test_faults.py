"""Each fault that a test can inject has the physical effect that it names."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hal import rotations as rot
from hal.sim.faults import (
    BatteryDrop,
    Clamp,
    Leak,
    PressureSpike,
    Push,
    SensorFault,
    Tether,
    ThrusterFault,
    Wall,
)
from hal.sim.sensors import SimulatedSensors
from hal.sim.settings import SimSensors, SimThruster, SimWater
from hal.thrust import t200
from tests.hal.sim.tank import G_M_S2, NEUTRAL_BODY, SLIPPERY_BODY, SURGE_KG, TICK_S, run, tank

THRUST_N = float(t200().at().force_n(1700))
SWAY_KG = NEUTRAL_BODY.mass_kg + NEUTRAL_BODY.added_mass_kg[1]
OFF_CENTRE = (SimThruster(1, (0, 0.2, 0), (1, 0, 0)),)


@pytest.mark.parametrize(
    ("faults", "per_newton"),
    [
        ([ThrusterFault(1)], (0, 0, 0)),
        ([ThrusterFault(1, gain=0.4)], (0.4 / SURGE_KG, 0, 0)),
        ([ThrusterFault(1, gain=1, direction=(0, 2, 0))], (0, 1 / SWAY_KG, 0)),
        ([ThrusterFault(1, gain=1, direction=(0, 2, 0)), ThrusterFault(1, gain=0.5)], (0, 0.5 / SWAY_KG, 0)),
    ],
    ids=["dead", "weak", "knocked", "knocked and weak"],
)
def test_a_broken_thruster(faults, per_newton):
    world = tank(SLIPPERY_BODY)
    world.inject(*faults)
    run(world, 0.5, 1700)
    assert_allclose(world.motion.velocity_m_s, np.multiply(per_newton, 0.5 * THRUST_N), atol=1e-9)
    assert_allclose(world.effectiveness()[:, 0], (*per_newton, 0, 0, 0), atol=1e-12)


def test_breaking_a_thruster_that_is_not_there_is_refused():
    with pytest.raises(ValueError, match="channel 4"):
        tank().inject(ThrusterFault(4))


def test_a_push_gives_its_impulse_in_world_axes_over_its_span():
    world = tank(SLIPPERY_BODY, start_attitude_deg=(0, 0, 90))
    world.inject(Push((0, 10, 0), start_s=0.2, end_s=0.5))
    assert run(world, 0.2)[-1, 1] == 0
    run(world, 0.6)
    assert_allclose(world.ground_velocity_m_s(), (0, 10 * 0.3 / SURGE_KG, 0), atol=1e-9)


def test_a_payload_on_one_side_heels_it_until_the_moments_balance():
    body = replace(NEUTRAL_BODY, net_buoyancy_n=8, buoyancy_centre_m=(0, 0, -0.02), linear_drag_n_m_s=(2, 2, 2))
    world = tank(body)
    world.inject(Push((0, 0, 8), at_m=(0, 0.1, 0)))
    run(world, 5)
    heel_rad = math.atan(8 * 0.1 / ((13 * G_M_S2 + 8) * 0.02))
    assert_allclose(rot.to_euler(world.motion.attitude), (heel_rad, 0, 0), atol=1e-3)


def test_a_tether_does_nothing_while_slack_then_stretches_by_hookes_law():
    world = tank()
    world.inject(Tether((0, 0, 2), length_m=0.3, stiffness_n_m=400))
    assert np.array_equal(run(world, 0.5, 1700), run(tank(), 0.5, 1700))
    assert run(world, 5, 1700)[-1, 0] == pytest.approx(0.3 + THRUST_N / 400, abs=1e-3)


@pytest.mark.parametrize("normal", [(-1, 0, 0), (-3, 0, 0)])
def test_a_wall_stops_the_hull_and_lets_it_leave(normal):
    world = tank()
    world.inject(Wall((0.4, 0, 0), normal))
    assert run(world, 3, 1700)[-1, 0] == pytest.approx(0.4 - NEUTRAL_BODY.height_m / 2, abs=0.003)
    assert run(world, 1, 1300)[-1, 0] < 0.1


def test_a_clamped_vehicle_feels_only_gravity_under_full_thrust():
    world = tank(thrusters=OFF_CENTRE)
    world.inject(Clamp(can_turn=True), Clamp())
    assert run(world, 0.3, 1900)[-1].tolist() == [0, 0, 2]
    assert world.motion.attitude == rot.IDENTITY
    assert_allclose(world.specific_force_m_s2((0.1, 0.1, 0)), (0, 0, -G_M_S2))


def test_the_accelerometer_feels_a_clamp_stop_the_vehicle():
    world = tank()
    run(world, 1, 1700)
    speed_m_s, lost_m_s = world.motion.velocity_m_s[0], 0.0
    world.inject(Clamp(start_s=world.time_s))
    for _ in range(60):
        run(world, TICK_S, 1700)
        lost_m_s -= world.specific_force_m_s2()[0] * TICK_S
    assert speed_m_s > 0.2 and lost_m_s == pytest.approx(speed_m_s, rel=0.06)


def test_held_at_its_centre_it_still_turns():
    world = tank(SLIPPERY_BODY, thrusters=OFF_CENTRE)
    world.inject(Clamp(can_turn=True))
    assert run(world, 0.3, 1700)[-1].tolist() == [0, 0, 2]
    assert world.motion.rate_rad_s[2] == pytest.approx(-0.2 * THRUST_N * 0.3 / (0.35 + 0.18))


def test_freed_in_a_current_it_starts_from_rest():
    world = tank(replace(SLIPPERY_BODY, linear_drag_n_s_m=(10, 10, 10)), water=SimWater(current_m_s=(0.5, 0, 0)))
    world.inject(Clamp(end_s=0.2))
    assert run(world, 0.2)[-1].tolist() == [0, 0, 2]
    run(world, 0.5)
    assert world.ground_velocity_m_s()[0] == pytest.approx(0.5 * (1 - math.exp(-0.5 * 10 / SURGE_KG)), abs=1e-5)


def test_a_pressure_spike_misleads_the_sensor_and_moves_nothing():
    world = tank(sensors=SimSensors(pressure_noise_pa=0, pressure_rate_hz=200))
    world.inject(PressureSpike(3, start_s=0.1, end_s=0.2))
    sensors = SimulatedSensors(world)
    pressures_pa = run(world, 0.3, watch=lambda _: sensors.read_pressure_pa())
    assert_allclose((pressures_pa - 101_325) / (997 * G_M_S2), np.repeat([2, 5, 2], 20))
    assert world.motion.position_m == (0, 0, 2)


@pytest.mark.parametrize("kind", ["silent", "frozen", "nan"])
@pytest.mark.parametrize("sensor", ["imu", "pressure"])
def test_a_failed_sensor_spares_the_other_and_recovers(sensor, kind):
    world = tank(sensors=SimSensors(pressure_rate_hz=1 / TICK_S))
    world.inject(SensorFault(sensor, kind, start_s=0.05, end_s=0.1))
    sensors = SimulatedSensors(world)

    def one_number_of_each(_):
        imu = sensors.read_imu()
        return {"imu": imu and imu.gyro_rad_s[0], "pressure": sensors.read_pressure_pa()}

    rows = run(world, 0.15, watch=one_number_of_each)
    failed = [row.pop(sensor) for row in rows]
    np.testing.assert_equal(failed[10:20], [{"silent": None, "frozen": failed[9], "nan": math.nan}[kind]] * 10)
    healthy = failed[:10] + failed[20:] + [value for row in rows for value in row.values()]
    assert np.isfinite(healthy).all()
    assert len(set(healthy)) == 50


def test_a_leak_is_reported_from_its_start():
    world = tank()
    world.inject(Leak(start_s=0.25))
    sensors = SimulatedSensors(world)
    reports = run(world, 0.45, watch=lambda _: sensors.read_leak())
    assert [wet for wet in reports if wet is not None] == [False, False, False, True, True]


def test_a_battery_drop_shows_on_the_meter_and_in_the_thrust():
    world = tank()
    world.inject(BatteryDrop(12))
    run(world, 0.1, 1900)
    assert SimulatedSensors(world).read_battery() == pytest.approx((12, 17.1), rel=0.03)  # the vendor's figures
    assert world.motors[0].force_n == pytest.approx(3.71 * G_M_S2, rel=0.03)
