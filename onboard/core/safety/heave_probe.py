"""Tests a depth reading that rests on one value, as a coarse sensor without noise may.

The vehicle is nudged up and then down, in place of the controller's vertical thrust. A floor or a roof blocks only one
of those, so a working sensor leaves its value unless the vehicle is held.
"""

_BEGINS_S, _ENDS_S, _REPEATS_S = 1.2, 6.0, 12.0  # of an unchanged reading
_PERIOD_S = 2.4
_NUDGE_M_S2 = 1.2
_PROOF_M_S = 0.45  # of net thrust each way, integrated over time


class HeaveProbe:
    def __init__(self) -> None:
        self._up_m_s = self._down_m_s = 0.0

    @property
    def was_ignored(self) -> bool:
        return min(self._up_m_s, self._down_m_s) > _PROOF_M_S

    def review(self, unchanged_s: float, net_m_s2: float, is_turning: bool, dt_s: float) -> None:
        """`net_m_s2` is thrust and weight together, downwards. A vehicle that turns is not gripped."""
        if unchanged_s < dt_s or not is_turning:
            self._up_m_s = self._down_m_s = 0.0
        elif abs(net_m_s2) > 0.4 * _NUDGE_M_S2:  # less may be the error of the weight
            self._up_m_s += max(-net_m_s2, 0.0) * dt_s
            self._down_m_s += max(net_m_s2, 0.0) * dt_s

    @staticmethod
    def nudge_m_s2(unchanged_s: float) -> float:
        """Downwards; zero if none is due."""
        since_s = unchanged_s % _REPEATS_S - _BEGINS_S
        if not 0.0 < since_s < _ENDS_S - _BEGINS_S:
            return 0.0
        return -_NUDGE_M_S2 if since_s / _PERIOD_S % 1 < 0.5 else _NUDGE_M_S2
