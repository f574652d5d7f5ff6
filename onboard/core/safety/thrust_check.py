"""Checks that the thrusters act at all, and restarts ESCs that have rebooted and wait for a neutral pulse.

Thrust that grows with no effect on the gyro is suspect. A steady load looks much the same, so a small oscillating
torque tests it. If the gyro misses that too, every thruster gets neutral for a time. That does no harm to a vehicle
that is merely held, and is left out if the current or the vibration shows that the thrusters run.
"""

import math
from collections import deque
from enum import Enum

from hal import rotations as rot
from hal.rotations import ZERO, Vec3
from onboard.types.events import EventQueue

_HALF_PERIOD = 3  # reviews; changes over this time are compared, since drag and steady loads hardly affect them
_MEMORY_S = 0.6
_LEAST_RAD_S2 = 0.25  # a smaller modelled change proves nothing
_LEAST_GAIN, _LEAST_CORRELATION, _CLEAR_CORRELATION = 0.3, 0.5, 0.7
_NO_RESPONSE = 0.3  # the measured change, over the modelled one
_DRY_GAIN = 0.1  # a vehicle that is carried turns, but not with its thrust; one that splashes does a little
_DOUBT_N, _SILENT_DOUBT_N = 15.0, 3.0  # growth in thrust since the last proof, and the same while the gyro is silent
_DOUBT_S, _PROBE_S = 0.3, 1.0
_FIRST_NEUTRAL_S = 1.5  # enough for a Basic ESC; the second try lasts esc.arming_s
_RETRY_S, _PROOF_S = 15.0, 1.5
_RESTARTED_S = 2.0


class Phase(Enum):
    WATCHING = "watching"
    PROBING = "probing"
    NEUTRAL = "neutral"


class ThrustCheck:
    def __init__(self, arming_s: float, event_queue: EventQueue) -> None:
        self.phase = Phase.WATCHING
        self.failures = 0  # probes without a response, since the last proof of thrust
        self.is_stuck = False  # it missed a probe and has not moved since: it is held, or the thrusters have stopped
        self.probe_sign = 1.0
        self.may_be_dry = False  # then a current proves nothing, and little thrust is enough for doubt
        self.needs_proof = False  # nothing else would show a loss of thrust, so it probes every few seconds
        self._arming_s, self._event_queue = arming_s, event_queue
        self._history: deque[tuple[Vec3, Vec3]] = deque(maxlen=_HALF_PERIOD + 1)
        self._products = [ZERO] * 3  # for each axis, the mean products of the modelled change x and the measured one y
        self._proven_n: list[float] = [0.0] * 6
        self._in_phase_s = self._doubt_s = 0.0

    def reset(self) -> None:
        self.phase, self.failures, self._doubt_s, self._proven_n = Phase.WATCHING, 0, 0.0, [0.0] * 6
        self.is_stuck = False
        self._history.clear()

    def review(
        self, thrust_n: list[float], modelled: Vec3, measured: Vec3, is_still: bool, seems_to_run: bool, dt_s: float
    ) -> None:
        """`thrust_n` is the net thrust on six axes, in newtons of one thruster. The next two are in rad/s²."""
        self._history.append((modelled, measured))
        x, y = rot.subtract(modelled, self._history[0][0]), rot.subtract(measured, self._history[0][1])
        share = dt_s / _MEMORY_S
        self._products = [
            rot.add_scaled(mean, rot.subtract((a * a, a * b, b * b * (x != ZERO)), mean), share)
            for mean, a, b in zip(self._products, x, y, strict=True)
        ]
        xx, xy, yy = map(sum, zip(*self._products, strict=True))
        is_telling = xx > _LEAST_RAD_S2**2
        responds = is_telling and xy > max(_LEAST_GAIN * xx, _LEAST_CORRELATION * math.sqrt(xx * yy))
        if self.may_be_dry:  # afloat, only some thrusters may be in the water
            responds = responds or any(_responds_clearly(*axis) for axis in self._products)
        is_weak = abs(xy) < _DRY_GAIN * xx if self.may_be_dry else yy < _NO_RESPONSE**2 * xx
        is_silent = is_telling and (is_weak or is_still)
        is_running = seems_to_run and not self.may_be_dry
        self._in_phase_s += dt_s
        if self.phase is Phase.NEUTRAL:
            if self._in_phase_s > (_FIRST_NEUTRAL_S if self.failures == 1 else max(self._arming_s, _FIRST_NEUTRAL_S)):
                self._enter(Phase.PROBING if self.failures == 1 else Phase.WATCHING)
                self._products = [ZERO] * 3
        elif responds or (is_running and not is_still):
            if self.failures and self._in_phase_s < _RESTARTED_S:
                self._event_queue.emit(
                    "warning", "thrust had no effect for a time, so the ESCs were restarted with neutral"
                )
            self.phase, self.failures, self._doubt_s, self._proven_n = Phase.WATCHING, 0, 0.0, thrust_n
            self.is_stuck, self._in_phase_s = False, 0.0
        elif self.phase is Phase.WATCHING:
            self.is_stuck = self.is_stuck and (is_still or is_silent)
            first = 3 if is_running else 0  # running thrusters are in doubt only by their torque, which a grip winds up
            growth_n = math.dist(thrust_n[first:], self._proven_n[first:])
            in_doubt = growth_n > (_SILENT_DOUBT_N if is_silent or self.may_be_dry else _DOUBT_N)
            in_doubt = in_doubt or (self.needs_proof and self._in_phase_s > _PROOF_S)
            self._doubt_s = self._doubt_s + dt_s if in_doubt else 0.0
            has_failed = self.failures or (self.is_stuck and not self.may_be_dry)
            if self._doubt_s > _DOUBT_S and (not has_failed or self._in_phase_s > _RETRY_S):
                self._enter(Phase.PROBING)
        elif self._in_phase_s < _PROBE_S:
            self.probe_sign = -1.0 if (round(self._in_phase_s / dt_s) + 1) // _HALF_PERIOD % 2 else 1.0
        elif is_silent:
            if not self.is_stuck and is_running:
                self._event_queue.emit("warning", "the vehicle seems to be held: its thrust has no effect")
            self.is_stuck = True
            self.failures += not is_running
            self._enter(Phase.WATCHING if is_running else Phase.NEUTRAL)
        else:
            self._enter(Phase.WATCHING)
            self._proven_n = thrust_n

    def _enter(self, phase: Phase) -> None:
        self.phase, self._in_phase_s, self._doubt_s, self.probe_sign = phase, 0.0, 0.0, 1.0


def _responds_clearly(xx: float, xy: float, yy: float) -> bool:
    """One axis alone must agree better, since a hand may turn it that way by chance."""
    return xx > _LEAST_RAD_S2**2 and xy > max(_LEAST_GAIN * xx, _CLEAR_CORRELATION * math.sqrt(xx * yy))
