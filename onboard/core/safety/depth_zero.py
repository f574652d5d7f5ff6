"""Keeps the zero of the depth reading, which the weather, the altitude and the sensor's own offset all move."""

import math

from hal.samples import GRAVITY_M_S2, Sample
from onboard.core.estimation.estimator import Estimator
from onboard.types.events import EventQueue
from onboard.types.vehicle import PressureSettings

LARGEST_ERROR_M = 1.3  # weather and a sensor's offset explain this much; more needs the operator's confirmation
AIR_M = 0.06  # at a smaller depth the sensor may be in air
_ABOVE_WATER_M = 0.15  # air reads zero at any height, so a reading this far above the surface proves the zero wrong
_LARGEST_ZERO_M = 5.0
_LAG_S = 0.3
_LASTING_S = 0.5


class DepthZero:
    def __init__(self, settings: PressureSettings, event_queue: EventQueue) -> None:
        self._event_queue = event_queue
        self._surface_pa = settings.surface_pa
        self._pa_per_m = settings.water_density_kg_m3 * GRAVITY_M_S2
        self.error_m = 0.0  # what the sensor reads at the surface
        self._reading_m = 0.0  # smoothed, and followed only while disarmed
        self._read_s = -math.inf
        self._warn_at_s = math.inf
        self._has_warned = False

    def uncorrected_m(self, pressure_pa: float) -> float:
        return (pressure_pa - self._surface_pa) / self._pa_per_m

    def applied_to(self, sample: Sample, armed: bool) -> Sample:
        """The sample with its pressure corrected. Call it every tick."""
        if sample.pressure_pa is None:
            return sample
        if not armed:
            self._follow(self.uncorrected_m(sample.pressure_pa) - self.error_m, sample.time_s)
        error_pa = self.error_m * self._pa_per_m
        return sample._replace(pressure_pa=sample.pressure_pa - error_pa) if error_pa else sample

    def refusal(self) -> str | None:
        """The pre-arm check."""
        if self._reading_m > -LARGEST_ERROR_M:
            return None
        return f"{self._complaint()}: zero the depth at the surface, or correct pressure.surface_pa"

    def take(self, estimator: Estimator) -> str | None:
        """Makes the present reading the zero, or returns the reason for refusing to."""
        if self._event_queue.time_s - self._read_s > 1.0:
            return "there is no depth reading: check the pressure sensor"
        if abs(self._reading_m) > _LARGEST_ZERO_M:
            return f"the depth reads {self._reading_m:.1f} m: bring the vehicle up, or correct pressure.surface_pa"
        self._event_queue.emit("depth_zero", f"the depth read {self._reading_m:.2f} m, and that is now its zero")
        self.error_m += self._reading_m
        estimator.depth.position_m -= self._reading_m
        self._reading_m, self._has_warned = 0.0, False
        return None

    def correct_if_above_water(self, estimator: Estimator) -> None:
        """At arming. The vehicle is at the surface or below it, so this can only make the zero better."""
        if -LARGEST_ERROR_M < self._reading_m < -_ABOVE_WATER_M:
            self._warn()
            self.take(estimator)

    def _follow(self, depth_m: float, now_s: float) -> None:
        self._reading_m += (depth_m - self._reading_m) * min((now_s - self._read_s) / _LAG_S, 1.0)
        self._read_s = now_s
        self._warn_at_s = min(self._warn_at_s, now_s + _LASTING_S) if self._reading_m < -_ABOVE_WATER_M else math.inf
        if now_s >= self._warn_at_s:
            self._warn()

    def _warn(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            self._event_queue.emit("warning", self.refusal() or f"{self._complaint()}: arming will correct its zero")

    def _complaint(self) -> str:
        return f"the depth reads {-self._reading_m:.1f} m above the water"
