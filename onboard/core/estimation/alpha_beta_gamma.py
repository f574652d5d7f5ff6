"""Estimates position and speed along one world axis from the accelerometer and slower fixes of either."""

import math

_GATE_M = 0.2  # a fix this far from the prediction is rejected as an outlier
_GATE_TIMEOUT_S = 0.5  # after this long, rejected fixes are accepted and reset the filter
_MOST_INNOVATION_M = 0.05  # smaller innovations are clipped to this
_STALE_S = 1.0
_SPEED_GATE_M_S = 0.3
_FASTEST_M_S = 2.0


class AlphaBetaGammaFilter:
    """A critically damped observer of position, speed and the accelerometer's bias."""

    def __init__(self, bandwidth_rad_s: float) -> None:
        self.position_m = 0.0
        self.speed_m_s = 0.0
        self._bias_m_s2 = 0.0
        self._bandwidth_rad_s = bandwidth_rad_s
        self._since_fix_s = math.inf
        self._since_accepted_s = math.inf
        self._since_speed_s = math.inf
        self._first_rejected: tuple[float, float] | None = None  # its error, and its time since the last accepted fix
        self.age_s = math.inf  # since the last fix of either kind
        self.is_fresh = False

    def predict(self, accel_m_s2: float | None, dt_s: float) -> None:
        self._since_fix_s += dt_s
        self._since_accepted_s += dt_s
        self._since_speed_s += dt_s
        self.age_s += dt_s
        if self.age_s >= _STALE_S:
            self.is_fresh = False
            self.speed_m_s = 0.0
            return
        change_m_s = 0.0 if accel_m_s2 is None else (accel_m_s2 - self._bias_m_s2) * dt_s
        self.position_m += (self.speed_m_s + change_m_s / 2) * dt_s
        self.speed_m_s += change_m_s

    def is_plausible(self, fix_m: float) -> bool:
        return abs(fix_m - self.position_m) <= _GATE_M

    def correct(self, fix_m: float) -> bool:
        """Applies a position fix, and returns whether it was accepted."""
        error_m, span_s, was_fresh = fix_m - self.position_m, self._since_accepted_s, self._since_fix_s < _STALE_S
        self._since_fix_s = self.age_s = 0.0
        self.is_fresh = True
        if was_fresh and abs(error_m) > _GATE_M and span_s < _GATE_TIMEOUT_S:
            self._first_rejected = self._first_rejected or (error_m, span_s)
            return False
        rejected, self._first_rejected, self._since_accepted_s = self._first_rejected, None, 0.0
        if not was_fresh or abs(error_m) > _GATE_M:
            self.position_m = fix_m
            if self._since_speed_s >= _STALE_S:
                # The growth of the rejected errors is the error in speed. After a mere jump there is none.
                growth_m_s = math.inf
                if was_fresh and rejected and span_s - rejected[1] > _GATE_TIMEOUT_S / 2:
                    growth_m_s = (error_m - rejected[0]) / (span_s - rejected[1])
                self.speed_m_s = self.speed_m_s + growth_m_s if abs(growth_m_s) < _FASTEST_M_S else 0.0
                self._bias_m_s2 = 0.0
        elif span_s > 0:
            # The fading-memory gains: all three poles at exp(-bandwidth × span), whatever the rate of fixes.
            error_m = min(max(error_m, -_MOST_INNOVATION_M), _MOST_INNOVATION_M)
            kept = math.exp(-self._bandwidth_rad_s * span_s)
            self.position_m += (1 - kept**3) * error_m
            self.speed_m_s += 1.5 * (1 - kept) ** 2 * (1 + kept) * error_m / span_s
            self._bias_m_s2 -= (1 - kept) ** 3 * error_m / span_s**2
        return True

    def correct_speed(self, speed_m_s: float, age_s: float) -> None:
        """Applies a speed that was measured `age_s` ago, and has been brought up to date by the raw acceleration."""
        error_m_s, span_s = speed_m_s - self._bias_m_s2 * age_s - self.speed_m_s, self._since_speed_s
        if abs(error_m_s) > _SPEED_GATE_M_S and span_s < _GATE_TIMEOUT_S:
            return
        if span_s >= _STALE_S or abs(error_m_s) > _SPEED_GATE_M_S:
            self.speed_m_s += error_m_s
            if span_s < _STALE_S:  # the rejected readings were right, so add the distance that they showed
                self.position_m += error_m_s * span_s
        elif span_s > 0:
            # Both poles at exp(-bandwidth × span). The position gets the whole error, so it integrates the measurement.
            kept = math.exp(-self._bandwidth_rad_s * span_s)
            self.position_m += error_m_s * span_s * (1 + kept**2) / 2
            self.speed_m_s += (1 - kept**2) * error_m_s
            self._bias_m_s2 -= (1 - kept) ** 2 * error_m_s / (span_s + age_s)
        self._since_speed_s = self.age_s = 0.0
        self.is_fresh = True
