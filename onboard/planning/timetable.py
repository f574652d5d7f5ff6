"""Times a plan so that its waves overlap, since the whole fleet uses energy until the last robot has docked.

Each move starts late enough to find its gates open, so that it need not brake on the way. It may wait at its entry,
where it stops anyway. Its *pace* is its speed, whether it sidles, and when it starts: as early as it can, just in time
for its entry, or once all earlier waves have ended. Coordinate descent chooses the paces. The times decide only the
energy: the gates keep the robots apart at any timing.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hal.thrust import Array
from onboard.planning.gates import Stop, Track, holding_w, reliefs, stops, track_of
from onboard.planning.parallel_moves import Wave
from onboard.planning.plan import Gate
from onboard.planning.routes import Route, Router
from onboard.types.motion_limits import ACCELERATION_M_S2, GATE_S

_Indices = NDArray[np.intp]

_PASSES = 4
_EARLY, _JUST_IN_TIME, _WITH_ITS_WAVE = _STARTS = range(3)


class Timing(NamedTuple):
    route: Route
    speed: int  # an index into the route's price
    start_s: float | None = None
    waiting_s: float = 0.0  # at the entry
    waiting_j: float = 0.0
    gates: tuple[Gate, ...] = ()


class Timetable(NamedTuple):
    waves: tuple[tuple[Timing, ...], ...]
    wave_balancing_j: tuple[float, ...]  # from the end of all earlier waves to the end of this one
    energy_j: float
    paces: dict[tuple[int, int], int]  # by robot and destination


_IMPOSSIBLE = Timetable((), (), math.inf, {})


class _Lags(NamedTuple):
    """The least times from an earlier move's start or end to a later one's start or entry, by the speeds of each."""

    stops: list[Stop]
    start_to_start_s: Array
    end_to_start_s: Array
    start_to_entry_s: Array
    end_to_entry_s: float


class Timer:
    """Keeps what the plans of one search can share."""

    def __init__(self, router: Router) -> None:
        self._layout, self._speeds_m_s = router.layout, router.speeds_m_s
        self._track, self._lags = cache(track_of), cache(self._lags_between)

    def timetable(self, waves: Sequence[Wave], like: Timetable | None = None) -> Timetable:
        """Given the timetable of a similar plan, it starts from those paces and makes only one pass."""
        layout, start = self._layout, waves[0].before
        # The robots that hold a tool come last in their wave, so that the others need not wait for their relief.
        ordered = [
            sorted(zip(wave.routes, wave.speeds, strict=True), key=lambda pair: self._holds_load(wave, pair[0]))
            for wave in waves
        ]
        routes = [route for wave in ordered for route, _ in wave]
        firsts = [sum(map(len, ordered[:n])) for n, wave in enumerate(ordered) for _ in wave]
        lags: list[dict[int, _Lags]] = []
        for index, (route, first) in enumerate(zip(routes, firsts, strict=True)):
            relieving = reliefs(layout, start, routes[: index + 1], first)
            if relieving is None:
                return _IMPOSSIBLE
            each = {n: self._lags(routes[n], route, n in relieving) for n in range(first)}
            lags.append({n: lag for n, lag in each.items() if lag.stops})
        alone_w = np.array([layout.group_w(frozenset([(route.robot, route.destination)])) for route in routes])
        durations_s = np.array([route.price.duration_s for route in routes])
        energies_j = np.array([route.price.moving_j + route.price.docking_j for route in routes])
        moves, count = np.arange(len(routes)), durations_s.shape[1]
        fleet_w = cache(lambda started, ended: holding_w(layout, start, routes, started, ended))

        def priced(paces: _Indices) -> tuple[Array, Array, Array]:
            """For each row of paces: the total energy, the moves' starts and then their ends, and the balancing."""
            speeds = paces % count
            starts_s, ends_s = _times(routes, firsts, lags, speeds, paces // count)
            times_s = np.hstack([starts_s, ends_s])
            order = times_s.argsort(axis=1, kind="stable")
            spans_s = np.diff(np.take_along_axis(times_s, order, axis=1))
            watts = np.array([powers_w(tuple(events)) for events in order.tolist()])
            balancing_j = np.where(spans_s > 0, watts, 0.0) * spans_s
            waiting_j = (ends_s - starts_s - durations_s[moves, speeds]) @ alone_w
            return energies_j[moves, speeds].sum(axis=1) + waiting_j + balancing_j.sum(axis=1), times_s, balancing_j

        @cache
        def powers_w(events: tuple[int, ...]) -> list[float]:
            mask, found = 0, []
            for event in events[:-1]:
                mask |= 1 << event
                found.append(fleet_w(mask & (1 << len(routes)) - 1, mask >> len(routes)))
            return found

        tries = np.add.outer(count * np.array(_STARTS), [speed for wave in ordered for _, speed in wave])
        keys = [(route.robot, route.destination) for route in routes]
        if like:
            tries = np.vstack([tries, [like.paces.get(key, pace) for key, pace in zip(keys, tries[0], strict=True)]])
        paces, least_j = tries[priced(tries)[0].argmin()], math.inf
        for _ in range(1 if like else _PASSES):
            before_j = least_j
            for index in moves[::-1]:
                tries = np.tile(paces, (len(_STARTS) * count, 1))
                tries[:, index] = np.arange(len(tries))
                totals_j = priced(tries)[0]
                paces, least_j = tries[totals_j.argmin()], float(totals_j.min())
            if least_j > before_j - 0.1:
                break

        total_j, times_s, balancing_j = (part[0] for part in priced(paces[None]))
        if math.isinf(total_j):
            return _IMPOSSIBLE
        timings = []
        for index, route in enumerate(routes):
            speed, (start_s, end_s) = int(paces[index] % count), times_s[index :: len(routes)].tolist()
            gates = (
                Gate(at_m, n, None if math.isinf(passed_m) else passed_m)
                for n, lag in lags[index].items()
                for at_m, passed_m in lag.stops
            )
            waiting_s = max(end_s - start_s - float(durations_s[index, speed]), 0.0)
            timings.append(Timing(route, speed, start_s, waiting_s, waiting_s * float(alone_w[index]), tuple(gates)))
        bounds = np.cumsum([len(wave) for wave in ordered])
        ends_s = np.maximum.accumulate(times_s[len(routes) :])[bounds - 1]
        spent_j = np.interp(ends_s, np.sort(times_s), np.append(0.0, balancing_j.cumsum()))
        return Timetable(
            tuple(tuple(timings[end - len(wave) : end]) for end, wave in zip(bounds, ordered, strict=True)),
            tuple(np.diff(spent_j, prepend=0.0).tolist()),
            float(total_j),
            dict(zip(keys, paces.tolist(), strict=True)),
        )

    def _holds_load(self, wave: Wave, route: Route) -> bool:
        layout = self._layout
        joints = (joint for joint in layout.start_joints if joint.body == route.body.name)
        return route.robot in wave.before.gone or any(joint.other in layout.carried for joint in joints)

    def _lags_between(self, first: Route, second: Route, relieves: bool) -> _Lags:
        theirs, own = self._track(first), self._track(second)
        found = [(0.0, math.inf)] if relieves else stops(first, theirs, second, own)
        at_m, passed_m = np.reshape(found, (-1, 2)).T
        is_entry, is_end = (at_m >= own.entry_m) & (at_m > 0), np.isinf(passed_m)
        opens_s = self._reaching_s(first, theirs, np.minimum(passed_m, theirs.entry_m))[0] + GATE_S
        needed_s = np.subtract(*self._reaching_s(second, own, at_m))
        on_the_way = ~is_entry & ~is_end
        return _Lags(
            found,
            (opens_s[:, None, on_the_way] - needed_s[:, on_the_way]).max(axis=2, initial=-math.inf),
            (GATE_S - needed_s[:, ~is_entry & is_end]).max(axis=1, initial=-math.inf),
            opens_s[:, is_entry & ~is_end].max(axis=1, initial=-math.inf),
            GATE_S if (is_entry & is_end).any() else -math.inf,
        )

    def _reaching_s(self, route: Route, track: Track, along_m: Array) -> tuple[Array, Array]:
        """By speed and distance: when the robot gets there, and how much earlier it would begin to brake for a stop.

        The swim is taken as one run from rest to rest, stretched to its priced duration.
        """
        price, ramp, length_m = route.price, ACCELERATION_M_S2, max(track.entry_m - track.exit_m, 1e-9)
        peak = np.minimum(np.resize(self._speeds_m_s, len(price.duration_s)), math.sqrt(length_m * ramp))[:, None]
        gone_m, ramp_m = np.clip(along_m - track.exit_m, 0.0, length_m), peak**2 / (2 * ramp)
        rising, falling = (np.sqrt(2 * ramp * np.minimum(part_m, ramp_m)) for part_m in (gone_m, length_m - gone_m))
        run_s = (rising + peak - falling) / ramp + np.clip(gone_m - ramp_m, 0.0, length_m - 2 * ramp_m) / peak
        stretch = (price.duration_s - price.out_s - price.in_s)[:, None] / (length_m / peak + peak / ramp)
        slid = np.minimum(along_m / max(track.exit_m, 1e-9), 1.0)
        return price.out_s * slid + stretch * run_s, np.minimum(rising, falling) / (2 * ramp)


def _times(
    routes: list[Route], firsts: list[int], lags: list[dict[int, _Lags]], speeds: _Indices, starts: _Indices
) -> tuple[Array, Array]:
    """The earliest start and end of each move, for each row of speeds."""
    starts_s, ends_s = np.zeros((2, *speeds.shape))
    for index, route in enumerate(routes):
        own, barrier_s = speeds[:, index], ends_s[:, : firsts[index]].max(axis=1, initial=0.0)
        start_s = entry_s = barrier_s * (starts[:, index] == _WITH_ITS_WAVE)
        for n, lag in lags[index].items():
            theirs, began_s, ended_s = speeds[:, n], starts_s[:, n], ends_s[:, n]
            after_s = np.maximum(began_s + lag.start_to_start_s[theirs, own], ended_s + lag.end_to_start_s[own])
            start_s = np.maximum(start_s, after_s)
            after_s = np.maximum(began_s + lag.start_to_entry_s[theirs], ended_s + lag.end_to_entry_s)
            entry_s = np.maximum(entry_s, after_s)
        to_entry_s = route.price.duration_s[own] - route.price.in_s
        entry_s = np.maximum(entry_s, start_s + to_entry_s)
        starts_s[:, index] = np.where(starts[:, index] == _EARLY, start_s, np.maximum(entry_s - to_entry_s, start_s))
        ends_s[:, index] = entry_s + route.price.in_s
    return starts_s, ends_s
