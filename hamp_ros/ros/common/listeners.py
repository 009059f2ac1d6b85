"""Subscriptions that several nodes need."""

from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState, PointCloud2
from tf2_msgs.msg import TFMessage

from hamp_ros.errors import HampError, Reason
from hamp_ros.messages.decoding import body_from, cloud_columns, seconds
from hamp_ros.messages.transform_tree import TransformTree
from hamp_ros.perception.tracking import Human
from hamp_ros.ros.common.node import HampNode
from hamp_ros.safety.freshness import Newest
from hamp_ros.safety.joint_states import JointReadings

_SLOW_TIMEOUT = 1.0  # s, for the prediction and the occupancy


def listen_to_joints(node: HampNode, readings: JointReadings) -> None:
    def take(message: JointState) -> None:
        readings.add(node.now(), seconds(message.header.stamp), message.name, message.position)

    node.poll(JointState, "/joint_states", take, 20)


def listen_to_tf(node: HampNode) -> TransformTree:
    tree = TransformTree()
    node.poll(TFMessage, "/tf", tree.add, 20)
    node.create_subscription(
        TFMessage,
        "/tf_static",
        lambda message: tree.add(message, static=True),
        QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL),
    )
    return tree


class HumanListener:
    """The human topics, as a planner wants them. Messages are decoded only when a plan is due."""

    def __init__(self, node: HampNode, timeout: float) -> None:
        self._node = node
        self._newest: dict[str, Newest[Any]] = {}
        for kind, name in ((PointCloud2, "points"), (PointStamped, "predicted"), (PointCloud2, "occupancy")):
            topic = node.resolve_topic_name(f"human/{name}")
            self._newest[name] = Newest(topic, "human-data", timeout if name == "points" else _SLOW_TIMEOUT)
            node.poll(kind, f"human/{name}", self._keeper(name))

    def human(self, planner: str) -> Human | Reason:
        """Stale data is a reason, never an empty cell."""
        points = self._fresh("points")
        if isinstance(points, Reason):
            return points
        body = body_from(points, TransformTree(), 0.0, "human/points")
        if isinstance(body, Reason):
            return body
        human, needed = (
            Human(body.spheres),
            {"hamp-approximated": "predicted", "hamp-probabilistic": "occupancy"}.get(planner),
        )
        if needed is None or not len(body.spheres):
            return human
        message = self._fresh(needed)
        if isinstance(message, Reason):
            return message
        try:
            if needed == "predicted":
                human = human._replace(predicted=np.array([message.point.x, message.point.y, message.point.z]))
            else:
                human = human._replace(occupancy=cloud_columns(message, ("x", "y", "z", "probability")).astype(float))
        except HampError as error:
            return Reason("human-data-invalid", f"human/{needed}: {error}")
        sane = all((abs(part) < 100).all() for part in human if part is not None)
        return human if sane else Reason("human-data-invalid", f"human/{needed} gives NaN or absurd values")

    def _keeper(self, name: str) -> Any:
        return lambda message: self._newest[name].put(self._node.now(), seconds(message.header.stamp), message)

    def _fresh(self, name: str) -> Any:
        return self._node.clock_fault() or self._newest[name].get(self._node.now())
