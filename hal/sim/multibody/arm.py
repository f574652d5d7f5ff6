"""A connector and the servo arm that carries it. The servos are stiff: no load slows or back-drives them."""

import math

from hal import rotations as rot
from hal.connectors import Connector, Joint
from hal.poses import Pose
from hal.rotations import IDENTITY, ZERO, Vec3
from hal.sim.multibody.spatial import NOTHING, twist_at

SERVO_LAG_S = 0.06  # guessed
_ACCELERATION_TIME_S = 0.2  # from rest to full speed; guessed
_ARRIVED_RAD = 2e-5


class Manipulator:
    """All quantities are in the body frame. A connector fixed to the hull is an arm with no joints."""

    def __init__(self, connector: Connector, lag_s: float = SERVO_LAG_S) -> None:
        self.connector, self._lag_s = connector, lag_s
        self.angles_rad = connector.rest_rad
        self.setpoints_rad = list(self.angles_rad)
        self.rates_rad_s = (0.0,) * len(connector.joints)
        self._axes = [rot.unit(joint.axis) for joint in connector.joints]
        self._spans_m = [*(joint.offset_m for joint in connector.joints), connector.position_m]
        self._facing = rot.from_euler_deg(connector.rotation_deg)
        self._update_kinematics()

    def step(self, dt_s: float) -> bool:
        """Advances the servos, and returns whether anything changed."""
        if not any(self.rates_rad_s) and tuple(self.setpoints_rad) == self.angles_rad:
            return False
        states = zip(self.connector.joints, self.angles_rad, self.rates_rad_s, self.setpoints_rad, strict=True)
        turned = (_turned(*state, self._lag_s, dt_s) for state in states)
        self.angles_rad, self.rates_rad_s = zip(*turned, strict=True)
        self._update_kinematics()
        return True

    def _update_kinematics(self) -> None:
        """Computes `Connector.frames` and the links' velocities. Each link is a point mass at its midpoint."""
        self.points_m = [self._spans_m[0]]
        self.middles_m: list[Vec3] = []
        self.middle_velocities_m_s: list[Vec3] = []
        attitude = IDENTITY
        velocity, rate = ZERO, ZERO  # the link's twist relative to the hull, at the hull's centre
        joints = zip(self._axes, self.angles_rad, self.rates_rad_s, self._spans_m[1:], strict=True)
        for axis, angle_rad, rate_rad_s, span_m in joints:
            x, y, z = hinge_m = self.points_m[-1]
            sine = math.sin(angle_rad / 2)
            attitude = rot.multiply(attitude, (math.cos(angle_rad / 2), axis[0] * sine, axis[1] * sine, axis[2] * sine))
            if rate_rad_s:
                turn = rot.rotate(attitude, rot.scale(axis, rate_rad_s))
                velocity, rate = rot.add(velocity, rot.cross(hinge_m, turn)), rot.add(rate, turn)
            dx, dy, dz = rot.rotate(attitude, span_m)
            middle_m = (x + dx / 2, y + dy / 2, z + dz / 2)
            self.points_m.append((x + dx, y + dy, z + dz))
            self.middles_m.append(middle_m)
            self.middle_velocities_m_s.append(rot.add(velocity, rot.cross(rate, middle_m)))
        self.face = Pose(self.points_m[-1], rot.multiply(attitude, self._facing))
        self.face_twist = twist_at(self.face, (velocity, rate)) if any(self.rates_rad_s) else NOTHING


def _turned(
    joint: Joint, angle_rad: float, rate_rad_s: float, setpoint_rad: float, lag_s: float, dt_s: float
) -> tuple[float, float]:
    """A servo's angle after a step, and its rate during it."""
    gap_rad, speed_rad_s = setpoint_rad - angle_rad, math.radians(joint.speed_deg_s)
    most_rad_s2 = speed_rad_s / _ACCELERATION_TIME_S
    if abs(gap_rad) < _ARRIVED_RAD and abs(rate_rad_s) < most_rad_s2 * dt_s:
        return setpoint_rad, 0.0
    # The last term limits the speed so that the servo can decelerate in time.
    wanted_rad_s = min(abs(gap_rad) / lag_s, speed_rad_s, math.sqrt(most_rad_s2 * abs(gap_rad)))
    change_rad_s = math.copysign(wanted_rad_s, gap_rad) - rate_rad_s
    rate_rad_s += min(max(change_rad_s, -most_rad_s2 * dt_s), most_rad_s2 * dt_s)
    return angle_rad + rate_rad_s * dt_s, rate_rad_s
