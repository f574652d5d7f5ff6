"""Docking with a flawed camera, and keeping what is learned of it."""

import math
import threading
from dataclasses import replace

import pytest

from hal import rotations as rot
from hal.samples import Sample
from hal.sim.faults import Push
from hal.sim.multibody.camera import SimulatedCamera
from hal.sim.multibody.effects import EFFECTS
from onboard import commands as cmd
from onboard.cli.demos.dock_scene import with_connector
from onboard.core import Core
from onboard.core.modular.docking.inertia_probe import Response
from onboard.core.modular.docking.survey import Size, settle_size
from onboard.files.camera_file import CameraKeeper
from onboard.files.vehicle_file import load_vehicle
from onboard.recording.reader import open_log
from onboard.recording.recorder import Recorder
from onboard.recording.replay import replay
from onboard.types.settings.docking_camera import CameraCalibration
from tests.onboard.core.modular.docking.scene import armed, put, refit

long = pytest.mark.long
LEARNED = CameraCalibration((0.01, 0, -0.02), scale=(1.33, 1.0), delay_s=0.04, deviations=(0.01,) * 13)


def with_camera(trial, **changes):
    robot = trial.scene.robot
    camera = SimulatedCamera(replace(robot.module.camera, **changes), robot, trial.scene.multibody.bodies.values())
    refit(trial, camera=camera)


def said(trial, kind):
    return " ".join(event.message for event in trial.said(kind))


@long
def test_it_docks_with_every_flaw_and_learns_the_port_and_the_delay():
    trial = armed(effects=EFFECTS)
    trial.scene.place("C-1 far")
    verdict = trial.judge()
    assert verdict.docked and verdict.claimed, trial.events
    learned = trial.core.docking_manager.context.camera
    assert learned.scale == pytest.approx((1.333, 1.0), abs=0.08) and learned.delay_s == pytest.approx(0.04, abs=0.015)
    assert "camera.refractive_index" in said(trial, "warning")


@long
@pytest.mark.parametrize("down_n", [13.0, -13.0])
def test_a_tag_that_leaves_the_view_in_a_failed_latch_is_found_where_it_was(down_n):
    trial = armed(effects=["narrow", "blind"])
    trial.scene.target.magnet_powered = True
    trial.step(cmd.UseCamera(CameraCalibration(deviations=(0.0,) * 13)))
    put(trial, (0.3, 0, 0))
    trial.carry_out(cmd.Dock(), until=lambda: trial.stage == "prove")
    now_s = trial.now.time_s  # depth is not controlled under the pull
    trial.scene.robot.inject(Push((0, 0, down_n), start_s=now_s, end_s=now_s + 1.5))
    trial.carry_out(None, until=lambda: trial.stage != "prove")
    assert rot.norm(trial.scene.offset.aside_m) > 0.2
    trial.scene.target.magnet_powered = False
    trial.run(5, until=lambda: trial.stage == "centre")
    assert trial.stage == "centre", trial.events
    trial.carry_out(None)
    assert trial.scene.is_docked and trial.core.latches.mates and trial.clearance_m > 0, trial.events


@long
def test_a_new_pull_towards_a_lost_target_does_not_carry_it_into_the_hull():
    trial = armed(effects=["narrow"])
    trial.step(cmd.UseCamera(CameraCalibration(deviations=(0.0,) * 13)))
    face = put(trial, (0.3, 0, 0))
    trial.carry_out(cmd.Dock(), until=lambda: trial.scene.offset.gap_m < 0.2)
    with_camera(trial, blind_m=9.0)
    trial.run(10, until=lambda: trial.stage == "search")
    trial.inject(Push(rot.rotate(face.attitude, (-2.5, 0, 0))))
    trial.run(9)
    assert trial.clearance_m > 0.2 and not trial.scene.contact_speeds_m_s
    with_camera(trial)
    trial.carry_out(None)
    assert trial.scene.is_docked and trial.core.latches.mates, trial.events


@pytest.mark.parametrize(
    ("by_accelerometer", "by_thrust", "factor"),
    [
        ([1.18], None, None),
        ([1.18], 0.94, 1.0),
        ([1.55], None, None),
        ([1.55], 1.12, None),
        ([1.55, 0.93, 1.0], 1.05, 1.0),
        ([1.3, 1.4], 1.3, 1.33),
        ([1.43, 1.39, 1.33], 0.86, 1.37),
    ],
)
def test_the_scale_is_changed_only_when_measurements_agree(by_accelerometer, by_thrust, factor):
    sizes = [Size(measured, 0.1) for measured in by_accelerometer]
    assert settle_size(sizes, 1.0, by_thrust and Size(by_thrust, 0.1)) == pytest.approx(factor, abs=0.02)


