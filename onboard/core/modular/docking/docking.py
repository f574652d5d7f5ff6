"""The docking state machine.

This is FLY-SEARCH-DOCK, Algorithm 1 of Barrios et al., with thrusters in place of the paper's reaction wheel.

    search → centre → align → approach → (reach) → latch → prove → docked
      ↑ target lost      ↑ latch missed, or corridor left: back off

Each stage is a method that runs one control tick and may switch to the next stage. If a stage times out, the vehicle
backs off and the docking fails.
"""

import math
from collections.abc import Callable

from hal import rotations as rot
from hal.connectors import Connector
from hal.poses import Pose
from hal.rotations import ZERO
from onboard.commands import Dock
from onboard.core.activity import ActivityOutput, Outcome
from onboard.core.control.flight_controller import FlightController
from onboard.core.modular.docking.arm_closing import ArmClosing
from onboard.core.modular.docking.camera_learning import CameraLearning
from onboard.core.modular.docking.context import DockingContext
from onboard.core.modular.docking.guidance import CLEAR_M, NEAR_M, ApproachSpeedRamp, Offset, creep_m_s
from onboard.core.modular.docking.latching import Latching
from onboard.core.modular.docking.pursuit import Pursuit
from onboard.core.modular.docking.search_pattern import SEARCH_RAD_S, SearchPattern
from onboard.core.modular.docking.slide import SLIDE_M_S, Slide
from onboard.core.modular.docking.survey import SURVEY_S
from onboard.core.modular.docking.target_view import TargetView
from onboard.core.modular.docking.velocity_guidance import thrust_accel
from onboard.types.model import Model
from onboard.types.state import State

_CENTRED_RAD = math.radians(12)  # Algorithm 1's δ
_DIRECT_M = 1.0  # with a known target pose, the approach starts directly within this distance
_ALIGNED, _OUTSIDE_CORRIDOR = 0.6, 2.0  # thresholds on Offset.corridor_ratio
_TOUCHING_M, _DEEPER_M = 0.015, 0.015  # each retry aims deeper, in case the given pose is wrong
_BEYOND_M = 0.025
_HULL_SHARE = 0.4  # of the closing speed, when a camera guides an arm; the joints alone are too slow
_MAX_RETRIES = 12
_RELEASE_S = 1.0


