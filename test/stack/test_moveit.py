import copy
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
    MoveItErrorCodes,
)
from moveit_msgs.srv import GetPlanningScene
from rclpy.action import ActionClient
from shape_msgs.msg import Plane, SolidPrimitive
from std_msgs.msg import String

from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.ros.common.conversion import header, point, stamped
from hamp_ros.ros.moveit.codes import Code
from hamp_ros.transforms import from_rpy
from test.ros.nodes.live import NOBODY, all_round, wait
from test.scenes import OVER_THE_BINS
from test.stack.conftest import launched
from test.stack.moveit_client import (
    SERVICES,
    change_scene,
    clear_scene,
    code_of,
    connected,
    plan,
    pose_goal,
    solid,
    turned,
)

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def stack(robot, transport, tmp_path_factory):
    """The mock launch with MoveIt and without perception. The test says where people are."""
    log = tmp_path_factory.mktemp("moveit") / "log"
    arguments = "moveit:=true replan:=true task:=false operator:=none part:=control"
    with (
        connected(robot, transport) as live,
        launched(log, "ros2", "launch", "hamp_ros", "mock.launch.py", *arguments.split()),
    ):
        live.execute = ActionClient(live.node, ExecuteTrajectory, "/execute_trajectory")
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
        live.says("speed_override", "human-data-silent")
        predicted = live.node.create_publisher(PointStamped, "human/predicted", 1)
        live.repeated.append(
            lambda: [
                predicted.publish(stamped(row, live.now()))
                for row in (live.people if live.people is not None else NOBODY)[:1]
            ]
        )
        yield live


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


def execute(live, answer):
    return live.send(live.execute, ExecuteTrajectory.Goal(trajectory=answer.trajectory))


def tips(robot, path):
    return np.array([robot.pose(np.array(q))[:3, 3] for q in path])


@pytest.mark.parametrize("service", SERVICES)
def test_of_two_goals_the_one_away_from_the_person_is_chosen(stack, service):
    for side, away in ((-1, 1), (1, 0)):
        answer, path = plan(stack, request(stack, OVER_THE_BINS, np.array([[-0.2, 1.25 * side, 1.3, 0.15]])), service)
        assert answer.error_code.val == 1 and path[-1] == pytest.approx(OVER_THE_BINS[away], abs=1e-4)
    assert "ValidateSolution" in stack.log.read_text()


@pytest.mark.parametrize("service", SERVICES)
def test_paths_round_an_added_box_and_with_an_attached_object_are_valid(stack, robot, service):
    place = spheres_at(robot.empty, (robot.start + OVER_THE_BINS[0]) / 2)[-1, :3] - (0, 0, 0.08)
    rod = AttachedCollisionObject(
        link_name="tool0", object=solid("rod", "tool0", (0, 0, 0.23), [0.03, 0.03, 0.14]), touch_links=["tool0"]
    )
    heights = []
    try:
        for change in ({}, {"objects": [solid("crate", "world", place, [0.12, 0.12, 0.24])]}, {"attached": [rod]}):
            change_scene(stack, **change)
            answer, path = plan(stack, request(stack, OVER_THE_BINS[:1]), service)
            assert answer.error_code.val == 1
            heights.append(min(np.linalg.norm(spheres_at(robot.empty, q)[-1, :3] - place) for q in path))
    finally:
        rod.object.operation = CollisionObject.REMOVE
        change_scene(stack, attached=[rod])
        change_scene(stack, [CollisionObject(operation=CollisionObject.REMOVE)])
    assert heights[0] < 0.1 < min(heights[1:])


def test_a_goal_region_is_used_whole(stack, robot):
    message, wanted = request(stack, []), from_rpy((0.3, 0, 1.19), (np.pi, 0, 0))
    message.goal_constraints = [pose_goal("tool0", wanted)]
    assert code_of(stack, message) == Code.GOAL_IN_COLLISION
    message.goal_constraints = [pose_goal("tool0", wanted, 0.1)]
    answer, path = plan(stack, message)
    assert answer.error_code.val == 1 and np.linalg.norm((robot.pose(path[-1], "tool0") - wanted)[:3, 3]) < 0.1