def test_a_probe_that_a_disturbance_has_cancelled_counts_for_little():
    cancelled, usual = Response(0.13, 0.09, 1), Response(1.0, 0.35, 1)
    assert cancelled.including(usual).ratio == pytest.approx(usual.including(cancelled).ratio)
    assert 0.9 < Response().including(cancelled).including(usual).ratio < 1


@long
def test_a_wrong_tag_size_is_noticed():
    trial = armed(effects=["size"])
    trial.scene.place("C-1 far")
    assert trial.judge().claimed and "camera.tag_size_m" in said(trial, "warning")
    assert trial.core.docking_manager.context.camera.scale == pytest.approx((1.333, 1.333), abs=0.12)


@long
def test_a_good_latch_is_kept_despite_a_mounting_error_which_it_then_reveals():
    trial, error_m = armed(), (0.02, 0.012, 0.0)
    with_camera(trial, position_m=rot.add((-0.15, 0, -0.07), error_m))
    trial.step(cmd.UseCamera(CameraCalibration(deviations=(0.0,) * 13)))  # wrongly sure that there is no error
    put(trial, (0.3, 0, 0))
    verdict = trial.judge()
    assert verdict.claimed and [event.kind for event in trial.scene.multibody.events] == ["captured"]
    assert "survey" not in trial.stages
    assert math.dist(trial.core.docking_manager.context.camera.offset_m, error_m) < 0.006


@long
@pytest.mark.parametrize("has_magnet", [True, False])
def test_the_belief_is_right_when_the_tag_never_comes_back(has_magnet):
    trial = armed(attempts=1)
    trial.scene.target.magnet_powered = not has_magnet
    trial.step(cmd.UseCamera(CameraCalibration(deviations=(0.0,) * 13)))
    put(trial, (0.3, 0, 0))
    trial.carry_out(cmd.Dock(), until=lambda: trial.scene.offset.gap_m < 0.09)
    with_camera(trial, blind_m=9.0)
    trial.carry_out(None)
    assert "prove" in trial.stages and trial.scene.is_docked == bool(trial.core.latches.mates) == has_magnet


def keeper_of(tmp_path, warnings, **docking):
    setup = load_vehicle("bluerov2-heavy")
    vehicle = with_connector(setup.vehicle, setup.sim)
    vehicle = replace(vehicle, docking=replace(vehicle.docking, **docking))
    core = Core(vehicle)
    return core, CameraKeeper(core, replace(setup, vehicle=vehicle), tmp_path / "model.json", warnings.append)


def store(core, keeper):
    before, commands = set(threading.enumerate()), [cmd.UseCamera(LEARNED), cmd.SetMode("rate"), cmd.Arm()]
    keeper(Sample(0.0), commands, core.step(Sample(0.0), commands))
    for thread in set(threading.enumerate()) - before:
        thread.join()


def test_the_calibration_is_kept_until_the_vehicle_file_changes(tmp_path):
    warnings = []
    store(*keeper_of(tmp_path, warnings))
    assert keeper_of(tmp_path, warnings)[1].stored() == [cmd.UseCamera(LEARNED)] and not warnings
    assert keeper_of(tmp_path, warnings, camera_position_m=(-0.2, 0, 0))[1].stored() == []
    assert "model-camera.json is for other camera settings" in warnings[0]


def test_a_damaged_file_is_named_and_left_alone(tmp_path):
    path, warnings = tmp_path / "model-camera.json", []
    path.write_text(text := '{"format": 1, "basis": [], "calibration": {"scale": [0, 1]}}')
    core, keeper = keeper_of(tmp_path, warnings)
    assert keeper.stored() == [] and "scale" in warnings[0]
    store(core, keeper)
    assert path.read_text() == text


def test_a_log_holds_the_calibration(tmp_path):
    core, _ = keeper_of(tmp_path, [])
    recorder, commands = (
        Recorder(tmp_path / "dive.mcap", core.vehicle, None, True, pytest.fail),
        [cmd.UseCamera(LEARNED)],
    )
    recorder(Sample(0.0), commands, core.step(Sample(0.0), commands))
    recorder.close()
    log = open_log(tmp_path / "dive.mcap")
    again = Core(log.vehicle, log.model)
    assert replay(log, again).differing_ticks == 0 and again.docking_manager.context.camera == LEARNED
