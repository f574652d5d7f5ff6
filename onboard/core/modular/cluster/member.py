"""One robot's membership of a cluster.

Each tick it processes the peers' packets, takes its role (leader, follower or waiting), runs the cluster's failsafes,
and produces the packets to send.
"""

import math
from collections.abc import Collection, Mapping, Sequence

from hal.poses import Pose
from hal.ranges import MAX_CHANNEL
from hal.samples import Packet
from hal.thrust import Array
from onboard import commands as cmd
from onboard.core.modular.cluster import dead_thrusters, thrust_commands
from onboard.core.modular.cluster.arming_sync import ArmingSync
from onboard.core.modular.cluster.chance_capture import Neighbours, has_visitor
from onboard.core.modular.cluster.election import Election
from onboard.core.modular.cluster.gossip import BEAT_S, Gossip
from onboard.core.modular.cluster.hazard_relay import alarm_bits, own_hazards, reported_hazards
from onboard.core.modular.cluster.heartbeat import BEATS, Heartbeat
from onboard.core.modular.cluster.leader import Leader
from onboard.core.modular.cluster.rigidity_monitor import RigidityMonitor
from onboard.core.modular.cluster.roles import ALONE, describe_role
from onboard.core.modular.cluster.topology import name_robots
from onboard.core.modular.latches import Latches
from onboard.core.safety.arming import Arming
from onboard.core.safety.hazards import Hazards
from onboard.core.safety.prearm_checks import Task
from onboard.core.supervisor import Supervisor
from onboard.types.events import EventQueue
from onboard.types.model import Model
from onboard.types.state import State

_NEWCOMER_S = 1.0
_LISTEN_S = 0.3  # wait after start-up, to learn of joints that only other robots have recorded
_LAPSE_S = 0.5
_LEADERLESS_TIMEOUT_S = 6.0  # time at neutral without a leader before disarming
_SPLIT_S = 3.0  # the same before a robot leaves its silent partner
_FOLLOWER_WAIT_S = (0.3, 3.0)  # minimum and maximum time that a leader waits for its followers' ESCs after arming


