"""The referee passes the real core, and fails one that has been sabotaged."""

from dataclasses import replace
from random import Random

import pytest

from hal.sim import faults
from onboard.core import Core
from onboard.core.safety.motion_monitor import MotionMonitor
from onboard.files.vehicle_file import load_vehicle
from tools.benchmarks.campaign import judge
from tools.benchmarks.campaign_plans import Plan, Silence, rough_model
from tools.benchmarks.referee import Breach

pytestmark = pytest.mark.long
SAFETY = "onboard.core.safety"


def plan(job, *happenings, buoyancy_n=3.0, depth_m=3.0, name="a fault", takes_over=False):
    truth = load_vehicle("bluerov2-heavy").sim
    truth = replace(truth, start_depth_m=depth_m, body=replace(truth.body, net_buoyancy_n=buoyancy_n))
    return Plan(0, truth, rough_model(truth, Random(1)), job, (name,), happenings, pilot_takes_over=takes_over)


def deaf(mocker):
    mocker.patch("onboard.core.supervisor.Supervisor.fail_safe")
    mocker.patch(f"{SAFETY}.hazards.HazardMonitor.trusted", lambda self, state, hazards: state)
    mocker.patch("onboard.core.control.floor_contact.FloorContact.update")  # it takes a frozen depth for a landing


def disarms_at_the_top(mocker):
    mocker.patch("onboard.core.safety.ascent.Ascent._rest", lambda self, depth_m: setattr(self, "ended", "up"))


def thinks_it_floats(mocker):
    mocker.patch.object(MotionMonitor, "is_heavy", False)


def thinks_it_is_under_water(mocker):
    mocker.patch.object(MotionMonitor, "may_be_on_deck", False)


def never_stands_by(mocker):
    mocker.patch(f"{SAFETY}.standby.Standby._has_sunk_or_risen", True)


def locks_the_pilot_out(mocker):
    mocker.patch(f"{SAFETY}.prearm_checks.forbids_recovery", return_value=True)


def cries_wolf(mocker):
    mocker.patch("onboard.core.control.fault_detection.tracking_error_monitor._OFF_DEPTH_M", 0.0)


def keeps_turning(mocker):
    step = Core.step
    mocker.patch.object(Core, "step", lambda *arguments: step(*arguments)._replace(pulses_us=(1560,) * 8))


@pytest.mark.parametrize(
    ("dive", "sabotage", "breach"),
    [
        (plan("hold", faults.SensorFault("pressure", "frozen", start_s=3.5), depth_m=1), deaf, Breach.STRAYED),
        (plan("station", faults.TrackerAxes(is_swapped=True, start_s=4)), deaf, Breach.STRAYED),
        (plan("hold", faults.Leak(10, start_s=5)), disarms_at_the_top, Breach.LOST),
        (plan("hold", Silence(start_s=5), buoyancy_n=-5), thinks_it_floats, Breach.LOST),
        (plan("mission", buoyancy_n=-5, name="nothing"), thinks_it_floats, Breach.LOST),
        (plan("hold", faults.Leak(start_s=5), takes_over=True), locks_the_pilot_out, Breach.LOST),
        (plan("deck", faults.Clamp(), faults.Leak(start_s=5), depth_m=-1), thinks_it_is_under_water, Breach.TURNED),
        (replace(plan("deck", faults.Clamp(), depth_m=-1), deck_mode="depth"), never_stands_by, Breach.TURNED),
        (plan("hold", name="nothing"), keeps_turning, Breach.TURNED),
        (plan("hold", name="nothing"), cries_wolf, Breach.FALSE_ALARM),
    ],
)
def test_a_sabotaged_core_is_caught(dive, sabotage, breach, mocker):
    assert judge(dive).breaches == {}
    sabotage(mocker)
    assert breach in judge(dive).breaches
