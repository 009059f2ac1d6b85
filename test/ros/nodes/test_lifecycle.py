from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from std_srvs.srv import Trigger

from test.ros.nodes.live import wait


def change(live, node, transition):
    request = ChangeState.Request(transition=Transition(id=getattr(Transition, f"TRANSITION_{transition}")))
    return live.call(ChangeState, f"{node}/change_state", request).success


def test_an_inactive_override_is_0_and_the_goal_goes_on_when_it_is_active_again(arm, live):
    live.client(ChangeState, "speed_override/change_state")
    arm("scaling")
    result = live.turn(0.6, 3)
    assert not change(live, "speed_override", "ACTIVATE")  # it is active already, and lives on
    assert change(live, "speed_override", "DEACTIVATE")
    live.says("speed_override", "override-inactive")
    live.at_rest()
    assert live.override == 0 and not result.done()
    assert change(live, "speed_override", "ACTIVATE") and live.outcome(result).error_code == 0
    assert change(live, "speed_override", "ACTIVE_SHUTDOWN")
    wait(lambda: live.override == 0, "override 0")


def test_perception_and_the_task_can_wait_for_a_lifecycle_manager(start, live):
    live.client(ChangeState, "human_perception/change_state", "pick_place/change_state")
    live.client(Trigger, "start")
    start(
        mock_cell={"operator": "none"},
        human_perception={"input": "depth", "activate": False},
        speed_override={},
        pick_place={"activate": False, "autostart": True, "planner": "min-path"},
    )
    live.says("speed_override", "perception-inactive")
    assert change(live, "human_perception", "CONFIGURE") and change(live, "human_perception", "ACTIVATE")
    live.says("speed_override", "clear")
    live.says("pick_place", "inactive")
    assert "not in its lifecycle's active state" in live.trigger("start").message
    assert abs(live.at_rest() - live.robot.start).max() == 0
    assert change(live, "pick_place", "CONFIGURE") and change(live, "pick_place", "ACTIVATE")
    wait(lambda: live.speed > 0.1, "motion")
    assert change(live, "pick_place", "DEACTIVATE")
    live.at_rest()
    assert change(live, "pick_place", "ACTIVATE")
    live.says("pick_place", "stopped")
