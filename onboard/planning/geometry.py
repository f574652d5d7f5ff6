"""The free space around a layout's locations, and the slides into and out of them. Nothing here depends on a cost."""

from collections.abc import Sequence

import numpy as np

from hal import rotations as rot
from hal.poses import Pose
from hal.rotations import Vec3
from hal.thrust import Array
from onboard.planning.clearances import SLIDE_GAP_M, clearance_m, mutual_clearance_m, wall_clearance_m
from onboard.planning.hulls import Hull, crossing, gaps_m, hull_at, stacked
from onboard.planning.layout import Layout, listed
from onboard.planning.magnets import Faces, could_catch, faces_at
from onboard.planning.scenario import Body
from onboard.planning.slides import Slide, Slides
from onboard.planning.space import Space, misses, walls_for

TRACKING_M = 0.05  # a margin added to v3's clearances, for tracking error
LEAST_EXIT_M = 0.15  # out of the magnets' reach
LEAST_ENTRY_M = 0.25  # room to line up


class Geometry:
    def __init__(self, layout: Layout) -> None:
        self.layout, scenario, robots = layout, layout.scenario, layout.scenario.robots
        fixed = layout.locations[: len(layout.centres_m)]
        self.spaces = {
            kind: Space(
                walls_for(scenario.water, scenario.obstacles, wall_clearance_m(body) + TRACKING_M),
                layout.centres_m,
                np.array([clearance_m(body, location.body) + TRACKING_M for location in fixed]),
            )
            for kind, body in {robot.kind: robot for robot in robots}.items()
        }
        self._slides: dict[tuple[int, bool], Slides] = {}
        self._passing: dict[tuple[object, ...], bool] = {}

    def slides(self, location: int, oblique: bool = False) -> Slides:
        if (location, oblique) not in self._slides:
            _, body, pose, *_ = self.layout.locations[location]
            is_start = location < len(self.layout.bodies)
            self._slides[location, oblique] = Slides(
                body, pose, self.spaces[body.kind], self.layout.hulls, self.layout.faces, is_start, oblique
            )
        return self._slides[location, oblique]

    def exits(self, origin: int, locations: tuple[int, ...], mated: tuple[str, ...]) -> list[Slide]:
        return self.slides(origin).out(locations, mated, LEAST_EXIT_M if mated else 0.0)

    def entries(self, seat: int, locations: tuple[int, ...], mated: tuple[str, ...]) -> list[Slide]:
        """The entry slides along a docking connector's axis. If all are blocked, the oblique ones instead."""
        straight = self.slides(seat).out(locations, mated, LEAST_ENTRY_M if mated else 0.0, axial=bool(mated))
        if straight or not mated:
            return straight
        return self.slides(seat, oblique=True).out(locations, mated, LEAST_ENTRY_M, axial=True)

    def space(self, body: Body, locations: Sequence[int]) -> Space:
        """The free space for this robot while these locations are occupied."""
        layout, everywhere = self.layout, self.spaces[body.kind]
        fixed = [location for location in locations if not layout.is_open_water(location)]
        space = Space(everywhere.walls, everywhere.centres_m[fixed], everywhere.radii_m[fixed])
        for _, other, pose, *_ in (layout.locations[n] for n in locations if layout.is_open_water(n)):
            space = space.without(np.array([pose.position_m]), mutual_clearance_m(body, other) + TRACKING_M)
        return space

    def passes(self, body: Body, slide: tuple[Pose, Vec3], other: Body, theirs: tuple[Pose, Vec3]) -> bool:
        """Whether two slides keep their hulls and magnets apart at any timing."""
        if (key := (body.kind, slide, other.kind, theirs)) not in self._passing:
            # The gap is added to each face of one hull, as for a slide past a body at rest, so it holds at corners too.
            is_apart = gaps_m(_sweep(body, *slide, SLIDE_GAP_M), stacked([_sweep(other, *theirs)]))[0] >= 0
            self._passing[key] = is_apart and not could_catch(*_magnets(body, *slide), *_magnets(other, *theirs))
        return self._passing[key]

    def between(self, body: Body, locations: Sequence[int], start: Pose, goal: Pose) -> str:
        """For error messages: the obstacles, or else the bodies, that a straight swim would come too near."""
        layout, walls, start_m = self.layout, self.spaces[body.kind].walls, np.array([start.position_m])
        step_m = np.array([goal.position_m]) - start_m
        enter, leave = crossing(step_m, walls.mins_m - start_m, walls.maxes_m - start_m)
        boxes = np.flatnonzero((enter < leave) & (enter < 1) & (leave > 0)).tolist()
        near = (n for n in locations if not misses(start_m, step_m, *self.space(body, [n])[1:])[0])
        names = [layout.scenario.obstacles[box].name for box in boxes]
        names = names or ["a robot that waits" if layout.is_open_water(n) else layout.name(n) for n in near]
        return listed(names) or "the bounds of the water"

    def names(self, hulls: Sequence[int]) -> str:
        return listed(self.layout.name(hull) for hull in hulls) or "the bounds of the water"


def _magnets(body: Body, pose: Pose, end_m: Vec3) -> tuple[Faces, Array]:
    return faces_at(body, pose), np.subtract(end_m, pose.position_m)


def _sweep(body: Body, pose: Pose, end_m: Vec3, gap_m: float = 0.0) -> Hull:
    return hull_at(rot.add(body.size_m, (2 * gap_m,) * 3), pose).swept(rot.subtract(end_m, pose.position_m))
