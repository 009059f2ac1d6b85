"""A background for a recording that never shows the room empty, from what moves in it."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from hamp_ros.arrays import Depth, Mask, Points
from hamp_ros.perception.background.expected_view import View
from hamp_ros.perception.background.floor_fit import furthest_surfaces
from hamp_ros.perception.background.learning import camera_background
from hamp_ros.perception.background.model import CameraBackground
from hamp_ros.perception.camera.optics import normals_of, points_of
from hamp_ros.perception.detection.patches import find_patches, first_ages
from hamp_ros.perception.detection.segmentation import NO_ARM, PERSON, classify
from hamp_ros.transforms import apply

_LIMB = 0.02  # m² of a patch that moves
_LIMB_REACH = 0.7  # m across the floor from the middle of what moves, within which its owner's head is looked for
_BODY = 0.45  # m across the floor from a head, within which all but walls is that person: seated knees too
_OFTEN = 0.2  # of the frames, in which the motion must centre there
_WALL, _WALL_SHARE = 0.09, 0.05  # m from a wall's plane, and the share of the view that a wall fills away from people


def room_without_people(view: View, frames: Sequence[Depth]) -> CameraBackground | None:
    """The furthest surfaces, less the still parts of whoever moved. None if nothing moved. `view` is a bare floor."""
    if len(frames) < 2:
        return None
    far = furthest_surfaces(frames)
    learned = camera_background(view, frames, [NO_ARM] * len(frames))
    room = np.where(np.isfinite(learned.far), np.minimum(learned.far, np.where(far > 0, far, np.inf)), 0).astype(
        np.float32
    )
    behind = view._replace(
        near=ndimage.minimum_filter(np.where(room > 0, room, view.expected), 3), scatter=learned.noise
    )
    centres = []
    for depth in frames:
        patches, _ = find_patches(behind, depth, *classify(behind, depth, NO_ARM), first_ages(view))
        if (limbs := patches.established & (patches.area > _LIMB)).any():
            centres.append(patches.points_of(limbs)[:, :2])
    if not centres:
        return None
    points = apply(view.pose, points_of(room, view.grid))
    stays = _stays(centres)
    standing = classify(view, room, NO_ARM)[0] == PERSON
    standing &= ~_walls(view, room, points, _apart(points, stays) > _LIMB_REACH)
    standing = ndimage.binary_opening(standing, np.ones((3, 3)))
    heads = [_head(points[standing & (_apart(points, place[None]) < _LIMB_REACH)], place) for place in stays]
    body = standing & (_apart(points, np.array(heads).reshape(-1, 2)) < _BODY)
    return learned._replace(depth=np.where(body, np.float32(0), room), far=np.full_like(room, np.inf), calibrated=True)


def _apart(points: Points, places: Points) -> Depth:
    """For each cell, the distance across the floor to the nearest of the (k, 2) places."""
    return np.linalg.norm(points[:, :, None, :2] - places, axis=3).min(axis=2, initial=np.inf)


def _head(points: Points, otherwise: Points) -> Points:
    """The place on the floor under the highest of the points."""
    return np.median(points[points[:, 2] > points[:, 2].max() - 0.3, :2], axis=0) if len(points) else otherwise


def _stays(moving: Sequence[Points]) -> Points:
    """(k, 2) places round which limbs move for a good part of the time."""
    middles = np.array([np.median(rows, axis=0) for rows in moving])
    company = np.linalg.norm(middles[:, None] - middles, axis=2) < _LIMB_REACH
    return np.array([np.median(middles[near], axis=0) for near in company if near.mean() > _OFTEN]).reshape(-1, 2)


def _walls(view: View, room: Depth, points: Points, away: Mask) -> Mask:
    """The cells on upright planes that are large where they are `away` from people."""
    normals, smooth = normals_of(room, view.grid)
    normals, walls = normals @ view.pose[:3, :3].T, np.zeros(room.shape, bool)
    seeds = np.argwhere(away & smooth & (abs(normals[..., 2]) < 0.3))
    for v, u in seeds[:: len(seeds) // 60 + 1]:
        normal, centre = normals[v, u, :2], points[v, u, :2]
        for _ in range(3):
            on = abs((points[..., :2] - centre) @ normal) < _WALL
            if len(own := points[on & away & (abs(normals[..., 2]) < 0.5), :2]) < 10:
                break
            normal, centre = np.linalg.eigh(np.cov(own.T))[1][:, 0], own.mean(axis=0)
        walls |= on & (len(own) > _WALL_SHARE * room.size)
    return walls
