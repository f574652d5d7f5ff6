"""Detects loss of control: the vehicle moves against the command, or its thrust has no effect in air."""

import math

from hal import rotations as rot
from hal.rotations import ZERO, Vec3
from onboard.types.setpoint import SURFACE_BAND_M, Setpoint
from onboard.types.state import State

_FAR_RAD = math.radians(60)
_CLOSING_RAD_S = math.radians(3)
_OFF_DEPTH_M, _OFF_POSITION_M = 0.7, 1.8
_MOST_WAVE_M, _WAVE_MEMORY_S = 0.25, 20.0  # the margin for waves
_TROUGH_M = 0.7
_OFFSET_S = 10.0
_ARRIVED_M, _FORGET_S = 0.15, 2.0
_TIMEOUT_S = 3.0
_RECOVERY_RATE = 0.3  # the timer runs back at this rate while the error is small or shrinking
_AFLOAT_M = 0.1
_STILL_RAD_S, _STILL_M_S = 0.05, 0.03
_UNREACHED_RAD, _UNREACHED_M = math.radians(20), 0.5


class _Stray:
    """How far the vehicle has moved against the command. Positions are complex numbers: depth, or north + i east."""

    def __init__(self) -> None:
        self.from_m: complex = 0.0  # where it began to stray
        self._distance_m = 0.0
        self._last_m: complex | None = None
        self._stop_m: complex | None = None

    def skip_to(self, position_m: complex) -> None:
        """Leaves out a change that is no movement."""
        self._last_m = position_m

    def update(self, position_m: complex, target_m: complex | None, command_m_s: complex | None, dt_s: float) -> float:
        if command_m_s is None or self._last_m is None:
            self._distance_m, self._last_m, self._stop_m = 0.0, None if command_m_s is None else position_m, None
            return 0.0
        last_m, self._last_m = self._last_m, position_m
        if target_m is not None or command_m_s:
            self._stop_m = None
        elif self._stop_m is None:  # commanded to stop here
            self._stop_m = last_m
        aim_m = next((goal for goal in (target_m, self._stop_m) if goal is not None), None)
        if aim_m is None:
            away_m = -((position_m - last_m) * command_m_s.conjugate()).real / abs(command_m_s)
        else:
            away_m = abs(aim_m - position_m) - abs(aim_m - last_m)
            if command_m_s:  # a moving target, of which the vehicle may be just ahead
                away_m = min(away_m, abs(aim_m - position_m) - self._distance_m)
            elif abs(aim_m - position_m) < _ARRIVED_M:
                away_m -= self._distance_m * dt_s / _FORGET_S
        self.from_m = self.from_m if self._distance_m else last_m
        self._distance_m = max(self._distance_m + away_m, 0.0)
        return self._distance_m


class TrackingErrorMonitor:
    def __init__(self) -> None:
        self.unseen_m = 0.0  # level movement that the position source may have missed
        self._reading_m: float | None = None  # the pressure sensor's depth, moved to the state's reference point
        self._offset_m = self._span_s = 0.0
        self._hazard: tuple[str, str] | None = None
        self._diverging_s = self._stranded_s = self._wave_m = 0.0
        self._is_gripped, self._trough_m = False, 0.0
        self._depth, self._pressure, self._position = _Stray(), _Stray(), _Stray()

    def use_reading(self, reading_m: float, state: State, dt_s: float) -> None:
        """Takes the unfiltered depth, because the estimate overshoots when a vehicle in waves is held or landed."""
        self._span_s = min(self._span_s + dt_s, _OFFSET_S)
        self._offset_m += (state.position_m[2] + state.wave_m - reading_m - self._offset_m) * dt_s / self._span_s
        self._reading_m = reading_m + self._offset_m

    def allow_for_swell(self, is_gripped: bool, may_be_aground: bool) -> None:
        """A swell swings the pressure on a vehicle that cannot follow it. From the floor it can follow a crest."""
        self._is_gripped, self._trough_m = is_gripped, _TROUGH_M * may_be_aground

    def take_hazard(self) -> tuple[str, str] | None:
        """A new hazard's name and reason. The distances then start again, for whoever takes over."""
        hazard, self._hazard = self._hazard, None
        if hazard:
            self._depth, self._pressure, self._position = _Stray(), _Stray(), _Stray()
        return hazard

    def update(self, state: State, setpoint: Setpoint, turns: Vec3, dt_s: float) -> None:
        """`turns` is 1 for each controllable rotation axis."""
        whole = ZERO if setpoint.attitude is None else rot.rotation_to(state.attitude, setpoint.attitude)
        error = (whole[0] * turns[0], whole[1] * turns[1], whole[2] * turns[2])
        angle = rot.norm(error)
        diverging = angle > _FAR_RAD and rot.dot(state.rate_rad_s, error) < _CLOSING_RAD_S * angle
        self._diverging_s = max(self._diverging_s + (dt_s if diverging else -_RECOVERY_RATE * dt_s), 0.0)

        north_m, east_m, depth_m = state.position_m
        gap_m = 0.0 if setpoint.depth_m is None else setpoint.depth_m - depth_m
        unreached = angle > _UNREACHED_RAD or gap_m > _UNREACHED_M
        still = rot.norm(state.rate_rad_s) < _STILL_RAD_S and abs(state.velocity_m_s[2]) < _STILL_M_S
        stranded = state.has_depth and depth_m < _AFLOAT_M and unreached and still
        self._stranded_s = self._stranded_s + dt_s if stranded else 0.0

        target_m, command_m_s = _as_complex(setpoint.north_east_m), _as_complex(setpoint.north_east_m_s)
        off_m = self._position.update(complex(north_m, east_m), target_m, command_m_s, dt_s)
        off_m = math.hypot(off_m, min(max(self.unseen_m - 2 * self._trough_m, 0.0), 2 * off_m))
        if off_m > _OFF_POSITION_M:
            self._hazard = "bad_position", f"the vehicle has moved {off_m:.1f} m against the command"
        # Waves change the depth of a vehicle that rides them, or the pressure on one that does not, but never both.
        commanded = (setpoint.depth_m, setpoint.descent_m_s, dt_s)
        reading_m = depth_m + state.wave_m if self._reading_m is None else self._reading_m
        if self._is_gripped:
            self._pressure.skip_to(reading_m)
        off_m = min(self._depth.update(depth_m, *commanded), self._pressure.update(reading_m, *commanded))
        self._wave_m = max(min(abs(state.wave_m), _MOST_WAVE_M), self._wave_m * (1 - dt_s / _WAVE_MEMORY_S))
        margin_m = max(self._wave_m, self._trough_m * (reading_m < self._pressure.from_m.real))
        if off_m > _OFF_DEPTH_M + margin_m and depth_m > SURFACE_BAND_M:  # afloat, it rides the waves
            self._hazard = "off_depth", f"the depth has changed by {off_m:.1f} m against the command"
        if self._stranded_s > _TIMEOUT_S:
            reason = "thrust has no effect and the depth is near zero: the vehicle seems to be out of the water"
            self._hazard = "runaway", reason
        elif self._diverging_s > _TIMEOUT_S:
            reason = "the vehicle does not follow its target: free it, or check its thrusters and calibrate again"
            self._hazard = "runaway", reason


def _as_complex(pair: tuple[float, float] | None) -> complex | None:
    return None if pair is None else complex(*pair)
