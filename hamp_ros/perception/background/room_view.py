"""What a camera would see of the floor and the obstacles."""

import numpy as np

from hamp_ros.arrays import Boxes, Depth, Transform, Triangles
from hamp_ros.perception.camera.optics import Intrinsics, box_depths
from hamp_ros.perception.camera.rendering import NEAR, draw_triangles
from hamp_ros.transforms import apply


def room_depths(lens: Intrinsics, pose: Transform, boxes: Boxes, triangles: Triangles) -> Depth:
    """From the optical frame at `pose`; infinite where there is nothing."""
    depth = box_depths(lens, pose, boxes)
    if len(triangles):
        ahead = _ahead(apply(np.linalg.inv(pose), triangles))
        draw_triangles(depth, lens, ahead, np.zeros(len(ahead), np.int64), np.eye(4)[None, :3].copy())
    return depth


def _ahead(triangles: Triangles) -> Triangles:
    """A wall that runs past the camera is cut where it comes too near to be drawn."""
    from trimesh.intersections import slice_faces_plane

    faces, up = np.arange(3 * len(triangles)).reshape(-1, 3), np.array([0, 0, 1.0])
    vertices, faces = slice_faces_plane(triangles.reshape(-1, 3), faces, up, 1.01 * NEAR * up)[:2]
    return np.ascontiguousarray(vertices[faces], float).reshape(-1, 3, 3)
