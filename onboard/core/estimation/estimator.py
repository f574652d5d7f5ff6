"""The state estimator: combines the attitude, depth and position filters to turn each `Sample` into a `State`."""

import math

from hal import rotations as rot
from hal.rotations import ZERO, Quat, Vec3
from hal.samples import GRAVITY_M_S2, ImuReading, Sample
from onboard.core.estimation.alpha_beta_gamma import AlphaBetaGammaFilter
from onboard.core.estimation.attitude import AttitudeFilter
from onboard.core.estimation.horizontal import RECOVERED, HorizontalFilter
from onboard.core.estimation.mounting import Mounting
from onboard.core.estimation.waves import WaveFilter
from onboard.types.events import EventQueue
from onboard.types.model import Dynamics
from onboard.types.state import State
from onboard.types.vehicle import Vehicle

IMU_STALE_S = 0.25
_LONGEST_STEP_S = 0.1  # a longer gap is a stall, and the filters must not integrate over it
_DEPTH_BANDWIDTH_RAD_S = 2.5
# Between these depths the vehicle changes from riding the waves to holding still in them.
_RIDING_M, _CLEAR_OF_WAVES_M = 0.4, 1.0
_REPEAT_WARNING_S = 30.0


class Estimator:
    def __init__(self, vehicle: Vehicle) -> None:
        self.state = State()
        self.attitude = AttitudeFilter(vehicle.imu.filter, vehicle.control.rate_hz)
        self.depth = AlphaBetaGammaFilter(_DEPTH_BANDWIDTH_RAD_S)
        self.imu: ImuReading | None = None  # this tick's reading, in body axes, before the estimated biases are removed
        self.sensor_depth_m: float | None = None  # this tick's depth at the sensor, unless it was an outlier
        self.centre_m = ZERO  # the state's reference point, such as a cluster's centre, relative to this vehicle's
        self._vehicle = vehicle
        self._mounting = Mounting(vehicle.imu)
        self._horizontal = HorizontalFilter(vehicle.dvl, vehicle.control.rate_hz)
        self._waves, self._wave_m = WaveFilter(), 0.0
        self._reported: tuple[str | None, str | None, bool] = (None, None, False)
        self._warned_s: dict[str, float] = {}
        self._pa_per_m = vehicle.pressure.water_density_kg_m3 * GRAVITY_M_S2
        self._time_s: float | None = None
        self._imu_age_s = math.inf
        self._imu_at_m = self._pressure_at_m = self.port_to_imu_m = ZERO
        self.use(Dynamics())

    def use(self, dynamics: Dynamics) -> None:
        """Takes the sensor positions from a model, unless the vehicle file gives them."""
        self._imu_at_m = self._vehicle.imu.position_m or dynamics.imu_position_m
        port_m = self._vehicle.pressure.position_m or dynamics.pressure_position_m
        if port_m != self._pressure_at_m:
            self._waves.relocate_port(port_m)
        self._pressure_at_m = port_m
        before_m, self.port_to_imu_m = self.port_to_imu_m, rot.subtract(self._imu_at_m, port_m)
        self.depth.position_m += rot.dot(self.state.down, rot.subtract(self.port_to_imu_m, before_m))

    @property
    def may_be_in_swell(self) -> bool:
        return self._waves.may_be_swell

    def recentre(self, centre_m: Vec3) -> None:
        """Moves the state's reference point, and converts the current state to it."""
        state, lever_m, self.centre_m = self.state, rot.subtract(centre_m, self.centre_m), centre_m
        swing_m_s = rot.rotate(state.attitude, rot.cross(state.rate_rad_s, lever_m))
        self.state = state._replace(
            position_m=rot.add(state.position_m, rot.rotate(state.attitude, lever_m)),
            velocity_m_s=rot.add(state.velocity_m_s, swing_m_s),
        )

    def warn(self, event_queue: EventQueue, is_armed: bool) -> None:
        """Reports a problem of the heading or the DVL when it begins, and again at arming."""
        bias = self.attitude.bias
        present = (bias.compass.problem if bias else None, self._horizontal.problem, is_armed)
        if present == self._reported:
            return
        (heading, velocity, _), before, now_s = present, self._reported, self.state.time_s
        self._reported, has_armed = present, is_armed and not before[2]
        is_due = heading and now_s - self._warned_s.get(heading, -math.inf) > _REPEAT_WARNING_S
        if heading and is_due and (has_armed or heading != before[0]):
            self._warned_s[heading] = now_s
            event_queue.emit("warning", heading)
        if velocity != before[1] or (velocity and has_armed):
            event_queue.emit("warning", velocity or RECOVERED)

    def update(self, sample: Sample, current_a: float = 0.0) -> State:
        """`current_a` is the thrusters' current, whose field disturbs the compass."""
        dt_s = 1 / self._vehicle.control.rate_hz if self._time_s is None else sample.time_s - self._time_s
        if not 1e-6 <= dt_s <= _LONGEST_STEP_S:
            dt_s = min(max(dt_s, 1e-6), _LONGEST_STEP_S)
        self._time_s = sample.time_s
        self._imu_age_s += dt_s
        mounting, attitude_filter, depth = self._mounting, self.attitude, self.depth
        self.imu = imu = sample.imu if mounting.is_plain else sample.imu and mounting.to_body(sample.imu)
        if imu:
            attitude_filter.update(imu, self._imu_age_s if self._imu_age_s < IMU_STALE_S else dt_s, current_a)
            self._imu_age_s = 0.0
        has_attitude = self._imu_age_s < IMU_STALE_S
        attitude, rate = attitude_filter.attitude, attitude_filter.rate_rad_s
        down = rot.down_in_body(attitude)
        (x, y, z), (dx, dy, dz) = attitude_filter.accel_m_s2, down
        accel = x, y, z = x + GRAVITY_M_S2 * dx, y + GRAVITY_M_S2 * dy, z + GRAVITY_M_S2 * dz

        # The filters track the IMU's position, where acceleration is measured. The state refers to the centre.
        imu_at_m = self._imu_at_m
        sinking_m_s2 = x * dx + y * dy + z * dz if has_attitude else None
        depth.predict(sinking_m_s2, dt_s)
        self._waves.predict(sinking_m_s2 or 0.0, dt_s)
        self.sensor_depth_m = None
        if sample.pressure_pa is not None:
            sensor_m = (sample.pressure_pa - self._vehicle.pressure.surface_pa) / self._pa_per_m
            self._correct_depth(sensor_m, down, rate, has_attitude)
        horizontal = self._horizontal
        if horizontal.is_running or sample.position_m or sample.velocity:
            horizontal.update(sample.position_m, sample.velocity, attitude, rate, accel, imu_at_m, dt_s)
        north, east = horizontal.north, horizontal.east
        position_m = (north.position_m, east.position_m, depth.position_m)
        velocity_m_s = (north.speed_m_s, east.speed_m_s, depth.speed_m_s)
        if imu_at_m != self.centre_m:
            position_m, velocity_m_s = _at_centre(position_m, velocity_m_s, attitude, rate, imu_at_m, self.centre_m)
        self.state = tuple.__new__(State, (  # a third of the cost of State(...)
            sample.time_s, dt_s, attitude, down, rate, accel, position_m, velocity_m_s,
            has_attitude, depth.is_fresh, north.is_fresh, north.age_s, self._wave_m,
        ))  # fmt: skip
        return self.state

    def _correct_depth(self, sensor_m: float, down: Vec3, rate_rad_s: Vec3, has_attitude: bool) -> None:
        depth, waves, (dx, dy, dz), (p, q, r) = self.depth, self._waves, down, rate_rad_s
        at_imu_m = sensor_m + rot.dot(down, self.port_to_imu_m)
        if has_attitude and depth.is_plausible(at_imu_m - self._wave_m - waves.port_error_m(down)):
            head_m = waves.head_m(at_imu_m, down, math.hypot(q * dz - r * dy, r * dx - p * dz, p * dy - q * dx))
            share = (at_imu_m - _RIDING_M) / (_CLEAR_OF_WAVES_M - _RIDING_M)
            self._wave_m = head_m if share >= 1.0 else head_m * max(share, 0.0)
        if depth.correct(at_imu_m - self._wave_m - waves.port_error_m(down)):
            self.sensor_depth_m = sensor_m


def _at_centre(
    position_m: Vec3, velocity_m_s: Vec3, attitude: Quat, rate_rad_s: Vec3, imu_at_m: Vec3, centre_m: Vec3
) -> tuple[Vec3, Vec3]:
    (p, q, r), (north, east, down), (u, v, w) = rate_rad_s, position_m, velocity_m_s
    lever_m = x, y, z = centre_m[0] - imu_at_m[0], centre_m[1] - imu_at_m[1], centre_m[2] - imu_at_m[2]
    du, dv, dw = rot.rotate(attitude, (q * z - r * y, r * x - p * z, p * y - q * x))
    x, y, z = rot.rotate(attitude, lever_m)
    return (north + x, east + y, down + z), (u + du, v + dv, w + dw)
