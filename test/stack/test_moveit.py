import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from geometry_msgs.msg import PointStamped, Pose
from moveit_msgs.action import ExecuteTrajectory
from moveit_msgs.msg import (
    AttachedCollisionObject,
    CollisionObject,
    Constraints,
    JointConstraint,
    MotionPlanRequest,
    PlanningScene,
)
from moveit_msgs.srv import ApplyPlanningScene, GetMotionPlan
from rclpy.action import ActionClient
from shape_msgs.msg import SolidPrimitive

from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.ros.common.conversion import header, point, stamped
from test.ros.nodes.live import NOBODY, Live, all_round, wait
from test.scenes import OVER_THE_BINS
from test.stack.conftest import launched

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def stack(ros, robot, tmp_path_factory):
    """The mock launch with MoveIt. Perception is ended, and the test says where people are."""
    log, live = tmp_path_factory.mktemp("moveit") / "log", Live(robot)
    with launched(log, "ros2", "launch", "hamp_ros", "mock.launch.py", "moveit:=true", "task:=false", "operator:=none"):
        wait(
            lambda: "planner" in live.status and "You can start planning" in log.read_text(),
            "move_group and the planner",
            300,
        )
        live.pids = {
            name: int(pid)
            for name, pid in re.findall(r"\[(\w+)-\d+\]: process started with pid \[(\d+)", log.read_text())
        }
        live.log = log
        live.says("human_perception", "watching")
        psutil.Process(live.pids["human_perception"]).terminate()
        live.says("speed_override", "human-data-silent")
        predicted = live.node.create_publisher(PointStamped, "human/predicted", 1)
        live.repeated.append(
            lambda: [
                predicted.publish(stamped(row, live.now()))
                for row in (live.people if live.people is not None else NOBODY)[:1]
            ]
        )
        yield live
    live.close()


def request(live, goals, people=NOBODY, **fields):
    live.people = people
    time.sleep(0.5)
    tolerances = {"tolerance_above": 1e-4, "tolerance_below": 1e-4, "weight": 1.0}
    entries = [
        [
            JointConstraint(joint_name=name, position=value, **tolerances)
            for name, value in zip(live.robot.names, q, strict=True)
        ]
        for q in goals
    ]
    message = MotionPlanRequest(group_name="ur_manipulator", allowed_planning_time=5.0, **fields)
    message.goal_constraints, message.start_state.is_diff = (
        [Constraints(joint_constraints=entry) for entry in entries],
        True,
    )
    return message


def plan(live, message, service="/plan_kinematic_path"):
    answer = live.call(GetMotionPlan, service, GetMotionPlan.Request(motion_plan_request=message)).motion_plan_response
    return answer, np.array([one.positions for one in answer.trajectory.joint_trajectory.points])


def failure(live, message):
    """move_group answers FAILURE whatever the plugin said, and logs the plugin's own code."""
    before = len(live.log.read_text())
    assert plan(live, message)[0].error_code.val == 99999
    return wait(lambda: re.search(r"failed with error code \w+", live.log.read_text()[before:]), "the log")[0]


def change_scene(live, objects=(), attached=()):
    scene = PlanningScene(is_diff=True)
    scene.world.collision_objects, scene.robot_state.attached_collision_objects = objects, attached
    scene.robot_state.is_diff = True
    assert live.call(ApplyPlanningScene, "/apply_planning_scene", ApplyPlanningScene.Request(scene=scene)).success


def box(name, frame, place, sizes):
    solid = SolidPrimitive(type=SolidPrimitive.BOX, dimensions=sizes)
    return CollisionObject(
        id=name, header=header(0, frame), primitives=[solid], primitive_poses=[Pose(position=point(place))]
    )


@pytest.mark.parametrize("service", ["/plan_kinematic_path", "/hamp/plan_kinematic_path"])
def test_of_two_goals_the_one_away_from_the_person_is_chosen(stack, service):
    for side, away in ((-1, 1), (1, 0)):
        answer, path = plan(stack, request(stack, OVER_THE_BINS, np.array([[-0.2, 1.25 * side, 1.3, 0.15]])), service)
        assert answer.error_code.val == 1 and path[-1] == pytest.approx(OVER_THE_BINS[away], abs=1e-4)
    assert "ValidateSolution" in stack.log.read_text()


