"""An extended Kalman filter for a tag's relative position, its bobbing, and the errors of the camera that sees it.

The tag is at r + h from the vehicle's centre, in world axes. With the modelled acceleration a of the thrust:

    r' = v      v' = -(1 + g) a - d - k v      h'' = -ω² h      accelerometer = -v' + b      depth = z - r_z      z' = s

g is the model's error of scale, d is what it omits (buoyancy, a tether, a current), k is a typical drag, and b is the
accelerometer's bias. z is the tag's mean depth, through which the pressure sensor tells the vehicle's own heave from
the target's bobbing.

The camera's errors show when the vehicle moves: the tag then moves wrongly in the picture.
"""

import math
from typing import NamedTuple

import numpy as np

from hal import rotations as rot
from hal.poses import Pose
from hal.rotations import Vec3
from hal.thrust import Array
from onboard.core.modular.docking.odometry import Moment
from onboard.types.settings.docking_camera import CameraCalibration, corrected_m, off_axis

_R, _V, _D, _B, _H, _H_RATE = (slice(first, first + 3) for first in range(0, 18, 3))
_OMEGA, _G, _CAMERA, _DEPTH, _SINK, _SIZE = 18, 19, slice(20, 33), 33, 34, 35
_OFFSET, _TURN, _ALONG, _ACROSS, _DELAY, _CENTRE = slice(20, 23), slice(23, 26), 26, 27, 28, slice(29, 32)
_DISTORTION = 32
_DRAG_1_S = 0.9
_BOB_RAD_S, _SLOWEST_RAD_S, _FASTEST_RAD_S = 1.6, 0.6, 2.6
# Standard deviations at the start of a track, from r to g.
_START = np.array([*np.repeat([2.0, 0.12, 0.4, 0.15], 3), 0.015, 0.015, 0.025, 0.025, 0.025, 0.04, 0.35, 0.2])
# Process noise over one second, from r to g, and what each rad/s of turning adds: biases turn with the body.
_NOISE = np.array([*np.repeat([0.001, 0.025, 0.03, 0.1, 0.0, 0.008], 3), 0.01, 0.0])
_TURNING_NOISE = np.array([*np.repeat([0.002, 0.03, 0.05, 0.1, 0.0, 0.0], 3), 0.0, 0.0])
# Standard deviations of an unmeasured camera, as in `CameraCalibration.deviations`. The overall scale is
# measured apart from this filter, so only the ratio of the two scales is in doubt here.
_UNKNOWN = np.array([0.012, 0.012, 0.012, 1.5, 1.5, 1.5, 0.2, 0.01, 0.04, 0.007, 0.007, 0.007, 0.25])
_AGEING = 0.12  # the share of that doubt which returns with each new track
_TO_SI = np.array([1, 1, 1, *[math.pi / 180] * 3, *[1] * 7])
_LOWEST = np.array([*[-0.1] * 3, *[-0.3] * 3, 0.5, 0.5, -0.05, *[-0.1] * 3, -0.8])
_HIGHEST = np.array([*[0.1] * 3, *[0.3] * 3, 2.0, 2.0, 0.25, *[0.1] * 3, 0.8])
_START_DEPTH = (10.0, 0.05)  # of z and s
_DEPTH_NOISE_M, _SINK_NOISE_M_S = 0.01, 0.003  # over one second; waves add to the second, since they lift the target
_CLIP_SIGMAS, _GATE_SIGMAS = 3.0, 10.0
_LEAST_GATE_M = 0.04  # larger than the jump when the magnet pulls the faces together
_EYE = np.eye(3)


class Prediction(NamedTuple):
    """In world axes."""

    position_m: Vec3  # of the tag, from the centre that the vehicle file measures from
    velocity_m_s: Vec3  # of the tag relative to the vehicle, without the bobbing
    bob_m: Vec3
    bob_m_s: Vec3


