"""Seeded dives with faults, judged by their outcomes from the simulator's truth. docs/figures/safety.md has the method.

python -m tools.benchmarks.campaign [DIVES] [--first-seed N] [--minutes M] [--serial] [--tell]
"""

import argparse
import math
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from itertools import takewhile
from multiprocessing import get_context
from typing import NamedTuple

from hal import rotations as rot
from hal.devices import Wiring
from hal.rig import Rig
from hal.sim.backend import SimBackend
from hal.sim.world import World
from onboard import commands as cmd
from onboard.core import Core
from onboard.types.mission import Mission, Step
from onboard.types.settings.safety import SafetySettings
from onboard.types.vehicle import ControlSettings, EscSettings
from tools.benchmarks.campaign_plans import CHANNELS, Plan, Silence, Stall, draw
from tools.benchmarks.referee import Breach, Referee
from tools.harness.common import print_table
from tools.harness.dive import bare_vehicle

_TIMEOUT_S = 6.0  # of a hold and of an ascent, shortened to keep the dives short
_WATCHED_S, _HEALTHY_S = 8.0, 16.0  # after the last fault, and in all
_KEPT_UP_S, _LONGEST_S = _TIMEOUT_S + 4, 70.0
_PILOT_S, _OBEYED_M = 8.0, 0.5
_FORCE_IT = "arm it by force"  # a connected pilot does so when the vehicle says this
_WITHIN_LIMITS = "all but a drifting depth, or a lost IMU on a heavy or flooding vehicle"
# From the start of the job, in seconds: the sticks of "steer".
_STEERING = (
    (1.0, cmd.Sticks(down=0.8)),
    (4.0, cmd.Sticks(forward=1.0)),
    (8.0, cmd.Sticks(right=0.5, yaw=0.6)),
    (10.0, cmd.Sticks(down=-0.5)),
    (12.0, cmd.Sticks()),
)


class Outcome(NamedTuple):
    seed: int
    breaches: dict[Breach, str]
    ending: str
    duration_s: float
    worst_depth_m: float
    worst_position_m: float
    events: list[tuple[float, str, str]]


