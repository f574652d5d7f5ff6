"""Weighs the evidence that one of a cluster's thrusters, or all of one robot's, give no thrust.

A single vehicle's tests trust its calibrated model. A combined model is much rougher: its inertia is partly assumed,
and each robot has its own delay. So those errors count as noise that is correlated with the thrust, in a generalised
least-squares fit. A group of thrusters is blamed only for what no likely error of the model could explain.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from hal import rotations as rot
from hal.thrust import Array
from onboard.core.control.observers import hydrodynamic_angular_accel
from onboard.types.axes import block_scales
from onboard.types.model import Model
from onboard.types.state import State

BLOCK_S = 0.1
WINDOW = 20  # blocks
# Standard deviations of the model's errors.
_ENTRY_ERROR = np.repeat([0.15, 0.08], 3)  # of one entry, as a share of a typical column
_MASS_ERROR, _COUPLING_ERROR = 0.2, 0.08  # of the whole cluster's response on the same axis, and on the others
_ROBOT_ERROR, _DELAY_ERROR_S = 0.13, 0.025  # of one robot's thrust
_DISTURBANCE_N = 0.12  # for each thruster, mostly from its dead band
_TREND_N = 100.0  # drag and steady loads are free to be any slow curve


class Evidence(NamedTuple):
    """One entry for each group."""

    log_odds: Array  # that the group has lost thrust, against that every thruster works
    loss: Array  # the share of its thrust that is missing


class ThrustLoss:
    def __init__(self, model: Model, robots: Array, groups: Array, least_loss: Array) -> None:
        """`robots` and `groups` have a column for each thruster, which is 1 in the rows that include it.

        `least_loss` is the share of its thrust that each group loses, at least, when it fails.
        """
        self._robots, self._groups, self._least_loss = robots, groups, least_loss
        self._scales = block_scales(model.matrix)  # so that everything is in newtons of one thruster
        self._ticks: list[tuple[float, ...]] = []
        self._thrust_n, self._span_s = np.zeros(robots.shape[1]), 0.0
        self._last: tuple[Array, Array] | None = None  # the mean thrust and readings of the block before
        self._rows: deque[tuple[Array, Array, Array]] = deque(maxlen=WINDOW)  # thrust, acceleration and its variance
        self.use(model)

    def use(self, model: Model) -> None:
        self._dynamics, self.matrix = model.dynamics, model.matrix / self._scales[:, None]

    @property
    def blocks(self) -> int:
        return len(self._rows)

    def add(self, state: State, acting_n: Array) -> bool:
        """`acting_n` is the modelled thrust since the last tick. Returns whether a block has ended."""
        self._ticks.append(state.accel_m_s2 + state.rate_rad_s)
        self._thrust_n += acting_n
        self._span_s += state.dt_s
        if self._span_s < BLOCK_S - 0.5 * state.dt_s:
            return False
        ticks, count = np.array(self._ticks), len(self._ticks)
        thrust_n, readings = self._thrust_n / count, ticks.mean(axis=0)
        if self._last:
            # The difference of two mean rates is centred between the blocks, so the other figures are too.
            middle = (readings + self._last[1]) / 2
            turning, rate = rot.vec3((readings - self._last[1])[3:] / self._span_s), rot.vec3(middle[3:])
            at_m = self._dynamics.imu_position_m
            swing = rot.add(rot.cross(turning, at_m), rot.cross(rate, rot.cross(rate, at_m)))
            pushed = rot.subtract(turning, hydrodynamic_angular_accel(self._dynamics, rate, state.down))
            accel = np.array((*(middle[:3] - swing), *pushed))
            vibration = (np.diff(ticks, axis=0) ** 2).sum(axis=0) / (2 * count**2)  # the variance of a block's mean
            variance = vibration * np.repeat([1.0, 2 / self._span_s**2], 3)
            self._rows.append(((thrust_n + self._last[0]) / 2, accel / self._scales, variance / self._scales**2))
        self._last, self._ticks, self._thrust_n, self._span_s = (thrust_n, readings), [], 0 * thrust_n, 0.0
        return True

    def evidence(self, blocks: int = WINDOW, since: int = WINDOW) -> Evidence:
        """From the latest `blocks`, for a failure that began `since` blocks ago."""
        thrust_n, accel_n, variance_n2 = map(np.array, zip(*list(self._rows)[-blocks:], strict=True))
        parts = thrust_n * self.matrix[:, None, :]  # by axis, block and thruster
        residuals = accel_n.T - parts.sum(axis=2)
        effects = np.concatenate([-parts @ self._groups.T, residuals[:, :, None]], axis=2)
        effects[:, :-since, :-1] = 0.0
        weighted = np.linalg.solve(self._covariance(thrust_n, parts, variance_n2.mean(axis=0)), effects)
        sizes = (weighted * effects).sum(axis=(0, 1)) + 1e-9
        along = (weighted[:, :, :-1] * residuals[:, :, None]).sum(axis=(0, 1))
        loss = along / sizes[:-1]
        assumed = np.clip(loss, self._least_loss, 1.0)
        gains = assumed * (2 * along - assumed * sizes[:-1])  # by how much each failure would lower the sum of squares
        # What even the best hypothesis leaves unexplained, such as an impact, makes them all less certain.
        misfit = max((sizes[-1] - max(gains.max(), 0.0)) / residuals.size, 1.0)
        return Evidence(gains / (2 * misfit), loss)

    def steady_torque_n(self, blocks: int) -> Array:
        """The mean torque that the model does not explain. `evidence` ignores it, since it may be a load."""
        thrust_n, accel_n, _ = (np.mean(part, axis=0) for part in zip(*list(self._rows)[-blocks:], strict=True))
        return np.asarray(accel_n[3:] - self.matrix[3:] @ thrust_n)

    def _covariance(self, thrust_n: Array, parts: Array, variance_n2: Array) -> Array:
        """Of each axis's residuals in a healthy cluster."""
        blocks, count = thrust_n.shape
        by_robot, totals = parts @ self._robots.T, parts.sum(axis=2)
        causes = np.concatenate(
            [
                _ENTRY_ERROR[:, None, None] * thrust_n,
                totals.T * np.where(np.eye(6), _MASS_ERROR, _COUPLING_ERROR)[:, None, :],
                _ROBOT_ERROR * by_robot,
                _DELAY_ERROR_S * np.gradient(by_robot, BLOCK_S, axis=1),
                np.broadcast_to(_TREND_N * np.vander(np.linspace(-1, 1, blocks), 3), (6, blocks, 3)),
            ],
            axis=2,
        )
        noise = (variance_n2 + count * _DISTURBANCE_N**2)[:, None, None] * np.eye(blocks)
        return np.asarray(causes @ causes.transpose(0, 2, 1) + noise)
