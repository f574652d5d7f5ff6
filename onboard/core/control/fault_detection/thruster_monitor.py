"""Detects a thruster that has failed, weakened or been knocked out of alignment.

A jump in the residual (unmodelled) acceleration is not enough evidence, because a tether's pull can look the same as a
dead thruster. So a jump starts a probe: each thruster gets its own small oscillating force, and these nearly cancel. A
healthy vehicle barely responds to them, however it is restrained. If the response points to one thruster, that thruster
is probed alone to confirm the fault.

Under vibration, jumps are everywhere and the small probe is lost in the noise. Then the monitor only listens to the
flight's own thrust for a suspect, and only a dead thruster can be found.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from hal import rotations as rot
from hal.thrust import Array
from onboard.core.control.fault_detection.fault_isolation import (
    DEAD_LOSS,
    Change,
    confirm_change,
    correlates_with_one_thruster,
    find_misalignment,
    find_thrust_loss,
    is_restrained,
    likeliest_dead,
    probed_change,
)
from onboard.core.control.fault_detection.probe_signals import multisine_probe_n, single_thruster_probe_n
from onboard.core.control.fault_detection.stalls import Stalls
from onboard.core.control.observers import hydrodynamic_angular_accel
from onboard.core.estimation.block_averager import Block, BlockAverager
from onboard.types.axes import block_scales
from onboard.types.model import Model
from onboard.types.setpoint import SURFACE_BAND_M
from onboard.types.state import State

_BLOCK_S = 0.04
_QUICK_S, _SLOW_S = 0.15, 0.8  # a probe is triggered by the gap between the residual's means over these two times
_TRIGGER_N = 0.4  # residuals are in newtons of a typical thruster
_TRIGGER_SIGMAS = 2.5
_TRIGGER_SHARE = 0.1  # of the recent change in thrust, to allow for model error
_QUIET_N, _VIBRATION_LAG_S = 1.2, 2.0
_ROUGH_ERROR = 0.05  # a model this poor would set off the probe by itself, as vibration does
_MEASURED_ERROR = 0.12  # a rougher column cannot show that its thruster has only weakened or turned
_NOISY_DISCOUNT, _NOISY_S = 1.5, 60.0
_DOUBTFUL_SIZE, _MOST_SIZE, _PROOF, _MOST_ROUNDS = 0.6, 1.0, 0.5, 4  # sizes are shares of a thruster's column
_LISTEN_EVERY, _CLEARED_S = 10, 15.0
_PLAINLY_DEAD_LOSS = 0.85
_ALIGNED = 0.8  # the cosine between the gap and a thruster's column
# Window lengths, in blocks. A dead thruster is evident within a second; a smaller change takes longer to measure.
_SHORT, _LONG = 20, 64
_LEAST_PROBE = 12
# A probe that takes thrusters through their dead band leaves residuals of its own, and in a hold those keep it going.
# After this many blocks it is given up, and for a while only a larger anomaly starts another.
_FRUITLESS_PROBE, _FRUITLESS_ANOMALY, _FRUITLESS_S = 2 * _LONG, 1.6, 60.0
_HOLDING_RAD_S = 0.2
_TEST_EVERY = 2
_DEAD_CHECK, _CHANGE_CHECK = 15, 40
_CHECK_PHASES = np.sin(np.add.outer(2 * np.pi * (np.arange(_CHANGE_CHECK) + 0.5) / 10, (0, np.pi / 2)))  # 2.5 Hz
_CHECK_WAVE = _CHECK_PHASES[:, 0]


class Finding(NamedTuple):
    thruster: int  # the index of its column
    column: Array  # its new effectiveness


class ThrusterMonitor:
    def __init__(self, model: Model, state: State) -> None:
        matrix, count = model.matrix, len(model.channels)
        self.probe_n: Array | None = None
        self._dynamics = model.dynamics
        self._is_measured = _stated_error(model) < _MEASURED_ERROR
        self._effectiveness, self._plain_scales = matrix, block_scales(matrix)
        self._vibration_n2 = 0.0  # the variance of a block's linear residual
        self._m_s2_per_n = float(self._plain_scales[0])
        self._is_rough = bool(model.quality and model.quality.angular_error > _ROUGH_ERROR)
        self._weigh(1.0)
        self._is_noisy, self._noisy_until_s = False, -math.inf
        self._evidence, self._rounds = 0.0, 0
        self._probed_in_hold, self._fruitless_until_s = 0, -math.inf
        self._cleared_until_s = np.full(count, -math.inf)
        self._multisine_n = multisine_probe_n(matrix, _LONG, _BLOCK_S)
        self._single_probe_n = single_thruster_probe_n(matrix)
        self._suspect: Change | None = None
        self._blocks = BlockAverager(_BLOCK_S, count, state)
        self._rows: deque[tuple[Array, Array]] = deque(maxlen=_LONG)
        self._quick = self._slow = np.zeros(6)
        self._slow_thrust_n = np.zeros(count)
        self._activity_n = 0.0
        self._noise_n = _TRIGGER_N / _TRIGGER_SIGMAS  # tracks the gap's lower values, as an estimate of sensor noise
        self._probed = self._probe_until = self._examined = self._quick_tests = 0  # blocks

    def update(self, state: State, acting_n: Array) -> Finding | None:
        """`acting_n` is the modelled thrust since the last tick."""
        block = self._blocks.add(state, acting_n)
        if block is None:
            return None
        residual = self._measured(block, state) - self._effectiveness.dot(block.thrust_n)
        self._follow_vibration(block, state)
        self._rows.append((residual, block.thrust_n))
        anomaly = self._anomaly_score(residual / self._scales, block.thrust_n)
        anomaly /= self._least_anomaly(block, state.time_s)
        if state.is_afloat:  # a thruster in the air is not faulty
            self._rows.clear()
            self._suspect, self._probe_until = None, 0
        elif self._suspect:
            return self._verify_suspect(self._suspect)
        elif self._is_noisy:
            self._listen(state.time_s)
        elif anomaly > 1 and len(self._rows) >= _LEAST_PROBE and self._could_be_a_thruster():
            self._probe_until = max(self._probe_until, self._probed + _SHORT)
        if self._probed >= self._probe_until:
            self.probe_n, self._probed, self._probe_until = None, 0, 0
            return None
        self.probe_n = self._multisine_n[self._probed % _LONG]
        self._probed += 1
        if self._probed >= _LEAST_PROBE and self._probed % _TEST_EVERY == 0 and len(self._rows) >= _SHORT:
            self._suspect, self._examined = self._find_suspect(), 0
        return None

    def retry(self, stalls: Stalls, state: State) -> None:
        """Probes a thruster that is switched off, if one is due. The finding is its column, if it gives that again."""
        is_under_water = state.has_depth and state.position_m[2] > SURFACE_BAND_M
        if is_under_water and not self._suspect and (due := stalls.due(state.time_s)):
            self._suspect, self._examined = Change(due[0], due[1] / self._scales), 0
            self._evidence, self._rounds = 0.0, 0

    def _follow_vibration(self, block: Block, state: State) -> None:
        """Vibration spoils the accelerometer far more than the gyro, so it lowers the weight of the linear rows."""
        noise_n = math.dist(state.accel_m_s2, block.accel_m_s2) / self._m_s2_per_n
        variance_n2 = noise_n**2 / 3 * state.dt_s / block.span_s
        variance_n2 = min(variance_n2, 3 * self._vibration_n2 + _QUIET_N**2)  # an impact is no vibration
        self._vibration_n2 += (variance_n2 - self._vibration_n2) * (_BLOCK_S / _VIBRATION_LAG_S)
        discount = max(self._vibration_n2**0.5 / _QUIET_N, 1.0)
        if discount > _NOISY_DISCOUNT:
            self._noisy_until_s = state.time_s + _NOISY_S
        self._is_noisy = self._is_rough or state.time_s < self._noisy_until_s
        if not (self._suspect or 0.8 < discount / self._discount < 1.25):
            self._weigh(discount)

    def _listen(self, time_s: float) -> None:
        self._probe_until, self._evidence, self._rounds = 0, 0.0, 0
        self._quick_tests += 1
        if self._quick_tests % _LISTEN_EVERY or len(self._rows) < _CHANGE_CHECK:
            return
        index = likeliest_dead(self._matrix, *self._window(_LONG), self._cleared_until_s - time_s)
        if index is not None:
            self._suspect, self._examined = Change(index, -self._matrix[:, index]), 0
            self._cleared_until_s[index] = time_s + _CLEARED_S

    def _weigh(self, discount: float) -> None:
        self._discount, self._scales = discount, self._plain_scales * np.repeat([discount, 1.0], 3)
        self._matrix = self._effectiveness / self._scales[:, None]
        self._directions = self._matrix / (np.linalg.norm(self._matrix, axis=0) + 1e-9)

    def _measured(self, block: Block, state: State) -> Array:
        """The block's mean acceleration at the centre, minus the modelled drag and restoring moment."""
        _, _, rate, (x, y, z), angular = block
        at_m, (dp, dq, dr) = self._dynamics.imu_position_m, angular
        (tx, ty, tz), (cx, cy, cz) = rot.cross(angular, at_m), rot.cross(rate, rot.cross(rate, at_m))
        hp, hq, hr = hydrodynamic_angular_accel(self._dynamics, rate, state.down)
        return np.array((x - (tx + cx), y - (ty + cy), z - (tz + cz), dp - hp, dq - hq, dr - hr))

    def _anomaly_score(self, residual: Array, thrust_n: Array) -> float:
        """The recent change in the residual, relative to its threshold. A value above 1 is significant."""
        settling = 1 / len(self._rows)  # the first blocks initialise the means
        self._quick = self._quick + (residual - self._quick) * max(_BLOCK_S / _QUICK_S, settling)
        self._slow = self._slow + (residual - self._slow) * max(_BLOCK_S / _SLOW_S, settling)
        change_n = thrust_n - self._slow_thrust_n
        self._slow_thrust_n += change_n * (_BLOCK_S / _SLOW_S)
        self._activity_n = max(math.hypot(*change_n.tolist()), self._activity_n * (1 - _BLOCK_S / 0.3))
        gap_n = math.dist(self._quick.tolist(), self._slow.tolist())
        self._noise_n *= 1.005 if gap_n > self._noise_n else 0.98
        return gap_n / (max(_TRIGGER_N, _TRIGGER_SIGMAS * self._noise_n) + _TRIGGER_SHARE * self._activity_n)

    def _least_anomaly(self, block: Block, time_s: float) -> float:
        self._probed_in_hold = self._probed_in_hold + 1 if self._probed else 0
        if rot.norm(block.rate_rad_s) > _HOLDING_RAD_S:
            self._probed_in_hold, self._fruitless_until_s = 0, -math.inf
        elif self._probed_in_hold > _FRUITLESS_PROBE:
            self._fruitless_until_s = time_s + _FRUITLESS_S
        return _FRUITLESS_ANOMALY if time_s < self._fruitless_until_s else 1.0

    def _could_be_a_thruster(self) -> bool:
        """Most anomalies are drag or an external force, and probing those would waste power."""
        gap = self._quick - self._slow
        if max(map(abs, gap.dot(self._directions).tolist())) > _ALIGNED * math.hypot(*gap.tolist()):
            return True
        self._quick_tests += 1
        return self._quick_tests % _TEST_EVERY == 0 and correlates_with_one_thruster(*self._window(_SHORT))

    def _find_suspect(self) -> Change | None:
        residuals, thrusts_n = self._window(_LONG)
        lost = find_thrust_loss(self._matrix, residuals[-_SHORT:], thrusts_n[-_SHORT:])
        if lost and lost[1] > DEAD_LOSS:
            return Change(lost[0], -self._matrix[:, lost[0]])
        is_fresh = self._probed_in_hold <= _FRUITLESS_PROBE
        if lost or (is_fresh and correlates_with_one_thruster(residuals[-_SHORT:], thrusts_n[-_SHORT:])):
            self._probe_until = max(self._probe_until, self._probed + _SHORT)  # extend the probe
        if self._probed < _LONG or not self._is_measured:  # a smaller change could be model error
            return None
        lost = find_thrust_loss(self._matrix, residuals, thrusts_n)
        turned = find_misalignment(self._matrix, residuals, thrusts_n)
        return turned or (lost and Change(lost[0], -lost[1] * self._matrix[:, lost[0]]))

    def _verify_suspect(self, suspect: Change) -> Finding | None:
        """Probes the suspect alone while the other thrusters cancel its force, and decides from that response."""
        index, column = suspect.thruster, self._matrix[:, suspect.thruster]
        seems_dead = not (column + suspect.change).any()
        blocks = _DEAD_CHECK if seems_dead and not self._is_noisy else _CHANGE_CHECK
        if not (seems_dead or self._is_noisy) and self._examined % _TEST_EVERY and len(self._rows) >= _SHORT:
            # A very recent total failure looks like a smaller change, and must not wait for the long check.
            lost = find_thrust_loss(self._matrix, *self._window(_SHORT))
            if lost and lost[1] > _PLAINLY_DEAD_LOSS:
                self._suspect, self._examined = Change(lost[0], -self._matrix[:, lost[0]]), 0
                return None
        if self._examined < blocks:
            self.probe_n = self._single_probe_n[index] * _CHECK_WAVE[self._examined]
            self._examined += 1
            return None
        self._suspect, self.probe_n = None, None
        self._probe_until = max(self._probe_until, self._probed + _SHORT)
        residuals, thrusts_n = self._window(blocks)
        if self._is_noisy:
            return self._weigh_evidence(suspect, residuals, thrusts_n)
        change = confirm_change(suspect, self._matrix, residuals, thrusts_n, thrusts_n @ self._single_probe_n[index])
        if not seems_dead:
            return None if change is None else Finding(index, (column + (change + suspect.change) / 2) * self._scales)
        if change is not None and change @ column < -DEAD_LOSS * (column @ column):
            return Finding(index, np.zeros(6))
        # Some thrusters can hardly be cancelled by the others. For those, the first test must hold for twice as long.
        lost = find_thrust_loss(self._matrix, *self._window(_SHORT + blocks), certain=True)
        return Finding(index, np.zeros(6)) if lost and lost[0] == index and lost[1] > DEAD_LOSS else None

    def _weigh_evidence(self, suspect: Change, residuals: Array, thrusts_n: Array) -> Finding | None:
        """A sequential test, since one probe can mislead in noise. The change is to dead, or back to working."""
        index = suspect.thruster
        size = probed_change(suspect.change, residuals, thrusts_n[:, index], _CHECK_PHASES)
        self._evidence += min(size, _MOST_SIZE) - _DOUBTFUL_SIZE
        self._rounds += 1
        if self._evidence > 0 and not is_restrained(self._matrix, residuals, thrusts_n):
            if self._evidence >= _PROOF:
                return Finding(index, (self._matrix[:, index] + suspect.change) * self._scales)
            if self._rounds < _MOST_ROUNDS:
                self._suspect, self._examined = suspect, 0
        return None

    def _window(self, blocks: int) -> tuple[Array, Array]:
        residuals, thrusts_n = zip(*list(self._rows)[-blocks:], strict=True)
        return np.array(residuals) / self._scales, np.array(thrusts_n)


def _stated_error(model: Model) -> float:
    """Of the linear effectiveness, relative to its size."""
    if model.uncertainty is None:
        return math.inf
    return float(np.linalg.norm(model.uncertainty.effectiveness[:3]) / (np.linalg.norm(model.matrix[:3]) + 1e-9))
