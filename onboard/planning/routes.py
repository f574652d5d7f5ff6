"""Routes and prices one robot's move: the slide out, a path around the other bodies, and the slide in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, pairwise

import numpy as np

from hal import rotations as rot
from hal.poses import Pose
from hal.rotations import Vec3
from hal.thrust import Array
from onboard.planning.clearances import clearance_m, mutual_clearance_m
from onboard.planning.edge_cost import by_distance, by_energy
from onboard.planning.geometry import TRACKING_M, Geometry
from onboard.planning.layout import State
from onboard.planning.move_cost import MoveCost, Price
from onboard.planning.paths import PathFinder
from onboard.planning.plan import Cost, Dock
from onboard.planning.scenario import Body
from onboard.planning.slides import Slide
from onboard.planning.space import Space, misses
from onboard.planning.theta import End, Path
from onboard.types.motion_limits import TURN_RAD_S

_SPHERE_SPACING_M = 0.15  # other robots avoid a moving robot's path as a chain of spheres, this far apart
_MAX_SPHERES = 100  # on a long path the spheres are further apart, and larger
# A turn's power grows with about the cube of its rate. A move that has time to swim slowly has time to turn slowly.
_TURNS_BY_SPEED = (0.05, 0.4), (math.radians(20), TURN_RAD_S)


@dataclass(frozen=True, eq=False)
class Route:
    robot: int
    destination: int
    body: Body
    start: Pose
    goal: Pose
    path: Path
    docks: tuple[Dock, ...]
    price: Price

    @cached_property
    def spacing_m(self) -> float:
        return max(_SPHERE_SPACING_M, sum(math.dist(a, b) for a, b in pairwise(self.path.points_m)) / _MAX_SPHERES)

    @cached_property
    def samples_m(self) -> tuple[Array, Array]:
        """Points along the swimming part of the route, and points along the whole route."""
        points_m = self.path.points_m
        whole_m = (self.start.position_m, *points_m, self.goal.position_m)
        return samples(points_m, self.spacing_m), samples(whole_m, self.spacing_m)

    @cached_property
    def slides(self) -> tuple[tuple[Pose, Vec3], ...]:
        """The pose and the far end of each of the two slides."""
        return (self.start, self.path.points_m[0]), (self.goal, self.path.points_m[-1])

    def keep_out_m(self, body: Body) -> float:
        """How far the centre of another robot in the same wave stays from each of `samples_m`."""
        return math.hypot(mutual_clearance_m(body, self.body) + TRACKING_M, self.spacing_m / 2)


class Router:
    def __init__(
        self, geometry: Geometry, cost: Cost, speeds_m_s: Array, may_sidle: bool = False, slows_turns: bool = False
    ) -> None:
        self.geometry, self.layout, self.speeds_m_s = geometry, geometry.layout, speeds_m_s
        layout, robots = self.layout, self.layout.scenario.robots
        self.turns_rad_s = np.interp(speeds_m_s, *_TURNS_BY_SPEED) if slows_turns else 0 * speeds_m_s + TURN_RAD_S
        self._move_costs = [
            MoveCost(drive, speeds_m_s, may_sidle, self.turns_rad_s) for drive in layout.drives[: len(robots)]
        ]
        fleet_w = layout.holding_w(State())
        waiting_w = (1 - 1 / len(robots)) * fleet_w if isinstance(fleet_w, float) else 0.0
        self.edge_costs = [
            by_energy(p, waiting_w) if cost == "energy" else by_distance(layout.scenario.speed_m_s)
            for p in self._move_costs
        ]
        self._finder = PathFinder()
        self._known: dict[tuple[object, ...], Route | str] = {}

    def route(
        self, state: State, robot: int, destination: int, others: tuple[Route, ...] = (), thorough: bool = False
    ) -> Route | str:
        """The route, or the reason why there is none.

        `others` move in the same wave. Unless `thorough` is set, a sketched path is accepted.
        """
        locations, docks = self.layout.taken(state, but=robot), tuple(self.layout.docks(state, destination))
        key = (robot, state.gone.get(robot), destination, locations, docks, others, thorough)
        if key not in self._known:
            self._known[key] = self.reroute(state, robot, destination, others, thorough)
        return self._known[key]

    def reroute(
        self,
        state: State,
        robot: int,
        destination: int,
        others: tuple[Route, ...],
        thorough: bool,
        known: Route | None = None,
    ) -> Route | str:
        layout, geometry, origin = self.layout, self.geometry, state.gone.get(robot, robot)
        body, start, (slot, _, goal, *_) = (
            layout.bodies[robot],
            layout.locations[origin].pose,
            layout.locations[destination],
        )
        there = f"slot {slot}" if slot else "a waiting place"
        locations = layout.taken(state, but=robot) + tuple(other.destination for other in others)
        fixed = tuple(location for location in locations if not layout.is_open_water(location))
        mated, docks = layout.mated(state, robot), layout.docks(state, destination)
        docking = tuple(dock.connector for dock in docks)
        if layout.is_open_water(destination):
            entries = [Slide(goal.position_m, 0.0, None)]
        elif not (entries := geometry.entries(destination, fixed, docking)):
            blocking = geometry.names(geometry.slides(destination).in_the_way(fixed, docking, bool(docks)))
            return f"{body.name} has no straight way into {there} past {blocking} (v3, v5)"
        if layout.is_open_water(origin):
            exits = [Slide(start.position_m, 0.0, None)]
        elif not (exits := geometry.exits(origin, fixed, mated)):
            blocking = geometry.names(geometry.slides(origin).in_the_way(fixed, mated))
            return f"{body.name} has no straight way out past {blocking} (v3, v5)"
        space = geometry.space(body, locations)
        if len(fixed) < len(locations):  # a robot that waits in open water drifts, so even a slide keeps to eq. 19
            waiting = Space(space.walls, space.centres_m[len(fixed) :], space.radii_m[len(fixed) :])
            entries, exits = _missing(waiting, goal, entries), _missing(waiting, start, exits)
        for other in others:
            entries = self._clear_of(other, body, goal, entries)
            exits = entries and self._clear_of(other, body, start, exits)
            space = space.without(other.samples_m[1], other.keep_out_m(body))
        if layout.is_open_water(destination) and not space.holds(np.array([goal.position_m]))[0]:
            entries = []
        path = self._path(robot, space, start, exits, goal, entries, thorough, bool(others), known)
        if not path:
            blocking = "the other robots of its wave" if others else geometry.between(body, locations, start, goal)
            return f"no path was found for {body.name} to {there} past {blocking} (v3, v5)"
        first = next(entry.connector for entry in entries if entry.end_m == path.points_m[-1])
        docks.sort(key=lambda dock: dock.connector != first)
        face = body.faces[docks[0].connector] if docks else None
        price = self._move_costs[robot].price(start, path.points_m, goal, bool(mated), face)
        if math.isinf(price.moving_j.min()):
            against = " in this current" if any(layout.scenario.current_m_s) else ""
            return f"the thrusters of {body.name} are too weak to take it to {there}{against} (v6)"
        return Route(robot, destination, body, start, goal, path, tuple(docks), price)

    def _path(
        self,
        robot: int,
        space: Space,
        start: Pose,
        exits: list[Slide],
        goal: Pose,
        entries: list[Slide],
        thorough: bool,
        shares_wave: bool,
        known: Route | None,
    ) -> Path | None:
        if not (exits and entries):
            return None
        body, edge_cost = self.layout.bodies[robot], self.edge_costs[robot]
        starts, ends = (
            [
                End(slide.end_m, rot.to_euler(pose.attitude)[2], slide.length_m * edge_cost.per_slid_m)
                for slide in slides
            ]
            for pose, slides in ((start, exits), (goal, entries))
        )
        scale_m = clearance_m(body, body)
        path = self._finder.sketch(space, edge_cost, starts, ends, scale_m)
        if known and (not path or known.path.cost < path.cost):
            first_m, *_, last_m = known.path.points_m
            if first_m in (start.point_m for start in starts) and last_m in (end.point_m for end in ends):
                path = known.path
        # If no sketch avoids the other robots of the wave, skip the search: the robot can move in the next wave.
        if thorough if path else not shares_wave:
            return self._finder.search(space, edge_cost, starts, ends, scale_m, path)
        return path

    def _clear_of(self, other: Route, body: Body, pose: Pose, slides: list[Slide]) -> list[Slide]:
        """The slides that are safe wherever the other robot is on its route."""
        if not slides:
            return []
        (swum_m, whole_m), radius_m = other.samples_m, np.array(other.keep_out_m(body))
        ends_m = np.array([slide.end_m for slide in slides])
        starts_m = np.broadcast_to(pose.position_m, ends_m.shape)
        is_clear = misses(starts_m, ends_m - starts_m, swum_m, radius_m)
        is_clear &= misses(ends_m, 0 * ends_m, whole_m, radius_m)
        is_far = misses(starts_m, ends_m - starts_m, whole_m, radius_m)
        return [
            slide
            for slide, clear, far in zip(slides, is_clear, is_far, strict=True)
            if clear
            and (far or all(self.geometry.passes(body, (pose, slide.end_m), other.body, each) for each in other.slides))
        ]


def _missing(space: Space, pose: Pose, slides: list[Slide]) -> list[Slide]:
    """The slides that stay outside the spheres of `space`."""
    steps_m = np.reshape([slide.end_m for slide in slides], (-1, 3)) - pose.position_m
    starts_m = np.broadcast_to(pose.position_m, steps_m.shape)
    return list(compress(slides, misses(starts_m, steps_m, space.centres_m, space.radii_m)))


def samples(points_m: Sequence[Vec3], spacing_m: float) -> Array:
    legs = [np.linspace(a, b, math.ceil(math.dist(a, b) / spacing_m), endpoint=False) for a, b in pairwise(points_m)]
    return np.vstack([*legs, points_m[-1]])
