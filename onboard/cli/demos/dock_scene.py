"""A simulated vehicle and a drifting target, positioned as in the nine test categories of Barrios et al.

The paper's distances are scaled by four, from its 0.17 m modules to a vehicle. The paper's arm hangs over a table, so
its "beneath" is straight out of our connector, and its front and back are our above and below.
"""

import math
from collections.abc import Collection
from dataclasses import replace

from numpy.random import Generator, default_rng

from hal import rotations as rot
from hal.connectors import MATED, Connector, Joint
from hal.poses import Pose
from hal.rig import Rig
from hal.rotations import ZERO, Vec3
from hal.sim.dynamics import Motion
from hal.sim.faults import Push
from hal.sim.multibody.backend import MultibodyBackend
from hal.sim.multibody.body import Body
from hal.sim.multibody.effects import DRIFTING_M_S, bobbing_of, real_module
from hal.sim.multibody.settings import Module, SimCamera, SimMagnet
from hal.sim.multibody.world import MultibodyWorld
from hal.sim.settings import SimBody, SimSettings
from onboard.cli.demos.vehicles import hull_m
from onboard.core.modular.docking.guidance import Offset, offset_of
from onboard.files.wiring_checks import vehicle_wiring
from onboard.types.vehicle import Vehicle

ROBOT, TARGET, PORT = "robot", "target", "port"
CURRENT_M_S, DRIFT_M_S, TURN_DEG_S = 0.1, 0.02, 1.0
# Distance out of our face and to its right (m), then rotation about our face to the right and upwards (degrees).
_NEAR_CATEGORIES = {
    "C-1 near": (0.1, 0.0, 0, 0),
    "C-1 far": (0.4, 0.0, 0, 0),
    "C-2 left": (0.4, -0.3, 0, 0),
    "C-2 right": (0.4, 0.3, 0, 0),
    "C-3 back": (0.5, 0.0, 0, -25),
    "C-3 front": (0.5, 0.0, 0, 25),
    "C-3 left": (0.5, 0.0, -25, 0),
    "C-3 right": (0.5, 0.0, 25, 0),
}
CATEGORIES = (*_NEAR_CATEGORIES, "C-4")
_STUB_M = 0.08  # from a hull to its connector's face
_TARGET_SIZE_M = (0.36, 0.3, 0.24)
_TARGET_DRAG_N_S_M = 20.0
_PARKED = Pose((100.0, 0.0, 0.0))


def with_connector(vehicle: Vehicle, sim: SimSettings, arm: bool = False) -> Vehicle:
    """Adds a connector if the vehicle has none: on its nose, or on an arm with a turret, shoulder, elbow and wrist."""
    if vehicle.connectors:
        return vehicle
    nose_m = hull_m(sim)[0] / 2
    if not arm:
        return replace(vehicle, connectors=(Connector("front", (nose_m + _STUB_M, 0.0, 0.0)),))
    roll, pitch, yaw = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    links = ((nose_m, yaw, 0), (0.03, pitch, 62), (0.2, pitch, -124), (0.2, pitch, 62), (0.04, yaw, 0), (0.04, roll, 0))
    joints = tuple(
        Joint(max(vehicle.channels) + 1 + place, (length_m, 0.0, 0.0), axis, rest - 80.0, rest + 80.0, float(rest))
        for place, (length_m, axis, rest) in enumerate(links)
    )
    return replace(vehicle, connectors=(Connector("hand", (0.04, 0.0, 0.0), joints=joints),))


