"""Tells whether the gyro shows anything but its own noise. A vehicle that floats free always sways a little."""

import math
from collections import deque

from hal import rotations as rot
from hal.rotations import Vec3

_REVIEWS = 7
_BIAS_RAD_S, _LEAST_RAD_S = 0.3, 0.004
_NOISE_MARGIN = 1.45


class Stillness:
    def __init__(self) -> None:
        self.is_still = False
        self._recent: deque[tuple[Vec3, float]] = deque(maxlen=_REVIEWS)

    def review(self, rate_rad_s: Vec3, noise_rad_s: float) -> None:
        """Takes a review's mean rate, and the standard deviation that noise gives each of its three parts."""
        self._recent.append((rate_rad_s, noise_rad_s))
        rates, noises = zip(*self._recent, strict=True)
        mean = rot.vec3(sum(part) / len(rates) for part in zip(*rates, strict=True))
        sway_rad_s = math.sqrt(sum(math.dist(rate, mean) ** 2 for rate in rates) / (3 * len(rates)))
        most_rad_s = _LEAST_RAD_S + _NOISE_MARGIN * math.hypot(*noises) / math.sqrt(len(noises))
        self.is_still = len(rates) == _REVIEWS and sway_rad_s < most_rad_s and rot.norm(mean) < _BIAS_RAD_S
