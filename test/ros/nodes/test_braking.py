"""From full speed, on a controller that smooths nothing."""

import numpy as np
import pytest
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import SpeedScalingFactor
from rclpy.action import ActionClient
from ur_msgs.srv import SetSpeedSliderFraction

from hamp_ros.ros.common import topics
from hamp_ros.ros.common.conversion import trajectory_message
from hamp_ros.ros.common.node import LATCHED
from test.ros.nodes.live import all_round, wait
from test.safety.test_trajectory_limits import as_moveit_samples

SPEED, ANGLE = 2.0, -4.4  # rad/s and rad of the first joint
SLACK = 1.1  # on the braking limit, for the steps in which a speed input moves


def race(live, client=None):
    """Start a long move, and wait for its full speed."""
    result = live.cruise(live.robot.start, ANGLE * np.eye(6)[0], SPEED, client)
    wait(lambda: live.speed >= SPEED or result.done(), "full speed")
    return result


def stopped_early(live):
    return live.at_rest()[0] > live.robot.start[0] + ANGLE + 0.05


@pytest.mark.parametrize("by", ["slider", "scaling", "cancel"])
def test_the_stand_in_stops_dead_as_a_real_controller_does(start, live, by):
    name = topics.SCALED_CONTROLLER if by == "slider" else topics.CONTROLLER
    direct = live.do(lambda: ActionClient(live.node, FollowJointTrajectory, f"{name}/follow_joint_trajectory"))
    factors = live.node.create_publisher(SpeedScalingFactor, f"{name}/speed_scaling_input", LATCHED)
    factors.publish(SpeedScalingFactor(factor=1.0))
    live.client(SetSpeedSliderFraction, topics.SLIDER)
    start(mock_cell={"controller": "retime" if by == "cancel" else by, "output": "none"})
    race(live, direct)
    if by == "slider":
        live.call(SetSpeedSliderFraction, topics.SLIDER, SetSpeedSliderFraction.Request(speed_slider_fraction=0.01))
    else:
        live.do(live.goal.cancel_goal_async) if by == "cancel" else factors.publish(SpeedScalingFactor(factor=0.0))
    wait(lambda: live.speed < 0.03, "a stop")
    stamps, rows = map(np.array, zip(*list(live.trace), strict=True))
    speeds = abs(np.diff(rows[:, 0])) / np.diff(stamps)
    after_full_speed = speeds[(speeds > 0.95 * SPEED).argmax() :]
    assert ((after_full_speed > 0.1) & (after_full_speed < 0.95 * SPEED)).sum() <= 2  # braking would take 19 states


@pytest.mark.parametrize("way", ["scaling", "slider", "retime"])
@pytest.mark.parametrize("cause", ["frozen joints", "death"])
def test_the_arm_is_braked_within_its_limits(arm, nodes, live, robot, way, cause):
    live.follow_the_reference(topics.SCALED_CONTROLLER if way == "slider" else topics.CONTROLLER)
    arm(way, timeout=0.5)
    live.ready()
    race(live)
    if cause == "death":
        nodes.running["speed_override"].kill()
        live.says("watchdog", "override-silent", "/hamp/speed_override")
    else:
        live.inject("joint-states-frozen@0")
        live.says("speed_override", "joint-states-mismatch")
    assert stopped_early(live) and live.hardest_acceleration() <= SLACK * robot.braking[0]


def test_an_arm_that_ignores_the_slider_is_braked_by_the_controllers_own_cancel(arm, live, robot):
    arm("slider", decelerate_on_cancel=True)
    live.inject("override-ignored@0")
    live.ready()
    race(live)
    live.people = all_round(robot)
    live.says("speed_override", "override-ignored")
    assert stopped_early(live) and live.hardest_acceleration() <= SLACK * robot.braking[0]


@pytest.mark.parametrize("way", ["slider", "retime"])
def test_a_goal_that_starts_a_little_behind_a_creeping_arm_is_no_jolt(arm, live, robot, way):
    arm(way)
    live.ready()
    pan = np.eye(6)[0]
    live.follow([0, 8], [robot.start, robot.start + 0.2 * pan])
    wait(lambda: live.speed > 0.008, "motion")
    assert live.outcome(live.cruise(live.q - 0.02 * pan, 0.1 * pan, 0.2)).error_code == 0
    assert live.hardest_acceleration(window=0.024) <= robot.braking[0]


def test_a_trajectory_as_moveit_samples_it_is_run(arm, live, robot):
    arm("scaling")
    live.ready()
    move = as_moveit_samples(robot, robot.start + 5 * 0.3505**2 * np.eye(6)[0])
    goal = FollowJointTrajectory.Goal(trajectory=trajectory_message(move, robot.names))
    assert np.diff(move.times)[-1] < 0.002 and live.outcome(live.send(None, goal)).error_string == ""
