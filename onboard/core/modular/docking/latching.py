"""Presses the connectors' faces together, and then proves the latch by what changes under a gentle pull.

If the camera sees the tag, the faces either part or keep their distance. If not, the vehicle's inertia tells.
"""

import math

from hal import rotations as rot
from hal.rotations import ZERO, Vec3
from onboard.core.activity import ActivityOutput
from onboard.core.control.flight_controller import FlightController
from onboard.core.modular.arm_drive import ArmDrive
from onboard.core.modular.docking.contact_force import ContactForce
from onboard.core.modular.docking.context import DockingContext
from onboard.core.modular.docking.guidance import axis_of
from onboard.core.modular.docking.inertia_probe import (
    HELD_SHARE,
    PROBE_DURATION_S,
    InertiaProbe,
    Response,
    knows_inertia,
    probe_axis,
)
from onboard.core.modular.docking.payload_model import InertiaEstimate
from onboard.core.modular.docking.tracker import Tracker
from onboard.types.model import Model
from onboard.types.state import State

_PRESS_S = 0.4
# The speed that pressing would give a free vehicle, as a fraction of the capture speed.
_PRESS_SHARE, _MOST_PRESS_SHARE = 0.12, 0.3
_PARTING_M_S = 0.2  # the pull ends when it would have changed a free vehicle's speed by this much
_LONGEST_PULL_S = 6.0
_PARTING_S = 0.6  # time after the pull for an unlatched vehicle to move away
_DRAW_S = 0.3  # of the pull, in which the magnet may still be drawing the faces together
_UNCLEAR_SHARES = (0.33, 0.65)  # of the free vehicle's response; between these, the probe is repeated
_MOST_PROBES = 3
_BASELINE_GAP_M = 0.08
# In units of `Response.excitation`, of which a usual probe has 0.3: enough for a result, and the model's worth.
_ENOUGH_BASELINE, _ENOUGH_PROOF, _MODEL_WORTH = 0.25, 0.1, 0.15
_CAMERA_STRENGTH = 2.0  # of the proof's probe after an approach by camera, where a miss is far more likely


class Latching:
    def __init__(
        self, context: DockingContext, arm: ArmDrive, tracker: Tracker, model: Model, away_m: Vec3 | None
    ) -> None:
        self._context, self._arm, self._tracker, self._away_m = context, arm, tracker, away_m
        self._contact_force = ContactForce(model)
        self.learn = self._contact_force.learn
        self._probe_axis = probe_axis(model, arm.rest.position_m)
        is_known = knows_inertia(model, context.vehicle) and not context.latches.mates
        self._free, self._proof = Response(1.0, _MODEL_WORTH) if is_known else Response(), Response()
        self._pull_m_s2 = context.vehicle.docking.pull_n * self._contact_force.accel_m_s2_n
        self._pull_s = min(_PARTING_M_S / self._pull_m_s2, _LONGEST_PULL_S)
        self._start_s, self._press_m_s2 = math.inf, 0.0
        self._inertia_probe: InertiaProbe | None = None
        self._strength = 1.0
        self.saw_parting = False

    @property
    def away(self) -> Vec3:
        """The direction out of the latch, in body axes."""
        return rot.unit(self._away_m) if self._away_m else rot.scale(axis_of(self._arm.tip), -1.0)

    @property
    def parting_m_s(self) -> float:
        """About how fast a free vehicle is moving away after the pull. Drag has taken the rest."""
        return self._pull_m_s2 * self._pull_s / 2

    @property
    def inertia_estimate(self) -> InertiaEstimate:
        return InertiaEstimate(self._probe_axis, self._proof.ratio)

    def measure_baseline(self, state: State, flight: FlightController, gap_m: float) -> Vec3:
        """Probes the free vehicle until its response is clear, while there is room. Returns the body rate to add."""
        if self._free.excitation > _ENOUGH_BASELINE or gap_m < _BASELINE_GAP_M:
            self._inertia_probe = None
            return ZERO
        self._inertia_probe = probe = self._inertia_probe or InertiaProbe(self._probe_axis, state)
        rate_rad_s = probe.update(state, flight)
        if probe.is_done:
            self._free, self._inertia_probe = self._free.including(probe.response), None
        return rate_rad_s

    def begin(self, state: State, misses: int, by_camera: bool) -> None:
        """Starts an attempt. As in Algorithm 1, the pressing force increases after each miss."""
        share = min(_PRESS_SHARE * (1 + misses), _MOST_PRESS_SHARE)
        self._press_m_s2 = share * self._context.vehicle.docking.capture_speed_m_s / _PRESS_S
        self._start_s, self._inertia_probe, self._proof, self.saw_parting = state.time_s, None, Response(), False
        self._strength = _CAMERA_STRENGTH if by_camera else 1.0

    def act(self, state: State, flight: FlightController) -> tuple[ActivityOutput, bool | None]:
        """Returns this tick's output and whether the latch holds, which is None until the test ends."""
        pulled_s = state.time_s - self._start_s - _PRESS_S
        if pulled_s < 0:
            return self._contact_force.act(state, flight, rot.scale(axis_of(self._arm.tip), self._press_m_s2)), None
        if self._context.stage != "prove":
            self._context.enter("prove", f"pulling with {self._context.vehicle.docking.pull_n:g} N")
        # Probe at the end, when an unlatched vehicle has moved clear.
        if self._inertia_probe is None or pulled_s < self._pull_s + _PARTING_S - PROBE_DURATION_S:
            self._inertia_probe = InertiaProbe(self._probe_axis, state)
        probe_rad_s = rot.scale(self._inertia_probe.update(state, flight), self._strength)
        pull_m_s2 = rot.scale(self.away, self._pull_m_s2 if pulled_s < self._pull_s else 0.0)
        return self._contact_force.act(state, flight, pull_m_s2, probe_rad_s), self._holds(self._inertia_probe, state)

    def _holds(self, probe: InertiaProbe, state: State) -> bool | None:
        since_s, has_parted = self._start_s + _PRESS_S + _DRAW_S, None
        if self._context.sightings or probe.is_done:
            has_parted = self._tracker.has_parted(since_s, state.time_s)
        if has_parted:
            self.saw_parting = True
            return False
        if not probe.is_done:
            return None
        self._proof, self._inertia_probe = self._proof.including(probe.response), None
        if has_parted is False:
            self._tracker.learn_from_latch(since_s)
            return True
        if not self._free.ratio:
            return False
        share = self._proof.ratio / self._free.ratio
        is_unclear = _UNCLEAR_SHARES[0] < share < _UNCLEAR_SHARES[1]
        is_unclear |= self._proof.excitation < _ENOUGH_PROOF * self._strength
        return None if is_unclear and self._proof.probes < _MOST_PROBES else share < HELD_SHARE
