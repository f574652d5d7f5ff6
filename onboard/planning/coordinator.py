"""Sends a plan's moves to the robots, clears them through their gates, and replans when a move fails.

Like the core, it has no clock, socket or thread. The caller calls `step` often, and answers each `request` for a plan.
"""

import math
from collections.abc import Callable, Generator, Sequence

from hal.poses import Pose
from hal.samples import Packet
from onboard.core.modular.cluster.fragments import fragment_packets
from onboard.core.modular.cluster.heartbeat import BEATS
from onboard.core.modular.cluster.topology import name_robots
from onboard.core.modular.reconfiguration.assignment import (
    ASSIGNMENT,
    COORDINATOR,
    Assignment,
    Broadcast,
    FleetCommand,
    Progress,
    clearance_packet,
)
from onboard.planning.fleet import Fleet
from onboard.planning.plan import Move, Plan
from onboard.planning.replan import from_present
from onboard.planning.scenario import Scenario
from onboard.planning.traffic import Traffic

_BROADCAST_EVERY_S = 0.1
_READY_S, _ARMING_S, _SETTLING_S = 15.0, 45.0, 30.0
_BROADCAST_S = 0.5  # broadcast for this long, so that every robot receives at least one packet
_HELD_S = 1.0  # robots that are held for this long have no clearance on its way to them
_MOST_PLANS = 4

Stage = Generator[None, None, str | None]  # returns the reason for failure, or None


