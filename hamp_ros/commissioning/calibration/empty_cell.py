"""Refuses a calibration recording with a person in it, who would become part of the background."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from hamp_ros.arrays import Capsules, Depth, Points, Vector
from hamp_ros.errors import HampError
from hamp_ros.perception.background.expected_view import View
from hamp_ros.perception.background.model import Background, CameraBackground
from hamp_ros.perception.camera.optics import points_of
from hamp_ros.perception.detection.patches import Patches, find_patches, first_ages
from hamp_ros.perception.detection.segmentation import NO_ARM, classify
from hamp_ros.perception.detection.voxels import merge
from hamp_ros.robot.model import Robot
from hamp_ros.transforms import apply

_AGAIN = "record again with nobody in view"
_BODY_AREA, _BODY_LENGTH = 0.1, 0.55  # m² and m of one patch that moves
_STAYED_AREA = 0.3  # m² that stood for part of the recording: more than a chair or a small arm
_NEAR_ARM = 1.0  # m beyond its reach
_HEAD_HEIGHTS = (1.1, 2.1)  # m: seated to tall
_HEAD, _SHOULDERS = (0.12, 0.34), (0.36, 0.95)  # m across


def refuse_moving_people(name: str, view: View, shots: Sequence[tuple[float, Depth, Capsules]]) -> None:
    """`view` holds the learned background, and each shot is a time, a frame and the arm."""
    for time, depth, arm in shots:
        patches = _patches(view, depth, arm)
        length = (patches.bounds[:, 3:] - patches.bounds[:, :3]).max(axis=1, initial=0)
        for box in patches.bounds[(patches.area > _BODY_AREA) & (length > _BODY_LENGTH)][:1]:
            raise HampError(
                f"a person, or something as large, moves in view of {name} at {_place((box[:3] + box[3:]) / 2)}, "
                f"{time:.1f} s into the recording; {_AGAIN}"
            )


def refuse_still_people(background: Background, bare: Mapping[str, View], robot: Robot) -> list[str]:
    """Somebody who stood for part of the recording, or a head on shoulders. Returns notes on what was let pass."""
    notes = [note for name, one in background.items() for note in _came_and_went(name, one, bare[name], robot)]
    unlisted = np.vstack([_patches(bare[name], one.depth.clip(0), NO_ARM).points for name, one in background.items()])
    points = merge(unlisted, 0.03)[:, :3]
    if (head := _head(points[np.linalg.norm(points - robot.base, axis=1) < robot.reach + _NEAR_ARM])) is not None:
        raise HampError(
            f"a person, or something with a head and shoulders, stands at {_place(head)}; {_AGAIN}, "
            "or list it under obstacles if it is a fixture"
        )
    within = points[np.linalg.norm(points - robot.base, axis=1) < robot.reach]
    if len(within) * 0.03**2 > _BODY_AREA:
        notes.append(
            f"Surfaces that the cell file does not list lie within the arm's reach, "
            f"round {_place(np.median(within, axis=0))}. "
            "They are background now, but the planners avoid only what is listed under obstacles."
        )
    return notes


def _patches(view: View, depth: Depth, arm: Capsules) -> Patches:
    return find_patches(view, depth, *classify(view, depth, arm), first_ages(view))[0]


def _came_and_went(name: str, learned: CameraBackground, view: View, robot: Robot) -> list[str]:
    points, notes = apply(view.pose, points_of(learned.depth, view.grid)), []
    inside = ((points > view.workspace[:3]) & (points < view.workspace[3:])).all(axis=2)
    inside &= np.linalg.norm(points - robot.base, axis=2) < robot.reach + _NEAR_ARM
    changed = inside & (learned.depth > 0) & np.isfinite(learned.far) & (learned.far > learned.depth + 0.1)
    parts, count = ndimage.label(ndimage.binary_opening(changed, np.ones((4, 4))))
    for cells in (parts == k + 1 for k in range(count)):
        area, where = (
            (learned.depth[cells] ** 2).sum() / (view.grid.fx * view.grid.fy),
            _place(points[cells].mean(axis=0)),
        )
        if area > _STAYED_AREA:
            raise HampError(f"a person, or something as large, stood at {where} for part of the recording; {_AGAIN}")
        if area > _BODY_AREA / 2:
            notes.append(f"{name} saw something at {where} for only part of the recording. It is background now.")
    return notes


def _head(points: Points) -> Vector | None:
    """The top of something that stands free, as wide as a head and then, from 0.22 m down, as shoulders and a trunk."""
    tree = KDTree(points[:, :2])

    def width(top: Vector, radius: float, high: float, low: float, fewest: int) -> float:
        near = points[tree.query_ball_point(top[:2], radius)]
        band = near[(near[:, 2] <= top[2] - high) & (near[:, 2] >= top[2] - low), :2]
        return float(np.percentile(pdist(band[:: len(band) // 150 + 1]), 98)) if len(band) >= fewest else 0.0

    for top in points[(points[:, 2] > _HEAD_HEIGHTS[0]) & (points[:, 2] < _HEAD_HEIGHTS[1])]:
        if points[tree.query_ball_point(top[:2], 0.25), 2].max() > top[2]:
            continue
        head, shoulders = width(top, 0.4, 0, 0.16, 25), width(top, 0.7, 0.22, 0.55, 100)
        if _HEAD[0] < head < _HEAD[1] and max(_SHOULDERS[0], 1.4 * head) < shoulders < _SHOULDERS[1]:
            return top
    return None


def _place(point: Vector) -> str:
    return f"({', '.join(f'{value:.2f}' for value in point)})"
