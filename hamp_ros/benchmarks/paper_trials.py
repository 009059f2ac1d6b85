"""One query of the paper's experiments: its draw, each planner's trajectory, and that run beside the person."""

import math
from typing import Literal, NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, JointPath, JointVector, Spheres
from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.perception.tracking import OCCUPANCY_VOXEL, Human
from hamp_ros.planning.costs import goal_costs, make_cost
from hamp_ros.planning.goals import WAIT, Goal
from hamp_ros.planning.moves import finish, make_polyline
from hamp_ros.planning.search.anytime import Budget, search
from hamp_ros.planning.search.informed_rrt_star import Query
from hamp_ros.robot.collision import Scene, make_scene
from hamp_ros.robot.kinematics import Arm
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.safety.dilation import dilation
from hamp_ros.safety.speed_limit import limits_of, pack

LENGTH, NOMINAL, TIME, SUCCESS = range(4)
_STEP = 0.02  # s
_DWELL = 1.0  # s for which a person who moves stays in one place
_DRAWS = 4  # runs of each trajectory beside a person who is drawn from the cone
_CONE = 0.5  # m


class Setup(NamedTuple):
    margin: float = 0.2
    goals: int = 1
    #: Times the joints' speed limits.
    speed: float = 1.0
    #: At the cone's centre; in one voxel; or in each voxel by its own chance, as the probabilistic cost has it.
    person: Literal["centre", "one voxel", "independent voxels"] = "centre"
    #: Whether the voxels are drawn again after each `_DWELL`, or once for the run.
    moving: bool = False
    #: A run fails after this many times its nominal time, and 0.5 s.
    limit: float = 5.0


class Contender(NamedTuple):
    planner: str
    #: A key of the cell's planning section, with a value in the place of its own.
    setting: tuple[str, float] | None = None
    #: What it is told of the person: the cone and its centre; the cone scaled to sum to one; or one draw from it.
    told: Literal["cone", "sum of one", "one draw"] = "cone"


#: No planner: the straight path to the goal that turns out best, which no cost on the goals can beat.
BEST_GOAL = Contender("best goal")


class Trials:
    """All that is asked of one query. Setups that differ only in how a trajectory is run share their plans."""

    def __init__(self, cell: Cell, robot: Robot, query: int) -> None:
        self._cell, self._robot, self._query = cell, robot, query
        self._human = _person(np.random.default_rng(query))
        self._problems: dict[int, tuple[JointVector, JointPath]] = {}
        self._plans: dict[tuple[float, int, float, Contender], Trajectory] = {}

    def runs(self, setup: Setup, contender: Contender) -> Floats:
        """Length, nominal time, time and success, for each draw of the person. All contenders meet the same draws."""
        if setup.goals not in self._problems:
            rng = np.random.default_rng(self._query)
            _person(rng)  # the problem is drawn after the person
            self._problems[setup.goals] = _start_and_goals(self._robot, setup.goals, rng)
        arm = self._robot.empty._replace(speed=self._robot.speed * setup.speed)
        if contender == BEST_GOAL:
            start, goals = self._problems[setup.goals]
            each = (self._runs(setup, arm, _timed(arm, np.array([start, goal]))) for goal in goals)
            return min(each, key=lambda runs: (-runs[:, SUCCESS].mean(), runs[:, TIME].mean()))
        key = setup.margin, setup.goals, setup.speed, contender
        if key not in self._plans:
            self._plans[key] = self._plan(setup, contender, arm)
        return self._runs(setup, arm, self._plans[key])

    def _plan(self, setup: Setup, contender: Contender, arm: Arm) -> Trajectory:
        planning = dict([contender.setting] if contender.setting else [])
        cell = changed(self._cell, {"safety": {"profiles": {"paper": {"margin": setup.margin}}}, "planning": planning})
        (start, goals), human, robot = self._problems[setup.goals], self._human, self._robot
        rng = np.random.default_rng([self._query, 2])
        if contender.told == "sum of one":
            human = human._replace(occupancy=human.occupancy / (1, 1, 1, human.occupancy[:, 3].sum()))
        elif contender.told == "one draw":
            human = human._replace(spheres=_drawn(human, "one voxel", rng))
        approximated = contender.planner == "hamp-approximated"
        terminal = goal_costs(cell, arm, human, goals) if approximated else np.zeros(len(goals))
        cost = make_cost(cell, contender.planner, human)
        problem = Query(arm, _empty_room(), cost, robot.lower, robot.upper, start, goals, terminal)
        route = search(problem, Budget(cell.planning.budget), rng, np.zeros(1))
        assert route is not None  # nothing is in the way of a straight line
        return _timed(arm, route.path)

    def _runs(self, setup: Setup, arm: Arm, trajectory: Trajectory) -> Floats:
        length = np.linalg.norm(np.diff(trajectory.positions, axis=0), axis=1).sum()
        draws = range(1 if setup.person == "centre" else _DRAWS)
        return np.array([(length, trajectory.end, *self._execute(setup, arm, trajectory, draw)) for draw in draws])

    def _execute(self, setup: Setup, arm: Arm, trajectory: Trajectory, draw: int) -> tuple[float, bool]:
        """The time under the override, and whether that is within the limit. A failure counts as that long."""
        limits, limit = limits_of(self._cell.safety)._replace(margin=setup.margin), setup.limit * trajectory.end + 0.5
        rng, progress = np.random.default_rng([self._query, 3, draw]), 0.0
        for step in range(math.ceil(limit / _STEP)):
            if step == 0 or (setup.moving and step % round(_DWELL / _STEP) == 0):
                people = pack(_drawn(self._human, setup.person, rng), limits)
            q, qd, _ = trajectory.at(progress)
            scale = 1 / dilation(arm, limits, people, q, qd, 1e6)
            if progress + scale * _STEP >= trajectory.end:
                return step * _STEP + (trajectory.end - progress) / scale, True
            progress += scale * _STEP
        return limit, False


