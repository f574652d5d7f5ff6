"""Shortens a finished plan by starting moves in earlier waves, since the whole fleet uses energy while it waits.

A robot whose slot is not yet ready can still set out, and wait in open water near the slot. Its later move is then
little more than the slide in. The order of the waves also decides who gives way when they overlap. Both searches here
are local: they try each move in turn, and keep what saves energy.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from onboard.planning.layout import State
from onboard.planning.parallel_moves import Wave
from onboard.planning.problem import Problem
from onboard.planning.routes import Route, samples
from onboard.planning.timetable import Timer, Timetable
from onboard.planning.waiting import level, points_around
from onboard.types.motion_limits import SLIDE_M_S

Waves = tuple[Wave, ...]
Steps = list[list[tuple[int, int]]]  # for each wave, its robots and their destinations

_DOCKING_S, _HOPED_SHARE = 5.0, 0.8
_WAVES_EARLIER = 3
_WAVES_SHIFTED = 2
_TIMED_MOVES = 700  # the work that `reordered` may do: the plans that it times, by the moves of each
_FIRST_MOVE_SHARE = 0.3  # the first move has time to spare, so its length counts for less than that of the second


def steps_of(waves: Sequence[Wave]) -> Steps:
    return [[(route.robot, route.destination) for route in wave.routes] for wave in waves]


def hoped_energy_j(wave: Wave) -> float:
    """Guesses a wave's energy after `overlapped`, for a search that prefers plans which can be shortened."""
    if not wave.before.gone or not all(route.docks for route in wave.routes):
        return wave.energy_j
    duration_s = max(route.price.duration_s[speed] for route, speed in zip(wave.routes, wave.speeds, strict=True))
    slide_m = max(math.dist(route.path.points_m[-1], route.goal.position_m) for route in wave.routes)
    saved = max(1 - (slide_m / SLIDE_M_S + _DOCKING_S) / float(duration_s), 0.0)
    return wave.energy_j - _HOPED_SHARE * saved * wave.balancing_j


def overlapped(problem: Problem, waves: Waves) -> Waves:
    for wave in waves[1:]:
        # A wave gets shorter only when all its long moves have started early, so a step that saves nothing is kept too.
        trial = waves
        for route, _ in sorted(zip(wave.routes, wave.speeds, strict=True), key=lambda p: -p[0].price.duration_s.min()):
            trial = min(_variants(problem, trial, route.robot, route.destination), key=problem.total, default=trial)
            waves = min(waves, trial, key=problem.total)
    return waves


def reordered(problem: Problem, timer: Timer, waves: Waves) -> tuple[Waves, Timetable]:
    """Shifts moves between the waves for as long as that lowers the energy of the timetable."""
    best, timed = timer.timetable(waves), {repr(steps_of(waves))}
    untried = [move for moves in steps_of(waves) for move in moves]
    most = _TIMED_MOVES // len(untried)
    while untried and len(timed) < most:
        for trial in _shifts(problem, waves, *untried.pop(0)):
            if (key := repr(steps_of(trial))) not in timed:
                timed.add(key)
                if (timetable := timer.timetable(trial, best)).energy_j < 0.999 * best.energy_j:
                    waves, best = trial, timetable
                    untried += [move for moves in steps_of(waves) for move in moves if move not in untried]
                    break
    return waves, best


def replayed(problem: Problem, start: State, steps: Steps, known: Waves = ()) -> Waves | None:
    """Routes and prices the steps, or returns None if one is not possible. It reuses what it can of `known`."""
    layout, state, waves = problem.layout, start, []
    unchanged = {(wave.before, *moves): wave for wave, moves in zip(known, steps_of(known), strict=True)}
    for moves in filter(None, steps):
        kept = (unchanged.get((state, *moves[:count])) for count in range(len(moves), 0, -1))
        wave = next(filter(None, kept), None)
        for robot, destination in moves[len(wave.routes) if wave else 0 :]:
            others, slot = wave.routes if wave else (), layout.locations[destination].name
            if slot and not (slot in problem.next_slots(state, others) and problem.seat(state, robot, slot)):
                return None
            if not (wave := problem.wave(state, others, robot, destination)):
                return None
        assert wave
        waves.append(wave)
        state = wave.after
    return tuple(waves)


