"""The small things that have come to rest in the cell, as the `obstacles` topic: a cloud with one box a point."""

from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2

from hamp_ros.arrays import Boxes
from hamp_ros.errors import HampError
from hamp_ros.messages.decoding import cloud_columns
from hamp_ros.ros.common.conversion import cloud
from hamp_ros.ros.common.node import LATCHED, HampNode

_TOPIC, _FIELDS = "obstacles", ("x", "y", "z", "size_x", "size_y", "size_z")


class ObstaclePublisher:
    def __init__(self, node: HampNode) -> None:
        self._publisher = node.publisher(PointCloud2, _TOPIC, LATCHED)
        self._sent: Boxes | None = None

    def publish(self, boxes: Boxes, stamp: float) -> None:
        """If they have changed. The topic is latched and reliable, so every change arrives."""
        if boxes is not self._sent:
            self._sent, rows = boxes, np.hstack([(boxes[:, :3] + boxes[:, 3:]) / 2, boxes[:, 3:] - boxes[:, :3]])
            self._publisher.publish(cloud(rows, _FIELDS, stamp))


class ObstacleListener:
    def __init__(self, node: HampNode) -> None:
        self._node = node
        self.boxes: Boxes = np.empty((0, 6))
        node.poll(PointCloud2, _TOPIC, self._take, LATCHED)

    def _take(self, message: Any) -> None:
        try:
            centres, sizes = np.hsplit(cloud_columns(message, _FIELDS).astype(float), 2)
            if not ((abs(centres) < 100) & (sizes >= 0) & (sizes < 100)).all():
                raise HampError("a value is NaN, absurd or a negative size")
        except HampError as error:
            self._node.get_logger().error(f"{_TOPIC} is left as it was: {error}")
        else:
            self.boxes = np.hstack([centres - sizes / 2, centres + sizes / 2])
