"""What a docking knows of its target: by camera, from a given pose, or from where it was last seen."""

import math

from hal import rotations as rot
from hal.connectors import Connector
from hal.poses import Pose
from hal.rotations import ZERO, Vec3
from onboard.commands import Dock
from onboard.core.modular.docking.context import DockingContext
from onboard.core.modular.docking.guidance import CLEAR_M, NEAR_M, Offset, offset_of
from onboard.core.modular.docking.tracker import Target, known_target
from onboard.types.model import Model
from onboard.types.state import State

# A tag that is lost nearer than this is crossed to on the estimate. Each loss that is farther out adds the second
# figure, in case the camera is always blind there.
_BLIND_M, _BLINDER_M = 0.115, 0.015


class TargetView:
    def __init__(
        self, context: DockingContext, command: Dock, connector: Connector, state: State, model: Model
    ) -> None:
        self._context, self._arm = context, context.arms[connector.name]
        self._has_camera = connector is context.vehicle.connector()
        self.known: Pose | None = None
        if command.position_m and command.attitude and state.has_position:
            self.known = Pose(command.position_m, rot.normalize(command.attitude))
        self.tracker = context.tracker(command.tag, model)
        self.target: Target | None = None
        self.offset = Offset(math.inf, ZERO, 0.0)  # of our connector's face, as last known
        self.last_seen_m: Vec3 | None = None  # the vector to the target's face, in world axes
        self.sinking_m_s = 0.0  # of the target, as last known
        self.is_seen = False  # the target comes from the camera
        self.is_late = False  # pictures of it are overdue
        self.is_crossing = False  # the last stretch, in which the camera is blind
        self._blind_m, self._state = _BLIND_M, state
        self._choose(state, None)

    @property
    def may_have_touched(self) -> bool:
        return self.offset.gap_m < 2 * NEAR_M and rot.norm(self.offset.aside_m) < CLEAR_M

    def update(self, state: State, thrust_m_s2: Vec3) -> None:
        context, seen = self._context, None
        if self.last_seen_m:  # so that it still points at the target when the tag is out of sight
            step_m = context.velocity_guidance.step_m(self._state, state, context.stage not in ("latch", "prove"))
            north_m, east_m, down_m = rot.subtract(self.last_seen_m, step_m)
            self.last_seen_m = (north_m, east_m, down_m + self.sinking_m_s * state.dt_s)
        self._state = state
        if self._has_camera:
            seen = self.tracker.update(state, self._arm.tip, thrust_m_s2, context.sightings)
        self._choose(state, seen)

    def forget_track(self) -> None:
        """For a contact that was not seen to end. The filter does not model contact."""
        self.offset = self.offset._replace(gap_m=min(self.offset.gap_m, NEAR_M))
        self.tracker.drop_track()
        self.target = None

    def _choose(self, state: State, seen: Target | None) -> None:
        self.is_seen = seen is not None and (seen.is_settled or not self.known)
        self.target = target = seen if self.is_seen or not self.known else known_target(self.known, state)
        was_late, self.is_late = self.is_late, bool(self.is_seen and target and target.age_s > self.tracker.overdue_s)
        if target:
            self.offset = offset_of(target.face, state.attitude, self._arm.tip)
            if not (self.is_late and self.last_seen_m):
                self.last_seen_m, self.sinking_m_s = target.face.position_m, target.sinking_m_s
        if not self.is_late:
            self.is_crossing = False
        elif not was_late and self._context.stage in ("approach", "reach"):
            self.is_crossing = self.offset.gap_m < self._blind_m
            self._blind_m += _BLINDER_M * (self._blind_m <= self.offset.gap_m < CLEAR_M)