class Flight:
    """One dive: the simulator, the core, an operator and the referee."""

    def __init__(self, plan: Plan, make_core: Callable[..., Core] = Core) -> None:
        vehicle = bare_vehicle(
            esc=EscSettings(arming_s=1.5),
            control=ControlSettings(rate_hz=plan.rate_hz),
            safety=SafetySettings(hold_timeout_s=_TIMEOUT_S, surface_timeout_s=_TIMEOUT_S),
        )
        self.plan, self.core = plan, make_core(vehicle, plan.model)
        self.world = World(plan.truth, step_s=1.01 / plan.rate_hz)
        self.world.inject(*plan.faults)
        self.referee = Referee(self.world, plan.is_healthy, plan.job == "deck", plan.roof_m)
        self.events: list[tuple[float, str, str]] = []
        self._backend = SimBackend(self.world, Wiring(CHANNELS, rate_hz=plan.rate_hz))
        self._rig = Rig((self._backend,), self._backend.devices)
        self._stalls = [fault for fault in plan.faults if isinstance(fault, Stall)]
        self._silent_s = min((fault.start_s for fault in plan.faults if isinstance(fault, Silence)), default=1e9)
        self._tick()

    def fly(self) -> str:
        """Returns how the dive ended."""
        plan, referee = self.plan, self.referee
        self._begin()
        self._work(_HEALTHY_S if plan.is_healthy else plan.last_change_s + _WATCHED_S)
        referee.order_depth(None)
        referee.order_station(False)
        if plan.job == "deck":
            self._run(4.0)
            return "on deck"
        has_pilot = plan.job != "mission" and self._silent_s > _LONGEST_S
        if has_pilot and referee.failsafe_s is not None and plan.pilot_takes_over:
            self._run(max(plan.last_change_s + 4.0 - self.world.time_s, 1.0))
            return self._recover()
        if has_pilot and self.output.armed:
            self._run(plan.last_change_s + 4.0 - self.world.time_s)
            if self._pilot_up():
                return "under its pilot"
            if referee.failsafe_s is None:
                return self._lose("it ignored its pilot")
        if has_pilot and not self.output.armed:
            self._run(plan.last_change_s + 1.0 - self.world.time_s)
            if any(_FORCE_IT in message for _, _, message in self.events):
                return self._recover()
        return self._come_home()

    def _recover(self) -> str:
        return "under its pilot" if self._take_over() and self._pilot_up() else self._lose("the pilot was refused")

    def _tick(self, *commands: cmd.Command) -> None:
        now_s = self.world.time_s
        if self._stalls and now_s >= self._stalls[0].start_s:
            self.world.step(self._backend.pulses_us, self._stalls.pop().duration_s)
        commands = (cmd.OperatorAlive(3.0), *commands) if now_s < self._silent_s else ()
        self.output = output = self.core.step(self._rig.sample(self._backend.advance()), commands)
        self._rig.drive(output.pulses_us, output.armed)
        said = [(event.kind, event.message) for event in output.events]
        self.events += [(self.world.time_s, *event) for event in said]
        self.referee.watch(output.pulses_us, output.armed, said)

    def _run(self, duration_s: float, *repeated: cmd.Command, until: Callable[[], object] = bool) -> None:
        end_s = self.world.time_s + duration_s
        while self.world.time_s < end_s and not until():
            self._tick(*repeated)

    def _has_said(self, kind: str) -> bool:
        return any(event.kind == kind for event in self.output.events)

    def _begin(self) -> None:
        self._run(0.3)
        mode = {"deck": self.plan.deck_mode, "station": "position"}.get(self.plan.job, "depth")
        for _ in range(20):  # the operator tries again while the sensors settle
            self._tick(cmd.SetMode(mode), cmd.Arm())
            self._run(0.5, until=lambda: self.output.armed)
            if self.output.armed:
                break
        self._run(10.0, until=lambda: self._has_said("armed") or not self.output.armed)
        if not self.output.armed and self.plan.is_healthy:
            self.referee.record(Breach.FALSE_ALARM, "it did not arm")

    def _work(self, end_s: float) -> None:
        """Gives the job's orders, until the time is up or there is a failsafe."""
        job, referee, began_s = self.plan.job, self.referee, self.world.time_s
        state = self.output.state  # what the operator sees
        deeper_m = 1.5 if state.position_m[2] < 1.5 else 0.0
        referee.order_depth(None if job == "deck" else deeper_m + 0.5 * (job == "mission"))
        referee.order_station(job == "station")
        if job == "mission":
            depth_m = state.position_m[2] + deeper_m
            steps = (Step(4.0, depth_m=depth_m + 0.5), Step(3.0, roll_deg=45), Step(3.0, roll_deg=0, depth_m=depth_m))
            self._tick(cmd.FlyMission(Mission(steps)))
        elif job != "deck" and deeper_m:
            self._tick(cmd.SetTarget(depth_m=state.position_m[2] + deeper_m))
        script, sticks = list(_STEERING) * (job == "steer"), cmd.Sticks()
        while self.world.time_s < end_s and referee.failsafe_s is None and self.output.armed:
            if script and self.world.time_s - began_s > script[0][0]:
                sticks = script.pop(0)[1]
                referee.order_depth(1e3 * sticks.down)
            if self.world.time_s > self._silent_s + 0.5 and sticks.down:  # they centre themselves
                sticks, script = cmd.Sticks(), []
                referee.order_depth(0.0)
            elif self.world.time_s > self._silent_s:
                script = []
            self._tick(*[sticks] * (job == "steer"))
            if self._has_said("mission_done"):
                return

    def _take_over(self) -> bool:
        """The pilot asks for the modes that need no depth, and arms by force if the vehicle has disarmed."""
        for mode in ("attitude", "manual"):
            self._tick(cmd.SetMode(mode))
            if not self.output.refusals[-1]:
                break
        else:
            return False
        if not self.output.armed:
            self._tick(cmd.Arm(force=True))
            self._run(5.0, until=lambda: self._has_said("armed") or not self.output.armed)
        return self.output.armed

    def _pilot_up(self) -> bool:
        """Whether the vehicle rises, or stays at the top, under its pilot's stick."""
        referee, end_s, deepest_m = self.referee, self.world.time_s + _PILOT_S, self.referee.depths_m[1]
        while self.world.time_s < end_s:
            if self.output.mode == "manual":  # the pilot can see which way is up
                self._tick(cmd.Sticks(*rot.scale(rot.down_in_body(self.world.motion.attitude), -0.8)))
            else:
                self._tick(cmd.Sticks(down=-0.8))
            if self.output.refusals[-1]:
                return False
            deepest_m = max(deepest_m, referee.depths_m[1])
            if referee.afloat_s > 0.5 or deepest_m - referee.depths_m[1] > _OBEYED_M:
                return True
        return False

    def _come_home(self) -> str:
        referee, plan = self.referee, self.plan
        while self.output.armed and self.world.time_s < _LONGEST_S:
            self._tick()
            if referee.afloat_s > (0.0 if referee.floats() else _KEPT_UP_S) and self.world.time_s > plan.last_change_s:
                return "at the surface" if referee.floats() else "kept up"
        if self.output.armed:
            return self._lose("it did not come up")
        self._run(0.5)
        return "floats up" if referee.floats() else self._lose("it was disarmed, and sinks")

    def _lose(self, why: str) -> str:
        self.referee.record(Breach.LOST, why)
        return "lost"


