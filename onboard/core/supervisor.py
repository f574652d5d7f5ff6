"""The supervisor arms and disarms the vehicle, starts and ends activities, and executes failsafes."""

from hal.samples import EscState
from onboard import commands as cmd
from onboard.core.activity import (
    TASK_DONE,
    Activity,
    Calibrating,
    FlyingMission,
    Manoeuvre,
    Manoeuvres,
    Manoeuvring,
    Piloting,
    Spinning,
    Surfacing,
)
from onboard.core.control.flight_controller import FlightController
from onboard.core.control.plant import Plant
from onboard.core.control.thrusters import Thrusters
from onboard.core.estimation.estimator import Estimator
from onboard.core.excitation.adaptive import AdaptiveCalibration
from onboard.core.excitation.baselines import PaperCalibration
from onboard.core.guidance.manual import ManualGuidance
from onboard.core.guidance.mission import MissionGuidance
from onboard.core.refinement import Refinement
from onboard.core.safety.arming import Arming, Trigger, next_state
from onboard.core.safety.ascent import Ascent, upward_authority_m_s2
from onboard.core.safety.depth_zero import DepthZero
from onboard.core.safety.hazards import Hazards
from onboard.core.safety.motion_monitor import MotionMonitor
from onboard.core.safety.prearm_checks import Task, is_forced
from onboard.core.safety.rules import RULES, action_for, forbids_recovery
from onboard.core.safety.standby import Standby
from onboard.types.events import EventQueue
from onboard.types.model import Model
from onboard.types.state import State
from onboard.types.vehicle import Vehicle

_HANDSHAKE_S = 10.0  # the time allowed for a backend to enable its outputs
_ACCEPTED_S = 10.0  # a hazard that the pilot accepted counts as new again once it has been absent for this long
_STOP_UNLESS_SINKING = "stop unless sinking"  # or already surfacing
_DOING = {"stop": "stopping", "hold": "holding", "surface": "surfacing"}