def _empty_room() -> Scene:
    return make_scene(np.empty((0, 6)), 0.01)


def _timed(arm: Arm, path: JointPath) -> Trajectory:
    finished = finish(arm, _empty_room(), make_polyline(path[:1], 0, path[1:-1], Goal(WAIT, 0, path[-1:])), np.zeros(1))
    assert finished is not None
    return finished[1].trajectory


def _person(rng: np.random.Generator) -> Human:
    way = rng.normal(size=3)
    point = np.array([1.5, 0, 1]) + 0.5 * rng.random() ** (1 / 3) * way / np.linalg.norm(way)
    lattice = (np.mgrid[-5:6, -5:6, -5:6].reshape(3, -1).T + np.floor(point / OCCUPANCY_VOXEL) + 0.5) * OCCUPANCY_VOXEL
    chance = 1 - np.linalg.norm(lattice - point, axis=1) / _CONE
    return Human(np.append(point, 0.0)[None], point, np.column_stack([lattice, chance])[chance > 0])


def _drawn(human: Human, person: str, rng: np.random.Generator) -> Spheres:
    """One voxel is a point. Independent ones have the radius that the probabilistic cost gives them."""
    points, chance = human.occupancy * (1, 1, 1, 0), human.occupancy[:, 3]
    if person == "one voxel":
        return rng.choice(points, 1, p=chance / chance.sum())
    if person == "independent voxels":
        return points[rng.random(len(chance)) < chance] + (0, 0, 0, OCCUPANCY_VOXEL / 2)
    return human.spheres


def _start_and_goals(robot: Robot, count: int, rng: np.random.Generator) -> tuple[JointVector, JointPath]:
    start, goals = np.array(rng.uniform(robot.lower, robot.upper)), []
    origin = robot.pose(start)[:3, 3]
    for q in rng.uniform(robot.lower, robot.upper, (100 * count + 500, 3)):
        tip = robot.pose(q)[:3, 3]
        if (tip >= (0, -1, 0.5)).all() and (tip <= (2, 1, 1.5)).all() and math.dist(tip, origin) > 1:
            goals.append(q)
            if len(goals) == count:
                return start, np.array(goals)
    return _start_and_goals(robot, count, rng)
