"""The core's single interface to docking and the arm. It is created only for a vehicle with connectors."""

from hal import rotations as rot
from hal.poses import Pose
from hal.rotations import ZERO
from hal.samples import Sighting
from onboard.commands import Dock, Reach, Undock
from onboard.core.activity import ActivityOutput, Manoeuvre, Outcome
from onboard.core.control.flight_controller import FlightController
from onboard.core.control.plant import Plant
from onboard.core.modular.docking.context import DockingContext
from onboard.core.modular.docking.docking import Docking
from onboard.core.modular.docking.payload_model import payload_plant
from onboard.core.modular.docking.preconditions import arm_of, dock_refusal, reach_refusal, undock_refusal
from onboard.core.modular.docking.reaching import Reaching
from onboard.core.modular.docking.undocking import Undocking, straight_back_m
from onboard.core.modular.latches import Latches
from onboard.core.safety.magnet import MagnetGuard
from onboard.types.events import EventQueue
from onboard.types.model import Model
from onboard.types.state import State
from onboard.types.vehicle import Vehicle


class DockingManager:
    """Checks, starts and runs the Dock, Undock and Reach commands, one at a time."""

    def __init__(self, vehicle: Vehicle, magnet: MagnetGuard, latches: Latches, event_queue: EventQueue) -> None:
        self.context = DockingContext(vehicle, magnet, latches, event_queue)
        self._command: Dock | Undock | Reach | None = None
        self._running: Docking | Undocking | Reaching | None = None
        self._has_been_armed = False
        # Cache: own model and tip pose, and the resulting plant.
        self._payload_cache: tuple[Model, Pose, Plant] | None = None

    @property
    def stage(self) -> str | None:
        """The current stage, or None if no manoeuvre is running."""
        return self.context.stage

    @property
    def is_busy(self) -> bool:
        """A manoeuvre or a test of the payload is running, in which a mate would pass for stopped thrusters."""
        return self.context.stage is not None or self.context.doubts_payload

    @property
    def angles_rad(self) -> dict[str, tuple[float, ...]]:
        return {name: arm.angles_rad for name, arm in self.context.arms.items()}

    @property
    def servos_us(self) -> tuple[int, ...]:
        """The servo pulses.

        A servo jumps to its first pulse, so none is sent before the first arming, when hands are clear.
        """
        return sum((arm.pulses_us for arm in self.context.arms.values()), ()) if self._has_been_armed else ()

    def update(self, sightings: tuple[Sighting, ...] | None, state: State, may_move: bool) -> None:
        """Call every tick, before the manoeuvre runs. `may_move` is false while thrust is not allowed."""
        context = self.context
        context.sightings = sightings
        if sightings is not None:
            context.image_s = state.time_s
            context.note_nearest(sightings)
        context.velocity_guidance.observe(state)
        self._has_been_armed |= may_move

    def payload_plant(self, own: Plant) -> Plant | None:
        """The plant to control while an unmodelled payload is docked, or else None. Call every tick, before `act`."""
        context, made = self.context, self._payload_cache
        if made and own.model and made[0].quality != own.model.quality:  # a new calibration includes the payload
            context.payload = None
        name, inertia_estimate = context.payload or ("", None)
        is_laden = name in context.latches.mates and not (context.doubts_payload or isinstance(self._command, Undock))
        if not (inertia_estimate and own.model and is_laden):
            self._payload_cache = None
        elif made is None or made[0] is not own.model or (made[1] != context.arms[name].tip and not context.stage):
            self._payload_cache = (
                own.model,
                context.arms[name].tip,
                payload_plant(own, context.arms[name].tip, inertia_estimate),
            )
        return self._payload_cache and self._payload_cache[2]

    def refusal(self, command: Dock | Undock | Reach, state: State, model: Model | None = None) -> str | None:
        """Why the command cannot run, or None.

        Without `model`, the checks that need it run on the manoeuvre's first tick, and fail the manoeuvre there.
        """
        if isinstance(command, Dock):
            return dock_refusal(self.context, command, state, model)
        if isinstance(command, Undock):
            return undock_refusal(self.context, command, state, model)
        return reach_refusal(self.context, command)

    def begin(self, command: Dock | Undock | Reach, state: State) -> Manoeuvre:
        """Starts a command that has passed `refusal`."""
        self.halt()
        self._command, self.context.stage = command, "start"
        return self

    def act(self, state: State, flight: FlightController) -> ActivityOutput:
        assert self._command
        if self._payload_cache and isinstance(self._command, Undock):  # wait one tick for the vehicle's own model
            self.context.velocity_guidance.reset(state)
            return self.context.velocity_guidance.hold(state, flight, ZERO, state.position_m)
        if self._running is None:
            if refusal := self.refusal(self._command, state, flight.model):
                self.halt()
                self.context.velocity_guidance.reset(state)
                output = self.context.velocity_guidance.hold(state, flight, ZERO, state.position_m)
                return output._replace(outcome=Outcome(False, refusal))
            self._running = self._start(self._command, state, flight.model)
        output = self._running.act(state, flight)
        if output.outcome:
            self._running = self.context.nearest = None
            self.halt()
        return output

    def halt(self) -> None:
        """Ends the manoeuvre and freezes the arms, for example when an operator or a failsafe interrupts it."""
        if self._running:
            self._running.halt(self.context.event_queue.time_s)
        self._command = self._running = self.context.stage = None
        for arm in self.context.arms.values():
            arm.freeze()

    def _start(self, command: Dock | Undock | Reach, state: State, model: Model) -> Docking | Undocking | Reaching:
        context = self.context
        if isinstance(command, Undock):
            return Undocking(context, command.away_m or straight_back_m(context) or ZERO, state)
        connector = (
            context.vehicle.connector(command.connector) if isinstance(command, Dock) else arm_of(context.vehicle)
        )
        assert connector
        if isinstance(command, Dock):
            return Docking(context, command, connector, state, model)
        arm = context.extended_arm or context.arms[connector.name]
        return Reaching(context, arm, Pose(command.position_m, rot.normalize(command.attitude)), state)
