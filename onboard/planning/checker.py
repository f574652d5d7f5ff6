"""Replays a plan and checks it against the paper's conditions v1 to v6. It shares no code with the search."""

import math
from collections.abc import Iterator

import numpy as np

from hal import rotations as rot
from hal.connectors import MATED
from hal.poses import Pose
from hal.samples import GRAVITY_M_S2
from onboard.planning.checker_gates import invalid_gates, overlaps, weakest_states
from onboard.planning.checker_paths import collisions
from onboard.planning.plan import Move, Plan
from onboard.planning.scenario import Body, Joint, Scenario, both_ways, groups
from onboard.planning.shapes import is_near
from onboard.types.motion_limits import TURN_RAD_S

_MAX_RESIDUAL = 0.02  # the largest residual of a balanced group, in newtons or newton metres
_SLOWEST_TURN_RAD_S = math.radians(10)  # a half turn then ends well within the robot's time limit


def check(scenario: Scenario, plan: Plan) -> list[str]:
    """Returns every violation, each starting with the name of its condition. A valid plan gives an empty list."""
    bodies = {body.name: body for body in scenario.bodies}
    seats = [*plan.stays, *((move.robot, move.slot) for move in plan.moves if not move.waits)]
    if invalid := list(_invalid_references(scenario, plan, seats)):
        return invalid
    poses, joints = {name: body.start for name, body in bodies.items()}, both_ways(scenario.joints)
    held = {name for group in groups(bodies, joints) if any(bodies[n].is_driven for n in group) for name in group}
    found = list(_seating(scenario, plan, seats))
    for wave in plan.waves:
        movers = {move.robot for move in wave}
        for move in wave:
            found += _move(scenario, move, poses, joints, movers)
        found += collisions(scenario, wave, poses, joints)
        joints = [joint for joint in joints if joint.body not in movers and joint.other not in movers]
        # The waiting robots are weakest when all movers have left. Each mover must also balance itself.
        found += _holding(scenario, poses, joints, held)
        poses.update({move.robot: move.goal for move in wave})
        found += _holding(scenario, {name: poses[name] for name in movers}, [], held)
        found += _holding(
            scenario,
            {m.robot: Pose(attitude=rot.from_euler(0, 0, rot.to_euler(m.goal.attitude)[2])) for m in wave},
            [],
            held,
        )
        joints += both_ways(Joint(move.robot, *dock) for move in wave for dock in move.docks)
        found += _holding(scenario, poses, joints, held)
    if invalid := list(invalid_gates(plan)):
        found += invalid
    elif any(move.start_s is not None for move in plan.moves):
        found += overlaps(scenario, plan)
        found += [each for state in weakest_states(scenario, plan) for each in _holding(scenario, *state, held)]
    return list(dict.fromkeys([*found, *_goal(scenario, seats, poses, joints)]))


def _invalid_references(scenario: Scenario, plan: Plan, seats: list[tuple[str, str]]) -> Iterator[str]:
    connectors = {(body.name, name) for body in scenario.bodies for name in body.faces}
    for robot, slot in seats:
        if robot not in (body.name for body in scenario.robots) or slot not in (each.name for each in scenario.slots):
            yield f"v1: the scenario has no robot {robot} or no slot {slot}"
    for move in plan.moves:
        if move.waits and move.robot not in (body.name for body in scenario.robots):
            yield f"v1: the scenario has no robot {move.robot}"
        if not connectors.issuperset(end for dock in move.docks for end in ((move.robot, dock[0]), dock[1:])):
            yield f"v1: {move.robot} docks with a connector that does not exist"
        if not move.waypoints_m or not np.isfinite(move.waypoints_m).all():
            yield f"v1: {move.robot} has no path"


def _seating(scenario: Scenario, plan: Plan, seats: list[tuple[str, str]]) -> Iterator[str]:
    for slot in scenario.slots:
        robots = [scenario.body(robot) for robot, name in seats if name == slot.name]
        if len(robots) > 1 or not (robots or slot.optional):
            yield f"v1: slot {slot.name} gets {len(robots)} robots"
        for robot in robots:
            lacking = [need for need in slot.needs if robot.lost or need not in robot.capabilities]
            if lacking or robot.kind != slot.kind or slot.robot not in (None, robot.name):
                wanted = ", ".join(lacking) or slot.robot or slot.kind
                yield f"v2: {robot.name} does not suit slot {slot.name}, which needs {wanted}"
            if slot.stays and (robot.name, slot.name) not in plan.stays:
                yield f"v1: {robot.name} moves, but must stay"
    for robot in scenario.robots:
        if sum(name == robot.name for name, _ in seats) > 1:
            yield f"v5: {robot.name} is given more than one slot"
    seated = {robot for robot, _ in plan.stays}
    for wave in plan.waves:
        for move in wave:
            if move.robot in seated:
                yield f"v5: {move.robot} leaves its slot"
            if sum(other.robot == move.robot for other in wave) > 1:
                yield f"v1: {move.robot} makes two moves in one wave"
            if move.waits and move.slot != dict(seats).get(move.robot, ""):
                yield f"v5: {move.robot} waits for slot {move.slot or '(none)'}, but that is not where it ends"
        seated |= {move.robot for move in wave if not move.waits}


