"""Guidance for piloted flight: computes the setpoint from the mode, the sticks and any commanded targets."""

import math
from typing import get_args

from hal import rotations as rot
from hal.rotations import ZERO, Quat, Vec3
from onboard.commands import Mode, SetTarget, Sticks
from onboard.types.setpoint import Setpoint
from onboard.types.state import State
from onboard.types.vehicle import ControlSettings

_STICK_TIMEOUT_S = 0.5
_VELOCITY_TIMEOUT_S = 3.0  # as in ArduSub's GUIDED mode
_CENTRED = Sticks()
_MODES = get_args(Mode)
_LEAST_CLOSENESS = math.cos(0.35 / 2)  # the sticks may move the attitude target 0.35 rad ahead of the vehicle
_STOPPED_M_S = 0.02
_STOPPED_RAD_S = 0.1
_BRAKING_S = 3.0  # the longest wait for the vehicle to stop before the target is captured anyway
_NOSE_VERTICAL = 0.25  # if the nose's horizontal component is below this, the last heading is carried forward


class ManualGuidance:
    """A new instance is made at each arming and change of mode, so no stick input or target survives either."""

    def __init__(self, mode: Mode, settings: ControlSettings, state: State, max_depth_m: float) -> None:
        self._mode = mode
        self._settings = settings
        self._max_depth_m = max_depth_m
        self._sticks, self._sticks_time_s = _CENTRED, state.time_s
        # Each target is None while the vehicle is steered or braking. It is then set to where the vehicle stops.
        self._attitude: Quat | None = None
        self._depth_m: float | None = None
        self._north_east_m: tuple[float, float] | None = None
        self._turned_s = self._sank_s = self._moved_s = state.time_s
        self._heading_rad = rot.to_euler(state.attitude)[2]
        self._time_s = state.time_s
        # With centred sticks, the setpoint is reused until a target or the set of working sensors changes.
        self._held: Setpoint | None = None
        self._held_with = (False, False)
        self._motion, self._motion_ends_s = SetTarget(), -math.inf  # the last commanded velocity and yaw rate

    def steer(self, sticks: Sticks, time_s: float) -> None:
        self._sticks, self._sticks_time_s = _CENTRED if sticks == _CENTRED else sticks, time_s

    def set_target(self, target: SetTarget) -> str | None:
        """Applies the target, or returns the reason for refusing it."""
        velocity = target.velocity_m_s
        needs = "depth" if velocity or target.depth_m is not None else "attitude"
        if target.north_east_m or (velocity and any(velocity[:2])):
            needs = "position"
        if _MODES.index(self._mode) < _MODES.index(needs):
            return f"that target needs {needs} mode, not {self._mode}"
        if target.depth_m is not None and target.depth_m > self._max_depth_m:
            return f"that target is below safety.max_depth_m, {self._max_depth_m:g} m"
        self._held = None
        self._attitude = rot.normalize(target.attitude) if target.attitude else self._attitude
        if target.roll_pitch_rad:
            held_rad = rot.to_euler(self._attitude)[2] if self._attitude else self._heading_rad
            self._attitude = rot.from_euler(*target.roll_pitch_rad, held_rad)
        self._depth_m = self._depth_m if target.depth_m is None else target.depth_m
        self._north_east_m = target.north_east_m or self._north_east_m
        if velocity or target.yaw_rate_rad_s is not None:
            self._motion, self._motion_ends_s = target, self._time_s + _VELOCITY_TIMEOUT_S
        elif target.north_east_m or target.depth_m is not None:
            self._motion_ends_s = -math.inf
        return None

    def drop_targets(self) -> None:
        self._held = self._attitude = self._depth_m = self._north_east_m = None

    def shift(self, attitude: Quat, old_centre_m: Vec3, new_centre_m: Vec3) -> None:
        """Moves the targets by the same offset as the state's reference point."""
        self._held = None
        north, east, down = rot.rotate(self._attitude or attitude, rot.subtract(new_centre_m, old_centre_m))
        if self._depth_m is not None:
            self._depth_m += down
        if self._north_east_m:
            self._north_east_m = (self._north_east_m[0] + north, self._north_east_m[1] + east)

    def setpoint(self, state: State) -> Setpoint:
        self._time_s = now_s = state.time_s
        sticks = self._sticks if now_s - self._sticks_time_s < _STICK_TIMEOUT_S else _CENTRED
        if now_s < self._motion_ends_s:
            if sticks is _CENTRED:
                sticks = self._commanded_motion(state)
            else:  # the pilot has taken over
                self._motion_ends_s = -math.inf
        self._follow_heading(state)
        sensors = (state.has_depth, state.has_position)
        if sticks is not _CENTRED or sensors != self._held_with:
            self._held, self._held_with = None, sensors
        setpoint = self._held or self._steered(state, sticks)
        if sticks is _CENTRED and not self._held and self._is_settled(setpoint):
            self._held = setpoint
        return setpoint

    @staticmethod
    def _is_settled(setpoint: Setpoint) -> bool:
        """Whether every target of the mode has been captured."""
        awaits_depth = setpoint.descent_m_s is not None and setpoint.depth_m is None
        awaits_position = setpoint.north_east_m_s is not None and setpoint.north_east_m is None
        return setpoint.attitude is not None and not (awaits_depth or awaits_position)

    def _steered(self, state: State, sticks: Sticks) -> Setpoint:
        torque, force = (sticks.roll, sticks.pitch, sticks.yaw), (sticks.forward, sticks.right, sticks.down)
        if self._mode == "manual":
            return Setpoint(force=force, torque=torque)
        rate = rot.scale(torque, math.radians(self._settings.max_rate_deg_s))
        if self._mode == "rate":
            return Setpoint(rate_rad_s=rate, force=force)
        # Yaw turns about the vertical, so that a tilted vehicle keeps its tilt.
        rate = rot.add_scaled((rate[0], rate[1], 0.0), state.down, rate[2])
        attitude = self._attitude_target(state, rate)
        north, east = self._level(sticks.forward, sticks.right)
        if self._mode == "attitude" or not state.has_depth:
            self._depth_m = None
            return Setpoint(attitude, rate, force=rot.unrotate(state.attitude, (north, east, sticks.down)))
        speed_m_s = self._settings.max_speed_m_s
        depth_m, descent_m_s = self._depth_target(state, sticks.down * speed_m_s)
        if self._mode == "depth" or not state.has_position:
            self._north_east_m = None
            return Setpoint(
                attitude, rate, depth_m, descent_m_s, force=rot.unrotate(state.attitude, (north, east, 0.0))
            )
        velocity = (north * speed_m_s, east * speed_m_s)
        return Setpoint(attitude, rate, depth_m, descent_m_s, self._position_target(state, velocity), velocity)

    def _commanded_motion(self, state: State) -> Sticks:
        """The stick positions that give the commanded velocity and yaw rate."""
        motion, settings = self._motion, self._settings
        velocity = motion.velocity_m_s if motion.velocity_m_s and state.has_depth else ZERO
        forward, right, down = rot.scale(velocity, 1 / max(rot.norm(velocity), settings.max_speed_m_s))
        if not state.has_position:  # the sticks would be open-loop forces
            forward = right = 0.0
        elif motion.velocity_axes == "world":
            forward, right, _ = rot.unrotate(rot.from_euler(0.0, 0.0, self._heading_rad), (forward, right, 0.0))
        yaw = (motion.yaw_rate_rad_s or 0.0) / math.radians(settings.max_rate_deg_s)
        return Sticks(forward, right, down, yaw=min(max(yaw, -1.0), 1.0))

    def _attitude_target(self, state: State, rate: Vec3) -> Quat | None:
        if self._attitude is None:
            if rate == ZERO and not self._has_stopped(
                state, self._turned_s, rot.norm(state.rate_rad_s) / _STOPPED_RAD_S
            ):
                return None
            self._attitude = state.attitude
        if rate != ZERO:
            turn = rot.from_rotation_vector(rot.scale(rot.rotate(state.attitude, rate), state.dt_s))
            ahead = rot.normalize(rot.multiply(turn, self._attitude))
            closeness = _closeness(state.attitude, ahead)
            if closeness > _LEAST_CLOSENESS or closeness > _closeness(state.attitude, self._attitude):
                self._attitude = ahead
        return self._attitude

    def _depth_target(self, state: State, descent_m_s: float) -> tuple[float | None, float]:
        depth_m = state.position_m[2]
        # Slow down before the depth limit rather than trip its failsafe.
        descent_m_s = min(descent_m_s, max(0.95 * self._max_depth_m - depth_m, 0.0))
        if descent_m_s:
            self._depth_m, self._sank_s = None, state.time_s
        elif self._depth_m is None and self._has_stopped(
            state, self._sank_s, abs(state.velocity_m_s[2]) / _STOPPED_M_S
        ):
            self._depth_m = depth_m
        return self._depth_m, descent_m_s

    def _position_target(self, state: State, velocity: tuple[float, float]) -> tuple[float, float] | None:
        motion = math.hypot(*state.velocity_m_s[:2]) / (2 * _STOPPED_M_S)
        if any(velocity):
            self._north_east_m, self._moved_s = None, state.time_s
        elif self._north_east_m is None and self._has_stopped(state, self._moved_s, motion):
            self._north_east_m = state.position_m[:2]
        return self._north_east_m

    @staticmethod
    def _has_stopped(state: State, since_s: float, motion: float) -> bool:
        return motion < 1 or state.time_s - since_s > _BRAKING_S

    def _follow_heading(self, state: State) -> None:
        """The heading is the nose's horizontal direction, at any roll and pitch."""
        w, x, y, z = state.attitude
        nose_north, nose_east = 1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y + w * z)
        if nose_north * nose_north + nose_east * nose_east > _NOSE_VERTICAL * _NOSE_VERTICAL:
            self._heading_rad = math.atan2(nose_east, nose_north)
        else:
            self._heading_rad += rot.dot(state.rate_rad_s, state.down) * state.dt_s

    def _level(self, forward: float, right: float) -> tuple[float, float]:
        """Converts the sticks to north and east."""
        cos, sin = math.cos(self._heading_rad), math.sin(self._heading_rad)
        return forward * cos - right * sin, forward * sin + right * cos


def _closeness(a: Quat, b: Quat) -> float:
    """The cosine of half the angle between two attitudes."""
    return abs(a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3])
