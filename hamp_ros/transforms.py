"""Rigid transforms as 4 x 4 matrices."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Points, Transform
from hamp_ros.errors import HampError

#: The optical frame (z forward, x right, y down) in a camera's link frame (x forward, z up).
OPTICAL = np.array([[0.0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]])


def from_rpy(xyz: ArrayLike = (0, 0, 0), rpy: ArrayLike = (0, 0, 0)) -> Transform:
    """From a position and URDF's fixed-axis roll, pitch and yaw."""
    (sr, sp, sy), (cr, cp, cy), (x, y, z) = np.sin(rpy).tolist(), np.cos(rpy).tolist(), np.ravel(xyz).tolist()
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, x],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, y],
            [-sp, cp * sr, cp * cr, z],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def from_quaternion(xyz: ArrayLike, xyzw: ArrayLike) -> Transform:
    """From a position and a quaternion, which must be finite and not zero."""
    if not (np.isfinite(xyz).all() and 1e-6 < np.linalg.norm(np.asarray(xyzw, float)) < np.inf):
        raise HampError(f"the position {xyz!r} with the quaternion {xyzw!r} is not a pose")
    pose = from_rpy(xyz)
    pose[:3, :3] = Rotation.from_quat(xyzw).as_matrix()
    return pose


def to_rpy(pose: Transform) -> list[float]:
    """Roll, pitch and yaw. At a pitch of 90 degrees, any of the equal answers."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return list(map(float, Rotation.from_matrix(pose[:3, :3]).as_euler("xyz")))


def to_quaternion(pose: Transform) -> list[float]:
    return list(map(float, Rotation.from_matrix(pose[:3, :3]).as_quat()))


def apply(pose: Transform, points: Points) -> Points:
    """Points (..., 3) from the pose's frame into its parent's."""
    return points @ pose[:3, :3].T + pose[:3, 3]
