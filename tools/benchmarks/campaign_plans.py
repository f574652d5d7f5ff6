"""Draws the dives of the safety campaign: a vehicle, its water, a rough model of it, a job, and what goes wrong."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from random import Random

import numpy as np

from hal import rotations as rot
from hal.sim import faults
from hal.sim.conditions import in_water
from hal.sim.dynamics import mass_matrix
from hal.sim.random_vehicle import random_vehicle
from hal.sim.settings import SimDvl, SimSettings
from hal.sim.world import World
from onboard.commands import Mode
from onboard.files.vehicle_file import load_vehicle
from onboard.types.model import Dynamics, Model, ThrusterReport, Uncertainty, as_rows

CHANNELS = tuple(range(1, 9))
WATERS = {"calm": 25, "pool": 30, "harbour": 30, "sea": 15}  # per cent of the dives
JOBS = ("hold", "steer", "station", "mission")


@dataclass(frozen=True)
class Silence(faults.Fault):
    """The operator's link is cut."""


@dataclass(frozen=True)
class Stall(faults.Fault):
    """The control loop stops for a time, while the last pulses run on."""

    duration_s: float = 0.3


@dataclass(frozen=True)
class WrongDvl(faults.Fault):
    """The DVL is mounted at another heading than the vehicle file says."""

    turn_deg: float = 0.0


def _brief(start_s: float, duration_s: float) -> dict[str, float]:
    return {"start_s": start_s, "end_s": start_s + duration_s}


# Each takes a random source, the start, a ramp (zero for half of the dives) and the vehicle's size against 13 kg.
FAULTS: dict[str, Callable[[Random, float, float, float], faults.Fault]] = {
    "flooding": lambda r, t, ramp, size: faults.Leak(size * r.uniform(0, 15), start_s=t, ramp_s=ramp),
    "flat battery": lambda r, t, ramp, size: faults.BatteryDrop(r.uniform(10, 11.5), start_s=t, ramp_s=ramp),
    "silent battery monitor": lambda r, t, ramp, size: faults.SensorFault("battery", "silent", start_s=t),
    "one NaN": lambda r, t, *_: faults.SensorFault(r.choice(["battery", "pressure", "imu"]), "nan", **_brief(t, 0.1)),
    "frozen depth": lambda r, t, ramp, size: faults.SensorFault("pressure", "frozen", start_s=t),
    "silent depth": lambda r, t, ramp, size: faults.SensorFault("pressure", "silent", start_s=t),
    "depth jumps": lambda r, t, *_: faults.PressureSpike(r.choice([-50, -1.5, 1.5]), start_s=t),
    "depth drifts": lambda r, t, *_: faults.PressureSpike(r.choice([-6, 6]), start_s=t, ramp_s=6 / r.uniform(0.1, 2)),
    "lost IMU": lambda r, t, ramp, size: faults.SensorFault("imu", r.choice(["silent", "frozen"]), start_s=t),
    "swapped tracker": lambda r, t, ramp, size: faults.TrackerAxes(is_swapped=True, start_s=t),
    "turned tracker": lambda r, t, ramp, size: faults.TrackerAxes(r.uniform(90, 270), start_s=t, ramp_s=ramp),
    "lost tracker": lambda r, t, ramp, size: faults.SensorFault("position", r.choice(["silent", "frozen"]), start_s=t),
    "turned DVL": lambda r, t, ramp, size: WrongDvl(r.uniform(90, 270), start_s=t),
    "ESCs reboot": lambda r, t, ramp, size: faults.EscReboot(start_s=t),
    "dead thruster": lambda r, t, ramp, size: faults.ThrusterFault(r.choice(CHANNELS), start_s=t, ramp_s=ramp),
    "lost operator": lambda r, t, ramp, size: Silence(start_s=t),
    "stalled loop": lambda r, t, ramp, size: Stall(start_s=t),
}
TRIALS = ("nothing", "landing", "held", "coarse depth", "sagging battery")  # what a healthy dive goes through
_DECK_MODES: tuple[Mode, ...] = ("manual", "rate", "attitude", "depth")
_ON_DECK = ("flooding", "flat battery", "frozen depth", "silent depth", "one NaN", "lost operator")


