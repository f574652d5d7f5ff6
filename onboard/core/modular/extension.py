"""Extends the core's step for a vehicle with connectors: docking, the arm, the cluster and plan execution."""

from hal import rotations as rot
from hal.samples import Packet, Sample
from hal.thrust import Array
from onboard import commands as cmd
from onboard.core.activity import ActivityOutput, Manoeuvre, ManoeuvreCommand
from onboard.core.control.flight_controller import FlightController
from onboard.core.modular.cluster.extended_chain import ExtendedChain, RemoteJoints, extend_chain
from onboard.core.modular.cluster.member import Member
from onboard.core.modular.docking.manager import DockingManager
from onboard.core.modular.docking.preconditions import arm_of
from onboard.core.modular.latches import Latches
from onboard.core.modular.mate_watch import MateWatch
from onboard.core.modular.reconfiguration.plan_executor import PlanExecutor
from onboard.core.safety.hazards import Hazards
from onboard.core.safety.magnet import MagnetGuard
from onboard.core.safety.prearm_checks import mode_refusal
from onboard.core.supervisor import Supervisor
from onboard.types.events import EventQueue
from onboard.types.state import State

_IN_CONTACT = ("latch", "prove", "release")


class ModularExtension:
    def __init__(self, supervisor: Supervisor, magnet: MagnetGuard, latches: Latches, event_queue: EventQueue) -> None:
        vehicle = supervisor.vehicle
        self.docking_manager = DockingManager(vehicle, magnet, latches, event_queue)
        self.member = Member(supervisor, latches, event_queue) if vehicle.cluster else None
        self._plan_executor = PlanExecutor(supervisor, self.member, self, latches, event_queue) if self.member else None
        arms = {c.tag or 0: self.docking_manager.context.arms[c.name] for c in vehicle.connectors if c.joints}
        self._remote_joints = RemoteJoints(arms, self.member.gossip) if self.member and arms else None
        self._extended_chain: ExtendedChain | None = None
        self._mate_watch = MateWatch(supervisor, self.docking_manager.context, self.member)
        self._is_leaving = False
        self._supervisor = supervisor
        self._activity: object = None  # the supervisor's activity on the previous tick

    def sense(self, sample: Sample, hazards: Hazards) -> bool:
        """Processes received packets. Returns whether another robot or the coordinator requests arming."""
        if not (self.member and self._plan_executor):
            return False
        self._plan_executor.sense(sample.packets or ())
        self.member.sense(sample.packets or (), self.docking_manager.angles_rad, hazards)
        arming_sync = self.member.arming_sync
        requested, arming_sync.arm_requested = arming_sync.arm_requested, False
        return requested

    def prepare(self, sample: Sample) -> None:
        """Call each tick after the commands and failsafes, and before the activity runs."""
        supervisor, may_move = self._supervisor, self._supervisor.arming.allows_thrust
        if self._plan_executor:
            self._plan_executor.start_pending()
            self._leave_if_stranded()
        else:
            supervisor.set_cluster_role(
                self.docking_manager.payload_plant(supervisor.own_plant), is_led=False, is_following=False
            )
        if self.docking_manager.stage and supervisor.activity is not self._activity:
            self.docking_manager.halt()
        self._activity = supervisor.activity
        self.docking_manager.update(sample.sightings, supervisor.state, may_move)
        self._mate_watch.look()
        if flight := supervisor.flight:
            flight.set_in_contact(self.docking_manager.stage in _IN_CONTACT, supervisor.state)
            if self.docking_manager.stage and not flight.is_idle:
                self.docking_manager.context.velocity_guidance.average_thrust(supervisor.state, flight)
            by_plan = self._plan_executor is not None and self._plan_executor.is_executing
            # Not while docking or undocking: with low gains a robot weaves by centimetres, next to another hull.
            flight.set_low_power(by_plan and not self.docking_manager.stage, supervisor.state)
        if self._remote_joints and self.member:
            leader = self.member.leader if may_move and supervisor.is_following else None
            self._remote_joints.update(sample.packets or (), leader, sample.time_s, supervisor.state.dt_s)

    def distribute(self, forces_n: Array | None, holding: bool, is_controlled: bool) -> tuple[Array | None, bool]:
        """Adds any probes. Returns this robot's own forces, and whether its thrusters should be kept turning."""
        state = self._supervisor.state
        may_probe = is_controlled and self.docking_manager.stage not in _IN_CONTACT
        if forces_n is None or not may_probe or (self.member and self.member.is_restarting_escs):
            self._mate_watch.pause()
        else:
            forces_n = self._mate_watch.update(forces_n, bool(self._plan_executor and self._plan_executor.is_executing))
            if not self._supervisor.arming.allows_thrust:
                forces_n = None
        if self.member:
            # A landing is no reason to stop testing the thrusters, since stopped ESCs look like one.
            return self.member.distribute(forces_n, state.dt_s, holding, may_probe and not state.is_afloat)
        return forces_n, holding

    def _leave_if_stranded(self) -> None:
        """Only one robot of a pair may command it. Once apart, both may, whether the link or the partner has failed."""
        supervisor, settings = self._supervisor, self._supervisor.vehicle.cluster
        assert self.member and settings
        if not supervisor.is_piloted:
            self._is_leaving &= supervisor.arming.allows_thrust
        elif self._is_leaving:
            self._is_leaving = False
            supervisor.fail_safe("cluster", "the other robot of the pair was lost", "hold")
        elif (
            supervisor.is_led
            and settings.leave_when_split
            and self.member.is_stranded
            and not self.refusal(cmd.Undock())
        ):
            self.docking_manager.context.event_queue.emit(
                "cluster", "the other robot is silent: undocking to fly alone"
            )
            supervisor.manoeuvre(self.begin(cmd.Undock()))
            self._is_leaving = True

    def outgoing_packets(self, hazards: Hazards) -> tuple[Packet, ...]:
        if not (self.member and self._plan_executor):
            return ()
        packets = self.member.outgoing_packets(self._supervisor.state, hazards, self._plan_executor.report)
        if self._extended_chain and self.docking_manager.stage == "reach":
            packets += tuple(self._extended_chain.distribute_angles(self.member.gossip))
        return packets

    def refusal(self, command: ManoeuvreCommand) -> str | None:
        supervisor, member = self._supervisor, self.member
        if isinstance(command, cmd.Dock) and member and (supervisor.is_led or supervisor.cluster_plant):
            return "only a free robot can dock: dock the other robot to this cluster instead"
        if isinstance(command, cmd.Reach) and supervisor.is_led:
            return "another robot leads the cluster, so this one cannot hold its position"
        if not supervisor.model:
            return "this robot has no model of its own: calibrate it alone"
        connector, context = arm_of(supervisor.vehicle), self.docking_manager.context
        if member and connector and isinstance(command, cmd.Reach):
            self._extended_chain = extend_chain(
                connector, context.arms[connector.name], member.gossip, member.followers
            )
            context.extended_arm = self._extended_chain.drive if self._extended_chain else None
        return mode_refusal("depth", supervisor.state) or self.docking_manager.refusal(
            command, supervisor.state, supervisor.model
        )

    def begin(self, command: ManoeuvreCommand) -> Manoeuvre:
        """Starts a command that has passed `refusal`."""
        return _Deferred(self, self._supervisor, command)


class _Deferred:
    """A manoeuvre that starts on its first tick, after the activity that it replaces has been halted."""

    def __init__(self, extension: ModularExtension, supervisor: Supervisor, command: ManoeuvreCommand) -> None:
        self._extension, self._supervisor, self._command = extension, supervisor, command
        self._manoeuvre: Manoeuvre | None = None
        self._centre_m = supervisor.plant.centre_m

    def act(self, state: State, flight: FlightController) -> ActivityOutput:
        if self._manoeuvre is None:
            if self._extension.member and isinstance(self._command, cmd.Undock):
                self._extension.member.leave_cluster()
                state = self._supervisor.state
            self._manoeuvre = self._extension.docking_manager.begin(self._command, state)
        if isinstance(self._command, cmd.Reach):  # the cluster's centre moves with the arm, but the hull must not
            moved_m = rot.rotate(state.attitude, rot.subtract(flight.centre_m, self._centre_m))
            state = state._replace(position_m=rot.subtract(state.position_m, moved_m))
        return self._manoeuvre.act(state, flight)
