"""The search for a tag: circles about the first direction, then full turns, tilted down and up, at several depths.

The steps suit a view as narrow as 47° by 37°. The vehicle backs away meanwhile, which widens the view of whatever is
ahead, and keeps a drifting vehicle clear of it.
"""

import math

from hal import rotations as rot
from hal.poses import Pose
from hal.rotations import ZERO, Quat, Vec3
from onboard.core.modular.docking.guidance import aimed, axis_of
from onboard.core.modular.docking.target_view import TargetView
from onboard.core.modular.docking.tracker import camera_pose
from onboard.types.setpoint import SURFACE_BAND_M
from onboard.types.settings.docking import DockingSettings
from onboard.types.state import State

# The first turns are quick, because the vehicle and the target drift apart. Later ones allow for a blurred picture.
_QUICK_RAD_S, _SLOW_RAD_S = math.radians(90), math.radians(50)
SEARCH_RAD_S = math.radians(105)  # the fastest that it turns, with a change of tilt
_FIRST_LOOK_S, _LOOK_S = 0.5, 1.5  # before it circles: ahead, and at where a lost tag should be
_CIRCLES = ((math.radians(22), 2.4), (math.radians(45), 5.0))  # radius and time; the second is for a lost tag
_BACK_M, _BACK_M_S = 0.3, 0.25
_LOOKOUT_STANDOFFS = 2.5  # from how far it looks for a lost tag
_TILTS_RAD = tuple(map(math.radians, (14, -14, 44, -44)))  # positive downwards
_DEPTH_STEPS_M = (0.0, 0.0, 0.8, -0.8, 1.6, -1.6)
# For this long, the vehicle follows a lost target's sinking, and goes on retreating as fast as it might drift unawares.
_MEMORY_S, _RETREAT_M_S = 10.0, 0.1


class SearchPattern:
    def __init__(self, state: State, settings: DockingSettings, own: Pose, view: TargetView, can_tilt: bool) -> None:
        """`own` is our connector's pose in the body frame."""
        lens, last_seen_m = axis_of(own.then(camera_pose(settings))), view.last_seen_m
        self._start, self._first, self._creep_m_s = state, state.attitude, ZERO
        self._back_m = rot.rotate(state.attitude, rot.scale(lens, -_BACK_M))
        if last_seen_m:
            lookout_m = own.place((_LOOKOUT_STANDOFFS * settings.standoff_m, 0.0, 0.0))
            # A turn would swing the camera past a near tag, so for that the vehicle moves instead.
            if rot.norm(last_seen_m) > own.distance_m + settings.standoff_m:
                self._first = aimed(state.attitude, lens, last_seen_m)
            is_near = rot.norm(last_seen_m) < rot.norm(lookout_m)
            self._back_m = rot.subtract(last_seen_m, rot.rotate(self._first, lookout_m)) if is_near else ZERO
            retreat_m_s = rot.rotate(self._first, rot.scale(lens, -_RETREAT_M_S * is_near * (not state.has_position)))
            self._creep_m_s = rot.add(retreat_m_s, (0.0, 0.0, view.sinking_m_s))
        self._back_s = max(rot.norm(self._back_m) / _BACK_M_S, 1.0)
        self._heading_rad = rot.to_euler(self._first)[2] + _CIRCLES[0][0]
        self._look_s = max(self._back_s, _LOOK_S) if last_seen_m else _FIRST_LOOK_S
        self._can_tilt, self._circles = can_tilt, _CIRCLES if last_seen_m else _CIRCLES[:1]
        self._tilts_rad = _TILTS_RAD if can_tilt else (0.0,)
        level = math.hypot(lens[0], lens[1])
        self._hinge = (lens[1] / level, -lens[0] / level, 0.0) if level > 0.1 else (0.0, -1.0, 0.0)

    def aim(self, time_s: float) -> tuple[Quat, Vec3, Vec3]:
        """Returns the setpoints for attitude, angular rate in world axes, and position."""
        spent_s = time_s - self._start.time_s
        attitude, rate_rad_s, step_m = self._look(spent_s - self._look_s)
        position_m = rot.add_scaled(self._start.position_m, self._back_m, min(spent_s / self._back_s, 1.0))
        north_m, east_m, depth_m = rot.add_scaled(position_m, self._creep_m_s, min(spent_s, _MEMORY_S))
        shallowest_m = min(self._start.position_m[2], 2 * SURFACE_BAND_M)
        return attitude, rate_rad_s, (north_m, east_m, max(depth_m + step_m, shallowest_m))

    def _look(self, spent_s: float) -> tuple[Quat, Vec3, float]:
        """The attitude, its rate, and the step in depth."""
        if spent_s < 0:
            return self._first, ZERO, 0.0
        for radius_rad, lap_s in self._circles:
            if spent_s < lap_s:
                phase_rad = 1.1 * math.tau * spent_s / lap_s
                right = rot.from_euler(0.0, 0.0, radius_rad * math.cos(phase_rad))
                down = rot.from_rotation_vector(
                    rot.scale(self._hinge, radius_rad * math.sin(phase_rad) * self._can_tilt)
                )
                return rot.multiply(right, rot.multiply(self._first, down)), ZERO, 0.0
            spent_s -= lap_s
        quick_s = len(self._tilts_rad) * math.tau / _QUICK_RAD_S
        turned_rad = _QUICK_RAD_S * min(spent_s, quick_s) + _SLOW_RAD_S * max(spent_s - quick_s, 0.0)
        turn_rad_s = _QUICK_RAD_S if spent_s < quick_s else _SLOW_RAD_S
        layer, tilt = divmod(int(turned_rad / math.tau), len(self._tilts_rad))
        heading = rot.from_euler(0.0, 0.0, self._heading_rad + turned_rad)
        attitude = rot.multiply(heading, rot.from_rotation_vector(rot.scale(self._hinge, self._tilts_rad[tilt])))
        return attitude, (0.0, 0.0, turn_rad_s), _DEPTH_STEPS_M[layer % len(_DEPTH_STEPS_M)]
