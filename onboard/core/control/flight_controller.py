"""Runs the selected controller and its monitors. It updates the model after a fault, and reports saturation."""

import math
from dataclasses import replace

import numpy as np

from hal import rotations as rot
from hal.thrust import Array
from onboard.core.control.baselines import ModularController
from onboard.core.control.cascade import CascadeController
from onboard.core.control.fault_detection.thruster_monitor import Finding, ThrusterMonitor
from onboard.core.control.fault_detection.tracking_error_monitor import TrackingErrorMonitor
from onboard.core.control.plant import Plant
from onboard.core.control.plunge import CANNOT_DIVE
from onboard.types.axes import block_scales, describe_axes, driven_axes, name_axes, with_column
from onboard.types.events import EventQueue
from onboard.types.model import Model
from onboard.types.setpoint import SURFACE_BAND_M, Setpoint
from onboard.types.state import State
from onboard.types.vehicle import Vehicle

_LOW_POWER_BRISKNESS = 0.5
_DEAD_SHARE = 0.3
_MISALIGNED_RAD = math.radians(15)
_REVIEW_EVERY_S = 0.1
_UNALLOCATED_THRESHOLD = np.repeat([0.15, 1.0], 3)  # m/s² and rad/s²: unallocated demand above this is reported
_UNALLOCATED_S = 1.0
_LANDED_S, _LANDED_GAP_M = 2.0, 0.3  # a landing is reported after this long, if it is this far above the target
_TRIM_LAG_S = 3.0
_TRIM_CHANGE_M_S2 = 0.12


