"""Follows one tag through delayed, noisy and missing sightings, and gives its connector's pose at every tick."""

import math
from collections import deque
from collections.abc import Collection
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from hal import rotations as rot
from hal.connectors import MATED
from hal.poses import Pose
from hal.rotations import ZERO, Vec3
from hal.samples import Sighting
from onboard.core.modular.docking.odometry import Moment, Odometry
from onboard.core.modular.docking.orientation_filter import OrientationFilter
from onboard.core.modular.docking.survey import Size, measure_size, settle_size
from onboard.core.modular.docking.target_filter import TargetFilter
from onboard.types.settings.docking import DockingSettings
from onboard.types.settings.docking_camera import CameraCalibration, corrected_m
from onboard.types.state import State

_LOST_S = 2.5
_STALE_S = 0.6
_SETTLED_SIGHTINGS = 6
_MOST_OUTLIERS = 4  # consecutive rejected sightings after which the track begins again
_STEP_S = 0.1  # of the filter, while no picture comes
_SLOPE_S = 0.04  # half the interval over which the tag's speed in the picture is taken
_THRUST_LAG_S = 0.12  # the bobbing's acceleration is predicted this far ahead
# The faces' distance by camera has an unknown error, so only its change counts, or a distance beyond any such error.
_STILL_M, _PARTED_M, _APART_M = 0.008, 0.04, 0.12
_STILL_S = 0.6
_RESIZE_SHARE = 0.08
_THRUST_ERROR = 0.1  # of a calibrated model, with the battery's discharge since
_MATED_M = 0.05  # the largest error of mounting that a latch may correct


class Target(NamedTuple):
    face: Pose  # the target connector, relative to this vehicle's centre, in world axes
    velocity_m_s: Vec3  # of this vehicle, relative to that face
    rate_rad_s: Vec3 = ZERO  # of the target, in world axes
    age_s: float = 0.0  # time since the last measurement
    source: object = None  # identifies the estimator; the velocity is continuous while this is unchanged
    is_settled: bool = True
    bob_m_s: Vec3 = ZERO  # the periodic part of the target's velocity
    bob_m_s2: Vec3 = ZERO
    trim_m_s2: Vec3 | None = None  # the thrust that keeps station with it, in world axes
    sinking_m_s: float = 0.0  # of the target, without the bobbing

    @property
    def is_stale(self) -> bool:
        """Whether the estimate is too old for closing in. It is still good enough for holding position."""
        return self.age_s > _STALE_S


def known_target(face: Pose, state: State) -> Target | None:
    """The target from its known world pose, or None if the vehicle has no recent position."""
    if not state.has_position or state.position_age_s > _STALE_S:
        return None
    return Target(Pose(rot.subtract(face.position_m, state.position_m), face.attitude), state.velocity_m_s, source=face)


def camera_pose(settings: DockingSettings) -> Pose:
    """The camera's pose in its connector's frame, as the vehicle file gives it."""
    return Pose(settings.camera_position_m, rot.from_euler_deg(settings.camera_rotation_deg))


