import array
import itertools
import time

import numpy as np
import pytest
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import SpeedScalingFactor
from geometry_msgs.msg import Pose, PoseArray
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rclpy.action import ActionServer
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Bool, Float64

from hamp_ros import HampError
from hamp_ros.cell.loading import changed
from hamp_ros.messages.decoding import cloud_columns
from hamp_ros.perception.camera.optics import points_of
from hamp_ros.ros.common.conversion import header, point
from hamp_ros.ros.common.node import LATCHED, newest
from hamp_ros.ros.common.topics import CONTROLLER, camera_topic
from test.ros.nodes.live import NOBODY, StillArm, wait
from test.scenes import Studio, statue

AHEAD = np.array([[1.0, 0, 1.2, 0.15]])


def settled(live):
    """The override, once it has stayed the same for longer than any timeout."""

    def steady():
        before = live.override
        time.sleep(1.2)
        return before and live.override == pytest.approx(before, abs=1e-6) and before

    return wait(steady, lambda: f"a steady override: {live.status}")


def test_joints_in_any_form_give_the_same_override(start, live, robot):
    arm, names, live.people = StillArm(live, 1.0), list(robot.names), AHEAD
    start(speed_override={"way": "none"})
    expected = settled(live)
    assert 0.05 < expected < 0.9
    for arm.groups, arm.velocities in (
        ([sorted(names)], True),
        ([["finger", *names[::-1]]], False),
        ([names[:2], names[2:]], False),
    ):
        wait(lambda: settled(live) == pytest.approx(expected, abs=1e-6), f"the same override from {arm.groups}")
    arm.groups = [["finger"]]
    live.says("speed_override", "joint-states-silent", "/joint_states")
    wait(lambda: live.override == 0, "override 0")


def test_a_skeleton_tracker_will_do_and_parameters_are_described_and_read_only(start, live):
    StillArm(live, 1.0)
    poses, publisher = [Pose(position=point(AHEAD[0]))], live.node.create_publisher(PoseArray, "/skeleton", newest())
    live.repeated.append(lambda: publisher.publish(PoseArray(header=header(live.now()), poses=poses)))
    live.client(ListParameters, "speed_override/list_parameters")
    live.client(DescribeParameters, "speed_override/describe_parameters")
    start(speed_override={"way": "none", "poses_topic": "/skeleton"})
    assert 0.05 < settled(live) < 0.9
    poses.clear()
    wait(lambda: live.override == 1, "full speed with nobody there")
    names = set(live.call(ListParameters, "speed_override/list_parameters").result.names)
    request = DescribeParameters.Request(names=sorted(names - {"use_sim_time", "start_type_description_service"}))
    described = live.call(DescribeParameters, "speed_override/describe_parameters", request).descriptors
    assert len(described) > 5 and all(one.read_only and one.description for one in described)


def test_the_gripper_counts_as_full_unless_the_task_keeps_saying_that_it_is_not(start, live, robot):
    StillArm(live)
    live.people, gaps = np.array([[*robot.pose(robot.start)[:3, 3] - (0, 0, 0.6), 0.1]]), [np.nan]
    live.node.create_subscription(Float64, "separation", lambda message: gaps.append(message.data), newest())
    start(speed_override={"way": "none"})
    laden = wait(lambda: gaps[-1] > 0 and gaps[-1], "a separation")
    holding = live.node.create_publisher(Bool, "holding", 1)
    live.repeated.append(lambda: holding.publish(Bool(data=False)))
    wait(lambda: gaps[-1] > laden + 0.01, "more room under an empty gripper")
    live.repeated.pop()
    wait(lambda: gaps[-1] < laden + 0.005, "the room under a full one")


@pytest.mark.parametrize("parameters", [{"way": "telepathy"}, {"pose_radius": 150.0}, {"profile": "lax"}])
def test_a_bad_parameter_is_one_message(start, nodes, parameters):
    with pytest.raises(HampError, match="did not start"):
        start(speed_override=parameters)
    assert nodes.running["speed_override"].wait() == 2 and "Traceback" not in nodes.log("speed_override")


def test_a_controller_that_never_answers_gives_a_bounded_failure_and_the_next_goal_works(start, live, robot):
    StillArm(live)
    taken, live.people = [], NOBODY

    async def execute(handle):
        taken.append(handle)
        if len(taken) == 1:
            await Future()
        handle.succeed()
        return FollowJointTrajectory.Result()

    live.node.create_subscription(SpeedScalingFactor, f"{CONTROLLER}/speed_scaling_input", lambda _: None, LATCHED)
    action = f"{CONTROLLER}/follow_joint_trajectory"
    live.do(
        lambda: ActionServer(live.node, FollowJointTrajectory, action, execute, callback_group=ReentrantCallbackGroup())
    )
    start(speed_override={})
    live.says("speed_override", "clear")
    time.sleep(1)
    move = [0, 1], [robot.start, robot.start + 0.01]
    assert "does not answer" in live.outcome(live.follow(*move)).error_string and len(taken) == 1
    assert live.outcome(live.follow(*move)).error_code == 0


def as_cloud(points, step, organised, miss):
    rows = np.zeros((*points.shape[:2], step // 4), "<f4")
    rows[..., :3] = np.where(points[..., 2:] > 0, points, miss)
    height, width = points.shape[:2] if organised else (1, points.size // 3)
    fields = [PointField(name=name, offset=4 * k, datatype=7, count=1) for k, name in enumerate("xyz")]
    return PointCloud2(
        height=height,
        width=width,
        fields=fields,
        point_step=step,
        row_step=step * width,
        data=array.array("B", rows.tobytes()),
    )


def test_clouds_in_any_layout_and_with_any_reliability_give_the_same_person(start, live, cell, robot):
    single = changed(cell, {"cameras": {"camera2": None}})
    studio, sent, turn, bodies = Studio(single, robot), [], itertools.count(), []
    frames = [
        points_of(depth / 1000, lens)
        for depth, lens in (studio.frame("camera1", statue(1.3).capsules(0)) for _ in range(2))
    ]
    publishers = [
        live.node.create_publisher(PointCloud2, camera_topic("camera1", "cloud"), qos) for qos in (1, newest())
    ]

    def publish():
        if sent and (count := next(turn)) % 3 == 0:
            publisher, messages = sent[-1]
            messages[count % 2].header = header(live.now(), "camera1_depth_optical_frame")
            publisher.publish(messages[count % 2])

    StillArm(live)
    live.repeated.append(publish)
    live.node.create_subscription(
        PointCloud2, "human/points", lambda m: bodies.append(cloud_columns(m).tobytes()), newest()
    )
    start(single, human_perception={})
    seen = []
    for k, (step, miss) in enumerate(
        zip((16, 20, 24, 32, 16, 32), (0, np.nan, np.inf, -np.inf, np.nan, 0), strict=True)
    ):
        sent.append((publishers[k % 2], [as_cloud(points, step, k % 3 > 0, miss) for points in frames]))
        bodies.clear()
        wait(lambda: len(bodies) > 8, lambda: f"people from clouds: {live.status}")
        seen.append(set(bodies[5:]))
    assert len(seen[0]) == 2 and all(one == seen[0] for one in seen)
    assert np.frombuffer(min(seen[0]), "f4").reshape(-1, 3)[:, 0].mean() == pytest.approx(1.3, abs=0.07)