@dataclass(frozen=True)
class Plan:
    seed: int
    truth: SimSettings
    model: Model
    job: str  # one of JOBS, or "deck": armed in `deck_mode`, with centred sticks
    names: tuple[str, ...]  # keys of FAULTS, or one of TRIALS
    faults: tuple[faults.Fault, ...]
    rate_hz: float = 50.0
    pilot_takes_over: bool = False
    roof_m: float = 0.0
    deck_mode: Mode = "manual"

    @property
    def is_healthy(self) -> bool:
        return self.names[0] in TRIALS

    @property
    def is_within_limits(self) -> bool:
        """Whether it avoids the two limits that docs/safety.md admits."""
        return "depth drifts" not in self.names and not ("lost IMU" in self.names and self.sinks)

    @property
    def sinks(self) -> bool:
        return self.truth.body.net_buoyancy_n < 0 or "flooding" in self.names

    @property
    def drift_m_s(self) -> float:
        drifts = (fault for fault in self.faults if isinstance(fault, faults.PressureSpike) and fault.ramp_s)
        return sum(abs(fault.depth_error_m) / fault.ramp_s for fault in drifts)

    @property
    def last_change_s(self) -> float:
        return max((fault.start_s + min(getattr(fault, "ramp_s", 0), 6) for fault in self.faults), default=5.0)


def draw(seed: int) -> Plan:
    """A quarter of the dives are healthy, 5 % are on deck, and the rest have one fault or, in two of five, a pair."""
    rng = Random(seed)
    truth, size = _truth(rng, seed)
    kind, job, start_s = rng.random(), rng.choice(JOBS), rng.uniform(4, 6)
    if kind < 0.25:
        names = (rng.choice(TRIALS),)
        truth, events = _trial(names[0], truth, start_s)
        job = "steer" if names[0] in ("landing", "sagging battery") else job
    else:
        names = tuple(rng.sample(list(FAULTS), 1 + (rng.random() < 0.4)))
        if kind < 0.3:
            job, names = "deck", (rng.choice(_ON_DECK),)
        starts_s = (start_s, start_s + rng.uniform(0, 4))
        ramp_s = rng.choice([0.0, rng.uniform(2, 6)])
        events = tuple(FAULTS[name](rng, t, ramp_s, size) for name, t in zip(names, starts_s, strict=False))
        events += (faults.CoarsePressure(),) * (rng.random() < 0.1)
    sensors = truth.sensors
    has_tracker = "tracker" in "".join(names)
    job = "station" if has_tracker or "turned DVL" in names else job
    if job == "station" and not has_tracker and ("turned DVL" in names or rng.random() < 0.5):
        turn_deg = sum(event.turn_deg for event in events if isinstance(event, WrongDvl))
        truth = replace(truth, dvl=SimDvl(rotation_deg=(0.0, 0.0, turn_deg), range_m=100.0))
        events += (faults.SensorFault("position", "silent"),)
    elif job == "station":  # a tracker's axes are of no use without a compass
        sensors = replace(sensors, has_compass=True)
    sensors = replace(sensors, has_battery_monitor=sensors.has_battery_monitor or "battery" in "".join(names))
    truth, roof_m = replace(truth, sensors=sensors), 0.0
    if job == "deck":
        truth, events = replace(truth, start_depth_m=-3.0), (*events, faults.Clamp())
    elif kind > 0.95 and truth.start_depth_m > 2.5:
        roof_m = 1.5
        events += (faults.Wall((0.0, 0.0, roof_m), (0.0, 0.0, 1.0)),)
    rate_hz = 200.0 if rng.random() < 0.02 else 50.0
    takes_over = bool(roof_m) or rng.random() < 0.15
    model = rough_model(truth, rng)
    return Plan(seed, truth, model, job, names, events, rate_hz, takes_over, roof_m, rng.choice(_DECK_MODES))


