import numpy as np
import pytest

from hamp_ros import Human, Robot, load_cell
from hamp_ros.cell.loading import changed
from hamp_ros.planning.costs import goal_costs, make_cost, path_cost
from hamp_ros.planning.search.anytime import Budget, improvements, search
from hamp_ros.planning.search.goal_ranking import best_route
from hamp_ros.planning.search.informed_rrt_star import Query, branch, grow, new_tree
from hamp_ros.planning.search.sampling import stream
from hamp_ros.robot import shapes
from hamp_ros.robot.collision import make_scene, path_is_free
from hamp_ros.transforms import from_rpy
from test.scenes import OVER_THE_BINS

NOBODY = Human(np.empty((0, 4)))
GANTRY = """<robot name="gantry"><link name="base"/><link name="bridge"/><link name="head"/>
<joint name="x" type="prismatic"><parent link="base"/><child link="bridge"/><axis xyz="1 0 0"/>
<limit lower="-2" upper="2" effort="1" velocity="1"/></joint>
<joint name="y" type="prismatic"><parent link="bridge"/><child link="head"/><axis xyz="0 1 0"/>
<limit lower="-2" upper="2" effort="1" velocity="1"/></joint></robot>"""
OPTIMUM = 2 * np.sqrt(1 - 0.5**2) + 0.5 * np.pi / 3  # two tangents and the arc between them


