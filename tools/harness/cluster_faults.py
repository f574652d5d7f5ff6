"""What can go wrong in a cluster, each flown once and judged by the simulator's truth. For the benchmark and tests."""

import math
from typing import NamedTuple

from numpy.random import default_rng

from hal import rotations as rot
from hal.sim.faults import EscReboot, Push, ThrusterFault
from hal.sim.settings import Conditions
from onboard import commands as cmd
from onboard.cli.demos.sim_fleet import SimFleet
from tools.harness import clusters

_STEP_S, _STEP_RAD = 3.0, math.radians(20)
_ALARMS = ("failsafe", "thruster_fault", "disarmed")
_CLUSTER_WARNINGS = ("caught", "holds the vehicle", "has lost tag", "neutral")


class Outcome(NamedTuple):
    is_right: bool
    time_s: float  # from the fault to the response
    sim_fleet: SimFleet


def alarms(sim_fleet: SimFleet) -> list[str]:
    return [
        event.message
        for _, event in sim_fleet.events
        if event.kind in _ALARMS or (event.kind == "warning" and any(w in event.message for w in _CLUSTER_WARNINGS))
    ]


def _docked(shape: str, seed: int, water: Conditions, is_listed: bool = True, has_position: bool = False) -> SimFleet:
    sim_fleet = clusters.cluster(shape, seed, True, water, is_listed, has_position)
    network = sim_fleet.sim_network
    network.loss, network.delay_s, network.jitter_s = 0.05, 0.005, 0.01
    return sim_fleet


def _flying(shape: str, seed: int, water: Conditions, is_turning: bool) -> SimFleet:
    """It holds level, or else is given a new attitude every three seconds."""
    sim_fleet, rng = _docked(shape, seed, water), default_rng([seed, 18])
    heading_rad, due_s = clusters.hover(sim_fleet), 0.0

    def steer() -> None:
        nonlocal due_s
        if sim_fleet.multibody.time_s >= due_s:
            due_s = sim_fleet.multibody.time_s + _STEP_S
            roll, pitch, yaw = rng.uniform(-_STEP_RAD, _STEP_RAD, 3)
            sim_fleet.tell("1", cmd.SetTarget(rot.from_euler(roll, pitch, heading_rad + yaw)))

    if is_turning:
        sim_fleet.observers.append(steer)
    sim_fleet.run(rng.uniform(1, 4))
    return sim_fleet


def _victim(sim_fleet: SimFleet, seed: int) -> tuple[str, int]:
    rng = default_rng([seed, 19])
    return str(rng.integers(len(sim_fleet.services)) + 1), int(rng.integers(8)) + 1


def healthy(shape: str, seed: int, water: Conditions, is_turning: bool, duration_s: float = 30.0) -> Outcome:
    sim_fleet = _flying(shape, seed, water, is_turning)
    sim_fleet.run(duration_s)
    return Outcome(not alarms(sim_fleet), math.nan, sim_fleet)


def dead_thruster(shape: str, seed: int, water: Conditions, is_turning: bool) -> Outcome:
    """Right if every robot names that thruster within 30 s, and raises nothing else."""
    sim_fleet = _flying(shape, seed, water, is_turning)
    (name, channel), start_s = _victim(sim_fleet, seed), sim_fleet.multibody.time_s
    sim_fleet.multibody.bodies[name].inject(ThrusterFault(channel))
    sim_fleet.run(30, until=lambda: sim_fleet.said("1", "thruster_fault"))
    time_s = sim_fleet.multibody.time_s - start_s
    sim_fleet.run(2)
    named = [f"thruster {channel} of robot {name} " in message for message in alarms(sim_fleet)]
    return Outcome(named == [True] * len(sim_fleet.services), time_s, sim_fleet)


