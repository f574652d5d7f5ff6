"""One tick of the controller: takes a sample and commands, and returns pulses and events.

Each tick estimates the state, checks for hazards, executes the commands, applies failsafes, runs the current activity,
and converts its forces to pulses. The core has no clock, thread, device or file, so the service, the simulator and
replay all call the same `Core.step`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from hal.samples import Packet, Sample
from onboard import commands as cmd
from onboard.core.activity import Activity, ActivityOutput, Spinning
from onboard.core.control.flight_controller import FlightController
from onboard.core.dispatch import Dispatch
from onboard.core.estimation.estimator import Estimator
from onboard.core.excitation.procedure import FitJob
from onboard.core.modular.latches import Latches
from onboard.core.reviewer import Reviewer
from onboard.core.safety.arming import Arming
from onboard.core.safety.command_ranges import range_refusal
from onboard.core.safety.hazards import HazardMonitor, Hazards, drop_invalid_readings
from onboard.core.safety.magnet import MagnetGuard
from onboard.core.safety.prearm_checks import Task
from onboard.core.supervisor import Supervisor
from onboard.types.events import Event, EventQueue
from onboard.types.model import Model
from onboard.types.setpoint import Setpoint
from onboard.types.settings.docking_camera import CameraCalibration
from onboard.types.state import State
from onboard.types.vehicle import Vehicle

if TYPE_CHECKING:
    from onboard.core.modular.cluster.member import Member
    from onboard.core.modular.docking.manager import DockingManager
    from onboard.core.modular.extension import ModularExtension

_TASK_NAMES = {cmd.Calibrate: "calibration", cmd.FlyMission: "mission"}
_NOTHING = ActivityOutput()


class Output(NamedTuple):
    pulses_us: tuple[int, ...]  # one for each of the vehicle's channels
    arming: Arming
    magnet_powered: bool
    state: State
    setpoint: Setpoint | None
    events: tuple[Event, ...]
    refusals: tuple[str | None, ...]  # for each command, the reason it was refused, or None
    job: FitJob | None
    servos_us: tuple[int, ...] = ()  # one for each joint, while the arm is driven
    packets: tuple[Packet, ...] = ()  # for the other robots
    accessories_us: tuple[int, ...] = ()  # one for each accessory; 0 is no signal
    mode: cmd.Mode = "manual"

    @property
    def armed(self) -> bool:
        return self.arming is not Arming.DISARMED


class Core:
    """The controller. Its public attributes may be read between steps, but only commands may change them."""

    def __init__(self, vehicle: Vehicle, model: Model | None = None) -> None:
        self.learned: Model | None = None  # the last calibration's result, which is not used until `UseModel`
        self.latches = Latches([connector.name for connector in vehicle.connectors])
        self.docking_manager: DockingManager | None = None
        self.member: Member | None = None
        self._event_queue = EventQueue()
        self._supervisor = Supervisor(vehicle, self._event_queue)
        self.checks = HazardMonitor(vehicle.safety, self._supervisor.motion)
        self._setpoint: Setpoint | None = None  # of the last tick
        self._reviewer = Reviewer(self._supervisor, self.checks, self._event_queue)
        self.thrusters = self._supervisor.thrusters
        self._magnet = MagnetGuard(vehicle.magnet)
        self._extension: ModularExtension | None = None
        if vehicle.connectors:
            from onboard.core.modular import extension  # imported here so that a single vehicle does not load it

            self._extension = extension.ModularExtension(
                self._supervisor, self._magnet, self.latches, self._event_queue
            )
            self._supervisor.manoeuvres = self._extension
            self.docking_manager, self.member = self._extension.docking_manager, self._extension.member
        self._dispatch = Dispatch(self._supervisor, self.checks, self._magnet, self._extension, self._event_queue)
        if model and (refusal := self._dispatch.use_model(model)):
            raise ValueError(refusal)

    @property
    def vehicle(self) -> Vehicle:
        return self._supervisor.vehicle

    @property
    def model(self) -> Model | None:
        """The model in use, including changes learned in flight, such as a dead thruster."""
        return self._supervisor.model

    @property
    def refined(self) -> Model | None:
        """The loaded model, if it has since been refined in flight. It is in use already, and may be saved."""
        return self._supervisor.refinement.refined

    @property
    def mates(self) -> dict[str, int]:
        """The mate's tag for each connector that is latched, by the connector's name."""
        return self.latches.mates

    @property
    def camera(self) -> CameraCalibration | None:
        """What dockings have learned about the camera. `UseCamera` gives it to another core."""
        calibration = self.docking_manager.context.camera if self.docking_manager else None
        return calibration if calibration and calibration.deviations else None

    @property
    def hazards(self) -> Hazards:
        return self._dispatch.hazards

    @property
    def estimator(self) -> Estimator:
        return self._supervisor.estimator

    @property
    def arming(self) -> Arming:
        return self._supervisor.arming

    @property
    def mode(self) -> cmd.Mode:
        return self._supervisor.mode

    @property
    def activity(self) -> Activity | None:
        return self._supervisor.activity

    @property
    def flight(self) -> FlightController | None:
        return self._supervisor.flight

    @property
    def task_name(self) -> str | None:
        return _TASK_NAMES.get(type(self._supervisor.task))

    def refusals(self, task: Task) -> list[str]:
        """Runs the pre-arm checks, and returns every reason why this task cannot start now."""
        return self._dispatch.refusals(task)

    def step(self, sample: Sample, commands: Sequence[cmd.Command] = ()) -> Output:
        supervisor, extension, member = self._supervisor, self._extension, self.member
        self._event_queue.time_s = now_s = sample.time_s
        sample = self._sense(sample, commands)
        if extension and extension.sense(sample, self.hazards):
            self._dispatch.arm_with_cluster()
        refusals = tuple([self._dispatch.execute(command) for command in commands]) if commands else ()
        if supervisor.arming is not Arming.DISARMED:
            hazards = member.hazards_to_handle(self.hazards) if member else self._dispatch.hazards
            supervisor.check_failsafes(sample.escs, hazards, not member or member.is_ready)
        if extension:
            extension.prepare(sample)
        output = self._act(supervisor.activity) if supervisor.activity else _NOTHING
        state, setpoint = supervisor.estimator.state, output.setpoint
        forces_n = output.forces_n if supervisor.arming.allows_thrust else None
        flight, self._setpoint = supervisor.flight, setpoint
        if forces_n is not None and supervisor.motion.may_probe:
            forces_n = supervisor.motion.probed(forces_n, self.thrusters)
        holding = setpoint is not None and setpoint.rate_rad_s is not None and not (flight and flight.is_low_power)
        if extension:
            is_controlled = setpoint is not None and setpoint.rate_rad_s is not None
            forces_n, holding = extension.distribute(forces_n, holding, is_controlled)
        pulses_us = self.thrusters.drive(forces_n, state.dt_s, keep_turning=holding)
        packets = extension.outgoing_packets(self.hazards) if extension else ()
        powered, events = self._magnet.is_powered(now_s), self._event_queue.drain()
        return Output(
            pulses_us,
            supervisor.arming,
            powered,
            state,
            setpoint,
            events,
            refusals,
            output.job,
            extension.docking_manager.servos_us if extension else (),
            packets,
            self._dispatch.accessories.pulses_us(supervisor.arming, now_s),
            supervisor.mode,
        )

    def _sense(self, sample: Sample, commands: Sequence[cmd.Command]) -> Sample:
        """Updates the state and the hazards, and returns the sample with its invalid readings removed."""
        supervisor, now_s = self._supervisor, sample.time_s
        sample, broken = drop_invalid_readings(sample)
        armed = supervisor.arming is not Arming.DISARMED
        supervisor.estimator.update(supervisor.depth_zero.applied_to(sample, armed), self.thrusters.acting_a)
        supervisor.estimator.warn(self._event_queue, armed)
        if sample.battery:
            self.thrusters.update_voltage(sample.battery.voltage_v, now_s)
            if supervisor.cluster_plant:
                supervisor.cluster_plant.thrusters.update_voltage(sample.battery.voltage_v, now_s)
        # Keepalives come first, so that a returning operator can send commands in the same tick.
        for command in commands:
            if isinstance(command, cmd.OperatorAlive) and not range_refusal(command):
                self.checks.keep_operator_alive(now_s + command.timeout_s)
        supervisor.motion.read(sample, supervisor.state, supervisor.estimator.port_to_imu_m)
        if supervisor.flight and (hazard := supervisor.flight.tracking_monitor.take_hazard()):
            self.checks.report(*hazard)
        # In a bench test a thruster runs and nothing moves, which must not count as a frozen IMU.
        is_moving = self.thrusters.is_pushing and not isinstance(supervisor.activity, Spinning)
        estimator = supervisor.estimator
        hazards = self.checks.update(sample, broken, estimator.state, armed, self.thrusters, is_moving)
        if "leak" in hazards and not armed and "leak" not in self.hazards:
            advice = "if the vehicle is under water, it may sink, so arm it by force and bring it up"
            self._event_queue.emit("warning", f"leak: {hazards['leak']}; {advice}")
        self._dispatch.hazards, estimator.state = hazards, self.checks.trusted(estimator.state, hazards)
        if supervisor.motion.add(estimator.state, (supervisor.cluster_plant or supervisor).thrusters.acting_n):
            self._reviewer.review(self._setpoint, bool(self.docking_manager and self.docking_manager.is_busy))
        return sample

    def _act(self, activity: Activity) -> ActivityOutput:
        supervisor = self._supervisor
        output = activity.act(supervisor.estimator)
        if output.learned:
            cluster_name = self.member.gossip.topology.name if self.member and supervisor.cluster_plant else None
            self.learned = replace(output.learned, cluster=cluster_name)
            supervisor.refinement.refined = None
        if supervisor.flight and not (supervisor.cluster_plant or supervisor.is_led or supervisor.ascent_model):
            supervisor.model = supervisor.flight.model
            # Docking changes the vehicle, and the paper's controller stays as published.
            if output.setpoint and not self._extension and supervisor.vehicle.control.controller == "tuned":
                flown = supervisor.estimator.state, output.setpoint, supervisor.model, self.thrusters.acting_n
                if supervisor.arming is Arming.ACTIVE and (better := supervisor.refinement.update(*flown)):
                    supervisor.retune(self.vehicle, better)
        if output.forces_n is not None and not math.isfinite(sum(output.forces_n.tolist())):
            supervisor.fail_safe("not_a_number", "the controller computed a force that is not a number", "stop")
            supervisor.estimator = Estimator(self.vehicle)  # the NaN may be in its state, where it would persist
            if self.model:
                self.estimator.use(self.model.dynamics)
        elif output.ended:
            supervisor.finish(output.ended, output.learned)
        elif output.outcome:
            self._event_queue.emit(
                "manoeuvre_done" if output.outcome.ok else "manoeuvre_failed", output.outcome.message
            )
            supervisor.hold()
        return output
