"""Executes each command sent to the core, or returns the reason for refusing it."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from onboard import commands as cmd
from onboard.core.accessories import Accessories
from onboard.core.activity import Calibrating, ManoeuvreCommand, Piloting, Spinning
from onboard.core.safety.arming import Arming
from onboard.core.safety.command_ranges import range_refusal
from onboard.core.safety.hazards import HazardMonitor, Hazards
from onboard.core.safety.magnet import MagnetGuard
from onboard.core.safety.prearm_checks import (
    NO_MODEL,
    Task,
    highest_working_mode,
    is_forced,
    mode_refusal,
    model_refusal,
    recovery_refusals,
    task_refusals,
)
from onboard.core.supervisor import Supervisor
from onboard.types.axes import describe_axes, with_column
from onboard.types.events import EventQueue
from onboard.types.model import Model

if TYPE_CHECKING:
    from onboard.core.modular.extension import ModularExtension

_REPEAT_REFUSAL_S = 2.0
_MOTOR_TEST_S = 0.5
_NOT_PILOTED = "the vehicle is not under a pilot's control"


class Dispatch:
    def __init__(
        self,
        supervisor: Supervisor,
        checks: HazardMonitor,
        magnet: MagnetGuard,
        extension: "ModularExtension | None",
        event_queue: EventQueue,
    ) -> None:
        self.hazards: Hazards = {}  # the core updates it every tick
        self._supervisor, self._checks, self._magnet, self._event_queue = supervisor, checks, magnet, event_queue
        self.accessories = Accessories(supervisor.vehicle.accessories)
        self._extension, self._member = extension, extension.member if extension else None
        self._refused, self._quiet_until_s = "", -math.inf

    def refusals(self, task: Task) -> list[str]:
        """Runs the pre-arm checks, and returns every reason why this task cannot start now."""
        supervisor = self._supervisor
        member = self._member
        model = supervisor.model or (member.calibrated if member else None)
        reasons = task_refusals(task, supervisor.vehicle, model, supervisor.mode, supervisor.state, self.hazards)
        if not (isinstance(task, cmd.SpinThruster) or is_forced(task)):
            reasons += filter(None, [supervisor.depth_zero.refusal()])
        return reasons + member.refusals(task) if member else reasons

    def arm_with_cluster(self) -> None:
        """Arms together with the cluster, if the pre-arm checks pass. A follower needs no model."""
        supervisor = self._supervisor
        if self._member is None or supervisor.arming is not Arming.DISARMED:
            return
        if reasons := [reason for reason in self.refusals(cmd.Arm()) if reason != NO_MODEL]:
            self._event_queue.emit("refused", f"to arm with the cluster: {'; '.join(reasons)}")
        else:
            self._member.arming_sync.armed_by_another = True
            supervisor.mode = "depth" if supervisor.state.has_depth else "attitude"
            supervisor.start(cmd.Arm())

    def execute(self, command: cmd.Command) -> str | None:
        refusal, now_s = range_refusal(command) or self._execute(command), self._event_queue.time_s
        # Sticks and targets are streamed. Never report refused sticks, and rate-limit a target's repeated refusal.
        repeated = (
            isinstance(command, cmd.SetTarget | cmd.SetAccessory | cmd.MotorTest)
            and refusal == self._refused
            and now_s < self._quiet_until_s
        )
        if refusal and not repeated and not isinstance(command, cmd.Sticks):
            self._refused, self._quiet_until_s = refusal, now_s + _REPEAT_REFUSAL_S
            self._event_queue.emit("refused", f"{type(command).__name__}: {refusal}")
        return refusal

    def _execute(self, command: cmd.Command) -> str | None:
        supervisor = self._supervisor
        match command:
            case cmd.Disarm():
                supervisor.stop(command.reason)
                self.accessories.stop()
                if self._member:
                    self._member.arming_sync.stop_all()
            case cmd.Arm() | cmd.FlyMission() | cmd.Calibrate() | cmd.SpinThruster():
                return self._start(command)
            case cmd.SetMode():
                return self._set_mode(command.mode, command.restart)
            case cmd.Sticks() | cmd.SetTarget():
                return self._steer(command)
            case cmd.Dock() | cmd.Undock() | cmd.Reach():
                return self._manoeuvre(command)
            case cmd.ZeroDepth():
                if supervisor.arming is not Arming.DISARMED:
                    return "disarm before zeroing the depth"
                return supervisor.depth_zero.take(supervisor.estimator)
            case cmd.FitDone() if isinstance(supervisor.activity, Calibrating):
                supervisor.activity.procedure.on_fit_done(command)
            case cmd.UseModel():
                return self.use_model(command.model)
            case cmd.UseCamera() if self._extension:
                self._extension.docking_manager.context.camera = command.calibration
            case cmd.RemoveThruster():
                return self._remove_thruster(command.channel)
            case cmd.SetBriskness():
                control = replace(supervisor.vehicle.control, briskness=command.briskness)
                supervisor.retune(replace(supervisor.vehicle, control=control), supervisor.model)
            case cmd.SetSafety():
                if supervisor.arming is not Arming.DISARMED:
                    return "disarm before changing a failsafe"
                self._checks.settings = command.safety
                supervisor.retune(replace(supervisor.vehicle, safety=command.safety), supervisor.model)
            case cmd.MotorTest():
                return self._test_motor(command)
            case cmd.SetAccessory():
                return self.accessories.set(command, supervisor.arming, self._event_queue.time_s)
            case cmd.ReleaseMagnet():
                return self._release_magnet(command.duration_s)
        return None

    def _start(self, task: Task) -> str | None:
        supervisor = self._supervisor
        armed = supervisor.arming is not Arming.DISARMED
        if armed and isinstance(task, cmd.Arm):
            return None
        if supervisor.arming.is_failsafe or (armed and isinstance(task, cmd.SpinThruster)):
            return "disarm first"
        if reasons := self.refusals(task):
            return "; ".join(reasons)
        if is_forced(task):
            if (mode := highest_working_mode(supervisor.mode, supervisor.state, self.hazards)) != supervisor.mode:
                supervisor.change_mode(mode)
            self._accept_hazards()
        supervisor.start(task)
        return None

    def _test_motor(self, command: cmd.MotorTest) -> str | None:
        supervisor = self._supervisor
        is_manual = supervisor.is_piloted and supervisor.mode == "manual" and not supervisor.is_led
        if not (is_manual or isinstance(supervisor.activity, Spinning)):
            return "arm in manual mode before testing a motor"
        if command.channel not in supervisor.vehicle.channels:
            return f"no thruster is on channel {command.channel}"
        supervisor.flight = None  # so that any failsafe disarms
        supervisor.start(cmd.SpinThruster(command.channel, command.force_n, _MOTOR_TEST_S))
        return None

    def _set_mode(self, mode: cmd.Mode, restart: bool) -> str | None:
        supervisor = self._supervisor
        if supervisor.arming is Arming.DISARMED:
            refusal = mode_refusal(mode, supervisor.state)
        else:
            refusal = "; ".join(recovery_refusals(mode, supervisor.state, self.hazards))
        if refusal:
            return f"a failsafe is in force: {refusal}" if supervisor.arming.is_failsafe else refusal
        if supervisor.arming.is_failsafe:
            self._accept_hazards()
        supervisor.change_mode(mode, restart)
        return None

    def _accept_hazards(self) -> None:
        """The pilot has chosen to fly with the hazards that are present."""
        self._checks.start_again(self.hazards)
        self._supervisor.accepted = dict.fromkeys(self.hazards, self._event_queue.time_s)
        if self.hazards:
            self._event_queue.emit("warning", f"recover the vehicle now: {'; '.join(self.hazards.values())}")

    def _steer(self, command: cmd.Sticks | cmd.SetTarget) -> str | None:
        supervisor = self._supervisor
        if self._member and supervisor.is_following:
            return f"robot {self._member.election.vote} leads the cluster: steer that one"
        if supervisor.arming is Arming.WAITING:
            return f"{_NOT_PILOTED}: the ESCs are still arming, so wait for the event 'armed'"
        if supervisor.arming is not Arming.ACTIVE or not isinstance(supervisor.activity, Piloting):
            return _NOT_PILOTED
        if isinstance(command, cmd.SetTarget):
            if refusal := supervisor.activity.pilot.set_target(command):
                return refusal
        else:
            supervisor.activity.pilot.steer(command, self._event_queue.time_s)
        if command != cmd.Sticks():
            supervisor.standby.end()
        return None

    def _manoeuvre(self, command: ManoeuvreCommand) -> str | None:
        supervisor = self._supervisor
        if self._extension is None:
            return "the vehicle has no connector: add [[connectors]] to its file"
        if refusal := self._extension.refusal(command) if supervisor.is_piloted else _NOT_PILOTED:
            return refusal
        supervisor.manoeuvre(self._extension.begin(command))
        return None

    def _release_magnet(self, duration_s: float) -> str | None:
        latches = self._extension.docking_manager.context.latches if self._extension else None
        if duration_s and self._member and latches and latches.mates and self._supervisor.arming is not Arming.DISARMED:
            return "the magnet would latch again without the cluster knowing: undock, or disarm first"
        if refusal := self._magnet.release(duration_s, self._event_queue.time_s):
            return refusal
        if duration_s and latches:
            latches.free_all()
        self._event_queue.emit("magnet", f"powered for {duration_s:g} s, to release")
        return None

    def use_model(self, model: Model) -> str | None:
        supervisor = self._supervisor
        if supervisor.arming is not Arming.DISARMED:
            return "disarm before changing the model"
        if model.cluster and self._member:
            self._member.calibrations[model.cluster] = model
            return None
        if refusal := model_refusal(model, supervisor.vehicle):
            return refusal
        supervisor.model = model = model.in_order(supervisor.vehicle.channels)
        self._checks.matrix = model.matrix
        supervisor.thrusters.use(model)
        supervisor.thrusters.stalls.forget()
        supervisor.refinement.reset(model)
        supervisor.estimator.use(model.dynamics)
        return None

    def _remove_thruster(self, channel: int) -> str | None:
        supervisor = self._supervisor
        if supervisor.model is None or channel not in supervisor.model.channels:
            return f"the model has no thruster on channel {channel}"
        supervisor.thrusters.stalls.forget(supervisor.model.channels.index(channel))
        model = with_column(supervisor.model, channel, np.zeros(6), "silent")
        self._event_queue.emit(
            "model", f"thruster {channel} is switched off; the vehicle {describe_axes(model)}", channel
        )
        supervisor.retune(supervisor.vehicle, model)
        return None
