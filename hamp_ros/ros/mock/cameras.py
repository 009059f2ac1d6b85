"""Publishes simulated frames as realsense2_camera would."""

import array

import numpy as np
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from hamp_ros.cell.schema import Cell
from hamp_ros.perception.camera.optics import points_of
from hamp_ros.ros.common.conversion import cloud, header
from hamp_ros.ros.common.node import HampNode, newest
from hamp_ros.ros.common.topics import camera_topic
from hamp_ros.sim.faults import Delivery


class MockCameras:
    def __init__(self, node: HampNode, cell: Cell, kind: str) -> None:
        self._kind = kind
        kinds = {"depth": Image, "info": CameraInfo} if kind == "depth" else {"cloud": PointCloud2}
        self._publishers = {
            (name, key): node.publisher(message, camera_topic(name, key), newest(2))
            for name in (cell.cameras if kind != "none" else ())
            for key, message in kinds.items()
        }

    def cloud(self, frame: Delivery) -> PointCloud2:
        """Untextured, so with four bytes of padding; misses are zeros."""
        points = points_of(frame.image.depth * 0.001, frame.image.lens).reshape(-1, 3)
        return cloud(np.pad(points, ((0, 0), (0, 1))), "xyz", frame.stamp)

    def send(self, name: str, message: PointCloud2, stamp: float) -> None:
        message.header = header(stamp, f"{name}_depth_optical_frame")
        self._publishers[name, "cloud"].publish(message)

    def publish(self, frame: Delivery) -> None:
        name, (depth, lens) = frame.camera, frame.image
        optical = f"{name}_depth_optical_frame"
        if self._kind == "cloud":
            self.send(name, self.cloud(frame), frame.stamp)
            return
        size = {"header": header(frame.stamp, optical), "width": lens.width, "height": lens.height}
        self._publishers[name, "info"].publish(
            CameraInfo(**size, k=np.array([lens.fx, 0, lens.cx, 0, lens.fy, lens.cy, 0, 0, 1]))
        )
        self._publishers[name, "depth"].publish(
            Image(**size, encoding="16UC1", step=2 * lens.width, data=array.array("B", depth.tobytes()))
        )
