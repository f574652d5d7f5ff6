"""Separates the pressure of waves from the vehicle's own depth.

Water that moves with a wave keeps a constant pressure, so a vehicle that holds its pressure rides every wave. The
accelerometer shows that motion. A Kalman filter explains the difference between the two sensors by the accelerometer's
drift and by two damped oscillators, for chop and swell (the wave model of Fossen's Handbook). One filter runs for each
sea state, and their likelihoods weight them, so that in calm water nothing is removed.

The same difference shows an error in the pressure port's position, as soon as the vehicle tilts. A calibration stays
nearly level, and often cannot find that position.
"""

import math
from functools import lru_cache

import numpy as np

from hal.rotations import ZERO, Vec3
from hal.samples import GRAVITY_M_S2
from hal.thrust import Array

_BLOCK_S = 0.1
_FREQUENCIES_RAD_S = (1.6, 0.8)  # chop and swell
_DAMPING = 0.15
_SEA_STATES_M = np.array([(0.0, 0.0), (0.06, 0.0), (0.06, 0.3)])  # the standard deviation of each oscillator's head
_PRIOR = (0.0, -8.0, -12.0)  # log-likelihoods
_MOST_EVIDENCE, _RULED_OUT = 25.0, -17.0
_MEMORY_S = 20.0
_PRESSURE_NOISE_M = 0.006
_PRESSURE_DELAY_S = 0.05
_PORT_ERROR_M, _PORT_WALK_M = 0.06, 0.01  # at the start; and for each radian, as if from other errors
_KNOWN_PORT_ERROR_M = 0.01
_STEP_M = 0.12  # a larger surprise is no wave, but a new zero or a fault
_ACCEL_NOISE_M2_S3 = 0.01**2  # besides the vibration, which is measured
_BIAS_WALK_M2_S5 = 0.002**2
_SCALE_ERROR = 0.03
_TILTING_RAD_S = 0.3  # in a faster turn, the errors of the sensors' positions would pass for waves
# The state is depth, speed, the accelerometer's bias, each oscillator's head and its quadrature, and the port's error.
_SIZE = 10
_HEAD_VARIANCES = np.repeat(_SEA_STATES_M**2, 2, axis=1)