class Docking:
    """One docking manoeuvre, from the search to the verified latch."""

    def __init__(
        self, context: DockingContext, command: Dock, connector: Connector, state: State, model: Model
    ) -> None:
        self._context, self._settings = context, context.vehicle.docking
        self._velocity_guidance = context.velocity_guidance
        self._connector, self._arm = connector, context.arms[connector.name]
        self._stroke_m = context.strokes_m[connector.name]
        self._view = view = TargetView(context, command, connector, state, model)
        self._pursuit = Pursuit(context, view, self._arm, model)
        self._camera = CameraLearning(context, view, self._arm, model)
        self._latching = Latching(context, self._arm, view.tracker, model, command.away_m)
        self._misses = self._retries = 0
        self._searched_s = self._near_s = 0.0
        self._failure: str | None = None
        self._outcome: Outcome | None = None
        self._wanted_tag, self._mates = command.tag, context.latches.mates
        self._state = state
        self._velocity_guidance.reset(state)
        self._resume(_DIRECT_M)

    def act(self, state: State, flight: FlightController) -> ActivityOutput:
        self._state = state
        if outcome := self._chance_capture():
            return self._velocity_guidance.hold(state, flight, ZERO, state.position_m)._replace(outcome=outcome)
        self._view.update(state, thrust_accel(flight)[0])
        stage = self._context.stage
        if stage in ("centre", "align", "approach", "reach"):
            if self._view.target is None:
                self._on_target_lost()
            elif state.time_s - self._entered_s > self._settings.stage_s + SURVEY_S * (stage == "align"):
                self._back_off(f"the {stage} stage exceeded docking.stage_s, {self._view.offset}", final=True)
        if self._context.stage in ("search", "centre", "align", "approach"):
            self._arm.stow(state.dt_s)
        output = self._stage(state, flight)
        return output._replace(outcome=self._outcome) if self._outcome else output

    def halt(self, time_s: float) -> None:
        if self._view.may_have_touched and (tag := self._view.tracker.tag) is not None:
            self._context.nearest = (self._connector.name, tag)
            message = "docking stopped near contact, so the magnet may have latched"
            self._context.event_queue.emit("warning", message)

    def _chance_capture(self) -> Outcome | None:
        """Ends the docking if a latch has been recorded meanwhile. It may be the one that was wanted."""
        for name, tag in self._context.latches.mates.items():
            if name == self._connector.name and self._wanted_tag in (None, tag):
                return Outcome(True, f"docked: {name} holds tag {tag}")
            if name not in self._mates:
                return Outcome(False, f"the docking was cut short: connector {name} has caught tag {tag}")
        return None

    def _enter(self, name: str, stage: Callable[[State, FlightController], ActivityOutput], message: str) -> None:
        self._stage, self._entered_s, self._near_s = stage, self._state.time_s, 0.0
        self._pursuit.speed_ramp = ApproachSpeedRamp(self._entered_s)
        self._context.enter(name, message)

    def _resume(self, direct_m: float = 0.0) -> None:
        """Enters the first stage that is still needed."""
        view, tag = self._view, self._view.tracker.tag
        if view.target is None:
            can_tilt = all(self._pursuit.turns)
            self._search_pattern = SearchPattern(self._state, self._settings, self._arm.rest, view, can_tilt)
            self._enter("search", self._search, "looking for " + ("any tag" if tag is None else f"tag {tag}"))
        elif not view.target.is_settled:
            self._enter("centre", self._centre, f"tag {tag} is {view.target.face.distance_m:.1f} m away")
        elif view.offset.gap_m < direct_m and view.offset.corridor_ratio < 1 and not self._camera.needs_survey:
            self._enter("approach", self._approach, f"from {view.offset}")
        else:
            self._enter("align", self._align, f"from {view.offset}")

    def _on_target_lost(self) -> None:
        if self._view.known and not self._context.has_images(self._connector, self._state.time_s):
            self._back_off("the position went stale", final=True)
        elif self._context.stage == "centre":
            self._resume()
        else:
            self._back_off("the target was lost")

    def _back_off(self, why: str, final: bool = False) -> None:
        context, state, view = self._context, self._state, self._view
        if context.stage in ("approach", "reach") and view.may_have_touched and state.has_attitude:
            self._failure = why if final else None
            self._begin_latch(state)  # the magnet may hold already, so find out first
            return
        self._retries += 1
        if final or self._retries > _MAX_RETRIES:
            self._failure = why if final else f"{why}, after {_MAX_RETRIES} retries"
        gap_m = view.offset.gap_m
        is_close = math.hypot(gap_m, rot.norm(view.offset.aside_m)) < CLEAR_M
        # Release in case the magnet has latched. All connectors share one coil, so skip this if another is docked.
        if view.may_have_touched and not (context.latches.mates or self._latching.saw_parting):
            context.magnet.release(min(_RELEASE_S, context.vehicle.magnet.max_on_s), state.time_s)
        back_m = CLEAR_M - max(gap_m, 0.0) if is_close else 0.0
        self._velocity_guidance.attitude = state.attitude
        way_m = rot.rotate(state.attitude, rot.scale(self._latching.away, back_m))
        self._slide = Slide(self._velocity_guidance, state, way_m)
        self._enter("back off", self._retreat, why)

    def _search(self, state: State, flight: FlightController) -> ActivityOutput:
        self._searched_s += state.dt_s
        attitude, rate_rad_s, position_m = self._search_pattern.aim(state.time_s)
        rate_rad_s = self._velocity_guidance.turn(state, attitude, rate_rad_s, SEARCH_RAD_S)
        output = self._velocity_guidance.keep_station(state, flight, rate_rad_s, position_m)
        if self._view.target:
            self._resume()
        elif not self._context.has_images(self._connector, state.time_s):
            self._give_up("the camera sends no images")
        elif self._searched_s > self._settings.search_s:
            self._give_up(f"the tag was not found within docking.search_s, {self._settings.search_s:g} s")
        return output

    def _give_up(self, why: str) -> None:
        """Ends a failed search. No target is near, so the vehicle only levels itself and does not back off."""
        self._failure, self._held_m = why, self._state.position_m
        self._level = rot.from_euler(0.0, 0.0, rot.to_euler(self._state.attitude)[2])
        self._enter("level", self._come_level, why)

    def _come_level(self, state: State, flight: FlightController) -> ActivityOutput:
        rate_rad_s = self._velocity_guidance.turn(state, self._level)
        if rot.norm(rate_rad_s) < 0.02:
            self._outcome = Outcome(False, f"not docked: {self._failure}")
        return self._velocity_guidance.hold(state, flight, rate_rad_s, self._held_m)

    def _centre(self, state: State, flight: FlightController) -> ActivityOutput:
        pursuit = self._pursuit
        output, error_rad = pursuit.centre(state, flight)
        if not pursuit.target.is_settled:
            self._searched_s += state.dt_s  # counts as search time, so brief sightings cannot prevent a timeout
        # A vehicle that cannot pitch centres the tag by changing depth, as it aligns.
        elif error_rad < _CENTRED_RAD or pursuit.speed_ramp.is_at_maximum or not all(pursuit.turns):
            self._resume()
        return output

    def _align(self, state: State, flight: FlightController) -> ActivityOutput:
        pursuit, camera = self._pursuit, self._camera
        face, offset = pursuit.face(state)
        attitude, velocity_m_s = pursuit.circle(state, face, offset)
        if camera.may_survey(offset):
            return pursuit.fly(state, flight, *camera.survey(state, attitude, velocity_m_s))
        is_aligned = offset.corridor_ratio < _ALIGNED and offset.gap_m < self._settings.standoff_m + 0.1
        can_mate = self._arm.is_at_rest and (self._stroke_m or self._view.offset.corridor_ratio < 1)
        if is_aligned and can_mate and pursuit.is_steady(face) and not camera.needs_survey:
            self._enter("approach", self._approach, f"from {self._view.offset}")
        rate_rad_s = self._velocity_guidance.turn(state, attitude, pursuit.target.rate_rad_s)
        return pursuit.fly(state, flight, rate_rad_s, velocity_m_s)

    def _approach(self, state: State, flight: FlightController) -> ActivityOutput:
        view, (face, offset) = self._view, self._pursuit.face(state)
        closing_m_s = self._pursuit.closing_m_s(offset)
        if self._stroke_m:
            closing_m_s = min(closing_m_s, offset.gap_m - self._stroke_m + 0.01)
        output = self._close(state, flight, face, offset, closing_m_s)
        if self._camera.needs_survey and not view.may_have_touched:  # the tag has come into view near a known pose
            self._resume()
        elif offset.corridor_ratio > _OUTSIDE_CORRIDOR and not view.is_crossing:
            self._back_off(f"it left the corridor, {offset}")
        elif not self._stroke_m:
            self._try_latch(state)
        elif offset.gap_m < self._stroke_m + 0.02 and offset.corridor_ratio < 1 and self._arm.is_at_rest:
            self._arm_closing = ArmClosing(self._arm, self._settings, offset.gap_m)
            self._enter("reach", self._reach, f"the arm closes from {view.offset}")
        return output

    def _reach(self, state: State, flight: FlightController) -> ActivityOutput:
        """The vehicle holds its position while the arm closes the gap."""
        view, (face, offset) = self._view, self._pursuit.face(state)
        tip_m_s = self._pursuit.closing_m_s(view.offset)
        lag_m = self._arm_closing.update(state, self._pursuit.target, view.offset, tip_m_s)
        closing_m_s = min(offset.gap_m - self._stroke_m + 3 * lag_m, creep_m_s(self._settings))
        if view.is_seen:
            closing_m_s = _HULL_SHARE * tip_m_s + min(3 * lag_m, creep_m_s(self._settings))
        output = self._close(state, flight, face, offset, max(closing_m_s, -SLIDE_M_S))
        if offset.corridor_ratio > 2 * _OUTSIDE_CORRIDOR and not view.is_crossing:
            self._back_off(f"it left the corridor, {offset}")
        else:
            self._try_latch(state)
        return output

    def _close(
        self, state: State, flight: FlightController, face: Pose, offset: Offset, closing_m_s: float
    ) -> ActivityOutput:
        """Keeps to the target's axis, and meanwhile measures what the latch's test will need."""
        gap_m = self._view.offset.gap_m
        if gap_m > NEAR_M or state.time_s - self._entered_s < 0.3:
            self._latching.learn(state, self._pursuit.target.trim_m_s2, self._velocity_guidance.mean_thrust_m_s2)
        self._camera.note_approach()
        rate_rad_s, velocity_m_s = self._pursuit.close(state, face, offset, closing_m_s)
        if self._view.is_seen:
            rate_rad_s = rot.add(rate_rad_s, self._latching.measure_baseline(state, flight, gap_m))
        return self._pursuit.fly(state, flight, rate_rad_s, velocity_m_s)

    def _try_latch(self, state: State) -> None:
        # A camera's range is the least certain part of its estimate, so aim beyond the face.
        is_seen = self._view.is_seen
        deeper = min(self._misses, 1) if is_seen else self._misses  # a longer push would set a free target spinning
        gap_m = self._view.offset.gap_m + _DEEPER_M * deeper + _BEYOND_M * is_seen
        near_m = NEAR_M + (NEAR_M + _BEYOND_M) * is_seen
        self._near_s = self._near_s + state.dt_s if gap_m < near_m else 0.0
        if gap_m < _TOUCHING_M or self._near_s > near_m / creep_m_s(self._settings):
            self._begin_latch(state)

    def _begin_latch(self, state: State) -> None:
        self._latching.begin(state, self._misses, self._view.is_seen)
        self._enter("latch", self._latch, f"attempt {self._misses + 1} of {self._settings.attempts}")

    def _latch(self, state: State, flight: FlightController) -> ActivityOutput:
        output, holds = self._latching.act(state, flight)
        tag = self._view.tracker.tag
        if holds:
            self._context.latches.latch(self._connector.name, tag)
            self._context.payload = (self._connector.name, self._latching.inertia_estimate)
            self._outcome = Outcome(True, f"docked: {self._connector.name} holds tag {tag}")
            self._camera.adopt()
        elif holds is not None:
            self._misses += 1
            self._velocity_guidance.resume(state, rot.scale(self._latching.away, self._latching.parting_m_s))
            if not self._latching.saw_parting:
                self._view.forget_track()
            self._camera.note_misses(self._misses)
            why = self._failure or f"the latch did not hold in attempt {self._misses} of {self._settings.attempts}"
            self._back_off(why, final=bool(self._failure) or self._misses >= self._settings.attempts)
        return output

    def _retreat(self, state: State, flight: FlightController) -> ActivityOutput:
        view = self._view
        output, spent_s = self._slide.act(state, flight, view.target), state.time_s - self._entered_s
        is_stowed = (spent_s > _RELEASE_S and self._arm.stow(state.dt_s)) or self._arm.is_at_rest
        # The target drifts and turns meanwhile, so a retry by camera waits only until the magnet has let go and the
        # faces are clear. If the tag is lost, the search does the backing away.
        may_retry = spent_s > _RELEASE_S and not (view.known or self._failure)
        may_retry &= self._context.has_images(self._connector, state.time_s)
        may_retry &= view.target is None or view.offset.gap_m > CLEAR_M
        if not (may_retry or (self._slide.has_arrived and is_stowed)) and spent_s < self._settings.stage_s / 4:
            return output
        if self._failure:
            self._outcome = Outcome(False, f"not docked: {self._failure}")
        else:
            self._resume(_DIRECT_M)
        return output
