"""Executes the coordinator's commands on one robot.

The robot obeys a coordinator only if it received that coordinator's arming command, and only while the broadcasts
continue.
"""

import math
from collections.abc import Sequence

from hal.samples import Packet
from onboard.core.activity import Manoeuvres, Manoeuvring
from onboard.core.modular.cluster.fragments import Reassembler
from onboard.core.modular.cluster.heartbeat import is_later
from onboard.core.modular.cluster.member import Member
from onboard.core.modular.latches import Latches
from onboard.core.modular.reconfiguration.assignment import (
    ASSIGNMENT,
    BROADCAST,
    BROADCAST_TIMEOUT_S,
    CLEARANCE,
    COORDINATOR,
    Assignment,
    Broadcast,
    FleetCommand,
    Progress,
    read_assignment,
    read_broadcast,
    read_clearance,
)
from onboard.core.modular.reconfiguration.relocation import Relocation
from onboard.core.safety.arming import Arming
from onboard.core.supervisor import Supervisor
from onboard.types.events import EventQueue


class PlanExecutor:
    def __init__(
        self, supervisor: Supervisor, member: Member, manoeuvres: Manoeuvres, latches: Latches, event_queue: EventQueue
    ) -> None:
        self.is_engaged = False
        self._may_arm = False  # it received the FLY command, and arms when its first assignment arrives
        self._supervisor, self._member, self._manoeuvres = supervisor, member, manoeuvres
        self._latches, self._event_queue = latches, event_queue
        self._broadcast, self._beat, self._received_s = Broadcast(FleetCommand.STOP), 0, -math.inf
        self._reassembler = Reassembler()
        self._number = 0
        self._waiting: Assignment | None = None
        self._relocation: Relocation | None = None

    @property
    def report(self) -> tuple[int, int]:
        """The latest assignment's number and its progress."""
        if self._waiting or not self._relocation:
            return self._number, Progress.NONE
        return self._number, self._relocation.progress if self.is_executing else Progress.TAKEN_OVER

    @property
    def is_executing(self) -> bool:
        activity = self._supervisor.activity
        return isinstance(activity, Manoeuvring) and activity.manoeuvre is self._relocation

    def sense(self, packets: Sequence[Packet]) -> None:
        now_s, supervisor, robot = self._event_queue.time_s, self._supervisor, self._member.gossip.robot
        self.is_engaged &= supervisor.arming is not Arming.DISARMED
        for packet in packets:
            if packet.sender == COORDINATOR and packet.kind == BROADCAST and (broadcast := read_broadcast(packet)):
                self._on_broadcast(broadcast, packet.number, now_s)
            elif packet.sender == COORDINATOR and packet.kind == ASSIGNMENT and packet.values[:1] == (robot,):
                self._on_assignment(packet)
            elif packet.sender == COORDINATOR and packet.kind == CLEARANCE and packet.values[:1] == (robot,):
                self._on_clearance(packet)
        self._member.written_off = self._broadcast.lost if self.is_engaged else ()
        if not self.is_engaged:
            return
        if self._broadcast.command is FleetCommand.STOP:
            supervisor.stop("stopped by the coordinator")
        elif robot in self._broadcast.lost:
            supervisor.fail_safe("conductor", "the coordinator has marked this robot as lost", "stop")
        elif now_s - self._received_s > BROADCAST_TIMEOUT_S or self._broadcast.command is FleetCommand.LISTEN:
            # The coordinator may mark this robot as lost, and its neighbours then continue without its vote.
            cut_off = not all(peer.is_heard(now_s) for peer in self._member.gossip.others.values())
            self.is_engaged = False
            is_taken_over = self._relocation is not None and not self.is_executing
            if cut_off or not (supervisor.is_following or is_taken_over):
                supervisor.fail_safe("conductor", "the coordinator was lost", "stop" if cut_off else "hold")
            elif self.is_executing:
                supervisor.hold()

    def start_pending(self) -> None:
        """Starts a new assignment, unless an operator or a failsafe interrupted the previous one."""
        supervisor = self._supervisor
        if not (self._waiting and self.is_engaged and supervisor.arming is Arming.ACTIVE and supervisor.flight):
            return
        assignment, self._waiting = self._waiting, None
        if self._relocation is None or self.is_executing:
            gossip, vehicle = self._member.gossip, supervisor.vehicle
            self._relocation = Relocation(
                assignment, vehicle, self._manoeuvres, gossip, self._latches, self._event_queue
            )
            supervisor.manoeuvre(self._relocation)

    def _on_broadcast(self, broadcast: Broadcast, beat: int, now_s: float) -> None:
        recent = now_s - self._received_s < BROADCAST_TIMEOUT_S
        if recent and not is_later(beat, self._beat):
            return
        if recent and (self._broadcast.command, broadcast.command) == (FleetCommand.LISTEN, FleetCommand.FLY):
            self._may_arm = True
            self._number, self._waiting, self._relocation = 0, None, None
        elif not recent or broadcast.command is not FleetCommand.FLY or self._member.gossip.robot in broadcast.lost:
            self._may_arm = False
        self._broadcast, self._beat, self._received_s = broadcast, beat, now_s

    def _on_clearance(self, packet: Packet) -> None:
        is_current = packet.number == self._number and not self._waiting
        if is_current and self._relocation and (short_m := read_clearance(packet)) is not None:
            self._relocation.short_m = min(self._relocation.short_m, short_m)

    def _on_assignment(self, packet: Packet) -> None:
        is_new = (self.is_engaged or self._may_arm) and is_later(packet.number, self._number)
        if is_new and (assignment := read_assignment(self._reassembler.add(packet) or ())):
            self._number, self._waiting = packet.number, assignment
            if self._may_arm:
                self._member.arming_sync.arm_requested = self.is_engaged = True
                self._may_arm = False