class Member:
    def __init__(self, supervisor: Supervisor, latches: Latches, event_queue: EventQueue) -> None:
        vehicle = supervisor.vehicle
        self.gossip = gossip = Gossip(vehicle, latches)
        self.election = Election(gossip.robot, gossip.beats)
        self.arming_sync = ArmingSync(supervisor, self.election)
        self.calibrations: dict[str, Model] = {}  # by topology name
        self.written_off: Collection[int] = ()
        self.followers: list[int] = []  # the other robots that apply this robot's thrust commands
        self.is_ready = True  # to begin the task that it was armed for
        self._supervisor, self._latches, self._event_queue = supervisor, latches, event_queue
        self._thrust_receiver = thrust_commands.ThrustReceiver(gossip.robot, len(vehicle.channels), gossip.beats)
        self._rigidity = RigidityMonitor()
        self.neighbours = Neighbours(gossip)
        self._dead = dead_thrusters.DeadThrusters(gossip.robot, event_queue)
        self._lead: Leader | None = None
        self._lead_for: object = None
        self._loose: str | None = None
        self._reported: Hazards = {}
        self._last_sent: tuple[object, ...] = ()
        self._outbox: list[Packet] = []
        self._command_number = 0
        self._is_due = True
        self._started_s = math.inf
        self._beat_s = self._led_s = -math.inf
        self._serial = 0
        self._reported_role = ALONE

    @property
    def leader(self) -> int | None:
        """The robot that now commands this robot's thrust, which may be itself. None if there is no leader."""
        election = self.election
        chosen = self.gossip.peer_table.peers.get(election.vote)
        following = chosen and chosen.heartbeat.leading and chosen.is_heard(self._event_queue.time_s)
        return election.vote if following or (election.is_leading and not self._supervisor.is_led) else None

    @property
    def calibrated(self) -> Model | None:
        """The calibrated model of this exact topology, if there is one."""
        return self.calibrations.get(self.gossip.topology.name) if self.gossip.topology.joints else None

    @property
    def is_stranded(self) -> bool:
        """Whether this robot is one of a pair, and may not thrust because it cannot hear the other."""
        now_s, others = self._event_queue.time_s, list(self.gossip.others.values())
        return now_s - self._led_s > _SPLIT_S and len(others) == 1 and not others[0].is_heard(now_s)

    @property
    def is_restarting_escs(self) -> bool:
        return bool(self._lead and self._dead.test and self._dead.test.resting)

    @property
    def seems_loose(self) -> bool:
        return bool(self._rigidity.doubtful)

    def broken_joints(self, is_proved: bool) -> list[str]:
        """The connectors that have most likely lost their mates, given that the cluster seems lighter."""
        gossip, now_s, mates = self.gossip, self._event_queue.time_s, self._latches.mates
        # Where thrusters have stopped, the thrust test's forces do not cancel, and can make the cluster seem lighter.
        is_proved &= not (self._dead.test and self._dead.test.is_busy)
        if is_proved and len(gossip.topology.joints) == 1:
            return list(mates)
        gone = [
            robot
            for robot, peer in gossip.others.items()
            if robot in self._rigidity.doubtful or not peer.is_heard(now_s)
        ]
        return [name for name, tag in mates.items() if any(tag in gossip.profiles[robot].connectors for robot in gone)]

    def refusals(self, task: Task) -> list[str]:
        now_s, gossip, leader = self._event_queue.time_s, self.gossip, self.leader
        if leader not in (None, gossip.robot) and isinstance(task, cmd.Calibrate | cmd.SpinThruster):
            return [f"robot {leader} leads the cluster: disarm it first"]
        if isinstance(task, cmd.SpinThruster):
            return []
        if leader not in (None, gossip.robot) and isinstance(task, cmd.FlyMission) and not task.mission.steps[0].undock:
            return [f"robot {leader} leads the cluster: give the mission to that one, or begin it with an undock"]
        reasons = [*filter(None, [self._problem(now_s), self._loose])]
        if now_s - self._started_s < _LISTEN_S:
            reasons.append("this robot has just started and is listening for other robots: wait")
        if silent := [robot for robot, peer in gossip.others.items() if not peer.is_heard(now_s)]:
            reasons.append(f"no heartbeat from {name_robots(silent)} in this cluster: check [network]")
        elif lacking := [
            robot for robot, peer in gossip.others.items() if peer.heartbeat.wants in gossip.topology.robots
        ]:
            reasons.append(f"models are still being sent to {name_robots(lacking)}: wait, or check [network]")
        return reasons

    def sense(self, packets: Sequence[Packet], angles_rad: Mapping[str, Sequence[float]], hazards: Hazards) -> None:
        """Processes the peers' packets, and adds to `hazards` those that the leader must handle for them."""
        now_s, gossip, election = self._event_queue.time_s, self.gossip, self.election
        self._started_s = min(self._started_s, now_s)
        for packet in packets:
            if packet.kind == thrust_commands.KIND:
                if packet.sender == election.vote:
                    self._thrust_receiver.receive(packet, now_s)
            elif packet.kind == dead_thrusters.KIND:
                if packet.sender == election.vote != gossip.robot and self.arming_sync.is_armed:
                    self._dead.receive(packet, gossip.profiles)
            elif gossip.receive(packet, now_s):
                election.measure_latency(gossip.peer_table.peers[packet.sender])
                self._is_due = True
        if self._is_due or self._serial != self._latches.newest_serial:
            gossip.update(self._supervisor.model, angles_rad, now_s)
            self._update_role(now_s)
            self._is_due, self._serial = False, self._latches.newest_serial
        for name, reason in self._reported.items():
            hazards.setdefault(name, reason)

    def hazards_to_handle(self, hazards: Hazards) -> Hazards:
        """The hazards that this robot must handle itself. A follower leaves some to its leader."""
        following = self._supervisor.is_following
        return own_hazards(hazards, self._supervisor.vehicle.safety.failsafes) if hazards and following else hazards

    def leave_cluster(self) -> None:
        """Switches to this robot's own plant immediately, because the magnet is about to release."""
        self._lead, self._lead_for, self._is_due = None, None, True
        self._supervisor.set_cluster_role(None, is_led=False, is_following=False)

    def distribute(
        self, forces_n: Array | None, dt_s: float, holding: bool, may_probe: bool
    ) -> tuple[Array | None, bool]:
        """Returns this robot's own forces, and whether its thrusters should be kept turning.

        A leader also queues its thrust commands.
        """
        supervisor, election = self._supervisor, self.election
        if isinstance(supervisor.task, cmd.SpinThruster) or not (supervisor.is_led or self._lead):
            return forces_n, holding
        if supervisor.is_led or not self._lead:
            commanded_n = self._thrust_receiver.forces_n(election.vote, self._event_queue.time_s)
            if commanded_n is None or not supervisor.arming.allows_thrust:
                return None, False
            return supervisor.thrusters.within_current_limit(commanded_n), False
        if forces_n is not None and may_probe and not self._has_probed_visitor():
            forces_n = self._dead.watch(self._lead, supervisor.state, forces_n, self.gossip.profiles)
        else:
            self._dead.test = None
        self._outbox += self._dead.outgoing_packets(self._event_queue.time_s)
        own_n, by_robot = self._lead.distribute(forces_n, dt_s, holding)
        peers, self._command_number = self.gossip.peer_table.peers, (self._command_number + 1) % BEATS
        parts = ((robot, peers[robot].heartbeat.beat, part_n) for robot, part_n in by_robot.items())
        self._outbox += thrust_commands.encode_commands(self.gossip.robot, self._command_number, parts)
        return own_n, False

    def outgoing_packets(self, state: State, hazards: Hazards, assignment: tuple[int, int]) -> tuple[Packet, ...]:
        """Returns the packets to send. `assignment` is the latest assignment's number and its progress."""
        now_s, election, supervisor = state.time_s, self.election, self._supervisor
        arming_sync = self.arming_sync
        arming_sync.update_own_state(now_s)
        armed = arming_sync.is_armed
        flags = (armed, armed and supervisor.arming.allows_thrust, armed and election.is_leading)
        summary = (*flags, election.vote, arming_sync.stops, self._latches.newest_serial, assignment)
        if summary != self._last_sent or now_s >= self._beat_s:
            self._last_sent, self._beat_s, self._is_due = summary, now_s + BEAT_S - 1e-6, True
            centre = Pose(state.position_m, state.attitude)
            own = centre.then(Pose(supervisor.plant.centre_m).inverse())
            status = Heartbeat(
                0, *flags, now_s - self.gossip.latched_s < _NEWCOMER_S, election.vote, election.echo,
                min(now_s - election.echo_received_s, 1.0), arming_sync.armings, arming_sync.stops,
                alarm_bits({name: why for name, why in hazards.items() if why != self._reported.get(name)}), 0, 0,
                *assignment, state.has_attitude and "bad_imu" not in hazards,
                state.has_depth and "bad_pressure" not in hazards, state.has_position, own, state.rate_rad_s,
                lacks_compass=bool((bias := supervisor.estimator.attitude.bias) and bias.compass.is_missing),
            )  # fmt: skip
            self._rigidity.remember(status)
            self.neighbours.remember(status, now_s)
            self._outbox += self.gossip.outgoing_packets(status, now_s)
        packets, self._outbox = tuple(self._outbox), []
        return packets

    def _has_probed_visitor(self) -> bool:
        """A visitor's touch looks like a fault, and a probe would shake the connector that it aims at."""
        supervisor, test = self._supervisor, self._dead.test
        return bool(test and test.is_busy) and has_visitor(
            self.gossip, supervisor.state, Pose(supervisor.plant.centre_m)
        )

    def _problem(self, now_s: float) -> str | None:
        counts = [self.gossip.profiles[robot].effectiveness.shape[1] for robot in self.gossip.topology.robots]
        if len(counts) > 1 and (sum(counts) > MAX_CHANNEL or max(counts) > thrust_commands.MOST_THRUSTERS):
            return (
                f"a cluster has at most {MAX_CHANNEL} thrusters, {thrust_commands.MOST_THRUSTERS} per robot: split it"
            )
        return self.gossip.problem(now_s)

    def _update_role(self, now_s: float) -> None:
        gossip, others, arming_sync = self.gossip, self.gossip.others, self.arming_sync
        received = {robot: peer for robot, peer in others.items() if peer.is_heard(now_s)}
        arming_sync.receive(gossip.peer_table.peers, others, now_s)
        self._check_rigidity(
            {robot: (peer.heartbeat, gossip.topology.poses[robot]) for robot, peer in received.items()}, now_s
        )
        self.election.update(
            others, self.written_off, arming_sync.is_armed, now_s - gossip.latched_s < _NEWCOMER_S, now_s
        )
        self.followers = [robot for robot in self.election.voters if others[robot].heartbeat.can_thrust]
        problem, was_following = self._problem(now_s), self._supervisor.is_following
        leads = self.election.is_leading and not problem
        follows = arming_sync.is_armed and not problem and self.leader not in (None, gossip.robot)
        self._take_role(leads, follows, bool(others or problem))
        self._reported = {} if self._supervisor.is_following else reported_hazards(received)

        waited_s = now_s - arming_sync.armed_s - self._supervisor.vehicle.esc.arming_s
        followers_ready = waited_s > _FOLLOWER_WAIT_S[0] and all(
            r in self.followers for r, peer in received.items() if peer.heartbeat.armed
        )
        self.is_ready = follows or (leads and (not others or followers_ready or waited_s > _FOLLOWER_WAIT_S[1]))
        if leads or follows or not arming_sync.is_armed:
            self._led_s = now_s
        leaderless_s = now_s - max(self._led_s, arming_sync.armed_s)
        self._guard(leads, was_following, problem, leaderless_s)
        self._report_role(leaderless_s)

    def _take_role(self, leads: bool, follows: bool, is_docked: bool) -> None:
        supervisor, armed = self._supervisor, self.arming_sync.is_armed
        if not armed:
            self._dead.forget()
        if leads:
            self._take_the_lead(sorted([self.gossip.robot, *self.followers]))
        elif follows or not armed:
            self._lead = self._lead_for = None
        # While the lease has lapsed, the robot keeps its previous role but gives no thrust.
        is_following = follows or (supervisor.is_following and armed and not leads)
        supervisor.set_cluster_role(
            self._lead.body if self._lead else None, not leads if armed else is_docked, is_following
        )

    def _guard(self, leads: bool, was_following: bool, problem: str | None, leaderless_s: float) -> None:
        supervisor, arming_sync = self._supervisor, self.arming_sync
        is_calibrating = isinstance(supervisor.task, cmd.Calibrate) and supervisor.activity
        if leaderless_s > _LEADERLESS_TIMEOUT_S:
            supervisor.fail_safe("cluster", problem or "too few robots are reachable to elect a leader", "stop")
        elif is_calibrating and len(self.followers) < len(self.gossip.others):
            supervisor.fail_safe("cluster", "a calibration needs every robot armed and reachable", "stop")
        elif leads and arming_sync.armed_by_member and supervisor.arming is Arming.WAITING:
            supervisor.fail_safe("cluster", "the robot that armed this one has stopped, or is lost", "stop")
        elif leads and was_following and arming_sync.armed_by_another and supervisor.is_piloted:
            supervisor.fail_safe("cluster", "the cluster's leader was lost", "hold")

    def _take_the_lead(self, active: list[int]) -> None:
        gossip, own = self.gossip, self._supervisor.own_plant
        shape, calibrated, dead = gossip.topology, self.calibrated, self._dead.found
        profiles, resting = [gossip.profiles[body] for body in shape.poses], self._dead.test and self._dead.test.resting
        needs = (shape, profiles, active, id(calibrated), id(own.vehicle), dead, resting or ())
        if needs != self._lead_for:
            self._lead_for, before = needs, self._lead
            alone = len(shape.poses) == 1
            latency_s = self.election.latency_s
            self._lead = (
                None
                if alone
                else Leader(own, shape, gossip.profiles, active, calibrated, latency_s, before, dead, resting or ())
            )

    def _check_rigidity(self, received: dict[int, tuple[Heartbeat, Pose]], now_s: float) -> None:
        loose = self._rigidity.loose_robot(received, now_s, self._supervisor.arming.allows_thrust)
        self._loose = loose and (
            f"robot {loose[0]} should be docked to this one, but its {loose[1]} differs: check the joint, "
            "the connectors' rotation_deg and both robots' sensors and depth zeros, or release the magnet to detach"
        )
        if self._loose and self.arming_sync.is_armed:
            self._supervisor.fail_safe("cluster", self._loose, "stop")
            self.arming_sync.stop_all()

    def _report_role(self, leaderless_s: float) -> None:
        shape, armed = self.gossip.topology, self.arming_sync.is_armed
        # Do not report transient states. A topology has a problem until every profile arrives (the pre-arm checks
        # report one that persists), and a lease may lapse briefly.
        unsettled = self._supervisor.arming is Arming.WAITING or 0 < leaderless_s < _LAPSE_S
        if unsettled if armed else shape.problem:
            return
        text = describe_role(shape, armed, self.leader, self.followers, self._supervisor.plant.model)
        if text != self._reported_role:
            self._reported_role = text
            self._event_queue.emit("cluster", text)
