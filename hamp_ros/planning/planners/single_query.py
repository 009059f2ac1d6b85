"""One plan from rest to the best of several goals, as MoveIt asks for it."""

from collections import deque

import numpy as np

from hamp_ros.arrays import JointPath, JointVector
from hamp_ros.cell.schema import Cell
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.costs import goal_costs, make_cost
from hamp_ros.planning.goals import WAIT, Goal
from hamp_ros.planning.moves import finish, make_polyline
from hamp_ros.planning.search.anytime import Budget, improvements
from hamp_ros.planning.search.informed_rrt_star import Query
from hamp_ros.robot.collision import Scene
from hamp_ros.robot.kinematics import Arm, spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.safety.dilation import dilation

_COMPARED = 12  # of the search's last routes, by hamp-online


class SinglePlanner:
    def __init__(self, cell: Cell, robot: Robot, arm: Arm, scene: Scene, scaling: tuple[float, float] = (1, 1)) -> None:
        """`scaling` is the share of the speed limits and of the acceleration limits to use."""
        self._cell, self._robot, self._scene = cell, robot, scene
        self._arm = arm._replace(speed=arm.speed * scaling[0], acceleration=arm.acceleration * scaling[1])

    def plan(
        self, name: str, start: JointVector, goals: JointPath, human: Human, budget: Budget, rng: np.random.Generator
    ) -> Trajectory | None:
        """Asked only once, hamp-online is hamp with its routes judged by the motion that would really be run."""
        arm, work_done = self._arm, np.zeros(1)
        cost = make_cost(self._cell, name, human, spheres_at(arm, start))
        terminal = goal_costs(self._cell, arm, human, goals) if name == "hamp-approximated" else np.zeros(len(goals))
        query = Query(arm, self._scene, cost, self._robot.lower, self._robot.upper, start, goals, terminal)
        found = []
        for route in reversed(deque(improvements(query, budget, rng, work_done), _COMPARED)):
            polyline = make_polyline(start[None], 0, route.path[1:-1], Goal(WAIT, route.goal, route.path[-1:]))
            if finished := finish(arm, self._scene, polyline, work_done):
                found.append(finished[1].trajectory)
                if name != "hamp-online":
                    break

        def real_time(trajectory: Trajectory) -> float:
            slower = [
                dilation(arm, cost.limits, cost.people, q, qd, cost.cap) for q, qd in zip(*trajectory[1:], strict=True)
            ]
            return float(np.diff(trajectory.times) @ slower[1:])

        return min(found, key=real_time) if len(found) > 1 else next(iter(found), None)
