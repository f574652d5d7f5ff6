"""The default ("tuned") cascade controller. It commands accelerations, so all its gains follow from the model.

In each cascade, the outer loop converts the error to a speed from which the vehicle can still stop. The inner loop
converts the speed error to an acceleration, and subtracts the modelled hydrodynamics and the observed disturbance.
"""

import math

import numpy as np

from hal import rotations as rot
from hal.rotations import ZERO, Vec3
from onboard.core.control.allocation import Allocator
from onboard.core.control.attitude_loop import AttitudeLoop
from onboard.core.control.floor_contact import FloorContact
from onboard.core.control.gains import BRAKING_SHARE, approach_speed, gains_for
from onboard.core.control.observers import SpeedObserver
from onboard.core.control.open_loop import OpenLoop
from onboard.core.control.plunge import Plunge
from onboard.core.control.thrusters import Thrusters
from onboard.types.axes import block_scales, driven_axes
from onboard.types.model import Model
from onboard.types.setpoint import SURFACE_BAND_M, Allocation, Setpoint
from onboard.types.state import State
from onboard.types.vehicle import ControlSettings

_DISTURBANCE_SHARE = 0.8
_SURFACE_SHARE = 0.1  # limit on upward thrust at the surface, where more would only splash
# Cos² of the angle between down and the controlled axes, below which depth control fades out.
_LEAST_VERTICAL_COS2 = 0.15
# A propeller takes a tenth of a second to answer, so only the gyro's observer needs every tick.
_ROTATION_EVERY_S, _TRANSLATION_EVERY_S = 0.01, 0.02
_AUTHORITY_EVERY_S = 0.1
_LANDED_SHARE = 0.03  # limit on the torque against the floor
_STUCK_SHARE = 0.1  # limit on the disturbances while thrust has no effect, so that it does not leap when let go
_ROUNDING = 1e-12
_BODY_DOWN = (0.0, 0.0, 1.0)


