"""One module of a multi-body simulation: a `World` vehicle with connectors, whose motion its cluster integrates."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hal import rotations as rot
from hal.poses import Pose
from hal.rotations import Vec3
from hal.sim.dynamics import Motion, Pair, mass_matrix
from hal.sim.faults import Clamp
from hal.sim.motor import NO_SIGNAL
from hal.sim.multibody.arm import Manipulator
from hal.sim.multibody.bobbing import Bobbing
from hal.sim.multibody.links import Links
from hal.sim.multibody.settings import Module
from hal.sim.multibody.spatial import NOTHING, added
from hal.sim.settings import SimWater
from hal.sim.world import World
from hal.thrust import Array, ThrustCurve


class Body(World):
    """Set `pulses_us`, `magnet_powered` and the servos, then step the `MultibodyWorld`."""

    def __init__(self, module: Module, water: SimWater, curve: ThrustCurve | None = None) -> None:
        position_m, attitude = rot.vec3(module.pose.position_m), rot.normalize(module.pose.attitude)
        if position_m[2] > water.floor_depth_m:
            raise ValueError(f"{module.name} would start under the floor: lift it, or raise water.floor_depth_m")
        super().__init__(replace(module.settings, water=water, start_depth_m=position_m[2]), curve)
        self.module, self.name = module, module.name
        self.flow_m_s = water.current_m_s
        through_water = rot.unrotate(attitude, rot.subtract(module.velocity_m_s, water.current_m_s))
        self.motion = Motion(position_m, attitude, through_water, rot.vec3(module.rate_rad_s))
        self.pulses_us: Sequence[int] = [NO_SIGNAL] * len(self.motors)  # one for each of `settings.thrusters`
        self.magnet_powered = False
        self.arms = {each.name: Manipulator(each, module.servo_lag_s) for each in module.connectors}
        self._jointed = [arm for arm in self.arms.values() if arm.connector.joints]
        self._servos = {
            joint.channel: (arm, index) for arm in self._jointed for index, joint in enumerate(arm.connector.joints)
        }
        self.links = Links(self._jointed, water.density_kg_m3) if self._jointed else None
        self.hull_mass = mass_matrix(self.settings.body)
        self.touch = NOTHING  # the contact wrench from other bodies' connector faces
        self.bobbing: Bobbing | None = None
        self._link_drag = self._waves = NOTHING
        self.constrained_acceleration: Callable[[], Pair] | None = None  # set by its cluster; None if it moves freely

    @property
    def pose(self) -> Pose:
        return Pose(self.motion.position_m, self.motion.attitude)

    @property
    def angles_rad(self) -> dict[str, tuple[float, ...]]:
        return {name: arm.angles_rad for name, arm in self.arms.items()}

    @property
    def mass(self) -> Array:
        """The mass matrix of the hull, its added mass and its arm links."""
        return self.hull_mass + self.links.mass if self.links else self.hull_mass

    def connector_pose(self, name: str) -> Pose:
        return self.pose.then(self._arm(name).face)

    def arm_points_m(self, name: str) -> list[Vec3]:
        """The world positions of the arm's joints, followed by that of the connector's face."""
        return [self.pose.place(point_m) for point_m in self._arm(name).points_m]

    def face_velocity_m_s(self, name: str) -> Vec3:
        """The velocity of a connector's face over the ground, in world axes."""
        arm, motion = self.arms[name], self.motion
        carried = rot.add(motion.velocity_m_s, rot.cross(motion.rate_rad_s, arm.face.position_m))
        total = rot.add(carried, rot.rotate(arm.face.attitude, arm.face_twist[0]))
        return rot.add(rot.rotate(motion.attitude, total), self.flow_m_s)

    def momentum(self) -> Array:
        """The momentum relative to the water, in body axes about the centre. It includes added mass and links."""
        carried = self.mass.dot(self.motion.velocity_m_s + self.motion.rate_rad_s)
        return np.asarray(carried + self.links.own_momentum if self.links else carried)

    def set_servo(self, channel: int, pulse_us: int) -> None:
        """Ignores a channel that has no joint. A joint that gets no signal keeps its last setpoint."""
        if channel in self._servos and pulse_us != NO_SIGNAL:
            arm, index = self._servos[channel]
            arm.setpoints_rad[index] = arm.connector.joints[index].angle_rad(pulse_us)

    def step(self, pulses_us: Sequence[int], dt_s: float) -> None:
        raise TypeError("a body cannot step alone: set its pulses_us, and step the MultibodyWorld")

    def move_arms(self, dt_s: float) -> Array | None:
        """Advances the arms. If any changed, returns the previous momentum, which the hull's reaction must conserve."""
        if not self.links or not sum(arm.step(dt_s) for arm in self._jointed):
            return None
        before = self.momentum()
        self.links.follow_arms()
        return before

    def begin_step(self, dt_s: float) -> None:
        super().begin_step(dt_s)
        if self.links:
            self._link_drag = self.links.drag(self.motion)
        if self.bobbing:
            middle_s = self.time_s + dt_s / 2
            self._waves = self.bobbing.wrench(self.settings.body, self.hull_mass, self.motion.attitude, middle_s)

    def hull_acceleration(self, motion: Motion) -> Pair:
        """The acceleration from all forces except those of joints and clamps, using only the hull's mass."""
        wrench = self._thrust if self.touch is NOTHING else added(self._thrust, self.touch)
        if self.bobbing:
            wrench = added(wrench, self._waves)
        if self.links:
            wrench = added(wrench, added(self._link_drag, self.links.coriolis(motion)))
        return self.free_acceleration(motion, wrench)

    def set_flow(self, flow_m_s: Vec3) -> None:
        """Changes the water current that acts on the body, and keeps the body's velocity over the ground."""
        change = rot.unrotate(self.motion.attitude, rot.subtract(self.flow_m_s, flow_m_s))
        self.motion = self.motion._replace(velocity_m_s=rot.add(self.motion.velocity_m_s, change))
        self.flow_m_s = flow_m_s

    def _acceleration(self, motion: Motion) -> Pair:
        return self.constrained_acceleration() if self.constrained_acceleration else self.hull_acceleration(motion)

    def _set_clamp(self, clamp: Clamp | None) -> None:
        self.clamp = clamp  # its cluster applies the constraint

    def _arm(self, name: str) -> Manipulator:
        return self.arms.get(name) or self.arms[self.module.connector(name).name]
