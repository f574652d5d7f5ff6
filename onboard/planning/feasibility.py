"""Decides which robots can take which slots, regardless of order. Rejects goals that fail without a search."""

import math
from collections.abc import Collection

import numpy as np

from hal import rotations as rot
from hal.errors import RefusedError
from onboard.planning.assignment import assign
from onboard.planning.clearances import SLIDE_GAP_M
from onboard.planning.geometry import Geometry
from onboard.planning.hulls import Hull, gaps_m
from onboard.planning.layout import Layout, State, listed
from onboard.planning.move_cost import DOWN
from onboard.planning.scenario import Slot
from onboard.planning.shapes import is_near
from onboard.planning.space import ConnectedRegions

Connectors = Collection[tuple[str, str]]


class Feasibility:
    def __init__(self, geometry: Geometry) -> None:
        self.geometry, self._layout = geometry, geometry.layout
        scenario = self._layout.scenario
        self._staying = {slot.robot for slot in scenario.slots if slot.stays}
        self._fixed = tuple(
            n for n, body in enumerate(scenario.bodies) if not body.is_driven or body.name in self._staying
        )
        self._regions = {kind: ConnectedRegions(space.walls) for kind, space in geometry.spaces.items()}
        self._leaving = [self._exit_regions(robot) for robot in range(len(scenario.robots))]
        self._entering = {seat: self._entry_regions(seat) for seats in self._layout.seats.values() for seat in seats}

    def staying_seat(self, robot: int, slot: Slot) -> int | None:
        """The seat that the robot already occupies, if it may keep it. A lost robot can only be a passive filler."""
        layout, body = self._layout, self._layout.bodies[robot]
        if self._unsuited(robot, slot) or (body.lost and (slot.needs or body.name not in layout.carried)):
            return None
        for seat in self._seats(robot, slot):
            joints = ((body.name, *dock) for dock in layout.docks(State(), seat))
            if is_near(body.start, layout.locations[seat].pose) and all(
                joint in layout.start_joints for joint in joints
            ):
                return seat
        return None

    def may_move(self, robot: int) -> bool:
        return not isinstance(self._leaving[robot], str)

    def moving_seat(self, robot: int, slot: Slot, avoided: Connectors) -> int | str:
        """The seat that the robot can move to in this slot, or the reason why it cannot."""
        body, leaving = self._layout.bodies[robot], self._leaving[robot]
        if unsuited := self._unsuited(robot, slot):
            return unsuited
        if isinstance(leaving, str):
            return leaving
        problem = ""
        for seat in self._seats(robot, slot):
            entering = self._entering[seat]
            used = [(body.name, connector) for connector in self._layout.locations[seat].connectors.values()]
            used += [(dock.other, dock.other_connector) for dock in self._layout.docks(State(), seat)]
            if isinstance(entering, str):
                problem = entering
            elif not leaving & entering:
                near, far = map(self._regions[body.kind].bordering, (leaving, entering))
                walls = ", ".join(self._layout.scenario.obstacles[n].name for n in sorted(near & far or near | far))
                problem = f"{body.name} is walled off from slot {slot.name} by {walls or 'obstacles'} (v3)"
            elif any(connector in avoided for connector in used):
                problem = f"{body.name} would need a connector that has failed"
            else:
                return seat
        return problem

    def shortage(self, slots: list[Slot], avoided: Connectors) -> str | None:
        """The reason why these slots cannot all be filled, or None if they can."""
        robots = range(len(self._layout.scenario.robots))
        seats = [[self.staying_seat(r, slot) or self.moving_seat(r, slot, avoided) for r in robots] for slot in slots]
        costs = np.array([[math.inf if isinstance(seat, str) else 0.0 for seat in row] for row in seats])
        stuck = assign(costs.reshape(len(slots), len(robots))).stuck
        if not stuck:
            return None
        fit = [self._layout.bodies[r].name for r in robots if costs[list(stuck), r].min() == 0]
        # Give one reason for each other robot, for a slot that it suits if possible. List those robots first.
        barred = sorted(
            min((bool(self._unsuited(r, slots[n])), r, n) for n in stuck)
            for r in robots
            if self._layout.bodies[r].name not in fit
        )
        reasons = list(dict.fromkeys(str(seats[n][r]) for _, r, n in barred))
        reasons[3:] = [f"and {len(reasons) - 3} more"] if reasons[3:] else []
        names = listed(slots[n].name for n in stuck)
        problem = (
            f"only {listed(fit)} can fill the {len(stuck)} slots {names}" if fit else f"no robot can fill slot {names}"
        )
        return f"{problem}: {'; '.join(reasons) or 'there are too few robots (v1); add one, or make a slot optional'}"

    def _seats(self, robot: int, slot: Slot) -> list[int]:
        name, seats = self._layout.bodies[robot].name, self._layout.seats[slot.name]
        return seats if any(body == name for body, _ in self._layout.scenario.bad_connectors) else seats[:1]

    def _unsuited(self, robot: int, slot: Slot) -> str | None:
        body = self._layout.bodies[robot]
        if slot.robot not in (None, body.name):
            return f"slot {slot.name} is kept for {slot.robot} (v2)"
        if body.kind != slot.kind:
            return f"{body.name} is not a {slot.kind} (v2)"
        lacking = [need for need in slot.needs if need not in body.capabilities]
        return f"{body.name} lacks {listed(lacking)} (v2)" if lacking else None

    def _exit_regions(self, robot: int) -> set[int] | str:
        layout = self._layout
        body, drive = layout.bodies[robot], layout.drives[robot]
        if body.lost or body.name in self._staying:
            return f"{body.name} is lost (v1)" if body.lost else f"{body.name} must stay where it is (v1)"
        if not all(drive.can_give(np.eye(6)[axis]) for axis in (0, 1, 2, 5)):
            return f"{body.name} cannot slide and turn, which takes thrust in surge, sway, heave and yaw (v1)"
        if not all(drive.can_give(drive.hydrostatic(down)) for down in (DOWN, rot.down_in_body(body.start.attitude))):
            return f"{body.name} cannot balance itself in roll and pitch (v6)"
        locations = tuple(location for location in self._fixed if location != robot)
        mated = tuple(
            j.connector for j in layout.start_joints if j.body == body.name and layout.numbers[j.other] in locations
        )
        regions = {
            self._regions[body.kind].region(slide.end_m) for slide in self.geometry.exits(robot, locations, mated)
        }
        blocking = [] if regions else self.geometry.slides(robot).in_the_way(locations, mated)
        return regions or f"{body.name} is walled in by {self.geometry.names(blocking)} (v3)"

    def _entry_regions(self, seat: int) -> set[int] | str:
        location, slides, water = self._layout.locations[seat], self.geometry.slides(seat), self._layout.scenario.water
        reach_m = np.abs(self._layout.hulls.edges_m[seat]).sum(axis=0)
        if (location.pose.position_m - reach_m < water.min_m).any() or (
            location.pose.position_m + reach_m > water.max_m
        ).any():
            return f"slot {location.name} reaches out of the water (v3)"
        regions = {
            self._regions[location.body.kind].region(slide.end_m)
            for slide in self.geometry.entries(seat, self._fixed, ())
        }
        return (
            regions
            or f"slot {location.name} is blocked by {self.geometry.names(slides.in_the_way(self._fixed, ()))} (v3)"
        )


