"""Finds thrust that lifts a vehicle without an IMU.

Only the righting moment keeps its top upwards, and a model's error or a dead thruster can outweigh that. So it pushes
gently, and while that does not lift it, it tries one change at a time and keeps those that improve the climb.
After a trial in which it sank it rests, which lets it right itself and restarts ESCs that have rebooted.
"""

import numpy as np

from hal.thrust import Array

CLIMB_M_S = 0.15
_ENOUGH_M_S, _BETTER_M_S, _SINKING_M_S = 0.06, 0.01, 0.04
_REST_S, _SETTLE_S, _TRIAL_S = 1.8, 1.5, 4.5
_LEVER = 0.25  # a step of torque for each unit of lift, in lever arms of a typical thruster
# Each is a change to the share of the trim, the logarithm of the most lift, and the torques in roll and pitch.
_CHANGES = np.array(
    [(-1, 0, 0, 0), (0, 0.4, 0, 0), (0, 0, 1, 0), (0, 0, -1, 0), (0, 0, 0, 1), (0, 0, 0, -1), (0, -0.4, 0, 0)]
)
_LEAST, _MOST = (0.0, -0.8, -3.0, -3.0), (1.0, 1.2, 3.0, 3.0)


class ClimbSearch:
    def __init__(self, has_trim: bool) -> None:
        self._best = self._trying = np.array((float(has_trim), 0.0, 0.0, 0.0))
        self._best_m_s, self._change = -np.inf, 0
        self._trial_s = self._from_m = 0.0

    @property
    def is_resting(self) -> bool:
        return self._trial_s < 0.0

    @property
    def trim_share(self) -> float:
        return float(self._trying[0])

    @property
    def lift_factor(self) -> float:
        return float(np.exp(self._trying[1]))

    @property
    def lever(self) -> Array:
        """The torque to add in roll and pitch, for each unit of lift."""
        return np.asarray(_LEVER * self._trying[2:])

    def pause(self) -> None:
        self._trying, self._trial_s = self._best, 0.0

    def update(self, depth_m: float, dt_s: float) -> None:
        self._trial_s += dt_s
        if self._trial_s < _SETTLE_S:
            self._from_m = depth_m
        elif self._trial_s > _TRIAL_S:
            climb_m_s = (self._from_m - depth_m) / (self._trial_s - _SETTLE_S)
            self._judge(climb_m_s)
            self._trial_s = -_REST_S if climb_m_s < -_SINKING_M_S else 0.0

    def _judge(self, climb_m_s: float) -> None:
        if self._trying is self._best or climb_m_s > self._best_m_s + _BETTER_M_S:
            self._best, self._best_m_s = self._trying, climb_m_s  # a change that helped is tried again
        else:
            self._change += 1
            self._best_m_s -= _BETTER_M_S  # a lucky measurement must not stand for ever
        self._trying = self._best
        while self._best_m_s < _ENOUGH_M_S and self._trying is self._best:
            changed = np.clip(self._best + _CHANGES[self._change % len(_CHANGES)], _LEAST, _MOST)
            if np.array_equal(changed, self._best):
                self._change += 1
            else:
                self._trying = changed
