"""Checks one axis of a sensor that measures position, such as depth or a tracker's north, against what it should show.

Two independent predictors say how the vehicle moved: the model, from the thrust, and the accelerometer. Contact
makes the first wrong, and waves the second. So a sensor is faulty only if it contradicts both.
"""

import math
from collections import deque

_GAP_S = 1.0  # after a longer silence, the check starts again
_SPEED_LAG_S = 0.2

_STEP_M = 0.35  # no motion changes a reading this abruptly
_JUMP_M, _JUMP_S = 0.5, 0.4
_FIRST_READINGS_S = 1.5  # a step this early only means that the first reading was wrong

_NOISY_SHARE = 0.4  # in a noisy sensor, this share of the second differences reverse by several units of resolution
_COARSEST_M = 0.1
_UNSEEN_M, _UNSEEN_SLACK_S = 0.06, 1.5  # beyond the resolution, and the weight of the accelerometer's noise
_BEND_WEIGHTS = (1, 2, 3, 4, 5, 6, 7, 6, 5, 4, 3, 2, 1)  # of the mean accelerations of successive reviews

_MEMORY_S, _BIAS_S, _USUAL_S = 2.0, 6.0, 20.0
_TOLERANCE_M_S, _TOLERANCE_SIGMAS = 0.17, 3.0
_CONTRADICTION_S = 0.35


def drag_m_s2(speed_m_s: float) -> float:
    """Of a typical small vehicle, within a factor of two. Many models have no drag of their own."""
    return (0.4 + 2.5 * abs(speed_m_s)) * speed_m_s


class _Residual:
    """The recent change in speed that a predictor does not explain. A steady bias or load is learned and left out."""

    def __init__(self) -> None:
        self.m_s = self._bias_m_s2 = self._age_s = 0.0

    def update(self, unexplained_m_s2: float, dt_s: float) -> float:
        self._age_s += dt_s
        self._bias_m_s2 += (unexplained_m_s2 - self._bias_m_s2) * dt_s / min(self._age_s, _BIAS_S)
        self.m_s += (unexplained_m_s2 - self._bias_m_s2 - self.m_s / _MEMORY_S) * dt_s
        return self.m_s


class _Bend:
    """The second difference of a predictor's path. A sensor must show it, whatever the speed was at first."""

    def __init__(self) -> None:
        self._mean_m_s2 = 0.0
        self._recent_m_s2 = deque([0.0] * len(_BEND_WEIGHTS), maxlen=len(_BEND_WEIGHTS))

    def add(self, accel_m_s2: float, dt_s: float) -> None:
        self._mean_m_s2 += (accel_m_s2 - self._mean_m_s2) * dt_s / _MEMORY_S / 2
        self._recent_m_s2.append(accel_m_s2 - self._mean_m_s2)

    def size_m(self, dt_s: float) -> float:
        return sum(weight * accel for weight, accel in zip(_BEND_WEIGHTS, self._recent_m_s2, strict=True)) * dt_s**2