def refuse_overlapping_slots(layout: Layout) -> None:
    seats = [seats[0] for seats in layout.seats.values()]
    centres_m, edges_m = layout.hulls
    for location, seat in enumerate(seats[:-1]):
        later = seats[location + 1 :]
        gaps = gaps_m(Hull(centres_m[seat], edges_m[seat]), Hull(centres_m[later], edges_m[later]))
        if gaps.min() < SLIDE_GAP_M:
            names = layout.locations[seat].name, layout.locations[later[int(gaps.argmin())]].name
            raise RefusedError(
                f"the robots in slots {listed(names)} would overlap, or come within {SLIDE_GAP_M:g} m (v3); "
                "change the goal's joints or poses"
            )


def dropped(layout: Layout, slots: list[Slot]) -> str | None:
    """The reason why a tool would end with no robot holding it, if the goal alone shows this."""
    scenario, names = layout.scenario, {slot.name for slot in slots}
    if sum(robot.is_driven for robot in scenario.robots) > len(slots) - sum(robot.lost for robot in scenario.robots):
        return None  # a spare robot may keep holding it
    for tool in sorted(layout.tool_names & layout.carried):
        holders = [j.other for j in layout.start_joints if j.body == tool]
        if not any(j.other in names | layout.tool_names for j in layout.goal_joints[tool]):
            return f"{tool} would be dropped by {listed(holders)} (v4): the goal joins nothing to it; add such a joint"
    return None
