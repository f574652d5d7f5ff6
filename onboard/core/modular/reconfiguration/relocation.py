"""Executes one assignment: undock, travel, turn, dock, and then hold position until the next assignment."""

import math
from collections.abc import Callable, Generator, Sequence
from itertools import pairwise

import numpy as np

from hal import rotations as rot
from hal.connectors import MATED, Connector, mate_pose
from hal.poses import Pose
from hal.rotations import ZERO, Quat, Vec3
from onboard import commands as cmd
from onboard.core.activity import ActivityOutput, Manoeuvre, ManoeuvreCommand, Manoeuvres, Outcome
from onboard.core.control.flight_controller import FlightController
from onboard.core.guidance.line_of_sight import LineOfSight, eased_turn_rad_s, has_fix
from onboard.core.modular.cluster.gossip import Gossip
from onboard.core.modular.docking.guidance import axis_of
from onboard.core.modular.docking.slide import SLIDE_M_S
from onboard.core.modular.latches import Latches
from onboard.core.modular.reconfiguration.assignment import Assignment, Progress
from onboard.core.modular.reconfiguration.oblique_approach import ObliqueApproach
from onboard.core.modular.reconfiguration.slot_clearance import clearance_offset_m, neighbours_faces
from onboard.types.events import EventQueue
from onboard.types.motion_limits import is_oblique
from onboard.types.setpoint import Setpoint
from onboard.types.state import State
from onboard.types.vehicle import Vehicle

_TURNED_RAD = math.radians(4)
_SLACK_S = 30.0  # a stage times out after three times its expected duration plus this margin
_HARD_SHARE, _STILL_M_S, _BLOCKED_S = 0.5, 0.08, 1.0
_STALL_SHARE, _STALL_S = 0.3, 6.0  # the first is a fraction of the commanded speed
_NEAR_SLOT_M = 0.3  # a neighbour that reports a position further than this from the plan is not approached
_AT_EXIT_M = 0.08  # a robot that holds its position may be this far from it
_PARTED_M = 0.025  # after an oblique approach, moving this far from the mate means that the latch failed
_MATE_MOVED_M, _LAST_AIM_M, _MOST_AIMS = 0.012, 0.06, 12
_MATE_MOVED = "the mate has moved"

# A stage yields one output per tick, and returns the reason for its failure, or None.
Stage = Generator[ActivityOutput, None, str | None]


