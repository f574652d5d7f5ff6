"""The small motion that reveals the camera's errors, and the measurement of its overall scale from that motion."""

import math
from typing import NamedTuple

import numpy as np

from hal.rotations import Vec3

SURVEY_S = 6.0
SURVEY_RAD_S = 1.1  # the fastest that it turns
# In the connector's axes, and small enough for a narrow view. The frequencies differ from each other, and are well
# above those of a bobbing target.
_TURN_RAD, _TURN_RAD_S = tuple(map(math.radians, (14, 2.5, 3.5))), (3.1, 5.6, 4.7)
_SURGE_M_S, _SURGE_RAD_S = 0.13, 4.0
_FADE_S = 0.7
_SLOW_RAD_S = (1.3, 1.9)  # with a parabola, these describe the target's motion and the accelerometer's drift
_LEAST_PICTURES = 25
_LEAST_ERROR = 0.04
# Before it is measured: the odds that distances read too short, or too long. Then the factor is wrong by about this
# much, with this spread.
_SHORT_ODDS, _LONG_ODDS, _WRONG_BY, _WRONG_SPREAD = 0.3, 0.03, 0.3, 0.12
_CLEAR_ODDS, _OUTVOTED_SIGMAS = 6.0, 3.0
_LEAST_SURVEYS, _MOST_SURVEYS = 2, 3  # before the factor is changed, since one survey can be far out


class Size(NamedTuple):
    """A measurement of the factor that corrects every distance by camera, as for a wrong tag size."""

    factor: float
    error: float


def survey_motion(spent_s: float, lag_s: float) -> tuple[Vec3, Vec3, Vec3]:
    """The rotation, its rate, and the velocity, which leads by the lag of the velocity loop."""
    fade = min(spent_s / _FADE_S, (SURVEY_S - spent_s) / _FADE_S, 1.0)
    waves = [(fade * size, frequency) for size, frequency in zip(_TURN_RAD, _TURN_RAD_S, strict=True)]
    roll, pitch, yaw = (size * math.sin(frequency * spent_s) for size, frequency in waves)
    p, q, r = (size * frequency * math.cos(frequency * spent_s) for size, frequency in waves)
    phase_rad = _SURGE_RAD_S * spent_s
    surge_m_s = fade * _SURGE_M_S * (math.sin(phase_rad) + lag_s * _SURGE_RAD_S * math.cos(phase_rad))
    return (roll, pitch, yaw), (p, q, r), (surge_m_s, 0.0, 0.0)


def measure_size(rows: list[tuple[float, float, float]], accel_noise: float) -> Size:
    """A row has a time, the camera's position by accelerometer, and the tag's distance by camera.

    They are compared only at the frequency of the surge. A Kalman filter would take all motion that it cannot explain
    as a sign that distances are smaller. `accel_noise` is a spectral density, in m²/s³.
    """
    if len(rows) < _LEAST_PICTURES:
        return Size(1.0, 1.0)
    table = np.array(rows)
    times_s = table[:, 0] - table[:, 0].mean()
    waves = [wave(frequency * times_s) for frequency in (_SURGE_RAD_S, *_SLOW_RAD_S) for wave in (np.sin, np.cos)]
    basis = np.column_stack([*waves, np.vander(times_s / SURVEY_S, 3)])
    window = np.cos(times_s / SURVEY_S * 0.9 * math.pi)[:, None]
    felt_m, seen_m = np.linalg.lstsq(window * basis, window * (table[:, 1:] - table[0, 1:]), rcond=1e-4)[0][:2].T
    surge_m = float(np.linalg.norm(seen_m)) + 1e-6
    factor = float(-felt_m @ seen_m) / surge_m**2
    error = math.hypot(_LEAST_ERROR, math.sqrt(2 * accel_noise / SURVEY_S) / (surge_m * _SURGE_RAD_S**2))
    return Size(factor, error)


def settle_size(sizes: list[Size], expected: float, by_thrust: Size | None = None) -> float | None:
    """The factor to use, or None if another survey is needed.

    The expected factor is either correct or far wrong, so a small difference from it is most likely noise.
    """
    mean = _mean(sizes)
    if by_thrust:
        sigmas = abs(by_thrust.factor - mean.factor) / math.hypot(by_thrust.error, mean.error)
        if len(sizes) < _LEAST_SURVEYS or sigmas < _OUTVOTED_SIGMAS:  # a poor model must not outvote the surveys
            mean = _mean([*sizes, by_thrust])
    change, error = mean.factor - expected, mean.error
    spread = math.hypot(error, _WRONG_SPREAD)
    wrong = math.copysign(_WRONG_BY, change)
    evidence = min(((change / error) ** 2 - ((change - wrong) / spread) ** 2) / 2, 30.0)
    odds = (
        (_SHORT_ODDS if change + expected > 1 or expected > 1.1 else _LONG_ODDS) * error / spread * math.exp(evidence)
    )
    if odds > 1 / _CLEAR_ODDS and len(sizes) < (_MOST_SURVEYS if odds < _CLEAR_ODDS else _LEAST_SURVEYS):
        return None
    return expected + (wrong + (change - wrong) * (_WRONG_SPREAD / spread) ** 2) * (odds > 1)


def _mean(sizes: list[Size]) -> Size:
    """The weighted mean. Its error grows if the measurements disagree (the Birge ratio)."""
    weight = sum(size.error**-2 for size in sizes)
    factor = sum(size.factor / size.error**2 for size in sizes) / weight
    scatter = sum(((size.factor - factor) / size.error) ** 2 for size in sizes) / max(len(sizes) - 1, 1)
    return Size(factor, math.sqrt(max(scatter, 1.0) / weight))