@pytest.mark.parametrize("service", SERVICES)
@pytest.mark.parametrize("kind", ["octomap", "cone"])
def test_an_upright_tool_goes_round_an_octomap_and_a_cone(stack, robot, kind, service):
    place = robot.pose((robot.start + OVER_THE_BINS[0]) / 2)[:3, 3]
    upright = Constraints(
        orientation_constraints=[turned("tool0", robot.pose(robot.start, "tool0"), (0.02, 0.02, 3.2))]
    )
    cone = solid("cone", "world", place, [0.2, 0.1], SolidPrimitive.CONE)
    try:
        change_scene(stack, **({"octomap": place} if kind == "octomap" else {"objects": [cone]}))
        answer, path = plan(stack, request(stack, OVER_THE_BINS[:1], path_constraints=upright), service)
    finally:
        clear_scene(stack)
    assert answer.error_code.val == 1 and np.linalg.norm(tips(robot, path) - place, axis=1).min() > 0.05
    assert max(robot.pose(q, "tool0")[2, 2] for q in path) < -np.cos(0.03)


def test_a_person_in_the_octomap_bars_no_path_and_moveit_accepts_the_one_that_it_gets(stack, robot):
    place = robot.pose((robot.start + OVER_THE_BINS[0]) / 2)[:3, 3]
    try:
        change_scene(stack, octomap=place)
        message = request(stack, OVER_THE_BINS[:1], np.array([[*place, 0.13]]))
        validated, direct = (plan(stack, message, service) for service in SERVICES)
    finally:
        clear_scene(stack)
    assert validated[0].error_code.val == direct[0].error_code.val == 1
    assert np.linalg.norm(tips(robot, direct[1]) - place, axis=1).min() < 0.02


def test_the_matrix_lets_the_tool_into_a_plane(stack, robot):
    place, message = Pose(position=point(robot.pose(OVER_THE_BINS[0])[:3, 3])), request(stack, OVER_THE_BINS[:1])
    upright = Plane(coef=[0.0, 1.0, 0.0, 0.0])
    sheet = CollisionObject(id="sheet", header=header(0), pose=place, planes=[upright], plane_poses=[Pose()])
    before = stack.call(GetPlanningScene, "/get_planning_scene").scene.allowed_collision_matrix
    allowed = copy.deepcopy(before)
    allowed.default_entry_names, allowed.default_entry_values = ["sheet"], [True]
    try:
        change_scene(stack, [sheet])
        assert code_of(stack, message) == Code.GOAL_IN_COLLISION
        change_scene(stack, allowed_collision_matrix=allowed)
        assert plan(stack, message)[0].error_code.val == Code.SUCCESS
    finally:
        change_scene(stack, allowed_collision_matrix=before)
        clear_scene(stack)


def test_stale_people_and_constraints_that_cannot_be_honoured_are_errors(stack):
    message = request(stack, OVER_THE_BINS, None)
    stack.says("speed_override", "human-data-silent")
    assert code_of(stack, message) == Code.SENSOR_INFO_STALE and plan(stack, message)[0].error_code.val == Code.FAILURE
    answer, _ = plan(stack, request(stack, OVER_THE_BINS, max_cartesian_speed=0.1), "/hamp/plan_kinematic_path")
    assert answer.error_code.val == -1 and "max_cartesian_speed" in answer.error_code.message


def test_the_adapter_does_the_same_over_ompl_and_exits_with_status_0(stack):
    done = subprocess.run(
        [sys.executable, "-m", "test.stack.adapter_user"], cwd=ROOT, capture_output=True, text=True, timeout=300
    )
    assert re.findall(r"^goal (.*)", done.stdout, re.MULTILINE) == ["1 True", "0 True"], done.stderr[-3000:]
    assert done.returncode == 0


def test_a_trajectory_that_moveit_executes_is_slowed_and_held_and_not_aborted(stack, robot):
    answer, _ = plan(stack, request(stack, OVER_THE_BINS[1:], max_velocity_scaling_factor=0.5, planner_id="min-path"))
    nominal = answer.trajectory.joint_trajectory.points[-1].time_from_start.sec + 1
    stack.people, overrides = np.array([[0.6, 0.5, 1.3, 0.1]]), []
    result = execute(stack, answer)
    wait(lambda: overrides.append(stack.override) or abs(stack.q - robot.start).max() > 0.4, "motion")
    stack.people = all_round(robot)
    stack.at_rest()
    time.sleep(2 * nominal + 2)
    assert not result.done() and any(0.05 < value < 0.9 for value in overrides)
    stack.people = NOBODY
    assert stack.outcome(result).error_code.val == 1 and stack.at_rest() == pytest.approx(OVER_THE_BINS[1], abs=1e-3)


def crossing(stack, robot, **fields):
    """A plan from one bin to the other, which knows of nobody, and a person who will bar the middle of it."""
    goal, start = OVER_THE_BINS
    stack.people = NOBODY
    if abs(stack.at_rest() - start).max() > 0.01:
        assert stack.outcome(execute(stack, plan(stack, request(stack, [start]))[0])).error_code.val == 1
        stack.at_rest()
    answer, path = plan(stack, request(stack, [goal], max_velocity_scaling_factor=0.3, **fields))
    assert answer.error_code.val == 1
    return answer, tips(robot, path), np.array([[0.58, 0.09, 1.35, 0.05]]), goal