def esc_reboot(shape: str, seed: int, water: Conditions, is_turning: bool) -> Outcome:
    """Right if, within 5 s, each ESC of the robot has had a second of neutral, and no thruster is blamed."""
    sim_fleet = _flying(shape, seed, water, is_turning)
    name, start_s = _victim(sim_fleet, seed)[0], sim_fleet.multibody.time_s
    body = sim_fleet.multibody.bodies[name]
    body.inject(EscReboot())
    pulsed_s = dict.fromkeys(range(8), start_s)  # of the ESCs that still wait

    def all_run() -> bool:
        now_s, pulses_us = sim_fleet.multibody.time_s, sim_fleet.outputs[name].pulses_us
        for index in list(pulsed_s):
            if pulses_us[index] != 1500:
                pulsed_s[index] = now_s
            elif now_s - pulsed_s[index] > body.settings.motors.arming_s:
                del pulsed_s[index]
        return not pulsed_s

    sim_fleet.run(15, until=all_run)
    time_s = sim_fleet.multibody.time_s - start_s
    sim_fleet.run(4)
    return Outcome(time_s < 5 and not sim_fleet.said("1", "thruster_fault"), time_s, sim_fleet)


def split_link(shape: str, seed: int, water: Conditions) -> Outcome:
    sim_fleet = _flying(shape, seed, water, False)
    sim_fleet.sim_network.isolate(1)
    return _carry_on_apart(sim_fleet)


def torn_joint(shape: str, seed: int, water: Conditions) -> Outcome:
    sim_fleet = _flying(shape, seed, water, False)
    now_s, (first, second) = sim_fleet.multibody.time_s, sim_fleet.multibody.bodies.values()
    apart = rot.unit(rot.subtract(second.pose.position_m, first.pose.position_m))
    for body, force_n in ((first, -600), (second, 600)):
        body.inject(Push(rot.scale(apart, force_n), start_s=now_s, end_s=now_s + 0.05))
    return _carry_on_apart(sim_fleet)


def _carry_on_apart(sim_fleet: SimFleet) -> Outcome:
    """Right if both robots of a pair know that they are free, and each then follows its own change of depth."""
    start_s, bodies = sim_fleet.multibody.time_s, sim_fleet.multibody.bodies
    is_known = sim_fleet.run(20, until=lambda: not any(sim_fleet.core(name).latches.mates for name in bodies))
    time_s = sim_fleet.multibody.time_s - start_s
    sim_fleet.run(6)
    wanted_m = {}
    for name, change_m in (("1", -0.5), ("2", 0.5)):
        wanted_m[name] = bodies[name].pose.position_m[2] + change_m
        target = cmd.SetTarget(depth_m=sim_fleet.outputs[name].state.position_m[2] + change_m)
        sim_fleet.tell(name, cmd.SetMode("depth"), target)
    sim_fleet.run(5)
    follows = all(abs(bodies[name].pose.position_m[2] - depth_m) < 0.15 for name, depth_m in wanted_m.items())
    is_armed = all(output.armed for output in sim_fleet.outputs.values())
    return Outcome(is_known and follows and is_armed and not sim_fleet.multibody.joints, time_s, sim_fleet)


def caught_while_disarmed(shape: str, seed: int, water: Conditions, has_position: bool) -> Outcome:
    """Two robots are joined without knowing it, and both are armed.

    Right if, within 5 s of control beginning, they have recorded the true joint or at most one still gives thrust.
    """
    sim_fleet = _docked(shape, seed, water, is_listed=False, has_position=has_position)
    sim_fleet.run(3)
    for name in "12":
        sim_fleet.tell(name, cmd.SetMode("depth"), cmd.Arm())
    sim_fleet.run(10, until=lambda: sim_fleet.said("1", "armed") and sim_fleet.said("2", "armed"))
    start_s, (_, face, _, other_face) = sim_fleet.multibody.time_s, clusters.SHAPES[shape][0]
    joint = {face: sim_fleet.multibody.bodies["2"].module.connector(other_face).tag}

    def is_settled() -> bool:
        return bool(sim_fleet.core("1").latches.mates) or not all(out.armed for out in sim_fleet.outputs.values())

    sim_fleet.run(15, until=is_settled)
    time_s = sim_fleet.multibody.time_s - start_s
    sim_fleet.run(4)
    return Outcome(time_s < 5 and sim_fleet.core("1").latches.mates in ({}, joint), time_s, sim_fleet)