def _move(
    scenario: Scenario, move: Move, poses: dict[str, Pose], joints: list[Joint], movers: set[str]
) -> Iterator[str]:
    body = scenario.body(move.robot)
    if body.lost:
        yield f"v1: {body.name} is lost, and cannot move"
    if not is_near(move.start, poses[body.name]):
        yield f"v1: {body.name} does not start from where it is"
    if not move.waits and not _is_in_slot(scenario, body, move.goal, move.slot):
        yield f"v5: {body.name} disconnects, but does not go to slot {move.slot}"
    if not 0 < move.speed_m_s <= scenario.max_speed_m_s + 1e-9:
        yield f"v1: {body.name} has a speed of {move.speed_m_s:g} m/s"
    if not _SLOWEST_TURN_RAD_S <= move.turn_rad_s <= TURN_RAD_S + 1e-9:
        yield f"v1: {body.name} turns at {math.degrees(move.turn_rad_s):g}°/s"
    for connector, other, other_connector in move.docks:
        mate = poses[other].then(scenario.body(other).faces[other_connector]).then(MATED)
        if other in movers:
            yield f"v1: {body.name} docks to {other}, which moves in the same wave"
        elif not is_near(move.goal.then(body.faces[connector]), mate, 0.05, 0.1):
            yield f"v1: {body.name}.{connector} does not meet {other}.{other_connector}"
        elif any(joint[:2] == (other, other_connector) and joint.other != body.name for joint in joints):
            yield f"v1: {body.name} docks to {other}.{other_connector}, which is taken"


def _goal(
    scenario: Scenario, seats: list[tuple[str, str]], poses: dict[str, Pose], joints: list[Joint]
) -> Iterator[str]:
    holders = {slot: robot for robot, slot in seats} | {tool.name: tool.name for tool in scenario.tools}
    for robot, slot in seats:
        if not _is_in_slot(scenario, scenario.body(robot), poses[robot], slot):
            yield f"v1: {robot} does not end in slot {slot}"
    for joint in scenario.goal_joints:
        ends = holders.get(joint.body), holders.get(joint.other)
        if all(ends) and not any((made.body, made.other) == ends for made in joints):
            yield f"v1: {ends[0]} does not end joined to {ends[1]}"


def _is_in_slot(scenario: Scenario, body: Body, pose: Pose, name: str) -> bool:
    slot = scenario.slot(name)
    may_reverse = not slot.needs and any(owner == body.name for owner, _ in scenario.bad_connectors)
    return is_near(pose, slot.pose) or (may_reverse and is_near(pose, slot.pose.then(MATED)))


def _holding(scenario: Scenario, poses: dict[str, Pose], joints: list[Joint], held: set[str]) -> Iterator[str]:
    bodies = {body.name: body for body in scenario.bodies}
    loads = "weight, buoyancy and the current" if any(scenario.current_m_s) else "weight and buoyancy"
    for group in groups(poses, joints):
        if any(bodies[name].is_driven for name in group):
            if not _can_balance([(bodies[name], poses[name]) for name in group], scenario.current_m_s):
                yield f"v6: {', '.join(sorted(group))} cannot balance {loads}"
        elif held.intersection(group):
            yield f"v4: {', '.join(sorted(group))} is left without a working robot"


def _can_balance(members: list[tuple[Body, Pose]], current_m_s: rot.Vec3) -> bool:
    """Whether the group's thrusters can cancel its weight, buoyancy and drag (eqs. 5 and 16).

    Wrenches are in world axes, about the first member.
    """
    origin_m, load, columns, limits_n = np.array(members[0][1].position_m), np.zeros(6), [], []

    def wrench(point_m: rot.Vec3, force_n: rot.Vec3) -> np.ndarray:
        return np.concatenate([force_n, rot.cross(rot.vec3(point_m - origin_m), force_n)])

    for body, pose in members:
        weight_n = body.physics.mass_kg * GRAVITY_M_S2
        load += wrench(pose.position_m, (0.0, 0.0, weight_n))
        load += wrench(pose.place(body.physics.buoyancy_centre_m), (0.0, 0.0, -weight_n - body.physics.net_buoyancy_n))
        physics, flow_m_s = body.physics, np.array(rot.unrotate(pose.attitude, current_m_s))
        drag_n = (physics.linear_drag_n_s_m + physics.quadratic_drag_n_s2_m2 * np.abs(flow_m_s)) * flow_m_s
        load += wrench(pose.position_m, rot.rotate(pose.attitude, rot.vec3(drag_n)))
        load[3:] += rot.rotate(pose.attitude, rot.vec3(np.cross(physics.added_mass_kg * flow_m_s, flow_m_s)))  # Munk
        if body.is_driven and body.vehicle:
            esc = body.vehicle.esc
            limits_n += [body.vehicle.thrust_curve.at(esc.voltage_v).force_n([esc.min_us, esc.max_us])] * len(
                body.thrusters
            )
            for thruster in body.thrusters:
                push = rot.rotate(pose.attitude, rot.scale(rot.unit(thruster.direction), thruster.gain))
                columns.append(wrench(pose.place(thruster.position_m), push))
    matrix, (low_n, high_n) = np.transpose(columns), np.transpose(limits_n)
    forces_n = np.clip(np.linalg.lstsq(matrix, -load, rcond=1e-7)[0], low_n, high_n)
    return math.isclose(float(np.abs(matrix @ forces_n + load).max()), 0.0, abs_tol=_MAX_RESIDUAL)
