"""A pinhole camera in the cell, and what it would see of boxes."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hamp_ros.arrays import Boxes, Depth, Floats, Mask, Transform
from hamp_ros.cell.schema import Camera
from hamp_ros.compiled import kernel
from hamp_ros.transforms import OPTICAL

_GRID_WIDTH = 212  # cells; one is 18 mm wide at 2 m from a D435
_FLAT = 0.008  # 1/m between a cell and the mean round it: about two σ of a D435's noise


class Intrinsics(NamedTuple):
    """Intrinsics as in CameraInfo: pixel (u, v) looks along ((u - cx) / fx, (v - cy) / fy, 1)."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float


def intrinsics_of(camera: Camera, size: tuple[int, int] | None = None) -> Intrinsics:
    width, height = size or camera.resolution
    across, down = (2 * math.tan(angle / 2) for angle in camera.field_of_view)
    return Intrinsics(width, height, width / across, height / down, (width - 1) / 2, (height - 1) / 2)


def grid_of(camera: Camera) -> Intrinsics:
    """The coarse image onto which every frame of this camera is pooled."""
    width = min(_GRID_WIDTH, camera.resolution[0] // 2)
    return intrinsics_of(camera, (width, max(round(width * camera.resolution[1] / camera.resolution[0]), 8)))


def optical_pose(camera: Camera) -> Transform:
    return camera.matrix() @ OPTICAL


def points_of(depth: Depth, lens: Intrinsics) -> Floats:
    """A depth image as (height, width, 3) points in the optical frame."""
    x = (np.arange(lens.width) - lens.cx) / lens.fx
    y = (np.arange(lens.height) - lens.cy) / lens.fy
    return np.stack([depth * x, depth * y[:, None], depth], axis=2)


def normals_of(depth: Depth, lens: Intrinsics) -> tuple[Floats, Mask]:
    """(height, width, 3) unit normals in the optical frame, towards the camera, and where the surface is smooth."""
    valid = np.isfinite(depth) & (depth > 0)
    inverse = np.where(valid, 1 / np.where(valid, depth, 1), 0)  # on a plane it is linear across the image
    blurred = ndimage.uniform_filter(inverse, 5)
    points = points_of(1 / np.maximum(blurred, 1e-3), lens)
    normals = np.cross(np.gradient(points, axis=0), np.gradient(points, axis=1))
    normals /= np.linalg.norm(normals, axis=2, keepdims=True) + 1e-12
    smooth = ndimage.maximum_filter(abs(inverse - blurred), 3) < _FLAT
    return normals, smooth & ndimage.minimum_filter(valid, 7, mode="constant")


@kernel
def box_depths(lens: Intrinsics, pose: Transform, boxes: Boxes) -> Depth:
    """The depth at which each pixel's ray enters the first box: 0 inside one, infinite for a miss."""
    out = np.empty((lens.height, lens.width), np.float32)
    slope = np.empty(3)
    for v in range(lens.height):
        for u in range(lens.width):
            x, y, nearest = (u - lens.cx) / lens.fx, (v - lens.cy) / lens.fy, np.inf
            for k in range(3):
                slope[k] = 1.0 / (pose[k, 0] * x + pose[k, 1] * y + pose[k, 2] + 1e-30)
            for b in range(len(boxes)):
                enters, leaves = 0.0, nearest
                for k in range(3):
                    low, high = (boxes[b, k] - pose[k, 3]) * slope[k], (boxes[b, k + 3] - pose[k, 3]) * slope[k]
                    enters, leaves = max(enters, min(low, high)), min(leaves, max(low, high))
                if enters < leaves:
                    nearest = enters
            out[v, u] = nearest
    return out


@kernel
def in_optical_frame(pose: Transform, x: float, y: float, z: float) -> tuple[float, float, float]:
    x, y, z = x - pose[0, 3], y - pose[1, 3], z - pose[2, 3]
    return (
        pose[0, 0] * x + pose[1, 0] * y + pose[2, 0] * z,
        pose[0, 1] * x + pose[1, 1] * y + pose[2, 1] * z,
        pose[0, 2] * x + pose[1, 2] * y + pose[2, 2] * z,
    )
