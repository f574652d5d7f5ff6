"""Runs the searches for one set of slots, from the simplest to the most general, and picks the best plan."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hal.thrust import Array
from onboard.planning.baselines import greedy_plan
from onboard.planning.beam import finalists, polished
from onboard.planning.feasibility import Connectors, Feasibility
from onboard.planning.geometry import Geometry
from onboard.planning.layout import Layout
from onboard.planning.parallel_moves import Wave
from onboard.planning.problem import Options, Problem
from onboard.planning.routes import Router
from onboard.planning.scenario import Scenario, Slot
from onboard.planning.schedule import hoped_energy_j, overlapped, reordered, replayed, steps_of
from onboard.planning.timetable import Timer, Timetable

# The shortest plan. It may sidle and wait aside, and it moves one robot at a time, at the scenario's speed.
BASELINE = Options("distance", chooses_speeds=False, moves_together=False, counts_docking=False)
_SPEEDS = np.geomspace(0.08, 1.0, 13)  # as fractions of the maximum speed
_POLISHED = 2
_SEARCHED_TWICE_UP_TO = 8  # slots


class Solution(NamedTuple):
    problem: Problem
    waves: tuple[Wave, ...]
    timetable: Timetable | None = None  # if the waves overlap

    def cost(self, options: Options) -> float:
        """The cost that `options` minimises. A plan for the least energy may have been found by distance."""
        if self.timetable:
            return self.timetable.energy_j
        if options.cost == self.problem.options.cost:
            return self.problem.total(self.waves)
        return sum(wave.energy_j for wave in self.waves)


class Solver:
    """Keeps what the searches of one scenario can share."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._feasibilities: dict[bool, Feasibility] = {}
        self._routers: dict[tuple[Options, bool], Router] = {}

    def feasibility(self, may_wait: bool = False) -> Feasibility:
        if may_wait not in self._feasibilities:
            self._feasibilities[may_wait] = Feasibility(Geometry(Layout(self._scenario, has_grips=may_wait)))
        return self._feasibilities[may_wait]

    def problem(self, options: Options, slots: list[Slot], avoided: Connectors = (), may_wait: bool = False) -> Problem:
        feasibility = self.feasibility(may_wait)
        if (options, may_wait) not in self._routers:
            speeds_m_s = speeds_for(self._scenario, options)
            self._routers[options, may_wait] = Router(
                feasibility.geometry, options.cost, speeds_m_s, options.may_sidle, options.chooses_speeds
            )
        return Problem(self._routers[options, may_wait], feasibility, options, slots, avoided)

    def solve(self, options: Options, slots: list[Slot], avoided: Connectors = ()) -> Solution | str:
        """The best plan that is found, or the reason why there is none."""
        problem = self.problem(options, slots, avoided)
        if reason := problem.approaches.why_unbuildable():
            return f"the goal shape cannot be put together in any order: {reason}"
        plans = _searched(problem) if options.looks_ahead else []
        if not plans and (waves := greedy_plan(problem)) is not None:
            if not options.looks_ahead:
                return Solution(problem, waves)
            plans = [waves]
        if not plans and options.looks_ahead:
            problem = self.problem(options, slots, avoided, may_wait=True)
            plans = _searched(problem, may_wait=True)
        # The search is not exhaustive. So that our full method never does worse than the shortest plans, they compete.
        found = list(self._shortest(slots, avoided)) if options == Options() else []
        for other, waves, _ in found[:1]:
            if waves and other.layout is problem.layout:
                plans += filter(None, [replayed(problem, waves[0].before, steps_of(waves))])
        found = finished(problem, plans) + found
        if found:
            return min(found, key=lambda solution: solution.cost(options))
        fix = "" if options.looks_ahead else "; --method whole also lets robots wait aside"
        return f"no order of moves was found: {problem.why_stuck()}{fix}"

    def _shortest(self, slots: list[Slot], avoided: Connectors) -> Iterator[Solution]:
        for options in (BASELINE, replace(BASELINE, looks_ahead=False)):
            if isinstance(solution := self.solve(options, slots, avoided), Solution):
                yield solution


def finished(problem: Problem, plans: list[tuple[Wave, ...]]) -> list[Solution]:
    """The best of these plans, with their paths polished and with as much overlap as the options allow."""
    plans = _distinct(plans)
    shortened = [overlapped(problem, waves) for waves in plans] if problem.options.moves_together else plans
    if not (problem.starts_early and plans and all(plans)):
        return [Solution(problem, polished(problem, w)) for w in sorted(shortened, key=problem.total)[:_POLISHED]]
    timer = Timer(problem.router)
    best, *others = sorted(_distinct(plans + shortened), key=lambda waves: timer.timetable(waves).energy_j)
    found = [Solution(problem, *reordered(problem, timer, best))]
    for waves in (polished(problem, waves) for waves in (found[0].waves, *others[: _POLISHED - 1])):
        found += [Solution(problem, waves, timer.timetable(waves, like)) for like in (None, found[0].timetable)]
        found.append(Solution(problem, waves))  # in case the rest could not hold still while waves overlap
    return found


def speeds_for(scenario: Scenario, options: Options) -> Array:
    chosen = (scenario.max_speed_m_s * _SPEEDS.round(2)).tolist() if options.chooses_speeds else []
    return np.unique([scenario.speed_m_s, *chosen])


def _distinct(plans: list[tuple[Wave, ...]]) -> list[tuple[Wave, ...]]:
    return list({repr(steps_of(waves)): waves for waves in plans}.values())


def _searched(problem: Problem, may_wait: bool = False) -> list[tuple[Wave, ...]]:
    plans = finalists(problem, problem.score, may_wait)
    if plans and problem.starts_early and len(problem.slots) <= _SEARCHED_TWICE_UP_TO:
        plans += finalists(problem, hoped_energy_j, may_wait)
    return plans
