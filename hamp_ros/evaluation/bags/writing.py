"""Writes what a cell's sensors and controller give as a standard MCAP bag."""

import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer

from hamp_ros.cell.schema import Cell
from hamp_ros.compiled import Array
from hamp_ros.errors import HampError
from hamp_ros.evaluation.bags import types
from hamp_ros.files import read_text, refuse_to_overwrite
from hamp_ros.perception.frames import DepthImage
from hamp_ros.perception.optics import Lens, optical_pose
from hamp_ros.robot.model import WORLD
from hamp_ros.safety.monitor import Body
from hamp_ros.sim.simulation import Simulation, Tick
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

    def people(self, time: float, spheres: Array) -> None:
        fields = [
            self.new("sensor_msgs/msg/PointField", name, 4 * k, 7, 1)
            for k, name in enumerate(("x", "y", "z", "radius"))
        ]
        data = spheres.astype("<f4").view(np.uint8).ravel()
        layout = 1, len(spheres), fields, False, 16, len(data), data, True
        self.write(time, "/hamp/human/points", types.CLOUD, self.header(time, WORLD), *layout)

    def watcher(self, cell: Cell, names: Sequence[str]) -> Callable[[Simulation, Tick], None]:
        """Records a simulation from its time 0. With exact perception, the body stands in for the cameras."""
        self.camera_poses(cell)

        def watch(simulation: Simulation, tick: Tick) -> None:
            if tick.time >= 0:
                self._tick(tick, names, simulation.monitor.holding)
                if simulation.perception is None and isinstance(tick.body, Body):
                    self.people(tick.time, tick.body.spheres)

        return watch

    def _tick(self, tick: Tick, names: Sequence[str], holding: bool) -> None:
        time, nothing, instant = tick.time, np.empty(0), self.new("builtin_interfaces/msg/Duration", 0, 0)
        if tick.joints is not None:
            self.write(
                time, "/joint_states", types.JOINTS, self.header(time), list(names), tick.joints, nothing, nothing
            )
        for frame in tick.frames:
            self.depth(time, frame.camera, frame.stamp, frame.image)
        point = "trajectory_msgs/msg/JointTrajectoryPoint"
        reference, blank = self.new(point, *tick.motion[1:], nothing, instant), self.new(point, *[nothing] * 4, instant)
        unused = self.new("trajectory_msgs/msg/MultiDOFJointTrajectoryPoint", [], [], [], instant)
        state = self.header(time), list(names), reference, *[blank] * 3, [], *[unused] * 4, tick.decision.override
        self.write(time, "/joint_trajectory_controller/controller_state", types.CONTROLLER, *state)
        self.write(time, "/hamp/holding", types.FLAG, holding)
        self.write(time, "/hamp/speed_override", "std_msgs/msg/Float64", tick.decision.override)


def pack_frames(folder: Path, bag: Path) -> None:
    """A folder of 16-bit PNGs in millimetres, with Open3D's intrinsics JSON beside them, as a 30 Hz bag."""
    from PIL import Image

    try:
        data = json.loads(read_text(next(folder.glob("*.json")), 100_000))
        k = [float(value) for value in data["intrinsic_matrix"]]
        lens = Lens(int(data["width"]), int(data["height"]), k[0], k[4], k[6], k[7])
    except (StopIteration, ValueError, KeyError, TypeError, IndexError, OverflowError) as error:
        raise HampError(f"{folder}: depth frames need a JSON file with width, height and intrinsic_matrix") from error
    with BagWriter(bag) as writer:
        for count, path in enumerate(sorted(folder.glob("*.png"), key=lambda path: (len(path.name), path.name))):
            try:
                with Image.open(path) as image:
                    fits = image.size == lens[:2] and image.mode.startswith("I") and math.prod(image.size) <= 4096**2
                    depth = np.array(image) if fits else None
            except (OSError, Image.DecompressionBombError) as error:
                raise HampError(f"{path}: cannot be read: {error}") from error
            if depth is None:
                raise HampError(f"{path}: is not a 16-bit image of {lens.width} x {lens.height}")
            writer.depth(count / 30, "camera", count / 30, DepthImage(depth, lens))
