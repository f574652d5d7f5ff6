"""The free space for a moving robot's centre: a box of water, minus a set of spheres and boxes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hal.rotations import Vec3
from hal.thrust import Array
from onboard.planning.hulls import crossing
from onboard.planning.scenario import Box


class Walls(NamedTuple):
    """The water shrunk, and the obstacles inflated, by one robot's clearance."""

    water_min_m: Array
    water_max_m: Array
    mins_m: Array
    maxes_m: Array


class Space(NamedTuple):
    walls: Walls
    centres_m: Array
    radii_m: Array

    def sees(self, starts_m: Array, ends_m: Array) -> NDArray[np.bool_]:
        """Whether each segment has line of sight, assuming that it starts in the water."""
        walls, steps_m = self.walls, ends_m - starts_m
        clear = ((ends_m >= walls.water_min_m) & (ends_m <= walls.water_max_m)).all(axis=1)
        clear &= misses(starts_m, steps_m, self.centres_m, self.radii_m)
        if len(walls.mins_m):
            enter, leave = crossing(
                steps_m[:, None], walls.mins_m - starts_m[:, None], walls.maxes_m - starts_m[:, None]
            )
            clear &= ~((enter < leave) & (enter < 1) & (leave > 0)).any(axis=1)
        return np.asarray(clear)

    def holds(self, points_m: Array) -> NDArray[np.bool_]:
        """Whether each point is free."""
        return self.sees(points_m, points_m)

    def without(self, centres_m: Array, radius_m: float) -> "Space":
        """This space, minus more spheres."""
        radii_m = np.append(self.radii_m, [radius_m] * len(centres_m))
        return Space(self.walls, np.vstack([self.centres_m, centres_m]), radii_m)


def misses(starts_m: Array, steps_m: Array, centres_m: Array, radii_m: Array) -> NDArray[np.bool_]:
    """Whether each segment stays outside all the spheres."""
    along = steps_m @ centres_m.T - (steps_m * starts_m).sum(axis=1)[:, None]
    squares = (steps_m * steps_m).sum(axis=1)[:, None] + 1e-12
    share = np.minimum(np.maximum(along / squares, 0.0), 1.0)
    beyond = (centres_m * centres_m).sum(axis=1) - radii_m**2 - 2 * starts_m @ centres_m.T
    beyond += (starts_m * starts_m).sum(axis=1)[:, None] + share * (share * squares - 2 * along)
    return np.asarray((beyond >= 0).all(axis=1))


def walls_for(water: Box, obstacles: Sequence[Box], margin_m: float) -> Walls:
    corners = np.array([(box.min_m, box.max_m) for box in obstacles]).reshape(-1, 2, 3)
    inside = np.add(water.min_m, margin_m), np.subtract(water.max_m, margin_m)
    return Walls(*inside, corners[:, 0] - margin_m, corners[:, 1] + margin_m)


class ConnectedRegions:
    """Finds the exact connected regions of free water, by cutting it into cells at every wall and flood-filling."""

    def __init__(self, walls: Walls) -> None:
        faces = np.vstack([walls.water_min_m, walls.water_max_m, walls.mins_m, walls.maxes_m])
        self._cuts = [np.unique(axis) for axis in np.clip(faces, walls.water_min_m, walls.water_max_m).T]
        self._free = np.ones([max(len(cuts) - 1, 1) for cuts in self._cuts], bool)
        self._boxes = [  # the cells that each one fills
            [np.searchsorted(cuts, (low, high)) for cuts, low, high in zip(self._cuts, *box, strict=True)]
            for box in zip(walls.mins_m, walls.maxes_m, strict=True)
        ]
        for spans in self._boxes:
            self._free[tuple(slice(*span) for span in spans)] = False
        self._regions = np.zeros(self._free.shape, np.int16)

    def bordering(self, regions: set[int]) -> set[int]:
        """The indices of the obstacles that touch any of these regions."""
        around = (tuple(slice(max(low - 1, 0), high + 1) for low, high in spans) for spans in self._boxes)
        return {index for index, cells in enumerate(around) if np.isin(self._regions[cells], list(regions)).any()}

    def region(self, point_m: Vec3) -> int:
        cell = tuple(int(np.searchsorted(cuts[1:-1], x)) for cuts, x in zip(self._cuts, point_m, strict=True))
        if not self._regions[cell]:
            wet, before = np.zeros_like(self._free), 0
            wet[cell] = True
            while before < (now := int(np.count_nonzero(wet))):
                before = now
                for axis in range(3):
                    row, free = wet.swapaxes(0, axis), self._free.swapaxes(0, axis)
                    row[1:] |= row[:-1] & free[1:]
                    row[:-1] |= row[1:] & free[:-1]
            self._regions[wet] = self._regions.max() + 1
        return int(self._regions[cell])
