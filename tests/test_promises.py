"""What users wrote against a release, and what they stored with it, must keep working. Add here; never change."""

import importlib
import inspect
import shutil
from pathlib import Path

import pytest

from onboard.cli.bench.saved_parameters import load_saved
from onboard.files.camera_file import CameraFile
from onboard.files.documents import read_json
from onboard.files.mission_file import load_mission
from onboard.files.model_file import load_model
from onboard.files.scenario_file import load_scenario
from onboard.files.vehicle_file import load_vehicle
from onboard.recording.reader import open_log
from onboard.types.schema import build

FORMATS = Path(__file__).parent / "formats"
# Each name with its leading parameters. More may follow them, if they have defaults.
PUBLIC = {
    "hal.samples:Sample": "time_s imu pressure_pa battery leak position_m escs sightings packets",
    "hal.samples:Sighting": "tag position_m attitude age_s",
    "hal.samples:Packet": "sender kind number values",
    "hal.poses:Pose": "position_m attitude",
    "hal.connectors:Connector": "name position_m rotation_deg tag joints",
    "hal.connectors:Joint": "channel offset_m axis min_deg max_deg rest_deg min_us max_us speed_deg_s mass_kg",
    "hal.samples:ImuReading": "gyro_rad_s accel_m_s2 mag_ut attitude",
    "hal.samples:BatteryReading": "voltage_v current_a",
    "hal.samples:EscState": "live fault",
    "hal.devices:Wiring": "channels neutral_us rate_hz servo_channels",
    "hal.devices:Devices": "imu pressure escs magnet battery leak position camera servos network",
    "hal.devices:EscBank.write_pulses": "self pulses_us armed",
    "hal.rig:Rig": "backends devices",
    "hal.rig:Rig.sample": "self time_s",
    "hal.rig:Rig.drive": "self pulses_us armed magnet_powered servos_us packets",
    "onboard.core:Core": "vehicle model",
    "onboard.core:Core.step": "self sample commands",
    "onboard.files.camera_file:load_camera": "path setup",
    "onboard.files.camera_file:save_camera": "calibration path setup",
    "onboard.commands:Arm": "",
    "onboard.commands:Disarm": "reason",
    "onboard.commands:SetMode": "mode",
    "onboard.commands:Sticks": "forward right down roll pitch yaw",
    "onboard.commands:SetTarget": "attitude depth_m north_east_m",
    "onboard.commands:OperatorAlive": "timeout_s",
    "onboard.commands:FlyMission": "mission",
    "onboard.commands:Calibrate": "method",
    "onboard.commands:SpinThruster": "channel force_n duration_s",
    "onboard.commands:UseModel": "model",
    "onboard.commands:RemoveThruster": "channel",
    "onboard.commands:SetBriskness": "briskness",
    "onboard.commands:ReleaseMagnet": "duration_s",
    "onboard.commands:Dock": "tag connector position_m attitude",
    "onboard.commands:Undock": "away_m",
    "onboard.commands:Reach": "position_m attitude",
    "onboard.arm.chain:chain_of": "connector",
    "onboard.arm.chain:grown": "chain held onward",
    "onboard.arm.ik:solve": "chain target start_rad method seed",
    "onboard.arm.ik:track": "chain target angles_rad most_rad",
    "onboard.arm.ik:Search": "chain target start_rad seed",
    "onboard.files.scenario_file:load_scenario": "source",
    "onboard.planning.planner:plan": "scenario cost method",
    "onboard.planning.checker:check": "scenario plan",
    "onboard.planning.replan:from_present": "scenario poses joints lost bad_connectors",
    "onboard.calibration.jobs:run_job": "job",
    "onboard.files.vehicle_file:load_vehicle": "source seed",
    "onboard.files.model_file:load_model": "path vehicle",
    "onboard.files.model_file:save_model": "path model",
    "onboard.files.mission_file:load_mission": "path vehicle",
    "onboard.service.open_rig:open_rig": "setup",
    "onboard.recording.reader:open_log": "path",
    "onboard.recording.reader:whole_run": "log",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_keeps_its_parameters(name):
    module, _, path = name.partition(":")
    thing = importlib.import_module(module)
    for part in path.split("."):
        thing = getattr(thing, part)
    parameters, promised = list(inspect.signature(thing).parameters.values()), PUBLIC[name].split()
    assert [parameter.name for parameter in parameters[: len(promised)]] == promised
    assert all(parameter.default is not inspect.Parameter.empty for parameter in parameters[len(promised) :])


@pytest.mark.parametrize("example", sorted(FORMATS.glob("examples-*/*.txt")), ids=lambda path: path.stem)
def test_a_python_example_from_a_released_manual_runs(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(FORMATS / "model-1.json", "model.json")
    shutil.copy(FORMATS / "log-1.mcap", "dive.mcap")
    names = {}
    exec(example.read_text(), names)
    if "rig" in names:
        assert names["rig"].lock_step.world.motion.position_m[2] == pytest.approx(3.0, abs=0.05)
    if "basin" in names:
        assert [event.kind for event in names["basin"].happenings] == ["released"]


def test_vehicle_and_mission_files_of_format_1():
    setup = load_vehicle(FORMATS / "vehicle-1.toml")
    vehicle = setup.vehicle
    assert (vehicle.channels, vehicle.control.briskness, vehicle.safety.failsafes.lost_operator) == (
        (1, 4),
        0.8,
        "hold",
    )
    assert vehicle.thrust_curve.at().force_n(1900) == pytest.approx(40)
    assert (setup.sim.seed, setup.log.budget_mb) == (9, 500)
    steps = load_mission(FORMATS / "mission-1.toml", vehicle).steps
    assert [(step.roll_deg, step.depth_m, step.sweep) for step in steps] == [(10, 2.1, False), (20, None, True)]


def test_a_model_of_format_1():
    model = load_model(FORMATS / "model-1.json")
    assert (model.matrix[3, 0], model.dynamics.lag_s) == pytest.approx((0.2294965, 0.0714616))
    assert model.uncertainty and model.quality


def test_a_log_of_format_1():
    log = open_log(FORMATS / "log-1.mcap")
    assert log.vehicle == load_vehicle(FORMATS / "vehicle-1.toml").vehicle
    assert log.model.method == "geometry"
    assert [message["kind"] for _, message in log.messages(["/event"])][-2:] == ["mission_done", "disarmed"]
    assert sum(1 for _ in log.messages(["/sample"])) == 152
    assert not log.flaws


def test_the_files_of_a_cluster_of_format_1():
    setup = load_vehicle(FORMATS / "vehicle-cluster-1.toml")
    vehicle = setup.vehicle
    assert (vehicle.cluster.robot, vehicle.cluster.tools[0].mass_kg, setup.network.listen) == (3, 4, "127.0.0.1:14603")
    assert (vehicle.connector().joints[0].min_us, vehicle.docking.capture_speed_m_s) == (1900, 0.12)
    travel, dock, undock = load_mission(FORMATS / "mission-errands-1.toml", vehicle).steps
    assert (travel.waypoints_m[1], travel.speed_m_s, dock.dock, undock.undock) == ((2, 2, 2.5), 0.3, 76, True)
    model = load_model(FORMATS / "model-cluster-1.json")
    assert (model.cluster, len(model.channels)) == ("robot 1 with tags 13-22 joined", 16)
    log = open_log(FORMATS / "log-cluster-1.mcap")
    kinds = {kind for _, sample in log.messages(["/sample"]) for _, kind, _, _ in sample.get("packets", ())}
    assert (log.vehicle.cluster.robot, kinds) == (2, {"HF_HERE", "HF_PROFILE", "HF_THRUST"})
    assert not log.flaws


def test_the_files_of_a_piloted_vehicle_in_real_water_of_format_1():
    setup = load_vehicle(FORMATS / "vehicle-accessories-1.toml")
    vehicle = setup.vehicle
    assert (vehicle.accessories[0].reversed, vehicle.dvl.position_m[2], vehicle.safety.keep_afloat) == (
        True,
        0.15,
        False,
    )
    assert (setup.pilot.buttons, setup.link.timeout_s) == ((33, 0, 84), 2)
    model = load_model(FORMATS / "model-noise-1.json")
    assert (model.thrusters[0].reverse_gain, model.quality.vibration_m_s2) == pytest.approx((1.003, 0.0402113))
    log = open_log(FORMATS / "log-accessories-1.mcap")
    fields = {name for _, message in log.messages() for name in message}
    assert fields >= {"velocity_m_s", "temperature_c", "accessories_us", "mode"} and not log.flaws
    assert build(CameraFile, read_json(FORMATS / "camera-1.json")).calibration.scale == (1.33, 1.0)


def test_a_scenario_of_format_1():
    scenario = load_scenario(FORMATS / "scenario-1.toml")
    assert {(robot.holding_w, robot.magnet_w) for robot in scenario.robots if robot.kind == "tug"} == {(2, 6)}
    assert scenario.slots and scenario.joints and scenario.obstacles


def test_saved_pixhawk_parameters_of_format_1():
    assert load_saved(FORMATS / "pixhawk-parameters-1.json") == {"FS_PILOT_TIMEOUT": 3, "SERVO1_FUNCTION": 33}
