"""Simulates one vehicle in water. The inputs are ESC pulses, and the output is the true motion."""

import math
from collections.abc import Sequence

import numpy as np

from hal import rotations as rot
from hal.rotations import ZERO, Vec3
from hal.samples import GRAVITY_M_S2
from hal.sim.contacts import external_wrench, slack_tether_wrench
from hal.sim.delay import Delay
from hal.sim.dynamics import (
    Motion,
    Pair,
    RigidBody,
    fastest_settling_1_s,
    integrate,
    mass_matrix,
)
from hal.sim.faults import BatteryDrop, Clamp, EscReboot, Fault, Leak, Push, Tether, ThrusterFault, Wall
from hal.sim.motor import NO_SIGNAL, Motor
from hal.sim.propulsion import Propulsion
from hal.sim.settings import SimSettings
from hal.sim.waves import Flow, Sea
from hal.thrust import Array, ThrustCurve, t200

LONGEST_STEP_S = 0.0051
_SHORTEST_STEP_S = 5e-5
_JOLT_S = 0.1  # a clamp stops the body at once, and the accelerometer feels that over this time
_STABLE_STEP = 1.5  # in time constants; the midpoint rule diverges beyond 2


class World:
    def __init__(self, settings: SimSettings, curve: ThrustCurve | None = None, step_s: float = LONGEST_STEP_S) -> None:
        """A `step_s` of up to 0.02 is quicker and less exact."""
        self._step_s = step_s
        self.settings = settings
        self.time_s = 0.0
        attitude = rot.from_euler_deg(settings.start_attitude_deg)
        self.motion = Motion((0.0, 0.0, settings.start_depth_m), attitude, ZERO, ZERO)
        self.motors = [
            Motor(settings.motors, settings.motors.lag_s if t.lag_s is None else t.lag_s) for t in settings.thrusters
        ]
        self.voltage_v = settings.battery_v
        self.current_a = 0.0
        self.energy_j = 0.0
        self.total_thrust_n = 0.0  # the sum of the thrusters' static thrust, either way
        self.flow = Flow()
        self.active_faults: list[Fault] = []
        self.faults: list[Fault] = []
        self._curve = curve or t200()
        self._body = RigidBody(settings.body)
        self._floor = Wall((0.0, 0.0, settings.water.floor_depth_m), (0.0, 0.0, -1.0))
        self._pulses_us: Sequence[int] = [NO_SIGNAL] * len(self.motors)
        self._next_pulse_s = 0.0
        self._thrust: Pair = (ZERO, ZERO)
        self._tether: Pair = (ZERO, ZERO)
        self._sea = Sea(settings.water, settings.seed)
        motors = settings.motors
        self._pulse_delay: Delay[Sequence[int]] = Delay(motors.pulse_delay_s, motors.pulse_jitter_s, settings.seed)
        self._offsets_us = np.array([thruster.neutral_offset_us for thruster in settings.thrusters])
        self.clamp: Clamp | None = None
        self._jolt_m_s2, self._jolt_ends_s = ZERO, 0.0
        self._apply_faults([])

    def inject(self, *faults: Fault) -> None:
        channels = {thruster.channel for thruster in self.settings.thrusters}
        for fault in faults:
            if isinstance(fault, ThrusterFault) and fault.channel not in channels:
                raise ValueError(f"no simulated thruster is on channel {fault.channel}")
        self.faults.extend(faults)

    def step(self, pulses_us: Sequence[int], dt_s: float) -> None:
        """Advances the simulation. Pass one pulse, or `NO_SIGNAL`, for each of `settings.thrusters`."""
        self.latch_pulses(pulses_us)
        parts = math.ceil(dt_s / self.longest_step_s)
        for _ in range(parts):
            self.update_faults()
            if not self._sea.is_steady:
                self._move_water()
            self.begin_step(dt_s / parts)
            self.motion = integrate(self.motion, self._acceleration, self.flow_m_s, dt_s / parts)
            self.end_step(dt_s / parts)

    def effectiveness(self) -> Array:
        """The true effectiveness matrix, as a model file defines it, including the faults that are active now."""
        return np.asarray(np.linalg.solve(mass_matrix(self.settings.body), self._propulsion.columns), float)

    def specific_force_m_s2(self, at_m: Vec3 = ZERO) -> Vec3:
        """What a perfect accelerometer at this point of the body would read."""
        motion = self.motion
        linear, angular = self._acceleration(motion)
        rate = motion.rate_rad_s
        at_point = rot.add(motion.velocity_m_s, rot.cross(rate, at_m))
        total = rot.add(rot.add(linear, rot.cross(angular, at_m)), rot.cross(rate, at_point))
        if not self._sea.is_steady:
            total = rot.add(total, rot.unrotate(motion.attitude, self.flow.acceleration_m_s2))
        if self.time_s < self._jolt_ends_s:
            total = rot.add(total, rot.unrotate(motion.attitude, self._jolt_m_s2))
        return rot.subtract(total, rot.scale(rot.down_in_body(motion.attitude), GRAVITY_M_S2))

    def ground_velocity_m_s(self) -> Vec3:
        return rot.add(rot.rotate(self.motion.attitude, self.motion.velocity_m_s), self.flow_m_s)

    def latch_pulses(self, pulses_us: Sequence[int]) -> None:
        if self.time_s >= self._next_pulse_s - 1e-9:
            self._pulse_delay.put(tuple(pulses_us), self.time_s)
            self._next_pulse_s = max(self._next_pulse_s + 1 / self.settings.output_rate_hz, self.time_s)
        self._pulses_us = self._pulse_delay.take(self.time_s) or self._pulses_us

    def update_faults(self) -> None:
        active = [fault.at(self.time_s) for fault in self.faults if fault.start_s <= self.time_s + 1e-9 < fault.end_s]
        if active != self.active_faults:
            self._apply_faults(active)

    def begin_step(self, dt_s: float) -> None:
        """Advances the motors, and stores their mean thrust for the integration of this step."""
        if not self.motors:
            return
        if self.settings.tether:
            self._tether = slack_tether_wrench(self.settings.tether, self.motion, self.time_s + 7 * self.settings.seed)
        asked_n = self._curve.at(self.voltage_v).force_n(np.subtract(self._pulses_us, self._offsets_us)).tolist()
        for motor, pulse_us, force_n in zip(self.motors, self._pulses_us, asked_n, strict=True):
            motor.step(None if pulse_us == NO_SIGNAL else force_n, dt_s)
        self._thrust = self._wrench(np.array([motor.mean_force_n for motor in self.motors]))

    def end_step(self, dt_s: float) -> None:
        self.time_s += dt_s
        if self.motors:
            forces_n = [motor.force_n for motor in self.motors]
            after_n, self.total_thrust_n = np.array(forces_n), sum(map(abs, forces_n))
            self._thrust = self._wrench(after_n)
            self.current_a = float(self._curve.at(self.voltage_v).current_a(after_n).sum())
        full_v = resting_v = self.settings.battery_v
        for drop in self._drops:
            resting_v = min(resting_v, full_v + (drop.voltage_v - full_v) * drop.share(self.time_s))
        self.voltage_v = max(resting_v - self.settings.battery_resistance_ohm * self.current_a, 0.0)
        self.energy_j += self.voltage_v * self.current_a * dt_s

    def free_acceleration(self, motion: Motion, wrench: Pair) -> Pair:
        """The unconstrained acceleration under this wrench, the water's forces and the external forces."""
        body = self.settings.body
        force_n, torque_n_m = wrench
        near_floor = motion.position_m[2] + body.height_m > self._floor.point_m[2]
        for cause in [*self._external, self._floor] if near_floor else self._external:
            more_n, more_n_m = external_wrench(cause, motion, body, self.flow_m_s)
            force_n, torque_n_m = rot.add(force_n, more_n), rot.add(torque_n_m, more_n_m)
        return self._body.acceleration(motion, (force_n, torque_n_m), self.flow.surface_m)

    def _wrench(self, forces_n: Array) -> Pair:
        """Of the thrusters and a slack tether."""
        force_n, torque_n_m = self._propulsion.wrench(forces_n, self.motion, self.flow.surface_m)
        return rot.add(force_n, self._tether[0]), rot.add(torque_n_m, self._tether[1])

    def _move_water(self) -> None:
        """The body is carried with the water. That is exact for one that weighs what it displaces."""
        flow = self._sea.at(self.motion.position_m, self.time_s)
        self.flow = flow._replace(velocity_m_s=ZERO, acceleration_m_s2=ZERO) if self.clamp else flow
        self.flow_m_s = self.flow.velocity_m_s

    def _acceleration(self, motion: Motion) -> Pair:
        linear, angular = self.free_acceleration(motion, self._thrust)
        if self.clamp:
            return ZERO, angular if self.clamp.can_turn else ZERO
        return linear, angular

    def _apply_faults(self, active: list[Fault]) -> None:
        for fault in active:
            if isinstance(fault, EscReboot) and fault not in self.active_faults:
                for thruster, motor in zip(self.settings.thrusters, self.motors, strict=True):
                    if thruster.channel in fault.channels or not fault.channels:
                        motor.reboot()
        self.active_faults = active
        self._external = [fault for fault in active if isinstance(fault, Push | Tether | Wall)]
        if water_n := sum(fault.weight_n for fault in active if isinstance(fault, Leak)):
            self._external.append(Push((0.0, 0.0, water_n)))
        clamps = [fault for fault in active if isinstance(fault, Clamp)]
        self._set_clamp(min(clamps, key=lambda clamp: clamp.can_turn, default=None))  # the most restrictive
        self._drops = [fault for fault in active if isinstance(fault, BatteryDrop)]
        broken = [fault for fault in active if isinstance(fault, ThrusterFault)]
        self._propulsion = Propulsion(self.settings, broken)
        self.longest_step_s = self._stable_step_s()

    def _set_clamp(self, clamp: Clamp | None) -> None:
        current_m_s = self.settings.water.current_m_s
        if clamp and not self.clamp and self.time_s and self.motion.position_m[2] > 0.0:  # in air, it is placed there
            self._jolt_m_s2 = rot.scale(self.ground_velocity_m_s(), -1 / _JOLT_S)
            self._jolt_ends_s = self.time_s + _JOLT_S + 1e-6
        if clamp:
            rate = self.motion.rate_rad_s if clamp.can_turn else ZERO
            self.motion = self.motion._replace(velocity_m_s=ZERO, rate_rad_s=rate)
        elif self.clamp:  # released at rest over the ground, so it moves relative to the water
            flow_m_s = self._sea.at(self.motion.position_m, self.time_s).velocity_m_s
            upstream_m_s = rot.unrotate(self.motion.attitude, rot.scale(flow_m_s, -1))
            self.motion = self.motion._replace(velocity_m_s=upstream_m_s)
        self.clamp = clamp
        self.flow_m_s = ZERO if clamp else current_m_s

    def _stable_step_s(self) -> float:
        """The longest stable integration step. A light body with high drag needs a shorter one."""
        strongest_n = max(np.abs(table.forces_n).max() for table in self._curve.tables)
        largest_loads = np.abs(self._propulsion.columns).sum(axis=1) * strongest_n
        settling_1_s = fastest_settling_1_s(self.settings.body, largest_loads)
        return max(_STABLE_STEP / max(settling_1_s, _STABLE_STEP / self._step_s), _SHORTEST_STEP_S)
