"""Keeps the list of a cluster's dead thrusters, which the leader finds and every member remembers."""

from collections.abc import Mapping

import numpy as np

from hal.samples import Packet
from hal.thrust import Array
from onboard.core.modular.cluster.leader import Leader
from onboard.core.modular.cluster.profile import Profile
from onboard.core.modular.cluster.thrust_test import ThrustTest
from onboard.core.modular.cluster.topology import BodyId, name_robots
from onboard.types.events import EventQueue
from onboard.types.state import State

KIND = "HF_DEAD"
_REPEAT_S = 0.5


class DeadThrusters:
    def __init__(self, robot: int, event_queue: EventQueue) -> None:
        self.found: frozenset[tuple[int, int]] = frozenset()  # each a robot, and the index of its thruster
        self.test: ThrustTest | None = None
        self._robot, self._event_queue = robot, event_queue
        self._lead: Leader | None = None
        self._due_s = 0.0

    def forget(self) -> None:
        """Each arming tries every thruster again."""
        self.found, self.test = frozenset(), None

    def watch(self, lead: Leader, state: State, forces_n: Array, profiles: Mapping[BodyId, Profile]) -> Array:
        """Call it on the leader in every tick of free flight. Returns the forces with any probe or neutral applied."""
        model, thrusters = lead.best_model, lead.body.thrusters
        if self.test is None or lead is not self._lead:
            owners = np.array([lead.owner_of(column)[0] for column in range(len(model.channels))])
            owners, self._lead = owners * model.matrix.any(axis=0), lead
            if self.test and np.array_equal(owners, self.test.owners):  # an arm has moved
                self.test.use(model)
            else:
                self.test = ThrustTest(model, owners, lead.body.vehicle.esc.arming_s)
        finding = self.test.update(state, thrusters.acting_n)
        if finding and finding.is_dead:
            for column in finding.columns:
                self._name(*lead.owner_of(column), profiles)
        elif finding and len(finding.columns) > 1:
            robots = name_robots(sorted({lead.owner_of(column)[0] for column in finding.columns}))
            self._event_queue.emit("warning", f"thrust from {robots} has no effect: restarting the ESCs with neutral")
        return thrusters.within_current_limit(self.test.applied_to(forces_n)) if self.test.is_busy else forces_n

    def outgoing_packets(self, now_s: float) -> list[Packet]:
        if now_s < self._due_s or not self.found:
            return []
        self._due_s = now_s + _REPEAT_S
        return [Packet(self._robot, KIND, robot, (float(index),)) for robot, index in sorted(self.found)]

    def receive(self, packet: Packet, profiles: Mapping[BodyId, Profile]) -> None:
        """Takes a packet from the leader. Every member remembers it, in case it must take over."""
        profile = profiles.get(packet.number)
        if profile and len(packet.values) == 1 and packet.values[0] in range(profile.effectiveness.shape[1]):
            self._name(packet.number, int(packet.values[0]), profiles)

    def _name(self, robot: int, index: int, profiles: Mapping[BodyId, Profile]) -> None:
        if (robot, index) in self.found:
            return
        self.found |= {(robot, index)}
        channels = profiles[robot].channels
        channel = channels[index] if channels else index + 1
        message = f"thruster {channel} of robot {robot} gives no thrust, and is switched off until the next arming"
        self._event_queue.emit("thruster_fault", message, channel)