@pytest.mark.parametrize("service", ["/plan_kinematic_path", "/hamp/plan_kinematic_path"])
def test_paths_round_an_added_box_and_with_an_attached_object_are_valid(stack, robot, service):
    place = spheres_at(robot.empty, (robot.start + OVER_THE_BINS[0]) / 2)[-1, :3] - (0, 0, 0.08)
    rod = AttachedCollisionObject(
        link_name="tool0", object=box("rod", "tool0", (0, 0, 0.23), [0.03, 0.03, 0.14]), touch_links=["tool0"]
    )
    heights = []
    try:
        for change in ({}, {"objects": [box("crate", "world", place, [0.12, 0.12, 0.24])]}, {"attached": [rod]}):
            change_scene(stack, **change)
            answer, path = plan(stack, request(stack, OVER_THE_BINS[:1]), service)
            assert answer.error_code.val == 1
            heights.append(min(np.linalg.norm(spheres_at(robot.empty, q)[-1, :3] - place) for q in path))
    finally:
        rod.object.operation = CollisionObject.REMOVE
        change_scene(stack, attached=[rod])
        change_scene(stack, [CollisionObject(operation=CollisionObject.REMOVE)])
    assert heights[0] < 0.1 < min(heights[1:])


def test_stale_people_and_constraints_that_cannot_be_honoured_are_errors(stack):
    message = request(stack, OVER_THE_BINS, None)
    stack.says("speed_override", "human-data-silent")
    assert "SENSOR_INFO_STALE" in failure(stack, message)
    answer, _ = plan(stack, request(stack, OVER_THE_BINS, max_cartesian_speed=0.1), "/hamp/plan_kinematic_path")
    assert answer.error_code.val == -1 and "max_cartesian_speed" in answer.error_code.message


def test_the_adapter_does_the_same_over_ompl_and_exits_with_status_0(stack):
    done = subprocess.run(
        [sys.executable, "-m", "test.stack.adapter_user"], cwd=ROOT, capture_output=True, text=True, timeout=300
    )
    assert re.findall(r"^goal (.*)", done.stdout, re.MULTILINE) == ["1 True", "0 True"], done.stderr[-3000:]
    assert done.returncode == 0


def test_a_trajectory_that_moveit_executes_is_slowed_and_held_and_not_aborted(stack, robot):
    answer, _ = plan(stack, request(stack, OVER_THE_BINS[1:], max_velocity_scaling_factor=0.5))
    nominal = answer.trajectory.joint_trajectory.points[-1].time_from_start.sec + 1
    stack.people, overrides = np.array([[0.6, 0.5, 1.3, 0.1]]), []
    result = stack.send(
        ActionClient(stack.node, ExecuteTrajectory, "/execute_trajectory"),
        ExecuteTrajectory.Goal(trajectory=answer.trajectory),
    )
    wait(lambda: overrides.append(stack.override) or abs(stack.q - robot.start).max() > 0.4, "motion")
    stack.people = all_round(robot)
    stack.at_rest()
    time.sleep(2 * nominal + 2)
    assert not result.done() and any(0.05 < value < 0.9 for value in overrides)
    stack.people = NOBODY
    assert stack.outcome(result).error_code.val == 1 and stack.at_rest() == pytest.approx(OVER_THE_BINS[1], abs=1e-3)


def test_the_example_plans_with_the_plugin_in_moveit_py(stack):
    stack.people = np.array([[-0.2, 1.5, 1.3, 0.15]])
    done = subprocess.run(
        [sys.executable, ROOT / "examples" / "moveit_two_goals.py"], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0 and "SUCCEEDED" in done.stdout, done.stdout[-1000:] + done.stderr[-3000:]


def test_terminate_ends_a_plan_that_would_wait_ten_minutes(ros, tmp_path):
    subprocess.run(["cmake", "-S", Path(__file__).parent / "terminate", "-B", tmp_path], check=True)
    subprocess.run(["cmake", "--build", tmp_path], check=True)
    done = subprocess.run([tmp_path / "terminate"], capture_output=True, text=True, timeout=120, check=True)
    assert "PREEMPTED" in done.stdout


def test_with_the_planner_node_hung_or_dead_the_plugin_gives_an_error(stack):
    planner, message = psutil.Process(stack.pids["planner"]), request(stack, OVER_THE_BINS)
    planner.send_signal(signal.SIGSTOP)
    assert "COMMUNICATION_FAILURE" in failure(stack, message)
    planner.kill()
    assert "COMMUNICATION_FAILURE" in failure(stack, message)
