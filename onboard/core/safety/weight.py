"""Estimates the vehicle's weight in water, as an acceleration, to tell whether it would sink without thrust."""

from onboard.core.safety.sensor_check import SensorCheck, drag_m_s2

_LAG_S = 1.0
_THRUST_ERROR, _DRAG_ERROR = 0.25, 0.7  # relative errors of the modelled thrust and drag
_QUIET_M_S2 = 0.07  # an error of this size halves the rate at which the load is learned


class Weight:
    def __init__(self) -> None:
        self.load_m_s2 = 0.0  # positive if the vehicle sinks
        self.first_m_s2: float | None = None  # measured before the dive's first thrust
        self.drag_1_s = 0.0  # the model's linear drag in heave, if it has one
        self._seen_m_s2 = self._error_m_s2 = 0.0

    def note_thrust(self) -> None:
        if self.first_m_s2 is None:
            self.first_m_s2 = self._seen_m_s2

    def learn(self, depth: SensorCheck, pushed_m_s2: float, thrust_m_s2: float, dt_s: float) -> None:
        """The model's error grows with thrust and speed. What that error could explain is learned only slowly."""
        # A vehicle with much drag sinks slowly, and must not seem light for that.
        dragged_m_s2 = max(drag_m_s2(depth.speed_m_s), self.drag_1_s * depth.speed_m_s, key=abs)
        share = dt_s / _LAG_S
        error_m_s2 = _THRUST_ERROR * thrust_m_s2 + min(_DRAG_ERROR * abs(dragged_m_s2), thrust_m_s2)
        self._seen_m_s2 += (depth.accel_m_s2 + dragged_m_s2 - pushed_m_s2 - self._seen_m_s2) * share
        self._error_m_s2 = max(error_m_s2, self._error_m_s2 * (1 - share))
        gap_m_s2 = self._seen_m_s2 - self.load_m_s2
        doubtful_m_s2 = min(max(gap_m_s2, -self._error_m_s2), self._error_m_s2)
        weight = 1 / (1 + (self._error_m_s2 / _QUIET_M_S2) ** 2)
        self.load_m_s2 += (gap_m_s2 - (1 - weight) * doubtful_m_s2) * share
