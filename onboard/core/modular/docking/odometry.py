"""The vehicle's recent motion, by two routes: from the thrust through the model, and from the accelerometer.

Both drift, so only their differences over a short time mean anything. Under thrust the accelerometer vibrates, and
over a second the model is the better of the two.
"""

from bisect import bisect_right
from collections import deque
from typing import NamedTuple

from hal import rotations as rot
from hal.poses import Pose
from hal.rotations import ZERO, Quat, Vec3
from onboard.types.state import State

_MEMORY_S = 1.0
_SERVO_LAG_S = 0.06  # servos report no position, and follow their pulses about this late


class Moment(NamedTuple):
    """Vectors are in world axes, and refer to the vehicle's centre."""

    time_s: float
    attitude: Quat
    connector: Pose  # in the body frame
    pushed_m: Vec3 = ZERO  # the double integral of the modelled acceleration
    pushed_m_s: Vec3 = ZERO
    felt_m: Vec3 = ZERO  # the double integral of the accelerometer
    felt_m_s: Vec3 = ZERO
    depth_m: float | None = None
    wave_m: float = 0.0


class Odometry:
    def __init__(self, imu_at_m: Vec3) -> None:
        self._imu_at_m, self._imu_m_s = imu_at_m, ZERO
        self._past: deque[Moment] = deque()

    def update(self, state: State, connector: Pose, thrust_m_s2: Vec3) -> Moment:
        past, attitude, dt_s = self._past, state.attitude, state.dt_s
        last = past[-1] if past else Moment(state.time_s, attitude, connector)
        span_s = state.time_s - last.time_s
        pushed_m_s = rot.add_scaled(last.pushed_m_s, rot.rotate(attitude, thrust_m_s2), span_s)
        pushed_m = rot.add_scaled(last.pushed_m, rot.add(pushed_m_s, last.pushed_m_s), span_s / 2)
        self._imu_m_s = rot.add_scaled(self._imu_m_s, rot.rotate(attitude, state.accel_m_s2), dt_s)
        felt_m_s = rot.subtract(self._imu_m_s, rot.rotate(attitude, rot.cross(state.rate_rad_s, self._imu_at_m)))
        felt_m = rot.add_scaled(last.felt_m, felt_m_s, span_s)
        depth = (state.position_m[2] if state.has_depth else None, state.wave_m)
        past.append(Moment(state.time_s, attitude, connector, pushed_m, pushed_m_s, felt_m, felt_m_s, *depth))
        while past[0].time_s < state.time_s - _MEMORY_S:
            past.popleft()
        return past[-1]

    def reaches(self, time_s: float) -> bool:
        return self._past[0].time_s <= time_s + 1e-6

    def at(self, time_s: float) -> Moment:
        """The nearest moment that is remembered."""
        return self._nearest(time_s)._replace(connector=self._nearest(time_s - _SERVO_LAG_S).connector)

    def _nearest(self, time_s: float) -> Moment:
        past = self._past
        index = bisect_right(past, time_s, key=lambda moment: moment.time_s)
        before, after = past[max(index - 1, 0)], past[min(index, len(past) - 1)]
        return before if time_s - before.time_s <= after.time_s - time_s else after
