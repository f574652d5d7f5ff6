"""Tests a cluster's thrusters when their effect is in doubt, and restarts ESCs that wait for a neutral pulse.

Doubt starts a probe, in which each thruster gets its own oscillating force and these mostly cancel. If that points to
one thruster, it is probed alone and harder. Whatever fails gets neutral for a time, since its ESC may only have
rebooted. Whatever fails again after that is dead.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import default_rng  # imported now, or numpy 2 would load it lazily on the control loop

from hal.thrust import Array
from onboard.core.modular.cluster.thrust_loss import WINDOW, ThrustLoss
from onboard.types.model import Model
from onboard.types.state import State

# What is tested is a group: one thruster, all of one robot's, or all of the cluster's.
_SINGLE, _ROBOT, _ALL = range(3)
_LEAST_LOSS = (0.85, 0.78, 0.9)  # by kind; some of a robot's ESCs may have been idle, and so have restarted already
_LOSS_PROVED = (0.7, 0.7, 0.8)  # by kind, the least measured loss that counts as a failure
_MOST_LOSS = 2.0  # more than this has another cause
# Log odds of a failure: they start a probe, pick a thruster to probe alone, and decide.
_DOUBT, _SUSPECT, _PROOF = 1.0, 0.5, 7.0
_ALONE = 3.0  # added for the thruster that is probed alone: it was suspected already, and must fail twice
_OWNER_SHARE = 0.75  # of that thruster's log odds; with as much, its whole robot is restarted
_DOUBT_RISE, _DOUBT_DECAY = 3.0, 0.99  # after a probe that finds nothing, and then with each block
_NEW_LOAD_N = 4.0  # a change in the unexplained torque that starts a probe, in newtons of one thruster
_MOST_SUSPECTS = 3
_PAUSE = 2.0  # times the length of a test, before one thruster may start the next; this bounds the power that they take
_RECENT, _ONSET = 12, 6  # blocks: a short window, and the age of a failure that is found by its beginning
_PROBE_N, _SINGLE_PROBE_N = 4.5, 10.0  # RMS, of the thruster that gets most
_PAIR, _MOST_BOOST = 16, 1.5  # with more thrusters than a pair has, the cluster is heavier, and one is probed harder
_UNCANCELLED = 0.4  # the share of the probe's net force that the cluster is given
_PROBE_RAD_S = 2 * np.pi * np.arange(1.0, 2.3, 0.25)
_SINGLE_WAVE = 2  # the index of its frequency
_FIRST_NEUTRAL_S = 1.5  # enough for a Basic ESC; a robot's second try lasts esc.arming_s
_EXCUSED_S = 30.0


class Finding(NamedTuple):
    columns: list[int]
    is_dead: bool  # or else they get neutral


class ThrustTest:
    def __init__(self, model: Model, owners: Array, arming_s: float) -> None:
        """`owners` has the robot of each thruster, or 0 for one that is not in use."""
        self.owners, used = owners, owners > 0
        self.resting: list[int] = []  # the columns that get neutral
        robots = np.array([owners == robot for robot in np.unique(owners[used])], float).reshape(-1, len(owners))
        kinds = (np.eye(len(owners))[used], robots if len(robots) > 1 else robots[:0], used[None])
        self._groups, self._kinds = np.vstack(kinds), np.repeat(range(3), [len(kind) for kind in kinds])
        self._loss = ThrustLoss(model, robots, self._groups, np.take(_LEAST_LOSS, self._kinds))
        self._neutrals_s = _FIRST_NEUTRAL_S, max(arming_s, _FIRST_NEUTRAL_S)
        self._doubts = np.full(len(self._groups), _DOUBT)
        self._excused_until_s = np.zeros(len(self._groups))
        self._mix: Array | None = None  # of the probe's sines and cosines, for each thruster
        self._time_s = self._began_s = self._rest_until_s = self._pause_until_s = 0.0
        self._tested_n: Array | None = None  # the steady torque that the last test found to be a load
        self._blocks = 0  # of the present probe, or since the last one
        # The groups that have started this test, been probed alone in it, and had neutral in it.
        self._doubted: int | None = None
        self._suspects: list[int] = []
        self._restarted: list[int] = []

    @property
    def is_busy(self) -> bool:
        return self._doubted is not None

    def use(self, model: Model) -> None:
        self._loss.use(model)

    def applied_to(self, forces_n: Array) -> Array:
        """The forces with the probe added, or with neutral for those that rest."""
        if self.resting:
            return np.asarray(forces_n * (1 - self._groups[self._restarted[-1]]))
        if self._mix is None:
            return forces_n
        phases = _PROBE_RAD_S * self._time_s
        return np.asarray(forces_n + self._mix @ np.concatenate([np.sin(phases), np.cos(phases)]))

    def update(self, state: State, acting_n: Array) -> Finding | None:
        self._time_s = state.time_s
        if not self._loss.add(state, acting_n):
            return None
        self._blocks += 1
        self._doubts = _DOUBT + (self._doubts - _DOUBT) * _DOUBT_DECAY
        if self.resting:
            if state.time_s >= self._rest_until_s:
                self._probe(self._restarted[-1])
        elif self._blocks % 2 or self._loss.blocks < _RECENT:
            return None
        elif not self.is_busy:
            self._watch()
        elif self._blocks >= _RECENT:
            return self._judge()
        return None

    def _watch(self) -> None:
        # The two kinds of evidence take turns, to spread their cost.
        log_odds, loss = self._loss.evidence(since=_ONSET) if self._blocks % 4 else self._loss.evidence(_RECENT)
        must_wait = (self._kinds == _SINGLE) & (self._time_s < self._pause_until_s)
        excess = np.where(must_wait | (loss > _MOST_LOSS), 0.0, log_odds - self._doubts)
        # When every ESC has stopped, thrust only grows slowly, as it does against a load.
        torque_n = self._loss.steady_torque_n(_RECENT)
        if self._tested_n is None or np.linalg.norm(torque_n - self._tested_n) > _NEW_LOAD_N:
            excess[-1], self._tested_n = self._tested_n is not None, torque_n
        if excess.max() > 0:
            self._doubted, self._began_s = int(excess.argmax()), self._time_s
            self._probe(None)

    def _probe(self, group: int | None) -> None:
        """Begins to probe every thruster, unless the group is a single one."""
        matrix, waves = self._loss.matrix, 2 * len(_PROBE_RAD_S)
        if group is not None and self._kinds[group] == _SINGLE:
            self._suspects.append(group)
            mix = np.outer(self._groups[group], np.eye(waves)[_SINGLE_WAVE])
            size_n = _SINGLE_PROBE_N * min(max(len(self.owners) / _PAIR, 1.0) ** 0.5, _MOST_BOOST)
        else:
            self._suspects = []
            mix, size_n = default_rng(0).normal(size=(len(self.owners), waves)) * self._groups[-1, :, None], _PROBE_N
        mix -= (1 - _UNCANCELLED) * np.linalg.pinv(matrix, 0.05) @ matrix @ mix
        self._mix = mix * size_n * 2**0.5 / (np.linalg.norm(mix, axis=1).max() + 1e-9)
        self._blocks, self.resting = 0, []

    def _judge(self) -> Finding | None:
        log_odds, loss = self._loss.evidence(self._blocks)
        is_single = self._kinds == _SINGLE
        for group in self._restarted:
            # Neutral has not helped. The cluster is held, or the robot has dead thrusters or a weak battery.
            is_unproved = self._kinds[group] == _ROBOT and loss[group] < _LOSS_PROVED[_ALL]
            if log_odds[group] > _PROOF and (is_unproved or (self._kinds[group] == _ALL and self._is_spent(group))):
                self._excused_until_s[group] = self._time_s + _EXCUSED_S
        is_plausible = (loss > np.take(_LOSS_PROVED, self._kinds)) & (loss < _MOST_LOSS)
        log_odds[(self._excused_until_s > self._time_s) | ~is_plausible] = 0.0
        alone = self._suspects[-1:]
        log_odds[alone] += _ALONE
        best = int(log_odds.argmax())
        if log_odds[best] > _PROOF and (not is_single[best] or [best] == alone):
            # A robot whose ESCs have all stopped also fails each thruster's probe, and must not restart one by one.
            owner = (self._kinds == _ROBOT) & (self._groups @ self._groups[best] > 0)
            owner[self._restarted] = False
            is_likely = owner & (log_odds > _OWNER_SHARE * (log_odds[best] - _ALONE))
            return self._fail(int(is_likely.argmax()) if is_single[best] and is_likely.any() else best)
        is_promising = [best] == alone and log_odds[best] > _ALONE + _SUSPECT
        if self._blocks < WINDOW * (1 + is_promising) and log_odds[best] <= _PROOF:
            return None
        log_odds[self._suspects] = 0.0
        best = int(log_odds.argmax())
        is_worthwhile = log_odds[best] > _SUSPECT * (1 + len(self._suspects))
        if is_worthwhile and len(self._suspects) < _MOST_SUSPECTS and (is_single[best] or self._suspects):
            self._probe(best)
        else:
            self._end()
        return None

    def _is_spent(self, group: int) -> bool:
        return self._restarted.count(group) >= (1 if self._kinds[group] == _SINGLE else len(self._neutrals_s))

    def _fail(self, group: int) -> Finding:
        columns = np.flatnonzero(self._groups[group]).tolist()
        if self._is_spent(group):
            self._end()
            return Finding(columns, True)
        self.resting, self._rest_until_s = columns, self._time_s + self._neutrals_s[self._restarted.count(group)]
        self._restarted.append(group)
        return Finding(columns, False)

    def _end(self) -> None:
        self._doubts[(self._kinds == _SINGLE) | (np.arange(len(self._kinds)) == self._doubted)] += _DOUBT_RISE
        self._pause_until_s = self._time_s + _PAUSE * (self._time_s - self._began_s)
        self._tested_n = None
        self._doubted, self._mix, self._suspects, self._restarted = None, None, [], []
