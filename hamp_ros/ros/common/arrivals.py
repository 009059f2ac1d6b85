"""The `objects` topic: a MoveIt CollisionObject for each object that arrives at an infeed, or leaves it."""

from typing import Any

import numpy as np
from moveit_msgs.msg import CollisionObject

from hamp_ros.cell.loading import validated
from hamp_ros.cell.task import Item
from hamp_ros.cell.values import frame_name
from hamp_ros.errors import HampError, Reason
from hamp_ros.robot.model import WORLD
from hamp_ros.ros.common.node import HampNode
from hamp_ros.ros.moveit.scene import ADD, REMOVE, loose_pose, operation_of
from hamp_ros.task.arrivals import Arrivals
from hamp_ros.transforms import from_rpy, to_rpy

_BOX = 1


class ObjectListener:
    def __init__(self, node: HampNode, arrivals: Arrivals) -> None:
        self._node, self._arrivals = node, arrivals
        #: Why the last object was refused.
        self.refusal = ""
        node.create_subscription(CollisionObject, "objects", self._take, 100)

    def _take(self, message: Any) -> None:
        if operation_of(message) == REMOVE:
            return self._arrivals.remove(message.id)
        try:
            name, item = frame_name(message.id), _item(message)
        except (HampError, ValueError) as error:  # something is there, and nobody knows where
            return self._arrivals.task.abort(Reason("object-invalid", str(error)))
        try:
            return self._arrivals.add(name, item)
        except HampError as error:
            self.refusal = f"an object was refused: {error}"
            return self._node.get_logger().error(self.refusal)


def _item(message: Any) -> Item:
    """Its subframes whose names begin with `grasp` are poses of the tool's tip."""
    boxes = [one.dimensions for one in message.primitives if one.type == _BOX and len(one.dimensions) == 3]
    if operation_of(message) != ADD or len(boxes) != 1 or len(message.primitives) > 1 or message.meshes:
        raise HampError(f"{message.id} must be one box to add, or a removal")
    if message.header.frame_id.lstrip("/") != WORLD:
        raise HampError(f"{message.id} is in the frame '{message.header.frame_id}', not in {WORLD}")
    size = list(boxes[0])
    foot = next(map(loose_pose, message.primitive_poses), from_rpy()) @ from_rpy((0, 0, -size[2] / 2))
    subframes = zip(message.subframe_names, message.subframe_poses, strict=True)
    grasps = [np.linalg.solve(foot, loose_pose(pose)) for name, pose in subframes if name.startswith("grasp")]
    first, *others = (
        {"xyz": one[:3, 3].tolist(), "rpy": to_rpy(one)} for one in (loose_pose(message.pose) @ foot, *grasps)
    )
    return validated(Item, {**first, "size": size, "grasps": others}, message.id)
