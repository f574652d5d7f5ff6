"""A simulated camera and tag detector. Occlusion is not modelled."""

import math
import random
from collections import deque
from collections.abc import Iterable

from hal import rotations as rot
from hal.poses import Pose
from hal.samples import Sighting
from hal.sim.faults import SensorFault
from hal.sim.multibody.body import Body
from hal.sim.multibody.settings import SimCamera
from hal.sim.multibody.tag_corners import corners_m, detected

Picture = list[tuple[int, Pose]]


class SimulatedCamera:
    def __init__(self, settings: SimCamera, body: Body, bodies: Iterable[Body]) -> None:
        self._settings, self._body = settings, body
        self._tags = [
            (connector.tag, other, connector.name)
            for other in bodies
            for connector in other.module.connectors
            if other is not body and connector.tag is not None
        ]
        self._mounting = Pose(settings.position_m, rot.from_euler_deg(settings.rotation_deg))
        self._marker = Pose(settings.tag_position_m, rot.from_euler_deg(settings.tag_rotation_deg))
        self._edges = [math.tan(math.radians(angle_deg / 2)) for angle_deg in settings.field_of_view_deg]
        self._random = random.Random(f"camera {body.settings.seed}")
        self._pictures: deque[tuple[float, float, Picture]] = deque()  # when due, when taken, and the tags
        self._due_s = 0.0
        self._in_burst = False

    def read_sightings(self) -> tuple[Sighting, ...] | None:
        settings, now_s = self._settings, self._body.time_s
        if now_s >= self._due_s - 1e-9:
            period_s = 1 / settings.rate_hz
            self._due_s = (self._due_s if self._due_s + period_s > now_s else now_s) + period_s
            if not any(isinstance(f, SensorFault) and f.sensor == "camera" for f in self._body.active_faults):
                late_s = settings.latency_s + (self._random.uniform(0, settings.jitter_s) if settings.jitter_s else 0)
                self._pictures.append((now_s + late_s, now_s, [] if self._drops_out() else self._picture()))
        newest = None
        while self._pictures and self._pictures[0][0] <= now_s + 1e-9:
            newest = self._pictures.popleft()
        if newest is None:
            return None
        _, taken_s, picture = newest
        age_s = max(now_s - taken_s - settings.unstamped_s, 0.0)
        return tuple(Sighting(tag, *pose, age_s) for tag, pose in picture)

    def detect(self, tags: Picture) -> Picture:
        """What the detector reports, given the true poses of the tags that are in view."""
        settings = self._settings
        if settings.corner_noise_px is None and settings.port_index == 1:
            found = [(tag, self._noisy(pose)) for tag, pose in tags]
        else:
            found = [(tag, detected(pose, settings, self._random)) for tag, pose in tags]
        return [(tag, Pose(rot.scale(pose.position_m, settings.range_scale), pose.attitude)) for tag, pose in found]

    def _drops_out(self) -> bool:
        """Whether this image is lost. Bursts follow a two-state Markov chain, and make up half of all dropouts."""
        settings = self._settings
        share = settings.dropout / 2
        ending = min(1 / (settings.burst_s * settings.rate_hz), 1.0)
        if self._random.random() < (ending if self._in_burst else ending * share / (1 - share)):
            self._in_burst = not self._in_burst
        return self._in_burst or self._random.random() < share / (1 - share)

    def _picture(self) -> Picture:
        settings = self._settings
        own, marker = self._body.connector_pose(settings.connector), self._marker
        faces = ((tag, own.to(other.connector_pose(name))) for tag, other, name in self._tags)
        poses = (
            (tag, self._mounting.to(face).then(marker)) for tag, face in faces if face.distance_m >= settings.blind_m
        )
        return self.detect([(tag, pose) for tag, pose in poses if self._sees(pose)])

    def _sees(self, tag: Pose) -> bool:
        """Whether the tag is in range and seen from its front, with all four corners in the image."""
        settings, (across, up) = self._settings, self._edges
        view_rad = rot.angle_between(rot.rotate(tag.attitude, (-1.0, 0.0, 0.0)), tag.position_m)
        if tag.distance_m > settings.range_m or view_rad > math.radians(settings.steepest_view_deg):
            return False
        return all(abs(y) < across * x and abs(z) < up * x for x, y, z in corners_m(tag, settings.tag_size_m))

    def _noisy(self, tag: Pose) -> Pose:
        settings, range_m, gauss = self._settings, tag.distance_m, self._random.gauss
        x, y, z = tag.position_m
        sight = rot.from_euler(0.0, math.atan2(-z, math.hypot(x, y)), math.atan2(y, x))  # its x is the line of sight
        sideways_m, tilt_deg = settings.sideways_noise_m * range_m, settings.tilt_noise_deg * range_m
        shift_m = (gauss(0, settings.range_noise_m * range_m**2), gauss(0, sideways_m), gauss(0, sideways_m))
        turn_deg = (gauss(0, settings.roll_noise_deg * range_m), gauss(0, tilt_deg), gauss(0, tilt_deg))
        turn = rot.from_rotation_vector(rot.rotate(sight, rot.scale(turn_deg, math.pi / 180)))
        return Pose(rot.add(tag.position_m, rot.rotate(sight, shift_m)), rot.multiply(turn, tag.attitude))
