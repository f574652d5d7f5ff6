"""`hoverfin plan`: plan how docked robots rearrange themselves on the least energy."""

import argparse
from collections.abc import Sequence
from typing import Any

from hal.poses import Pose
from onboard.cli.console import Console
from onboard.files.scenario_file import load_scenario, scenario_names
from onboard.planning.checked_plan import checked_plan
from onboard.planning.plan import Move, Plan

_HEADINGS = (
    "wave",
    "robot",
    "goes to",
    "docks to",
    "swims",
    "path m",
    "speed m/s",
    "start s",
    "time s",
    "moving J",
    "docking J",
    "balancing J",
)
_TEXT_COLUMNS = 5


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", metavar="SCENARIO", help=f"a scenario file, or a preset: {', '.join(scenario_names())}"
    )
    parser.add_argument(
        "--cost", choices=("energy", "distance"), default="energy", help="the cost to minimise (default: energy)"
    )
    parser.add_argument(
        "--method",
        choices=("whole", "paper"),
        help="whole: all moves at once; robots may sidle and wait (default for energy); paper: greedy, nose first",
    )


def run(arguments: argparse.Namespace, console: Console) -> None:
    scenario = load_scenario(arguments.scenario)
    found = checked_plan(scenario, arguments.cost, arguments.method)
    console.result.update(name=scenario.name, **as_json(found))
    console.say(f"{scenario.name}: planned by {found.cost} ({found.method}), and checked against conditions v1 to v6.")
    console.say(f"\n{_table(found)}\n" if found.waves else "No robot has to move.")
    for robot, slot in found.stays:
        console.say(f"{robot} stays in slot {slot}.")
    seated = {robot for robot, _ in found.stays} | {move.robot for move in found.moves if move.slot}
    for spare in (robot.name for robot in scenario.robots if robot.name not in seated):
        moves = any(move.robot == spare for move in found.moves)
        console.say(f"{spare} is spare, and stays where it {'waits' if moves else 'is'}.")
    for note in found.notes:
        console.say(f"Note: {note}.")
    console.say(
        f"{found.energy_j:.1f} J in {found.duration_s:.1f} s: {found.moving_j:.1f} J to move, "
        f"{found.balancing_j:.1f} J to balance and {found.docking_j:.1f} J to dock."
    )


def as_json(found: Plan) -> dict[str, Any]:
    totals = (
        "cost",
        "method",
        "energy_j",
        "duration_s",
        "moving_j",
        "balancing_j",
        "docking_j",
        "empty_slots",
        "notes",
    )
    return {
        **{key: getattr(found, key) for key in totals},
        "stays": [{"robot": robot, "slot": slot} for robot, slot in found.stays],
        "waves": [
            {
                "duration_s": max(move.duration_s for move in wave),
                "balancing_j": joules,
                "moves": list(map(_move, wave)),
            }
            for wave, joules in zip(found.waves, found.wave_balancing_j, strict=True)
        ],
    }


def _move(move: Move) -> dict[str, Any]:
    fields = {key: value._asdict() if isinstance(value, Pose) else value for key, value in vars(move).items()}
    extras = {"exit_m": move.exit_m, "entry_m": move.entry_m, "length_m": move.length_m}
    return {
        **fields,
        **extras,
        "docks": [dock._asdict() for dock in move.docks],
        "gates": [gate._asdict() for gate in move.gates],
    }


def _table(found: Plan) -> str:
    rows: list[Sequence[str]] = [_HEADINGS]
    starts_s = (start_s for start_s, _ in found.spans_s)
    for number, (wave, balancing_j) in enumerate(zip(found.waves, found.wave_balancing_j, strict=True), 1):
        for move in wave:
            docks = ", ".join(f"{dock.other}.{dock.other_connector}" for dock in move.docks) or "-"
            figures = [f"{move.length_m:.2f}", f"{move.speed_m_s:.2f}"]
            figures += [f"{value:.1f}" for value in (next(starts_s), move.duration_s, move.moving_j, move.docking_j)]
            once = (str(number), f"{balancing_j:.1f}") if move is wave[0] else ("", "")
            rows.append(
                (
                    once[0],
                    move.robot,
                    move.destination,
                    docks,
                    "sidling" if move.sidles else "nose first",
                    *figures,
                    once[1],
                )
            )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(cell.ljust(widths[n]) if n < _TEXT_COLUMNS else cell.rjust(widths[n]) for n, cell in enumerate(row))
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)