class FlightController:
    """One instance lasts from arming to disarming, across changes of mode."""

    def __init__(self, plant: Plant, state: State, event_queue: EventQueue) -> None:
        self.is_idle = False  # true while another robot commands the thrust
        self.is_low_power = False
        self._is_touching = self._is_stuck = self._is_resting = False
        self._monitor: ThrusterMonitor | None = None
        self._event_queue, self.thrusters = event_queue, plant.thrusters
        self._begin(plant, state)

    def set_plant(self, plant: Plant, is_idle: bool, state: State) -> None:
        """Switches to another plant, or suspends control if `is_idle`."""
        if plant.thrusters is self.thrusters and not (is_idle or self.is_idle) and plant.model:
            self.centre_m = plant.centre_m
            self.use(plant.model, plant.vehicle, state)
        elif not is_idle:
            self._begin(plant, state)
        else:
            self.centre_m, self.tracking_monitor = plant.centre_m, TrackingErrorMonitor()
        self.is_idle = is_idle

    def _begin(self, plant: Plant, state: State) -> None:
        vehicle, model, self.thrusters, self.centre_m = plant
        assert model
        for index in list(self.thrusters.stalls.off):
            model = self._restored(model, index, "will be tried again")
        self.tracking_monitor = TrackingErrorMonitor()
        self.unallocated: Array = np.zeros(6)
        self.load_m_s2 = self._reported_load_m_s2 = -model.dynamics.net_buoyancy_m_s2
        self._controller: CascadeController | ModularController | None = None
        self._review_s, self._landed_s, self._reported_floor_m = state.time_s, 0.0, math.inf
        self._unallocated_for_s = np.zeros(6)
        self._lasting, self._was_short = np.zeros(6, bool), False
        self._reported_unallocated_s = -math.inf
        self.use(model, vehicle, state)

    def use(self, model: Model, vehicle: Vehicle, state: State) -> None:
        self.model, self._vehicle = model, vehicle
        self.thrusters.use(model)
        self._reset_thruster_monitor(state)
        self._turns = rot.vec3(np.isin([3, 4, 5], driven_axes(model)))
        if vehicle.control.controller == "modular":
            self._controller = ModularController(model, vehicle, self.thrusters)
            return
        control = vehicle.control
        if self.is_low_power:
            control = replace(control, briskness=min(control.briskness, _LOW_POWER_BRISKNESS))
        if isinstance(self._controller, CascadeController):
            self._controller.use(model, control)
        else:
            self._controller = CascadeController(model, control, self.thrusters, state)
            self._controller.is_touching = self._is_touching

    @property
    def is_landed(self) -> bool:
        return isinstance(self._controller, CascadeController) and self._controller.floor.is_landed

    def _reset_thruster_monitor(self, state: State) -> None:
        model, vehicle, self._monitor = self.model, self._vehicle, None
        # Errors from the paper's method, a guessed mass or a cluster's lost packets would be mistaken for faults.
        is_trusted = model.method != "paper" and (model.method != "geometry" or vehicle.body.inertia_kg_m2)
        is_free = not (self._is_touching or self._is_stuck)
        if is_trusted and is_free and vehicle.control.controller == "tuned" and not model.cluster:
            self._monitor = ThrusterMonitor(model, state)

    def set_low_power(self, is_low_power: bool, state: State) -> None:
        """Lowers the gains and lets idle propellers stop at once."""
        if is_low_power != self.is_low_power:
            self.is_low_power = is_low_power
            if not self.is_idle:
                self.use(self.model, self._vehicle, state)

    def set_in_contact(self, is_touching: bool, state: State) -> None:
        """Suspends thruster fault detection while the vehicle is in contact with another body."""
        if is_touching != self._is_touching:
            self._is_touching = is_touching
            if isinstance(self._controller, CascadeController):
                self._controller.is_touching = is_touching
            self._reset_thruster_monitor(state)

    def set_stuck(self, is_stuck: bool, state: State) -> None:
        """While no thrust has any effect, no single thruster can be blamed."""
        if isinstance(self._controller, CascadeController):
            self._controller.is_stuck = is_stuck
        if is_stuck != self._is_stuck:
            self._is_stuck = is_stuck
            self._reset_thruster_monitor(state)

    def update(self, state: State, setpoint: Setpoint) -> Array:
        assert self._controller
        if self.is_idle:
            return np.zeros(len(self.model.channels))
        finding = self._monitor and self._monitor.update(state, self.thrusters.acting_n)
        if finding:
            self._apply_fault(finding, state)
        forces_n, self.unallocated = self._controller.update(state, setpoint)
        if self._monitor and self._monitor.probe_n is not None and setpoint.rate_rad_s is not None:
            forces_n = self.thrusters.within_current_limit(forces_n + self._monitor.probe_n)
        if state.time_s >= self._review_s:
            self._review_s = state.time_s + _REVIEW_EVERY_S
            self._review_unallocated(state.time_s)
            self._review_load(state, setpoint)
            self._review_landing(state, setpoint)
            if self._monitor and self.thrusters.stalls.off and setpoint.rate_rad_s is not None:
                self._monitor.retry(self.thrusters.stalls, state)
            self.tracking_monitor.update(state, self._review_plunge(state, setpoint), self._turns, _REVIEW_EVERY_S)
        return forces_n

    def _apply_fault(self, finding: Finding, state: State) -> None:
        model, channel = self.model, self.model.channels[finding.thruster]
        if finding.thruster in self.thrusters.stalls.off:
            self.use(self._restored(model, finding.thruster, "works again"), self._vehicle, state)
            return
        if not model.matrix[:, finding.thruster].any():  # the operator removed it during its test
            return
        scales = block_scales(model.matrix)
        old, new = model.matrix[:, finding.thruster] / scales, finding.column / scales
        share = float(np.linalg.norm(new) / np.linalg.norm(old))
        along = float(new @ old / (old @ old))
        if share < _DEAD_SHARE:
            model = self.thrusters.stalls.switch_off(model, finding.thruster, state.time_s)
            what = "gives no thrust and is switched off until it passes a test"
        elif along > share * math.cos(_MISALIGNED_RAD):
            model = with_column(model, channel, along * old * scales, "weak" if along < 1 else "ok")
            what = f"gives {along:.0%} of its former thrust"
        else:
            turned_deg = math.degrees(rot.angle_between(rot.vec3(old[:3]), rot.vec3(new[:3])))
            model = with_column(model, channel, finding.column, "ok")
            what = f"has been knocked about {turned_deg:.0f}° out of line"
        self._event_queue.emit(
            "thruster_fault", f"thruster {channel} {what}; the vehicle {describe_axes(model)}", channel
        )
        self.use(model, self._vehicle, state)

    def _restored(self, model: Model, index: int, what: str) -> Model:
        model, channel = self.thrusters.stalls.restore(model, index), model.channels[index]
        self._event_queue.emit("model", f"thruster {channel} {what}; the vehicle {describe_axes(model)}", channel)
        return model

    def _review_landing(self, state: State, setpoint: Setpoint) -> None:
        self._landed_s = self._landed_s + _REVIEW_EVERY_S if self.is_landed else 0.0
        depth_m = state.position_m[2]
        if abs(depth_m - self._reported_floor_m) < 2 * _LANDED_GAP_M:
            return
        self._reported_floor_m = math.inf
        if self._landed_s > _LANDED_S and setpoint.depth_m is not None and setpoint.depth_m > depth_m + _LANDED_GAP_M:
            self._reported_floor_m, gap_m = depth_m, setpoint.depth_m - depth_m
            self._event_queue.emit("warning", f"the vehicle has landed or is held, {gap_m:.1f} m above its target")

    def _review_plunge(self, state: State, setpoint: Setpoint) -> Setpoint:
        """Reports a dive that has failed, and returns the setpoint that the vehicle is really following."""
        if not isinstance(self._controller, CascadeController):
            return setpoint
        plunge = self._controller.plunge
        if plunge.is_resting and not self._is_resting:
            self._event_queue.emit("warning", CANNOT_DIVE)
        self._is_resting = plunge.is_resting
        return plunge.relaxed(state, setpoint) if plunge.is_active else setpoint

    def _review_unallocated(self, time_s: float) -> None:
        is_short = any(self.unallocated.tolist())
        if not (is_short or self._was_short):
            return
        self._was_short = is_short
        self._unallocated_for_s = (self._unallocated_for_s + _REVIEW_EVERY_S) * (
            np.abs(self.unallocated) > _UNALLOCATED_THRESHOLD
        )
        lasting = self._unallocated_for_s > _UNALLOCATED_S
        if (lasting & ~self._lasting).any() and time_s - self._reported_unallocated_s > 5 * _UNALLOCATED_S:
            self._reported_unallocated_s = time_s
            axes = np.flatnonzero(lasting).tolist()
            sizes = ", ".join(f"{self.unallocated[a]:+.2f} {'m' if a < 3 else 'rad'}/s²" for a in axes)
            self._event_queue.emit(
                "cannot_deliver", f"the thrusters cannot give the {name_axes(axes)} asked for: {sizes}"
            )
        self._lasting = lasting

    def _review_load(self, state: State, setpoint: Setpoint) -> None:
        """Estimates the steady vertical load while the vehicle holds its depth, and reports a change as `trim`."""
        if not isinstance(self._controller, CascadeController) or setpoint.depth_m is None or self.is_landed:
            return
        if abs(setpoint.depth_m - state.position_m[2]) > 0.03 or setpoint.depth_m < SURFACE_BAND_M:
            return
        gap = self._controller.load_m_s2 - self.load_m_s2
        self.load_m_s2 += gap * _REVIEW_EVERY_S / _TRIM_LAG_S
        change = self.load_m_s2 - self._reported_load_m_s2
        if abs(change) > _TRIM_CHANGE_M_S2 and abs(gap) < 0.1 * abs(change):
            self._reported_load_m_s2 = self.load_m_s2
            newtons = abs(change) / block_scales(self.model.matrix)[0]
            self._event_queue.emit(
                "trim", f"the vehicle is about {newtons:.0f} N {'heavier' if change > 0 else 'lighter'}"
            )
            dynamics = replace(self.model.dynamics, net_buoyancy_m_s2=-self.load_m_s2)
            self.model = replace(self.model, dynamics=dynamics)
