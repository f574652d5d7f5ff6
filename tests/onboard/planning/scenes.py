"""Scenarios for the planner's tests, as tables that a test can change before they are read."""

from dataclasses import fields, replace
from functools import cache
from itertools import pairwise
from pathlib import Path

from hal.poses import Pose
from onboard.files.documents import read_toml
from onboard.files.scenario_file import PRESETS, interpret_scenario, load_scenario
from onboard.planning.checker import check
from onboard.planning.plan import Dock, Gate, Move, Plan
from onboard.planning.planner import plan

SAMPLE = Path(__file__).parents[2] / "formats/scenario-1.toml"
SAMPLE_PLAN = SAMPLE.with_name("plan-1.json")  # of i-to-l, without gates


def tables(name="t-to-line"):
    return read_toml(PRESETS / f"{name}.toml")


def read(data):
    return interpret_scenario(data, Path("scene.toml"))


def sound_plan(scenario, *choices):
    found = plan(scenario, *choices)
    assert check(scenario, found) == []
    return found


@cache
def planned(name="t-to-line", *choices):
    scenario = load_scenario(name)
    return scenario, sound_plan(scenario, *choices)


def in_waves(found):
    """The same moves, each of which waits for all earlier waves to end."""
    waves = (tuple(replace(move, start_s=None, gates=()) for move in wave) for wave in found.waves)
    return replace(found, waves=tuple(waves))


def stored(document):
    """The plan in the output of `hoverfin plan --json`."""

    def pose(parts):
        return Pose(tuple(parts["position_m"]), tuple(parts["attitude"]))

    def move(parts):
        known = {field.name: parts[field.name] for field in fields(Move) if field.name in parts}
        return replace(
            Move(**known),
            start=pose(parts["start"]),
            goal=pose(parts["goal"]),
            waypoints_m=tuple(map(tuple, parts["waypoints_m"])),
            docks=tuple(Dock(**dock) for dock in parts["docks"]),
            gates=tuple(Gate(**gate) for gate in parts.get("gates", ())),
        )

    waves = document["waves"]
    return Plan(tuple(tuple(map(move, wave["moves"])) for wave in waves), tuple(wave["balancing_j"] for wave in waves))


def crossing(starts_m, goals_m, obstacles=(), half_m=5.0):
    """Undocked, neutrally buoyant robots r1, r2, ..., and an unjoined slot s1, s2, ... for each."""
    return {
        "water": {"min_m": [-half_m, -half_m, 0], "max_m": [half_m, half_m, 4]},
        "kinds": tables()["kinds"],
        "robots": [{"name": f"r{n + 1}"} for n in range(len(starts_m))],
        "obstacles": [{"min_m": low, "max_m": high} for low, high in obstacles],
        "start": {"poses": [{"name": f"r{n + 1}", "position_m": at} for n, at in enumerate(starts_m)]},
        "goal": {
            "slots": [{"name": f"s{n + 1}"} for n in range(len(goals_m))],
            "poses": [{"name": f"s{n + 1}", "position_m": at} for n, at in enumerate(goals_m)],
        },
    }


def line_to_block(rows, columns):
    """A line of robots becomes a block about its first, which stays. The block's other joints are left implied."""
    names, data = [f"r{n + 1}" for n in range(rows * columns)], tables()
    slots = [(row, column) for row in range(rows) for column in range(columns)]
    joints = [
        [f"s{r}{c}.left", f"s{r}{c - 1}.right"] if c else [f"s{r}0.back", f"s{r - 1}0.front"] for r, c in slots[1:]
    ]
    return {
        "water": {"min_m": [-30, -10, 0], "max_m": [10, 10, 4]},
        "kinds": data["kinds"],
        "robots": [{"name": name} for name in names],
        "start": {
            "poses": [{"name": "r1", "position_m": [0, 0, 2]}],
            "joints": [[f"{names[n + 1]}.front", f"{names[n]}.back"] for n in range(len(names) - 1)],
        },
        "goal": {
            "slots": [{"name": "s00", "robot": "r1", "stays": True}, *({"name": f"s{r}{c}"} for r, c in slots[1:])],
            "joints": joints,
        },
    }


def cell(centre_m, half_m):
    """Six walls about a point."""
    walls = []
    for axis in range(3):
        for side in (-half_m - 0.1, half_m):
            low, high = [x - half_m - 0.1 for x in centre_m], [x + half_m + 0.1 for x in centre_m]
            low[axis], high[axis] = centre_m[axis] + side, centre_m[axis] + side + 0.1
            walls.append((low, high))
    return walls


def past_a_connector(short_m=0.0765, aside_m=0.0):
    """r3 docks ahead of r1. On the axis, its right connector would pass the left one of r2 this far out."""
    data = crossing([[0, 0, 2], [0.553 + short_m, 0.4 + aside_m, 2], [2, -1, 2]], [])
    data["goal"] = {
        "slots": [{"name": "hub", "robot": "r1", "stays": True}, {"name": "nose", "robot": "r3"}],
        "joints": [["nose.back", "hub.front"]],
    }
    return data


def in_line(start, goal, camera, needs_camera):
    """Bodies joined nose to tail, from south to north. Those whose names start with t are tools."""

    def joints(names):
        return [[f"{a}.front", f"{b}.back"] for a, b in pairwise(names)]

    tool = {key: value for key, value in tables()["kinds"][0].items() if key in ("size_m", "faces")}
    tools = [{**tool, "name": name, "body": {"mass_kg": 5, "net_buoyancy_n": 0}} for name in start if name[0] == "t"]
    slots = [{"name": name, "needs": ["camera"] * (name == needs_camera)} for name in goal if name[0] != "t"]
    return {
        "water": {"min_m": [-6, -5, 0], "max_m": [8, 5, 4]},
        "kinds": [{**tables()["kinds"][0], "body": {}}],
        "tools": tools,
        "robots": [{"name": name, "capabilities": ["camera"] * (name == camera)} for name in start if name[0] != "t"],
        "start": {"joints": joints(start), "poses": [{"name": start[0], "position_m": [0, 0, 2]}]},
        "goal": {"joints": joints(goal), "slots": slots, "poses": [{"name": goal[0], "position_m": [0, 0, 2]}]},
    }


def tail_to_head():
    """The last robot of a line of three has the camera, and must come to the front of the same line."""
    return in_line(["r1", "r2", "r3"], ["stern", "middle", "bow"], "r1", "bow")


def changing_hands():
    """The tool's only holder must give its connector to the robot with the camera, which is behind it."""
    return in_line(["t1", "r1", "r2"], ["t1", "inner", "outer"], "r2", "inner")
