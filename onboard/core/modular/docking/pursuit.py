"""Flight relative to a moving target: facing it, circling to its axis, and closing along that axis."""

import math

from hal import rotations as rot
from hal.poses import Pose
from hal.rotations import ZERO, Quat, Vec3
from onboard.core.activity import ActivityOutput
from onboard.core.control.flight_controller import FlightController
from onboard.core.modular.arm_drive import ArmDrive
from onboard.core.modular.docking import guidance
from onboard.core.modular.docking.context import DockingContext
from onboard.core.modular.docking.guidance import CLEAR_M, ApproachSpeedRamp, Offset, axis_of
from onboard.core.modular.docking.target_view import TargetView
from onboard.core.modular.docking.tracker import Target, camera_pose
from onboard.core.modular.docking.velocity_guidance import axes_of, limited, speed_lag_s
from onboard.types.model import Model
from onboard.types.state import State

TRACKING_1_S = 3.5  # the bandwidth of the velocity loop, where the camera gives the velocity
_MOST_BOOST = 0.7
_STEADY_M_S = 0.05
_BACK_GAIN_1_S, _BACK_M_S = 1.5, 0.25
_SMOOTH_TURN_1_S = 0.7  # a tag seen squarely gives a noisy tilt, and each turn swings the connector aside


class Pursuit:
    """Use it only while the view has a target."""

    def __init__(self, context: DockingContext, view: TargetView, arm: ArmDrive, model: Model) -> None:
        self._context, self._view, self._arm = context, view, arm
        self._settings, self._velocity_guidance = context.vehicle.docking, context.velocity_guidance
        driven = axes_of(model)
        self.turns = rot.vec3(axis in driven for axis in (3, 4, 5))
        self.speed_ramp = ApproachSpeedRamp(0.0)

    @property
    def target(self) -> Target:
        assert self._view.target
        return self._view.target

    def face(self, state: State) -> tuple[Pose, Offset]:
        """The target's face at an attitude that the vehicle can match, and our offset from it with the arm at rest.

        The arm or the magnet compensates for rotations that the thrusters cannot drive.
        """
        face = self.target.face
        if not all(self.turns):
            face = guidance.attainable(face, state.attitude, self._arm.rest, self.turns)
        return face, guidance.offset_of(face, state.attitude, self._arm.rest)

    def centre(self, state: State, flight: FlightController) -> tuple[ActivityOutput, float]:
        """Turns the camera towards the tag, and backs away from one that is near. Also returns the angle left."""
        camera, settings = self._arm.tip.then(camera_pose(self._settings)), self._settings
        tag_m = self.target.face.place(settings.tag_position_m)
        sight_m = rot.subtract(tag_m, rot.rotate(state.attitude, camera.position_m))
        error_rad = rot.angle_between(rot.rotate(state.attitude, axis_of(camera)), sight_m)
        rate_rad_s = self._velocity_guidance.turn(state, guidance.aimed(state.attitude, axis_of(camera), sight_m))
        rate_rad_s = rot.scale(rate_rad_s, self.speed_ramp.update(error_rad, state.time_s))
        short_m = max(self._arm.rest.distance_m + settings.standoff_m - self.target.face.distance_m, 0.0)
        back_m_s = limited(rot.scale(rot.unit(sight_m), -_BACK_GAIN_1_S * short_m), _BACK_M_S)
        if self.target.is_settled:
            return self.fly(state, flight, rate_rad_s, back_m_s), error_rad
        return self._velocity_guidance.reckon_along(state, flight, rate_rad_s, back_m_s), error_rad

    def circle(self, state: State, face: Pose, offset: Offset) -> tuple[Quat, Vec3]:
        """The attitude and the velocity that lead round the target to the stand-off point."""
        own, out_m = self._arm.rest, offset.gap_m - self._settings.standoff_m
        factor = self.speed_ramp.update(math.hypot(out_m, *offset.aside_m) + offset.angle_rad, state.time_s)
        velocity_m_s, sight_m = guidance.circling_velocity(face, state.attitude, own, self._settings, factor)
        attitude = guidance.mated_attitude(face, own)
        return guidance.aimed(attitude, axis_of(own), sight_m) if self._view.is_seen else attitude, velocity_m_s

    def is_steady(self, face: Pose) -> bool:
        velocity_m_s, axis = self.target.velocity_m_s, axis_of(face)
        is_slow = -rot.dot(velocity_m_s, axis) < self._settings.capture_speed_m_s
        return is_slow and rot.norm(rot.cross(velocity_m_s, axis)) < _STEADY_M_S

    def closing_m_s(self, offset: Offset) -> float:
        view = self._view
        if view.is_crossing:
            return guidance.crossing_m_s(self._settings)
        if view.is_late and view.offset.gap_m < CLEAR_M:  # draw back until the tag is seen again
            return -guidance.creep_m_s(self._settings)
        closing_m_s = guidance.closing_m_s(offset, self._settings, view.is_seen)
        return min(closing_m_s, 0.0) if self.target.is_stale else closing_m_s

    def close(self, state: State, face: Pose, offset: Offset, closing_m_s: float) -> tuple[Vec3, Vec3]:
        """The body rate and the velocity that keep to the target's axis."""
        factor = self.speed_ramp.update(abs(self._view.offset.gap_m) + rot.norm(offset.aside_m), state.time_s)
        attitude = guidance.mated_attitude(face, self._arm.rest)
        if self._view.is_seen:
            rate_rad_s = self._velocity_guidance.turn(
                state, attitude, self.target.rate_rad_s, gain_1_s=_SMOOTH_TURN_1_S
            )
        else:
            rate_rad_s = self._velocity_guidance.turn(state, attitude, self.target.rate_rad_s)
        return rate_rad_s, guidance.along_axis(face, offset, closing_m_s, factor)

    def fly(
        self, state: State, flight: FlightController, rate_rad_s: Vec3, velocity_m_s: Vec3 = ZERO
    ) -> ActivityOutput:
        """`velocity_m_s` is relative to the target's face."""
        target = self.target
        wanted_m_s = rot.add(velocity_m_s, guidance.rotation_feedforward_m_s(target.face, target.rate_rad_s))
        # The controller's observers are given the velocity without the bobbing, which is not the vehicle's own.
        lag_s = speed_lag_s(flight.model, self._context.vehicle.control.briskness)
        if self._view.is_seen:  # the tracker's velocity has no delay, so the loop can be stiffer than usual
            boost = min(max(TRACKING_1_S * lag_s - 1, 0.0), _MOST_BOOST)
            wanted_m_s = rot.add_scaled(wanted_m_s, rot.subtract(wanted_m_s, target.velocity_m_s), boost)
        wanted_m_s = rot.add(wanted_m_s, rot.add_scaled(target.bob_m_s, target.bob_m_s2, lag_s))
        actual_m_s = rot.add(target.velocity_m_s, target.bob_m_s)
        if target.trim_m_s2 and not (self._view.is_late or self._context.stage == "centre"):
            self._velocity_guidance.note_trim(state, target.trim_m_s2)
        return self._velocity_guidance.fly(state, flight, rate_rad_s, wanted_m_s, actual_m_s, target.source)
