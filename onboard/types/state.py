"""The vehicle's estimated state."""

from typing import NamedTuple

from hal.rotations import IDENTITY, ZERO, Quat, Vec3
from onboard.types.setpoint import SURFACE_BAND_M


class State(NamedTuple):
    time_s: float = 0.0
    dt_s: float = 0.0  # since the last tick
    attitude: Quat = IDENTITY
    down: Vec3 = (0.0, 0.0, 1.0)  # in body axes
    rate_rad_s: Vec3 = ZERO
    accel_m_s2: Vec3 = ZERO  # at the IMU, in body axes, without gravity
    position_m: Vec3 = ZERO  # north, east and depth of the vehicle's centre
    velocity_m_s: Vec3 = ZERO
    has_attitude: bool = False
    has_depth: bool = False
    has_position: bool = False  # north and east
    position_age_s: float = 0.0  # since the last fix
    wave_m: float = 0.0  # the depth that waves add to the pressure, which `position_m` leaves out

    @property
    def is_afloat(self) -> bool:
        """Thrusters may then be in the air, so a weak response proves nothing."""
        return self.has_depth and self.position_m[2] < SURFACE_BAND_M
