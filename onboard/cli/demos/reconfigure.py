"""Demo: four robots that carry a tool in a T shape form a line, following the plan of least energy."""

import argparse
from collections.abc import Iterator

from hal.errors import BadInputError, RefusedError
from hal.rotations import Vec3
from onboard.cli.console import Console
from onboard.cli.demos.plan_simulation import PlanSimulation, as_hull, calibrate_kinds
from onboard.cli.demos.progress import report_events, role
from onboard.cli.demos.sim_fleet import SimFleet, log_path
from onboard.cli.operate import check_outputs
from onboard.cli.report.animation import Animation
from onboard.cli.report.animation_page import Chart, render_animation
from onboard.files.atomic import write_text
from onboard.files.scenario_file import load_scenario
from onboard.planning.checked_plan import checked_plan
from onboard.planning.plan import Plan

_HEADS = ("Wave", "Robot", "Goes to", "Path, m", "Speed, m/s", "Start, s", "Time, s", "Moving, J", "Docking, J")


def run(arguments: argparse.Namespace, console: Console) -> None:
    if arguments.vehicle:
        raise BadInputError("--vehicle: a scenario names its own robots; pass --scenario instead")
    scenario, report_path = load_scenario(arguments.scenario or "t-to-line"), arguments.out / "report.html"
    first, baseline = checked_plan(scenario), checked_plan(scenario, "distance", "whole")
    console.say(f"{scenario.name}: {len(first.moves)} moves are planned. One robot of each kind calibrates itself.")
    timeline: list[tuple[float, str, str]] = []

    def say(message: str) -> None:
        timeline.append((simulation.multibody.time_s, "coordinator", message))
        console.say(f"{simulation.multibody.time_s:7.2f} s  coordinator: {message}")

    simulation = PlanSimulation(scenario, first, calibrate_kinds(scenario), arguments.seed or 0, say)
    sim_fleet, coordinator, animation = simulation.sim_fleet, simulation.coordinator, Animation(simulation.multibody)
    logs = [log_path(arguments.out, service.core.vehicle) for service in sim_fleet.services.values()]
    check_outputs([report_path, *logs], [])
    report_events(sim_fleet, console, timeline)
    sim_fleet.observers.append(lambda: _record_frame(animation, sim_fleet, simulation.energy_j))
    with sim_fleet.record(arguments.out, console.warn):
        simulation.run()

    flown_j, duration_s = sum(simulation.energy_j.values()), simulation.duration_s
    figures = [
        ("yes" if simulation.is_reached else "no", "goal shape reached"),
        (f"{flown_j:.0f} J", f"drawn, in {duration_s:.0f} s"),
        (f"{first.energy_j:.0f} J", f"planned, for {first.duration_s:.0f} s"),
        (f"{1 - first.energy_j / (baseline.energy_j or 1):.0%}", "less than the shortest-path plan"),
        (f"{simulation.clearance_m:.2f} m", "least gap between hulls"),
    ]
    paths: dict[str, list[Vec3]] = {}
    for move in first.moves:
        paths.setdefault(move.robot, [move.start.position_m]).extend((*move.waypoints_m, move.goal.position_m))
    obstacles = [(pose.position_m, size_m) for pose, size_m in map(as_hull, scenario.obstacles)]
    charts = [Chart("Energy drawn", "joules", {name: name for name in sim_fleet.services})]
    tables = [("The plan", _HEADS, list(_rows(first)))]
    write_text(
        report_path, render_animation(scenario.name, animation, figures, timeline, charts, paths, obstacles, tables)
    )
    console.say_figures("By the simulator's truth, beside the plan", figures)
    console.say(f"\nWrote {report_path}, and a log for each robot beside it.")
    console.result.update(
        reached=simulation.is_reached,
        energy_j=flown_j,
        duration_s=duration_s,
        planned_energy_j=first.energy_j,
        planned_duration_s=first.duration_s,
        distance_plan_energy_j=baseline.energy_j,
        clearance_m=simulation.clearance_m,
        plans=len(coordinator.plans),
        report=str(report_path),
    )
    if coordinator.failure or not simulation.is_reached:
        raise RefusedError(coordinator.failure or "the robots believe that they have the goal shape, but they have not")


def _record_frame(animation: Animation, sim_fleet: SimFleet, energy_j: dict[str, float]) -> None:
    if animation.due:
        animation.capture({name: role(service.core) for name, service in sim_fleet.services.items()}, **energy_j)


def _rows(plan: Plan) -> Iterator[tuple[object, ...]]:
    starts_s = (start_s for start_s, _ in plan.spans_s)
    for number, wave in enumerate(plan.waves, 1):
        for move in wave:
            figures = (move.length_m, move.speed_m_s, next(starts_s), move.duration_s, move.moving_j, move.docking_j)
            yield number, move.robot, move.destination, *(f"{value:.{1 + (value < 10)}f}" for value in figures)
