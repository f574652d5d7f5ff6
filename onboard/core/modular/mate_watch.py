"""Keeps the record of mates true outside a docking: it answers a chance capture, and a mate that has come away."""

from hal.thrust import Array
from onboard.core.control.flight_controller import FlightController
from onboard.core.modular.cluster.member import Member
from onboard.core.modular.docking.context import DockingContext
from onboard.core.modular.docking.inertia_probe import PROBE_DURATION_S, knows_inertia, probe_axis
from onboard.core.modular.inertia_monitor import Change, InertiaMonitor
from onboard.core.safety.arming import Arming
from onboard.core.safety.thrust_check import Phase
from onboard.core.supervisor import Supervisor

_TRUSTED_S = 20.0  # after a probe has found the payload
_FREE_RATIO = 0.6
_LOOK_EVERY_S, _LOOKS = 0.5, 2  # for signs that need no thrust; this many in a row are believed
_WARNED_S = 30.0  # without a sign, before another warning
_TURN_S = 2.2 * PROBE_DURATION_S
_TOUCHING_M = 0.08
_TURNS_WITH, _TURNS_CLEARLY_WITH = 0.65, 0.95  # correlations: during a probe, and without one


class MateWatch:
    def __init__(self, supervisor: Supervisor, context: DockingContext, member: Member | None) -> None:
        self._supervisor, self._member, self._context = supervisor, member, context
        self._monitor: InertiaMonitor | None = None
        self._body: object = None
        self._is_probe_due = False
        self._interrupted: Change | None = None  # what a probe had begun to find
        self._look_s = self._warned_until_s = self._own_turn_s = 0.0
        self._signs = 0
        self._trusted_until_s = 0.0  # the payload

    def look(self) -> None:
        """Looks for a capture where a probe cannot: while disarmed, and afloat. Call it every tick."""
        supervisor, state = self._supervisor, self._supervisor.state
        if supervisor.arming is Arming.WAITING:  # it may have been caught while disarmed
            self._is_probe_due, self._interrupted, self._own_turn_s = True, None, state.time_s + self._wait_s()
        if state.time_s < self._look_s:
            return
        self._look_s, is_disarmed = state.time_s + _LOOK_EVERY_S, supervisor.arming is Arming.DISARMED
        sign = self._sign_of_capture(is_disarmed) if is_disarmed or state.is_afloat else None
        self._signs = self._signs + 1 if sign else 0
        if is_disarmed and self._signs >= _LOOKS:
            if state.time_s > self._warned_until_s:
                mend = "part them, or arm under water, which tests the joint"
                self._context.event_queue.emit("warning", f"{sign}, so a magnet may have caught: {mend}")
            self._warned_until_s = state.time_s + _WARNED_S

    def _wait_s(self) -> float:
        """Before the first probe. The lowest number goes first, since two joined robots would spoil each other's."""
        member = self._member
        heard = member.neighbours.heard.items() if member else ()
        return _TURN_S * any(member and robot < member.gossip.robot and other.armed for robot, other in heard)

    def _sign_of_capture(self, is_disarmed: bool) -> str | None:
        """While armed only turning counts, because a vehicle that lies on deck must not be probed."""
        context = self._context
        if is_disarmed and context.nearest and context.nearest[0] not in context.latches.mates:
            return "connector {} is next to tag {}".format(*context.nearest)
        if not self._member:
            return None
        neighbours = self._member.neighbours
        joints = neighbours.possible_joints()
        for robot in sorted({joint.robot for joint in joints}):
            if neighbours.correlation(robot) > _TURNS_CLEARLY_WITH:
                return f"robot {robot} turns with this one"
        for _, robot, _, gap_m in joints if is_disarmed else ():
            # An armed robot may be docking on purpose, and will find out by itself.
            if gap_m is not None and gap_m < _TOUCHING_M and not neighbours.heard[robot].armed:
                return f"robot {robot} lies against a connector"
        return None

    def update(self, forces_n: Array, is_flying_a_plan: bool) -> Array:
        """Returns the forces with any probe added."""
        supervisor, state, flight = self._supervisor, self._supervisor.state, self._supervisor.flight
        if state.time_s < min(self._own_turn_s, self._warned_until_s):  # so that the two do not fight meanwhile
            return 0 * forces_n
        is_probing = self._monitor and self._monitor.probe_n is not None
        is_blind = state.is_afloat and self._signs < _LOOKS and not is_probing
        if not (flight and state.has_attitude) or flight.is_idle or flight.is_landed or is_blind:
            self.pause()
            return forces_n
        if not knows_inertia(flight.model, supervisor.vehicle):
            return forces_n
        body = (flight, flight.thrusters, flight.model.cluster)
        if self._monitor is None or body != self._body:
            self._monitor, self._body = InertiaMonitor(state), body
        context, free = self._context, [name for name in self._context.arms if name not in self._context.latches.mates]
        self._is_probe_due &= bool(free) and not (context.stage or is_flying_a_plan)
        # A wrong depth zero can make the deck look like water.
        is_due = self._is_probe_due and state.time_s >= self._own_turn_s and not supervisor.motion.has_never_moved
        if self._member and self._member.seems_loose and context.latches.mates:
            self._doubt(next(iter(context.latches.mates)), "lighter")
        elif free and (state.is_afloat or is_due):
            self._doubt(free[0], self._interrupted)
            self._monitor.is_routine, self._is_probe_due, self._interrupted = is_due, False, None
        elif context.nearest and context.nearest[0] in free and not context.stage:
            self._doubt(context.nearest[0])
        change = self._monitor.update(state, flight)
        if context.doubts_payload or (self._monitor.is_lively and supervisor.cluster_plant and not self._member):
            self._check_payload(self._monitor, flight)
        elif change == "heavier":
            self._on_capture(self._monitor, is_flying_a_plan)
        elif self._member and (change or self._monitor.seems_lighter):
            for name in self._member.broken_joints(is_proved=change == "lighter"):
                self._lose(name)
        if self._monitor.probe_n is None:
            return forces_n
        return flight.thrusters.within_current_limit(forces_n + self._monitor.probe_n)

    def pause(self) -> None:
        # A mate looks like stopped ESCs, which are restarted first. Carry on probing as soon as thrust is back.
        if self._monitor and self._supervisor.motion.thrust.phase is Phase.NEUTRAL:
            self._is_probe_due, self._interrupted = True, self._monitor.suspected
        self._monitor, self._context.doubts_payload = None, False

    def _doubt(self, connector: str, suspected: Change | None = None) -> None:
        flight, face_m = self._supervisor.flight, self._context.arms[connector].tip.position_m
        assert flight and self._monitor
        self._monitor.doubt(probe_axis(flight.model, face_m), self._supervisor.state, flight.model, suspected)

    def _check_payload(self, monitor: InertiaMonitor, flight: FlightController) -> None:
        """The gains for a payload would cancel a probe on the bare vehicle, so its own model flies meanwhile."""
        context, state = self._context, self._supervisor.state
        if not (context.payload and context.doubts_payload):
            context.doubts_payload = monitor.is_lively and state.time_s > self._trusted_until_s
        elif not monitor.has_probed:
            monitor.doubt(context.payload[1].axis, state, flight.model)
        else:
            context.doubts_payload, self._trusted_until_s = False, state.time_s + _TRUSTED_S
            if monitor.estimate.response_ratio > _FREE_RATIO and context.payload[0] in context.latches.mates:
                self._lose(context.payload[0])

    def _on_capture(self, monitor: InertiaMonitor, is_flying_a_plan: bool) -> None:
        supervisor, context, member = self._supervisor, self._context, self._member
        joints, attached, is_deep = [], [], not supervisor.state.is_afloat
        if member:
            neighbours = member.neighbours
            names = {connector.tag: connector.name for connector in supervisor.vehicle.connectors}
            attached = [robot for robot in neighbours.heard if neighbours.correlation(robot) > _TURNS_WITH]
            joints = [
                (names[tag], other_tag)
                for tag, robot, other_tag, gap_m in neighbours.possible_joints()
                if robot in attached or (gap_m is not None and is_deep and not attached)
            ]
        if not (is_deep or attached):
            return
        if context.nearest and context.nearest[0] not in context.latches.mates and len(joints) != 1:
            joints = [context.nearest]
        if len(joints) == 1:
            (name, tag), context.nearest = joints[0], None
            context.latches.latch(name, tag)
            context.payload = (name, monitor.estimate)
            what = f"connector {name} has caught tag {tag} by chance"
            context.event_queue.emit("warning", f"{what}, and the two are now flown as one body; undock to part them")
            if is_flying_a_plan:
                supervisor.fail_safe("cluster", f"{what}, which the plan does not allow for", "stop")
        elif joints or attached:  # the two would work against each other
            why = "another robot seems to be caught on a connector: part them, or list the joint in cluster.docked"
            supervisor.fail_safe("cluster", why, "stop")
        else:
            # It may be a hand, or a robot that has docked on purpose, so the operator decides.
            why = "something holds the vehicle; if its magnet has caught it, release the magnet and steer clear"
            context.event_queue.emit("warning", why)

    def _lose(self, name: str) -> None:
        latches = self._context.latches
        self._context.event_queue.emit(
            "warning", f"connector {name} has lost tag {latches.mates[name]}, and goes on without it"
        )
        latches.latch(name, None)
