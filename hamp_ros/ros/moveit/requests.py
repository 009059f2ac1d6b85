"""Answers a MotionPlanRequest. What cannot be honoured is refused by name, never ignored."""

import itertools
import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from hamp_ros.arrays import Boxes, Floats, JointVector
from hamp_ros.cell.schema import Cell
from hamp_ros.cell.settings import PLANNERS
from hamp_ros.errors import Reason
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.goals import NO_OBSTACLES
from hamp_ros.planning.planners.bounds_recovery import out_of_bounds
from hamp_ros.planning.planners.single_query import SinglePlanner, compile_single
from hamp_ros.planning.search.anytime import Budget
from hamp_ros.robot.collision import TOUCHING, clearance, leaving
from hamp_ros.robot.ik import InverseKinematics
from hamp_ros.robot.model import TIP, Robot
from hamp_ros.robot.room import room_scene, with_more
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.ros.moveit.codes import Code, Refusal
from hamp_ros.ros.moveit.scene import PlanningScene, loose_pose
from hamp_ros.safety.joint_states import JointState
from hamp_ros.transforms import from_rpy

GROUP = "ur_manipulator"
DEFAULT_PLANNER = "hamp-approximated"
_KINDS = ("joint_constraints", "position_constraints", "orientation_constraints", "visibility_constraints")
_AT_REST = 0.1  # rad/s


def planner_of(request: Any) -> str:
    return str(request.planner_id or DEFAULT_PLANNER)


