"""Averages the IMU and the thrust over each review, and measures the vibration meanwhile."""

from typing import NamedTuple

import numpy as np

from hal import rotations as rot
from hal.rotations import ZERO, Vec3
from hal.thrust import Array
from onboard.types.state import State

REVIEW_S = 0.1
_SIGMA_PER_STEP = 0.886  # of white noise, from the mean size of its successive differences


class Means(NamedTuple):
    span_s: float
    forces_n: Array
    accel_m_s2: Vec3
    rate_rad_s: Vec3
    shaking_m_s2: float  # the mean change from one reading to the next
    accel_noise_m_s2: float  # the standard deviations of the two means
    rate_noise_rad_s: float


class Averager:
    def __init__(self) -> None:
        self._thrust_n: Array = np.zeros(0)
        self._accel = self._rate = ZERO
        self._ticks, self._span_s = 0, 0.0
        self._shaking_m_s2 = self._last_m_s2 = self._shaking_rad_s = self._last_rad_s = 0.0

    def add(self, state: State, acting_n: Array) -> bool:
        """Call it every tick. Returns whether a review is due."""
        (x, y, z), (p, q, r), dt_s = state.accel_m_s2, state.rate_rad_s, state.dt_s
        if self._ticks and len(acting_n) == len(self._thrust_n):
            self._thrust_n = self._thrust_n + acting_n
            (sx, sy, sz), (sp, sq, sr) = self._accel, self._rate
            self._accel, self._rate = (sx + x, sy + y, sz + z), (sp + p, sq + q, sr + r)
        else:
            self._thrust_n, self._accel, self._rate = acting_n, (x, y, z), (p, q, r)
            self._ticks, self._span_s, self._shaking_m_s2, self._shaking_rad_s = 0, 0.0, 0.0, 0.0
        self._shaking_m_s2 += abs(z - self._last_m_s2)
        self._shaking_rad_s += abs(q - self._last_rad_s)
        self._last_m_s2, self._last_rad_s = z, q
        self._ticks += 1
        self._span_s += dt_s
        return self._span_s > REVIEW_S - 0.5 * dt_s

    def take(self) -> Means:
        share, self._ticks = 1 / self._ticks, 0
        noise = _SIGMA_PER_STEP * share**1.5
        return Means(
            self._span_s,
            self._thrust_n * share,
            rot.scale(self._accel, share),
            rot.scale(self._rate, share),
            self._shaking_m_s2 * share,
            self._shaking_m_s2 * noise,
            self._shaking_rad_s * noise,
        )
