"""Predicts from the model what each sensor should show, and compares. A lasting disagreement is a fault.

A tick only adds to a few sums. The comparison runs ten times a second, on their means. Where the motion says too
little to judge by, the monitor adds a small probing force.
"""

import math

import numpy as np

from hal import rotations as rot
from hal.rotations import ZERO, Vec3
from hal.samples import BatteryReading, Sample
from hal.thrust import Array
from onboard.core.control.plant import Plant
from onboard.core.control.thrusters import Thrusters
from onboard.core.safety.depth_zero import AIR_M, LARGEST_ERROR_M, DepthZero
from onboard.core.safety.drift_check import DriftCheck, Evidence
from onboard.core.safety.dvl_check import DvlCheck
from onboard.core.safety.heave_probe import HeaveProbe
from onboard.core.safety.review_means import REVIEW_S, Averager
from onboard.core.safety.sensor_check import SensorCheck
from onboard.core.safety.stillness import Stillness
from onboard.core.safety.thrust_check import Phase, ThrustCheck
from onboard.core.safety.trim import Trim
from onboard.core.safety.weight import Weight
from onboard.types.axes import block_scales
from onboard.types.events import EventQueue
from onboard.types.model import Model
from onboard.types.setpoint import SURFACE_BAND_M
from onboard.types.state import State
from onboard.types.vehicle import Vehicle

_LEVER_M = 0.3  # a sensor may be this far from the IMU, so a turn moves them differently
_NOISE_S = 0.34  # turns the noise of a mean acceleration into that of a recent change in speed
_SLACK_S = 2.0
_TURN_PROBE = (2.5, 4.0)  # rad/s², limited to this many newtons for each thruster
_QUIET_M_S = 0.008  # of the noise that vibration adds to a review's change in speed
_HELD_N = 6.0  # for each thruster
_RUNNING_A = 3.0  # more than the electronics draw
_STILL_M, _STILL_RAD_S = 0.05, 0.03
_LEAST_SHAKING_M_S2 = 0.1
# A vehicle counts as heavy above this weight in water, taken as an acceleration within these bounds.
_HEAVY_N, _HEAVY_M_S2 = 1.2, (0.02, 0.08)


