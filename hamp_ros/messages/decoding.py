"""Decodes ROS messages by their fields alone, so that live ones and those from a bag go the same way."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hamp_ros.arrays import Floats, Transform
from hamp_ros.errors import HampError, Reason
from hamp_ros.messages.compressed_depth import decompress_depth
from hamp_ros.messages.transform_tree import TransformTree as TransformTree
from hamp_ros.perception.camera.frames import DepthImage
from hamp_ros.perception.camera.optics import Intrinsics
from hamp_ros.robot.model import WORLD
from hamp_ros.safety.monitor import Body, Motion
from hamp_ros.transforms import apply, from_quaternion

MAX_POINTS = 4096 * 4096
MAX_BODY_SPHERES = 20_000
DEPTH_ENCODINGS = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}
_FLOATS = {7: "f4", 8: "f8"}  # PointField's codes


def seconds(time: Any) -> float:
    """Of a Time or a Duration."""
    return float(time.sec + 1e-9 * time.nanosec)


def pose_of(pose: Any) -> Transform:
    """Of a Pose or a Transform."""
    p, r = (pose.position, pose.orientation) if hasattr(pose, "position") else (pose.translation, pose.rotation)
    return from_quaternion([p.x, p.y, p.z], [r.x, r.y, r.z, r.w])


def cloud_columns(cloud: Any, names: Sequence[str] = ("x", "y", "z")) -> Floats:
    """Fields of a PointCloud2 as (k, len(names)) float32, whatever its layout."""
    fields = {field.name: field for field in cloud.fields}
    count, step = cloud.width * cloud.height, cloud.point_step
    row_step = cloud.row_step if cloud.height > 1 else cloud.width * step
    data = np.frombuffer(cloud.data, np.uint8)
    if count > MAX_POINTS:
        raise HampError(f"the cloud has {count} points, and the limit is {MAX_POINTS}")
    if count and (row_step < cloud.width * step or len(data) < (cloud.height - 1) * row_step + cloud.width * step):
        raise HampError(f"the cloud's {len(data)} bytes are too few for {cloud.width} x {cloud.height} points")
    if count == 0 and len(data):
        raise HampError(f"the cloud has no points, and {len(data)} bytes of data")
    for name in names:
        field = fields.get(name)
        if field is None or field.datatype not in _FLOATS or field.offset + int(_FLOATS[field.datatype][1]) > step:
            raise HampError(f"the cloud has no floating-point field '{name}' within its point_step")
    if count == 0:
        return np.empty((0, len(names)), np.float32)
    out = np.empty((cloud.height, cloud.width, len(names)), np.float32)
    for k, name in enumerate(names):
        kind = (">" if cloud.is_bigendian else "<") + _FLOATS[fields[name].datatype]
        with np.errstate(all="ignore"):
            out[:, :, k] = np.ndarray(out.shape[:2], kind, data.data, fields[name].offset, (row_step, step))
    return out.reshape(count, len(names))


def intrinsics_from(info: Any) -> Intrinsics:
    """Of a CameraInfo, from ROS 1 or 2."""
    k = np.array(info.k if hasattr(info, "k") else info.K, float)
    if not (np.isfinite(k).all() and k[0] >= 1 and k[4] >= 1 and abs(k).max() < 1e6 and info.width and info.height):
        raise HampError("the CameraInfo has no usable size and focal length")
    return Intrinsics(int(info.width), int(info.height), *map(float, k[[0, 4, 2, 5]]))


def depth_from(image: Any, lens: Intrinsics) -> DepthImage:
    """Of an Image or a CompressedImage."""
    if hasattr(image, "format"):
        if lens.width * lens.height > MAX_POINTS:
            raise HampError(f"the image is {lens.width} x {lens.height}; it may have 1 to {MAX_POINTS} pixels")
        return DepthImage(decompress_depth(image.format, bytes(image.data), lens.width, lens.height), lens)
    if image.encoding not in DEPTH_ENCODINGS:
        raise HampError(f"the image's encoding is '{image.encoding[:20]}'; depth is {', '.join(DEPTH_ENCODINGS)}")
    kind = np.dtype((">" if image.is_bigendian else "<") + DEPTH_ENCODINGS[image.encoding])
    data = np.frombuffer(image.data, np.uint8)
    if not 0 < image.width * image.height <= MAX_POINTS:
        raise HampError(f"the image is {image.width} x {image.height}; it may have 1 to {MAX_POINTS} pixels")
    if image.step < image.width * kind.itemsize or len(data) < image.step * image.height:
        raise HampError(f"the image's {len(data)} bytes are too few for {image.width} x {image.height} pixels")
    return DepthImage(np.ndarray((image.height, image.width), kind, data.data, 0, (image.step, kind.itemsize)), lens)


def motion_from(state: Any, names: Sequence[str]) -> Motion | Reason:
    """The reference of a JointTrajectoryControllerState, in the order of `names`."""
    theirs, point = list(state.joint_names), state.reference
    if not set(names) <= set(theirs) or not len(point.positions) == len(point.velocities) == len(theirs):
        return Reason("controller-invalid", "the controller's reference lacks a joint's position or velocity")
    order = [theirs.index(name) for name in names]
    accelerations = point.accelerations if len(point.accelerations) == len(theirs) else np.zeros(len(theirs))
    rows = (np.array(row, float)[order] for row in (point.positions, point.velocities, accelerations))
    return Motion(seconds(state.header.stamp), *rows)


def body_from(message: Any, tree: TransformTree, radius: float, source: str) -> Body | Reason:
    """From a cloud with x, y, z and radius, or from a tracker's PoseArray whose points are given `radius`."""
    try:
        if hasattr(message, "poses"):
            rows = [(pose.position.x, pose.position.y, pose.position.z, radius) for pose in message.poses]
            spheres = np.array(rows, float).reshape(-1, 4)
        else:
            spheres = cloud_columns(message, ("x", "y", "z", "radius")).astype(float)
        if len(spheres) > MAX_BODY_SPHERES:
            raise HampError(f"there are {len(spheres)} spheres, and the limit is {MAX_BODY_SPHERES}")
        if not (abs(spheres) < 100).all() or (spheres[:, 3] < 0).any():
            raise HampError("a value is NaN, absurd or a negative radius")
        if message.header.frame_id != WORLD:
            spheres[:, :3] = apply(tree.pose(message.header.frame_id), spheres[:, :3])
    except HampError as error:
        return Reason("human-data-invalid", f"{source}: {error}")
    return Body(seconds(message.header.stamp), spheres)
