"""The faces of the floor and of the listed boxes, as planes that several cameras must agree on.

They are not trusted to be where the cell file says: each has an offset and two tilts of its own in the fit.
"""

from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Boxes, Floats, Indices, Points, Transform
from hamp_ros.perception.camera.frames import DepthImage
from hamp_ros.perception.camera.optics import box_depths, points_of
from hamp_ros.transforms import apply

#: σ of a face's offset in m, and of its tilt about each of its axes in rad.
FACE_ERROR = np.array([0.02, 0.02, 0.02])
_SAMPLES = 600  # few, since a real camera's depth is warped alike over large parts of its view
_RANGE, _INSET = 3.5, 0.04  # m from the camera, and from a face's edges


class FacePoints(NamedTuple):
    measured: Points  # in the world frame, as are the next two
    expected: Points
    normals: Points
    face: Indices  # (k,) six times the box's number, plus the side's
    terms: Floats  # (k, 3) what a unit offset and each unit tilt of the face add along its normal


def face_points(still: DepthImage, pose: Transform, boxes: Boxes) -> FacePoints:
    """`still` is the room without the arm, in true metres."""
    depth = box_depths(still.lens, np.ascontiguousarray(pose), boxes)
    usable = np.flatnonzero((still.depth > 0) & (depth > 0) & (depth < _RANGE))
    usable = usable[np.linspace(0, len(usable) - 1, min(len(usable), _SAMPLES)).astype(int)]
    measured, expected = (
        apply(pose, points_of(image.clip(0, 100), still.lens).reshape(-1, 3)[usable]) for image in (still.depth, depth)
    )
    outside = np.concatenate([boxes[:, :3] - expected[:, None], expected[:, None] - boxes[:, 3:]], axis=2)
    box = outside.max(axis=2).argmin(axis=1)
    outside = outside[np.arange(len(box)), box]
    side = outside.argmax(axis=1)
    axes = (side[:, None] + np.arange(3)) % 3
    inner = np.where(np.arange(6) % 3 == axes[:, :1], -np.inf, outside).max(axis=1) < -_INSET
    along = np.take_along_axis(expected - (boxes[box, :3] + boxes[box, 3:]) / 2, axes[:, 1:], axis=1)
    normals = np.eye(3)[axes[:, 0]] * np.where(side < 3, -1, 1)[:, None]
    columns = measured, expected, normals, 6 * box + side, np.column_stack([np.ones(len(box)), along])
    return FacePoints(*(column[inner] for column in columns))
