"""HAMP-Approximated on top of any stock MoveIt pipeline, through moveit_py."""

import copy
import ctypes
import os
import time
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import Pose
from moveit.core.robot_state import RobotState
from moveit.planning import MoveItPy, PlanRequestParameters
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject
from shape_msgs.msg import SolidPrimitive

from hamp_ros.arrays import Floats, JointPath, JointVector, Points
from hamp_ros.cell.geometry import object_boxes
from hamp_ros.cell.schema import Cell
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.costs import goal_costs
from hamp_ros.planning.goals import Goals
from hamp_ros.planning.moves import Move, Plan, PlanRequest, finish, make_polyline
from hamp_ros.planning.planners.offline import NO_PATH
from hamp_ros.planning.planners.registry import make_planner
from hamp_ros.planning.search.goal_ranking import best_route
from hamp_ros.robot.model import TIP, WORLD, Robot
from hamp_ros.ros.bringup.descriptions import PADDING
from hamp_ros.ros.common.conversion import point
from hamp_ros.ros.moveit.configuration import moveit_py_parameters
from hamp_ros.ros.moveit.requests import GROUP


class Ranked(NamedTuple):
    goal: int
    cost: float  # length + b λ(goal)
    path: JointPath  # (k, n), in the order of the cell's joints
    plan: Any  # MoveIt's own result, whose `trajectory` can be executed


def start_moveit(cell: Cell, node_name: str = "moveit_py") -> MoveItPy:
    """A MoveItPy for the cell. Its controller manager's library is kept loaded, or the process crashes at exit."""
    with suppress(OSError):
        ctypes.CDLL("libmoveit_simple_controller_manager.so", os.RTLD_NODELETE | os.RTLD_NOW)
    return MoveItPy(node_name=node_name, config_dict=moveit_py_parameters(cell))


class ApproximatedPlanner:
    """MoveIt's `plan` holds the GIL, so keep this out of any process that has deadlines."""

    def __init__(self, moveit: MoveItPy, cell: Cell, pipeline: str = "ompl", group: str = GROUP) -> None:
        self._moveit, self._cell, self._group, self._robot = moveit, cell, group, Robot(cell)
        self._component = moveit.get_planning_component(group)
        #: Passed to every `plan`; change its planner_id, planning_time or scaling factors at will.
        self.parameters = PlanRequestParameters(moveit, "")
        self.parameters.planning_pipeline = pipeline

    def plan(self, start: JointVector, goals: JointPath, human: Human, seconds: float = np.inf) -> Ranked | None:
        """The best of the (g, n) goals, or None if MoveIt reaches none. After `seconds`, the best so far will do."""
        start, goals, plans = np.array(start, float), np.array(goals, float), {}

        def plan_to(goal: int) -> Floats | None:
            self._component.set_start_state(robot_state=self._state(start))
            self._component.set_goal_state(robot_state=self._state(goals[goal]))
            plans[goal] = self._component.plan(single_plan_parameters=self.parameters)
            if not plans[goal]:
                return None
            message = plans[goal].trajectory.get_robot_trajectory_msg().joint_trajectory
            return np.array([one.positions for one in message.points]).take(
                [message.joint_names.index(n) for n in self._robot.names], axis=1
            )

        route = best_route(start, goals, goal_costs(self._cell, self._robot.empty, human, goals), plan_to, seconds)
        return Ranked(route.goal, route.cost, route.path, plans[route.goal]) if route else None

    def _state(self, q: JointVector) -> RobotState:
        """The scene's present state, for what is attached to it, with the arm at `q`."""
        with self._moveit.get_planning_scene_monitor().read_only() as scene:
            state = copy.deepcopy(scene.current_state)
        state.set_joint_group_positions(self._group, q)
        state.update()
        return state


class MoveItTaskPlanner:
    """The adapter as pick_place's planner. MoveIt finds the path; descents and timing stay ours."""

    online = False
    deadline = 60.0  # MoveIt is asked for one goal after another, and simplifies past its time limit

    def __init__(self, cell: Cell, robot: Robot, goals: Goals, pipeline: str) -> None:
        make_planner("hamp-approximated", cell, robot, goals, 0)  # compiles
        self._cell, self._robot, self._goals = cell, robot, goals
        self._moveit, self._attached = start_moveit(cell, "pick_place_moveit"), False
        self._planner = ApproximatedPlanner(self._moveit, cell, pipeline)

    def plan(self, request: PlanRequest) -> Plan:
        retreat, top = self._goals.retreat(request.q, request.holding)
        goals = request.open(self._goals)
        self._show_objects(request)
        scene = self._goals.scene(request.standing, request.obstacles)._replace(margin=PADDING / 4)
        entries, began = np.array([goal.entry for goal in goals]), time.monotonic()
        until = began + self.deadline / 4
        for _ in range(3):  # MoveIt checks its path at samples only
            best = self._planner.plan(retreat[-1], entries, request.human, until - time.monotonic())
            if best is None:
                break
            goal, vias = goals[best.goal], _corners(best.path)
            if finished := finish(
                self._robot.arm(request.holding), scene, make_polyline(retreat, top, vias, goal), np.zeros(1)
            ):
                return Plan(Move(goal, *finished, vias), time.monotonic() - began)
        return Plan(None, time.monotonic() - began, NO_PATH)

    def _show_objects(self, request: PlanRequest) -> None:
        robot, boxes = (
            self._robot,
            np.vstack([object_boxes(self._cell)[sorted(request.standing)], request.obstacles]),
        )
        standing = _object(
            "objects", WORLD, SolidPrimitive.BOX, (boxes[:, :3] + boxes[:, 3:]) / 2, boxes[:, 3:] - boxes[:, :3]
        )
        own, to_tip = len(robot.empty.radii), np.linalg.inv(robot.links[TIP][1])
        centres = robot.laden.centres[own:] @ to_tip[:3, :3].T + to_tip[:3, 3]
        held = _object("held", TIP, SolidPrimitive.SPHERE, centres, robot.laden.radii[own:, None] + PADDING)
        wrist = [link for link, (frame, _) in robot.links.items() if frame >= len(robot.names) - 1]
        with self._moveit.get_planning_scene_monitor().read_write() as scene:
            if request.holding != self._attached:
                held.operation, self._attached = (
                    CollisionObject.ADD if request.holding else CollisionObject.REMOVE,
                    request.holding,
                )
                scene.process_attached_collision_object(
                    AttachedCollisionObject(link_name=TIP, object=held, touch_links=wrist)
                )
            scene.remove_all_collision_objects()
            if len(boxes):
                scene.apply_collision_object(standing)


def _object(name: str, frame: str, kind: int, centres: Points, sizes: Floats) -> CollisionObject:
    primitives = [SolidPrimitive(type=kind, dimensions=size.tolist()) for size in sizes]
    message = CollisionObject(
        id=name, primitives=primitives, primitive_poses=[Pose(position=point(centre)) for centre in centres]
    )
    message.header.frame_id = frame
    return message


def _corners(path: JointPath, tolerance: float = 5e-4) -> JointPath:
    """The inner waypoints that do not lie on a straight line between the others (Douglas and Peucker)."""
    if len(path) < 3:
        return path[:0]
    offsets, chord = path[1:-1] - path[0], path[-1] - path[0]
    along = np.clip(offsets @ chord / (chord @ chord + 1e-12), 0, 1)
    misses = np.linalg.norm(offsets - along[:, None] * chord, axis=1)
    if misses.max() < tolerance:
        return path[:0]
    k = int(misses.argmax()) + 1
    return np.vstack([_corners(path[: k + 1]), path[k], _corners(path[k:])])
