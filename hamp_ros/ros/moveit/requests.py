"""Answers a MotionPlanRequest. What cannot be honoured is refused by name, never ignored."""

import itertools
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hamp_ros.arrays import Boxes, JointVector, Spheres
from hamp_ros.cell.schema import Cell
from hamp_ros.cell.settings import PLANNERS
from hamp_ros.errors import Reason
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.goals import NO_OBSTACLES
from hamp_ros.planning.planners.bounds_recovery import out_of_bounds
from hamp_ros.planning.planners.constrained_query import Problem, compile_constrained
from hamp_ros.planning.planners.single_query import compile_single
from hamp_ros.planning.search.anytime import Budget
from hamp_ros.planning.search.constraints import holds, make_constraints
from hamp_ros.robot.collision import TOUCHING, Scene, clearance, leaving
from hamp_ros.robot.ik import InverseKinematics
from hamp_ros.robot.kinematics import Arm
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.ros.moveit.codes import Code, Refusal
from hamp_ros.ros.moveit.constraints import goal_constraints, has_any, path_constraints
from hamp_ros.ros.moveit.goals import free_goals
from hamp_ros.ros.moveit.model import MoveItModel
from hamp_ros.ros.moveit.obstacles import Obstacles
from hamp_ros.ros.moveit.octomap import compile_octomap
from hamp_ros.ros.moveit.scene import Frames, PlanningScene
from hamp_ros.safety.joint_states import JointState

GROUP = "ur_manipulator"
DEFAULT_PLANNER = "hamp-approximated"
_AT_REST = 0.1  # rad/s
_NEAR = 1e-3  # rad by which a start may lie outside the bounds


def planner_of(request: Any) -> str:
    return str(request.planner_id or DEFAULT_PLANNER)


class Surroundings(NamedTuple):
    """What is known when a request comes."""

    scene: PlanningScene
    joints: JointState | Reason
    human: Human | Reason
    resting: Boxes = NO_OBSTACLES
    model: MoveItModel | None = None
    #: Whether MoveIt will check the answer against its own scene, in whose octomap people are obstacles.
    validated: bool = False


class Solution(NamedTuple):
    trajectory: Trajectory
    problem: Problem