@pytest.fixture(scope="module")
def round_a_disc(cell, tmp_path_factory):
    """A point in the plane, from (-1, 0) to (1, 0) round a disc of radius 0.5."""
    (path := tmp_path_factory.mktemp("gantry") / "gantry.urdf").write_text(GANTRY)
    joint = {"bounds": [-2, 2], "speed": 1, "acceleration": 1, "braking": 2, "start": 0}
    described = {
        "description": str(path),
        "kinematics": None,
        "base_link": "base",
        "tool_link": "head",
        "mount": {"xyz": [0, 0, 0], "rpy": [0, 0, 0]},
        "joints": {**dict.fromkeys(cell.robot.joints), "x": joint, "y": joint},
        "spheres": {**dict.fromkeys(cell.robot.spheres), "head": [[0, 0, 0, 0.1]]},
    }
    gantry = load_cell(changes={"robot": described})
    robot, disc = Robot(gantry), shapes.solid(shapes.SPHERE, from_rpy(), (0.398,) * 3)
    ends = np.array([-1.0, 0]), np.array([[1.0, 0]]), np.zeros(1)
    return Query(
        robot.empty,
        make_scene(np.empty((0, 6)), 0.002, [disc]),
        make_cost(gantry, "min-path", NOBODY),
        robot.lower,
        robot.upper,
        *ends,
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_search_converges_on_a_known_optimum(round_a_disc, seed):
    routes = list(improvements(round_a_disc, Budget(0.8), np.random.default_rng(seed), np.zeros(1)))
    assert (np.diff([route.cost for route in routes]) < 0).all()
    assert OPTIMUM - 0.002 <= routes[-1].cost <= 1.01 * OPTIMUM
    assert path_is_free(round_a_disc.arm, round_a_disc.scene._replace(margin=0.0009), routes[-1].path, np.zeros(1))


def test_the_tree_converges_without_any_shortcuts(round_a_disc):
    tree, best, work_done, random = (
        new_tree(round_a_disc.start, 20_000),
        np.inf,
        np.zeros(1),
        stream(np.random.default_rng(0)),
    )
    while (found := grow(round_a_disc, tree, np.array([2.0]), best - 1e-9, 0.3, random, work_done))[0] >= 0:
        path = np.vstack([tree.nodes[branch(tree.parent, found[1])], round_a_disc.goals])
        best = path_cost(round_a_disc.arm, round_a_disc.cost, path)
    assert OPTIMUM - 0.002 <= best <= 1.02 * OPTIMUM


@pytest.mark.parametrize("seed", range(10))
def test_the_first_route_goes_round_a_wall_that_samples_step_over(round_a_disc, seed):
    arm = round_a_disc.arm._replace(radii=np.full(1, 0.001))
    scene = make_scene(np.array([0, -1.7, -1, 0.001, 1.7, 1]), 0.002)
    query = round_a_disc._replace(arm=arm, scene=scene)
    route = next(improvements(query, Budget(1.0), np.random.default_rng(seed), np.zeros(1)))
    assert np.array_equal(route.path[[0, -1]], [query.start, query.goals[0]]) and abs(route.path[:, 1]).max() > 1.7
    assert path_is_free(arm, scene._replace(margin=0.001), route.path, np.zeros(1))


def test_a_seed_and_a_work_budget_fix_the_result(round_a_disc):
    first, second = (search(round_a_disc, Budget(0.01), np.random.default_rng(5), np.zeros(1)) for _ in range(2))
    assert np.array_equal(first.path, second.path)


def test_an_unreachable_goal_is_no_route(round_a_disc):
    inside = round_a_disc._replace(goals=np.zeros((1, 2)))
    assert search(inside, Budget(0.005, overtime=2), np.random.default_rng(0), np.zeros(1)) is None
    assert search(inside, Budget(cancelled=lambda: True), np.random.default_rng(0), np.zeros(1)) is None


def test_the_cost_is_directed(cell, robot):
    cost = make_cost(cell, "hamp", Human(np.array([[1.0, 0, 1.2, 0.1]])))
    towards = np.array([robot.start, robot.start + np.array([0, 0.5, 0, 0, 0, 0])])
    free = 0.5 / robot.speed[1] + cell.planning.length_weight * 0.5
    assert path_cost(robot.empty, cost, towards) > 2 * free
    assert path_cost(robot.empty, cost, towards[::-1].copy()) == pytest.approx(free, rel=0.1)


def test_a_blocked_edge_costs_the_cap_and_no_more(cell, robot):
    cell = changed(cell, {"planning": {"length_weight": 0}})
    cost = make_cost(cell, "hamp", Human(np.array([[1.0, 0, 1.2, 1.0]])))
    edge = np.array([robot.start, robot.start + np.array([0, 0.3, 0, 0, 0, 0])])
    assert path_cost(robot.empty, cost, edge) == pytest.approx(cell.planning.dilation_cap * 0.3 / robot.speed[1])


@pytest.mark.parametrize("planner", ["hamp", "hamp-probabilistic", "hamp-approximated"])
@pytest.mark.parametrize(("side", "chosen"), [(-1, 1), (1, 0)])
def test_of_two_goals_the_one_away_from_the_person_wins(cell, robot, goals, planner, side, chosen):
    hand, centroid = np.array([[-0.2, 0.95 * side, 1.3], [-0.2, 1.25 * side, 1.3]])
    human = Human(np.append(hand, 0.15)[None], centroid, np.append(hand, 0.9)[None])
    terminal = goal_costs(cell, robot.empty, human, OVER_THE_BINS) * (planner == "hamp-approximated")
    query = Query(
        robot.empty,
        goals.scene([]),
        make_cost(cell, planner, human),
        robot.lower,
        robot.upper,
        robot.start,
        OVER_THE_BINS,
        terminal,
    )
    route = search(query, Budget(0.02), np.random.default_rng(0), np.zeros(1))
    assert route.goal == chosen
    assert route.cost == pytest.approx(path_cost(robot.empty, query.cost, route.path) + terminal[chosen])


def test_ranking_never_plans_to_a_goal_that_cannot_win():
    goals, asked = np.array([[1.0], [2.0], [3.0], [9.0]]), []

    def plan_to(goal):
        asked.append(goal)
        return None if goal == 1 else np.array([[0.0], [-1.0 * (goal == 0)], goals[goal]])

    route = best_route(np.zeros(1), goals, np.array([1.5, 0, 0, 0]), plan_to)
    assert (route.goal, route.cost, asked) == (2, 3.0, [1, 0, 2])


def test_with_no_time_left_the_first_route_found_will_do():
    start, goals = np.zeros(2), np.array([[1.0, 0], [2.0, 0], [3.0, 0]])
    paths = [None, np.array([start, [0, 9], goals[1]]), np.array([start, goals[2]])]
    assert best_route(start, goals, np.zeros(3), paths.__getitem__).goal == 2
    assert best_route(start, goals, np.zeros(3), paths.__getitem__, 0.0).goal == 1
