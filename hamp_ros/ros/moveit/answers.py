"""The last trajectories that were planned, with what each must respect if it is changed while it runs."""

from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Boxes, Spheres
from hamp_ros.planning.planners.constrained_query import Problem
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.ros.moveit.model import MoveItModel
from hamp_ros.ros.moveit.requests import RequestSolver, Solution
from hamp_ros.ros.moveit.scene import PlanningScene

_KEPT = 16
_MARK = 1e-9  # rad
_CLOCK = 1e-4  # s by which MoveIt's sums of durations may differ


class Answer(NamedTuple):
    solver: RequestSolver
    trajectory: Trajectory
    problem: Problem
    model: MoveItModel | None

    def in_scene(self, scene: PlanningScene, resting: Boxes, people: Spheres) -> Problem:
        """The same constraints, among the obstacles of a later scene."""
        arm, obstacles = self.solver.obstacles(scene, self.model, resting, self.trajectory.positions[0], people)
        return self.problem._replace(arm=arm, scene=obstacles._replace(margin=self.problem.scene.margin))


class Answers:
    def __init__(self) -> None:
        self._kept: list[Answer] = []
        self._rng = np.random.default_rng()

    def keep(self, solver: RequestSolver, solution: Solution, model: MoveItModel | None) -> Trajectory:
        """Returns the trajectory to answer with. Two requests may get the same line, so its last digits are its own."""
        positions = solution.trajectory.positions.copy()
        positions[1:-1] += self._rng.uniform(0, _MARK, (len(positions[1:-1]), 1)) * (positions[-1] - positions[1:-1])
        answer = Answer(solver, solution.trajectory._replace(positions=positions), solution.problem, model)
        self._kept = [answer, *self._kept][:_KEPT]
        return answer.trajectory

    def find(self, names: list[str], times: list[float], positions: list[list[float]]) -> Answer | None:
        """The answer that is exactly this, in any order of the joints."""
        for answer in self._kept:
            own, planned = answer.solver.robot.names, answer.trajectory
            if (
                sorted(names) == sorted(own)
                and len(times) == len(planned.times) > 2
                and positions == planned.positions[:, [own.index(name) for name in names]].tolist()
                and np.allclose(times, planned.times, rtol=0, atol=_CLOCK)
            ):
                return answer
        return None
