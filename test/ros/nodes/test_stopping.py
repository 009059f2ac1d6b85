import time

import numpy as np
import pytest
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionClient
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Float64

from hamp_ros.ros.common.topics import CONTROLLER
from test.ros.nodes.live import NOBODY, all_round, wait


def test_a_silent_camera_and_dead_perception_each_stop_the_arm_and_are_named(start, nodes, live):
    start(mock_cell={"operator": "none"}, human_perception={"input": "depth"}, speed_override={}, watchdog={})
    result = live.turn(1.2, 14)
    live.inject("camera-silent@0")
    live.says("speed_override", "camera-silent", "/camera1/camera1/depth/image_rect_raw")
    live.at_rest()
    assert live.override == 0
    live.inject("none")
    wait(lambda: live.speed > 0.02, "motion after the camera is back")
    nodes.running["human_perception"].kill()
    live.says("speed_override", "human-data-silent", "/hamp/human/points")
    live.at_rest()
    assert live.override == 0 and not result.done()


def test_retimed_goals_run_out_by_themselves(arm, nodes, live, robot):
    arm("retime")
    live.turn(1.5, 15)
    for name in ("watchdog", "speed_override"):
        nodes.running[name].kill()
    assert live.at_rest()[0] < robot.start[0] + 1.3


@pytest.mark.parametrize(("way", "seconds"), [("scaling", 10), ("slider", 4), ("retime", 4)])
def test_a_move_that_is_held_really_stops_and_later_succeeds(arm, live, robot, way, seconds):
    arm(way)
    result = live.turn(0.6, 1.5)
    live.people = all_round(robot)
    held = live.at_rest()
    time.sleep(seconds)
    assert live.override == 0 and np.array_equal(live.q, held) and not result.done()
    live.people = NOBODY
    assert live.outcome(result).error_code == 0
    assert live.at_rest()[0] == pytest.approx(robot.start[0] + 0.6, abs=1e-4)


@pytest.mark.parametrize("way", ["slider", "scaling"])
def test_a_held_arm_stays_at_rest_when_its_speed_input_fails(arm, live, robot, way):
    arm(way)
    result = live.turn(0.6, 3)
    live.people = all_round(robot)
    held = live.at_rest()
    live.inject("override-ignored@0")
    assert np.array_equal(live.at_rest(), held) and np.array_equal(live.at_rest(), held) and not result.done()


@pytest.mark.parametrize("way", ["slider", "scaling"])
def test_a_speed_input_that_does_nothing_is_reported_and_latches_a_stop(arm, live, robot, way):
    arm(way)
    live.inject("override-ignored@0")
    result = live.turn(1.5, 8)
    live.people = all_round(robot)
    live.says("speed_override", "override-ignored")
    assert live.outcome(result).error_code != 0 and live.at_rest()[0] < robot.start[0] + 1.4
    live.people = NOBODY
    live.inject("none")
    time.sleep(1)
    assert live.override == 0 and live.trigger("reset").success
    assert live.outcome(live.turn(-0.3, 0.8)).error_code == 0


@pytest.mark.parametrize("way", ["scaling", "slider"])
def test_ctrl_c_stops_the_arm_and_exits_cleanly(arm, nodes, live, robot, way):
    arm(way)
    live.turn(1.5, 15)
    assert nodes.stop("watchdog", "speed_override") == [0, 0]
    assert live.at_rest()[0] < robot.start[0] + 1.3 and "Traceback" not in nodes.log("speed_override")


def test_a_trajectory_that_would_jump_or_race_is_refused(arm, live, robot):
    arm("scaling")
    live.ready()
    start, pan = robot.start, np.eye(6)[0]
    for times, positions, cause in (
        ([0, 2], [start + 0.5 * pan, start], "does not start where the arm is"),
        ([0, 0.1], [start, start + pan], "faster than"),
        ([0, 0.1], [start, start + 0.1 * pan], "accelerates harder"),
        ([0, 9], [start, start + 3 * pan], "joint bounds"),
        ([0, 2], [start, start * np.nan], "NaN"),
    ):
        assert cause in live.outcome(live.follow(times, positions)).error_string
    assert "no running goal" in live.outcome(live.follow([1, 2], [start, start + 0.1 * pan], "amend")).error_string
    assert "in the future" in live.outcome(live.follow([0, 2], [start, start], stamp=live.now() + 60)).error_string
    assert live.at_rest() == pytest.approx(start)


