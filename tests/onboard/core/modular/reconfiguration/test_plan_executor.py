"""A robot that executes a plan. The test acts as the coordinator."""

import math
from dataclasses import replace

from hal import rotations as rot
from hal.poses import Pose
from hal.sim.multibody.world import MultibodyWorld
from onboard import commands as cmd
from onboard.cli.demos.modules import as_member
from onboard.cli.demos.sim_fleet import Robot, SimFleet
from onboard.core.modular.cluster.fragments import fragment_packets
from onboard.core.modular.reconfiguration.assignment import (
    ASSIGNMENT,
    COORDINATOR,
    Assignment,
    Broadcast,
    FleetCommand,
    clearance_packet,
    read_assignment,
)
from onboard.core.safety.arming import Arming
from tests.onboard.core.modular.cluster.docked import MODEL, VEHICLE, armed, in_a_row


def two_apart(assignment):
    """The fleet, and a function that coordinates it. Only robot 1, which is at (0, 0, 2), has an assignment."""
    first, second = in_a_row(2)[0]
    modules = [first, replace(second, pose=Pose((3.0, 0.0, 2.0)))]
    sim_fleet = SimFleet(
        MultibodyWorld(modules),
        {m.name: Robot(as_member(VEHICLE, int(m.name), m.name, modules, ()), MODEL, True) for m in modules},
    )
    port, beats = sim_fleet.sim_network.port(COORDINATOR), iter(range(1, 1000))

    def conduct(wish, duration_s, *packets):
        for _ in range(round(10 * duration_s)):
            port.send_packets([Broadcast(wish).packet(next(beats)), *packets])
            port.send_packets(fragment_packets(COORDINATOR, ASSIGNMENT, 1, 1, assignment.values))
            sim_fleet.run(0.1)

    return sim_fleet, conduct


def test_only_a_robot_with_an_assignment_arms_and_an_operator_who_takes_it_keeps_it():
    sim_fleet, conduct = two_apart(Assignment(Pose((0.0, 0.0, 2.0))))
    conduct(FleetCommand.FLY, 0.6)
    assert not armed(sim_fleet)  # it missed the change to FLY, as after a restart
    conduct(FleetCommand.LISTEN, 0.3)
    conduct(FleetCommand.FLY, 2.5)
    assert armed(sim_fleet) == {"1"}
    sim_fleet.tell("1", cmd.SetMode("depth"))
    conduct(FleetCommand.LISTEN, 0.3)
    assert sim_fleet.core("1").arming is Arming.ACTIVE


def test_a_leg_planned_as_steep_needs_no_turn_though_the_robot_starts_beside_it():
    end_m = (0.0, 0.26, 1.4)  # 71.6° up from the planned exit, but only 67° from the robot
    sim_fleet, conduct = two_apart(Assignment(Pose(end_m), ((0.0, 0.06, 2.0), end_m), 0.25))
    body, headings_rad = sim_fleet.multibody.bodies["1"], []
    sim_fleet.observers.append(lambda: headings_rad.append(abs(rot.to_euler(body.pose.attitude)[2])))
    conduct(FleetCommand.LISTEN, 0.5)
    conduct(FleetCommand.FLY, 10)
    assert math.dist(body.pose.position_m, end_m) < 0.1
    assert math.degrees(max(headings_rad)) < 10


def test_a_robot_goes_only_as_far_as_it_is_cleared_to():
    end_m = (1.8, 0.0, 2.0)  # its model is rough, so it lags behind its commands
    sim_fleet, conduct = two_apart(Assignment(Pose(end_m), ((0.0, 0.0, 2.0), end_m), 0.4, short_m=0.4))
    body, north_m = sim_fleet.multibody.bodies["1"], []
    sim_fleet.observers.append(lambda: north_m.append(body.pose.position_m[0]))
    conduct(FleetCommand.LISTEN, 0.5)
    # For another robot, for another assignment, and malformed.
    void = [clearance_packet(2, 1, 0.0), clearance_packet(1, 2, 0.0), clearance_packet(1, 1, -1.0)]
    conduct(FleetCommand.FLY, 15, *void)
    assert 1.33 < north_m[-1] <= max(north_m) < 1.45  # within the margin for tracking
    conduct(FleetCommand.FLY, 5, clearance_packet(1, 1, 0.0), clearance_packet(1, 1, 0.4))  # the second came late
    assert north_m[-1] > 1.7


def test_an_assignment_is_read_with_or_without_a_clearance():
    plain = Assignment(Pose((1.0, 0.0, 2.0)), ((0.0, 0.0, 2.0),), 0.3, ((11, 22),))
    gated = replace(plain, short_m=0.5, turn_rad_s=0.4)
    assert [read_assignment(each.values) for each in (plain, gated)] == [plain, gated]
    for wrong in (replace(gated, short_m=-1.0), replace(gated, short_m=math.nan), replace(gated, turn_rad_s=0.0)):
        assert read_assignment(wrong.values) is None
    assert read_assignment(gated.values[:12]) is None
