"""What the MoveIt tests share: one ROS domain for a module, and real messages."""

import array
from contextlib import contextmanager

import numpy as np
import pytest
from geometry_msgs.msg import Pose, Quaternion
from moveit_msgs.action import MoveGroup
from moveit_msgs.msg import CollisionObject, Constraints, OrientationConstraint, PlanningScene, PositionConstraint
from moveit_msgs.srv import ApplyPlanningScene, GetMotionPlan, GetPlanningScene
from rclpy.action import ActionClient
from shape_msgs.msg import SolidPrimitive

from hamp_ros.ros.common.conversion import header, point
from hamp_ros.transforms import to_quaternion
from test.ros.moveit.messages import BINARY
from test.ros.nodes import conftest
from test.ros.nodes.live import Live

SERVICES = ["/plan_kinematic_path", "/hamp/plan_kinematic_path"]


@contextmanager
def connected(robot, transport):
    """The fixtures `domain` and `ros`, for longer than one test."""
    with (
        pytest.MonkeyPatch.context() as patch,
        contextmanager(conftest.domain.__wrapped__)(patch) as domain,
        contextmanager(conftest.ros.__wrapped__)(domain, transport, patch),
    ):
        live = Live(robot)
        live.client(GetMotionPlan, *SERVICES)
        live.client(ApplyPlanningScene, "/apply_planning_scene")
        live.client(GetPlanningScene, "/get_planning_scene")
        live.move_action = ActionClient(live.node, MoveGroup, "/move_action")
        try:
            yield live
        finally:
            live.close()


def plan(live, message, service=SERVICES[0]):
    answer = live.call(GetMotionPlan, service, GetMotionPlan.Request(motion_plan_request=message)).motion_plan_response
    return answer, np.array([one.positions for one in answer.trajectory.joint_trajectory.points])


def code_of(live, message):
    """From the action, which gives the planner's own code if it is asked to execute as well."""
    goal = MoveGroup.Goal(request=message)
    goal.planning_options.planning_scene_diff.is_diff = True
    return live.outcome(live.send(live.move_action, goal)).error_code.val


def change_scene(live, objects=(), attached=(), octomap=None, **fields):
    """`octomap` is the centre of a cube of 0.16 m, or False for none."""
    scene = PlanningScene(is_diff=True, **fields)
    scene.world.collision_objects, scene.robot_state.attached_collision_objects = objects, attached
    scene.robot_state.is_diff, placed = True, scene.world.octomap
    if octomap is not None:
        placed.header.frame_id, placed.origin.position = "world", point(np.zeros(3) + octomap - 0.08)
        placed.octomap.id, placed.octomap.binary, placed.octomap.resolution = "OcTree", True, 0.04
        placed.octomap.data = array.array("b", b"" if octomap is False else BINARY)
    assert live.call(ApplyPlanningScene, "/apply_planning_scene", ApplyPlanningScene.Request(scene=scene)).success


def clear_scene(live):
    change_scene(live, [CollisionObject(operation=CollisionObject.REMOVE)], octomap=False)


def solid(name, frame, place, sizes, kind=SolidPrimitive.BOX):
    primitive = SolidPrimitive(type=kind, dimensions=sizes)
    return CollisionObject(
        id=name, header=header(0, frame), primitives=[primitive], primitive_poses=[Pose(position=point(place))]
    )


def turned(link, pose, tolerances):
    return OrientationConstraint(
        header=header(0),
        link_name=link,
        orientation=Quaternion(**dict(zip("xyzw", to_quaternion(pose), strict=True))),
        weight=1.0,
        **{f"absolute_{axis}_axis_tolerance": value for axis, value in zip("xyz", tolerances, strict=True)},
    )


def pose_goal(link, pose, radius=1e-3):
    position = PositionConstraint(header=header(0), link_name=link, weight=1.0)
    position.constraint_region.primitives = [SolidPrimitive(type=SolidPrimitive.SPHERE, dimensions=[radius])]
    position.constraint_region.primitive_poses = [Pose(position=point(pose[:3, 3]))]
    return Constraints(position_constraints=[position], orientation_constraints=[turned(link, pose, [1e-3] * 3)])
