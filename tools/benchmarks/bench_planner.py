"""The planner against shortest-path plans, against an exhaustive search, and as the fleet grows.

Every energy is the planner's own model, and every plan is put through the checker. Random scenarios are those of
tools/harness/random_scenarios.py, in order of seed. Seeds below 200 were used in development.
"""

import argparse
import resource
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields, replace
from functools import cache
from itertools import count, islice
from multiprocessing import get_context

import numpy as np

from hal import rotations as rot
from hal.errors import RefusedError
from onboard.files.documents import read_toml
from onboard.files.scenario_file import PRESETS, interpret_scenario, load_scenario
from onboard.planning.beam import refined
from onboard.planning.checker import check
from onboard.planning.layout import State
from onboard.planning.move_cost import MoveCost
from onboard.planning.parallel_moves import Wave
from onboard.planning.plan import Plan
from onboard.planning.planner import as_plan, plan_with
from onboard.planning.power import Drive
from onboard.planning.problem import Options, Problem
from onboard.planning.routes import Router
from onboard.planning.scenario import Scenario
from onboard.planning.schedule import replayed, steps_of
from onboard.planning.solver import BASELINE, Solution, Solver, finished, speeds_for
from tools.harness.common import print_table
from tools.harness.random_scenarios import random_scenario

PAPERS_BASELINE = Options("distance", False, False, False, False, False)
PAPERS_PLAN = Options("energy", False, False, False, False, False)
OTHERS = (
    "the paper's baseline: greedy, nose first",
    "the same, sidling",
    "the baseline",
    "the baseline, with our speeds and rates of turn",
    "and with robots moving together",
    "and with early starts and overlapping waves",
)
USES = ("hotel load at rest", "holding trim and tools", "travel", "turning", "undocking coil", "docking")


def checked(scenario: Scenario, options: Options) -> Plan:
    return verified(scenario, plan_with(scenario, options))


def verified(scenario: Scenario, found: Plan) -> Plan:
    if violations := check(scenario, found):
        raise SystemExit(f"{scenario.name}: {violations}")
    return found


def exhaustive(scenario: Scenario) -> Plan:
    """Every choice of who stays, assignment, order and grouping into waves, with Theta* on every move.

    No robot waits aside, and the waves do not overlap.
    """
    problem = Solver(scenario).problem(Options(), list(scenario.slots))

    def waves_from(state: State, wave: Wave | None = None) -> Iterator[Wave]:
        others = wave.routes if wave else ()
        for _, robot, seat in problem.choices(state, others):
            after = problem.layout.after(wave.after if wave else state, [(robot, seat)])
            if problem.cost_to_go(after) < np.inf and (
                longer := problem.wave(state, others, robot, seat, thorough=True)
            ):
                yield longer
                yield from waves_from(state, longer)

    @cache
    def best(state: State) -> tuple[float, tuple[Wave, ...]]:
        if problem.is_done(state):
            return 0.0, ()
        ways = ((wave.energy_j + best(wave.after)[0], (wave, *best(wave.after)[1])) for wave in waves_from(state))
        return min(ways, key=lambda way: way[0], default=(np.inf, ()))

    energy_j, waves = min(map(best, problem.roots()), key=lambda way: way[0], default=(np.inf, ()))
    if energy_j == np.inf:
        raise RefusedError("there is no plan")
    return as_plan(Solution(problem, tuple(refined(problem, wave) for wave in waves)), Options())


def line_behind_the_tool() -> Scenario:
    """The other way to read the paper's goal. Each robot then docks to the one before, so none can move together."""
    tables = read_toml(PRESETS / "t-to-line.toml")
    chain = ["tool", *(slot["name"] for slot in tables["goal"]["slots"])]
    tables["goal"]["joints"] = [[f"{chain[n + 1]}.front", f"{chain[n]}.back"] for n in range(4)]
    return interpret_scenario(tables, PRESETS / "t-to-line.toml")


