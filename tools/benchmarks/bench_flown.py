"""Plans flown by the robots' real services in the multi-body simulator, beside what the planner said they would take.

The presets are flown by our plan and by the baseline. The random scenarios have three to five robots. Every second one
is in a current of 0.15 m/s, whose direction changes with the seed. Energy is what the thrusters and magnets draw, from
the first move's start to the last's end. A capture is stray unless the plan leaves those two connectors face to face.
With --misfiled the planner has the file's masses and drags, and the simulator has others, on which the robots
calibrate. Seeds below 200 were used in development.
"""

import argparse
import math
import random
from dataclasses import fields, replace
from functools import cache
from itertools import chain
from typing import NamedTuple

from hal import rotations as rot
from hal.errors import RefusedError
from hal.sim.settings import SimBody
from onboard.cli.demos.plan_simulation import PlanSimulation, calibrate_kinds
from onboard.files.documents import read_toml
from onboard.files.scenario_file import PRESETS, interpret_scenario, load_scenario
from onboard.planning.checked_plan import checked_plan
from onboard.planning.plan import Cost, Plan
from onboard.planning.scenario import Body, Scenario, both_ways
from onboard.planning.shapes import mated
from onboard.types.motion_limits import is_oblique
from tools.harness.common import in_parallel
from tools.harness.random_scenarios import random_scenario

CURRENT_M_S = 0.15
FILE_ERRORS = (0.1, 0.3, 0.3)  # the largest, in mass, added mass and drag; each is drawn as at least half of that
LINE = "line of three"
KNOTTED = (13, 14, 18)  # seeds of random scenarios for which no plan is found unless a robot waits aside
HEADS = (
    "Scenario", "Cost", "Current towards", "True mass, added mass, drag", "Robots", "Waits", "Oblique entries",
    "Reached", "Plans", "Missed latches", "Stray captures", "Planned", "Flown", "Error", "Least gap",
)  # fmt: skip


class Flight(NamedTuple):
    source: str | int  # a preset, a file, LINE, or a random scenario's seed
    cost: Cost = "energy"
    current_deg: int | None = None
    robots: int | None = None  # of a random scenario; by default, as many as its seed draws
    error_seed: int | None = None  # draws the errors of the file's masses and drags


@cache
def models() -> dict:
    """Of the presets' kind of robot. Each robot differs from the calibrated one in trim, noise and biases."""
    return calibrate_kinds(load_scenario("t-to-line"))


def scenario_of(flight: Flight) -> Scenario:
    if flight.source == LINE:
        scenario = _line_of_three()
    elif isinstance(flight.source, str):
        scenario = load_scenario(flight.source)
    else:
        scenario = random_scenario(flight.source, flight.robots)
    if flight.current_deg is None:
        return scenario
    north, east = (CURRENT_M_S * part(math.radians(flight.current_deg)) for part in (math.cos, math.sin))
    return replace(scenario, current_m_s=(north, east, 0.0))


def _line_of_three() -> Scenario:
    """The tail robot has the camera, and must come to the head of the same line."""
    tables = read_toml(PRESETS / "i-to-l.toml")
    tables |= {"name": LINE, "water": {"min_m": [-6, -5, 0], "max_m": [8, 5, 4]}}
    tables["robots"][2]["capabilities"] = ["camera"]
    tables["start"]["poses"] = [{"name": "r3", "position_m": [0, 0, 2]}]
    tables["goal"] = {
        "slots": [{"name": "stern"}, {"name": "middle"}, {"name": "bow", "needs": ["camera"]}],
        "poses": [{"name": "stern", "position_m": [0, 0, 2]}],
        "joints": [["stern.front", "middle.back"], ["middle.front", "bow.back"]],
    }
    return interpret_scenario(tables, PRESETS / "i-to-l.toml")


def misfiled(scenario: Scenario, seed: int) -> tuple[Scenario, str]:
    """The true bodies of a scenario whose file is wrong, and the errors in words. All bodies share the errors."""
    draw = random.Random(seed)
    mass, added, drag = (1 + draw.choice((-1, 1)) * draw.uniform(most / 2, most) for most in FILE_ERRORS)
    factors = {"inertia_kg_m2": mass, "added_mass_kg": added, "added_inertia_kg_m2": added}
    factors |= {field.name: drag for field in fields(SimBody) if "_drag_" in field.name}

    def true(body: Body) -> Body:
        scaled = {key: rot.scale(getattr(body.physics, key), factor) for key, factor in factors.items()}
        return replace(body, physics=replace(body.physics, mass_kg=mass * body.physics.mass_kg, **scaled))

    truth = replace(scenario, robots=tuple(map(true, scenario.robots)), tools=tuple(map(true, scenario.tools)))
    return truth, ", ".join(f"{factor - 1:+.0%}" for factor in (mass, added, drag))