class TargetFilter:
    def __init__(self, nominal: Pose, camera: CameraCalibration, seen_m: Vec3, then: Moment) -> None:
        """`nominal` is the camera's pose in its connector's frame, as the vehicle file gives it."""
        self.moment, self._nominal = then, nominal
        self.accel_noise = 0.04**2  # its spectral density in m²/s³, measured as the filter runs
        self._last_residual: Array | None = None
        self._x = x = np.zeros(_SIZE)
        x[_OMEGA] = _BOB_RAD_S
        learned = (*camera.offset_m, *camera.rotation_deg, *camera.scale, camera.delay_s, *camera.centre_m)
        x[_CAMERA] = np.clip((*learned, camera.distortion) * _TO_SI, _LOWEST, _HIGHEST)
        doubt = np.minimum(np.hypot(camera.deviations or _UNKNOWN, _AGEING * _UNKNOWN), _UNKNOWN)
        self._p = np.diag(np.concatenate([_START, doubt * _TO_SI, _START_DEPTH]) ** 2)
        self._publish()
        x[_R] = rot.rotate(then.attitude, self._lens(then).place(self.corrected_m(seen_m)))
        x[_DEPTH] = (then.depth_m or 0.0) + x[_R][2]
        self._publish()
        self.correct(seen_m, then, then)

    @property
    def camera(self) -> CameraCalibration:
        values = (self._x[_CAMERA] / _TO_SI).tolist()
        deviations = np.sqrt(np.diag(self._p)[_CAMERA]) / _TO_SI
        return CameraCalibration(
            rot.vec3(values[:3]), rot.vec3(values[3:6]), self.scale, values[8], rot.vec3(values[9:12]),
            values[12], tuple(deviations.tolist()),
        )  # fmt: skip

    def corrected_m(self, seen_m: Vec3) -> Vec3:
        return corrected_m(seen_m, self.scale, float(self._x[_DISTORTION]))

    def at(self, now: Moment) -> Prediction:
        """Cheap enough for every tick."""
        (r, v, d, h, h_rate), omega = self._vectors, self.bob_rad_s
        span_s, moved_m, gained_m_s = _push(self.moment, now)
        coast_s, creep_s2 = _against_drag(span_s)
        r = rot.add_scaled(rot.add_scaled(rot.add_scaled(r, v, coast_s), moved_m, -self.gain), d, -creep_s2)
        v = rot.add_scaled(rot.add_scaled(v, gained_m_s, -self.gain), rot.add_scaled(d, v, _DRAG_1_S), -coast_s)
        cos, sin = math.cos(omega * span_s), math.sin(omega * span_s)
        bob_m = rot.add_scaled(rot.scale(h, cos), h_rate, sin / omega)
        bob_m_s = rot.add_scaled(rot.scale(h_rate, cos), h, -sin * omega)
        return Prediction(rot.subtract(rot.add(r, bob_m), rot.rotate(now.attitude, self._centre_m)), v, bob_m, bob_m_s)

    def advance(self, to: Moment) -> None:
        """Predicts up to a later moment, and applies the accelerometer's mean over the interval."""
        before, x, omega = self.moment, self._x, self.bob_rad_s
        span_s, moved_m, gained_m_s = _push(before, to)
        if span_s <= 0:
            return
        felt_m_s, pushed_m_s = np.subtract((to.felt_m_s, to.pushed_m_s), (before.felt_m_s, before.pushed_m_s))
        self._feel(felt_m_s / span_s, pushed_m_s / span_s, span_s)
        coast_s, creep_s2 = _against_drag(span_s)
        cos, sin = math.cos(omega * span_s), math.sin(omega * span_s)
        block = np.eye(6)
        block[0, 1:3] = coast_s, -creep_s2
        block[1, 1:3] = 1 - _DRAG_1_S * coast_s, -coast_s
        block[4:, 4:] = (cos, sin / omega), (-sin * omega, cos)
        step = np.eye(_SIZE)
        for axis in range(3):
            step[axis:18:3, axis:18:3] = block
        step[_R, _G], step[_V, _G] = rot.scale(moved_m, -1), rot.scale(gained_m_s, -1)
        step[_DEPTH, _SINK] = span_s
        bob_m = x[_H].copy()
        x[:] = step @ x
        x[_R] -= moved_m
        x[_V] -= gained_m_s
        step[_H, _OMEGA], step[_H_RATE, _OMEGA] = -omega * span_s**2 * bob_m, -omega * span_s * (bob_m + x[_H])
        turn_rad_s = rot.norm(rot.rotation_to(before.attitude, to.attitude)) / span_s
        self._p = step @ self._p @ step.T
        self._p[np.diag_indices(len(_NOISE))] += (_NOISE**2 + (turn_rad_s * _TURNING_NOISE) ** 2) * span_s
        self._p[_SINK, _SINK] += (_SINK_NOISE_M_S**2 + (_BOB_RAD_S * to.wave_m) ** 2) * span_s
        self.moment = to
        self._publish()
        if to.depth_m is not None:
            self._correct_depth(to.depth_m, span_s)

    def correct(self, seen_m: Vec3, earlier: Moment, later: Moment) -> bool:
        """Applies a sighting that was taken at `moment`, between the other two. Returns False for an outlier."""
        then, scale, expected_m = self.moment, self.scale, self._expected_m(self.moment)
        body = _matrix(then.attitude)
        connector = body @ _matrix(then.connector.attitude)
        lens = connector @ _matrix(self.mounting.attitude)
        sight_m = lens @ expected_m
        rows = np.zeros((3, _SIZE))
        rows[:, _R] = rows[:, _H] = _EYE
        rows[:, _CENTRE], rows[:, _OFFSET], rows[:, _TURN] = -body, -connector, _cross_matrix(sight_m) @ connector
        # From the expected position. With the noisy one, a smaller scale would always seem to fit better.
        rows[:, _ALONG], rows[:, _ACROSS] = (
            -lens[:, 0] * expected_m[0] / scale[0],
            -lens[:, 1:] @ expected_m[1:] / scale[1],
        )
        rows[:, _DISTORTION] = -lens @ (expected_m * (2, 1, 1)) * off_axis(seen_m, scale)
        if later.time_s > earlier.time_s:
            rows[:, _DELAY] = (
                lens @ (self._expected_m(earlier) - self._expected_m(later)) / (later.time_s - earlier.time_s)
            )
        # Range comes from the tag's size in the picture, so it is far noisier than bearing.
        range_m = float(np.linalg.norm(sight_m)) + 1e-6
        along = np.outer(sight_m, sight_m) / range_m**2
        noise = (0.001 + 0.002 * range_m) ** 2 * _EYE + (0.001 + 0.012 * range_m**2) ** 2 * along
        return self._update(rows, lens @ self.corrected_m(seen_m) - sight_m, noise, _LEAST_GATE_M)

    def _feel(self, felt_m_s2: Array, pushed_m_s2: Array, span_s: float) -> None:
        residual = felt_m_s2 - pushed_m_s2
        if self._last_residual is not None:
            density = float(np.mean((residual - self._last_residual) ** 2)) * span_s / 2
            self.accel_noise += 0.1 * (density - self.accel_noise)
        self._last_residual = residual
        rows = np.zeros((3, _SIZE))
        rows[:, _V], rows[:, _D], rows[:, _B], rows[:, _G] = _DRAG_1_S * _EYE, _EYE, _EYE, pushed_m_s2
        self._update(rows, residual - rows @ self._x, _EYE * (self.accel_noise + 0.006**2) / span_s, math.inf)

    def _correct_depth(self, depth_m: float, span_s: float) -> None:
        rows = np.zeros((1, _SIZE))
        rows[0, _DEPTH], rows[0, _R] = 1.0, (0.0, 0.0, -1.0)
        self._update(rows, depth_m - rows @ self._x, np.array([[_DEPTH_NOISE_M**2 / span_s]]), math.inf)

    def _update(self, rows: Array, error: Array, noise: Array, least_gate: float) -> bool:
        shared = self._p @ rows.T
        inverse = np.linalg.inv(rows @ shared + noise)
        sigmas = math.sqrt(max(float(error @ inverse @ error), 0.0))
        if sigmas > _GATE_SIGMAS and np.linalg.norm(error) > least_gate:
            return False
        gains = shared @ inverse / max(sigmas / _CLIP_SIGMAS, 1.0)
        x, p = self._x, self._p - gains @ shared.T
        x += gains @ error
        x[_OMEGA], x[_G] = min(max(x[_OMEGA], _SLOWEST_RAD_S), _FASTEST_RAD_S), min(max(x[_G], -0.7), 2.0)
        x[_CAMERA] = np.clip(x[_CAMERA], _LOWEST, _HIGHEST)
        self._p = (p + p.T) / 2
        self._publish()
        return True

    def _expected_m(self, moment: Moment) -> Array:
        in_body_m = rot.unrotate(moment.attitude, self.at(moment).position_m)
        return np.array(self._lens(moment).inverse().place(in_body_m))

    def _lens(self, moment: Moment) -> Pose:
        return moment.connector.then(self.mounting)

    def _publish(self) -> None:
        """Copies the state into plain tuples, which are quicker to use in every tick."""
        x = self._x.tolist()
        self._vectors = [rot.vec3(x[part]) for part in (_R, _V, _D, _H, _H_RATE)]
        self.bob_rad_s: float = x[_OMEGA]
        self.delay_s: float = x[_DELAY]
        self.sinking_m_s: float = x[_SINK]
        self.gain, self._centre_m = 1 + x[_G], rot.vec3(x[_CENTRE])
        self.scale = (x[_ALONG], x[_ACROSS])
        self.trim_m_s2 = rot.scale(self._vectors[2], -1 / self.gain)  # the modelled thrust that keeps station
        turn = rot.from_rotation_vector(rot.vec3(x[_TURN]))
        position_m, attitude = self._nominal
        self.mounting = Pose(rot.add(position_m, rot.vec3(x[_OFFSET])), rot.multiply(turn, attitude))


def _push(before: Moment, after: Moment) -> tuple[float, Vec3, Vec3]:
    """The time between two moments, and the distance and the velocity that the thrust added, less drag."""
    span_s = after.time_s - before.time_s
    moved_m = rot.add_scaled(rot.subtract(after.pushed_m, before.pushed_m), before.pushed_m_s, -span_s)
    moved_m = rot.scale(moved_m, 2 * _against_drag(span_s)[1] / span_s**2 if abs(span_s) > 1e-4 else 1.0)
    return span_s, moved_m, rot.add_scaled(rot.subtract(after.pushed_m_s, before.pushed_m_s), moved_m, -_DRAG_1_S)


def _against_drag(span_s: float) -> tuple[float, float]:
    """The distance covered in this time for each m/s at its start, and for each m/s² throughout."""
    coast_s = -math.expm1(-_DRAG_1_S * span_s) / _DRAG_1_S
    return coast_s, (span_s - coast_s) / _DRAG_1_S


def _matrix(attitude: rot.Quat) -> Array:
    return np.array(rot.to_matrix(attitude))


def _cross_matrix(vector: Array) -> Array:
    x, y, z = vector.tolist()
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
