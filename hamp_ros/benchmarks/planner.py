"""Cost against planning time, beside OMPL's optimal planners with the same compiled cost.

OMPL calls that cost and the collision check through Python, so this compares paths, and not the planners' speed.
"""

import math
import time
from itertools import pairwise
from typing import Any

import numpy as np

from hamp_ros.arrays import Floats
from hamp_ros.benchmarks.common import Progress, Table, in_parallel
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.costs import edge_cost, lower_bound, make_cost, path_cost
from hamp_ros.planning.goal_cache import robot_and_goals
from hamp_ros.planning.planners.registry import compile_search
from hamp_ros.planning.search.anytime import Budget, improvements
from hamp_ros.planning.search.informed_rrt_star import Query
from hamp_ros.robot.collision import clearance, edge_is_free
from hamp_ros.sim.people.bodies import enclosing_spheres
from hamp_ros.sim.people.operators import builtin_operator

PEERS = ("InformedRRTstar", "BITstar", "AORRTC")
_MOMENTS = (0.002, 0.01, 0.05, 0.25, 1.0)  # s
_EQUAL = 1.001


def bench_planner(cell: Cell, queries: int, seconds: float, jobs: int, progress: Progress) -> list[Table]:
    try:
        from ompl import util
    except ImportError as error:
        raise HampError("this benchmark needs OMPL; pip install ompl") from error
    util.setLogLevel(util.LogLevel.LOG_NONE)
    compile_search(cell, robot_and_goals(cell)[0])

    def work(seed: int) -> tuple[Floats, list[float], float]:
        query = _query(cell, seed)
        began, rng = time.perf_counter(), np.random.default_rng(seed)
        ours = [
            (time.perf_counter() - began, route.cost)
            for route in improvements(query, Budget(seconds=min(seconds, 1)), rng, np.zeros(1))
        ]
        theirs = [_ompl_cost(query, name, seconds) for name in PEERS]
        return np.array([(0, math.inf), *ours]), theirs, _straight_cost(query)

    results = in_parallel(work, queries, jobs, progress)
    best = np.array([min(theirs) for _, theirs, _ in results])
    solved = np.isfinite(best)
    costs = {f"{name}, {seconds:g} s": [theirs[k] for _, theirs, _ in results] for k, name in enumerate(PEERS)}
    costs |= {
        f"ours, {1e3 * at:g} ms": [ours[ours[:, 0] <= at, 1].min() for ours, _, _ in results]
        for at in _MOMENTS
        if at <= seconds
    }
    rows = [
        [
            name,
            f"{np.isfinite(values).sum()}/{queries}",
            *(
                f"{x:.3f}"
                for x in np.percentile(np.array(values)[solved] / best[solved], [25, 50, 75], method="nearest")
            ),
        ]
        for name, values in costs.items()
    ]
    reached = np.array(
        [ours[1:][ours[1:, 1] <= _EQUAL * min(theirs), 0].min(initial=np.inf) for ours, theirs, _ in results]
    )
    hard = np.array([min(theirs) * 1.01 < straight for _, theirs, straight in results])
    speed = [
        [name, len(times), int(np.isinf(times).sum()), f"{1e3 * np.median(times):.1f}"]
        for name, times in (("all", reached), ("where OMPL beat the straight line", reached[hard]))
        if len(times)
    ]
    return [
        Table(
            "Cost relative to the best of OMPL's",
            ("planner", "solved", "lower quartile", "median", "upper quartile"),
            rows,
        ),
        Table(
            "Our time to reach the best of OMPL's",
            ("queries", "count", "not reached", "median ms"),
            speed,
        ),
    ]


