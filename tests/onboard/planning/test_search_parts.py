import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, linprog

from hal import rotations as rot
from hal.poses import Pose
from onboard.files.scenario_file import load_scenario
from onboard.planning.assignment import assign
from onboard.planning.edge_cost import EdgeCost
from onboard.planning.geometry import Geometry
from onboard.planning.hulls import gaps_m, hull_at, stacked
from onboard.planning.layout import Layout
from onboard.planning.scenario import Box
from onboard.planning.space import ConnectedRegions, Space, walls_for
from onboard.planning.theta import End, Limits, theta_star
from tests.onboard.planning.scenes import cell

METRES = EdgeCost(np.ones(13), 1.0)
WATER = Box((-4, -4, -4), (4, 4, 4))


def shortest(start_m, goal_m, boxes=(), spheres=()):
    spheres = np.reshape(spheres, (-1, 4))
    space = Space(walls_for(WATER, [Box(*box) for box in boxes], 0.0), spheres[:, :3], spheres[:, 3])
    return theta_star(space, METRES, [End(start_m, 0.0)], End(goal_m, 0.0), Limits(0.25, 3000))[0]


def test_theta_star_goes_straight_at_any_angle():
    assert shortest((0.13, -1.7, 0.4), (2, 1, -1)).points_m == ((0.13, -1.7, 0.4), (2, 1, -1))


def test_theta_star_rounds_a_sphere_nearly_by_its_tangents():
    path = shortest((-2, 0, 0), (2, 0, 0), spheres=[0, 0, 0, 1])
    least_m = 2 * math.sqrt(3) + math.pi / 3
    assert path.cost == pytest.approx(sum(math.dist(a, b) for a, b in pairwise(path.points_m)))
    assert least_m < path.cost < 1.03 * least_m  # A* on this grid is 7 % over


def test_theta_star_climbs_a_wall_that_spans_the_water():
    path = shortest((-1.5, 0, 0), (1.5, 0.5, 0), [((-0.2, -5, -0.95), (0.2, 5, 5))])
    least_m = math.hypot(2 * math.hypot(1.3, 0.95) + 0.4, 0.5)
    assert least_m < path.cost < 1.03 * least_m


def test_a_closed_cell_has_no_path_out_and_is_a_region_of_its_own():
    walls = cell((0, 0, 0), 0.5)
    assert shortest((0, 0, 0), (2, 0, 0), walls) is None
    closed, lidless = (
        ConnectedRegions(walls_for(WATER, [Box(*box) for box in boxes], 0.1)) for boxes in (walls, walls[1:])
    )
    assert closed.region((0, 0, 0)) != closed.region((2, 0, 0)) == closed.region((-3, 3, 1))
    assert lidless.region((0, 0, 0)) == lidless.region((2, 0, 0))


@pytest.mark.parametrize("seed", range(12))
def test_the_assignment_is_scipys(seed):
    draw = np.random.default_rng(seed)
    costs = np.where(draw.random((6, 7)) < seed / 14, np.inf, draw.random((6, 7)))
    found = assign(costs)
    try:
        assert found.total == pytest.approx(costs[linear_sum_assignment(costs)].sum())
        assert found.slack.min() > -1e-9
    except ValueError:
        assert found.total == np.inf
        assert np.isfinite(costs[list(found.stuck)]).any(axis=0).sum() < len(found.stuck)


def test_hulls_overlap_just_when_a_linear_program_finds_a_point_in_both():
    draw, overlaps = np.random.default_rng(0), 0
    for _ in range(60):
        poses = (Pose(tuple(draw.normal(size=3) * 0.25), rot.from_euler(*draw.uniform(-3, 3, 3))) for _ in range(2))
        first, second = (hull_at((0.5, 0.3, 0.2), pose) for pose in poses)
        first = first.swept((0.3, 0.1, 0))
        edges = np.vstack([first.edges_m, second.edges_m]).T
        shared = linprog(np.zeros(7), A_eq=edges, b_eq=second.centre_m - first.centre_m, bounds=(-1, 1)).success
        assert (gaps_m(first, stacked([second]))[0] < 0) == shared
        overlaps += shared
    assert 10 < overlaps < 50


def test_two_slides_keep_the_gap_between_their_faces_where_an_oblique_one_passes_a_corner():
    scenario = load_scenario("t-to-line")
    geometry, body = Geometry(Layout(scenario)), scenario.robots[0]
    oblique = Pose((0.0, -0.476, 2.0), rot.from_euler(0.0, 0.0, math.pi / 2)), (0.0, -0.715, 2.655)
    for east_m, passes in ((-1.029, False), (-1.05, True)):  # the first keeps 4 cm only across the corner
        assert geometry.passes(body, oblique, body, (Pose((0.4, east_m, 2.0)), (0.4, -1.338, 2.0))) == passes
