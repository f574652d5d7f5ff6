"""22.5° steps of a cluster, beside those of its leader alone. Each robot is a different random vehicle.

    python -m tools.benchmarks.bench_cluster [--clusters N] [--first SEED] [--water NAME...]

A step has settled once the true tilt stays within the water's band. Every connector is 3 mm and 1° from where its
vehicle file puts it.
"""

import argparse
import math

import numpy as np

from hal import rotations as rot
from hal.sim.settings import Conditions
from onboard.cli.demos.steps import step
from tools.harness import clusters
from tools.harness.cluster_faults import alarms
from tools.harness.common import in_parallel, print_table, spread

STEP_RAD = math.radians(22.5)
BANDS_DEG = {"calm": 1.5, "pool": 3.0}
TARGET_RATIO = 1.5
LINKS = {"clean": (0.0, 0.0, 0.0), "20 % lost, 10-30 ms": (0.2, 0.01, 0.02)}
CASES = [
    *((shape, "clean") for shape in ("one", "two abreast", "two, nose to side", "four in a block", "four in a line")),
    *((shape, "20 % lost, 10-30 ms") for shape in ("two abreast", "four in a block")),
]


def fly(seed: int, water: Conditions) -> list[list[tuple[float, float, int]]]:
    """For each case, and for roll and then pitch: the mean time, the depth error, and the alarms so far."""
    results = []
    for shape, link in CASES:
        sim_fleet, rows = clusters.cluster(shape, seed, water=water), []
        sim_fleet.sim_network.loss, sim_fleet.sim_network.delay_s, sim_fleet.sim_network.jitter_s = LINKS[link]
        heading_rad = clusters.hover(sim_fleet)
        for axis in (0, 1):
            targets = [rot.from_euler(*np.eye(2)[axis] * angle, heading_rad) for angle in (STEP_RAD, 0.0)]
            times_s, depths_m = zip(*(step(sim_fleet, each, "1", BANDS_DEG[water]) for each in targets), strict=True)
            rows.append((np.mean(times_s), max(depths_m), len(alarms(sim_fleet))))
        results.append(rows)
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--clusters", type=int, default=8)
    parser.add_argument("--first", type=int, default=100, help="the first seed")
    parser.add_argument("--water", nargs="+", choices=BANDS_DEG, default=list(BANDS_DEG))
    chosen = parser.parse_args()
    for water in chosen.water:
        runs = np.array(in_parallel(fly, [(chosen.first + 4 * index, water) for index in range(chosen.clusters)]))
        alone_s, rows = runs[:, 0, :, 0], []
        for place, case in enumerate(CASES):
            times_s, depths_m, raised = np.moveaxis(runs[:, place], 2, 0)
            ratios = (times_s / alone_s).ravel()
            figures = (spread(times_s.ravel(), "{:.2f} s", np.mean), spread(ratios, "{:.2f}", np.mean))
            within = f"{np.sum(ratios <= TARGET_RATIO)} of {ratios.size}"
            rows.append(
                [*case, *figures, within, spread(depths_m.ravel(), "{:.3f} m", np.mean), int(raised[:, 1].sum())]
            )
        print_table([water, "Link", "Settles", "Ratio", f"Within {TARGET_RATIO}", "Depth error", "Alarms"], *rows)


if __name__ == "__main__":
    main()
