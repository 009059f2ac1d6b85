"""One plan from rest to the best of several goals, as MoveIt asks for it."""

from collections import deque

import numpy as np

from hamp_ros.arrays import JointPath, JointVector, Spheres
from hamp_ros.cell.schema import Cell
from hamp_ros.cell.settings import PLANNERS
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.costs import make_cost, terminal_costs
from hamp_ros.planning.goals import WAIT, Goal
from hamp_ros.planning.moves import finish, make_polyline
from hamp_ros.planning.planners.registry import compile_search
from hamp_ros.planning.search.anytime import Budget, Route, improvements
from hamp_ros.planning.search.informed_rrt_star import Query
from hamp_ros.robot.collision import Scene, make_scene
from hamp_ros.robot.kinematics import Arm, spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.safety.dilation import dilation
from hamp_ros.safety.speed_limit import limits_of, pack

_COMPARED = 12  # of the search's last routes, by hamp-online


class SinglePlanner:
    def __init__(self, cell: Cell, robot: Robot, arm: Arm, scene: Scene, scaling: tuple[float, float] = (1, 1)) -> None:
        """`scaling` is the share of the speed limits and of the acceleration limits to use."""
        self._cell, self._robot, self._scene = cell, robot, scene
        self._arm = arm._replace(speed=arm.speed * scaling[0], acceleration=arm.acceleration * scaling[1])

    def plan(
        self,
        name: str,
        start: JointVector,
        goals: JointPath,
        human: Human,
        budget: Budget,
        rng: np.random.Generator,
        first: bool = False,
    ) -> tuple[Route, Trajectory] | None:
        """Asked only once, hamp-online is hamp with its routes judged by the motion that would really be run."""
        arm, work_done = self._arm, np.zeros(1)
        cost = make_cost(self._cell, name, human, spheres_at(arm, start))
        terminal = terminal_costs(self._cell, name, arm, human, goals)
        query = Query(arm, self._scene, cost, self._robot.lower, self._robot.upper, start, goals, terminal)
        routes = improvements(query, budget, rng, work_done)
        ranked = routes if first else reversed(deque(routes, _COMPARED))
        found = ((route, trajectory) for route in ranked if (trajectory := self.timed(route.path)))
        if first or name != "hamp-online":
            return next(found, None)
        return min(found, key=lambda one: expected_time(self._cell, arm, one[1], human.spheres), default=None)

    def timed(self, path: JointPath) -> Trajectory | None:
        """The curve keeps most of the margin if it can. A constrained path may itself keep only half of it."""
        polyline = make_polyline(path[:1], 0, path[1:-1], Goal(WAIT, -1, path[-1:]))
        for scene in (self._scene, self._scene._replace(margin=0.55 * self._scene.margin)):
            if finished := finish(self._arm, scene, polyline, np.zeros(1)):
                return finished[1].trajectory
        return None


def expected_time(cell: Cell, arm: Arm, trajectory: Trajectory, people: Spheres) -> float:
    """Under the speed limit, beside people who stand. Where they bar the way, λ is its cap."""
    if not len(people):
        return trajectory.end
    limits, cap = limits_of(cell.safety), cell.planning.dilation_cap
    packed = pack(people, limits)
    slower = [dilation(arm, limits, packed, q, qd, cap) for q, qd in zip(*trajectory[1:], strict=True)]
    return float(np.diff(trajectory.times) @ slower[1:])


def compile_single(cell: Cell, robot: Robot) -> None:
    """So that the first plan is as quick as any."""
    compile_search(cell, robot)
    far, q = np.array([[*(robot.base + 9.0), 0.5]]), robot.start
    single = SinglePlanner(cell, robot, robot.empty._replace(pairs=robot.empty.pairs[:0]), make_scene(far[:0], 0.001))
    for name in PLANNERS:
        single.plan(name, q, np.array([q + 1e-3]), Human(far, far[0, :3], far), Budget(0.001), np.random.default_rng(0))