class Relocation:
    def __init__(
        self,
        assignment: Assignment,
        vehicle: Vehicle,
        manoeuvres: Manoeuvres,
        gossip: Gossip,
        latches: Latches,
        event_queue: EventQueue,
    ) -> None:
        self.progress = Progress.MOVING if assignment.waypoints_m else Progress.IN_PLACE
        self.short_m = assignment.short_m or 0.0  # how far before its goal it must stop; clearances lower it
        if assignment.waypoints_m and assignment.short_m is not None:
            self.progress = Progress.LEAVING
        self._assignment, self._vehicle, self._manoeuvres = assignment, vehicle, manoeuvres
        self._gossip, self._latches, self._event_queue = gossip, latches, event_queue
        self._blocked_s = self._stalled_s = 0.0
        self._script = self._run()

    def act(self, state: State, flight: FlightController) -> ActivityOutput:
        self._state, self._flight = state, flight
        output = next(self._script)
        if self.progress is not Progress.IN_PLACE and self._is_blocked():
            return ActivityOutput(ended="the robot is blocked, and may have been caught by another robot's magnet")
        return output

    def _is_blocked(self) -> bool:
        """Detects high thrust with no motion.

        If another robot holds this one, their controllers are opposing each other.
        """
        state, thrusters = self._state, self._flight.thrusters
        hard = np.abs(thrusters.commanded_n).max() > _HARD_SHARE * thrusters.limits_n[1]
        blocked = hard and rot.norm(state.velocity_m_s) < _STILL_M_S and not self._flight.is_idle
        self._blocked_s = max(self._blocked_s + (state.dt_s if blocked else -state.dt_s), 0.0)
        return self._blocked_s > _BLOCKED_S or self._stalled_s > _STALL_S

    def _note_stall(self, setpoint: Setpoint) -> None:
        """Accumulates the time without progress.

        A slow robot that is held builds up thrust too slowly for the thrust test.
        """
        state, wanted_m_s = self._state, math.hypot(*setpoint.north_east_m_s or (), setpoint.descent_m_s or 0.0)
        stalls = rot.norm(state.velocity_m_s) < _STALL_SHARE * wanted_m_s
        self._stalled_s = max(self._stalled_s + (state.dt_s if stalls else -state.dt_s), 0.0)

    def _run(self) -> Stage:
        goal_pose = self._assignment.goal_pose
        if self._assignment.waypoints_m:
            self.progress, failure = yield from self._move()
            self._event_queue.emit("manoeuvre_failed" if failure else "manoeuvre_done", failure or "the move is done")
            if failure:
                level = rot.from_euler(0.0, 0.0, rot.to_euler(self._state.attitude)[2])
                goal_pose = Pose(self._state.position_m, level).then(Pose(self._flight.centre_m).inverse())
        while True:
            yield self._holding(goal_pose)

    def _move(self) -> Generator[ActivityOutput, None, tuple[Progress, str | None]]:
        deepest_m = max(point[2] for point in (*self._assignment.waypoints_m, self._assignment.goal_pose.position_m))
        if deepest_m > self._vehicle.safety.max_depth_m:
            return Progress.STUCK, "the move goes below safety.max_depth_m"
        for stage in (self._leave, self._travel, self._turn, self._await_clearance):
            if failure := (yield from stage()):
                return Progress.STUCK, failure
            self.progress = Progress.MOVING
        failure = yield from self._enter()
        return Progress.DOCKING_FAILED if failure else Progress.IN_PLACE, failure

    def _leave(self) -> Stage:
        own, exit_m = self._own_pose(), self._assignment.waypoints_m[0]
        if not self._latches.mates:  # its neighbours have left, but others may still be too near for it to turn
            is_clear = math.dist(own.position_m, exit_m) < _AT_EXIT_M
            return None if is_clear else (yield from self._slide_to(exit_m, own.attitude))
        command = cmd.Undock(own.inverse().place(exit_m))
        until_s = self._state.time_s + _SLACK_S
        while refusal := self._manoeuvres.refusal(command) if has_fix(self._state) else "there is no position":
            if self._state.time_s > until_s:  # enough time for the magnet to cool or the position to return
                return refusal
            yield self._holding(own)
        return (yield from self._perform(command))

    def _travel(self) -> Stage:
        move = self._assignment
        slide_m = math.dist(move.waypoints_m[-1], move.goal_pose.position_m)
        end_attitude = move.goal_pose.attitude if move.sidles else None
        return self._follow_path(move.waypoints_m, move.speed_m_s, end_attitude, slide_m)

    def _await_clearance(self) -> Stage:
        while self.short_m:
            self.progress = Progress.HELD
            yield self._holding(Pose(self._assignment.waypoints_m[-1], self._assignment.goal_pose.attitude))
        return None

    def _follow_path(
        self, waypoints_m: Sequence[Vec3], speed_m_s: float, end_attitude: Quat | None, beyond_m: float = math.inf
    ) -> Stage:
        """Swims nose first, or else sidles to the heading of `end_attitude`.

        It keeps to its clearance if it is told how far the goal lies `beyond_m` the last waypoint.
        """
        length_m = sum(math.dist(*leg) for leg in pairwise((self._state.position_m, *waypoints_m)))
        until_s = self._state.time_s + 3 * length_m / speed_m_s + _SLACK_S
        here = math.dist(self._state.position_m, waypoints_m[0]) < _NEAR_SLOT_M and len(waypoints_m) > 1
        heading_rad = rot.to_euler(end_attitude)[2] if end_attitude else None
        # Start from the planned exit: a few centimetres can decide whether a leg is steep enough to need no turn.
        start_m = waypoints_m[0] if here else None
        turn_rad_s, had_fix = self._assignment.turn_rad_s, True
        guide = LineOfSight(waypoints_m[here:], speed_m_s, self._state, heading_rad, start_m, turn_rad_s)
        if length_m > _NEAR_SLOT_M:
            self._event_queue.emit("docking", f"travelling {length_m:.1f} m at {speed_m_s:.2f} m/s")
        while not guide.has_arrived:
            if self._state.time_s > until_s:
                return "the robot did not reach the end of its path in time" if had_fix else "there is no position"
            if had_fix != has_fix(self._state):
                had_fix = not had_fix
                self._event_queue.emit(
                    "warning", "the position is back" if had_fix else "the position is stale: stopping"
                )
            setpoint = guide.setpoint(self._state, max(self.short_m - beyond_m, 0.0))
            if self.progress is not Progress.LEAVING:
                self.progress = Progress.HELD if guide.is_held else Progress.MOVING
            if guide.is_held and had_fix:  # the coordinator ends this wait, or else its silence does
                until_s += self._state.dt_s
            else:
                self._note_stall(setpoint)
            yield self._flying(setpoint)
        return None

    def _turn(self, at_m: Vec3 | None = None) -> Stage:
        (north, east, depth_m), attitude = at_m or self._assignment.waypoints_m[-1], self._state.attitude
        wanted, turn_rad_s = self._assignment.goal_pose.attitude, 0.0
        until_s = self._state.time_s + _SLACK_S
        while rot.norm(rot.rotation_to(self._state.attitude, wanted)) > _TURNED_RAD or not has_fix(self._state):
            if self._state.time_s > until_s:
                return (
                    "the robot could not turn to its new attitude" if has_fix(self._state) else "there is no position"
                )
            left = rot.rotation_to(attitude, wanted)
            turn_rad_s = eased_turn_rad_s(turn_rad_s, rot.norm(left), self._state.dt_s, self._assignment.turn_rad_s)
            rate = rot.scale(left, turn_rad_s / max(rot.norm(left), 1e-9))
            attitude = rot.multiply(attitude, rot.from_rotation_vector(rot.scale(rate, self._state.dt_s)))
            yield self._flying(Setpoint(attitude, rate, depth_m, 0.0, (north, east), (0.0, 0.0)))
        return None

    def _enter(self) -> Stage:
        own = {connector.tag: connector for connector in self._vehicle.connectors}
        docks, goal_pose = self._assignment.docks, self._assignment.goal_pose
        if missing := [tag for tag, _ in docks if tag not in own]:
            return f"this robot has no connector with tag {missing[0]}: make the scenario and its vehicle file agree"
        if not docks:  # a waiting place, or the first slot of a new shape
            return (yield from self._slide_to(*goal_pose)) or (yield from self._turn(goal_pose.position_m))
        connector, tag = own[docks[0][0]], docks[0][1]
        planned = goal_pose.then(connector.pose()).then(MATED)
        reported = self._gossip.connector_pose(tag, self._state.time_s) or planned
        if (error_m := planned.to(reported).distance_m) > _NEAR_SLOT_M:
            return f"tag {tag} is {error_m:.1f} m from its planned position"
        slot = mate_pose(reported, connector.pose())
        sides = [slot.then(side.pose()) for side in own.values() if side is not connector]
        others = neighbours_faces(self._gossip, slot.position_m, self._state.time_s)
        is_aslant = is_oblique(self._assignment.waypoints_m[-1], goal_pose, connector.pose())
        dock = self._dock_obliquely if is_aslant else self._dock
        if failure := (yield from dock(connector, tag, reported, clearance_offset_m(reported, sides, others))):
            return failure
        for own_tag, other_tag in docks[1:]:  # these connectors meet when the first pair does
            self._latches.latch(own[own_tag].name, other_tag)
        return None

    def _dock(self, connector: Connector, tag: int, face: Pose, aside_m: Vec3) -> Stage:
        """Docks to a mate that drifts while it holds position.

        A Dock command takes one fixed pose, so until first contact it is restarted whenever the reported pose moves.
        """
        aims = 0

        def aim(at: Pose) -> cmd.Dock:
            return cmd.Dock(tag, connector.name, rot.add(at.position_m, aside_m), at.attitude)

        def mate_moved() -> str | None:
            nonlocal face, aims
            reported = self._gossip.connector_pose(tag, self._state.time_s) or face
            if math.dist(self._own_pose().place(connector.position_m), reported.position_m) < _LAST_AIM_M:
                aims = _MOST_AIMS
            moved_m = math.dist(reported.position_m, face.position_m)
            command = aim(reported)
            if aims >= _MOST_AIMS or not _MATE_MOVED_M < moved_m < _NEAR_SLOT_M or self._manoeuvres.refusal(command):
                return None
            face, aims = reported, aims + 1
            return _MATE_MOVED

        while (failure := (yield from self._perform(aim(face), mate_moved))) == _MATE_MOVED:
            pass
        return failure

    def _dock_obliquely(self, connector: Connector, tag: int, face: Pose, aside_m: Vec3) -> Stage:
        """Docks when the connector's axis is obstructed.

        Another magnet lies behind the robot on that axis, so the pull test acts across the axis. A normal retry
        would approach along the axis, so Dock gets only one attempt, starting from contact.
        """
        entry_m, own = self._assignment.waypoints_m[-1], connector.pose()
        approach, least_m = ObliqueApproach(entry_m, self._assignment.goal_pose, own), math.inf

        def look() -> Pose:
            nonlocal face
            face = self._gossip.connector_pose(tag, self._state.time_s) or face
            return Pose(rot.add(face.position_m, aside_m), face.attitude)

        def parting() -> str | None:
            nonlocal least_m
            apart_m = math.dist(self._own_pose().place(own.position_m), look().position_m)
            least_m = min(least_m, apart_m)
            return "not docked: the latch did not hold" if apart_m > least_m + _PARTED_M else None

        # Beginning a docking selects the full control gains. With the low-power gains, the robot would weave by
        # centimetres.
        if refusal := self._manoeuvres.refusal(command := cmd.Dock(tag, connector.name, *face)):
            return refusal
        yield self._manoeuvres.begin(command).act(self._state, self._flight)._replace(outcome=None)
        until_s = self._state.time_s + 3 * approach.left_m / SLIDE_M_S + _SLACK_S
        self._event_queue.emit("docking", f"oblique approach over {approach.left_m:.2f} m")
        while not approach.has_arrived and self._state.time_s < until_s:
            yield self._flying(approach.setpoint(self._state, look()))
        failure: str | None = "not docked: the robot could not follow the oblique approach"
        if approach.has_arrived:
            out_m, axis = self._assignment.goal_pose.inverse().place(entry_m), axis_of(own)
            away_m = rot.add_scaled(out_m, axis, -rot.dot(out_m, axis))
            failure = yield from self._perform(cmd.Dock(tag, connector.name, *look(), away_m=away_m), parting)
        if failure:
            yield from self._back_out(connector, tag, entry_m)
        return failure

    def _back_out(self, connector: Connector, tag: int, entry_m: Vec3) -> Stage:
        """Leaves by undocking, in case the magnet has latched.

        The powered coil also keeps nearby magnets from latching.
        """
        command = cmd.Undock(self._own_pose().inverse().place(entry_m))
        self._latches.latch(connector.name, tag)
        if self._manoeuvres.refusal(command):  # the coil is still hot
            self._latches.free_all()
            yield from self._slide_to(entry_m, self._assignment.goal_pose.attitude)  # still at the docking's full gains
        return (yield from self._follow(self._manoeuvres.begin(command)))  # even if refused, this ends the docking

    def _slide_to(self, point_m: Vec3, attitude: Quat) -> Stage:
        return self._follow_path((point_m,), SLIDE_M_S, attitude)

    def _perform(self, command: ManoeuvreCommand, abort_reason: Callable[[], str | None] = lambda: None) -> Stage:
        return self._manoeuvres.refusal(command) or (
            yield from self._follow(self._manoeuvres.begin(command), abort_reason)
        )

    def _follow(self, manoeuvre: Manoeuvre, abort_reason: Callable[[], str | None] = lambda: None) -> Stage:
        """Runs a manoeuvre to its end.

        If `abort_reason` gives a reason, it is left running, so the caller must begin another.
        """
        outcome = None
        while not isinstance(outcome, Outcome):
            if failure := abort_reason():
                return failure
            output = manoeuvre.act(self._state, self._flight)
            outcome = output.outcome
            yield output._replace(outcome=None)
        return None if outcome.ok else outcome.message

    def _own_pose(self) -> Pose:
        return Pose(self._state.position_m, self._state.attitude).then(Pose(self._flight.centre_m).inverse())

    def _holding(self, goal_pose: Pose) -> ActivityOutput:
        """Holds a pose.

        Whichever robot leads, it holds the cluster's centre at the position that its own assigned pose implies.
        """
        north, east, depth_m = goal_pose.place(self._flight.centre_m)
        return self._flying(Setpoint(goal_pose.attitude, ZERO, depth_m, 0.0, (north, east), (0.0, 0.0)))

    def _flying(self, setpoint: Setpoint) -> ActivityOutput:
        return ActivityOutput(self._flight.update(self._state, setpoint), setpoint)
