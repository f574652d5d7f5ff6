"""`hoverfin demo dock`."""

import pytest

from tests.command import hoverfin


@pytest.mark.long
def test_it_calibrates_docks_by_arm_and_replays_exactly(tmp_path):
    ran = hoverfin("demo", "dock", "--out", tmp_path)
    assert ran.status == 0 and ran.json["docked"] is True and ran.json["contact_speed_m_s"] < 0.15
    assert {"calibration_done", "manoeuvre_done"} <= {event["kind"] for event in ran.json["events"]}
    assert "the arm closes" in (tmp_path / "report.html").read_text()
    replayed = hoverfin("replay", tmp_path / "dive.mcap")
    assert replayed.status == 0 and "Identical" in replayed.stderr


@pytest.mark.long
def test_it_docks_in_pool_water_with_every_flaw(tmp_path):
    ran = hoverfin("demo", "dock", "--water", "pool", "--vehicle", "bluerov2-heavy", "--out", tmp_path)
    assert ran.status == 0 and ran.json["docked"] is True and ran.json["clearance_m"] > 0.05


@pytest.mark.long
def test_a_vehicle_that_cannot_dock_exits_with_the_cause(tmp_path):
    ran = hoverfin("demo", "dock", "--vehicle", "amour5", "--out", tmp_path)
    assert ran.status == 1 and ran.json["docked"] is False and "do not drive sway" in ran.json["error"]
