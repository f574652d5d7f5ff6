"""Flies a scenario's plan in the multi-body simulator, with a real service for each robot and the real coordinator."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from hal import rotations as rot
from hal.errors import RefusedError
from hal.poses import Pose
from hal.sim.multibody.hulls import least_gap_m
from hal.sim.multibody.settings import Module
from hal.sim.multibody.world import MultibodyWorld
from hal.sim.settings import SimSensors, SimSettings, SimWater
from onboard.cli.demos.modules import as_member, calibrate_alone
from onboard.cli.demos.sim_fleet import Robot, SimFleet
from onboard.core.modular.reconfiguration.assignment import COORDINATOR
from onboard.planning.checked_plan import plan_or_reason
from onboard.planning.coordinator import Coordinator
from onboard.planning.plan import Plan
from onboard.planning.scenario import Body, Box, Scenario
from onboard.types.model import Model
from onboard.types.settings.cluster import Tool

_CLEARANCE_EVERY_S = 0.05
_TRACKED = SimSensors(position_noise_m=0.003, position_rate_hz=20)  # guessed, for motion capture under water
_LONGEST_S = 3600.0


def truth_of(body: Body, seed: int = 0) -> SimSettings:
    return SimSettings(
        seed=(1000 * seed + body.number) % 2**32, body=body.physics, sensors=_TRACKED, thrusters=body.thrusters
    )


def calibrate_kinds(scenario: Scenario) -> dict[str, Model]:
    """Calibrates one robot of each kind alone, as in a pool. The others of that kind use its model."""
    kinds = {robot.kind: robot for robot in scenario.robots}
    return {
        kind: calibrate_alone(robot.vehicle, truth_of(robot, 999)) for kind, robot in kinds.items() if robot.vehicle
    }


class PlanSimulation:
    def __init__(
        self,
        scenario: Scenario,
        first: Plan,
        models: Mapping[str, Model],
        seed: int,
        say: Callable[[str], None],
        truth: Scenario | None = None,
    ) -> None:
        """`truth` is the scenario as it really is, if its bodies differ from what the file says of them."""
        modules = [
            Module(b.name, truth_of(b, seed), b.start, b.connectors, b.size_m) for b in (truth or scenario).bodies
        ]
        tools = [_tool(body) for body in scenario.tools]
        robots = {
            r.name: Robot(as_member(r.vehicle, r.number, r.name, modules, scenario.joints, tools), models[r.kind], True)
            for r in scenario.robots
            if r.vehicle
        }
        water = SimWater(current_m_s=scenario.current_m_s, floor_depth_m=scenario.water.max_m[2])
        self.multibody = MultibodyWorld(
            modules, scenario.joints, water, curve=next(iter(robots.values())).vehicle.thrust_curve
        )
        self.sim_fleet = SimFleet(self.multibody, robots, seed)
        self.coordinator = Coordinator(scenario, first, say)
        # Drawn by each robot's thrusters and magnet, from the first move to the last.
        self.energy_j = dict.fromkeys(robots, 0.0)
        self.clearance_m = math.inf  # the smallest gap between two hulls, or a hull and an obstacle
        self._scenario, self._port = scenario, self.sim_fleet.sim_network.port(COORDINATOR)
        self._drawn_j, self._time_s, self._measured_s = dict.fromkeys(robots, 0.0), 0.0, -math.inf
        self.sim_fleet.observers.append(self._tick)

    def run(self) -> None:
        if not self.sim_fleet.run(_LONGEST_S, until=lambda: self.coordinator.is_over):
            raise RefusedError(f"the plan was not flown within {_LONGEST_S:g} simulated seconds")

    @property
    def duration_s(self) -> float:
        start_s, end_s = self.coordinator.span_s
        return 0.0 if math.isnan(start_s) else (self.multibody.time_s if math.isnan(end_s) else end_s) - start_s

    @property
    def is_reached(self) -> bool:
        """Whether the goal's neighbours are joined in the simulator's true state. A robot may be reversed."""
        seated: dict[str, str] = {tool.name: tool.name for tool in self._scenario.tools}
        last = self.coordinator.plans[-1]
        seated |= {
            slot: robot for robot, slot in (*last.stays, *((move.robot, move.slot) for move in last.moves if move.slot))
        }
        made = {frozenset(joint.ends[::2]) for joint in self.multibody.joints}
        return all(slot.optional or slot.name in seated for slot in self._scenario.slots) and all(
            frozenset((seated[a], seated[b])) in made
            for a, _, b, _ in self._scenario.goal_joints
            if a in seated and b in seated
        )

    def _tick(self) -> None:
        now_s, coordinator = self.multibody.time_s, self.coordinator
        self._port.send_packets(coordinator.step(self._port.read_packets() or (), now_s))
        if coordinator.request:  # simulated time waits for the planner
            coordinator.deliver(plan_or_reason(coordinator.request))
        is_flying = now_s > coordinator.span_s[0] and math.isnan(coordinator.span_s[1])
        for robot in self._scenario.robots:
            body = self.multibody.bodies[robot.name]
            coil_j = robot.magnet_w * body.magnet_powered * (now_s - self._time_s)
            self.energy_j[robot.name] += is_flying * (body.energy_j - self._drawn_j[robot.name] + coil_j)
            self._drawn_j[robot.name] = body.energy_j
        self._time_s = now_s
        if now_s >= self._measured_s + _CLEARANCE_EVERY_S:
            self._measured_s = now_s
            hulls = [(body.pose, body.module.size_m) for body in self.multibody.bodies.values()]
            obstacles_m = least_gap_m((hull, as_hull(box)) for hull in hulls for box in self._scenario.obstacles)
            self.clearance_m = min(self.clearance_m, self.multibody.clearance_m(), obstacles_m)


def as_hull(box: Box) -> tuple[Pose, rot.Vec3]:
    return Pose(rot.scale(rot.add(box.min_m, box.max_m), 0.5)), rot.subtract(box.max_m, box.min_m)


def _tool(body: Body) -> Tool:
    mass_kg = body.physics.mass_kg + float(np.mean(body.physics.added_mass_kg))
    return Tool(body.name, mass_kg, body.connectors, max(body.size_m) / 2)
