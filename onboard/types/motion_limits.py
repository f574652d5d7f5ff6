"""Speeds, times and forces of a reconfiguration move.

The planner computes a move's cost from these figures, and a benchmark compares them with simulated flights.

1. One coil releases all of the robot's connectors, and the robot slides straight out without turning.
2. It follows the waypoints level and nose first, and stops at the last.
3. It turns on the spot to the goal attitude.
4. It slides straight in, along its first connector's axis or oblique to it, and slows down at the end.
5. It latches, and verifies the joint with a pull test.
"""

import math

from hal.poses import Pose
from hal.rotations import Vec3

RELEASE_S = 2.0  # the coil is powered this long, while the robot slides out
SLIDE_M_S = 0.1
CREEP_M_S = 0.05
CREEP_M = 0.04  # of the last 0.1 m; over the rest it brakes, or the magnet pulls it in
ACCELERATION_M_S2 = 0.15
TURN_RAD_S = math.radians(45)
TURN_RAD_S2 = math.radians(60)
SHARP_TURN_RAD = math.radians(45)  # further off its course than this, it stops and turns on the spot
STEEP_RAD = math.radians(70)  # a leg that climbs or dives more steeply keeps the heading
LATCH_S = 1.8  # from contact until the joint is verified
PULL_S = 1.4  # the part of LATCH_S that the pull test takes
PULL_N = 4.0
GATE_S = 0.3  # from one robot clearing a gate until the other hears of it, by way of the coordinator
FULL_GAIN_POWER_RATIO = (
    1.0  # extra power used at full gains from the entry point on, as a multiple of the holding power
)
START_THRESHOLD_RATIO = (
    0.5  # fraction of the minimum thrust below which no propeller starts; fitted to simulated flights
)
_OBLIQUE_RAD = math.radians(30)


def is_oblique(entry_m: Vec3, goal: Pose, face: Pose) -> bool:
    """Whether the approach is oblique to the docking connector's axis. `face` is that connector's body-frame pose."""
    back_m, *aside_m = goal.then(Pose(attitude=face.attitude)).inverse().place(entry_m)
    return math.atan2(math.hypot(*aside_m), -back_m) > _OBLIQUE_RAD and math.dist(entry_m, goal.position_m) > CREEP_M
