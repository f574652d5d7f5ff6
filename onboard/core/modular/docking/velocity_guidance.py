"""Turns attitude and velocity commands into controller setpoints.

The velocity may be measured, relative to a target, or dead-reckoned.
"""

import math
from functools import lru_cache

import numpy as np

from hal import rotations as rot
from hal.rotations import ZERO, Quat, Vec3
from onboard.core.activity import ActivityOutput
from onboard.core.control.flight_controller import FlightController
from onboard.core.control.gains import gains_for
from onboard.types.axes import driven_axes
from onboard.types.model import Model
from onboard.types.setpoint import SURFACE_BAND_M, Setpoint
from onboard.types.state import State
from onboard.types.vehicle import Vehicle

_TURN_RAD_S = math.radians(40)
_TURN_GAIN_1_S = 3.0
_TRIM_LAG_S = 2.0
_STATION_GAIN_1_S, _STATION_M_S = 1.0, 0.25
_MEAN_THRUST_LAG_S = 0.6
_TYPICAL_DRAG = (0.45, 4.0)  # linear in 1/s and quadratic in 1/m; assumed, between a BlueROV2 and a slender hull


@lru_cache(maxsize=1)
def axes_of(model: Model) -> tuple[int, ...]:
    """The driven axes. Cached, because a manoeuvre's first tick needs them several times."""
    return driven_axes(model)


@lru_cache(maxsize=1)
def speed_lag_s(model: Model, briskness: float) -> float:
    """The time constant of the velocity loop. A setpoint that leads by this much feeds an acceleration forward."""
    return 1 / gains_for(model, briskness).speed


def thrust_accel(flight: FlightController) -> tuple[Vec3, Vec3]:
    """The linear and angular acceleration that the model predicts from the current thrust."""
    x, y, z, p, q, r = (flight.model.matrix @ flight.thrusters.acting_n).tolist()
    return (x, y, z), (p, q, r)