class MotionMonitor:
    def __init__(self, vehicle: Vehicle, zero: DepthZero, event_queue: EventQueue) -> None:
        self.depth, self.north, self.east = SensorCheck(1.0), SensorCheck(2.0), SensorCheck(2.0)
        self.dvl = DvlCheck(vehicle.dvl)
        self.thrust = ThrustCheck(vehicle.esc.arming_s, event_queue)
        self.drift, self.stillness = DriftCheck(), Stillness()
        self.may_probe = False  # a controller is flying the vehicle, and no contact is expected
        self.needs_depth = self.is_surfacing = False
        self.may_yield = False  # nobody asks it to move, so it need not fight a grip
        self.depth_m = 0.0  # the last reading that was trusted, at the sensor
        self.lift_m_s2 = 0.0  # the recent upward thrust
        self._zero, self._weight, self._heave = zero, Weight(), HeaveProbe()
        self._model: Model | None = None
        self._scales: Array = np.ones(6)
        self._inverse: Array = np.zeros((0, 6))
        self._probe_n: Array | None = None
        self._asked_n: Array = np.zeros(0)  # by the controller, without a probe
        self._last_rate = self._last_turning = ZERO
        self._averager, self._slack_m_s = Averager(), 0.0
        self._quiet_m_s2 = _LEAST_SHAKING_M_S2  # the shaking without thrust
        self.begin_dive()

    def begin_dive(self) -> None:
        self.shallowest_m, self._deepest_m, self._has_turned = math.inf, -math.inf, False
        self._weight.first_m_s2, self.trim = None, Trim()

    @property
    def load_m_s2(self) -> float:
        """The present weight in water: positive if the vehicle sinks."""
        return self._weight.load_m_s2

    @property
    def weight_m_s2(self) -> float:
        """The most that the vehicle may weigh in water. A hand or the floor hides it, so earlier evidence counts."""
        calibrated_m_s2 = -self._model.dynamics.net_buoyancy_m_s2 if self._model else 0.0
        return max(self.load_m_s2, self._weight.first_m_s2 or 0.0, calibrated_m_s2, 0.0)

    @property
    def is_heavy(self) -> bool:
        least, most = _HEAVY_M_S2
        return self.weight_m_s2 > min(max(_HEAVY_N * float(self._scales[0]), least), most)

    @property
    def may_be_on_deck(self) -> bool:
        """Since arming it has shown no sign of being under water, and its thrusters do not hold it up."""
        return (self.has_never_moved or self._deepest_m < SURFACE_BAND_M) and self.lift_m_s2 < _HEAVY_M_S2[0]

    @property
    def has_never_moved(self) -> bool:
        """Since arming, and at a depth that a wrong zero could give on deck."""
        is_still = self._deepest_m - self.shallowest_m < _STILL_M and not self._has_turned
        return is_still and self._deepest_m < LARGEST_ERROR_M

    @property
    def horizontal(self) -> tuple[SensorCheck, ...]:
        return self.north, self.east, *self.dvl.positions

    def reads_air(self, state: State) -> bool:
        """An ascent has its own test for that, since a vehicle that is kept at the surface must not be dropped."""
        return state.has_depth and self.depth_m < AIR_M and not self.is_surfacing

    def read(self, sample: Sample, state: State, port_to_imu_m: Vec3) -> None:
        self.drift.feel(rot.dot(state.accel_m_s2, state.down), state.dt_s)
        if sample.pressure_pa is not None:
            self.depth.read(self._zero.uncorrected_m(sample.pressure_pa), sample.time_s)
            self.drift.read(self.depth.position_m + rot.dot(state.down, port_to_imu_m), sample.time_s)
        if sample.position_m:
            self.north.read(sample.position_m[0], sample.time_s)
            self.east.read(sample.position_m[1], sample.time_s)
        if sample.velocity:
            self.dvl.read(sample.velocity, state)

    def add(self, state: State, acting_n: Array) -> bool:
        """Call it every tick, with the state that lacks the rejected sensors. Returns whether a review is due."""
        if state.has_depth:
            self.depth_m = self.depth.position_m - self._zero.error_m
        return self._averager.add(state, acting_n)

    def review(self, state: State, plant: Plant | None, battery: BatteryReading | None) -> None:
        """`plant` is None if the thrust on the vehicle is unknown."""
        dt_s, forces_n, accel, rate, shaking_m_s2, noise_m_s2, noise_rad_s = self._averager.take()
        model = plant.model if plant else None
        self.use(model)
        self.shallowest_m = min(self.shallowest_m, self.depth_m)
        self._deepest_m = max(self._deepest_m, self.depth_m if self.depth.was_read else math.inf)
        self._has_turned = self._has_turned or (self.may_probe and rot.norm(rate) > _STILL_RAD_S)
        is_known = model is not None or (plant is not None and not forces_n.any())
        modelled = model.matrix.dot(forces_n) if model else np.zeros(6)
        surge, sway, heave, roll, pitch, yaw = modelled.tolist()
        pushed = rot.rotate(state.attitude, (surge, sway, heave))
        felt = rot.rotate(state.attitude, accel)
        slack_m_s = _LEVER_M * rot.norm(rate) + _NOISE_S * noise_m_s2
        self._slack_m_s = max(slack_m_s, self._slack_m_s * (1 - dt_s / _SLACK_S))
        for axis, check in (*enumerate((self.north, self.east, self.depth)), *enumerate(self.dvl.positions)):
            if check.was_read:
                check.review(
                    pushed[axis] if is_known else None,
                    felt[axis] if state.has_attitude else None,
                    self._slack_m_s,
                    dt_s,
                )
        thrust_n = (modelled / self._scales).tolist()
        if forces_n.any():
            self._weight.note_thrust()
        else:
            self._quiet_m_s2 += (max(shaking_m_s2, _LEAST_SHAKING_M_S2) - self._quiet_m_s2) * 0.3
        self.lift_m_s2 += (-pushed[2] - self.lift_m_s2) * dt_s
        self.stillness.review(rate, noise_rad_s)
        if is_known and state.has_attitude and state.has_depth:
            self._review_depth(state, pushed, felt[2], noise_m_s2 * dt_s, math.hypot(*thrust_n), dt_s)
        else:
            self.drift.forget()
        self._probe_n = None
        if plant and model and self.may_probe and state.has_attitude:
            # The difference of two mean rates is centred half a review ago, so the model's figure is too.
            turning = rot.scale(rot.add((roll, pitch, yaw), self._last_turning), 0.5)
            turned = rot.scale(rot.subtract(rate, self._last_rate), 1 / dt_s)
            self.thrust.may_be_dry = self.has_never_moved or self.reads_air(state)
            self.thrust.needs_proof = self.needs_depth and not state.has_depth
            # Propellers that draw air move the vehicle as little as stopped ones do, but they shake it.
            is_splashing = state.has_depth and self.depth_m < LARGEST_ERROR_M and shaking_m_s2 > 3 * self._quiet_m_s2
            is_running = is_splashing or _draws_current(plant, forces_n, battery)
            self.thrust.review(thrust_n, turning, turned, self.stillness.is_still, is_running, dt_s)
            self._probe_n = self._probe(state)
            self.trim.learn(modelled, state.down, rate, dt_s)
        else:
            self.thrust.reset()
        self._last_rate, self._last_turning = rate, (roll, pitch, yaw)

    def probed(self, forces_n: Array, thrusters: Thrusters) -> Array | None:
        """The forces, eased in a grip and with any probe added, or None while the ESCs must have neutral."""
        self._asked_n = forces_n
        if self.thrust.phase is Phase.NEUTRAL:
            return None
        if self.thrust.is_stuck and self.may_yield and (most_n := float(np.abs(forces_n).max())) > _HELD_N:
            forces_n = forces_n * (_HELD_N / most_n)
        if self._probe_n is None or len(self._probe_n) != len(forces_n):
            return forces_n
        return thrusters.within_current_limit(forces_n + self._probe_n)

    def forces_for(self, demand: Array) -> Array:
        """The thrusters' forces for an acceleration on six axes."""
        if self._model and not len(self._inverse):
            self._inverse = np.linalg.pinv(self._model.matrix / self._scales[:, None], 0.05) / self._scales
        return np.asarray(self._inverse.dot(demand))

    def use(self, model: Model | None) -> None:
        if model is not self._model:
            self._model = model
            self._scales = block_scales(model.matrix) if model else np.ones(6)
            self._weight.drag_1_s = model.dynamics.linear_drag_1_s[2] if model else 0.0
            self._inverse = np.zeros((0, 6))  # computed only when needed, since a model may change often

    def _review_depth(
        self, state: State, pushed: Vec3, felt_m_s2: float, noise_m_s: float, thrust_n: float, dt_s: float
    ) -> None:
        depth, is_still = self.depth, self.stillness.is_still
        if depth.unchanged_s < (REVIEW_S if depth.is_noisy else 1.0):
            self._weight.learn(depth, pushed[2], float(self._scales[0]) * thrust_n, dt_s)
        is_deep = self.depth_m > LARGEST_ERROR_M + SURFACE_BAND_M
        seen = Evidence(pushed, felt_m_s2, noise_m_s, depth.least_step_m, state.down, is_still, is_deep)
        if self.thrust.is_stuck:  # the end of a grip is a new load too
            self.drift.forget()
        self.drift.review(seen, state.time_s, dt_s)
        # Where the accelerometer is quiet, it decides instead: a vehicle on a gimbal turns, but cannot move.
        is_turning = not is_still and noise_m_s > _QUIET_M_S
        self._heave.review(depth.unchanged_s, pushed[2] + self.load_m_s2, is_turning, dt_s)
        depth.is_frozen = depth.is_frozen or self._heave.was_ignored

    def _probe(self, state: State) -> Array | None:
        if self.thrust.phase is Phase.PROBING:
            turns = np.linalg.norm(self._model.matrix[3:], axis=1) if self._model else np.zeros(3)
            # Afloat, the thrusters for any one axis may be in the air.
            about = np.full(3, 3**-0.5) if self.thrust.may_be_dry else np.eye(3)[int(turns.argmax())]
            axis = rot.vec3(about * self.thrust.probe_sign)
            return self._forces_n(ZERO, axis, *_TURN_PROBE)
        nudge_m_s2 = self._heave.nudge_m_s2(self.depth.unchanged_s)
        if not (nudge_m_s2 and self.needs_depth and state.has_depth and self.depth_m > SURFACE_BAND_M):
            return None
        asked_m_s2 = 0.0
        if self._model and len(self._asked_n) == len(self._model.channels):
            asked_m_s2 = float(self._model.matrix[:3].dot(self._asked_n).dot(state.down))
        size_m_s2 = nudge_m_s2 - self.load_m_s2 - asked_m_s2
        return self._forces_n(rot.scale(state.down, math.copysign(1.0, size_m_s2)), ZERO, abs(size_m_s2), math.inf)

    def _forces_n(self, linear: Vec3, angular: Vec3, size: float, most_n: float) -> Array:
        forces_n = self.forces_for(np.array((*linear, *angular)))
        return np.asarray(forces_n * min(size, most_n / (np.abs(forces_n).max() + 1e-9)))


def _draws_current(plant: Plant, forces_n: Array, battery: BatteryReading | None) -> bool:
    """Whether the battery monitor shows that the thrusters run."""
    if battery is None or (battery.current_a or 0.0) < _RUNNING_A:
        return False
    expected_a = float(plant.thrusters.table.current_a(forces_n).sum())
    return expected_a > _RUNNING_A and (battery.current_a or 0.0) > 0.3 * expected_a
