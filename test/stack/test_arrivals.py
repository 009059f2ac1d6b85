import numpy as np
from moveit_msgs.msg import CollisionObject
from shape_msgs.msg import SolidPrimitive

from hamp_ros.cell.loading import changed
from test.ros.nodes.conftest import nodes, start  # noqa: F401
from test.ros.nodes.live import NOBODY, wait


def test_an_announced_object_is_fetched_unless_it_is_outside_the_infeed(start, live, cell, robot):  # noqa: F811
    belt = {"belt": {"min": [0.5, -0.2, 0.895], "max": [0.6, 0.2, 1.08]}}
    ours = changed(cell, {"task": {"objects": dict.fromkeys(cell.job.objects), "infeeds": belt}})
    objects, live.people = live.node.create_publisher(CollisionObject, "objects", 10), NOBODY
    task = {"autostart": True, "gripper": "none"}
    start(ours, mock_cell={"operator": "none", "output": "none"}, speed_override={}, watchdog={}, pick_place=task)
    live.says("pick_place", "idle", "0 of 0")
    wait(objects.get_subscription_count, "the task")
    for name, y in (("astray", 0.5), ("peg", 0.1)):
        message = CollisionObject(id=name, primitives=[SolidPrimitive(type=1, dimensions=[0.04, 0.04, 0.175])])
        message.header.frame_id, at = "world", message.pose.position
        at.x, at.y, at.z = 0.55, y, 0.895 + 0.175 / 2
        objects.publish(message)
    live.says("pick_place", "idle", "1 of 1", "astray lies in no infeed")
    assert min(np.linalg.norm(robot.pose(q)[:3, 3] - (0.55, 0.1, 1.071)) for _, q in list(live.trace)) < 0.002