def _shifts(problem: Problem, waves: Waves, robot: int, destination: int) -> Iterator[Waves]:
    """The plans in which this move is left out, joins another wave, has a wave of its own, or starts early."""
    steps, move = steps_of(waves), (robot, destination)
    at = next((index for index, moves in enumerate(steps) if move in moves), None)
    if at is None:
        return
    rest = [[other for other in moves if other != move] for moves in steps]
    own = [index for index, moves in enumerate(rest) if robot in dict(moves)]  # its other moves keep their order
    first = max([at - _WAVES_SHIFTED, 0, *(index + 1 for index in own if index < at)])
    last = min([at + _WAVES_SHIFTED + 1, len(steps), *(index for index in own if index > at)])
    changed = [rest] if problem.layout.is_open_water(destination) else []
    changed += [[*rest[:n], [*rest[n], move], *rest[n + 1 :]] for n in range(first, last) if n != at]
    changed += [[*rest[:n], [move], *rest[n:]] for n in range(first, last + 1)]
    yield from filter(None, (replayed(problem, waves[0].before, each, waves) for each in changed))
    yield from _variants(problem, waves, robot, destination)


def _variants(problem: Problem, waves: Waves, robot: int, destination: int) -> Iterator[Waves]:
    """The plans in which this move, or its first part, is made in an earlier wave."""
    layout, steps = problem.layout, steps_of(waves)
    last = next((index for index, moves in enumerate(steps) if (robot, destination) in moves), None)
    if last is None:
        return
    route = waves[last].routes[steps[last].index((robot, destination))]
    earlier = [(index, to) for index, moves in enumerate(steps[:last]) for who, to in moves if who == robot]
    indices = range(max(last - _WAVES_EARLIER, earlier[-1][0] + 1 if earlier else 0), last)
    # Each change is the wave to add a move to, that move's destination, and the destination of the move it replaces.
    changes: list[tuple[int, int, int | None]] = [(index, destination, destination) for index in indices]
    if earlier and layout.is_open_water(earlier[-1][1]):  # it waits already, but perhaps not in the best place
        index, place = earlier[-1]
        changes += [(index, better, place) for better in _places(problem, waves[index : last + 1], route)]
    elif problem.starts_early and not layout.is_open_water(destination):
        changes += [(n, place, None) for n in indices for place in _places(problem, waves[n : last + 1], route)]
    for index, new, old in changes:
        changed = [[move for move in moves if move != (robot, old)] for moves in steps]
        # If the other paths of that wave leave no room for this one, it is routed first.
        for moves in ([*changed[index], (robot, new)], [(robot, new), *changed[index]]):
            if found := replayed(problem, waves[0].before, [*changed[:index], moves, *changed[index + 1 :]], waves):
                yield found
                break


def _places(problem: Problem, waves: Waves, route: Route) -> Iterator[int]:
    """Where a robot could wait from the first of these waves to the last, in which it follows `route`.

    One place is clear of the others' paths. Another may be nearer, if they take new paths around it.
    """
    layout, robot, body, entry_m = problem.layout, route.robot, route.body, route.path.points_m[-1]
    taken = {location for wave in waves for location in layout.taken(wave.before, but=robot)}
    others = [other for wave in waves for other in wave.routes if other.robot != robot]
    origin_m = layout.locations[waves[0].before.gone.get(robot, robot)].pose.position_m
    points_m = np.vstack([points_around(body, entry_m), route.samples_m[0]])
    costs = np.linalg.norm(points_m - entry_m, axis=1) + _FIRST_MOVE_SHARE * np.linalg.norm(points_m - origin_m, axis=1)
    points_m = points_m[costs.round(6).argsort(kind="stable")]
    slides_only = everything = problem.geometry.space(body, sorted(taken))
    for other in others:
        slide_m = samples((other.path.points_m[-1], other.goal.position_m), other.spacing_m)
        slides_only = slides_only.without(slide_m, other.keep_out_m(body))
        everything = everything.without(other.samples_m[1], other.keep_out_m(body))
    best = (points_m[space.holds(points_m)][:1] for space in (everything, slides_only))
    yield from dict.fromkeys(layout.place(body, level(point_m, route.goal)) for each in best for point_m in each)