class Tracker:
    def __init__(
        self,
        settings: DockingSettings,
        tag: int | None,
        ignored: Collection[int],
        imu_at_m: Vec3,
        camera: CameraCalibration,
    ) -> None:
        """If `tag` is None, it tracks the nearest tag in the first image that has one."""
        self.tag = tag
        self.camera = camera  # as of the last `keep_camera`
        self._wanted, self._ignored = tag, ignored
        self._nominal, self._face_from_tag_m = camera_pose(settings), rot.scale(settings.tag_position_m, -1.0)
        self._odometry = Odometry(imu_at_m)
        self._filters: tuple[TargetFilter, OrientationFilter] | None = None
        self._survey: list[tuple[float, float, float]] | None = None
        self._survey_axis = ZERO
        self._sizes: list[Size] = []
        self._seen = self._outliers = 0
        self._seen_s, self._lateness_s = -math.inf, 0.0
        self._faces: deque[tuple[float, Vec3]] = deque(maxlen=100)  # in our connector's frame, picture by picture

    def update(
        self, state: State, connector: Pose, thrust_m_s2: Vec3, sightings: tuple[Sighting, ...] | None
    ) -> Target | None:
        """Call every tick. `connector` is the body-frame pose of the connector that carries the camera."""
        now = self._odometry.update(state, connector, thrust_m_s2)
        if self._filters and now.time_s - self._seen_s > _LOST_S:
            self.drop_track()
        if sightings and (sighting := self._choose(sightings)):
            self._fuse(sighting, now.time_s)
        # Without pictures, the accelerometer still corrects the model. Stay behind any picture that may yet come.
        elif self._filters and now.time_s - self._filters[0].moment.time_s > self._lateness_s + 2 * _STEP_S:
            self._filters[0].advance(self._odometry.at(self._filters[0].moment.time_s + _STEP_S))
        return self._target(now)

    @property
    def overdue_s(self) -> float:
        """A target older than this has missed a picture or two."""
        return self._lateness_s + 2.5 * _STEP_S

    def doubt_camera(self) -> None:
        """Begins a new track, with the camera unmeasured. A wrong correction of its scale may be the trouble."""
        along, across = self.camera.scale
        self.camera, self._sizes = replace(self.camera, scale=(along / across, 1.0), deviations=()), []
        self.drop_track()

    def begin_survey(self) -> None:
        self._survey = []

    def end_survey(self, trusts_thrust: bool) -> bool:
        """Returns whether the survey stands. If not, another is needed.

        If the model's thrust was measured, the motion that it predicts is a second measure of the scale.
        """
        rows, self._survey = self._survey or [], None
        if not self._filters:
            return False
        camera = self._filters[0].camera
        along, across = camera.scale
        rows = [(time_s, felt_m, seen_m * along / across) for time_s, felt_m, seen_m in rows]
        self._sizes.append(measure_size(rows, self._filters[0].accel_noise))
        by_thrust = Size(across / self._filters[0].gain, _THRUST_ERROR) if trusts_thrust else None
        if (size := settle_size(self._sizes, across, by_thrust)) is None:
            return False
        factor = size / across
        if abs(factor - 1) < _RESIZE_SHARE:
            self.camera = camera
            return True
        along, across = (min(max(scale * factor, 0.5), 2.0) for scale in camera.scale)
        self.camera = CameraCalibration(scale=(along, across), delay_s=camera.delay_s)
        self._outliers = _MOST_OUTLIERS  # the next sighting begins the track again
        return False

    def keep_camera(self) -> None:
        """Adopts what this track has shown of the camera. Call it before contact, which the filter does not model."""
        if self._filters:
            self.camera = self._filters[0].camera

    def has_parted(self, since_s: float, now_s: float) -> bool | None:
        """Whether the faces have moved apart in the pictures taken since then. None if those do not tell."""
        rows = [(taken_s, face_m) for taken_s, face_m in self._faces if taken_s >= since_s]
        if len(rows) < 3 or now_s - rows[-1][0] > self.overdue_s:
            return None
        first_m, last_m = (_median([face_m for _, face_m in part]) for part in (rows[:3], rows[-3:]))
        moved_m = math.dist(first_m, last_m)
        if moved_m > _PARTED_M or rot.norm(last_m) > _APART_M:
            return True
        return False if moved_m < _STILL_M and rows[-2][0] - rows[1][0] > _STILL_S else None

    def learn_from_latch(self, since_s: float) -> None:
        """The faces are known to coincide, so any distance between them in the pictures is the mounting's error."""
        faces_m = [face_m for taken_s, face_m in self._faces if taken_s >= since_s]
        if len(faces_m) >= 3 and self.camera.deviations and rot.norm(error_m := _median(faces_m)) < _MATED_M:
            camera = self.camera
            self.camera = replace(
                camera,
                offset_m=rot.subtract(camera.offset_m, error_m),
                deviations=(0.001, 0.001, 0.001, *camera.deviations[3:]),
            )

    def drop_track(self) -> None:
        if self._seen < _SETTLED_SIGHTINGS:  # a tag seen only briefly may have been misidentified
            self.tag = self._wanted
        else:
            self._wanted = self.tag
        self._filters, self._seen = None, 0

    def _choose(self, sightings: tuple[Sighting, ...]) -> Sighting | None:
        useful = (s for s in sightings if self.tag in (None, s.tag) and s.tag not in self._ignored and _is_valid(s))
        return min(useful, key=lambda sighting: rot.norm(sighting.position_m), default=None)

    def _fuse(self, sighting: Sighting, now_s: float) -> None:
        odometry, seen_m = self._odometry, sighting.position_m
        taken_s = now_s - sighting.age_s - (self._filters[0].delay_s if self._filters else self.camera.delay_s)
        if not odometry.reaches(taken_s):
            return
        self._lateness_s = now_s - taken_s
        self._note_face(sighting, taken_s)
        then = odometry.at(taken_s)
        if self._filters is None or self._outliers >= _MOST_OUTLIERS:
            position, self._filters, self._seen = TargetFilter(self._nominal, self.camera, seen_m, then), None, 0
        else:
            position = self._filters[0]
            if then.time_s <= position.moment.time_s:
                return
            position.advance(then)
            if not position.correct(seen_m, odometry.at(taken_s - _SLOPE_S), odometry.at(taken_s + _SLOPE_S)):
                self._outliers += 1
                return
        lens = Pose(ZERO, then.attitude).then(then.connector).then(position.mounting)
        attitude = rot.multiply(lens.attitude, rot.normalize(sighting.attitude))
        if self._survey is not None:
            self._survey_axis = axis = self._survey_axis if self._survey else rot.rotate(lens.attitude, (1.0, 0.0, 0.0))
            sight_m = rot.rotate(lens.attitude, position.corrected_m(seen_m))
            felt_m = rot.add(then.felt_m, lens.position_m)
            self._survey.append((then.time_s, rot.dot(felt_m, axis), rot.dot(sight_m, axis) / position.scale[0]))
        sigma_rad = math.radians(0.5 + 5.0 * rot.norm(seen_m))
        if self._filters:
            self._filters[1].correct(attitude, sigma_rad, then.time_s)
        else:
            self._filters = (position, OrientationFilter(attitude, sigma_rad, then.time_s))
        self.tag, self._seen, self._outliers, self._seen_s = sighting.tag, self._seen + 1, 0, then.time_s

    def _note_face(self, sighting: Sighting, taken_s: float) -> None:
        """Uses the kept calibration and no filter, so that the result changes only if the faces move."""
        camera = self.camera
        turn = rot.from_rotation_vector(rot.scale(camera.rotation_deg, math.pi / 180))
        lens = Pose(rot.add(self._nominal.position_m, camera.offset_m), rot.multiply(turn, self._nominal.attitude))
        tag_m = lens.place(corrected_m(sighting.position_m, camera.scale, camera.distortion))
        self._faces.append((taken_s, rot.add(tag_m, rot.rotate(MATED.attitude, self._face_from_tag_m))))

    def _target(self, now: Moment) -> Target | None:
        if self._filters is None:
            return None
        position, orientation = self._filters
        tag_m, velocity_m_s, bob_m, bob_m_s = position.at(now)
        tag = Pose(tag_m, orientation.at(now.time_s))
        return Target(
            Pose(tag.place(self._face_from_tag_m), tag.attitude),
            rot.scale(rot.add(velocity_m_s, bob_m_s), -1.0),
            orientation.rate_rad_s,
            now.time_s - self._seen_s,
            position,
            self._seen >= _SETTLED_SIGHTINGS,
            bob_m_s,
            rot.scale(rot.add_scaled(bob_m, bob_m_s, _THRUST_LAG_S), -(position.bob_rad_s**2)),
            position.trim_m_s2,
            position.sinking_m_s,
        )


def _median(points_m: list[Vec3]) -> Vec3:
    return rot.vec3(median(axis) for axis in zip(*points_m, strict=True))


def _is_valid(sighting: Sighting) -> bool:
    is_near = 0.01 < rot.norm(sighting.position_m) < 100
    return is_near and 0.5 < math.hypot(*sighting.attitude) < 2 and sighting.age_s >= 0
