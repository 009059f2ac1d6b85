"""A camera's pose from the floor that it sees, for recordings that give none."""

import numpy as np

from hamp_ros.compiled import Array
from hamp_ros.errors import HampError

_TRIALS = 400
_LEAST_SHARE = 0.05


def pose_above_floor(points: Array, rng: np.random.Generator) -> Array:
    """The optical frame in a world whose origin is on the floor under it, with x the way it looks.

    The floor is the largest plane that faces up and has next to nothing beneath it. The camera is taken
    to be upright, and to look level or down.
    """
    points = points[np.isfinite(points).all(axis=1) & (points[:, 2] > 0.1) & (points[:, 2] < 8)].astype(float)
    if len(points) < 500:
        raise HampError("the first frame has too few points to find the floor in")
    points = points[rng.choice(len(points), 4000)]
    thickness = 0.015 + 0.005 * points[:, 2] ** 2
    best, floor = _LEAST_SHARE, None
    for a, b, c in points[rng.integers(len(points), size=(_TRIALS, 3))]:
        up = _towards_camera(np.cross(b - a, c - a), a)
        height = (points - a) @ up
        share = np.mean(abs(height) < thickness) - 5 * np.mean(height < -3 * thickness)
        if -up[1] > 0.2 and abs(up[0]) < 0.4 and up[2] < 0.3 and share > best:
            best, floor = share, points[abs(height) < thickness]
    if floor is None:
        raise HampError("no floor can be found in the first frame")
    centre = floor.mean(axis=0)
    up = _towards_camera(np.linalg.svd(floor - centre, full_matrices=False)[2][2], centre)
    forward = np.cross(up, (1, 0, 0))
    forward = forward / np.linalg.norm(forward)
    pose = np.eye(4)
    pose[:3, :3], pose[2, 3] = (forward, np.cross(up, forward), up), -up @ centre
    return pose


def _towards_camera(normal: Array, point: Array) -> Array:
    return normal * -np.sign(normal @ point) / (np.linalg.norm(normal) + 1e-12)
