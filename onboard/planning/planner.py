"""The planner's entry point. It returns a plan, or raises an error that names the robot and the failed condition."""

from collections.abc import Iterator
from itertools import combinations, islice

from hal.errors import RefusedError
from onboard.planning.feasibility import Connectors, dropped, refuse_overlapping_slots
from onboard.planning.layout import listed
from onboard.planning.plan import Cost, Method, Move, Plan
from onboard.planning.problem import Options, Problem
from onboard.planning.scenario import Scenario, Slot, groups
from onboard.planning.solver import BASELINE, Solution, Solver
from onboard.planning.timetable import Timing

_GOALS_OF_A_SIZE = 24  # how many reduced goals are considered for each number of empty slots
_SEARCHES_OF_A_SIZE = 3
_SEARCHES = 8  # for each choice of connectors to avoid


def plan(scenario: Scenario, cost: Cost = "energy", method: Method | None = None) -> Plan:
    """Raises RefusedError. The default method is "whole" for the energy cost, and "paper" for the distance cost."""
    if method == "whole" or (method is None and cost == "energy"):
        return plan_with(scenario, Options() if cost == "energy" else BASELINE)
    return plan_with(scenario, Options(cost, False, False, False, False, False))


def plan_with(scenario: Scenario, options: Options) -> Plan:
    solver = Solver(scenario)
    feasibility = solver.feasibility()
    layout = feasibility.geometry.layout
    refuse_overlapping_slots(layout)
    reason = feasibility.shortage([slot for slot in scenario.slots if not slot.optional], ())
    for avoided in () if reason else _avoidances(scenario):
        searches, first_reason = 0, None
        for goals in _goals(scenario):
            found: list[Solution] = []
            for slots in goals:
                reason = feasibility.shortage(slots, avoided) or dropped(layout, slots)
                if not reason and searches < _SEARCHES and len(found) < _SEARCHES_OF_A_SIZE:
                    searches += 1
                    solution = solver.solve(options, slots, avoided)
                    found += [] if isinstance(solution, str) else [solution]
                    reason = None if found else str(solution)
                first_reason = first_reason or reason
            if found:
                best = min(found, key=lambda solution: solution.cost(options))
                return as_plan(best, options, first_reason)
    raise RefusedError(f"{scenario.name}: the goal cannot be reached: {reason}")


def as_plan(solution: Solution, options: Options, why_empty: str | None = None) -> Plan:
    problem, waves, timetable = solution
    layout, scenario = problem.layout, problem.layout.scenario
    stayed = sorted((waves[0].before if waves else problem.roots()[0]).stayed)
    stays = tuple((layout.bodies[robot].name, layout.locations[seat].name) for robot, seat in stayed)
    slots = {robot: layout.locations[seat].name for robot, seat in waves[-1].after.moved} if waves else {}
    if timetable:
        moves = tuple(tuple(_move(problem, timing, slots) for timing in wave) for wave in timetable.waves)
    else:
        untimed = (
            (_move(problem, Timing(*pair), slots) for pair in zip(w.routes, w.speeds, strict=True)) for w in waves
        )
        moves = tuple(tuple(sorted(wave, key=lambda move: move.waits)) for wave in untimed)
    balancing_j = timetable.wave_balancing_j if timetable else tuple(wave.balancing_j for wave in waves)
    empty = tuple(slot.name for slot in scenario.slots if slot not in problem.slots)
    notes = [f"slot {listed(empty)} stays empty: {why_empty}"] if empty else []
    notes += [
        f"{robot} is lost, and fills slot {slot} as dead weight" for robot, slot in stays if scenario.body(robot).lost
    ]
    for move in (move for wave in moves for move in wave):
        ends = [end for dock in move.docks for end in ((move.robot, dock.connector), dock[1:])]
        notes += [
            f"{'.'.join(end)} failed before, but cannot be avoided" for end in ends if end in scenario.bad_connectors
        ]
        if not move.waits and move.goal != scenario.slot(move.slot).pose:
            notes.append(f"{move.robot} takes slot {move.slot} the other way round, to avoid a failed connector")
    method: Method = "whole" if options.looks_ahead else "paper"
    return Plan(moves, balancing_j, stays, empty, tuple(notes), options.cost, method)


def _move(problem: Problem, timing: Timing, slots: dict[int, str]) -> Move:
    route, router = timing.route, problem.router
    sidles, index = divmod(timing.speed, len(router.speeds_m_s))
    return Move(
        route.body.name,
        slots.get(route.robot, ""),
        route.start,
        route.path.points_m,
        route.goal,
        float(router.speeds_m_s[index]),
        route.docks,
        float(route.price.duration_s[timing.speed]) + timing.waiting_s,
        float(route.price.moving_j[timing.speed]) + timing.waiting_j,
        route.price.docking_j,
        bool(sidles),
        problem.layout.locations[route.destination].waits,
        float(router.turns_rad_s[index]),
        timing.start_s,
        timing.gates,
    )


def _avoidances(scenario: Scenario) -> Iterator[Connectors]:
    """The sets of failed connectors to avoid: first all of them, then smaller subsets, and finally none."""
    bad = scenario.bad_connectors
    yield from islice((some for size in range(len(bad), 0, -1) for some in combinations(bad, size)), 12)
    yield ()


def _goals(scenario: Scenario) -> Iterator[list[list[Slot]]]:
    """Yields the full goal, then the goals with one optional slot empty, and so on. A shape is never split."""

    def shapes(slots: list[Slot]) -> int:
        return len(groups([slot.name for slot in slots] + [tool.name for tool in scenario.tools], scenario.goal_joints))

    goals = [list(scenario.slots)]
    while goals:
        yield goals
        smaller: dict[tuple[str, ...], list[Slot]] = {}
        for slots in goals:
            for spare in (slot for slot in reversed(slots) if slot.optional and len(smaller) < _GOALS_OF_A_SIZE):
                rest = [slot for slot in slots if slot is not spare]
                if shapes(rest) <= shapes(slots):
                    smaller[tuple(slot.name for slot in rest)] = rest
        goals = list(smaller.values())
