"""How a cluster of unlike robots meets each of its faults, and whether a healthy one raises an alarm.

python -m tools.benchmarks.bench_cluster_faults [--clusters N] [--first SEED] [--water NAME] [--shape NAME]
"""

import argparse
import math
from collections.abc import Callable
from functools import partial

from hal.errors import RefusedError
from hal.sim.settings import Conditions
from tools.harness import cluster_faults as faults
from tools.harness.clusters import SHAPES, cluster
from tools.harness.common import in_parallel, print_table, spread

Case = Callable[[str, int, Conditions], faults.Outcome]
CASES: dict[str, Case] = {
    "Healthy, turning for 30 s": partial(faults.healthy, is_turning=True),
    "A dead thruster, while turning": partial(faults.dead_thruster, is_turning=True),
    "A dead thruster, in a hold": partial(faults.dead_thruster, is_turning=False),
    "One robot's ESCs reboot, while turning": partial(faults.esc_reboot, is_turning=True),
    "One robot's ESCs reboot, in a hold": partial(faults.esc_reboot, is_turning=False),
}
PAIR_CASES: dict[str, Case] = {
    "The link is cut": faults.split_link,
    "The joint is torn apart": faults.torn_joint,
    "Caught while disarmed, with a position source": partial(faults.caught_while_disarmed, has_position=True),
    "Caught while disarmed, without one": partial(faults.caught_while_disarmed, has_position=False),
}


def calibrates(shape: str, seed: int, water: Conditions) -> bool:
    try:
        cluster(shape, seed, water=water)
    except RefusedError as error:
        print(f"seed {seed} is left out: {error}", flush=True)
        return False
    return True


def fly(case: str, shape: str, seed: int, water: Conditions) -> tuple[bool, float]:
    is_right, time_s, sim_fleet = (CASES | PAIR_CASES)[case](shape, seed, water)
    if not is_right:
        print(f"{case}, seed {seed}, after {time_s:.1f} s:", *dict.fromkeys(faults.alarms(sim_fleet)), flush=True)
    return is_right, time_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--clusters", type=int, default=8)
    parser.add_argument("--first", type=int, default=220, help="the first seed; the tests were developed on lower ones")
    parser.add_argument("--water", choices=("calm", "pool"), default="pool")
    parser.add_argument("--shape", choices=[name for name, joints in SHAPES.items() if joints], default="two abreast")
    chosen, rows = parser.parse_args(), []
    drawn = range(chosen.first, chosen.first + 2 * chosen.clusters, 2)
    seeds = [seed for seed in drawn if calibrates(chosen.shape, seed, chosen.water)]
    for case in CASES | PAIR_CASES if len(SHAPES[chosen.shape]) == 1 else CASES:
        flown = in_parallel(fly, [(case, chosen.shape, seed, chosen.water) for seed in seeds])
        times_s = [time_s for is_right, time_s in flown if is_right and not math.isnan(time_s)]
        rows.append([case, f"{sum(is_right for is_right, _ in flown)} of {len(flown)}", spread(times_s, "{:.1f} s")])
    print_table(["Case", "Right", "Time, in those"], *rows)


if __name__ == "__main__":
    main()