class RequestSolver:
    def __init__(self, cell: Cell, robot: Robot, group: str = GROUP, seconds: float = 0.2, floor: bool = True) -> None:
        """A path is improved for `seconds`. The rest of the allowed time is used only while there is none."""
        self.cell, self.robot, self._group, self._seconds = cell, robot, group, seconds
        self._ik, self._obstacles = InverseKinematics(robot), Obstacles(cell, robot, floor)
        self._rng = np.random.default_rng(0)
        self._ik.refine(robot.pose(robot.start), robot.start)  # compiles
        compile_single(cell, robot)
        compile_constrained(cell, robot)
        compile_octomap()

    def solve(self, request: Any, known: Surroundings, cancelled: Callable[[], bool] = lambda: False) -> Solution:
        """The scene is changed by the request's start state. Raises a `Refusal`."""
        self._check(request, known.model)
        if isinstance(human := known.human, Reason):
            raise Refusal(Code.SENSOR_INFO_STALE, str(human))
        until = time.monotonic() + 0.9 * _allowed_time(request)
        start = self._start(request.start_state, known.joints)
        known.scene.take_state(request.start_state)
        among = partial(self.obstacles, known.scene, known.model, known.resting, start)
        solution = self._solve(request, known, start, human, among(human.spheres), until, cancelled)
        if known.validated and known.scene.octomap and len(human.spheres):
            arm, whole = among(human.spheres[:0])
            if not solution.problem._replace(scene=whole._replace(margin=2 * TOUCHING)).allows(solution.trajectory):
                with suppress(Refusal):
                    trajectory = self._solve(request, known, start, human, (arm, whole), until, cancelled).trajectory
                    return solution._replace(trajectory=trajectory)
        return solution

    def obstacles(
        self, scene: PlanningScene, model: MoveItModel | None, resting: Boxes, q: JointVector, people: Spheres
    ) -> tuple[Arm, Scene]:
        return self._obstacles.build(scene, Frames(scene, self.robot, model, q), model, resting, people)

    def _solve(
        self,
        request: Any,
        known: Surroundings,
        start: JointVector,
        human: Human,
        obstacles: tuple[Arm, Scene],
        until: float,
        cancelled: Callable[[], bool],
    ) -> Solution:
        robot, (arm, scene), frames = self.robot, obstacles, Frames(known.scene, self.robot, known.model, start)
        path = path_constraints(request.path_constraints, robot, frames)
        entries = [goal_constraints(one, robot, frames) for one in request.goal_constraints if has_any(one)]
        least = TOUCHING + scene.margin - self.cell.planning.clearance
        if clearance(arm, scene, start) < least:
            raise Refusal(Code.START_STATE_IN_COLLISION, "the start state touches the scene or the arm itself")
        constraints, named = make_constraints(path.regions), ~np.isnan(path.joints)
        if ((start < path.lower) | (start > path.upper))[named].any() or not holds(arm, constraints, start, 1.0):
            raise Refusal(Code.START_STATE_VIOLATES_PATH_CONSTRAINTS, "the start state breaks the path_constraints")
        scaling = request.max_velocity_scaling_factor or 1.0, request.max_acceleration_scaling_factor or 1.0
        bounds = np.minimum(path.lower, start), np.maximum(path.upper, start)
        problem = Problem(self.cell, robot, arm, leaving(arm, scene, start), constraints, *bounds, scaling)
        seconds = (until - time.monotonic()) / 2
        goals = free_goals(problem, entries, path, self._ik, start, least, seconds, cancelled, self._rng)
        rooms = np.array([clearance(arm, scene, q) for q in goals])
        problem = problem._replace(scene=leaving(arm, problem.scene, goals[rooms.argmax()]))
        left = max(until - time.monotonic(), 0.01)
        budget = Budget(seconds=min(left, self._seconds), overtime=max(left / self._seconds, 1), cancelled=cancelled)
        trajectory = problem.plan(
            planner_of(request), start, goals[rooms >= problem.scene.margin], human, budget, self._rng
        )
        if cancelled():
            raise Refusal(Code.PREEMPTED, "the request was cancelled")
        if trajectory is None:
            kept = " that keeps the path_constraints" * has_any(request.path_constraints)
            raise Refusal(Code.TIMED_OUT, f"no free path{kept} was found in {_allowed_time(request):.2f} s")
        return Solution(trajectory, problem)

    def _check(self, request: Any, model: MoveItModel | None) -> None:
        named = model.groups.items() if model else ()
        groups = sorted({self._group, *(name for name, one in named if set(one.joints) == set(self.robot.names))})
        if request.group_name not in groups:
            why = f"the arm's group is {' or '.join(map(repr, groups))}, not '{request.group_name}'"
            raise Refusal(Code.INVALID_GROUP_NAME, why)
        if planner_of(request) not in PLANNERS:
            raise Refusal(
                Code.PLANNING_FAILED,
                f"there is no planner_id '{request.planner_id}'; choose from {', '.join(PLANNERS)}",
            )
        unsupported = {
            "trajectory_constraints": any(map(has_any, request.trajectory_constraints.constraints)),
            "max_cartesian_speed": request.max_cartesian_speed != 0,
        }
        if any(unsupported.values()):
            raise Refusal(
                Code.PLANNING_FAILED,
                f"{', '.join(itertools.compress(unsupported, unsupported.values()))} cannot be honoured",
            )
        for name in ("max_velocity_scaling_factor", "max_acceleration_scaling_factor"):
            if not (getattr(request, name) == 0 or 0.01 <= getattr(request, name) <= 1):
                raise Refusal(Code.PLANNING_FAILED, f"{name} must be 0.01 to 1, or 0 for 1")
        if not any(map(has_any, request.goal_constraints)):
            raise Refusal(Code.INVALID_GOAL_CONSTRAINTS, "there are no goal_constraints")

    def _start(self, state: Any, joints: JointState | Reason) -> JointVector:
        """Joints that the request leaves out are where the arm has them now."""
        robot, given = self.robot, state.joint_state
        if len(given.position) != len(given.name):
            raise Refusal(Code.START_STATE_INVALID, "the start state's names and positions do not pair up")
        values = dict(zip(given.name, given.position, strict=True))
        if not set(robot.names) <= values.keys():
            if isinstance(joints, Reason):
                raise Refusal(Code.ROBOT_STATE_STALE, str(joints))
            values = dict(zip(robot.names, joints.position, strict=True)) | values
        start = np.array([values[name] for name in robot.names], float)
        if not ((start >= robot.lower - _NEAR) & (start <= robot.upper + _NEAR)).all():
            outside = out_of_bounds(robot, start) if np.isfinite(start).all() else None
            raise Refusal(
                Code.START_STATE_INVALID, f"in the start state {outside.detail if outside else 'a joint is NaN'}"
            )
        if any(
            name in robot.names and abs(speed) > _AT_REST
            for name, speed in zip(given.name, given.velocity, strict=False)
        ):
            raise Refusal(Code.START_STATE_INVALID, "a start state's velocity cannot be honoured; plan from rest")
        return start


def _allowed_time(request: Any) -> float:
    return float(request.allowed_planning_time) if 0 < request.allowed_planning_time < 1e4 else 1.0
