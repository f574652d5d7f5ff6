"""Notices when the body in flight is much heavier or much lighter than its model: a chance capture, or a lost mate.

Waves, a tether or a dead thruster also make the turning differ from the thrust. So a mismatch only raises a doubt,
which two inertia probes must confirm.
"""

import math
from typing import Literal

import numpy as np

from hal import rotations as rot
from hal.rotations import ZERO, Vec3
from hal.thrust import Array
from onboard.core.control.flight_controller import FlightController
from onboard.core.modular.docking.inertia_probe import InertiaProbe
from onboard.core.modular.docking.payload_model import InertiaEstimate
from onboard.types.axes import block_scales
from onboard.types.model import Model
from onboard.types.state import State
from onboard.types.vibration import QUIET_M_S2

_BLOCK_S = 0.05
_QUICK_S, _SLOW_S, _MEMORY_S = 0.1, 1.0, 0.5  # the band that is compared, and for how long
_DOUBT_N, _SURE_N = 0.4, 1.5  # the least RMS torque that tells, in newtons of one thruster
_HEAVIER, _LIGHTER = 0.4, 2.0  # the measured response over the modelled one
_CORRELATION = 0.8
_PROBE_N, _SHAKEN_PROBE_N = 4.0, 9.0  # on a vehicle that vibrates, a captured body hides the weaker one
_PATIENCE_S = 3.0  # before probing for a capture: a robot that docks to this one must first prove its own latch
_REST_S, _LONGEST_REST_S = 3.0, 30.0  # after a probe; it doubles each time

Change = Literal["heavier", "lighter"]


class InertiaMonitor:
    """One instance serves one body. Make another when a mate is gained or lost."""

    def __init__(self, state: State) -> None:
        self.probe_n: Array | None = None
        self.seems_lighter = False  # a quick sign, which needs other evidence
        self.is_lively = False  # a weaker one: it turns much more than its thrust explains
        self.is_routine = False  # the present probe had no cause, so the next need not wait
        self.estimate = InertiaEstimate(ZERO, 1.0)  # by the last probe
        self._block_s, self._rate_rad_s, self._thrust_n_s = state.time_s, state.rate_rad_s, np.zeros(1)
        self._quick, self._slow = np.zeros((2, 3)), np.zeros((2, 3))  # modelled, then measured
        self._products = np.zeros((2, 2, 3))
        self._watched_s = 0.0
        self._doubted_s = (-math.inf, -math.inf)  # the first and the last time of the present doubt
        self._probe: InertiaProbe | None = None
        self.suspected: Change | None = None  # by the first probe
        self._direction_n = np.zeros(0)
        self._rest_s, self._rest_until_s = _REST_S, state.time_s

    @property
    def has_probed(self) -> bool:
        return self._probe is None and self.estimate.axis != ZERO

    def update(self, state: State, flight: FlightController) -> Change | None:
        self._watch(state, flight)
        return self._probing(self._probe, state, flight) if self._probe else None

    def _watch(self, state: State, flight: FlightController) -> None:
        self._thrust_n_s = self._thrust_n_s + flight.thrusters.acting_n * state.dt_s
        span_s = state.time_s - self._block_s
        if span_s < _BLOCK_S - 1e-9:
            return
        matrix = flight.model.matrix
        changes = np.array([matrix[3:] @ self._thrust_n_s, rot.subtract(state.rate_rad_s, self._rate_rad_s)])
        self._block_s, self._rate_rad_s, self._thrust_n_s = state.time_s, state.rate_rad_s, np.zeros(1)
        self._watched_s += span_s
        self._quick += (changes / span_s - self._quick) * min(span_s / min(_QUICK_S, self._watched_s), 1.0)
        self._slow += (self._quick - self._slow) * min(span_s / min(_SLOW_S, self._watched_s), 1.0)
        band = (self._quick - self._slow) / block_scales(matrix)[3]
        self._products += (band[:, None] * band - self._products) * min(span_s / _MEMORY_S, 1.0)
        (modelled, both), (_, measured) = self._products.tolist()
        self.seems_lighter = self.is_lively = False
        for axis in sorted(range(3), key=lambda axis: -modelled[axis]):
            xx, xy, yy = modelled[axis], both[axis], measured[axis]
            self.seems_lighter |= xx > _SURE_N**2 and xy > max(_LIGHTER * xx, _CORRELATION * (xx * yy) ** 0.5)
            if xx > _DOUBT_N**2 and not _HEAVIER**2 * xx < yy < (1.5 * _LIGHTER) ** 2 * xx:
                self.is_lively |= yy > xx
                if state.time_s - self._doubted_s[1] > _PATIENCE_S:
                    self._doubted_s = (state.time_s, state.time_s)
                self._doubted_s = (self._doubted_s[0], state.time_s)
                if yy > xx or state.time_s - self._doubted_s[0] > _PATIENCE_S:
                    self.doubt(rot.vec3(np.eye(3)[axis]), state, flight.model)

    def doubt(self, axis: Vec3, state: State, model: Model, suspected: Change | None = None) -> None:
        """Begins to probe about this axis, unless it is too soon. Other evidence of a change stands for one probe."""
        self.suspected = suspected or self.suspected
        if self._probe or (state.time_s < self._rest_until_s and not suspected):
            return
        matrix, scales = model.matrix, block_scales(model.matrix)
        is_shaken = model.quality is not None and (model.quality.vibration_m_s2 or 0.0) > QUIET_M_S2
        direction_n = np.linalg.pinv(matrix / scales[:, None], 0.05) @ (*ZERO, *axis)
        self._direction_n = (
            direction_n * (_SHAKEN_PROBE_N if is_shaken else _PROBE_N) / (np.abs(direction_n).max() + 1e-9)
        )
        self._probe, self.suspected = InertiaProbe(axis, state), suspected

    def _probing(self, probe: InertiaProbe, state: State, flight: FlightController) -> Change | None:
        probe.update(state, flight)
        self.probe_n = self._direction_n * probe.wave
        if not probe.is_done:
            return None
        before, self.estimate = self.estimate.response_ratio, probe.inertia_estimate
        ratio = self.estimate.response_ratio
        change: Change | None = "heavier" if ratio < _HEAVIER else "lighter" if ratio > _LIGHTER else None
        if change and self.suspected is None:
            self._probe, self.suspected = InertiaProbe(self.estimate.axis, state), change
            return None
        if change == self.suspected == "heavier" and before < _HEAVIER:
            # A vehicle that has caught a body oscillates, which can put one probe out by a factor of two.
            self.estimate = self.estimate._replace(response_ratio=math.sqrt(before * ratio))
        self._probe = self.probe_n = None
        if change or not self.is_routine:
            self._rest_s, self._rest_until_s = min(2 * self._rest_s, _LONGEST_REST_S), state.time_s + self._rest_s
        suspected, self.suspected, self.is_routine = self.suspected, None, False
        return change if change == suspected else None
