"""A UR's own stops and a lost link, against the stand-in for its driver."""

import time

import numpy as np
from std_msgs.msg import String

from test.ros.nodes.live import wait


def test_after_each_stop_of_the_arm_nothing_moves_until_a_person_calls_reset(arm, live):
    arm("slider")
    for kind in ("protective-stop", "emergency-stop", "program-stopped"):
        result = live.turn(-1.0, 3)
        live.inject(f"{kind}@0")
        live.says("speed_override", kind)
        assert live.outcome(result).error_code != 0
        refusal = live.trigger("reset")
        assert not refusal.success and kind in refusal.message
        held = live.at_rest()
        live.inject("none")
        assert kind in live.outcome(live.follow([0, 1], [held, held + 0.1])).error_string
        assert np.array_equal(live.at_rest(), held) and live.override == 0
        wait(lambda: live.trigger("reset").success, "a reset once the arm is clear")
    assert live.outcome(live.turn(0.1, 0.6)).error_code == 0


def test_a_safeguard_stop_is_named_and_ends_by_itself(arm, live):
    arm("slider")
    result = live.turn(0.4, 1.5)
    live.inject("safeguard-stop@0")
    live.says("speed_override", "safeguard-stop")
    live.at_rest()
    live.inject("none")
    assert live.outcome(result).error_code == 0


def test_an_unplugged_arm_is_noticed_at_rest_although_the_slider_answers_with_success(arm, live):
    arm("slider")
    live.ready()
    live.inject("arm-unplugged@0")
    live.says("speed_override", "arm-disconnected", "set_speed_slider")
    wait(lambda: live.override == 0, "override 0")
    live.inject("none")
    live.says("speed_override", "program-stopped")


def test_a_driver_that_starts_again_does_not_move_the_arm(arm, start, nodes, live):
    arm("slider")
    live.ready()
    nodes.stop("mock_cell")
    live.says("speed_override", "driver-lost")
    start(mock_cell={"controller": "slider", "output": "none"})
    assert live.override == 0
    wait(lambda: live.trigger("reset").success, "a reset once the driver is back")
    live.ready()


def test_a_camera_that_moved_holds_the_goal_until_reset(arm, live):
    faults = live.node.create_publisher(String, "human/fault", 1)
    arm("scaling")
    result = live.turn(0.4, 1.5)
    live.repeated.append(lambda: faults.publish(String(data="camera-moved: it was knocked")))
    live.says("speed_override", "camera-moved")
    live.repeated.clear()
    live.at_rest()
    time.sleep(0.3)
    assert live.override == 0 and not result.done() and live.trigger("reset").success
    assert live.outcome(result).error_code == 0
