"""Tells the motion monitor what the vehicle is doing, and runs its reviews."""

from hal.rotations import ZERO
from onboard.core.activity import FlyingMission
from onboard.core.safety.arming import Arming
from onboard.core.safety.hazards import HazardMonitor
from onboard.core.safety.review_means import REVIEW_S
from onboard.core.supervisor import Supervisor
from onboard.types.events import EventQueue
from onboard.types.setpoint import Setpoint

_POSITION_LOST_S = 4.0
_NO_SETPOINT = Setpoint()


class Reviewer:
    def __init__(self, supervisor: Supervisor, checks: HazardMonitor, event_queue: EventQueue) -> None:
        self._supervisor, self._checks, self._event_queue = supervisor, checks, event_queue
        self._was_lost = False

    def review(self, setpoint: Setpoint | None, is_docking: bool) -> None:
        """`setpoint` is that of the last tick."""
        supervisor, motion, setpoint = self._supervisor, self._supervisor.motion, setpoint or _NO_SETPOINT
        is_surfacing = supervisor.arming is Arming.SURFACING
        is_joined = is_docking or supervisor.is_led or supervisor.cluster_plant is not None
        motion.may_probe = supervisor.flight is not None and setpoint.rate_rad_s is not None and not is_joined
        motion.needs_depth = is_surfacing or setpoint.descent_m_s is not None
        is_steered = setpoint.force != ZERO or setpoint.rate_rad_s != ZERO or bool(setpoint.descent_m_s)
        motion.is_surfacing, motion.may_yield = is_surfacing, not (is_steered or any(setpoint.north_east_m_s or ()))
        # Propellers draw current in air too, so that must not keep an ascent without a depth going on deck.
        battery = None if is_surfacing and not supervisor.state.has_depth else self._checks.battery
        motion.review(supervisor.state, None if supervisor.is_led else supervisor.plant, battery)
        if supervisor.flight and supervisor.state.has_depth:
            monitor, is_in_swell = supervisor.flight.tracking_monitor, supervisor.estimator.may_be_in_swell
            monitor.use_reading(motion.depth_m, supervisor.state, REVIEW_S)
            monitor.allow_for_swell(
                is_in_swell and motion.stillness.is_still, is_in_swell and not motion.thrust.failures
            )
        if supervisor.flight:
            supervisor.flight.tracking_monitor.unseen_m = motion.dvl.unseen_m
            supervisor.flight.set_stuck(motion.thrust.is_stuck, supervisor.state)
        if motion.thrust.failures > 1 and motion.has_never_moved and not is_surfacing:
            self._checks.report("runaway", "thrust has had no effect since arming: the vehicle seems to be on deck")
        elif motion.thrust.failures > 1 and motion.reads_air(supervisor.state):
            self._checks.report(
                "runaway", "thrust has no effect at zero depth: the vehicle seems to be out of the water"
            )
        if (drift_m_s := motion.drift.drift_m_s) and motion.may_probe and motion.needs_depth:
            self._checks.report("off_depth", f"the depth reading seems to be drifting at {abs(drift_m_s):.1f} m/s")
        self._checks.review_position(setpoint.north_east_m_s is not None and not supervisor.is_led)
        is_lost = supervisor.state.position_age_s > _POSITION_LOST_S
        if is_lost and not supervisor.is_led:
            self._handle_lost_position(setpoint)
        self._was_lost = is_lost

    def _handle_lost_position(self, setpoint: Setpoint) -> None:
        """A mission cannot go on without its position. A pilot can, and is told; the estimator reports a lost DVL."""
        supervisor, activity = self._supervisor, self._supervisor.activity
        if isinstance(activity, FlyingMission):
            if activity.has_begun and (activity.guide.step.waypoints_m or setpoint.north_east_m):
                self._checks.report("bad_position", "there is no position fix")
            return
        is_holding = supervisor.is_piloted and supervisor.mode == "position"
        if is_holding and not self._was_lost and supervisor.motion.north.was_read:
            self._event_queue.emit("failsafe", "bad_position: there is no position fix; holding only the depth")