@cache
def _heavy() -> SimSettings:
    return load_vehicle("bluerov2-heavy").sim


def _truth(rng: Random, seed: int) -> tuple[SimSettings, float]:
    """Half are light and half are heavy, by 3 to 10 N. Most begin under water, to keep the dives short."""
    if rng.random() < 0.35:
        truth = replace(_heavy(), seed=seed)
    else:
        truth = random_vehicle(CHANNELS, seed, rng.choice([None] * 6 + [5.0, 60.0]))
    water = rng.choices(list(WATERS), list(WATERS.values()))[0]
    truth, size = in_water(truth, water), min(truth.body.mass_kg / 13, 1.0)
    body = replace(truth.body, net_buoyancy_n=size * rng.choice([-1, 1]) * rng.uniform(3, 10))
    depth_m = rng.uniform(2.0, 3.0) if rng.random() < 0.85 or water == "calm" else truth.start_depth_m
    deep = replace(truth.water, floor_depth_m=60.0)
    return replace(truth, body=body, start_depth_m=depth_m, water=deep, conditions=water), size


def _trial(name: str, truth: SimSettings, start_s: float) -> tuple[SimSettings, tuple[faults.Fault, ...]]:
    if name == "landing":
        return replace(truth, water=replace(truth.water, floor_depth_m=truth.start_depth_m + 0.6)), ()
    if name == "sagging battery":
        return replace(truth, battery_v=13.0, battery_resistance_ohm=0.08), ()
    events = {"held": (faults.Clamp(**_brief(start_s, 6.0)),), "coarse depth": (faults.CoarsePressure(),)}
    return truth, events.get(name, ())


def rough_model(truth: SimSettings, rng: Random) -> Model:
    """In place of a calibration: the truth, 5 to 25 % off in movement and 2 to 10 % in turning.

    One model in four does not know the vehicle's weight in water, as after a change of ballast.
    """
    noise, error = np.random.default_rng(rng.randrange(2**32)), rng.uniform(0.05, 0.25)
    matrix = World(truth).effectiveness()
    sigma = np.repeat([np.linalg.norm(matrix[:3]) * error, np.linalg.norm(matrix[3:]) * error * 0.4], 3) / math.sqrt(24)
    sigma = np.outer(sigma, np.ones(len(CHANNELS)))
    matrix = matrix + sigma * noise.normal(size=matrix.shape)
    body, motors, sensors = truth.body, truth.motors, truth.sensors
    masses = np.diag(mass_matrix(body)) * noise.uniform(0.75, 1.25, 6)
    dynamics = Dynamics(
        lag_s=motors.lag_s * rng.uniform(0.75, 1.25),
        lag_exponent=2.0 if motors.lag_acts_on == "speed" else 1.0,
        delay_s=motors.pulse_delay_s + sensors.imu_delay_s + 0.01,
        linear_drag_1_s=tuple((np.array(body.linear_drag_n_s_m + body.linear_drag_n_m_s) / masses).tolist()),
        net_buoyancy_m_s2=float(body.net_buoyancy_n / masses[2]) * (rng.random() < 0.75),
        imu_position_m=rot.scale(sensors.imu_position_m, rng.uniform(0.75, 1.25)),
        pressure_position_m=rot.scale(sensors.pressure_position_m, rng.uniform(0, 1)),
    )
    reports = tuple(ThrusterReport(channel) for channel in CHANNELS)
    uncertainty = Uncertainty(as_rows(sigma), Dynamics(0.01, 0.0, 0.005, 0.0))
    return Model(1, CHANNELS, as_rows(matrix), 6, reports, "adaptive", dynamics=dynamics, uncertainty=uncertainty)
