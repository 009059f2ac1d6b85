"""Writes what a cell's sensors and controller give as a standard MCAP bag."""

from pathlib import Path
from typing import Any, Self

import numpy as np
from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer

from hamp_ros.arrays import Spheres
from hamp_ros.bags import types
from hamp_ros.cell.schema import Cell
from hamp_ros.files import refuse_to_overwrite
from hamp_ros.perception.camera.frames import DepthImage
from hamp_ros.perception.camera.optics import optical_pose
from hamp_ros.robot.model import WORLD
from hamp_ros.transforms import to_quaternion

EPOCH = 1000.0  # s; the bag's clock at the run's time 0
_NONE = QosTime(0, 0)
_LATCHED = Qos(
    QosHistory.KEEP_LAST,
    1,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    _NONE,
    _NONE,
    QosLiveliness.AUTOMATIC,
    _NONE,
    False,
)


class BagWriter:
    def __init__(self, path: Path) -> None:
        refuse_to_overwrite(path)
        if path.is_dir():
            path.rmdir()
        self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
        self._store = types.typestore()
        self._connections: dict[str, Any] = {}

    def __enter__(self) -> Self:
        self._writer.open()
        return self

    def __exit__(self, *error: object) -> None:
        self._writer.close()

    def new(self, kind: str, *fields: Any) -> Any:
        return self._store.types[kind](*fields)

    def header(self, stamp: float, frame: str = "") -> Any:
        time = self.new("builtin_interfaces/msg/Time", *divmod(round((EPOCH + stamp) * 1e9), 10**9))
        return self.new("std_msgs/msg/Header", time, frame)

    def write(self, time: float, topic: str, kind: str, *fields: Any) -> None:
        if topic not in self._connections:
            qos = [_LATCHED] if topic == "/tf_static" else []
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._store, offered_qos_profiles=qos
            )
        data = self._store.serialize_cdr(self.new(kind, *fields), kind)
        self._writer.write(self._connections[topic], round((EPOCH + time) * 1e9), data)

    def depth(self, time: float, camera: str, stamp: float, image: DepthImage, namespace: str = "") -> None:
        lens, topic = image.lens, namespace or f"/{camera}/{camera}/depth"
        header = self.header(stamp, f"{camera}_depth_optical_frame")
        k = np.array([[lens.fx, 0, lens.cx, 0], [0, lens.fy, lens.cy, 0], [0, 0, 1, 0]])
        whole = self.new("sensor_msgs/msg/RegionOfInterest", 0, 0, 0, 0, False)
        optics = "plumb_bob", np.zeros(5), k[:, :3].ravel(), np.eye(3).ravel(), k.ravel(), 0, 0, whole
        self.write(time, f"{topic}/camera_info", types.INFO, header, lens.height, lens.width, *optics)
        pixels = image.depth.astype("<u2").view(np.uint8).ravel()
        self.write(
            time,
            f"{topic}/image_rect_raw",
            types.IMAGE,
            header,
            lens.height,
            lens.width,
            "16UC1",
            0,
            2 * lens.width,
            pixels,
        )

    def camera_poses(self, cell: Cell) -> None:
        transforms = []
        for name, camera in cell.cameras.items():
            pose = optical_pose(camera)
            shift = self.new("geometry_msgs/msg/Vector3", *pose[:3, 3])
            turn = self.new("geometry_msgs/msg/Quaternion", *to_quaternion(pose))
            fields = (
                self.header(0, WORLD),
                f"{name}_depth_optical_frame",
                self.new("geometry_msgs/msg/Transform", shift, turn),
            )
            transforms.append(self.new("geometry_msgs/msg/TransformStamped", *fields))
        self.write(0, "/tf_static", types.TF, transforms)

    def people(self, time: float, spheres: Spheres) -> None:
        fields = [
            self.new("sensor_msgs/msg/PointField", name, 4 * k, 7, 1)
            for k, name in enumerate(("x", "y", "z", "radius"))
        ]
        data = spheres.astype("<f4").view(np.uint8).ravel()
        layout = 1, len(spheres), fields, False, 16, len(data), data, True
        self.write(time, "/hamp/human/points", types.CLOUD, self.header(time, WORLD), *layout)