class Scene:
    """The target waits far away until it is placed, so that the vehicle can calibrate and arm first."""

    def __init__(
        self,
        vehicle: Vehicle,
        sim: SimSettings,
        seed: int,
        has_position: bool = False,
        effects: Collection[str] = (),
        design: tuple[SimCamera, SimMagnet] | None = None,
    ) -> None:
        """`effects` are the flaws of the camera, the connectors and the target. `design` is what was meant to be built.

        Only the connectors' design and the wiring come from `vehicle`; its `[docking]` table is not the truth.
        """
        connector = vehicle.connector()
        assert connector
        self.connector = connector.name
        self.tag = min({*range(1, 10)} - {c.tag for c in vehicle.connectors})
        self._random = random = default_rng([seed, 6])
        self.target_kg = mass_kg = float(random.uniform(6, 40))
        camera, magnet = design or (SimCamera(connector.name), SimMagnet())
        self._bobbing = bobbing_of(seed) if "bobbing" in effects else None
        self._drift_m_s = DRIFTING_M_S if "drift" in effects else DRIFT_M_S
        bearing_rad = random.uniform(0, math.tau)
        current_m_s = (CURRENT_M_S * math.cos(bearing_rad), CURRENT_M_S * math.sin(bearing_rad), 0.0)
        has_own_flow = any(sim.water.current_m_s) or sim.conditions != "calm"
        water = sim.water if has_own_flow else replace(sim.water, current_m_s=current_m_s)
        start = Pose((0.0, 0.0, sim.start_depth_m), rot.from_euler_deg(sim.start_attitude_deg))
        port = Connector(PORT, (_TARGET_SIZE_M[0] / 2 + _STUB_M, 0.0, 0.0), tag=self.tag)
        parked = _PARKED._replace(position_m=rot.add(_PARKED.position_m, start.position_m))
        robot = Module(ROBOT, sim, start, vehicle.connectors, hull_m(sim), camera, water.current_m_s)
        modules = [
            real_module(robot, effects, seed),
            Module(TARGET, SimSettings(body=_neutral_body(mass_kg)), parked, (port,), _TARGET_SIZE_M),
        ]
        self.multibody = MultibodyWorld(modules, (), water, magnet, vehicle.thrust_curve)
        self.robot, self.target = self.multibody.bodies[ROBOT], self.multibody.bodies[TARGET]
        self.backend = backend = MultibodyBackend(self.multibody, ROBOT, vehicle_wiring(vehicle))
        self.rig = Rig((backend,), backend.devices if has_position else replace(backend.devices, position=None))

    @property
    def is_docked(self) -> bool:
        return self.multibody.are_joined(ROBOT, TARGET)

    @property
    def offset(self) -> Offset:
        body, face = self.robot.pose, self.target.connector_pose(PORT)
        face = face._replace(position_m=rot.subtract(face.position_m, body.position_m))
        return offset_of(face, body.attitude, self.robot.arms[self.connector].face)

    @property
    def relative_speed_m_s(self) -> float:
        """The relative speed of the two faces."""
        return math.dist(self.robot.face_velocity_m_s(self.connector), self.target.face_velocity_m_s(PORT))

    @property
    def contact_speeds_m_s(self) -> list[float]:
        return [each.speed_m_s for each in self.multibody.events if each.kind in ("captured", "contact")]

    def place(self, category: str, level: bool = False) -> None:
        """Places the target relative to the vehicle's current pose.

        `level` keeps the target level, for a vehicle that cannot pitch or roll. In C-1 to C-3 the target drags its
        mooring, so the current flows past it, and the vehicle has been brought alongside. In C-4 both drift with the
        current, and the target also moves slowly through the water.
        """
        random, current_m_s = self._random, self.multibody.water.current_m_s
        own = self.robot.connector_pose(self.connector)
        face = own.then(_near_face(category, random)) if category in _NEAR_CATEGORIES else self._far_face(level)
        velocity_m_s = rot.scale(_direction(random), self._drift_m_s)
        if category in _NEAR_CATEGORIES:
            self._set(self.robot, self.robot.pose, velocity_m_s, self.robot.motion.rate_rad_s)
        else:
            velocity_m_s = rot.add(velocity_m_s, current_m_s)
        axis = (0.0, 0.0, 1.0) if level else _direction(random)
        self.put(face, velocity_m_s, rot.scale(axis, math.radians(TURN_DEG_S)))

    def put(self, face: Pose, velocity_m_s: Vec3 = ZERO, rate_rad_s: Vec3 = ZERO) -> None:
        """Sets the world pose of the target's face. A constant force maintains its velocity over the ground."""
        pose, self.target.bobbing = face.then(self.target.arms[PORT].face.inverse()), self._bobbing
        bob_m_s, rock_rad_s = self._bobbing.derivative(1, self.target.time_s) if self._bobbing else (ZERO, ZERO)
        rate_rad_s = rot.add(rate_rad_s, rot.unrotate(pose.attitude, rock_rad_s))
        self._set(self.target, pose, rot.add(velocity_m_s, bob_m_s), rate_rad_s)
        through_m_s = rot.subtract(velocity_m_s, self.multibody.water.current_m_s)
        self.target.inject(Push(rot.scale(through_m_s, _TARGET_DRAG_N_S_M)))

    def _set(self, body: Body, pose: Pose, velocity_m_s: Vec3, rate_rad_s: Vec3) -> None:
        through_m_s = rot.unrotate(pose.attitude, rot.subtract(velocity_m_s, self.multibody.water.current_m_s))
        body.motion = Motion(pose.position_m, pose.attitude, through_m_s, rate_rad_s)

    def _far_face(self, level: bool) -> Pose:
        """A random face pose on any bearing, above or below the vehicle, and never facing away from it."""
        uniform, centre_m = self._random.uniform, self.robot.pose.position_m
        bearing_deg, tilt = uniform(-180, 180), 0 if level else 25
        range_m = self.robot.arms[self.connector].face.distance_m + uniform(0.8, 1.6)
        north_m, east_m, _ = rot.rotate(rot.from_euler_deg((0.0, 0.0, bearing_deg)), (range_m, 0.0, 0.0))
        depth_m = min(max(centre_m[2] + uniform(-0.8, 0.8), 1.0), self.multibody.water.floor_depth_m - 0.5)
        angles_deg = (uniform(-tilt, tilt), uniform(-tilt, tilt), bearing_deg + 180 + uniform(-40, 40))
        return Pose((centre_m[0] + north_m, centre_m[1] + east_m, depth_m), rot.from_euler_deg(angles_deg))


