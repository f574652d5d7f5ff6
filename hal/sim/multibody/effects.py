"""The flaws of a real docking camera, connector and floating target, by name. Their sizes are engineering estimates."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from numpy.random import Generator, default_rng

from hal import rotations as rot
from hal.connectors import Connector, Joint
from hal.rotations import Vec3
from hal.sim.multibody.bobbing import Bobbing
from hal.sim.multibody.settings import Module, SimCamera

EFFECTS = ("corners", "delay", "dropouts", "narrow", "blind", "mounting", "assembly", "port", "bobbing", "drift")
DRIFTING_M_S = 0.05


def real_camera(design: SimCamera, effects: Collection[str], seed: int) -> SimCamera:
    """The camera as it was really built. Each effect has the same size whichever others are chosen."""
    if unknown := set(effects) - {*EFFECTS, "size"}:
        raise ValueError(f"there is no effect {min(unknown)!r}; choose from {', '.join(EFFECTS)} and size")
    rng = default_rng([seed, 15])
    shift, turn = _direction(rng), _direction(rng)
    changes: dict[str, dict[str, Any]] = {
        "corners": {"corner_noise_px": 0.5},
        "delay": {"rate_hz": 10.0, "latency_s": rng.uniform(0.08, 0.13), "jitter_s": 0.02, "unstamped_s": 0.04},
        "dropouts": {"dropout": 0.2},
        "narrow": {"field_of_view_deg": (47.0, 37.0)},
        "blind": {"blind_m": rng.uniform(0.05, 0.1)},
        "mounting": {
            "position_m": rot.add_scaled(design.position_m, shift, 0.02),
            "rotation_deg": rot.add_scaled(design.rotation_deg, turn, 2.0),
        },
        "assembly": {
            "tag_position_m": rot.add_scaled(design.tag_position_m, _direction(rng), 0.003),
            "tag_rotation_deg": rot.add(design.tag_rotation_deg, _direction(rng)),
        },
        "port": {"port_index": 1.333},
        "size": {"range_scale": 0.75},  # a wrong tag size; it stands in for the port, and is not added to it
    }
    return replace(design, **{key: value for name in effects for key, value in changes.get(name, {}).items()})


def real_module(design: Module, effects: Collection[str], seed: int) -> Module:
    """The robot's camera, connectors and arms as they were really built."""
    built = replace(design, camera=design.camera and real_camera(design.camera, effects, seed))
    if "assembly" not in effects:
        return built
    rng = default_rng([seed, 17])
    connectors = tuple(_real_connector(connector, rng) for connector in design.connectors)
    return replace(built, connectors=connectors, servo_lag_s=rng.uniform(0.04, 0.1))


def _real_connector(connector: Connector, rng: Generator) -> Connector:
    """It, or its arm's base, is 1 cm from its design, and its face is turned by 1°."""
    shift_m = rot.scale(_direction(rng), 0.01)
    connector = replace(connector, rotation_deg=rot.add(connector.rotation_deg, _direction(rng)))
    if not connector.joints:
        return replace(connector, position_m=rot.add(connector.position_m, shift_m))
    base, *others = (_real_joint(joint, rng) for joint in connector.joints)
    return replace(connector, joints=(replace(base, offset_m=rot.add(base.offset_m, shift_m)), *others))


def _real_joint(joint: Joint, rng: Generator) -> Joint:
    """Its servo's centre is up to 1.5° out and its travel up to 2 %, and it sits 1 mm from its design."""
    centre_deg, zero_deg, gain = (joint.min_deg + joint.max_deg) / 2, rng.uniform(-1.5, 1.5), rng.uniform(0.98, 1.02)
    low, rest, high = (
        centre_deg + zero_deg + gain * (deg - centre_deg) for deg in (joint.min_deg, joint.rest_deg, joint.max_deg)
    )
    offset_m = rot.add_scaled(joint.offset_m, _direction(rng), 0.001)
    return replace(joint, offset_m=offset_m, min_deg=low, rest_deg=rest, max_deg=high)


def _direction(rng: Generator) -> Vec3:
    return rot.unit(rot.vec3(rng.normal(size=3)))


def bobbing_of(seed: int) -> Bobbing:
    """3 cm up and down, up to as much sideways, and 2° about a level axis, every 3 to 5 s."""
    rng = default_rng([seed, 16])
    heading_rad = rng.uniform(0, math.tau)
    north, east = math.cos(heading_rad), math.sin(heading_rad)
    sway_m = rot.scale((north, east, 0.0), rng.uniform(0, 0.03))
    rock_rad = rot.scale((-east, north, 0.0), math.radians(2))
    return Bobbing(rng.uniform(3, 5), 0.03, sway_m, rock_rad, rng.uniform(0, math.tau))