def test_moveit_sees_one_goal_that_succeeds_when_its_path_is_changed(stack, robot):
    """Whether a way is found before the person holds the arm, or only then, depends on the computer."""
    answer, _, stack.people, goal = crossing(stack, robot)
    logged = len(stack.log.read_text())
    assert stack.outcome(execute(stack, answer)).error_code.val == 1
    assert stack.at_rest() == pytest.approx(goal, abs=1e-3)
    assert re.search("the path is amended|sets out on another path", stack.log.read_text()[logged:])


def test_a_running_trajectory_is_changed_round_a_person_and_keeps_its_constraints(stack, robot):
    upright = turned("tool0", robot.pose(robot.start, "tool0"), (0.2, 0.2, 3.2))
    answer, planned, person, goal = crossing(
        stack, robot, path_constraints=Constraints(orientation_constraints=[upright])
    )
    result, run = execute(stack, answer), []
    wait(lambda: stack.speed > 0.1, "motion")
    stack.people = person
    wait(lambda: run.append(stack.q) or result.done(), lambda: f"the end: {stack.status}")
    assert stack.outcome(result).error_code.val == 1 and stack.at_rest() == pytest.approx(goal, abs=1e-3)
    assert tips(robot, run)[:, 0].max() < planned[:, 0].max() - 0.05
    assert max(robot.pose(q, "tool0")[2, 2] for q in run) < -(np.cos(0.2) ** 2)


def test_an_arm_that_a_person_holds_sets_out_on_another_way(stack, robot):
    answer, _, person, goal = crossing(stack, robot)
    result = execute(stack, answer)
    wait(lambda: robot.pose(stack.q)[0, 3] > 0.05, "the approach")
    stack.people = np.column_stack(
        [all_round(robot)[:, :3] - robot.pose(robot.start)[:3, 3] + robot.pose(stack.q)[:3, 3], np.full(6, 0.15)]
    )
    stack.at_rest()
    stack.people = person
    assert stack.outcome(result).error_code.val == 1 and stack.at_rest() == pytest.approx(goal, abs=1e-3)
    assert "sets out on another path" in stack.log.read_text()


def test_an_amended_trajectory_stops_for_a_new_object_and_any_for_a_cancel(stack, robot):
    answer, planned, stack.people, goal = crossing(stack, robot)
    result = execute(stack, answer)
    wait(lambda: np.linalg.norm(planned - robot.pose(stack.q)[:3, 3], axis=1).min() > 0.04, "another way")
    try:
        change_scene(stack, [solid("crate", "world", planned[-1], [0.1] * 3)])
        assert stack.outcome(result).error_code.val != 1 and abs(stack.at_rest() - goal).max() > 0.5
    finally:
        clear_scene(stack)
    answer, _, _, goal = crossing(stack, robot)
    stop, result = stack.node.create_publisher(String, "/trajectory_execution_event", 1), execute(stack, answer)
    wait(lambda: stack.speed > 0.3 and stop.get_subscription_count(), "motion")
    stop.publish(String(data="stop"))
    assert stack.outcome(result).error_code.val != 1 and abs(stack.at_rest() - goal).max() > 0.5


def test_the_example_plans_with_the_plugin_in_moveit_py(stack):
    stack.people = np.array([[-0.2, 1.5, 1.3, 0.15]])
    done = subprocess.run(
        [sys.executable, ROOT / "examples" / "moveit_two_goals.py"], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0 and "SUCCEEDED" in done.stdout, done.stdout[-1000:] + done.stderr[-3000:]


def test_terminate_ends_a_plan_that_would_wait_ten_minutes(stack, tmp_path):
    subprocess.run(["cmake", "-S", Path(__file__).parent / "terminate", "-B", tmp_path], check=True)
    subprocess.run(["cmake", "--build", tmp_path], check=True)
    done = subprocess.run([tmp_path / "terminate"], capture_output=True, text=True, timeout=120, check=True)
    assert "PREEMPTED" in done.stdout


def test_with_the_planner_node_hung_the_plugin_gives_an_error(stack):
    planner, message = psutil.Process(stack.pids["planner"]), request(stack, OVER_THE_BINS)
    planner.send_signal(signal.SIGSTOP)
    try:
        assert code_of(stack, message) == MoveItErrorCodes.COMMUNICATION_FAILURE
    finally:
        planner.send_signal(signal.SIGCONT)