class WaveFilter:
    def __init__(self) -> None:
        self._evidence = list(_PRIOR)
        self._states: Array | None = None
        self._covariances = np.zeros((len(_PRIOR), _SIZE, _SIZE))
        self._observed = np.array([1.0, 0.0, 0.0, 1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0])
        self._port_m, self._port_variances = ZERO, [_PORT_ERROR_M**2] * 3
        self._head_m = self._head_m_s = 0.0
        self._last_accel_m_s2 = 0.0
        self._span_s = self._sunk_m = self._gained_m_s = self._vibration_m2_s2 = 0.0

    @property
    def may_be_swell(self) -> bool:
        """A long swell takes many seconds to prove, so this is true until the readings rule one out."""
        return self._evidence[2] - self._evidence[0] > _RULED_OUT

    def relocate_port(self, position_m: Vec3) -> None:
        """Forgets the learned error, which was of the former position. A part that is zero may simply be unknown."""
        self._states, self._port_m = None, ZERO
        self._port_variances = [(_KNOWN_PORT_ERROR_M if part else _PORT_ERROR_M) ** 2 for part in position_m]

    def predict(self, accel_m_s2: float, dt_s: float) -> None:
        change_m_s = accel_m_s2 * dt_s
        self._sunk_m += (self._gained_m_s + 0.5 * change_m_s) * dt_s
        self._gained_m_s += change_m_s
        self._span_s += dt_s
        jerk_m_s = (accel_m_s2 - self._last_accel_m_s2) * dt_s
        self._vibration_m2_s2 += jerk_m_s * jerk_m_s
        self._last_accel_m_s2 = accel_m_s2

    def port_error_m(self, down: Vec3) -> float:
        """How much deeper the port is than the model says. It is zero when level, so that learning it moves no hold."""
        x, y, z = self._port_m
        return x * down[0] + y * down[1] + z * (down[2] - 1.0)

    def head_m(self, depth_m: float, down: Vec3, tilting_rad_s: float) -> float:
        """Returns the part of this depth reading that is due to waves."""
        if self._states is None or self._span_s > 1.0:
            self._start(depth_m)
        elif self._span_s >= _BLOCK_S - 0.012:
            self._observed[7:] = down[0], down[1], down[2] - 1.0
            self._correct(self._states, depth_m, tilting_rad_s)
        else:
            return self._head_m + self._head_m_s * self._span_s
        self._span_s = self._sunk_m = self._gained_m_s = self._vibration_m2_s2 = 0.0
        return self._head_m

    def _start(self, depth_m: float) -> None:
        self._states = np.zeros((len(_PRIOR), _SIZE))
        self._states[:, 0], self._states[:, 7:] = depth_m, self._port_m
        port = self._port_variances
        self._covariances = np.array([np.diag((1.0, 0.1, 0.05, *heads, *port)) for heads in _HEAD_VARIANCES])
        self._head_m = self._head_m_s = 0.0

    def _correct(self, states: Array, depth_m: float, tilting_rad_s: float) -> None:
        span_s = self._span_s
        transition, noise = _wave_model(round(span_s, 3))
        states = states.dot(transition.T)
        states[:, :2] += (self._sunk_m, self._gained_m_s)
        covariances = transition @ self._covariances @ transition.T
        covariances += noise
        tilted_rad = tilting_rad_s * span_s
        walks = (_PORT_WALK_M * tilted_rad) ** 2, self._vibration_m2_s2, (_SCALE_ERROR * GRAVITY_M_S2 * tilted_rad) ** 2
        covariances.reshape(len(_PRIOR), -1)[:, : 3 * _SIZE : _SIZE + 1] += walks  # the first three variances
        shared = covariances.dot(self._observed)
        variances = shared.dot(self._observed) + (_PRESSURE_NOISE_M**2 + (_PRESSURE_DELAY_S * states.item(0, 1)) ** 2)
        errors_m = depth_m - states.dot(self._observed)
        listed_m = errors_m.tolist()
        if min(map(abs, listed_m)) > _STEP_M or not min(variances.tolist()) > 0.0:
            self._start(depth_m)
            return
        gains = shared / variances[:, None]
        self._states = states = states + gains * errors_m[:, None]
        self._covariances = covariances - gains[:, :, None] * shared[:, None, :]
        if tilting_rad_s < _TILTING_RAD_S:
            # Student's t, so that one bump cannot make a sea.
            forgotten = span_s / _MEMORY_S
            evidence = [
                old - 0.5 * math.log(var) - 2.5 * math.log1p(error**2 / (4 * var)) + (prior - old) * forgotten
                for old, prior, error, var in zip(self._evidence, _PRIOR, listed_m, variances.tolist(), strict=True)
            ]
            best = max(evidence)
            self._evidence = [max(each - best, -_MOST_EVIDENCE) for each in evidence]
        weights = list(map(math.exp, self._evidence))
        _, _, _, chop_m, chop_next_m, swell_m, swell_next_m, *port_m = (states.T.dot(weights) / sum(weights)).tolist()
        self._port_m = (port_m[0], port_m[1], port_m[2])
        self._head_m = chop_m + swell_m
        self._head_m_s = chop_next_m * _FREQUENCIES_RAD_S[0] + swell_next_m * _FREQUENCIES_RAD_S[1]


@lru_cache(maxsize=64)
def _wave_model(span_s: float) -> tuple[Array, Array]:
    """The transition matrix over this time, and the process noise of each sea state."""
    transition, noise = np.eye(_SIZE), np.zeros((len(_PRIOR), _SIZE, _SIZE))
    transition[0, 1:3], transition[1, 2] = (span_s, -0.5 * span_s**2), -span_s
    noise[:, 1, 1], noise[:, 2, 2] = _ACCEL_NOISE_M2_S3 * span_s, _BIAS_WALK_M2_S5 * span_s
    for index, frequency in enumerate(_FREQUENCIES_RAD_S):
        at, cos, sin = 3 + 2 * index, math.cos(frequency * span_s), math.sin(frequency * span_s)
        kept = math.exp(-_DAMPING * frequency * span_s)
        transition[at : at + 2, at : at + 2] = kept * np.array([[cos, sin], [-sin, cos]])
        noise[:, at + 1, at + 1] = 2 * (1 - kept**2) * _SEA_STATES_M[:, index] ** 2
    return transition, noise