class Coordinator:
    def __init__(self, scenario: Scenario, plan: Plan, report: Callable[[str], None]) -> None:
        self.fleet = Fleet(scenario)
        self.plans = [plan]
        self.request: Scenario | None = None  # answer it with `deliver`
        self.span_s = [math.nan, math.nan]  # from the first move's start to the last one's end
        self.is_over = False
        self.failure: str | None = None
        self._scenario, self._report = scenario, report
        self._hold_poses = {body.name: body.start for body in scenario.bodies}
        self._assigned: dict[str, tuple[int, Assignment]] = {}
        self._traffic = Traffic(plan)
        self._bad_connectors: list[tuple[str, str]] = []
        self._answer: Plan | str = plan
        self._command, self._sequence = FleetCommand.LISTEN, 0
        self._now_s = self._next_broadcast_s = -math.inf
        self._stopping: str | None = None
        self._script = self._run()

    def step(self, packets: Sequence[Packet], now_s: float) -> list[Packet]:
        self._now_s = now_s
        if self._stopping and self._command is not FleetCommand.STOP:
            self._script = self._end(self._stopping, FleetCommand.STOP)
        self.fleet.receive(packets, now_s, self._command is FleetCommand.FLY)
        next(self._script, None)
        if now_s < self._next_broadcast_s:
            return []
        self._next_broadcast_s, self._sequence = now_s + _BROADCAST_EVERY_S - 1e-6, (self._sequence + 1) % BEATS
        out = [
            Broadcast(self._command, tuple(self.fleet.numbers[name] for name in self.fleet.lost)).packet(self._sequence)
        ]
        for name, (number, assignment) in self._assigned.items():
            if self.fleet.heartbeat(name).assignment != number and name not in self.fleet.lost:
                out += fragment_packets(COORDINATOR, ASSIGNMENT, number, self.fleet.numbers[name], assignment.values)
        for index, move in self._traffic.under_way.items():
            if move.robot in self._assigned and (assigned := self._assigned[move.robot])[1].short_m:
                out.append(clearance_packet(self.fleet.numbers[move.robot], assigned[0], self._traffic.short_m(index)))
        return out

    def deliver(self, answer: Plan | str) -> None:
        """Answers `request` with a plan, or with the reason why there is none."""
        self.request, self._answer = None, answer

    def stop(self, reason: str) -> None:
        """Disarms every robot. Keep calling `step` until `is_over`. It is safe to call this from a signal handler."""
        self._stopping = reason

    def _run(self) -> Generator[None, None, None]:
        if failure := (yield from self._get_ready()):
            yield from self._end(
                failure, FleetCommand.STOP if self._command is FleetCommand.FLY else FleetCommand.LISTEN
            )
            return
        self.span_s[0] = self._now_s
        while problem := (yield from self._fly(self.plans[-1])):
            if failure := (yield from self._plan_again(problem)):
                # Disarmed robots would drift into each other. Released ones hold for an operator, then surface.
                yield from self._end(failure, FleetCommand.LISTEN)
                return
        self.span_s[1] = self._now_s
        self._report("the goal shape is reached")
        yield from self._wait(lambda: False, _BROADCAST_S)
        yield from self._end(None, FleetCommand.STOP)

    def _get_ready(self) -> Stage:
        fleet = self.fleet
        if not (yield from self._wait(lambda: not fleet.why_not_ready(), _READY_S)):
            return fleet.why_not_ready()
        yield from self._wait(lambda: False, _BROADCAST_S)
        self._command = FleetCommand.FLY
        self._report("arming")
        for name in fleet.numbers:
            self._assign(name, Assignment(self._hold_poses[name], short_m=0.0))

        def unready() -> list[int]:
            return [fleet.numbers[name] for name in fleet.numbers if self._progress(name) != Progress.IN_PLACE]

        if not (yield from self._wait(lambda: not unready() or fleet.lost, _ARMING_S)) or fleet.lost:
            late = [fleet.numbers[name] for name in fleet.lost] or unready()
            return f"{name_robots(late)} did not arm: see its own messages, and check that it runs this release"
        if not (yield from self._wait(lambda: fleet.are_at(self._hold_poses), _SETTLING_S)):
            return "the robots did not come to rest in the start shape: check their models and the position source"
        return None

    def _fly(self, plan: Plan) -> Stage:
        """After a failure it starts no more moves, and lets those under way come as far as they safely can."""
        self._traffic = traffic = Traffic(plan)
        began_s, moved_s, lost = self._now_s, self._now_s, set(self.fleet.lost)
        problems: list[str] = []
        while not self._taken_over():
            problems += [f"{name} is lost" for name in self.fleet.lost if name not in lost]
            lost.update(self.fleet.lost)
            problems += self._track(traffic)
            for index in () if problems else traffic.due(self._now_s - began_s):
                move = traffic.start(index)
                self._report(f"move {index + 1} of {len(plan.moves)}: {move.robot} to {move.destination}")
                self._assign(move.robot, self._assignment(move, traffic.short_m(index)))
            if any(self._progress(move.robot) != Progress.HELD for move in traffic.under_way.values()):
                moved_s = self._now_s
            # Each stage of a move has its own time limit on the robot, and no two wait for each other, so this ends.
            is_still = not traffic.under_way or self._now_s - moved_s > _HELD_S
            if traffic.is_done or (problems and is_still):
                return "; ".join(problems) or None
            yield
        return "a robot was taken over"

    def _track(self, traffic: Traffic) -> list[str]:
        """Passes the robots' reports on to `traffic`. Returns the moves' new failures."""
        failures = []
        for index, move in list(traffic.under_way.items()):
            progress, said = self._progress(move.robot), self.fleet.heartbeat(move.robot)
            if move.robot in self.fleet.lost:
                traffic.abandon(index)
            elif progress == Progress.IN_PLACE:
                self._hold_poses[move.robot] = move.goal
                traffic.end(index)
            elif progress in (Progress.DOCKING_FAILED, Progress.STUCK):
                failures.append(self._record_failure(move))
                traffic.abandon(index)
            elif progress in (Progress.MOVING, Progress.HELD) and said.has_position:
                traffic.advance(index, said.pose.position_m)
        return failures

    def _record_failure(self, move: Move) -> str:
        if self._progress(move.robot) != Progress.DOCKING_FAILED:
            return f"{move.robot} could not make its move"
        self._bad_connectors += [(move.robot, dock.connector) for dock in move.docks[:1]]
        return f"{move.robot} could not dock"

    def _plan_again(self, problem: str) -> Stage:
        if taken_over := self._taken_over():
            return f"an operator or a failsafe has taken over {taken_over[0]}"
        if len(self.plans) >= _MOST_PLANS:
            return f"{problem}, and {_MOST_PLANS} plans have now failed"
        self._report(f"{problem}: planning again")
        fleet, joints = self.fleet, self.fleet.joints()
        for name in fleet.numbers.keys() - {name for joint in joints for name in joint[::2]}:
            self._hold_poses[name] = fleet.level_pose(name)
        for name in fleet.numbers:
            self._assign(name, Assignment(self._hold_poses[name], short_m=0.0))
        self.request = from_present(self._scenario, self._hold_poses, joints, fleet.lost, self._bad_connectors)
        lost = set(fleet.lost)
        yield from self._wait(lambda: self.request is None, math.inf)
        if isinstance(self._answer, str):
            return f"{problem}, and there is no other plan: {self._answer}"
        if set(fleet.lost) != lost:
            return (yield from self._plan_again("another robot is lost"))
        self.plans.append(self._answer)
        return None

    def _end(self, failure: str | None, command: FleetCommand) -> Generator[None, None, None]:
        self.failure, self._command, self._assigned = failure, command, {}
        yield from self._wait(lambda: False, 2 * _BROADCAST_S)
        self.is_over = True

    def _wait(self, condition: Callable[[], object], limit_s: float) -> Generator[None, None, bool]:
        until_s = self._now_s + limit_s
        while not condition():
            if self._now_s >= until_s:
                return False
            yield
        return True

    def _assign(self, name: str, assignment: Assignment) -> None:
        self._assigned[name] = (self._assigned.get(name, (0,))[0] + 1, assignment)

    def _assignment(self, move: Move, short_m: float) -> Assignment:
        tags = self.fleet.tags
        docks = tuple((tags[move.robot, own], tags[other, theirs]) for own, other, theirs in move.docks)
        return Assignment(
            Pose(*move.goal), move.waypoints_m, move.speed_m_s, docks, move.sidles, short_m, move.turn_rad_s
        )

    def _progress(self, name: str) -> int:
        said = self.fleet.heartbeat(name)
        return said.progress if said.assignment == self._assigned[name][0] else Progress.NONE

    def _taken_over(self) -> list[str]:
        """The robots that are still armed, but that an operator or a failsafe has taken over from the plan."""
        fleet = self.fleet
        return [
            name
            for name in fleet.numbers
            if fleet.heartbeat(name).armed and fleet.heartbeat(name).progress == Progress.TAKEN_OVER
        ]
