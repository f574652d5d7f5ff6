"""Finds a depth reading that has begun to drift.

The controller holds such a reading still, so the vehicle truly moves, and its drag looks like a payload. Only the onset
tells the two apart. So a drift must show all of these:

- The reading's speed steps, and the accelerometer does not feel it. Waves and biases change too slowly to do that.
- The thrust does not explain the step either.
- From then on there is a new load, as large as the drag at the step's speed.

A drift that is slower than the noise of the first test cannot be seen with one depth sensor.
"""

import math
from collections import deque
from statistics import fmean, pstdev
from typing import NamedTuple

from hal import rotations as rot
from hal.rotations import Vec3
from onboard.core.safety.sensor_check import drag_m_s2

# Times are in reviews. A step is the difference between the speeds over two adjacent spans.
_SPAN, _MODEL_SPAN = 3, 2  # the second ends before the controller's answer to the step has much effect
_AROUND = (4, 5, 6)  # the steps this far to either side show what waves and biases add
_BEFORE, _LONGEST = 14, 40  # the load is compared over these times, before and after the onset
_DECIDE_M = 0.6  # it is judged once the reading would have drifted this far
# The noise of a step has a part from the reading, and parts from errors in a sensor's place and delay, and the model.
_LEAST_NOISE_M, _LEVER_M, _DELAY_S, _MODEL_S = 0.003, 0.06, 0.06, 0.06
_SIGMA_PER_BEND, _STEP_PER_SIGMA = 0.51, 3.0  # of white noise: from its second differences, and into a step
_UNFELT_SIGMAS, _CERTAIN_SIGMAS, _UNMODELLED_SIGMAS, _LOAD_SIGMAS = 3.7, 6.0, 2.8, 2.5
_LOAD_M_S2, _THRUST_ERROR = 0.04, 0.15  # the noise of a load: a steady part, and a share of the changes in thrust
_LEAST_SHARE, _MOST_SHARE = 0.45, 2.1  # of a predicted size
_USUAL_S = 10.0
_CLEAR_M = 0.3
_GRIPPED_M_S = 0.6  # the most that a grip changes the speed by


class Evidence(NamedTuple):
    """The means of one review."""

    pushed_m_s2: Vec3  # the modelled thrust, in world axes
    felt_m_s2: float
    noise_m_s: float  # that vibration adds to the accelerometer's integral
    resolution_m: float
    down: Vec3
    is_still: bool  # the gyro shows no turning, as in a grip
    is_deep: bool  # under water, however wrong the zero is


class _Row(NamedTuple):
    seen: Evidence
    time_s: float  # of the review's last reading
    depth_m: float
    unfelt_m: float  # the reading, less the path that the accelerometer gives
    unmodelled_m: float  # and less the path that the thrust and the drag give


class _Onset(NamedTuple):
    review: int
    speed_m_s: float
    sigmas: float