class Supervisor:
    def __init__(self, vehicle: Vehicle, event_queue: EventQueue) -> None:
        self.vehicle = vehicle
        self.model: Model | None = None
        self.thrusters = Thrusters(vehicle)
        self.estimator = Estimator(vehicle)
        self.refinement = Refinement(event_queue)
        self.depth_zero = DepthZero(vehicle.pressure, event_queue)
        self.motion = MotionMonitor(vehicle, self.depth_zero, event_queue)
        self.standby = Standby(event_queue)
        self.accepted: dict[str, float] = {}  # hazards that the pilot chose to fly with, and when last seen
        self.ascent_model: Model | None = None  # a calibration's model, used only to come up after it
        self.arming = Arming.DISARMED
        self.mode: cmd.Mode = "manual"
        self.task: Task = cmd.Arm()
        self.activity: Activity | None = None
        self.flight: FlightController | None = None
        self.manoeuvres: Manoeuvres | None = None
        self.cluster_plant: Plant | None = None  # the cluster that this robot leads
        self.is_led = False  # this robot is docked, and may not command its own thrust now
        self.is_following = False  # another robot commands this one's thrust
        self._event_queue = event_queue
        self._reported: set[str] = set()  # hazards, since the failsafe began
        self._entered_s = self._live_s = 0.0  # when the arming state was entered, and when the outputs became live

    @property
    def state(self) -> State:
        return self.estimator.state

    @property
    def own_plant(self) -> Plant:
        return Plant(self.vehicle, self.ascent_model or self.model, self.thrusters)

    @property
    def plant(self) -> Plant:
        return self.cluster_plant or self.own_plant

    @property
    def is_piloted(self) -> bool:
        return self.arming is Arming.ACTIVE and isinstance(self.activity, Piloting)

    def start(self, task: Task) -> None:
        """Starts a task, arming if necessary. The caller must have run the pre-arm checks."""
        self.task = task
        if self.arming is Arming.ACTIVE:
            self._begin()
        elif self.arming is Arming.DISARMED:
            self._trigger(Trigger.ARM)
            self.depth_zero.correct_if_above_water(self.estimator)
            self.motion.begin_dive()
            self.standby = Standby(self._event_queue)
            self._live_s = self._event_queue.time_s
            self._event_queue.emit("arming", f"holding neutral for {self.vehicle.esc.arming_s:g} s while the ESCs arm")

    def stop(self, reason: str) -> None:
        if self.arming is not Arming.DISARMED:
            self._event_queue.emit("disarmed", reason)
        self._trigger(Trigger.STOP)
        self._leave_calibration()
        self.task, self.activity, self.flight, self.accepted = cmd.Arm(), None, None, {}

    def finish(self, reason: str, learned: Model | None) -> None:
        """Ends an activity. It disarms, unless that would leave a heavy vehicle to sink."""
        if isinstance(self.activity, Surfacing) or not self._would_sink(learned) or not self._prepare_flight(learned):
            self.stop(reason)
        elif reason == TASK_DONE:
            self._event_queue.emit("warning", f"{reason}, but the vehicle would sink; surfacing")
            self._surface()
        else:
            self.fail_safe("task_failed", reason, "surface")

    def change_mode(self, mode: cmd.Mode, restart: bool = False) -> None:
        if mode == self.mode and self.is_piloted and not restart:
            return
        self.mode = mode
        self._event_queue.emit("mode", mode)
        if self.arming.allows_thrust and self.flight:
            self._trigger(Trigger.RESUME)
            self.start(cmd.Arm())
        elif not isinstance(self.task, cmd.Arm):
            self.stop("the mode was changed")

    def manoeuvre(self, manoeuvre: Manoeuvre) -> None:
        assert self.flight
        self.activity = Manoeuvring(self.flight, manoeuvre)

    def hold(self) -> None:
        """Holds position, or only depth and attitude if there is no position fix, until a pilot steers."""
        self.mode = "position" if self.state.has_position else "depth"
        self.task, self.activity = cmd.Arm(), self._piloting(self.mode)

    def retune(self, vehicle: Vehicle, model: Model | None) -> None:
        self.vehicle, self.model = vehicle, model
        if self.flight and model and not (self.cluster_plant or self.is_led):
            self.flight.use(model, vehicle, self.state)

    def set_cluster_role(self, cluster_plant: Plant | None, is_led: bool, is_following: bool) -> None:
        """Sets this robot's role in a cluster: leader, follower or neither."""
        if cluster_plant is self.cluster_plant and (is_led, is_following) == (self.is_led, self.is_following):
            return
        before, was_following = self.plant, self.is_following
        self.cluster_plant, self.is_led, self.is_following = cluster_plant, is_led, is_following
        self.estimator.recentre(self.plant.centre_m)
        if not self.arming.allows_thrust or isinstance(self.activity, Spinning):
            return
        if isinstance(self.activity, Calibrating):
            if is_led or self.plant.thrusters is not before.thrusters:
                self.fail_safe("cluster", "the cluster changed during its calibration", "stop")
        elif not (is_led or self.plant.model):
            self.fail_safe("cluster", "this robot must lead, but has no model", "stop")
        elif self.flight is None:
            self._begin()
        else:
            self.flight.set_plant(self.plant, is_led, self.state)
            resumes = is_following and self.arming.is_failsafe  # the leader now handles the failsafe
            if resumes:
                self._trigger(Trigger.RESUME)
            if resumes or (self.is_piloted and was_following and not is_led):
                self.hold()
            elif isinstance(self.activity, Piloting):
                self.activity.pilot.shift(self.state.attitude, before.centre_m, self.plant.centre_m)

    def check_failsafes(self, escs: EscState, hazards: Hazards, is_ready: bool) -> None:
        """Triggers failsafes, timeouts and the end of the ESCs' arming wait. It is called every tick while armed."""
        safety, now_s = self.vehicle.safety, self._event_queue.time_s
        if self.standby.is_waiting:
            self._watch_standby()
        if not escs.live and self.arming.allows_thrust:
            self.fail_safe("outputs", escs.fault or "the outputs were cut", "stop")
        if hazards or self.accepted:
            self._handle_hazards(hazards)
        if self.arming is Arming.HOLDING and now_s - self._entered_s > safety.hold_timeout_s:
            self.fail_safe("hold_timeout", "no operator took control during the hold", "surface")
        if self.arming is not Arming.WAITING:
            return
        if not escs.live:
            self._live_s = now_s
            if now_s - self._entered_s > _HANDSHAKE_S:
                self.stop(f"the ESC outputs were not ready after {_HANDSHAKE_S:g} s")
        elif now_s - self._live_s >= self.vehicle.esc.arming_s - 1e-9 and self._is_settled and is_ready:
            self._trigger(Trigger.ESCS_READY)
            self._event_queue.emit("armed", "control begins")
            self._begin()

    def fail_safe(self, name: str, reason: str, action: str) -> None:
        if self.arming is Arming.DISARMED:
            return
        action = self._possible(action)
        if next_state(self.arming, Trigger(action)) is self.arming:
            if name not in self._reported:
                message = f"{name}: {reason}; still {self.arming.value}"
                self._event_queue.emit("warning" if self._reported else "failsafe", message)
                self._reported.add(name)
            return
        self._reported.add(name)
        self._event_queue.emit("failsafe", f"{name}: {reason}; {_DOING[action]}")
        if action == "stop" or not self.flight:
            self.stop("a failsafe")
        elif action == "surface":
            self._surface()
        else:
            self._trigger(Trigger.HOLD)
            self.task, self.activity = cmd.Arm(), self._piloting("position")

    def _watch_standby(self) -> None:
        is_piloting = isinstance(self.activity, Piloting)
        if self.is_following or not (is_piloting or self.activity is None or isinstance(self.activity, Surfacing)):
            self.standby.end()
        depth_m = self.motion.depth.position_m - self.depth_zero.error_m  # arming may just have moved the zero
        self.standby.watch(self.state, depth_m, is_piloting and self.mode != "manual")

    def _handle_hazards(self, hazards: Hazards) -> None:
        now_s, failsafes = self._event_queue.time_s, self.vehicle.safety.failsafes
        self.accepted = {
            name: now_s if name in hazards else seen_s
            for name, seen_s in self.accepted.items()
            if now_s - seen_s < _ACCEPTED_S and not forbids_recovery(name, self.mode)
        }
        if hazards.keys() - self.accepted.keys():  # a new hazard cancels the accepted ones
            self.accepted = {}
            # Stops that do not interrupt an ascent come last, so that another hazard can start one.
            for name in sorted(hazards, key=lambda name: not RULES[name].always_stops):
                action = action_for(name, failsafes)
                self.fail_safe(
                    name,
                    hazards[name],
                    _STOP_UNLESS_SINKING if action == "stop" and not RULES[name].always_stops else action,
                )
        if isinstance(self.activity, Surfacing):
            self.activity.ascent.is_leaking = "leak" in hazards
            self.activity.ascent.doubts_depth |= "off_depth" in hazards

    def _possible(self, action: str) -> str:
        """The action that the vehicle can take, for the one that is asked of it."""
        if action == "stop" or self.is_following:  # a follower can only drop out of its cluster
            return "stop"
        # A hold needs an IMU. During a calibration the model is only good enough for a necessary ascent.
        if action == _STOP_UNLESS_SINKING or not self.flight or (action == "hold" and not self.state.has_attitude):
            is_needed = self.arming is Arming.SURFACING or self._would_sink(None)
            return "surface" if is_needed and self._prepare_flight(None) else "stop"
        return action

    def _would_sink(self, learned: Model | None) -> bool:
        if not self.arming.allows_thrust or self.is_led or isinstance(self.activity, Spinning):
            return False
        self.motion.use(self._best_model(learned))
        return self.vehicle.safety.keep_afloat and self.motion.is_heavy and not self.motion.may_be_on_deck

    def _best_model(self, learned: Model | None) -> Model | None:
        if isinstance(self.activity, Calibrating) and not self.cluster_plant:
            return learned or self.model or self.activity.procedure.coarse_model
        return self.plant.model

    def _prepare_flight(self, learned: Model | None) -> bool:
        """Creates a controller if there is none, as in a calibration. Returns whether there is one."""
        model = self._best_model(learned)
        if not self.flight and model and model.controllable_dof:
            if model is not self.plant.model:
                self.ascent_model = model
            self.flight = FlightController(self.plant, self.state, self._event_queue)
        return self.flight is not None

    def _surface(self) -> None:
        assert self.flight
        self._trigger(Trigger.SURFACE)
        self.motion.thrust.reset()
        authority_m_s2 = upward_authority_m_s2(self.flight.model.matrix, self.flight.thrusters.limits_n)
        timeout_s = self.vehicle.safety.surface_timeout_s
        ascent = Ascent(self.state, self.motion, authority_m_s2, timeout_s, self._event_queue)
        self.task, self.activity = cmd.Arm(), Surfacing(self.flight, ascent)

    @property
    def _is_settled(self) -> bool:
        """Whether the attitude is known. A forced arming in manual mode needs none."""
        return self.estimator.attitude.settled or (is_forced(self.task) and self.mode == "manual")

    def _trigger(self, trigger: Trigger) -> None:
        self.arming, self._entered_s = next_state(self.arming, trigger), self._event_queue.time_s
        if not self.arming.is_failsafe:
            self._reported.clear()

    def _leave_calibration(self) -> None:
        """A calibration gives the thrusters models of its own, and so does the ascent after it."""
        if self.ascent_model or isinstance(self.activity, Calibrating):
            self.ascent_model = None
            self.plant.thrusters.use(self.plant.model)

    def _begin(self) -> None:
        if not self.ascent_model:  # a pilot who takes over from that ascent keeps its model
            self._leave_calibration()
        task, plant, state, event_queue = self.task, self.plant, self.state, self._event_queue
        if isinstance(task, cmd.SpinThruster):
            self.activity = Spinning(task, self.vehicle.channels, state.time_s)
        elif isinstance(task, cmd.Calibrate) and self.is_led:
            self.stop("another robot leads the cluster")
        elif isinstance(task, cmd.Calibrate):
            method = PaperCalibration if task.method == "paper" else AdaptiveCalibration
            self.flight, self.activity = (
                None,
                Calibrating(method(plant.vehicle, plant.thrusters, state, event_queue), event_queue),
            )
        elif plant.model:
            self.flight = flight = self.flight or FlightController(plant, state, event_queue)
            flight.is_idle = self.is_led
            if isinstance(task, cmd.FlyMission):
                guide, speed_m_s = MissionGuidance(task.mission, state, event_queue), self.vehicle.control.max_speed_m_s
                self.activity = FlyingMission(flight, guide, self.manoeuvres, speed_m_s, event_queue)
            else:
                self.activity = self._piloting(self.mode)
        elif not self.is_led:  # a follower needs no model
            self.stop("the cluster has no model: calibrate it, or each of its robots")

    def _piloting(self, mode: cmd.Mode) -> Piloting:
        assert self.flight
        pilot = ManualGuidance(mode, self.vehicle.control, self.state, self.vehicle.safety.max_depth_m)
        return Piloting(self.flight, pilot, self.standby)
