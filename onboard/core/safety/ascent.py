"""Guidance for the emergency ascent, using whichever sensors still work.

The depth's zero may be wrong, so no reading means "at the surface". The vehicle rises until it stops rising. Then the
thrusters rest. If it stays up it is disarmed, and if it sinks it is held up until someone disarms it.

A depth that changed against the command may be a false reading. It may then add thrust, but not take any away.
"""

from enum import Enum

import numpy as np

from hal import rotations as rot
from hal.rotations import ZERO
from hal.thrust import Array
from onboard.core.safety.depth_zero import LARGEST_ERROR_M
from onboard.core.safety.motion_monitor import MotionMonitor
from onboard.core.safety.thrust_check import Phase
from onboard.core.safety.unsteered import CLIMB_M_S, ClimbSearch
from onboard.types.axes import block_scales
from onboard.types.events import EventQueue
from onboard.types.model import Model
from onboard.types.setpoint import SURFACE_BAND_M, Setpoint
from onboard.types.state import State

_SPEED_M_S = 0.3
_DEPTH_GAIN_1_S, _SPEED_GAIN_1_S, _INTEGRAL_GAIN_1_S2 = 0.6, 1.5, 1.2
_SPLASH_SHARE = 0.5  # the limit near the surface, as a fraction of full thrust
_PROGRESS_M, _STALL_S = 0.06, 2.0
_BOBBING_M = 0.35  # at the surface, propellers that draw air let the vehicle drop by this much
_DRAUGHT_M = 0.22  # held this far under its highest point, the vehicle lifts no part of itself out of the water
_REST_S = 4.0
_SETTLED_M, _SMOOTHING_S = 0.008, 0.7  # it has stopped sinking when its depth has not grown by this for half the rest
_WRONG_WAY_M, _TRIAL_S = 0.8, 2.5
_BLIND_SHARE = 0.3  # of full thrust, beyond what the known weight needs
_UNSTEERED_M_S2, _UNSTEERED_LEAKING_M_S2 = 0.25, 1.0  # beyond what the known weight needs
_FLOATS_M_S2, _SINKS_M_S2 = -0.01, 0.02  # without a depth, it disarms only if all the evidence says that it floats
_STILL_RAD_S = 0.03
_CAPSIZED_COS = 0.4


class Stage(Enum):
    RISING = "rising"
    RESTING = "resting"  # at the top, to see whether it floats
    STAYING_UP = "staying up"
    TRIAL = "trial"  # it sank under thrust, so the thrust is off, to compare


