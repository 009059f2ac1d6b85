"""The planners by name."""

import numpy as np

from hamp_ros.cell.schema import Cell
from hamp_ros.cell.settings import PLANNERS
from hamp_ros.errors import HampError
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.costs import make_cost
from hamp_ros.planning.goals import Goals
from hamp_ros.planning.moves import Planner, PlanRequest
from hamp_ros.planning.planners.object_choice import choosing_objects
from hamp_ros.planning.planners.offline import OfflinePlanner
from hamp_ros.planning.planners.online.planner import OnlinePlanner
from hamp_ros.planning.search.anytime import Budget, search
from hamp_ros.planning.search.informed_rrt_star import Query, grow, new_tree
from hamp_ros.planning.search.rrt_connect import connect, new_trees
from hamp_ros.planning.search.sampling import stream
from hamp_ros.planning.search.simplification import simplify
from hamp_ros.robot.checker import make_checker
from hamp_ros.robot.collision import make_scene
from hamp_ros.robot.model import Robot
from hamp_ros.safety.dilation import dilation, goal_dilation


def check_planner(name: str) -> None:
    if name not in PLANNERS:
        raise HampError(f"there is no planner '{name}'; choose from {', '.join(PLANNERS)}")


def make_planner(name: str, cell: Cell, robot: Robot, goals: Goals, seed: int) -> Planner:
    """A planner whose kernels are compiled, so that its first plan is as quick as any."""
    check_planner(name)

    def fresh() -> Planner:
        rng = np.random.default_rng(seed)
        if name == "hamp-online":
            return OnlinePlanner(cell, robot, goals, rng)
        planner = OfflinePlanner(name, cell, robot, goals, rng)
        return choosing_objects(cell, goals, planner) if name == "hamp-approximated" else planner

    compile_search(cell, robot)
    far = np.array([[*(robot.base + 9.0), 0.5]])
    first = frozenset(goal.index for goal in goals.picks[:1])
    fresh().plan(PlanRequest(0.0, robot.start, False, first, first, Human(far, far[0, :3], far)))
    return fresh()


def compile_search(cell: Cell, robot: Robot) -> None:
    q, work_done, random = robot.start, np.zeros(1), stream(np.random.default_rng(0))
    cost, scene = make_cost(cell, "min-path", Human(np.empty((0, 4)))), make_scene(np.empty((0, 6)), 0.01)
    query = Query(robot.empty, scene, cost, robot.lower, robot.upper, q, q[None].copy(), np.zeros(1))
    search(query, Budget(1e-9), np.random.default_rng(0), work_done)
    goal_dilation(robot.empty, cost.limits, cost.people, q, cost.cap)
    dilation(robot.empty, cost.limits, cost.people, q, q, cost.cap)
    grow(query, new_tree(q, 2), np.zeros(1), 1.0, 0.0, random, work_done)
    connect(checker := make_checker(robot.empty, scene), new_trees(q, q, q, q), 0.0, random, work_done)
    simplify(query, checker, np.array([q, q]), 0.0, random, work_done)
