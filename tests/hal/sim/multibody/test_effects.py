"""The flaws of a real camera and a floating target."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hal import rotations as rot
from hal.connectors import Connector
from hal.poses import Pose
from hal.sim.multibody.bobbing import Bobbing
from hal.sim.multibody.effects import real_camera, real_module
from hal.sim.multibody.settings import Module
from hal.sim.multibody.world import MultibodyWorld
from hal.sim.settings import SimSettings
from tests.hal.sim.multibody.pool import module
from tests.hal.sim.multibody.test_devices import PERFECT, TAGGED, pictures, rig_of, samples
from tools.harness.arms import sample_arm


def test_a_flat_port_shortens_the_range_and_keeps_the_offset():
    ((sighting,),) = pictures(real_camera(PERFECT, ["port"], 0), (1.35, 0.03, 0))
    assert_allclose(sighting.position_m, (1 / 1.333, 0.03, 0), atol=0.003)


def test_a_distant_tilted_tag_flips_and_a_near_one_does_not():
    def flipped(ahead_m):
        seen = pictures(real_camera(PERFECT, ["corners", "narrow"], 0), (ahead_m, 0, 0), (0, 0, 20), count=40)
        sights = [rot.cross(rot.rotate(each.attitude, (-1, 0, 0)), each.position_m)[2] for (each,) in seen]
        return np.mean(np.array(sights) > 0)

    assert flipped(0.85) == 0 and 0.15 < flipped(2.8) < 0.7


def test_it_is_blind_near_the_face():
    camera = replace(PERFECT, blind_m=0.1)
    assert [len(pictures(camera, (0.5 + gap_m, 0, 0))[0]) for gap_m in (0.09, 0.11)] == [0, 1]


def test_the_age_leaves_out_part_of_the_delay():
    target = module("b", (2, 0, 0), connectors=TAGGED, velocity_m_s=(-0.5, 0, 0))
    world = MultibodyWorld([module("a", camera=real_camera(PERFECT, ["delay"], 0)), target])
    seen = [(sample.time_s, *sample.sightings) for sample in samples(rig_of(world), 0.6) if sample.sightings]
    hidden_s = [time_s - each.age_s - (1.65 - each.position_m[0]) / 0.5 for time_s, each in seen]
    assert len(seen) >= 4 and hidden_s == pytest.approx([0.04] * len(seen))


def test_a_body_bobs_by_the_stated_amount():
    world = MultibodyWorld([module("a")])
    world.bodies["a"].bobbing, depths_m = Bobbing(3.0, 0.03, phase_rad=math.pi / 2), []
    for _ in range(60):
        world.step(0.05)
        depths_m.append(world.bodies["a"].pose.position_m[2])
    assert np.ptp(depths_m) == pytest.approx(0.06, abs=0.002) and np.argmin(depths_m) == 29


def test_an_unknown_effect_is_refused():
    with pytest.raises(ValueError, match="no effect 'fog'"):
        real_camera(PERFECT, ["fog"], 0)


@pytest.mark.parametrize("connector", [Connector("front", (0.3, 0, 0)), sample_arm(6)], ids=["fixed", "arm"])
def test_a_connector_is_built_about_a_centimetre_from_its_design(connector):
    design = Module("a", SimSettings(), Pose(), (connector,))
    assert real_module(design, ["mounting"], 0) == design
    built = [real_module(design, ["assembly"], seed).connectors[0] for seed in range(10)]
    errors = [connector.pose().to(each.pose()) for each in built]
    assert all(0.001 < error.distance_m < 0.04 and 0.003 < error.angle_rad < 0.1 for error in errors)
    assert len({error.position_m for error in errors}) == 10