class SensorCheck:
    def __init__(self, frozen_s: float) -> None:
        """A noisy sensor is frozen once its reading has stayed the same for `frozen_s`."""
        self._frozen_s = frozen_s
        self.reading_m = 0.0
        self.speed_m_s = self.accel_m_s2 = 0.0  # from the readings alone, without their steps
        self.unchanged_s = 0.0
        self.is_noisy = False
        self.is_frozen = self.is_contradicted = False
        self._first_s, self._read_s, self._changed_s = math.inf, -math.inf, 0.0
        self._step_m = self._bend_m = self._reversals = 0.0
        self._resolution_m = _COARSEST_M
        self.least_step_m = _COARSEST_M  # of late; one odd reading must not hide how coarse the sensor is
        self._moved_m = self._reviewed_s = self._raw_m_s = 0.0
        self._offset_m = self._offset_s = 0.0
        self._inertial, self._modelled = _Residual(), _Residual()
        self._usual_m2_s2, self._usual_span_s = 0.2**2, 0.4
        self._lagged_m_s2 = (0.0, 0.0)
        self._contradicted_s = 0.0
        self._unseen = (0.0, 0.0, 0)
        self._bends = (_Bend(), _Bend())

    @property
    def was_read(self) -> bool:
        return self._first_s < math.inf

    @property
    def has_jumped(self) -> bool:
        """It stays so until the reading jumps back."""
        return self._offset_s > _JUMP_S

    @property
    def position_m(self) -> float:
        """The reading without its steps."""
        return self.reading_m - self._offset_m

    def reset(self) -> None:
        self.is_contradicted = False
        self._offset_m = self._offset_s = self._contradicted_s = 0.0

    def read(self, reading_m: float, time_s: float) -> None:
        step_m, gap_s = reading_m - self.reading_m, time_s - self._read_s
        self.reading_m, self._read_s = reading_m, time_s
        if gap_s > _GAP_S:
            self._first_s, self._changed_s, self._reviewed_s = min(self._first_s, time_s), time_s, time_s
            self._inertial, self._modelled = _Residual(), _Residual()
            return
        if not step_m:
            return
        expected_m = self.speed_m_s * min(time_s - self._changed_s, _GAP_S)
        if abs(step_m - expected_m) > _STEP_M:
            self._offset_m += (step_m - expected_m) * (time_s > self._first_s + _FIRST_READINGS_S)
            self._moved_m += expected_m
        else:
            self._moved_m += step_m
        self._changed_s, self.is_frozen = time_s, False
        bend_m = step_m - self._step_m
        least_m = min(_COARSEST_M, abs(step_m), abs(bend_m) if abs(bend_m) > 1e-6 else math.inf)
        self._resolution_m, self.least_step_m = min(self._resolution_m, least_m), min(1.5 * self.least_step_m, least_m)
        if not self.is_noisy:
            self._look_for_noise(step_m, bend_m)
        self._step_m, self._bend_m = step_m, bend_m

    def _look_for_noise(self, step_m: float, bend_m: float) -> None:
        reverses = bend_m * self._bend_m < 0 and abs(bend_m) > max(2.5 * self._resolution_m, 1e-3)
        is_dither = abs(step_m + self._step_m) < 0.05 * abs(step_m)  # between two values of a coarse sensor
        self._reversals += 0.08 * ((reverses and not is_dither) - self._reversals)
        self.is_noisy = self._reversals > _NOISY_SHARE

    def review(self, modelled_m_s2: float | None, measured_m_s2: float | None, slack_m_s: float, dt_s: float) -> None:
        """Takes the predictors' mean accelerations since the last review. `slack_m_s` widens the tolerance."""
        if self._read_s > self._reviewed_s:
            self._raw_m_s = self._moved_m / (self._read_s - self._reviewed_s)
            self._moved_m, self._reviewed_s = 0.0, self._read_s
        self.accel_m_s2 = (self._raw_m_s - self.speed_m_s) / (_SPEED_LAG_S + dt_s)
        self.speed_m_s += self.accel_m_s2 * dt_s
        self._offset_s = self._offset_s + dt_s if abs(self._offset_m) > _JUMP_M else 0.0
        self.unchanged_s = self._read_s - self._changed_s
        # A sensor that has shown noise must keep showing it.
        self.is_frozen = self.is_frozen or (self.is_noisy and self.unchanged_s > self._frozen_s)
        if modelled_m_s2 is not None and measured_m_s2 is not None:
            self._check_for_unseen_motion(modelled_m_s2, measured_m_s2, slack_m_s, dt_s)
            self._check_for_contradiction(modelled_m_s2, measured_m_s2, slack_m_s, dt_s)

    def _check_for_unseen_motion(
        self, modelled_m_s2: float, measured_m_s2: float, slack_m_s: float, dt_s: float
    ) -> None:
        modelled, measured = self._bends
        modelled.add(modelled_m_s2, dt_s)
        measured.add(measured_m_s2, dt_s)
        if self.unchanged_s <= (len(_BEND_WEIGHTS) + 1) * dt_s:
            self._unseen = (0.0, 0.0, 0)
            return
        modelled_m, least_m = modelled.size_m(dt_s), _UNSEEN_M + 2 * self._resolution_m
        if abs(modelled_m) > least_m:
            # The accelerometer's regression on the model. The noise of successive values is correlated.
            xx, xy, count = self._unseen
            xx, xy, count = self._unseen = (xx + modelled_m**2, xy + modelled_m * measured.size_m(dt_s), count + 1)
            noise_m = _UNSEEN_SLACK_S * slack_m_s * math.sqrt(min(count, max(_BEND_WEIGHTS)) / count)
            self.is_frozen = self.is_frozen or xy > max(0.4 * xx, math.sqrt(xx * count) * (least_m + noise_m))

    def _check_for_contradiction(
        self, modelled_m_s2: float, measured_m_s2: float, slack_m_s: float, dt_s: float
    ) -> None:
        # The predictors are given the lag that the sensor's speed has.
        (modelled, measured), share = self._lagged_m_s2, dt_s / (_SPEED_LAG_S + 1.5 * dt_s)
        modelled, measured = (
            modelled + (modelled_m_s2 - modelled) * share,
            measured + (measured_m_s2 - measured) * share,
        )
        self._lagged_m_s2 = (modelled, measured)
        inertial_m_s = self._inertial.update(self.accel_m_s2 - measured, dt_s)
        modelled_m_s = self._modelled.update(self.accel_m_s2 - modelled + drag_m_s2(self.speed_m_s), dt_s)
        # The usual disagreement, from noise and waves, widens the tolerance.
        tolerance_m_s = _TOLERANCE_M_S + slack_m_s + _TOLERANCE_SIGMAS * math.sqrt(self._usual_m2_s2)
        self._usual_span_s = min(self._usual_span_s + dt_s, _USUAL_S)
        square_m2_s2 = min(inertial_m_s**2, 0.01 + 4 * self._usual_m2_s2)
        if not self._contradicted_s:
            self._usual_m2_s2 += (square_m2_s2 - self._usual_m2_s2) * dt_s / self._usual_span_s
        differs = inertial_m_s * modelled_m_s > 0 and min(abs(inertial_m_s), abs(modelled_m_s)) > tolerance_m_s
        self._contradicted_s = self._contradicted_s + dt_s if differs else 0.0
        self.is_contradicted = self.is_contradicted or self._contradicted_s > _CONTRADICTION_S