class DriftCheck:
    def __init__(self) -> None:
        self.drift_m_s = 0.0  # of the reading; zero except in the review that finds one
        self._felt_m = self._felt_m_s = self._modelled_m = self._modelled_m_s = 0.0
        self._highest_m = math.inf
        self._reading = (-math.inf, 0.0, 0.0)
        self._rows: deque[_Row] = deque(maxlen=_BEFORE + _LONGEST + 2)
        self._steps_m_s: deque[float] = deque(maxlen=2 * _AROUND[-1] + 1)
        self._onsets: list[_Onset] = []
        self._reviews = 0
        self._noise_m = 0.0  # the reading's standard deviation
        self._usual = 1.0  # the mean square of the steps, over their expected noise

    def feel(self, sinking_m_s2: float, dt_s: float) -> None:
        """Call it every tick."""
        self._felt_m += (self._felt_m_s + 0.5 * sinking_m_s2 * dt_s) * dt_s
        self._felt_m_s += sinking_m_s2 * dt_s

    def read(self, depth_at_imu_m: float, time_s: float) -> None:
        self._reading = (time_s, depth_at_imu_m, depth_at_imu_m - self._felt_m)

    def forget(self) -> None:
        self.drift_m_s = 0.0
        self._rows.clear()
        self._steps_m_s.clear()
        self._onsets.clear()

    def review(self, seen: Evidence, time_s: float, dt_s: float) -> None:
        (read_s, depth_m, unfelt_m), rows = self._reading, self._rows
        speed_m_s = self._speed_m_s("depth_m", -2, -1) if len(rows) > 1 else 0.0
        change_m_s = (seen.pushed_m_s2[2] - drag_m_s2(speed_m_s)) * dt_s
        self._modelled_m += (self._modelled_m_s + 0.5 * change_m_s) * dt_s
        self._modelled_m_s += change_m_s
        modelled_m = self._modelled_m - self._modelled_m_s * (time_s - read_s)
        rows.append(_Row(seen, read_s, depth_m, unfelt_m, depth_m - modelled_m))
        self._highest_m = min(self._highest_m, depth_m)
        self._reviews, self.drift_m_s = self._reviews + 1, 0.0
        if len(rows) > 2:
            noise_m = _SIGMA_PER_BEND * abs(self._step_m_s("unfelt_m", -2, 1)) * dt_s
            noise_m = min(noise_m, 3 * self._noise_m + _LEAST_NOISE_M)  # an onset is no noise
            self._noise_m += (noise_m - self._noise_m) * max(dt_s / _USUAL_S, 2 / self._reviews)
        if len(rows) > 2 * _SPAN:
            self._steps_m_s.append(self._step_m_s("unfelt_m", -1 - _SPAN, _SPAN))
        if len(rows) > _BEFORE + _SPAN + _AROUND[-1]:
            self._look_for_onset(dt_s)
        for onset in [each for each in self._onsets if self._is_due(each, dt_s)]:
            self._onsets.remove(onset)
            if self._began_under_water(onset) and self._has_its_drag(onset):
                self.drift_m_s = onset.speed_m_s

    def _look_for_onset(self, dt_s: float) -> None:
        steps, middle, at = self._steps_m_s, _AROUND[-1], -1 - _SPAN - _AROUND[-1]
        speed_m_s = steps[middle] - fmean(steps[middle + sign * gap] for gap in _AROUND for sign in (-1, 1))
        spanned = [self._rows[at + index].seen for index in range(1 - _SPAN, _SPAN + 1)]
        before_m_s2, after_m_s2 = (
            fmean(each.felt_m_s2 for each in half) for half in (spanned[:_SPAN], spanned[_SPAN:])
        )
        jerk_m_s2 = after_m_s2 - before_m_s2
        vibration_m_s = math.sqrt(0.4 * sum(each.noise_m_s**2 for each in spanned))  # weighted by the step's kernel
        noise_m_s = math.hypot(self._reading_noise_m_s(at, _SPAN, dt_s), vibration_m_s, _DELAY_S * jerk_m_s2)
        # Noise of any other kind raises the threshold, but one fault must not.
        sigmas = abs(speed_m_s) / noise_m_s / math.sqrt(max(self._usual, 1.0))
        share = max(dt_s / _USUAL_S, 1 / self._reviews)
        self._usual += (min((speed_m_s / noise_m_s) ** 2, 4 * max(self._usual, 1.0)) - self._usual) * share
        is_peak = max(steps[middle - 1] * speed_m_s, steps[middle + 1] * speed_m_s) <= steps[middle] * speed_m_s
        if sigmas > _UNFELT_SIGMAS and is_peak and self._is_unmodelled(at, speed_m_s, dt_s):
            self._onsets.append(_Onset(self._reviews + at + 1, speed_m_s, sigmas))

    def _is_unmodelled(self, at: int, speed_m_s: float, dt_s: float) -> bool:
        def step_m_s(index: int) -> float:
            return self._step_m_s("unmodelled_m", index, _MODEL_SPAN) * math.copysign(1.0, speed_m_s)

        def thrust_m_s2(first: int, last: int) -> float:
            return fmean(rot.norm(self._rows[index].seen.pushed_m_s2) for index in range(first, last))

        at = max(at - 1, at, at + 1, key=step_m_s)
        # A gripped vehicle's reading shows no step at all, whatever its thrust and its vibration do.
        if self._step_m_s("depth_m", at, _MODEL_SPAN) / speed_m_s < _LEAST_SHARE / 2:
            return False
        size_m_s = step_m_s(at) - fmean(step_m_s(at - gap) for gap in range(4, 9))
        change_m_s2 = thrust_m_s2(at - 1, at + 3) - thrust_m_s2(at - 6, at - 1)
        noise_m_s = math.hypot(self._reading_noise_m_s(at, _MODEL_SPAN, dt_s), _MODEL_S * change_m_s2)
        return size_m_s > _UNMODELLED_SIGMAS * noise_m_s and _LEAST_SHARE < size_m_s / abs(speed_m_s) < _MOST_SHARE

    def _is_due(self, onset: _Onset, dt_s: float) -> bool:
        return self._reviews - onset.review >= min(_DECIDE_M / abs(onset.speed_m_s) / dt_s, _LONGEST)

    def _began_under_water(self, onset: _Onset) -> bool:
        """A reading also stops unfelt when the sensor leaves the water."""
        row = self._rows[onset.review - self._reviews - 1]
        return row.seen.is_deep or row.depth_m > self._highest_m + _CLEAR_M

    def _has_its_drag(self, onset: _Onset) -> bool:
        at, drift_m_s = onset.review - self._reviews - 1, onset.speed_m_s
        before, after = ([self._rows[i].seen for i in span] for span in (range(at - _BEFORE, at), range(at + 1, 0)))
        usual_m_s2 = self._load_m_s2(at - _BEFORE + 2, at - 1)
        # The later part alone must show it too, or a step in the reading would pass.
        late = max((at - 1) // 2, at + _SPAN)
        whole_m_s2, late_m_s2 = (self._load_m_s2(first, -1) - usual_m_s2 for first in (at - 1, late))
        speed_m_s = self._speed_m_s("depth_m", late, -1)
        drag = drag_m_s2(speed_m_s) - drag_m_s2(speed_m_s - drift_m_s)
        lateral_m_s2 = [fmean(math.hypot(*each.pushed_m_s2[:2]) for each in span) for span in (before, after)]
        changes_m_s2 = abs(lateral_m_s2[1] - lateral_m_s2[0]) + pstdev(each.pushed_m_s2[2] for each in before)
        is_clear = abs(whole_m_s2) > _LOAD_SIGMAS * (_LOAD_M_S2 + _THRUST_ERROR * changes_m_s2)
        # A grip stops the turning, and the controller cannot bring the reading back to its former speed.
        kept = (self._speed_m_s("depth_m", -5, -1) - self._speed_m_s("depth_m", at - _SPAN, at)) / drift_m_s
        is_free = kept < _LEAST_SHARE or not after[-1].is_still or abs(drift_m_s) > _GRIPPED_M_S
        has_drag = min(whole_m_s2 / drag, late_m_s2 / drag) > _LEAST_SHARE
        return has_drag and is_free and (is_clear or onset.sigmas > _CERTAIN_SIGMAS)

    def _load_m_s2(self, first: int, last: int) -> float:
        """The mean downward acceleration that the thrust and the drag do not explain."""
        early_m_s, late_m_s = (self._speed_m_s("unmodelled_m", end - 2, end) for end in (first, last))
        return (late_m_s - early_m_s) / max(self._rows[last].time_s - self._rows[first].time_s, 1e-3)

    def _reading_noise_m_s(self, at: int, span: int, dt_s: float) -> float:
        """Rounding gives a step. So does a change in the rate of tilt, if a sensor is not where the model says."""
        before, now, after = (self._rows[at + gap].seen.down for gap in (-span, 0, span))
        swing_m = _LEVER_M * rot.norm(rot.add_scaled(rot.add(before, after), now, -2.0))
        noise_m = _STEP_PER_SIGMA * max(self._noise_m, _LEAST_NOISE_M)
        return math.hypot(noise_m, swing_m, self._rows[at].seen.resolution_m) / (span * dt_s)

    def _step_m_s(self, path: str, at: int, span: int) -> float:
        return self._speed_m_s(path, at, at + span) - self._speed_m_s(path, at - span, at)

    def _speed_m_s(self, path: str, first: int, last: int) -> float:
        early, late = self._rows[first], self._rows[last]
        span_s = late.time_s - early.time_s
        return float(getattr(late, path) - getattr(early, path)) / span_s if span_s else 0.0
