"""Docking in the nine categories of Barrios et al., with a real camera's flaws, judged by the simulator's truth.

Each seed draws a vehicle of eight thrusters, which calibrates itself and then docks with no position source and an
unmeasured camera. onboard/cli/demos/dock_scene.py places the targets, and hal/sim/multibody/effects.py has the flaws.
Exits with 1 unless 95 % of each row dock, with no wrong belief about being latched and no collision of the hulls.

    python -m tools.benchmarks.bench_docking [PART...] [--seeds 20] [--each 3] [--first-seed 0] [--serial]

hull, arm  every effect at once, in pool water, without and with a six-joint arm
alone      each effect alone, in calm water with a current of 0.1 m/s
scale      as hull, but all of each position reads 0.75 of the truth, as with a wrong tag size
rendered   as hull, on ray-traced pictures through the real detector
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from hal.sim.multibody.effects import EFFECTS
from hal.sim.multibody.settings import SimMagnet
from hal.sim.settings import Conditions
from onboard.cli.demos.dock_scene import CATEGORIES
from onboard.types.model import Model
from tools.harness.common import in_parallel, print_table, spread
from tools.harness.docking_trial import Trial, Verdict, category_trial, drawn_vehicle

_WANTED_SHARE = 0.95
_RATE_HZ = 200.0
_CAPTURE_M_S = SimMagnet().capture_speed_m_s
_HEADS = ("docked", "first try", "wrong beliefs", "let go", "time, s", "contact, m/s", "too fast", "hulls hit")


class Case(NamedTuple):
    name: str
    water: Conditions = "pool"
    effects: tuple[str, ...] = EFFECTS
    arm: bool = False
    is_rendered: bool = False


PARTS = {
    "hull": [Case("everything")],
    "arm": [Case("everything, with the arm", arm=True)],
    "alone": [Case("no effect", "calm", ()), *(Case(effect, "calm", (effect,)) for effect in EFFECTS)],
    "scale": [Case("everything, wrong tag size", effects=(*(e for e in EFFECTS if e != "port"), "size"))],
    "rendered": [Case("everything, rendered", is_rendered=True)],
}


@cache
def calibrated(seed: int, arm: bool, water: Conditions) -> Model | None:
    trial = Trial(*drawn_vehicle(seed, arm, _RATE_HZ, water), None)
    trial.run(0.3)
    if (model := trial.calibrate()) is None:
        print(f"seed {seed}:", *(event.message for event in trial.events[-2:]), sep="\n  ", file=sys.stderr, flush=True)
    return model


def try_seed(case: Case, seed: int, each: int) -> list[Verdict]:
    """Successive seeds take the categories in turn. A vehicle whose calibration fails gives no verdicts."""
    vehicle, sim = drawn_vehicle(seed, case.arm, _RATE_HZ, case.water)
    model, verdicts = calibrated(seed, case.arm, case.water), []
    if model is None:
        return []
    for number in range(each * seed, each * (seed + 1)):
        category = CATEGORIES[number % len(CATEGORIES)]
        trial = category_trial(vehicle, sim, model, category, number + 1, case.effects)
        if case.is_rendered:
            from tools.harness.render import RenderedCamera  # it needs the extra `camera`

            robot, bodies = trial.scene.robot, trial.scene.multibody.bodies.values()
            assert robot.module.camera
            camera = RenderedCamera(robot.module.camera, robot, bodies)
            trial.rig = replace(trial.rig, devices=replace(trial.rig.devices, camera=camera))
        verdicts.append(verdict := trial.judge())
        print(f"{case.name}, seed {seed}, {category}: {verdict}", file=sys.stderr, flush=True)
    return verdicts


def row(name: str, verdicts: Sequence[Verdict]) -> list[object]:
    done = [verdict for verdict in verdicts if verdict.docked and verdict.claimed]
    return [
        name,
        f"{len(done)} of {len(verdicts)}",
        sum(verdict.attempts == 1 for verdict in done),
        sum(verdict.claimed != verdict.docked for verdict in verdicts),
        sum(verdict.let_go for verdict in verdicts),
        spread((verdict.duration_s for verdict in done), "{:.0f}"),
        spread((verdict.fastest_m_s for verdict in verdicts if verdict.fastest_m_s), "{:.2f}"),
        sum(verdict.fastest_m_s > _CAPTURE_M_S for verdict in verdicts),
        sum(verdict.clearance_m < 0 for verdict in verdicts),
        sum(verdict.faults > 0 for verdict in verdicts),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default, all")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--each", type=int, default=3, help="dockings for each seed")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--serial", action="store_true", help="use one process")
    chosen, is_met, rows = parser.parse_args(), True, []
    if unknown := set(chosen.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}; choose from {', '.join(PARTS)}")
    for case in (case for part in chosen.parts or PARTS for case in PARTS[part]):
        jobs = [(case, seed, chosen.each) for seed in range(chosen.first_seed, chosen.first_seed + chosen.seeds)]
        runs = [try_seed(*job) for job in jobs] if chosen.serial else in_parallel(try_seed, jobs)
        every = [verdict for run in runs for verdict in run]
        rows.append([*row(case.name, every), runs.count([])])
        is_met &= sum(verdict.docked for verdict in every) >= _WANTED_SHARE * len(every) > 0
        is_met &= all(verdict.docked == verdict.claimed and verdict.clearance_m >= 0 for verdict in every)
    print_table(("case", *_HEADS, "false faults", "not calibrated"), *rows)
    print("Times and speeds are medians, with the worst in brackets. A false fault blames a sound thruster.")
    print("Let go counts the captures that the vehicle released again.")
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
