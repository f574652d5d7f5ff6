"""The one measure of vibration, shared by the calibration, the fit and the report."""

import numpy as np

from hal.thrust import Array

QUIET_M_S2 = 0.2  # with less, the accelerometer can be integrated, and a few seconds of data give a precise model


def vibration(readings: Array) -> float:
    """The noise of one reading, given a row for each time.

    It is the RMS of the second difference over √6, which is the standard deviation of white noise and ignores motion.
    """
    return float(np.sqrt(np.mean(np.diff(readings, 2, axis=0) ** 2) / 6))