def unless_refused(scenario: Scenario, options: Options) -> Plan | None:
    try:
        return checked(scenario, options)
    except RefusedError:
        return None


def shortest_plans(scenario: Scenario) -> list[Plan | None]:
    """The baseline, and then its assignment and shortest paths with more and more of our timing."""
    solver, slots = Solver(scenario), list(scenario.slots)
    if isinstance(solution := solver.solve(BASELINE, slots), str):
        return [None] * 4
    (problem, waves, _), plans = solution, [as_plan(solution, BASELINE)]
    router = Router(problem.geometry, "distance", speeds_for(scenario, Options()), may_sidle=True, slows_turns=True)
    for options in (Options(moves_together=False), Options(starts_early=False), Options()):
        timed = Problem(router, solver.feasibility(bool(problem.layout.grips)), options, slots, ())
        waves = waves and replayed(timed, waves[0].before, steps_of(waves))
        found = [as_plan(each, options) for each in finished(timed, [waves])]
        plans.append(verified(scenario, min(plans[-1], *found, key=lambda each: each.energy_j)))
    return plans


def uses_j(scenario: Scenario, found: Plan) -> list[float]:
    """The plan's energy by each of USES. Turning is what a robot without rotational inertia and drag would save."""
    hotel_j = sum(robot.holding_w for robot in scenario.robots) * found.duration_s
    turning_j = coil_j = 0.0
    for move in found.moves:
        body = scenario.body(move.robot)
        rotational = (field.name for field in fields(body.physics) if field.name.endswith(("_kg_m2", "_m_s", "_m_s2")))
        spinning = replace(body.physics, **{name: rot.scale(getattr(body.physics, name), 1e-3) for name in rotational})
        true, free = (
            MoveCost(Drive(each, scenario.current_m_s), np.array([move.speed_m_s]), True, np.array([move.turn_rad_s]))
            for each in (body, replace(body, physics=spinning))
        )
        face = body.faces[move.docks[0].connector] if move.docks else None
        prices = [each.price(move.start, move.waypoints_m, move.goal, False, face) for each in (true, free)]
        turning_j += (prices[0].moving_j - prices[1].moving_j)[int(move.sidles)]
        coil_j += move.docking_j - prices[0].docking_j
        hotel_j -= body.holding_w * move.duration_s
    travel_j, docking_j = found.moving_j - turning_j, found.docking_j - coil_j
    return [hotel_j, found.balancing_j - hotel_j, travel_j, turning_j, coil_j, docking_j, found.duration_s]