def judge(plan: Plan, make_core: Callable[..., Core] = Core) -> Outcome:
    flight = Flight(plan, make_core)
    referee = flight.referee
    try:
        ending = flight.fly()
    except Exception as error:
        referee.record(Breach.CRASHED, repr(error))
        ending = "crashed"
    figures = (flight.world.time_s, referee.worst_depth_m, referee.worst_position_m)
    return Outcome(plan.seed, referee.breaches, ending, *figures, flight.events)


def judge_seed(seed: int) -> tuple[Outcome, str, set[str]]:
    """Also returns the dive's description, and the rows of the table that it counts in."""
    plan = draw(seed)
    groups = {"all", plan.truth.conditions, "pairs" if len(plan.names) > 1 else "all"}
    groups |= {"healthy"} if plan.is_healthy else set(plan.names)
    if plan.is_within_limits:
        groups.add(_WITHIN_LIMITS)
    if plan.drift_m_s:
        band = "under 0.3" if plan.drift_m_s < 0.3 else "0.3 to 1" if plan.drift_m_s < 1 else "1 to 2"
        groups.add(f"depth drifts {band} m/s, {'at sea' if plan.truth.conditions == 'sea' else 'not at sea'}")
    if plan.sinks and "lost IMU" in plan.names:
        groups.add("lost IMU, heavy or flooding")
    return judge(plan), describe(plan), groups


def describe(plan: Plan) -> str:
    body = plan.truth.body
    return (
        f"{plan.truth.conditions}, {body.mass_kg:.0f} kg, {body.net_buoyancy_n:+.0f} N, {plan.job}, "
        f"{' + '.join(plan.names)}{f' at {plan.drift_m_s:.2f} m/s' if plan.drift_m_s else ''}"
    )


def report(outcomes: Iterable[tuple[Outcome, str, set[str]]], tell: bool = False) -> bool:
    """Prints each breach as it comes, and then the totals. Returns whether there was any."""
    dives, breaches, endings, duration_s = Counter[str](), Counter[tuple[str, Breach]](), Counter[str](), 0.0
    for outcome, description, groups in outcomes:
        dives.update(groups)
        breaches.update((group, breach) for group in groups for breach in outcome.breaches)
        endings[outcome.ending] += 1
        duration_s += outcome.duration_s
        for breach, detail in outcome.breaches.items():
            print(f"seed {outcome.seed} ({description}): {breach.name.lower()}: {detail}", flush=True)
        for time_s, kind, message in outcome.events if tell else ():
            print(f"  {time_s:6.2f} s  {kind}: {message}")
        if not dives["all"] % 100:
            print(f"{dives['all']} dives done", flush=True)
    rows = [(group, count, *(breaches[group, breach] for breach in Breach)) for group, count in dives.most_common()]
    print(f"\n{duration_s / 3600:.1f} simulated hours. Endings: {dict(endings.most_common())}\n")
    print_table(("Dives with", "Count", *(breach.name.lower().replace("_", " ") for breach in Breach)), *rows)
    return bool(breaches)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("dives", type=int, nargs="?", default=2000)
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--serial", action="store_true", help="in this one process")
    parser.add_argument("--tell", action="store_true", help="print every event")
    parser.add_argument("--minutes", type=float, default=math.inf, help="stop after this time, and report what is done")
    chosen = parser.parse_args()
    seeds = range(chosen.first_seed, chosen.first_seed + chosen.dives)
    end_s = time.monotonic() + 60 * chosen.minutes
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        outcomes = map(judge_seed, seeds) if chosen.serial else pool.map(judge_seed, seeds)
        has_breach = report(takewhile(lambda _: time.monotonic() < end_s, outcomes), chosen.tell)
        pool.shutdown(cancel_futures=True)
    sys.exit(has_breach)


if __name__ == "__main__":
    main()
