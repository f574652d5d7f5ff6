"""How long a calibration pulses: briefly where that gives a precise model, and longer the more noise there is."""

import numpy as np

from onboard.types.model import Model
from onboard.types.vibration import QUIET_M_S2

# Seconds of data for up to eight thrusters, and the fit's estimated errors that are enough by then: linear, angular.
_DATA_S = (6.6, 8.6, 10.0, 17.0, 30.0, 48.0)
_ENOUGH_IF_QUIET = np.array([(0.028, 0.028, 0.07, 0.07, 0.15, 0.3), (0.018, 0.018, 0.03, 0.04, 0.06, 0.1)])
_ENOUGH_IF_SHAKEN = np.array([(0.028, 0.028, 0.07, 0.2, 0.22, 0.3), (0.018, 0.018, 0.04, 0.06, 0.07, 0.1)])
_SHAKEN_M_S2 = 0.6  # of vibration
_SHAKEN_S = 24.8  # before the first fit, with up to `_DIVE_S` of it spent on leaving the surface
_DIVE_S = 6.0
_MAY_HIDE_A_DIRECTION = 0.12  # linear error
_LEAST_EXTENSION_S = 2.0


def shaking(vibration_m_s2: float) -> float:
    """From 0 on a quiet vehicle to 1 on one that shakes as a real one does."""
    return min(max((vibration_m_s2 - QUIET_M_S2) / (_SHAKEN_M_S2 - QUIET_M_S2), 0.0), 1.0)


class Schedule:
    def __init__(self, count: int) -> None:
        self._scale = max(count / 8, 1.0)
        self.shortest_s, self.longest_s = self._scale * _DATA_S[0], self._scale * _DATA_S[-1]

    def first_s(self, vibration_m_s2: float, dive_s: float) -> float:
        """The data to gather for the first fit."""
        shaken_s = self._scale * _SHAKEN_S - min(dive_s, _DIVE_S)
        return self.shortest_s + shaking(vibration_m_s2) * (shaken_s - self.shortest_s)

    def more_s(self, model: Model, data_s: float, vibration_m_s2: float) -> float:
        """The data to add after a fit, given that its error falls as the root of time. Zero if there are enough."""
        quality, left_s = model.quality, self._left_s(data_s)
        assert quality
        # With thrusters to spare, a missing direction is more likely hidden by noise than absent.
        working = sum(report.status != "silent" for report in model.reports)
        if model.controllable_dof < min(working - 1, 6) and quality.linear_error > _MAY_HIDE_A_DIRECTION:
            return left_s
        more_s = np.append(0.0, np.arange(_LEAST_EXTENSION_S, left_s))
        total_s, shrinking = (data_s + more_s) / self._scale, np.sqrt(data_s / (data_s + more_s))
        linear, angular = _ENOUGH_IF_QUIET + shaking(vibration_m_s2) * (_ENOUGH_IF_SHAKEN - _ENOUGH_IF_QUIET)
        enough = quality.linear_error * shrinking <= np.interp(total_s, _DATA_S, linear)
        enough &= quality.angular_error * shrinking <= np.interp(total_s, _DATA_S, angular)
        return float(more_s[enough.argmax()]) if enough.any() else left_s

    def retry_s(self, data_s: float) -> float:
        """The data to add after a model has failed: as much again, if the time allows."""
        return min(max(data_s, self.shortest_s), self._left_s(data_s))

    def _left_s(self, data_s: float) -> float:
        left_s = self.longest_s - data_s
        return left_s if left_s >= _LEAST_EXTENSION_S else 0.0