class CascadeController:
    def __init__(self, model: Model, settings: ControlSettings, thrusters: Thrusters, state: State) -> None:
        self._thrusters = thrusters
        self._attitude = AttitudeLoop(state)
        self._vertical = self._lateral = ZERO
        self._waited_s = self._unallocated_down = 0.0
        self._speeds = (SpeedObserver(), SpeedObserver(), SpeedObserver(-model.dynamics.net_buoyancy_m_s2))
        self.floor = FloorContact(-model.dynamics.net_buoyancy_m_s2)
        self.is_touching = False  # another vehicle, which is not the floor
        self.is_stuck = False
        self.use(model, settings)

    @property
    def load_m_s2(self) -> float:
        """The steady downward acceleration that depth hold is compensating."""
        return self._speeds[2].disturbance_m_s2

    @property
    def _most_disturbance(self) -> float:
        return _STUCK_SHARE if self.is_stuck else _DISTURBANCE_SHARE

    def use(self, model: Model, settings: ControlSettings) -> None:
        """Change the model or the briskness in flight."""
        axes = driven_axes(model)
        self.allocator = allocator = Allocator(model.matrix, axes, self._thrusters)
        self._settings = settings
        self.plunge = Plunge(model, axes, self._thrusters)
        self._dynamics = model.dynamics
        self.floor.m_s2_per_n = float(block_scales(model.matrix)[0])
        self._gains = gains_for(model, settings.briskness)
        self._moves = rot.vec3(axis in axes for axis in range(3))
        authority = [allocator.authority(axis) for axis in np.eye(6)]
        self._level_authority = min((most for most in authority[:3] if most), default=0.0)
        self._turn_authority = max(authority[3:])
        self._force = OpenLoop(allocator, 0, max(authority[:3]))
        self._torque = OpenLoop(allocator, 3, self._turn_authority)
        timing = self._thrusters.delay_ticks, self._thrusters.tick_s
        max_rate_rad_s = math.radians(settings.max_rate_deg_s)
        self._attitude.use(model.dynamics, self._gains, rot.vec3(authority[3:]), max_rate_rad_s, *timing)
        self._depth_authority, self._authority_due_s = 0.0, -math.inf
        self._allocation: Allocation | None = None
        self._rotation_due_s = -math.inf
        self._kind: tuple[bool, ...] = ()  # which of the setpoint's parts are given; a change acts sooner

    def update(self, state: State, setpoint: Setpoint) -> Allocation:
        plunge = self.plunge
        if plunge.is_active:
            plunge.observe(state)
        surge, sway, heave, roll, pitch, yaw = plunge.matrix.dot(self._thrusters.undelayed_n).tolist()
        self._attitude.observe(state, (roll, pitch, yaw))
        time_s, dt_s = state.time_s, state.dt_s
        self._waited_s += dt_s
        if self._allocation and time_s + 0.5 * dt_s < self._rotation_due_s:
            return self._allocation
        self._rotation_due_s = time_s + _ROTATION_EVERY_S
        kind = (setpoint.force == ZERO, setpoint.descent_m_s is None, setpoint.north_east_m_s is None)
        if self._waited_s + 0.5 * dt_s > _TRANSLATION_EVERY_S or kind != self._kind:
            self._translate(state, setpoint, (surge, sway, heave), self._waited_s)
            self._waited_s, self._kind = 0.0, kind
        angular = self._attitude.demand(state, plunge.relaxed(state, setpoint) if plunge.is_active else setpoint)
        if setpoint.rate_rad_s is None and setpoint.torque != ZERO:
            angular = rot.add(*self._torque.split(setpoint.torque, _BODY_DOWN))
        if plunge.is_active:
            allocation = plunge.allocate(angular, self._vertical, self._lateral, state.down)
        else:
            allocation = self.allocator.allocate(angular, self._vertical, self._lateral)
        if abs(self._unallocated_down) > _ROUNDING or self._attitude.unallocated != ZERO:
            omitted = rot.scale(state.down, self._unallocated_down) + self._attitude.unallocated
            allocation = Allocation(allocation.forces_n, allocation.unallocated + omitted)
        self._allocation = allocation
        return allocation

    def _translate(self, state: State, setpoint: Setpoint, undelayed: Vec3, dt_s: float) -> None:
        self.plunge.watch(state, setpoint, dt_s)
        surge, sway, heave, _, _, _ = self.plunge.matrix.dot(self._thrusters.acting_n).tolist()
        acting, lateral = (surge, sway, heave), ZERO
        vertical, self._unallocated_down = self._depth(state, setpoint, acting, undelayed, dt_s)
        if setpoint.force != ZERO:
            lift, lateral = self._force.split(setpoint.force, state.down if setpoint.attitude else _BODY_DOWN)
            vertical = rot.add(vertical, lift)
        if state.has_position:
            lateral = rot.add(lateral, self._position(state, setpoint, acting, dt_s))
        else:
            self._speeds[0].forget_speed()
            self._speeds[1].forget_speed()
        if setpoint.descent_m_s is not None and lateral != ZERO:
            # If an axis is uncontrolled, the rest of a horizontal force may have a vertical part. Cancel that.
            sinking = rot.dot(_masked(lateral, self._moves), state.down)
            vertical = rot.add_scaled(vertical, self._downwards(state.down), -sinking)
        self._vertical, self._lateral = vertical, lateral
        # Thrusters in the air, and the floor, look like disturbances that more thrust cannot correct.
        is_held = self.floor.is_landed or self.is_stuck
        share = _LANDED_SHARE if is_held else 2 * _SURFACE_SHARE if state.is_afloat else _DISTURBANCE_SHARE
        self._attitude.limit_rad_s2 = share * self._turn_authority

    def _depth(
        self, state: State, setpoint: Setpoint, acting: Vec3, undelayed: Vec3, dt_s: float
    ) -> tuple[Vec3, float]:
        """Returns the linear acceleration to allocate, and the part of the downward demand that it omits."""
        gains, down, observer = self._gains, state.down, self._speeds[2]
        (dx, dy, dz), linear_1_s = down, self._dynamics.linear_drag_1_s
        downwards = wx, wy, wz = self._downwards(down)
        is_due = state.time_s + 0.5 * dt_s > self._authority_due_s
        if is_due:
            self._authority_due_s = state.time_s + _AUTHORITY_EVERY_S
            along = rot.norm(downwards)
            most = self.allocator.authority((*downwards, 0.0, 0.0, 0.0)) * rot.dot(downwards, down) if along else 0.0
            self._depth_authority = max(most, 0.1 * self._level_authority, 1e-3)
        authority = self._depth_authority
        depth_m, speed_m_s = state.position_m[2], state.velocity_m_s[2]
        drag = speed_m_s * (dx * dx * linear_1_s[0] + dy * dy * linear_1_s[1] + dz * dz * linear_1_s[2])
        observer.update(
            speed_m_s if state.has_depth else None,
            rot.dot(down, acting) - drag,
            gains.speed_observer,
            self._most_disturbance * authority,
            dt_s,
        )
        floor = self.floor
        if floor.is_landed:
            observer.disturbance_m_s2 = max(observer.disturbance_m_s2, -floor.most_down_m_s2)
        if setpoint.descent_m_s is None or self.is_touching:
            floor.release()
        if setpoint.descent_m_s is None:
            return ZERO, 0.0
        descent_m_s = setpoint.descent_m_s
        if setpoint.depth_m is not None:
            descent_m_s += self._approach_speed(setpoint.depth_m - depth_m, authority)
        if is_due and not self.is_touching:
            floor.update(state, descent_m_s, observer.disturbance_m_s2, _AUTHORITY_EVERY_S)
        # The limit on upward thrust rises with depth, so that a heavy vehicle can still stay near the surface.
        ceiling = authority * (_SURFACE_SHARE + max(depth_m / SURFACE_BAND_M - 0.5, 0.0))
        observer.disturbance_m_s2 = min(observer.disturbance_m_s2, ceiling)
        wanted = max(gains.speed * (descent_m_s - speed_m_s) + drag - observer.disturbance_m_s2, -ceiling)
        if floor.is_landed and not (setpoint.depth_m is None and setpoint.descent_m_s > 0.0):  # a pilot may press
            wanted = min(wanted, floor.most_down_m_s2)
        led = max(wanted + 0.5 * gains.lead * (wanted - rot.dot(down, undelayed)), -ceiling)
        return (wx * led, wy * led, wz * led), wanted * (1.0 - (wx * dx + wy * dy + wz * dz))

    def _downwards(self, down: Vec3) -> Vec3:
        """The acceleration on the controlled axes that gives 1 m/s² downwards. It fades as they become horizontal."""
        (dx, dy, dz), (mx, my, mz) = down, self._moves
        x, y, z = dx * mx, dy * my, dz * mz
        gain = 1.0 / max(x * dx + y * dy + z * dz, _LEAST_VERTICAL_COS2)
        return (x * gain, y * gain, z * gain)

    def _position(self, state: State, setpoint: Setpoint, acting: Vec3, dt_s: float) -> Vec3:
        gains, authority = self._gains, self._level_authority
        pushed = rot.rotate(state.attitude, acting)
        for axis in (0, 1):
            limit = self._most_disturbance * authority
            self._speeds[axis].update(state.velocity_m_s[axis], pushed[axis], gains.speed_observer / 2, limit, dt_s)
        if setpoint.north_east_m_s is None or not authority:
            return ZERO
        velocity = (*setpoint.north_east_m_s, 0.0)
        if setpoint.north_east_m is not None:
            error = rot.subtract((*setpoint.north_east_m, state.position_m[2]), state.position_m)
            distance = max(rot.norm(error), 1e-9)
            velocity = rot.add(velocity, rot.scale(error, self._approach_speed(distance, authority) / distance))
        north, east = (
            gains.speed * (velocity[axis] - state.velocity_m_s[axis]) - self._speeds[axis].disturbance_m_s2
            for axis in (0, 1)
        )
        return rot.unrotate(state.attitude, (north, east, 0.0))

    def _approach_speed(self, error_m: float, authority: float) -> float:
        return approach_speed(error_m, self._gains.position, BRAKING_SHARE * authority, self._settings.max_speed_m_s)


def _masked(vector: Vec3, mask: Vec3) -> Vec3:
    return (vector[0] * mask[0], vector[1] * mask[1], vector[2] * mask[2])