def _near_face(category: str, random: Generator) -> Pose:
    """The target's face in our connector's frame, with the random error of placing it by hand."""
    out_m, right_m, right_deg, up_deg = _NEAR_CATEGORIES[category]
    slip = Pose(rot.vec3(random.uniform(-0.015, 0.015, 3)), rot.from_euler_deg(rot.vec3(random.uniform(-4, 4, 3))))
    sphere = Pose(ZERO, rot.from_euler_deg((0.0, up_deg, right_deg)))
    return sphere.then(Pose((out_m, right_m, 0.0))).then(slip).then(MATED)


def _direction(random: Generator) -> Vec3:
    return rot.unit(rot.vec3(random.normal(size=3)))


def _neutral_body(mass_kg: float) -> SimBody:
    """An isotropic body with no righting moment, so that it keeps its tilt and its slow rotation."""

    def thrice(value: float) -> Vec3:
        return (value, value, value)

    return SimBody(
        mass_kg=mass_kg,
        inertia_kg_m2=thrice(0.02 * mass_kg),
        added_mass_kg=thrice(0.6 * mass_kg),
        added_inertia_kg_m2=thrice(0.01 * mass_kg),
        linear_drag_n_s_m=thrice(_TARGET_DRAG_N_S_M),
        quadratic_drag_n_s2_m2=ZERO,
        linear_drag_n_m_s=ZERO,
        quadratic_drag_n_m_s2=thrice(0.5),
        net_buoyancy_n=0.0,
        buoyancy_centre_m=ZERO,
    )
