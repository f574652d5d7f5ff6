"""Clusters of unlike robots in the multi-body simulator, each with the model that it learned alone."""

from dataclasses import replace
from functools import cache

from numpy.random import default_rng

from hal import rotations as rot
from hal.poses import Pose
from hal.rotations import Vec3
from hal.sim.conditions import in_water
from hal.sim.multibody.assembly import assemble
from hal.sim.multibody.settings import Module
from hal.sim.multibody.world import MultibodyWorld
from hal.sim.random_vehicle import random_vehicle
from hal.sim.settings import Conditions, SimSettings
from onboard import commands as cmd
from onboard.cli.demos.modules import HULL_M, as_member, calibrate_alone, four_connectors
from onboard.cli.demos.sim_fleet import Robot, SimFleet
from onboard.core.safety.arming import Arming
from onboard.types.model import Model
from onboard.types.vehicle import EscSettings, Vehicle
from tools.harness.dive import bare_vehicle

SHAPES = {
    "one": (),
    "two abreast": (("1", "right", "2", "left"),),
    "two, nose to side": (("1", "right", "2", "front"),),
    "three abreast": (("1", "right", "2", "left"), ("2", "right", "3", "left")),
    "four in a block": (
        ("1", "right", "2", "left"), ("1", "back", "3", "front"),
        ("2", "back", "4", "front"), ("3", "right", "4", "left"),
    ),
    "four in a line": (("1", "back", "2", "front"), ("2", "back", "3", "front"), ("3", "back", "4", "front")),
}  # fmt: skip
VEHICLE = bare_vehicle(esc=EscSettings(arming_s=1.1))


def truth(seed: int, water: Conditions = "calm") -> SimSettings:
    return in_water(random_vehicle(range(1, 9), seed), water)


@cache
def learned(seed: int, water: Conditions = "calm") -> Model:
    return calibrate_alone(VEHICLE, truth(seed, water))


def modules(shape: str, seed: int = 0, water: Conditions = "calm") -> list[Module]:
    """Robot n is the random vehicle `seed + n`, with other noise and biases than it was calibrated with."""
    names = sorted({"1", *(name for ends in SHAPES[shape] for name in ends[::2])})
    start = Pose((0.0, 0.0, 3.0))
    loose = [
        Module(name, replace(truth(seed + n, water), seed=1000 + seed + n), start, four_connectors(n), HULL_M)
        for n, name in enumerate(names, 1)
    ]
    return assemble(loose, SHAPES[shape])


def as_measured(vehicle: Vehicle, seed: int) -> Vehicle:
    """The vehicle file of a user with a ruler: each connector is 3 mm and 1° from where it really is."""
    rng = default_rng([seed, 17])

    def off(true: Vec3, size: float) -> Vec3:
        return rot.add_scaled(true, rot.unit(rot.vec3(rng.normal(size=3))), size)

    connectors = (
        replace(c, position_m=off(c.position_m, 0.003), rotation_deg=off(c.rotation_deg, 1.0))
        for c in vehicle.connectors
    )
    return replace(vehicle, connectors=tuple(connectors))


def cluster(
    shape: str,
    seed: int = 0,
    with_models: bool = True,
    water: Conditions = "calm",
    is_listed: bool = True,
    has_position: bool = False,
    gap_m: float = 0.0,
) -> SimFleet:
    """Docked, disarmed, and awake for long enough to hear each other. The files list the joints if `is_listed`.

    With a gap, the robots are not joined, and each lies that much further east than the one before.
    """
    placed, joints = modules(shape, seed, water), () if gap_m else SHAPES[shape]
    placed = [replace(m, pose=Pose((0.0, n * gap_m, 0.0)).then(m.pose)) for n, m in enumerate(placed)]
    robots = {
        module.name: Robot(
            as_measured(as_member(VEHICLE, n, module.name, placed, joints if is_listed else ()), seed + n),
            learned(seed + n, water) if with_models else None,
            has_position,
        )
        for n, module in enumerate(placed, 1)
    }
    sim_fleet = SimFleet(MultibodyWorld(placed, joints, placed[0].settings.water), robots, seed)
    sim_fleet.run(0.4 if water == "calm" else 1.0)
    return sim_fleet


def hover(sim_fleet: SimFleet, leader: str = "1", settle_s: float = 3.0) -> float:
    """Arms, and holds level. Returns the heading."""
    sim_fleet.tell(leader, cmd.SetMode("depth"), cmd.Arm())
    assert sim_fleet.run(10, until=lambda: sim_fleet.core(leader).arming is Arming.ACTIVE), sim_fleet.events
    heading_rad = rot.to_euler(sim_fleet.outputs[leader].state.attitude)[2]
    sim_fleet.tell(leader, cmd.SetTarget(rot.from_euler(0, 0, heading_rad), 3.0))
    sim_fleet.run(settle_s)
    return heading_rad
