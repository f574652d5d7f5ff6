"""One vehicle and a target, stepped by hand and judged by the truth. For the benchmark and the tests."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

from hal.sim.conditions import in_water
from hal.sim.random_vehicle import random_vehicle
from hal.sim.settings import Conditions, SimSettings
from onboard import commands as cmd
from onboard.cli.demos.dock_scene import Scene, with_connector
from onboard.core import Output
from onboard.types.events import Event
from onboard.types.model import Model
from onboard.types.vehicle import ControlSettings, EscSettings, Vehicle
from tools.harness.dive import Dive, Truth, bare_vehicle

_CLEARANCE_EVERY_S = 0.25


class Verdict(NamedTuple):
    docked: bool  # the truth
    claimed: bool
    duration_s: float
    fastest_m_s: float  # of any contact
    clearance_m: float  # the least between the hulls
    attempts: int
    faults: int  # reported of thrusters
    message: str
    let_go: int = 0  # captures that it released


class Trial(Dive):
    def __init__(
        self,
        vehicle: Vehicle,
        sim: SimSettings,
        model: Model | None,
        seed: int = 0,
        has_position: bool = False,
        effects: Collection[str] = (),
    ) -> None:
        self.scene = scene = Scene(vehicle, sim, seed, has_position, effects)
        self.world, self.backend, self.rig = scene.robot, scene.backend, scene.rig
        self.clearance_m, self._measured_s = math.inf, 0.0
        self._begin(vehicle, model)

    def _tick(self, commands: tuple[cmd.Command, ...]) -> Output:
        now_s = self.backend.advance()
        output = self.core.step(self.rig.sample(now_s), commands)
        self.rig.drive(output.pulses_us, output.armed, output.magnet_powered, output.servos_us)
        self.trace.append(Truth(now_s, *self.scene.robot.pose, output.pulses_us))
        if self.stage and now_s >= self._measured_s + _CLEARANCE_EVERY_S:
            self.clearance_m, self._measured_s = min(self.clearance_m, self.scene.multibody.clearance_m()), now_s
        return output

    @property
    def stage(self) -> str | None:
        return self.core.docking_manager.stage if self.core.docking_manager else None

    @property
    def stages(self) -> list[str]:
        return [event.message.partition(":")[0] for event in self.said("docking")]

    def carry_out(self, order: cmd.Command | None, until: Callable[[], object] = bool) -> Event:
        """The last event: the outcome or the refusal, unless `until` came first. With no order, it carries on."""
        if order:
            self.step(order)
        self.run(600, until=lambda: not self.stage or until())
        return self.events[-1]

    def judge(self, order: cmd.Dock | None = None) -> Verdict:
        start_s = self.now.time_s
        last = self.carry_out(order or cmd.Dock())
        return Verdict(
            self.scene.is_docked,
            bool(self.core.latches.mates),
            self.now.time_s - start_s,
            max(self.scene.contact_speeds_m_s, default=0.0),
            self.clearance_m,
            self.stages.count("latch"),
            len(self.said("thruster_fault")),
            last.message,
            sum(event.kind == "released" for event in self.scene.multibody.events),
        )


def drawn_vehicle(seed: int, arm: bool, rate_hz: float, water: Conditions = "calm") -> tuple[Vehicle, SimSettings]:
    """Eight thrusters anywhere, of which the controller is told only the channels."""
    sim = in_water(random_vehicle(range(1, 9), seed), water)
    vehicle = bare_vehicle(control=ControlSettings(rate_hz=rate_hz), esc=EscSettings(arming_s=1.5))
    return with_connector(vehicle, sim, arm), sim


def category_trial(
    vehicle: Vehicle, sim: SimSettings, model: Model, category: str, seed: int, effects: Collection[str] = ()
) -> Trial:
    """Armed, steady and with the target in place. The seed draws the target and the sensors' noise and biases."""
    trial = Trial(vehicle, replace(sim, seed=seed, start_depth_m=3.0), model, seed, effects=effects)
    trial.run(0.3)
    trial.arm().run(1.5)
    trial.scene.place(category)
    return trial
