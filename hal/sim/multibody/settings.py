"""The true parameters of the bodies, cameras and magnets in a multi-body simulation."""

from dataclasses import dataclass

from hal.connectors import Connector, check_connectors
from hal.poses import Pose
from hal.rotations import ZERO, Vec3
from hal.sim.multibody.arm import SERVO_LAG_S
from hal.sim.settings import SimSettings

Ends = tuple[str, str, str, str]  # body, connector, body, connector


@dataclass(frozen=True)
class SimCamera:
    """A camera and its tag detector. The figures are guessed, for 1280 pixels across and a 6.5 cm AprilTag."""

    connector: str  # the camera moves with this connector, and its pose is given in that frame
    position_m: Vec3 = (-0.15, 0.0, -0.07)
    rotation_deg: Vec3 = ZERO
    tag_position_m: Vec3 = (0.0, 0.0, -0.07)  # in the frame of the connector that it marks
    field_of_view_deg: tuple[float, float] = (80.0, 64.0)  # horizontal and vertical
    range_m: float = 3.0
    rate_hz: float = 15.0
    latency_s: float = 0.08
    dropout: float = 0.05  # the fraction of images in which no tag is found: half singly, half in bursts
    burst_s: float = 0.4  # a burst's mean length
    tag_size_m: float = 0.065
    steepest_view_deg: float = 70.0  # from the tag's normal
    # Standard deviations at 1 m. Range is computed from the tag's size in the image, so its error grows with the square
    # of the distance. The other errors grow in proportion to the distance.
    sideways_noise_m: float = 0.001
    range_noise_m: float = 0.008
    tilt_noise_deg: float = 2.0
    roll_noise_deg: float = 0.4
    # If this is given, it replaces those four: the pose is fitted to noisy corners, and may flip.
    corner_noise_px: float | None = None
    width_px: int = 640
    port_index: float = 1.0  # the water's refractive index, for a flat port that the calibration did not allow for
    range_scale: float = 1.0  # of the whole position, as from a wrong tag size
    blind_m: float = 0.0  # no tag is found whose face is nearer than this to the connector's
    jitter_s: float = 0.0  # the most that is added to the latency at random
    unstamped_s: float = 0.0  # the part of the latency that a sighting's age leaves out
    tag_rotation_deg: Vec3 = ZERO  # in the frame of the connector that it marks

    def __post_init__(self) -> None:
        if not 0 <= self.dropout <= 1:
            raise ValueError(f"dropout is a fraction of the images; give 0 to 1, not {self.dropout:g}")
        if not all(0 < angle < 180 for angle in self.field_of_view_deg):
            raise ValueError("field_of_view_deg needs two angles between 0 and 180")
        _check_positive(self, "range_m", "rate_hz", "burst_s", "width_px", "port_index", "range_scale")
        if not self.latency_s >= 0:
            raise ValueError("latency_s is negative; give 0 or more")
        if not 0 <= self.unstamped_s <= self.latency_s:
            raise ValueError("unstamped_s is a part of latency_s; give 0 up to that")


@dataclass(frozen=True)
class SimMagnet:
    """Every connector's magnet. All the figures are guessed."""

    capture_offset_m: float = 0.025  # between the centres of the faces
    capture_angle_deg: float = 10.0
    capture_speed_m_s: float = 0.15  # the faces' relative speed, in any direction
    holding_force_n: float = 300.0  # in tension and shear; compression never separates the faces
    holding_torque_n_m: float = 40.0
    overload_s: float = 0.02  # a shorter overload does not separate them
    draw_s: float = 0.5  # from capture until the faces are fully mated
    face_radius_m: float = 0.05

    def __post_init__(self) -> None:
        _check_positive(self, "holding_force_n", "holding_torque_n_m", "draw_s", "face_radius_m")


@dataclass(frozen=True)
class Module:
    """A robot, or a passive tool if it has no thrusters. `pose` and the world's water override `settings`."""

    name: str
    settings: SimSettings
    pose: Pose
    connectors: tuple[Connector, ...] = ()
    size_m: Vec3 = (0.3, 0.3, 0.25)  # the hull, as a box about the centre
    camera: SimCamera | None = None
    velocity_m_s: Vec3 = ZERO  # over the ground: north, east, down
    rate_rad_s: Vec3 = ZERO  # in body axes
    servo_lag_s: float = SERVO_LAG_S  # of its arms' joints

    def __post_init__(self) -> None:
        try:
            check_connectors(self.connectors, [thruster.channel for thruster in self.settings.thrusters])
        except ValueError as error:
            raise ValueError(f"{self.name}: {error}") from None
        if not all(side_m > 0 for side_m in self.size_m):
            raise ValueError(f"{self.name}: size_m needs three lengths above zero")
        if self.camera:
            self.connector(self.camera.connector)

    def connector(self, name: str) -> Connector:
        for connector in self.connectors:
            if connector.name == name:
                return connector
        known = ", ".join(connector.name for connector in self.connectors) or "none"
        raise ValueError(f"{self.name} has no connector {name!r}; it has {known}")


def _check_positive(settings: object, *keys: str) -> None:
    for key in keys:
        if not getattr(settings, key) > 0:
            raise ValueError(f"{key} must be above zero, not {getattr(settings, key):g}")
