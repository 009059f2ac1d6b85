"""One camera's pose against another's, from a still scene: point-to-plane ICP."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Points, Transform, Vector
from hamp_ros.errors import HampError
from hamp_ros.perception.detection.voxels import merge
from hamp_ros.transforms import apply

_STAGES, _ITERATIONS = (0.15, 0.06, 0.03), 15  # m within which points are paired
_VOXEL, _NEIGHBOURS = 0.02, 25  # for the normals
_MIN_OVERLAP, _MAX_RESIDUAL = 0.2, 0.012
_MAX_SHIFT, _MAX_TURN = 0.25, 0.2  # m and rad
_MIN_GRIP = 0.003  # the mean squared normal along the worst direction


class Registration(NamedTuple):
    correction: Transform  # applied in the world frame
    residual: float  # m, RMS along the normals
    overlap: float


def register(fixed: Points, moving: Points, camera: Vector) -> Registration:
    """Between points in the world frame. `camera` is the position of the one that saw `moving`."""
    target, source = (merge(np.pad(points, ((0, 0), (0, 1))), _VOXEL)[:, :3] for points in (fixed, moving))
    if min(len(target), len(source)) < 500:
        raise HampError("poor fit: a camera sees too few points within range")
    tree, correction = KDTree(target), np.eye(4)
    around = target[tree.query(target, _NEIGHBOURS)[1]]
    around -= around.mean(axis=1, keepdims=True)
    all_normals = np.linalg.eigh(around.transpose(0, 2, 1) @ around)[1][:, :, 0]
    for reach in np.repeat(_STAGES, _ITERATIONS):
        points = apply(correction, source)
        apart, nearest = tree.query(points, distance_upper_bound=reach)
        points, nearest, overlap = points[apart < reach], nearest[apart < reach], float(np.mean(apart < reach))
        normals = all_normals[nearest]
        misses, jacobian = (
            ((points - target[nearest]) * normals).sum(axis=1),
            np.hstack([np.cross(points, normals), normals]),
        )
        weighted = jacobian.T * np.maximum(1 - (2 * misses / reach) ** 2, 0) ** 2  # Tukey
        turn, shift = np.split(np.linalg.solve(weighted @ jacobian + np.eye(6), -weighted @ misses), 2)
        correction = np.block([[Rotation.from_rotvec(turn).as_matrix(), shift[:, None]], [np.eye(4)[3]]]) @ correction
    if overlap < _MIN_OVERLAP:
        raise HampError(f"poor fit: only {overlap:.0%} of the points pair up; measure the poses again")
    residual = float(np.sqrt(np.mean(misses**2)))
    moved, turned = (
        np.linalg.norm(apply(correction, camera) - camera),
        Rotation.from_matrix(correction[:3, :3]).magnitude(),
    )
    if residual > _MAX_RESIDUAL or moved > _MAX_SHIFT or turned > _MAX_TURN:
        raise HampError(
            f"poor fit: a residual of {1000 * residual:.0f} mm after moving the camera {moved:.2f} m and "
            f"{turned:.2f} rad; measure the poses again"
        )
    if np.linalg.eigvalsh(normals.T @ normals / len(normals))[0] < _MIN_GRIP:
        raise HampError("poor fit: the shared surfaces can slide along each other; put a turned box in view of both")
    return Registration(correction, residual, overlap)