def meetings(scenario: Scenario, planned: Plan) -> set[tuple[str, ...]]:
    """The connectors that stand face to face after some wave, as a robot's may with one that has yet to leave."""
    bodies, poses = {body.name: body for body in scenario.bodies}, {body.name: body.start for body in scenario.bodies}
    met: set[tuple[str, ...]] = set()
    for wave in planned.waves:
        poses.update({move.robot: move.goal for move in wave})
        arrived = {move.robot for move in wave}
        met.update(both_ways([joint for joint in mated(poses, bodies) if arrived & {joint.body, joint.other}]))
    return met


def fly(flight: Flight) -> list[object]:
    scenario = scenario_of(flight)
    truth, errors = (None, "") if flight.error_seed is None else misfiled(scenario, flight.error_seed)
    current = "" if flight.current_deg is None else f"{flight.current_deg}°"
    job = [scenario.name, flight.cost, current, errors, len(scenario.robots)]
    try:
        planned = checked_plan(scenario, flight.cost, "whole")
    except RefusedError:
        return [*job, "", "", "refused"]
    known = models() if not truth and {robot.kind for robot in scenario.robots} == models().keys() else None
    rehearsal = PlanSimulation(
        scenario, planned, known or calibrate_kinds(truth or scenario), 1, lambda message: None, truth
    )
    rehearsal.run()
    flown_j = sum(rehearsal.energy_j.values())
    meant = meetings(scenario, planned)
    strays = sum(each.kind == "captured" and each.ends not in meant for each in rehearsal.multibody.events)
    misses = sum(event.message.startswith("back off") for _, event in rehearsal.sim_fleet.events)
    faces = [(move, scenario.body(move.robot).faces[move.docks[0].connector]) for move in planned.moves if move.docks]
    slants = sum(is_oblique(move.entry_m, move.goal, face) for move, face in faces)
    return [
        *job, sum(move.waits for move in planned.moves), slants, rehearsal.coordinator.failure or rehearsal.is_reached,
        len(rehearsal.coordinator.plans), misses, strays,
        f"{planned.energy_j:.0f} J, {planned.duration_s:.0f} s", f"{flown_j:.0f} J, {rehearsal.duration_s:.0f} s",
        f"{planned.energy_j / flown_j - 1:+.1%}", f"{rehearsal.clearance_m:.3f} m",
    ]  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("scenarios", type=int, nargs="?", default=8, help="how many random ones")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--serial", action="store_true", help="in one process, printing each row as it is flown")
    parser.add_argument("--baseline", action="store_true", help="also fly the baseline of each random scenario")
    parser.add_argument("--misfiled", action="store_true", help="the random scenarios' true masses and drags differ")
    parser.add_argument("--sizes", type=int, default=3, help="how many fleet sizes, from three robots up")
    parser.add_argument("--scenario", action="append", default=[], help="also fly this preset or scenario file")
    parser.add_argument("--no-presets", action="store_true", help="nor the scenarios in which a robot must wait aside")
    chosen = parser.parse_args()
    jobs = [Flight(name) for name in chosen.scenario]
    if not chosen.no_presets:
        ways = (("energy", None), ("distance", None), ("energy", 90))
        jobs += [Flight(name, *way) for name in ("t-to-line", "i-to-l") for way in ways]
        jobs += [Flight(LINE), Flight(LINE, current_deg=90), *map(Flight, KNOTTED)]
    for seed in range(chosen.first_seed, chosen.first_seed + chosen.scenarios):
        costs = ("energy", "distance") if chosen.baseline else ("energy",)
        current_deg, error_seed = 55 * seed % 360 if seed % 2 else None, seed if chosen.misfiled else None
        jobs += [Flight(seed, cost, current_deg, 3 + seed % chosen.sizes, error_seed) for cost in costs]
    rows = map(fly, jobs) if chosen.serial else in_parallel(fly, [(job,) for job in jobs])
    for row in chain([HEADS, ["---"] * len(HEADS)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


if __name__ == "__main__":
    main()
