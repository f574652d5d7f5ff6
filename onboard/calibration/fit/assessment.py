"""Judges a fit: how uncertain each figure is, and how well it predicts data that it has not seen."""

from dataclasses import dataclass

import numpy as np

from hal.thrust import Array
from onboard.calibration.fit.kinematics import cross_matrix
from onboard.calibration.fit.motion import MotionFit, effectiveness
from onboard.calibration.fit.regression import Values, cross_validate
from onboard.calibration.fit.segments import Segment
from onboard.calibration.fit.spectra import BAND, FREQUENCIES_HZ
from onboard.types.dataset import Dataset
from onboard.types.vibration import vibration

# The true error over the regression's own figure, in simulated pools: linear, angular.
_MARGINS = (1.35, 1.2)
_JACKKNIFE_BLOCKS = 5  # with fewer, leaving one out changes the problem too much
_SLOW_HZ = 0.6


@dataclass(frozen=True, eq=False)
class Assessment:
    motion: MotionFit
    covariance: Array
    held_out_r2: Array
    disturbance_m_s2: float

    @property
    def sigmas(self) -> Values:
        return self.motion.unknowns.named(np.sqrt(self.covariance.diagonal()))

    def sigma_of(self, weights: dict[str, float]) -> float:
        """The standard deviation of a weighted sum of unknowns."""
        row = np.zeros(len(self.covariance))
        for name, weight in weights.items():
            row[self.motion.unknowns.indices[name]] = weight
        return float(np.sqrt(row @ self.covariance @ row))

    def effectiveness(self, to_imu: np.ndarray) -> tuple[Array, Array]:
        """The matrix and each entry's standard deviation, at the centre moved to the IMU along the chosen axes."""
        values, indices = self.motion.values, self.motion.unknowns.indices
        matrix, entries = effectiveness(values), effectiveness(indices)
        levers = cross_matrix(values["angular"].T).transpose(1, 0, 2) * to_imu
        matrix[:3] += levers @ values["imu_position"]
        slopes = np.eye(len(self.covariance))[entries.astype(int)]
        slopes[:3, :, indices["imu_position"]] = levers
        slopes[:3] -= np.tensordot(cross_matrix(values["imu_position"][None] * to_imu)[0], slopes[3:], 1)
        return matrix, np.sqrt(np.sum(slopes @ self.covariance * slopes, axis=2))


def assess(motion: MotionFit, segments: list[Segment]) -> Assessment:
    unknowns, covariance = motion.unknowns, motion.solution.covariance
    errors, jackknife = cross_validate(unknowns, motion.equations, motion.solution)
    # If parts of the data disagree by more than their noise allows, the uncertainty grows to match.
    factors = []
    for name, margin in zip(("linear", "angular"), _MARGINS, strict=True):
        at = unknowns.indices[name]
        excess = np.sum(jackknife[at] ** 2) / covariance.diagonal()[at].sum()
        factors.append(margin * np.sqrt((1 + max(excess, 1)) / 2) if len(errors[0]) >= _JACKKNIFE_BLOCKS else margin)
    scale = np.full(len(covariance), factors[1])
    for name in ("linear", "imu_position"):
        scale[unknowns.indices[name]] = factors[0]

    # The accelerometer's axes share one figure, since its equation is in the gyro frame.
    pairs = list(zip(segments, motion.kinematics, strict=True))
    force = np.vstack([s.blocks.spectrum(np.einsum("tij,tj->ti", k.to_frame, k.force_m_s2)) for s, k in pairs])
    turning = np.vstack([s.blocks.slope_spectrum(k.rate_rad_s) for s, k in pairs])
    measured = [force, *np.moveaxis(turning, 2, 0)]
    r2 = [_explained(*each) for each in zip(measured, errors, motion.solution.noises, strict=False)]
    slow = errors[0][:, FREQUENCIES_HZ < _SLOW_HZ]
    disturbance_m_s2 = float(np.sqrt(2 * np.sum(slow**2) / len(slow)))
    return Assessment(motion, covariance * np.outer(scale, scale), np.repeat(r2, [3, 1, 1, 1]), disturbance_m_s2)


def _explained(measured: Array, errors: Array, noise: Array) -> float:
    """R² within the band. Blocks count as they do in the fit, so that one collision does not decide it."""
    weights = 1 / noise[:, BAND].mean(axis=1)
    missed, total = (weights @ np.sum(x[:, BAND].reshape(len(x), -1) ** 2, axis=1) for x in (errors, measured))
    return float(1 - missed / (total + 1e-12))


def vibration_m_s2(dataset: Dataset) -> float:
    return vibration(dataset.imu[np.searchsorted(dataset.imu[:, 0], dataset.from_s) :, 4:][-100_000:])
