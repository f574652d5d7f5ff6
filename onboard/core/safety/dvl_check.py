"""Puts a DVL under the same checks as a position source, by adding up its velocities."""

import math

from hal import rotations as rot
from hal.rotations import ZERO
from hal.samples import VelocityReading
from onboard.core.safety.sensor_check import SensorCheck
from onboard.types.settings.dvl import DvlSettings
from onboard.types.state import State

_FROZEN_S = 2.0
_LONGEST_GAP_S = 1.0
_FASTEST_M_S = 10.0
_MEMORY_S = 10.0


class DvlCheck:
    def __init__(self, settings: DvlSettings) -> None:
        self.positions = (SensorCheck(math.inf), SensorCheck(math.inf))  # north and east
        self._mounting = rot.from_euler_deg(settings.rotation_deg)
        self._raw = SensorCheck(_FROZEN_S)  # a frozen velocity still adds up to a changing place
        self._position_m, self._read_s = ZERO, -math.inf
        self._depth_m = self._extra_descent_m = 0.0

    @property
    def unseen_m(self) -> float:
        """On a tilted vehicle, a turned DVL shows level movement as a descent or a climb that the depth does not."""
        return abs(self._extra_descent_m)

    @property
    def is_frozen(self) -> bool:
        return self._raw.is_frozen

    def read(self, reading: VelocityReading, state: State) -> None:
        if not (reading.velocity_m_s and rot.norm(reading.velocity_m_s) < _FASTEST_M_S):  # false for NaN too
            return
        span_s, self._read_s = min(state.time_s - self._read_s, _LONGEST_GAP_S), state.time_s
        velocity_m_s = rot.rotate(state.attitude, rot.rotate(self._mounting, reading.velocity_m_s))
        self._position_m = rot.add_scaled(self._position_m, velocity_m_s, span_s)
        sunk_m, self._depth_m = state.position_m[2] - self._depth_m, state.position_m[2]
        extra_m = self._extra_descent_m * (1 - span_s / _MEMORY_S) + velocity_m_s[2] * span_s - sunk_m
        self._extra_descent_m = extra_m if state.has_depth and span_s < _LONGEST_GAP_S else 0.0
        for check, position_m in zip(self.positions, self._position_m, strict=False):
            check.read(position_m, state.time_s)
        self._raw.read(sum(reading.velocity_m_s), state.time_s)
        self._raw.review(None, None, 0.0, span_s)
