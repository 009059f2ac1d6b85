"""One plan from rest that keeps joint bounds of its own and path constraints, all along its trajectory."""

import copy
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from hamp_ros.arrays import JointPath, JointVector
from hamp_ros.cell.schema import Cell
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.costs import make_cost, terminal_costs
from hamp_ros.planning.planners.single_query import SinglePlanner
from hamp_ros.planning.search.anytime import Budget, Route, improvements
from hamp_ros.planning.search.constrained import constrained_routes
from hamp_ros.planning.search.constraints import BOX, Constraints, Region, all_hold, make_constraints, project
from hamp_ros.planning.search.informed_rrt_star import Query
from hamp_ros.robot.collision import Scene, make_scene, path_is_free
from hamp_ros.robot.kinematics import Arm, spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory

_PARTS = 16  # of the span between two knots, which is 0.05 rad at most
_TRIED = 6  # of a search's last routes, before it begins again
_ROUNDING = 1e-6  # rad or m beyond a bound


class Problem(NamedTuple):
    """All that a motion must respect."""

    cell: Cell
    robot: Robot
    arm: Arm  # with what it carries
    scene: Scene
    constraints: Constraints
    lower: JointVector
    upper: JointVector
    #: The share of the speed limits and of the acceleration limits to use.
    scaling: tuple[float, float]

    def plan(
        self, name: str, start: JointVector, goals: JointPath, human: Human, budget: Budget, rng: np.random.Generator
    ) -> Trajectory | None:
        robot = copy.copy(self.robot)
        robot.lower, robot.upper = self.lower, self.upper
        single = SinglePlanner(self.cell, robot, self.arm, self.scene, self.scaling)
        if not len(self.constraints.kind):
            found = single.plan(name, start, goals, human, budget, rng)
            return found[1] if found else None
        until = time.monotonic() + budget.seconds * budget.overtime
        while (left := until - time.monotonic()) > 0 and not budget.cancelled():
            rest = budget._replace(overtime=left / budget.seconds)
            for route in reversed(deque(self.routes(name, start, goals, human, rest, rng), _TRIED)):
                for path in _with_tighter_corners(route.path):
                    if (trajectory := single.timed(path)) and self.keeps_constraints(trajectory):
                        return trajectory
        return None

    def routes(
        self, name: str, start: JointVector, goals: JointPath, human: Human, budget: Budget, rng: np.random.Generator
    ) -> Iterator[Route]:
        """The best comes last."""
        cell, arm = self.cell, self.arm
        cost = make_cost(cell, name, human, spheres_at(arm, start))
        terminal = terminal_costs(cell, name, arm, human, goals)
        query = Query(arm, self.scene, cost, self.lower, self.upper, start, goals, terminal)
        if len(self.constraints.kind):
            return constrained_routes(query, self.constraints, budget, rng)
        return improvements(query, budget, rng, np.zeros(1))

    def keeps_constraints(self, trajectory: Trajectory) -> bool:
        """On the cubics that a controller runs, and not only at their knots."""
        return all_hold(self.arm, self.constraints, _samples(trajectory, _PARTS))

    def allows(self, trajectory: Trajectory) -> bool:
        """Whether it keeps the bounds and the constraints, and half of the scene's margin."""
        rows = _samples(trajectory, 2)
        return (
            bool(((rows >= self.lower - _ROUNDING) & (rows <= self.upper + _ROUNDING)).all())
            and path_is_free(self.arm, self.scene._replace(margin=self.scene.margin / 2), rows, np.zeros(1))
            and self.keeps_constraints(trajectory)
        )


def compile_constrained(cell: Cell, robot: Robot) -> None:
    """So that the first plan is as quick as any."""
    q, arm = robot.start, robot.empty._replace(pairs=robot.empty.pairs[:0])
    anywhere = make_constraints([[Region(BOX, 1, np.eye(4), np.eye(4), np.full(3, 100.0))]])
    problem = Problem(cell, robot, arm, make_scene(np.empty((0, 6)), 0.001), anywhere, q - 1, q + 1, (1.0, 1.0))
    project(arm, anywhere, q.copy(), q, q, 1.0)
    problem.plan("hamp", q, q[None] + 0.3, Human(np.empty((0, 4))), Budget(seconds=1e-3), np.random.default_rng(0))


def _with_tighter_corners(path: JointPath) -> Iterator[JointPath]:
    """The path, and then the same with more waypoints on its lines, which leave less room for rounding."""
    for parts in (1, 3, 9):
        inner = path[:-1, None] + np.arange(parts)[:, None] / parts * np.diff(path, axis=0)[:, None]
        yield np.vstack([inner.reshape(-1, path.shape[1]), path[-1]])


def _samples(trajectory: Trajectory, parts: int) -> JointPath:
    times = trajectory.times
    if len(times) < 2:
        return trajectory.positions.copy()
    at = np.interp(np.arange((len(times) - 1) * parts + 1) / parts, np.arange(len(times)), times)
    return np.ascontiguousarray(CubicHermiteSpline(*trajectory)(at))