def savings(scenarios: int, first_seed: int) -> None:
    named = {name: load_scenario(name) for name in ("t-to-line", "i-to-l")}
    named["tool at the end"] = line_behind_the_tool()
    drawn = [random_scenario(seed) for seed in range(first_seed, first_seed + scenarios)]
    simple = (Options(), PAPERS_PLAN, PAPERS_BASELINE, Options("distance", False, False, False, False, True))
    rows = [[*(unless_refused(each, o) for o in simple), *shortest_plans(each)] for each in (*named.values(), *drawn)]
    ours_j, papers_j, *others_j = np.array([[each.energy_j if each else np.nan for each in row] for row in rows]).T

    def row(label: str, saved: np.ndarray) -> list[object]:
        random = saved[len(named) :]
        shares = (*saved[: len(named)], *np.nanpercentile(random, (50, 25, 75, 0)))
        return [label, *(f"{share:.1%}" for share in shares), int(np.isnan(random).sum())]

    print_table(
        ["ours saves, against", *named, f"median of {scenarios} random", "25 %", "75 %", "least", "refused by either"],
        *(row(label, 1 - ours_j / other_j) for label, other_j in zip(OTHERS, others_j, strict=True)),
        row("(the paper's plan, against the paper's baseline)", 1 - papers_j / others_j[0]),
    )
    sizes, saved = np.array([len(each.robots) for each in drawn]), (1 - ours_j / others_j[2])[len(named) :]
    print_table(
        ["robots", "scenarios", "ours against the baseline, median"],
        *([n, (sizes == n).sum(), f"{np.nanmedian(saved[sizes == n]):.1%}"] for n in np.unique(sizes)),
    )
    pairs = [(each, row[0], row[4]) for each, row in zip((*named.values(), *drawn), rows, strict=True)]
    uses = np.array([[uses_j(each, found) for found in both] for each, *both in pairs if all(both)])
    columns = np.vstack([uses[1], uses[len(named) :].mean(axis=0)]).T
    print_table(
        ["joules for", "i-to-l: ours", "baseline", "mean of random: ours", "baseline"],
        *([use, *(f"{part:.0f}" for part in parts)] for use, parts in zip((*USES, "(seconds)"), columns, strict=True)),
    )
    medians = np.nanmedian(np.random.default_rng(0).choice(saved, (2000, len(saved))), axis=1)
    print("95 % bootstrap interval of the median:", *(f"{end:.1%}" for end in np.percentile(medians, (2.5, 97.5))))
    print(
        "ours and the baseline take",
        *(f"{a:.0f} and {b:.0f} J;" for a, b in zip(ours_j[:3], others_j[2], strict=False)),
    )
    print(
        "seeds that ours refused:", [first_seed + int(n) for n in np.flatnonzero(np.isnan(ours_j[len(named) :]))], "\n"
    )


def gaps(scenarios: int, first_seed: int) -> None:
    rows = []
    for robots in (3, 4, 5):
        drawn = (random_scenario(seed, robots) for seed in count(first_seed))
        direct = islice((each for each in drawn if unless_refused(each, PAPERS_BASELINE)), scenarios)
        gap = [
            checked(scenario, Options(starts_early=False)).energy_j / exhaustive(scenario).energy_j - 1
            for scenario in direct
        ]
        rows.append([robots, len(gap), f"{np.median(gap):.2%}", f"{max(gap):.2%}"])
    print_table(["robots", "scenarios", "over exhaustive, median", "worst"], *rows)


def _timed(robots: int, seed: int) -> list[object]:
    scenario = random_scenario(seed, robots) if robots > 4 else load_scenario("t-to-line")
    began_s = time.process_time()
    try:
        found = plan_with(scenario, Options())
    except RefusedError:
        found = None
    planned_s = time.process_time()
    verdict = "refused" if found is None else check(scenario, found) or f"{len(found.waves)} waves"
    times = (f"{seconds:.1f} s" for seconds in (planned_s - began_s, time.process_time() - planned_s))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [robots, scenario.name, verdict, *times, f"{peak_mb:.0f} MB"]


def _buildable(robots: int) -> Iterator[int]:
    """Seeds. A large random tree often has a slot that no robot could slide into, and is refused without a search."""
    for seed in count():
        scenario = random_scenario(seed, robots)
        if not Solver(scenario).problem(BASELINE, list(scenario.slots)).approaches.why_unbuildable():
            yield seed


def growth(scenarios: int, _: int) -> None:
    """Always the first seeds, so that the times of two versions can be compared."""
    jobs = [(4, 0), *((robots, seed) for robots in (10, 20, 30, 40) for seed in islice(_buildable(robots), scenarios))]
    # One at a time, and each in a new process, whose peak memory is then its own.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(_timed, *zip(*jobs, strict=True)))
    print_table(["robots", "scenario", "plan", "processor time", "to check", "peak memory"], *rows)


PARTS = {"savings": (savings, 60), "gaps": (gaps, 6), "growth": (growth, 2)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--scenarios", type=int, help="of each kind; by default 60, 6 and 2 for the three parts")
    parser.add_argument("--first-seed", type=int, default=1000)
    chosen = parser.parse_args()
    for name, (part, default) in PARTS.items():
        if chosen.only in (None, name):
            part(chosen.scenarios or default, chosen.first_seed)
