"""What the task and the override make of peers that misbehave. The node under test is spun by the test itself."""

import time

import numpy as np
import pytest
import rclpy
from action_msgs.srv import CancelGoal
from control_msgs.action import FollowJointTrajectory, GripperCommand, ParallelGripperCommand
from geometry_msgs.msg import PointStamped
from rclpy.action import ActionServer
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.task import Future
from sensor_msgs.msg import JointState, PointCloud2
from ur_msgs.srv import SetSpeedSliderFraction

from hamp_ros.errors import Reason
from hamp_ros.messages.decoding import seconds
from hamp_ros.robot.trajectory import resting
from hamp_ros.ros.arm.grippers import ActionGripper, ParallelGripper, TimedGripper
from hamp_ros.ros.arm.speed_inputs import Slider
from hamp_ros.ros.arm.task_arm import RelayedArm
from hamp_ros.ros.arm.trajectory_client import Canceller
from hamp_ros.ros.common.conversion import cloud, stamped
from hamp_ros.ros.common.listeners import HumanListener
from hamp_ros.ros.common.node import HampNode
from hamp_ros.ros.common.topics import GRIPPER, SLIDER
from hamp_ros.ros.moveit.blocking_runner import BlockingPlanRunner
from test.ros.nodes.live import StillArm, wait


@pytest.fixture
def node(ros):
    node, executor = HampNode("ports"), SingleThreadedExecutor(context=rclpy.get_default_context())
    executor.add_node(node)
    node.every(0.01, lambda: None)
    node.spin_until = lambda condition, what: wait(lambda: executor.spin_once(0.02) or condition(), what, 30)
    yield node
    node.destroy_node()


def mute_server(live, kind, name):
    """Accepts every goal, and never ends one."""

    async def execute(handle):
        await Future()

    live.do(lambda: ActionServer(live.node, kind, name, execute, callback_group=ReentrantCallbackGroup()))


def test_a_prediction_that_is_nan_or_stale_is_a_reason_and_not_a_person(node, live):
    listener, where = HumanListener(node, 1.0), np.array([1.0, 0, 1])
    points = live.node.create_publisher(PointCloud2, "/human/points", 1)
    predicted = live.node.create_publisher(PointStamped, "/human/predicted", 1)
    live.repeated.append(
        lambda: points.publish(cloud(np.array([[1, 0, 1, 0.1]]), ("x", "y", "z", "radius"), live.now()))
    )
    live.repeated.append(lambda: predicted.publish(stamped(where, live.now())))
    node.spin_until(lambda: not isinstance(listener.human("hamp-approximated"), Reason), "a person")
    where[0] = np.nan
    node.spin_until(lambda: "NaN or absurd" in str(listener.human("hamp-approximated")), "a reason")
    live.repeated.clear()
    node.spin_until(lambda: "silent or stale" in str(listener.human("hamp")), "another reason")


def test_people_from_the_future_never_reach_a_planner(node, live):
    listener, points = HumanListener(node, 1.0), live.node.create_publisher(PointCloud2, "/human/points", 1)
    stamps = []

    def publish():
        stamps.append(live.now() + 1.0)
        points.publish(cloud(np.empty((0, 4)), ("x", "y", "z", "radius"), stamps[-1]))

    live.repeated.append(publish)
    node.spin_until(lambda: "in the future" in str(listener.human("hamp")), "a refusal")
    live.do(live.repeated.clear)
    last = stamps[-1]
    node.spin_until(lambda: node.now() > last + 0.1, "the last stamp's time")
    assert listener.human("hamp").kind == "human-data-invalid"


def test_a_cancel_that_comes_late_spares_a_later_goal(node, live):
    requests = []
    live.node.create_service(CancelGoal, "/arm/_action/cancel_goal", lambda one, answer: requests.append(one) or answer)
    canceller, before = Canceller(node, "/arm"), node.now()
    node.spin_until(lambda: canceller.cancel_all() or requests, "a request")
    assert before <= seconds(requests[0].goal_info.stamp) <= node.now()


def test_a_planner_that_freezes_the_process_waits_for_the_gripper_and_a_mute_gripper_fails(node, live, cell):
    mute_server(live, GripperCommand, GRIPPER)
    gripper = ActionGripper(node, cell)
    plan_runner = BlockingPlanRunner(gripper)
    wait(gripper._client.server_is_ready, "the gripper")
    gripper.command(True)
    plan_runner.start(0.0, lambda: "a plan")
    for _ in range(10):  # the node is not spun, so it cannot have heard from the gripper
        time.sleep(0.02)
        assert plan_runner.result(0.0) is None
    assert node.spin_until(lambda: plan_runner.result(0.0), "a plan") == "a plan"
    assert node.spin_until(gripper.finished, "an outcome") == Reason("gripper-failed", "it does not answer")


def test_a_parallel_gripper_gets_one_position_and_tells_a_missed_grasp(node, live, cell):
    goals = []

    def execute(handle):
        goals.append(handle.request.command)
        handle.succeed()
        return ParallelGripperCommand.Result(reached_goal=True)

    live.do(lambda: ActionServer(live.node, ParallelGripperCommand, GRIPPER, execute))
    gripper = ParallelGripper(node, cell)
    wait(gripper._client.server_is_ready, "the gripper")
    gripper.command(True)
    assert node.spin_until(gripper.finished, "an outcome") is True and gripper.holds() is False
    assert (list(goals[0].position), list(goals[0].effort)) == ([0.0], [40.0])


def test_fingers_that_read_nan_are_a_failure_and_not_a_dropped_object(node, live, cell):
    mute_server(live, GripperCommand, GRIPPER)
    gripper = ActionGripper(node, cell)
    wait(gripper._client.server_is_ready, "the gripper")
    gripper.command(True)
    for position in (0.03, np.nan):
        gripper._watch_fingers("finger", JointState(name=["finger"], position=[position]))
    assert gripper.holds() is not False
    assert gripper.finished() == Reason("gripper-failed", "finger is not a finite number")


def test_a_grasp_is_not_done_while_its_sensor_may_yet_see_the_object(node, cell, monkeypatch):
    gripper, clock = TimedGripper(node, cell), [0.0]
    monkeypatch.setattr(node, "now", lambda: clock[0])
    gripper.command(True)
    for waited, expected in ((0.1, (False, None)), (0.6, (True, False))):
        clock[0] = cell.job.gripper_time + waited
        gripper._sense(False)
        assert (gripper.finished(), gripper.holds()) == expected


def test_a_move_that_speed_override_never_reports_on_fails(node, live, cell, robot):
    StillArm(live)
    mute_server(live, FollowJointTrajectory, "/follow_joint_trajectory")
    arm = RelayedArm(node, cell, robot)
    node.spin_until(lambda: not isinstance(arm.status(), Reason), "the joints and the server")
    arm.follow(resting(robot.start))
    assert "has not answered" in node.spin_until(lambda: getattr(arm.status(), "failure", None), "a failure").detail


def test_a_slider_that_refuses_is_a_fault_until_it_obeys(node, live):
    answer = SetSpeedSliderFraction.Response(success=True)
    live.node.create_service(SetSpeedSliderFraction, SLIDER, lambda *_: answer)
    slider = Slider(node, SLIDER)
    node.spin_until(lambda: slider.set(0.5) or (slider.value == 0.5 and not slider.fault()), "the first value")
    answer.success = False
    assert "refuses" in node.spin_until(lambda: slider.set(0.2) or slider.fault(), "a fault").detail
    assert slider.value == 0.5
    answer.success = True
    node.spin_until(lambda: slider.set(0.2) or (slider.value == 0.2 and not slider.fault()), "recovery")