class VelocityGuidance:
    """One instance serves all manoeuvres, because the controller's observers keep the last velocity given to them."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.attitude = rot.IDENTITY  # the rate-limited attitude reference
        self.mean_thrust_m_s2 = ZERO  # in body axes
        self._deepest_m = 0.95 * vehicle.safety.max_depth_m
        self._turn_rad_s = math.radians(vehicle.control.max_rate_deg_s)
        self._most_m_s = vehicle.control.max_speed_m_s
        self._given_m_s = self._offset_m_s = self._reckoned_m_s = ZERO
        self._reckoned_m = self._trim_m_s2 = ZERO
        self._source: object = None

    def average_thrust(self, state: State, flight: FlightController) -> None:
        """Call every tick of a manoeuvre. The mean outlasts it, since a docking may begin at contact."""
        change_m_s2 = rot.subtract(thrust_accel(flight)[0], self.mean_thrust_m_s2)
        self.mean_thrust_m_s2 = rot.add_scaled(self.mean_thrust_m_s2, change_m_s2, state.dt_s / _MEAN_THRUST_LAG_S)

    def observe(self, state: State) -> None:
        if state.has_position:
            self._given_m_s, self._source = state.velocity_m_s, None

    def reset(self, state: State) -> None:
        """Resets the references when taking over from the pilot, or from a stage that used other guidance."""
        self.resume(state, ZERO)
        self._trim_m_s2 = ZERO

    def resume(self, state: State, velocity_m_s: Vec3) -> None:
        """Takes over from force control, at about this velocity in body axes."""
        self.attitude, self._source = state.attitude, None
        self._reckoned_m_s = rot.rotate(state.attitude, velocity_m_s)

    def note_trim(self, state: State, trim_m_s2: Vec3) -> None:
        """Remembers the thrust that keeps station with the target, so that dead reckoning allows for it."""
        change_m_s2 = rot.subtract(trim_m_s2, self._trim_m_s2)
        self._trim_m_s2 = rot.add_scaled(self._trim_m_s2, change_m_s2, state.dt_s / _TRIM_LAG_S)

    def keep_station(
        self, state: State, flight: FlightController, rate_rad_s: Vec3, position_m: Vec3
    ) -> ActivityOutput:
        """Like `hold`. Without a position, it goes by dead reckoning from where this began."""
        if state.has_position:
            return self.hold(state, flight, rate_rad_s, position_m)
        if self._source is not self:
            self._reckoned_m = position_m
        velocity_m_s = self.dead_reckon(state, flight)
        north_m, east_m, _ = self._reckoned_m = rot.add_scaled(self._reckoned_m, velocity_m_s, state.dt_s)
        error_m = rot.subtract(position_m, (north_m, east_m, state.position_m[2]))
        wanted_m_s = limited(rot.scale(error_m, _STATION_GAIN_1_S), _STATION_M_S)
        return self.fly(state, flight, rate_rad_s, wanted_m_s, velocity_m_s, self)

    def reckon_along(
        self, state: State, flight: FlightController, rate_rad_s: Vec3, velocity_m_s: Vec3
    ) -> ActivityOutput:
        """Flies at a velocity in world axes, by position or dead reckoning."""
        return self.fly(state, flight, rate_rad_s, velocity_m_s, self.dead_reckon(state, flight), "reckoning")

    def turn(
        self,
        state: State,
        wanted: Quat,
        rate_rad_s: Vec3 = ZERO,
        most_rad_s: float = _TURN_RAD_S,
        gain_1_s: float = _TURN_GAIN_1_S,
    ) -> Vec3:
        """Moves the attitude reference towards `wanted`, which rotates at `rate_rad_s` in world axes.

        Returns the reference's rate in body axes.
        """
        error_rad = rot.to_rotation_vector(rot.multiply(wanted, rot.conjugate(self.attitude)))
        rate_rad_s = limited(rot.add_scaled(rate_rad_s, error_rad, gain_1_s), min(most_rad_s, self._turn_rad_s))
        step = rot.from_rotation_vector(rot.scale(rate_rad_s, state.dt_s))
        self.attitude = rot.normalize(rot.multiply(step, self.attitude))
        return rot.unrotate(state.attitude, rate_rad_s)

    def hold(self, state: State, flight: FlightController, rate_rad_s: Vec3, position_m: Vec3) -> ActivityOutput:
        """Holds the depth, and also the horizontal position if there is a position estimate."""
        self._source = None
        north_east_m, north_east_m_s = (position_m[:2], (0.0, 0.0)) if state.has_position else (None, None)
        setpoint = Setpoint(
            self.attitude, rate_rad_s, min(position_m[2], self._deepest_m), 0.0, north_east_m, north_east_m_s
        )
        return ActivityOutput(flight.update(state, setpoint), setpoint)

    def fly(
        self,
        state: State,
        flight: FlightController,
        rate_rad_s: Vec3,
        wanted_m_s: Vec3,
        actual_m_s: Vec3,
        source: object,
    ) -> ActivityOutput:
        """Tracks a velocity.

        Both velocities are in world axes and relative to the same reference. `actual_m_s` may jump only when `source`
        changes.
        """
        self._reckoned_m_s = actual_m_s
        if not state.has_position:
            # Control uses only the velocity error, so the offset is free. This one keeps the observers' input
            # continuous.
            if source is not self._source:
                self._source, self._offset_m_s = source, rot.subtract(self._given_m_s, actual_m_s)
            self._given_m_s = north, east, _ = rot.add(actual_m_s, self._offset_m_s)
            state = state._replace(velocity_m_s=(north, east, state.velocity_m_s[2]), has_position=True)
        north, east, down = rot.add(state.velocity_m_s, rot.subtract(limited(wanted_m_s, self._most_m_s), actual_m_s))
        depth_m = state.position_m[2]
        down = min(max(down, min(SURFACE_BAND_M / 2 - depth_m, 0.0)), max(self._deepest_m - depth_m, 0.0))
        setpoint = Setpoint(self.attitude, rate_rad_s, None, down, None, (north, east))
        return ActivityOutput(flight.update(state, setpoint), setpoint)

    def step_m(self, before: State, state: State, is_flying: bool) -> Vec3:
        """The motion in one tick. Without a position, only the depth is known unless this guidance is flying."""
        step_m = rot.subtract(state.position_m, before.position_m)
        if state.has_position and before.has_position:
            return step_m
        north_m, east_m, _ = rot.scale(self._reckoned_m_s, state.dt_s * is_flying)
        return (north_m, east_m, step_m[2])

    def dead_reckon(self, state: State, flight: FlightController) -> Vec3:
        """The velocity with no target in view: measured if possible, or else dead-reckoned from thrust and drag."""
        if state.has_position:
            return state.velocity_m_s
        dynamics = flight.model.dynamics
        linear, quadratic = np.array(dynamics.linear_drag_1_s[:3]), np.array(dynamics.quadratic_drag[:3])
        if not (linear.any() or quadratic.any()):
            linear, quadratic = linear + _TYPICAL_DRAG[0], quadratic + _TYPICAL_DRAG[1]
        through = np.array(rot.unrotate(state.attitude, self._reckoned_m_s))
        accel = rot.subtract(thrust_accel(flight)[0], rot.vec3((linear + quadratic * np.abs(through)) * through))
        accel = rot.subtract(rot.rotate(state.attitude, accel), self._trim_m_s2)
        north, east, _ = rot.add_scaled(self._reckoned_m_s, accel, state.dt_s)
        return (north, east, state.velocity_m_s[2])


def limited(vector: Vec3, most: float) -> Vec3:
    size = rot.norm(vector)
    return vector if size <= most else rot.scale(vector, most / size)
