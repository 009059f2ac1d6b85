"""A camera's pose from the floor that it sees, for recordings that give none."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from hamp_ros.arrays import Depth, Points, Transform, Vector
from hamp_ros.errors import HampError
from hamp_ros.perception.camera.optics import Intrinsics, normals_of, points_of

_TRIALS, _POINTS = 150, 6000
_LOOSE_FITS, _CLOSE_FITS = 3, 5  # the later ones leave out the furthest points, which are those of feet
_LEAST_SHARE = 0.05  # of the view
_PARALLEL = 0.9  # the cosine between a point's own normal and the plane's
_BENEATH = 0.02  # the share of the view that may lie under the floor, as reflections do
_LEAST_WIDTH = 0.12  # m of σ across the floor's narrower direction, without which its tilt is not fixed


def furthest_surfaces(frames: Sequence[Depth]) -> Depth:
    """What is left of the room when all that moves has been out of the way."""
    return np.sort(frames, axis=0)[-1 - len(frames) // 5]


def pose_above_floor(frames: Sequence[Depth], grid: Intrinsics, rng: np.random.Generator) -> tuple[Transform, float]:
    """The optical frame in a world whose origin is on the floor under it, with x the way it looks.

    Also returns the floor's share of the view.
    The floor is the largest plane that faces up and has next to nothing beneath it. Only points whose own surface
    is level count for it, so a plane through many people's legs does not. The camera is taken to be upright, and to
    look level or down.
    """
    depth = ndimage.median_filter(furthest_surfaces(frames), 3) if len(frames) else np.zeros((1, 1))
    cells = np.flatnonzero((depth > 0.1) & (depth < 8))
    if len(cells) < 500:
        raise HampError("its frames have too few points to find the floor in")
    cells = rng.choice(cells, _POINTS)
    points, normals = (rows.reshape(-1, 3)[cells] for rows in (points_of(depth, grid), normals_of(depth, grid)[0]))
    thickness = 0.015 + 0.005 * points[:, 2] ** 2
    best, floor = _LEAST_SHARE, None
    for k in rng.permutation(np.flatnonzero(_faces_up(normals.T)))[:_TRIALS]:
        up, centre = normals[k], points[k]
        for turn in range(_LOOSE_FITS + _CLOSE_FITS):
            off = abs((points - centre) @ up) / thickness
            on = (off < 1) & (normals @ up > _PARALLEL)
            if on.sum() < 20:
                width = 0.0
                break
            up, centre, width = _plane(points[on & (off <= (1 if turn < _LOOSE_FITS else 1.5 * np.median(off[on])))])
        beneath = np.mean((points - centre) @ up < -3 * thickness)
        if _faces_up(up) and beneath < _BENEATH and width > _LEAST_WIDTH and on.mean() > best:
            best, floor = float(on.mean()), (up, centre)
    if floor is None:
        raise HampError(
            f"no floor can be found: none that faces up fills {_LEAST_SHARE:.0%} of the view with nothing beneath"
        )
    up, centre = floor
    forward = np.cross(up, (1, 0, 0))
    forward = forward / np.linalg.norm(forward)
    pose = np.eye(4)
    pose[:3, :3], pose[2, 3] = (forward, np.cross(up, forward), up), -up @ centre
    return pose, best


def _faces_up(normal: Points) -> Points:
    return (-normal[1] > 0.2) & (abs(normal[0]) < 0.4) & (normal[2] < 0.3)


def _plane(points: Points) -> tuple[Vector, Vector, float]:
    """Its normal towards the camera, its centre, and σ across its narrower direction.

    A plane is linear in disparity, where a stereo camera's noise is even. Fitted to the points, it leans to the rays.
    """
    rays = points / points[:, 2:]
    normal = np.linalg.lstsq(rays, 1 / points[:, 2], rcond=None)[0]
    on_it = rays / (rays @ normal)[:, None]
    width = np.sqrt(max(np.linalg.eigvalsh(np.cov(on_it.T))[1], 0))
    return -normal / np.linalg.norm(normal), on_it.mean(axis=0), float(width)
