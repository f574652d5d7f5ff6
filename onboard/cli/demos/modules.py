"""Turns a simulated vehicle into a module of a cluster, and learns its model."""

from collections.abc import Sequence
from dataclasses import replace

from hal.connectors import Connector
from hal.errors import RefusedError
from hal.poses import Pose
from hal.rotations import Vec3
from hal.sim.multibody.settings import Ends, Module
from hal.sim.multibody.world import MultibodyWorld
from hal.sim.settings import SimSettings
from onboard.cli.demos.sim_fleet import Robot, SimFleet
from onboard.commands import Calibrate
from onboard.types.model import Model
from onboard.types.settings.cluster import ClusterSettings, Docked, Tool
from onboard.types.settings.docking import DockingSettings
from onboard.types.vehicle import Vehicle

HULL_M = (0.46, 0.4, 0.25)
_PROTRUSION_M = 0.04
_FACES = {"front": (1, 0, 0.0), "back": (-1, 0, 180.0), "left": (0, -1, -90.0), "right": (0, 1, 90.0)}


def four_connectors(robot: int, size_m: Vec3 = HULL_M) -> tuple[Connector, ...]:
    """Connectors at the front, back, left and right. Robot 3, for example, gets the tags 30 to 33."""
    reach_m = (size_m[0] / 2 + _PROTRUSION_M, size_m[1] / 2 + _PROTRUSION_M)
    return tuple(
        Connector(name, (x * reach_m[0], y * reach_m[1], 0.0), (0.0, 0.0, yaw_deg), 10 * robot + index)
        for index, (name, (x, y, yaw_deg)) in enumerate(_FACES.items())
    )


def as_member(
    vehicle: Vehicle,
    robot: int,
    name: str,
    modules: Sequence[Module],
    joints: Sequence[Ends],
    tools: Sequence[Tool] = (),
) -> Vehicle:
    """The vehicle file that a user would write for this module."""
    by_name = {module.name: module for module in modules}
    docked = tuple(
        Docked(connector, by_name[other].connector(other_connector).tag or 0)
        for ends in joints
        for body, connector, other, other_connector in (ends, (*ends[2:], *ends[:2]))
        if body == name
    )
    cluster = ClusterSettings(robot, docked, tuple(tools))
    return replace(vehicle, name=name, connectors=by_name[name].connectors, docking=DockingSettings(), cluster=cluster)


def calibrate_alone(vehicle: Vehicle, truth: SimSettings) -> Model:
    alone = replace(vehicle, connectors=(), docking=DockingSettings(), cluster=None)
    fleet = SimFleet(
        MultibodyWorld([Module("alone", truth, Pose((0.0, 0.0, 2.0)))], curve=vehicle.thrust_curve),
        {"alone": Robot(alone, None)},
    )
    fleet.run(0.1)
    fleet.tell("alone", Calibrate())
    # A heavy vehicle stays armed afterwards, to keep afloat.
    fleet.run(1000, until=lambda: fleet.core("alone").learned or not fleet.outputs["alone"].armed)
    if not (model := fleet.core("alone").learned):
        raise RefusedError(
            f"{vehicle.name} could not be calibrated: {'; '.join(e.message for _, e in fleet.events[-2:])}"
        )
    return model
