"""Remembers the thrust that held the vehicle upright, for an ascent after the IMU is lost.

A model's errors give a torque that grows with the lift, and may exceed the hull's righting moment. The attitude loop
was cancelling that torque, so what it asked for is the correction.
"""

from collections import deque

import numpy as np

from hal import rotations as rot
from hal.rotations import Vec3
from hal.thrust import Array

_DELAY = 8  # reviews; a frozen IMU is found within this time, and what it caused is not learned
_MEMORY_S = 3.0
_UPRIGHT_COS, _STEADY_RAD_S = 0.96, 0.4
_LEAST_LIFT_M_S2 = 0.05
_MOST_SHARE = 2.0  # the torque is scaled with the lift, but not far: part of it was not due to the lift


class Trim:
    def __init__(self) -> None:
        self._recent: deque[tuple[Array, bool]] = deque(maxlen=_DELAY)
        self._mean: Array = np.zeros(6)
        self._span_s = 0.0

    def learn(self, modelled: Array, down: Vec3, rate_rad_s: Vec3, dt_s: float) -> None:
        """`modelled` is the acceleration that the model expects of the thrust, on six axes."""
        is_lifting = -modelled[2] > np.hypot(modelled[0], modelled[1])
        self._recent.append((modelled, is_lifting and down[2] > _UPRIGHT_COS and rot.norm(rate_rad_s) < _STEADY_RAD_S))
        earlier, is_steady = self._recent[0]
        if is_steady and len(self._recent) == _DELAY:
            self._span_s = min(self._span_s + dt_s, _MEMORY_S)
            self._mean = self._mean + (earlier - self._mean) * dt_s / self._span_s

    @property
    def is_known(self) -> bool:
        return self._span_s > 0.0

    def turning_rad_s2(self, lift_m_s2: float) -> Array:
        """What to ask of the model with this lift, for no true torque."""
        learned_m_s2 = -float(self._mean[2])
        share = min(lift_m_s2 / max(learned_m_s2, _LEAST_LIFT_M_S2), _MOST_SHARE) * min(self._span_s, 1.0)
        return self._mean[3:] * share