def _query(cell: Cell, seed: int) -> Query:
    """Between a bin and an object's nearest grasp, beside a person who makes the straight line dear."""
    (robot, goals), rng = robot_and_goals(cell), np.random.default_rng(seed)
    scene, operator = goals.scene(range(len(cell.job.objects))), builtin_operator(cell, seed)
    for _ in range(1000):
        drop, index = goals.drops[rng.integers(len(goals.drops))].q, goals.picks[rng.integers(len(goals.picks))].index
        grasps = np.array([goal.entry for goal in goals.picks if goal.index == index])
        ends = [drop, grasps[np.linalg.norm(grasps - drop, axis=1).argmin()]][:: rng.choice([1, -1])]
        cost = make_cost(cell, "hamp", Human(enclosing_spheres(operator.capsules(rng.uniform(0, 200)))))
        query = Query(robot.empty, scene, cost, robot.lower, robot.upper, ends[0].copy(), ends[1][None], np.zeros(1))
        if _straight_cost(query) > 1.1 * lower_bound(robot.speed, cost.time_weight, cost.length_weight, *ends):
            break
    return query


def _straight_cost(query: Query) -> float:
    free = edge_is_free(query.arm, query.scene, query.start, query.goals[0], np.zeros(1))
    return path_cost(query.arm, query.cost, np.array([query.start, query.goals[0]])) if free else math.inf


def _ompl_cost(query: Query, name: str, seconds: float) -> float:
    """The true cost of the path that one of OMPL's planners has after `seconds`."""
    from ompl import base, geometric

    arm, scene, cost, work_done, n = query.arm, query.scene, query.cost, np.zeros(1), len(query.start)

    def joints(state: Any) -> Floats:
        return np.array(state[0:n])

    # OMPL's informed sampler and cost-to-go take Euclidean length as their bound. This unit makes that admissible.
    unit = cost.length_weight + cost.time_weight / np.linalg.norm(arm.speed)

    class Objective(base.PathLengthOptimizationObjective):  # type: ignore[misc]
        def stateCost(self, state: Any) -> Any:
            return base.Cost(0.0)

        def motionCost(self, a: Any, b: Any) -> Any:
            return base.Cost(edge_cost(arm, cost, joints(a), joints(b), math.inf, work_done) / unit)

        def motionCostHeuristic(self, a: Any, b: Any) -> Any:
            return base.Cost(lower_bound(arm.speed, cost.time_weight, cost.length_weight, joints(a), joints(b)) / unit)

        def isSymmetric(self) -> bool:
            return False

    class Validator(base.MotionValidator):  # type: ignore[misc]
        def checkMotion(self, a: Any, b: Any, *last_valid: Any) -> bool:
            return edge_is_free(arm, scene, joints(a), joints(b), work_done)

    space, bounds = base.RealVectorStateSpace(n), base.RealVectorBounds(n)
    for j in range(n):
        bounds.setLow(j, query.lower[j])
        bounds.setHigh(j, query.upper[j])
    space.setBounds(bounds)
    information = base.SpaceInformation(space)
    information.setStateValidityChecker(lambda state: clearance(arm, scene, joints(state)) >= scene.margin)
    validator, objective = Validator(information), Objective(information)
    information.setMotionValidator(validator)
    information.setup()
    start, goal = information.allocState(), information.allocState()
    start[0:n], goal[0:n] = query.start.tolist(), query.goals[0].tolist()
    problem = base.ProblemDefinition(information)
    problem.setStartAndGoalStates(start, goal)
    problem.setOptimizationObjective(objective)
    planner = getattr(geometric, name)(information)
    planner.setProblemDefinition(problem)
    planner.setup()
    planner.solve(seconds)
    if not problem.hasExactSolution():
        return math.inf
    path = problem.getSolutionPath()
    rows = np.array([joints(path.getState(i)) for i in range(path.getStateCount())]).reshape(-1, n)
    rows = np.vstack([query.start, rows])  # where the straight line is free, AORRTC returns the goal twice
    free = all(edge_is_free(arm, scene._replace(margin=scene.margin / 2), a, b, work_done) for a, b in pairwise(rows))
    return path_cost(arm, cost, rows) if free and np.allclose(rows[-1], query.goals[0]) else math.inf