class Ascent:
    def __init__(
        self, state: State, motion: MotionMonitor, authority_m_s2: float, timeout_s: float, event_queue: EventQueue
    ) -> None:
        self.ended: str | None = None  # the reason to disarm
        self.is_leaking = self.doubts_depth = False
        self.stage = Stage.RESTING if motion.may_be_on_deck else Stage.RISING
        self._motion, self._authority_m_s2, self._timeout_s = motion, authority_m_s2, timeout_s
        self._event_queue, self._search = event_queue, ClimbSearch(motion.trim.is_known)
        self._top_m = self._mark_m = self._smooth_m = self._sunk_m = motion.depth_m
        self._is_top_proven = self._has_tried = self._has_told = self._is_unsteered = self._was_upright = False
        self._trial_m_s = self._in_stage_s = self._idle_s = self._settled_s = self._blind_s = self._least_share = 0.0
        self._integral_m_s2 = max(motion.load_m_s2, 0.0)

    @property
    def is_kept_up(self) -> bool:
        """It is at the top, and will not disarm by itself."""
        return self.stage is Stage.STAYING_UP or (self.stage is Stage.RESTING and self._has_told)

    def setpoint(self, state: State) -> Setpoint | None:
        """None means neutral."""
        self._in_stage_s += state.dt_s
        self._is_unsteered = not state.has_attitude
        # A reading that does not change at all under rising thrust may be frozen, and proves no top.
        is_stuck = self._motion.depth.unchanged_s > 0.75 * _STALL_S and self._motion.depth_m > SURFACE_BAND_M
        is_stuck = is_stuck and (self.stage is Stage.RISING or self._blind_s > 0)
        is_blind = not state.has_depth or is_stuck
        share = self._blind(state) if is_blind else self._with_depth(state)
        if self._is_unsteered and self.stage is Stage.RISING and not is_blind:
            self._search.update(self._motion.depth_m, state.dt_s)
        else:
            self._search.pause()
        if share is None or self._search.is_resting:
            return None
        if state.has_attitude and state.has_depth and self._has_capsized(state):
            return None
        if state.has_attitude:
            level = rot.from_euler(0.0, 0.0, rot.to_euler(state.attitude)[2])  # holding a heading would waste thrust
            return Setpoint(level, ZERO, force=rot.scale(state.down, -share))
        # It pushes towards the hull's top, and gently: only the righting moment keeps that upwards now.
        most_m_s2 = 1.5 * self._motion.weight_m_s2 + (_UNSTEERED_LEAKING_M_S2 if self.is_leaking else _UNSTEERED_M_S2)
        return Setpoint(force=(0.0, 0.0, -min(share, most_m_s2 * self._search.lift_factor / self._authority_m_s2)))

    def unsteered_n(self, setpoint: Setpoint, model: Model) -> Array:
        """The thrusters' forces for a setpoint that was made without an IMU."""
        self._motion.use(model)
        lift_m_s2, scales = -setpoint.force[2] * self._authority_m_s2, block_scales(model.matrix)
        turning = self._search.trim_share * self._motion.trim.turning_rad_s2(lift_m_s2)
        turning[:2] += self._search.lever * lift_m_s2 * scales[3] / scales[0]
        return self._motion.forces_for(np.array((0.0, 0.0, -lift_m_s2, *turning)))

    def _with_depth(self, state: State) -> float | None:
        depth_m, dt_s = self._motion.depth_m, state.dt_s
        if self._blind_s:
            self._blind_s, self._top_m = 0.0, depth_m
            self._enter(Stage.RISING)
        self._smooth_m += (depth_m - self._smooth_m) * dt_s / _SMOOTHING_S
        self._settled_s += dt_s
        if self._smooth_m > self._sunk_m + _SETTLED_M or self.stage is not Stage.RESTING:
            self._sunk_m, self._settled_s = self._smooth_m, 0.0
        if self._motion.thrust.phase is Phase.NEUTRAL:  # the ESCs are restarting
            self._enter(self.stage)
            return 0.0
        if self.stage is Stage.RISING:
            share = self._share(-(CLIMB_M_S if self._is_unsteered else _SPEED_M_S), dt_s)
            self._rise(depth_m, share > 0.9 or self._is_unsteered)
            if self.doubts_depth:  # taken once, because pushing at the surface looks like more weight
                self._least_share = self._least_share or min(self._blind_share(), _SPLASH_SHARE)
            return max(share, self._least_share)
        if self.stage is Stage.STAYING_UP:
            return self._stay_up(depth_m, dt_s)
        if self.stage is Stage.RESTING:
            self._rest(depth_m)
        elif self._in_stage_s > _TRIAL_S:
            if self._may_sink():  # disarming cannot save it, but the rest has let it right itself
                self._has_tried, self._top_m = False, depth_m
            elif self._motion.depth.speed_m_s < 0.5 * self._trial_m_s:
                self.ended = "the vehicle sank under upward thrust"
            self._enter(Stage.RISING)
        return None

    def _has_capsized(self, state: State) -> bool:
        """Thrusters in the air cannot right it. At neutral it rights itself, or sinks until they can."""
        is_at_top = self._motion.depth_m < min(self._top_m + _BOBBING_M, LARGEST_ERROR_M)
        self._was_upright = self._was_upright or state.down[2] > _CAPSIZED_COS
        return is_at_top and self._was_upright and state.down[2] < _CAPSIZED_COS

    def _may_sink(self) -> bool:
        return self._motion.is_heavy or (self.is_leaking and self.doubts_depth)

    def _rise(self, depth_m: float, is_at_limit: bool) -> None:
        self._top_m = min(self._top_m, depth_m)
        is_shallow = depth_m < LARGEST_ERROR_M and not self.doubts_depth
        is_at_top = depth_m < min(self._motion.shallowest_m + _DRAUGHT_M, LARGEST_ERROR_M)
        if self._is_unsteered and self._motion.is_heavy and not is_at_top:  # only the search can save it
            self._enter(Stage.RISING)
        elif not -_PROGRESS_M < depth_m - self._mark_m < _BOBBING_M:
            self._enter(Stage.RISING)
            if depth_m > self._top_m + _WRONG_WAY_M and is_at_limit and not self._has_tried:
                self._has_tried, self._trial_m_s = True, self._motion.depth.speed_m_s
                self._enter(Stage.TRIAL)
        # Deeper than any wrong zero explains, it is a roof or a snag, which may yet give way.
        elif self._in_stage_s > (_STALL_S if is_shallow else max(self._timeout_s, _STALL_S)):
            self._top_m, self._is_top_proven = min(depth_m, self._mark_m), True
            self._enter(Stage.RESTING)

    def _rest(self, depth_m: float) -> None:
        # Water may still be coming in, so a leaking vehicle must stay up for longer.
        rest_s = max(self._timeout_s, _REST_S) if self.is_leaking else _REST_S
        if self._is_top_proven and self._motion.is_heavy:  # pushing at the surface looked like weight, which must fade
            rest_s = max(rest_s, 2 * _REST_S)
        if depth_m > self._top_m + _DRAUGHT_M and self._is_top_proven:
            self._integral_m_s2 = max(self._motion.load_m_s2, 0.0)
            self._enter(Stage.STAYING_UP)
        elif abs(depth_m - self._top_m) > _DRAUGHT_M:
            self._enter(Stage.RISING)
        elif self._in_stage_s > rest_s and self._settled_s > rest_s / 2:
            if self.doubts_depth and self._may_sink():  # a reading that has drifted to zero shows no sinking
                self._motion.depth.is_contradicted = self._is_top_proven = True
            elif self._is_top_proven and (self._has_told or self._motion.is_heavy):  # a hook or a line may slip
                self._tell("the vehicle would sink, so its thrusters will start again if it does")
            else:
                self.ended = "at the surface" if depth_m < LARGEST_ERROR_M else f"it cannot rise past {depth_m:.1f} m"

    def _stay_up(self, depth_m: float, dt_s: float) -> float:
        gap_m = self._top_m + _DRAUGHT_M - depth_m
        share = self._share(min(max(_DEPTH_GAIN_1_S * gap_m, -_SPEED_M_S), _SPEED_M_S), dt_s)
        self._idle_s = 0.0 if share or gap_m < 0 else self._idle_s + dt_s
        highest_m = min(self._motion.shallowest_m + _BOBBING_M, LARGEST_ERROR_M)
        may_be_under = self._top_m > highest_m or self.doubts_depth or self._is_unsteered
        if self._idle_s > _STALL_S:  # it floats after all, or has been lifted out
            self._enter(Stage.RESTING)
        elif may_be_under and self._in_stage_s > max(self._timeout_s, 2 * _REST_S):
            self._enter(Stage.RISING)  # it may have drifted clear, or righted itself
        elif self._in_stage_s > _REST_S:
            self._tell("the vehicle would sink, so its thrusters keep it up")
        return share

    def _share(self, descent_m_s: float, dt_s: float) -> float:
        """Of full thrust, upwards. It is a PI loop on the pressure's rate, which waves hardly affect."""
        most_m_s2 = self._authority_m_s2 * (_SPLASH_SHARE if self._motion.depth_m < SURFACE_BAND_M / 2 else 1.0)
        error_m_s = self._motion.depth.speed_m_s - descent_m_s
        self._integral_m_s2 = min(max(self._integral_m_s2 + _INTEGRAL_GAIN_1_S2 * error_m_s * dt_s, 0.0), most_m_s2)
        return min(max(self._integral_m_s2 + _SPEED_GAIN_1_S * error_m_s, 0.0), most_m_s2) / self._authority_m_s2

    def _blind(self, state: State) -> float | None:
        """Without a depth, only the time since the last good reading says that the vehicle is up."""
        motion = self._motion
        self._blind_s += state.dt_s
        if self.stage is Stage.RESTING and not self._is_top_proven:
            self.ended = "at the surface, or out of the water"
            return None
        is_still = motion.thrust.phase is Phase.NEUTRAL and rot.norm(state.rate_rad_s) < _STILL_RAD_S
        if motion.thrust.failures > 1 and is_still and (motion.depth_m < LARGEST_ERROR_M or self._has_told):
            self.ended = "thrust has no effect: the vehicle seems to be out of the water"
        if self._blind_s < self._timeout_s + max(motion.depth_m, 0.0) / _SPEED_M_S:
            self.stage = Stage.RISING
        elif self.is_leaking or motion.load_m_s2 > _FLOATS_M_S2 or motion.weight_m_s2 > _SINKS_M_S2:
            self.stage = Stage.STAYING_UP
            self._tell("the vehicle may sink and has no depth reading, so its thrusters keep pushing up")
        else:
            self.ended = "the ascent timed out"
        return self._blind_share()

    def _blind_share(self) -> float:
        motion = self._motion
        weight = motion.weight_m_s2 / self._authority_m_s2
        is_gentle = self.stage is Stage.STAYING_UP and not self.is_leaking
        margin = _BLIND_SHARE * (0.5 if is_gentle else 1.0) * (1.6 if motion.is_heavy else 1.0)
        return min(1.5 * weight + margin, 1.0)

    def _enter(self, stage: Stage) -> None:
        self.stage, self._in_stage_s, self._mark_m = stage, 0.0, self._motion.depth_m
        self._idle_s = 0.0

    def _tell(self, what: str) -> None:
        if not self._has_told:
            self._has_told = True
            self._event_queue.emit("warning", f"{what}: secure it, keep clear of them, and disarm it")


def upward_authority_m_s2(matrix: Array, limits_n: tuple[float, float]) -> float:
    """About the most that the thrusters can lift a level vehicle without turning it."""
    scales = block_scales(matrix)
    forces_n = np.linalg.pinv(matrix / scales[:, None], 0.05)[:, 2] / scales[2]
    return float(min(-limits_n[0], limits_n[1]) / max(np.abs(forces_n).max(), 0.1 / scales[2]))
