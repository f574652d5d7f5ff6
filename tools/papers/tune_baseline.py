"""Tunes the control paper's PIDs, as its authors did by hand. The result is the modular controller's default.

    python -m tools.papers.tune_baseline

A coordinate search on vehicles that the benchmarks do not use, for the mean time to settle steps of attitude and
depth. The controller is given each vehicle's true effectiveness, so no calibration error counts against it.
"""

from dataclasses import replace

import numpy as np

from onboard import commands as cmd
from onboard.core.control.baselines import DEFAULT_ROTATION, DEFAULT_TRANSLATION
from onboard.types.model import Model, ThrusterReport, as_rows
from onboard.types.vehicle import ControlSettings, ModularSettings, Pid
from tools.harness.common import in_parallel, launch
from tools.harness.dive import Dive, bare_vehicle
from tools.harness.reference_dive import ReferenceDive
from tools.harness.scenarios import depths_m, hover, turn_in_steps

TRAINING_SEEDS = range(500, 506)
FACTORS = (1.5, 1.2)


def baseline(water: str, seed: int, gains: ModularSettings | None = None, start_delay: bool = True) -> Dive:
    """The modular controller with a perfect model. In the reference simulator that covers the sensors and ESCs too."""
    dive, channels = launch(water, seed, start_delay=start_delay), tuple(range(1, 9))
    model = Model(1, channels, as_rows(np.zeros((6, 8))), 6, tuple(map(ThrusterReport, channels)))
    model = replace(model, effectiveness=as_rows(dive.true_effectiveness(model)))
    if isinstance(dive, ReferenceDive):
        model = dive.true_model()
    vehicle = bare_vehicle(control=ControlSettings("modular", modular=gains or ModularSettings()))
    return launch(water, seed, vehicle, model, start_delay)


def cost_s(gains: tuple[float, ...], seed: int) -> float:
    dive = baseline("outside", seed, ModularSettings(Pid(*gains[:3]), Pid(*gains[3:])))
    steps = turn_in_steps(dive, hover(dive, settle_s=4), seed % 2, band_deg=1.5, count=4, step_s=4)
    dive.step(cmd.SetTarget(depth_m=2.5))
    outside_band = np.flatnonzero(np.abs(depths_m(dive.run(8)) - 2.5) > 0.05)
    return float(np.mean(steps.settling_s) + 0.25 * 0.005 * outside_band[-1] + 5 * steps.depth_error_m)


def mean_costs_s(tries: list[tuple[float, ...]]) -> np.ndarray:
    costs_s = in_parallel(cost_s, [(gains, seed) for gains in tries for seed in TRAINING_SEEDS])
    return np.reshape(costs_s, (len(tries), -1)).mean(axis=1)


def main() -> None:
    best = tuple(value for pid in (DEFAULT_ROTATION, DEFAULT_TRANSLATION) for value in (pid.kp, pid.ki, pid.kd))
    best_s = float(mean_costs_s([best])[0])
    print(f"{best_s:.2f} s with {best}", flush=True)
    for factor in FACTORS:
        for place in (2, 0, 1, 5, 3, 4):
            tries = [(*best[:place], round(best[place] * by, 2), *best[place + 1 :]) for by in (factor, 1 / factor)]
            best_s, best = min([(best_s, best), *zip(mean_costs_s(tries).tolist(), tries, strict=True)])
            print(f"{best_s:.2f} s with {best}", flush=True)


if __name__ == "__main__":
    main()