def test_a_goal_that_does_not_fit_the_motion_under_way_is_refused(arm, live, robot):
    arm("scaling")
    pan = np.eye(6)[0]
    live.turn(1.5, 8)
    wait(lambda: live.q[0] > robot.start[0] + 0.1, "progress")
    late = live.follow([0, 8], [robot.start, robot.start - 0.5 * pan], "amend")
    assert "had passed it" in live.outcome(late).error_string
    live.at_rest()
    live.turn(-3, 7)
    wait(lambda: live.speed > 0.4, "a speed that the node's own estimate, which lags, cannot take for rest")
    assert "the arm is moving" in live.outcome(live.follow([0, 2], [live.q, live.q])).error_string
    here = live.at_rest()
    live.inject("joint-states-silent@0")
    live.says("speed_override", "joint-states-silent")
    assert "state is unknown" in live.outcome(live.follow([0, 2], [here, here])).error_string


def test_the_watchdog_does_not_take_nan_for_a_sign_of_life(start, live):
    override, publisher = Float64(data=1.0), live.node.create_publisher(Float64, "speed_override", 1)
    live.repeated.append(lambda: publisher.publish(override))
    start(watchdog={})
    live.says("watchdog", "watching")
    override.data = np.nan
    live.says("watchdog", "override-silent")


def test_a_goal_that_went_straight_to_a_disobedient_controller_is_cancelled_too(arm, live, robot):
    direct = live.do(lambda: ActionClient(live.node, FollowJointTrajectory, f"{CONTROLLER}/follow_joint_trajectory"))
    arm("scaling")
    live.inject("override-ignored@0")
    live.ready()
    result = live.cruise(robot.start, 1.5 * np.eye(6)[0], 0.2, direct)
    wait(lambda: live.speed > 0.08, "motion")
    live.people = all_round(robot)
    live.says("speed_override", "override-ignored")
    live.outcome(result)
    assert live.at_rest()[0] < robot.start[0] + 1.4


@pytest.mark.parametrize("way", ["scaling", "slider", "retime"])
def test_an_arm_that_a_person_has_stopped_can_back_away(arm, live, robot, way):
    arm(way)
    live.ready()
    forward = np.eye(6)[1]
    live.cruise(robot.start, 0.6 * forward, 0.08)
    wait(lambda: live.speed > 0.05, "motion")
    live.people = np.array([[0.6, 0, 1.3, 0.3]])
    here = live.at_rest()
    assert live.outcome(live.follow([0, 1], [here, here - 0.2 * forward])).error_code == 0


def test_the_override_needs_its_watchdog_and_one_source_of_people_and_keeps_to_its_ceiling(start, live):
    live.people = NOBODY
    start(mock_cell={"output": "none"}, speed_override={"require_watchdog": True, "max_override": 0.3})
    live.says("speed_override", "watchdog-silent")
    start(watchdog={})
    live.says("speed_override", "clear")
    time.sleep(1)
    wait(lambda: live.override == 0.3, "the ceiling")
    live.node.create_publisher(PointCloud2, "human/points", 1)
    live.says("speed_override", "several publishers")


def test_a_goal_does_not_outlive_the_task_that_sent_it(arm, live):
    arm("scaling")
    holding = live.node.create_publisher(Bool, "holding", 1)
    live.repeated.append(lambda: holding.publish(Bool()))
    result = live.turn(1.5, 15)
    live.repeated.clear()
    assert "pick_place has gone silent" in live.outcome(result).error_string


def test_with_sim_time_and_no_clock_the_override_is_zero(start, live):
    start(speed_override={"use_sim_time": True, "way": "none"})
    live.says("speed_override", "clock-stopped", "/clock")
    wait(lambda: live.override == 0, "override 0")
    clock = live.node.create_publisher(Clock, "/clock", 1)
    live.repeated.append(lambda: clock.publish(Clock(clock=live.node.get_clock().now().to_msg())))
    live.says("speed_override", "joint-states-silent")
    live.repeated.clear()
    live.says("speed_override", "clock-stopped")


@pytest.mark.parametrize(("way", "name"), [("scaling", "speed_scaling_input"), ("slider", "set_speed_slider")])
def test_a_controller_without_the_scaling_topic_or_the_slider_gets_no_goal(start, live, way, name):
    live.people = NOBODY
    start(mock_cell={"controller": "retime", "output": "none"}, speed_override={"way": way, "controller": CONTROLLER})
    live.says("speed_override", "speed-input-missing", name)
    start_ = live.at_rest()
    assert live.outcome(live.follow([0, 1], [start_, start_ + 0.1])).error_code != 0
    assert np.array_equal(live.q, start_)