class RequestSolver:
    def __init__(self, cell: Cell, robot: Robot, group: str = GROUP, seconds: float = 0.2) -> None:
        """A path is improved for `seconds`. The rest of the allowed time is used only while there is none."""
        self._cell, self._robot, self._group, self._seconds = cell, robot, group, seconds
        self._ik, self._room, self._rng = InverseKinematics(robot), room_scene(cell), np.random.default_rng(0)
        self._ik.refine(robot.pose(robot.start), robot.start)  # compiles
        compile_single(cell, robot)

    def solve(
        self,
        request: Any,
        scene: PlanningScene,
        joints: JointState | Reason,
        human: Human | Reason,
        cancelled: Callable[[], bool] = lambda: False,
        resting: Boxes = NO_OBSTACLES,
    ) -> Trajectory:
        """`scene` is changed by the request's attached objects, and `resting` obstacles join it. Raises a `Refusal`."""
        self._check(request)
        if isinstance(human, Reason):
            raise Refusal(Code.SENSOR_INFO_STALE, str(human))
        start = self._start(request.start_state, joints)
        for attached in request.start_state.attached_collision_objects:
            scene.take_attached(attached)
        arm, obstacles = scene.build(with_more(self._room, resting), start)
        least = TOUCHING + obstacles.margin - self._cell.planning.clearance
        if clearance(arm, obstacles, start) < least:
            raise Refusal(Code.START_STATE_IN_COLLISION, "the start state touches the scene or the arm itself")
        goals = [q for entry in request.goal_constraints for q in self._goals(entry, scene, start)]
        if not goals:
            posed = any(entry.position_constraints for entry in request.goal_constraints)
            raise Refusal(
                Code.NO_IK_SOLUTION if posed else Code.GOAL_STATE_INVALID, "no goal lies within the joints' bounds"
            )
        rooms = np.array([clearance(arm, obstacles, q) for q in goals])
        if rooms.max() < least:
            raise Refusal(Code.GOAL_IN_COLLISION, "every goal touches the scene or the arm itself")
        obstacles = leaving(arm, leaving(arm, obstacles, start), goals[rooms.argmax()])
        allowed = 0.9 * request.allowed_planning_time if 0 < request.allowed_planning_time < 1e4 else 1.0
        budget = Budget(
            seconds=min(allowed, self._seconds), overtime=max(allowed / self._seconds, 1), cancelled=cancelled
        )
        factors = request.max_velocity_scaling_factor, request.max_acceleration_scaling_factor
        single = SinglePlanner(self._cell, self._robot, arm, obstacles, (factors[0] or 1.0, factors[1] or 1.0))
        found = single.plan(
            planner_of(request), start, np.array(goals)[rooms >= obstacles.margin], human, budget, self._rng
        )
        if cancelled():
            raise Refusal(Code.PREEMPTED, "the request was cancelled")
        if found is None:
            raise Refusal(Code.TIMED_OUT, f"no free path was found in {allowed:.2f} s")
        return found[1]

    def _check(self, request: Any) -> None:
        if request.group_name != self._group:
            raise Refusal(Code.INVALID_GROUP_NAME, f"the group is '{self._group}', not '{request.group_name}'")
        if planner_of(request) not in PLANNERS:
            raise Refusal(
                Code.PLANNING_FAILED,
                f"there is no planner_id '{request.planner_id}'; choose from {', '.join(PLANNERS)}",
            )
        unsupported = {
            "path_constraints": _has_any(request.path_constraints),
            "trajectory_constraints": any(map(_has_any, request.trajectory_constraints.constraints)),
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
        if not any(map(_has_any, request.goal_constraints)):
            raise Refusal(Code.INVALID_GOAL_CONSTRAINTS, "there are no goal_constraints")

    def _start(self, state: Any, joints: JointState | Reason) -> JointVector:
        """Joints that the request leaves out are where the arm has them now."""
        robot, given = self._robot, state.joint_state
        if len(given.position) != len(given.name):
            raise Refusal(Code.START_STATE_INVALID, "the start state's names and positions do not pair up")
        values = dict(zip(given.name, given.position, strict=True))
        if not set(robot.names) <= values.keys():
            if isinstance(joints, Reason):
                raise Refusal(Code.ROBOT_STATE_STALE, str(joints))
            values = dict(zip(robot.names, joints.position, strict=True)) | values
        start = np.array([values[name] for name in robot.names], float)
        if not ((start >= robot.lower - 1e-3) & (start <= robot.upper + 1e-3)).all():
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

    def _goals(self, entry: Any, scene: PlanningScene, start: JointVector) -> list[Floats]:
        """Configurations that meet all constraints of one entry."""
        if entry.visibility_constraints:
            raise Refusal(Code.UNRECOGNIZED_GOAL_TYPE, "visibility_constraints cannot be honoured")
        low, high, wanted = self._robot.lower.copy(), self._robot.upper.copy(), start.copy()
        for one in entry.joint_constraints:
            if one.joint_name not in self._robot.names or math.isnan(
                one.position + one.tolerance_below + one.tolerance_above
            ):
                raise Refusal(
                    Code.INVALID_GOAL_CONSTRAINTS,
                    f"the constraint on '{one.joint_name}' is NaN, or not on a joint of the arm",
                )
            j = self._robot.names.index(one.joint_name)
            low[j], high[j] = (
                max(low[j], one.position - one.tolerance_below),
                min(high[j], one.position + one.tolerance_above),
            )
            wanted[j] = one.position
        if entry.position_constraints or entry.orientation_constraints:
            solutions = [q for pose in self._tip_poses(entry, scene, start) for q in self._ik.solve(pose)]
            return [q for q in solutions if (q >= low).all() and (q <= high).all()]
        return [np.clip(wanted, low, high)] if entry.joint_constraints and (low <= high).all() else []

    def _tip_poses(self, entry: Any, scene: PlanningScene, start: JointVector) -> list[Floats]:
        """The centre of each region, with the orientation asked for; with none, the present one or the tool down."""
        robot, positions, orientations = self._robot, entry.position_constraints, entry.orientation_constraints
        links = {one.link_name for one in (*positions, *orientations)}
        if len(positions) != 1 or len(orientations) > 1 or len(links) > 1:
            raise Refusal(
                Code.UNRECOGNIZED_GOAL_TYPE,
                "a pose goal is one position and at most one orientation constraint, on one link",
            )
        (link,), (position,), (last, tip) = links, positions, robot.links[TIP]
        if link not in robot.links or robot.links[link][0] != last:
            raise Refusal(
                Code.INVALID_LINK_NAME, f"a pose goal's link must be rigid with the tool, and '{link}' is not"
            )
        region, to_tip = position.constraint_region, np.linalg.solve(robot.links[link][1], tip)
        if not region.primitives or len(region.primitive_poses) != len(region.primitives):
            raise Refusal(
                Code.UNRECOGNIZED_GOAL_TYPE,
                "a position constraint's region needs primitives with poses; a mesh cannot be honoured",
            )
        if orientations:
            unplaced = SimpleNamespace(position=position.target_point_offset, orientation=orientations[0].orientation)
            turns = [scene.frame_pose(orientations[0].header.frame_id, start) @ loose_pose(unplaced)]
        else:
            turns = [
                robot.pose(start, link),
                *(from_rpy(rpy=(math.pi, 0, k * math.pi / 2)) @ np.linalg.inv(to_tip) for k in range(4)),
            ]
        offset, poses = position.target_point_offset, []
        for centre, turn in itertools.product(region.primitive_poses, turns):
            pose = turn.copy()
            pose[:3, 3] = (scene.frame_pose(position.header.frame_id, start) @ loose_pose(centre))[:3, 3]
            poses.append(pose @ from_rpy((-offset.x, -offset.y, -offset.z)) @ to_tip)
        return poses


def _has_any(constraints: Any) -> bool:
    return any(len(getattr(constraints, kind)) for kind in _KINDS)
