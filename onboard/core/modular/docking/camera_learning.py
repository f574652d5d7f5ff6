"""When a docking surveys its camera, and what it keeps of the result."""

from hal import rotations as rot
from hal.rotations import Quat, Vec3
from onboard.core.modular.arm_drive import ArmDrive
from onboard.core.modular.docking.context import DockingContext
from onboard.core.modular.docking.guidance import NEAR_M, Offset
from onboard.core.modular.docking.pursuit import TRACKING_1_S
from onboard.core.modular.docking.survey import SURVEY_RAD_S, SURVEY_S, survey_motion
from onboard.core.modular.docking.target_view import TargetView
from onboard.types.model import Model
from onboard.types.state import State

_START_OUT_M, _START_RATIO = 0.3, 2.0  # how near to the stand-off point the survey may begin
_RESURVEY_MISSES = 2  # after this many, what is known of the camera is doubted
_WRONG_SCALE = 0.12


class CameraLearning:
    def __init__(self, context: DockingContext, view: TargetView, arm: ArmDrive, model: Model) -> None:
        self._context, self._view, self._tracker, self._arm = context, view, view.tracker, arm
        self._is_calibrated = model.uncertainty is not None
        self._surveyed_s = SURVEY_S if context.camera.deviations else 0.0

    @property
    def needs_survey(self) -> bool:
        return self._view.is_seen and self._surveyed_s < SURVEY_S

    def may_survey(self, offset: Offset) -> bool:
        is_near = abs(offset.gap_m - self._context.vehicle.docking.standoff_m) < _START_OUT_M
        return self.needs_survey and (self._surveyed_s > 0 or (is_near and offset.corridor_ratio < _START_RATIO))

    def survey(self, state: State, attitude: Quat, velocity_m_s: Vec3) -> tuple[Vec3, Vec3]:
        """Adds the small motion that shows the camera's errors. Returns the body rate and the velocity to fly."""
        if not self._surveyed_s:
            self._context.event_queue.emit("docking", "survey: measuring the camera's mounting, scale and delay")
            self._tracker.begin_survey()
        self._surveyed_s += state.dt_s
        if self._surveyed_s >= SURVEY_S and not self._tracker.end_survey(self._is_calibrated):
            self._surveyed_s = 0.0
        axes = rot.multiply(state.attitude, self._arm.rest.attitude)
        motion = survey_motion(self._surveyed_s, 1 / TRACKING_1_S)
        turn_rad, rate_rad_s, shift_m_s = (rot.rotate(axes, part) for part in motion)
        attitude = rot.multiply(rot.from_rotation_vector(turn_rad), attitude)
        rate_rad_s = self._context.velocity_guidance.turn(state, attitude, rate_rad_s, SURVEY_RAD_S)
        return rate_rad_s, rot.add(velocity_m_s, shift_m_s)

    def note_approach(self) -> None:
        """Takes over what the track has shown, until contact is near."""
        if self._view.offset.gap_m > 2 * NEAR_M and self._context.sightings and not self.needs_survey:
            self._tracker.keep_camera()

    def note_misses(self, misses: int) -> None:
        if misses % _RESURVEY_MISSES == 0:
            self._tracker.doubt_camera()
            self._surveyed_s, self._view.target = 0.0, None

    def adopt(self) -> None:
        """A latch shows that what was learned is good enough to keep."""
        context, camera = self._context, self._tracker.camera
        if camera is context.camera or not camera.deviations:
            return
        if not context.camera.deviations or abs(camera.scale[0] - context.camera.scale[0]) > _WRONG_SCALE:
            context.event_queue.emit("calibration", f"the camera is measured: {camera}")
            if max(abs(scale - 1) for scale in camera.scale) > _WRONG_SCALE:
                key = "tag_size_m" if abs(camera.scale[1] - 1) > _WRONG_SCALE else "refractive_index"
                context.event_queue.emit(
                    "warning", f"the camera's scale is wrong, and is allowed for: check camera.{key}"
                )
        context.camera = camera
