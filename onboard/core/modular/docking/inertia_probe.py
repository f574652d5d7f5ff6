"""Detects a payload by its inertia, by oscillating the vehicle through half a degree.

Without a camera, a pull cannot verify the latch, because a free-floating payload moves with the vehicle. However, a
payload is far from the vehicle's centre, so even a light one multiplies the moment of inertia. The gyro then measures a
much smaller response than the model predicts from the thrust.
"""

import cmath
import math
from typing import NamedTuple

from hal import rotations as rot
from hal.rotations import ZERO, Vec3
from onboard.core.control.flight_controller import FlightController
from onboard.core.modular.docking.payload_model import InertiaEstimate
from onboard.core.modular.docking.velocity_guidance import axes_of, thrust_accel
from onboard.types.model import Model
from onboard.types.state import State
from onboard.types.vehicle import Vehicle

PROBE_DURATION_S = 1.2
_RAD_S = 2 * math.tau / PROBE_DURATION_S  # two whole cycles, so that the window rejects steady torques
_AMPLITUDE_RAD_S = 0.1
HELD_SHARE = 0.5


def knows_inertia(model: Model, vehicle: Vehicle) -> bool:
    return model.method != "paper" and (model.method != "geometry" or vehicle.body.inertia_kg_m2 is not None)


def probe_axis(model: Model, face_m: Vec3) -> Vec3:
    """The driven rotation axis about which a payload at `face_m` adds the most inertia.

    Yaw is preferred, because buoyancy disturbs it least.
    """
    axes = [rot.vec3(axis == other for other in (3, 4, 5)) for axis in axes_of(model) if axis >= 3]
    return max(axes, key=lambda axis: rot.norm(rot.cross(axis, face_m)) * (1 + 0.3 * axis[2]), default=ZERO)


class Response(NamedTuple):
    """The least-squares ratio of the measured oscillation to the expected one, over some probes."""

    ratio: float = 0.0
    excitation: float = 0.0  # the expected one, in rad/s; a disturbance can cancel it, and leave only noise
    probes: int = 0

    def including(self, other: "Response") -> "Response":
        excitation = math.hypot(self.excitation, other.excitation, 1e-9)
        change = (other.ratio - self.ratio) * (other.excitation / excitation) ** 2
        return Response(self.ratio + change, excitation, self.probes + other.probes)


class InertiaProbe:
    def __init__(self, axis: Vec3, state: State) -> None:
        self._axis, self._start_s = axis, state.time_s
        self._rate_rad_s = rot.dot(state.rate_rad_s, axis)
        self._measured = self._expected = 0j
        self.is_done = False
        self.wave = 0.0  # the oscillation, from -1 to 1

    @property
    def is_held(self) -> bool:
        return self.inertia_estimate.response_ratio < HELD_SHARE

    @property
    def inertia_estimate(self) -> InertiaEstimate:
        return InertiaEstimate(self._axis, abs(self._measured) / max(abs(self._expected), 1e-9))

    @property
    def response(self) -> Response:
        return Response(self.inertia_estimate.response_ratio, abs(self._expected), 1)

    def update(self, state: State, flight: FlightController) -> Vec3:
        """Returns the body rate to add to the setpoint."""
        phase_rad = _RAD_S * (state.time_s - self._start_s)
        self.is_done = phase_rad >= _RAD_S * PROBE_DURATION_S
        if self.is_done:
            return ZERO
        weight = math.sin(phase_rad / 4) ** 2 * cmath.exp(1j * phase_rad)
        before_rad_s, self._rate_rad_s = self._rate_rad_s, rot.dot(state.rate_rad_s, self._axis)
        self._measured += weight * (self._rate_rad_s - before_rad_s)
        self._expected += weight * rot.dot(thrust_accel(flight)[1], self._axis) * state.dt_s
        self.wave = math.sin(phase_rad)
        return rot.scale(self._axis, _AMPLITUDE_RAD_S * self.wave)
