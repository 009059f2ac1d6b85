"""Perception for a driver that has ROS messages, live or recorded."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hamp_ros.arrays import Transform
from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError, Reason
from hamp_ros.messages.decoding import cloud_columns, depth_from, intrinsics_from, seconds
from hamp_ros.messages.transform_tree import TransformTree
from hamp_ros.perception.camera.frames import Cloud, Frame
from hamp_ros.perception.camera.optics import Intrinsics, optical_pose
from hamp_ros.perception.pipeline import Perception
from hamp_ros.robot.model import WORLD, Robot
from hamp_ros.safety.monitor import Body
from hamp_ros.transforms import OPTICAL

_TF_PERIOD = 0.5  # s between looks at a camera's transform


def is_optical(frame: str) -> bool:
    """By REP 103, any other frame has x forward and z up."""
    return "optical" in frame


def optical_pose_in(tree: TransformTree, frame: str) -> Transform:
    return tree.pose(frame) @ (np.eye(4) if is_optical(frame) else OPTICAL)


def decode_frame(message: Any, lens: Intrinsics | None, pose: Transform) -> Frame:
    """A PointCloud2, Image or CompressedImage. `pose` is that of the optical frame, for a cloud in the world frame."""
    if not hasattr(message, "fields"):
        if lens is None:
            raise HampError("its CameraInfo has not come")
        return depth_from(message, lens)
    frame = message.header.frame_id.lstrip("/")
    return Cloud(
        cloud_columns(message), np.linalg.inv(pose) if frame == WORLD else np.eye(4) if is_optical(frame) else OPTICAL.T
    )


class PerceptionInput:
    """`topics` gives each camera's topic. With a `tree`, poses come from TF and not from the cell."""

    def __init__(self, cell: Cell, robot: Robot | None, topics: Mapping[str, str], tree: TransformTree | None) -> None:
        self._cell, self._robot, self._topics, self._tree = cell, robot, topics, tree
        self._lenses: dict[str, Intrinsics] = {}
        self._poses: dict[str, Transform] = {}
        self._in_use: dict[str, Transform] = {}
        self._looked: dict[str, float] = {}
        self._unplaced = Reason("camera-silent", f"{', '.join(topics.values())}: no frame yet") if tree else None
        self.perception = Perception(
            changed(cell, {"perception": {"background": None}}) if tree else cell, robot, topics
        )

    def joint_state(self, now: float, message: Any) -> None:
        if self.perception.joints:
            self.perception.joints.add(now, seconds(message.header.stamp), message.name, message.position)

    def camera_info(self, now: float, camera: str, message: Any) -> None:
        try:
            self._lenses[camera] = intrinsics_from(message)
        except HampError as error:
            self._lenses.pop(camera, None)
            self.perception.streams[camera].refuse(now, "camera-invalid", str(error))

    def frame(self, now: float, camera: str, message: Any) -> None:
        """Take a PointCloud2 or a depth Image."""
        if self._tree and abs(now - self._looked.get(camera, -np.inf)) >= _TF_PERIOD:
            self._place(now, camera, message.header.frame_id, self._tree)
        if self._unplaced is None:
            try:
                self.perception.add(now, camera, seconds(message.header.stamp), self.decode(camera, message))
            except HampError as error:
                self.perception.streams[camera].refuse(now, "camera-invalid", str(error))

    def body(self, now: float) -> Body | Reason:
        return self._unplaced or self.perception.body(now)

    def decode(self, camera: str, message: Any) -> Frame:
        return decode_frame(message, self._lenses.get(camera), self.perception.streams[camera].view.pose)

    def _place(self, now: float, camera: str, frame: str, tree: TransformTree) -> None:
        self._looked[camera] = now
        try:
            pose = optical_pose(self._cell.cameras[camera]) if frame == WORLD else optical_pose_in(tree, frame)
        except HampError as error:
            self._poses.pop(camera, None)
            self._unplaced = Reason("camera-no-transform", f"{self._topics[camera]}: {error}")
            return
        if camera in self._poses and np.allclose(pose, self._poses[camera], atol=1e-4):
            return
        self._poses[camera] = pose
        if missing := [topic for name, topic in self._topics.items() if name not in self._looked]:
            self._unplaced = Reason("camera-silent", f"{', '.join(missing)}: no frame yet")
        elif len(self._poses) == len(self._topics):
            try:
                self._use_poses()
            except HampError as error:
                self._unplaced = Reason("background-refused", str(error))

    def _use_poses(self) -> None:
        """Trouble with TF must not make perception forget a person whom it has lost from sight."""
        same = all(np.allclose(self._poses[name], pose, atol=1e-4) for name, pose in self._in_use.items())
        if not (self._in_use and same):
            placed = Perception(self._cell, self._robot, self._topics, self._poses)
            placed.keep_hidden(self.perception)
            self.perception, self._in_use = placed, dict(self._poses)
        self._unplaced = None
