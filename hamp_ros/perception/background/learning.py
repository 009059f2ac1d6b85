"""Learns a background from frames of the empty cell, and checks one before it is used."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import ndimage

from hamp_ros.arrays import Capsules, Depth, Floats, Mask
from hamp_ros.errors import HampError
from hamp_ros.perception.background.alignment import arm_missed, scale_advice, wrong_scale
from hamp_ros.perception.background.expected_view import RELIABLE, View
from hamp_ros.perception.background.model import Background, CameraBackground
from hamp_ros.perception.detection.holes import explain_holes
from hamp_ros.perception.detection.patches import find_patches, first_ages
from hamp_ros.perception.detection.segmentation import ARM, BEYOND, ITEM, NO_ARM, classify, share_of
from hamp_ros.perception.detection.voxels import merge
from hamp_ros.robot.model import Robot

FRAMES = 30
LASTING = 0.15  # of the frames, in which a surface must show to be background
MAX_HOLES = 0.25
_MAX_FLICKER = 0.7  # of the view: with more, too little is left by which to tell that the camera is covered or moved
MOSTLY = 0.6  # of the arm's spheres, or of the view: seeing through that much is no flaw of a sensor
_PERSON_AREA = 0.1  # m² of surface that the cell file does not explain
_NEAR_ARM = 0.5  # m beyond the arm's reach
_SMEAR = 2  # cells round the arm that may hold its flying pixels
_FILLED = 4  # cells: how far a surface is taken to go on behind what hid it


def camera_background(
    view: View, frames: Sequence[Depth], arms: Sequence[Capsules], lasting: float = LASTING
) -> CameraBackground:
    """Each cell's statistics over the frames in which neither the arm nor an object hid it. `view` is unlearned."""
    depths, covered = np.array(frames), np.zeros((len(frames), *view.near.shape), bool)
    for k, (depth, arm) in enumerate(zip(frames, arms, strict=True)):
        labels, _ = classify(view._replace(near=np.full_like(view.near, np.inf), items=view.items[:0]), depth, arm)
        explain_holes(view, depth, labels, arm)
        covered[k] = ndimage.maximum_filter(labels == ARM, 2 * _SMEAR + 1) | (classify(view, depth, NO_ARM)[0] == ITEM)
    open_frames = np.count_nonzero(~covered, axis=0)
    samples = np.sort(np.where(covered | (depths == 0), np.inf, depths), axis=0)
    count = np.count_nonzero(np.isfinite(samples), axis=0)
    known = count >= max(LASTING * len(frames), 2)
    rank = np.maximum(np.ceil(lasting * count).astype(int), 2) - 1
    with np.errstate(invalid="ignore"):
        near, sigma = _surface(samples, _ranked(samples, np.minimum(rank, count - 1)), view.noise)
        far, _ = _surface(samples, _ranked(samples, count - 1 - rank), view.noise)
        far = np.where(far - near > _thickness(near, view.noise), far, near)
        noise = _smoothed(np.where(known, sigma / near**2, 0), known)
    hidden = ndimage.maximum_filter(open_frames < len(frames) / 2, 2 * _SMEAR + 1)
    dropout = 1 - count / np.maximum(open_frames, 1)
    in_front = np.where(covered & (depths > 0), depths, np.inf).min(axis=0)
    filled = _filled(np.where(known, near, 0), np.where(np.isfinite(in_front), in_front, 0))
    near = np.where(known | (filled < view.expected), filled, 0)
    far = np.where(known & ~hidden, far, np.inf)
    images = near, far, noise.clip(0, 1), np.where(open_frames > 0, dropout, 0)
    depth, far, noise, dropout = (np.ascontiguousarray(image, np.float32) for image in images)
    return CameraBackground(depth, far, noise, dropout, view.pose, view.grid)


def _ranked(samples: Floats, rank: Floats) -> Depth:
    return np.take_along_axis(samples, np.clip(rank, 0, len(samples) - 1)[None], axis=0)[0]


def _thickness(depth: Depth, noise: float) -> Depth:
    """Samples that differ by less belong to one surface."""
    return 0.06 + 8 * noise * depth**2


def _surface(samples: Floats, seed: Depth, noise: float) -> tuple[Depth, Depth]:
    """The median and the σ of the sorted samples that lie on one surface with `seed`."""
    median = seed
    for _ in range(2):
        first = np.count_nonzero(samples < median - _thickness(median, noise), axis=0)
        last = np.count_nonzero(samples <= median + _thickness(median, noise), axis=0) - 1
        median = (_ranked(samples, (first + last) // 2) + _ranked(samples, (first + last + 1) // 2)) / 2
    members = abs(samples - median) <= _thickness(median, noise)
    squares = np.where(members, samples - median, 0) ** 2
    return median, np.sqrt(squares.sum(axis=0) / np.maximum(members.sum(axis=0) - 1, 1))


def _smoothed(sigma: Floats, known: Mask) -> Floats:
    """A few frames give a poor σ, and noise comes in patches, so each cell takes that of its neighbourhood.

    Where nothing is known, it is as in the noisier parts of the view.
    """
    share = ndimage.uniform_filter(known.astype(float), 5)
    smoothed = np.sqrt(ndimage.uniform_filter(sigma.astype(float) ** 2, 5).clip(0) / np.maximum(share, 0.04))
    return np.where(share > 0.3, smoothed, np.percentile(smoothed[known], 90) if known.any() else 0.0)


def _filled(depth: Depth, in_front: Depth) -> Depth:
    """Unknown cells take the nearest surface beside them, if that lies behind whatever hid them."""
    for _ in range(_FILLED):
        beside = ndimage.minimum_filter(np.where(depth > 0, depth, np.inf), 3)
        depth = np.where((depth == 0) & np.isfinite(beside) & (beside > in_front), beside, depth)
    return depth


class BackgroundLearner:
    """Collects `FRAMES` frames of a still scene from every camera."""

    def __init__(self, views: Mapping[str, View], scales: Mapping[str, float]) -> None:
        self._views, self._scales = views, scales
        self._frames: dict[str, list[Depth]] = {name: [] for name in views}
        self._arms: dict[str, list[Capsules]] = {name: [] for name in views}

    @property
    def complete(self) -> bool:
        return all(len(frames) >= FRAMES for frames in self._frames.values())

    def add(self, camera: str, depth: Depth, arm: Capsules) -> None:
        if len(self._frames[camera]) < FRAMES:
            self._frames[camera].append(depth)
            self._arms[camera].append(arm)

    def background(self) -> Background:
        return {name: self._learn(name, view) for name, view in self._views.items()}

    def _learn(self, name: str, view: View) -> CameraBackground:
        frames, arms = self._frames[name], self._arms[name]
        if len(frames) < FRAMES:
            raise HampError(f"{name} gave {len(frames)} of the {FRAMES} frames that learning needs")
        learned = camera_background(view, frames, arms, lasting=0.5)
        check_against_geometry(name, view, learned.depth)
        if np.median([arm_missed(view, *pair) for pair in zip(frames, arms, strict=True)]) > MOSTLY:
            raise HampError(f"{name} sees through the arm; check its depth unit, and run hamp calibrate")
        for depth, arm in zip(frames, arms, strict=True):
            labels, _ = classify(view, depth, arm)
            moved = (abs(depth - learned.depth) > 0.1 + 5 * view.noise * depth**2) & np.isfinite(learned.far)
            moved = ndimage.minimum_filter(moved & (depth > 0) & view.watched & (labels != ARM) & (labels != ITEM), 3)
            if (depth[moved] ** 2).sum() / (view.grid.fx * view.grid.fy) > _PERSON_AREA:
                raise HampError(f"something moved in front of {name} while it was learning; clear the cell")
        check_holes(name, view, learned)
        return learned._replace(depth_scale=self._scales[name])


def check_holes(name: str, view: View, learned: CameraBackground) -> None:
    if view.watched.any() and (share := np.mean(learned.dropout[view.watched] > 0.5)) > MAX_HOLES:
        raise HampError(f"{name} gives no depth for {share:.0%} of the cell; uncover it")
    if view.watched.any() and (share := np.mean(learned.dropout[view.watched] > RELIABLE)) > _MAX_FLICKER:
        raise HampError(f"{name} often gives no depth for {share:.0%} of the cell; check its light and its cable")


def check_against_geometry(name: str, view: View, depth: Depth) -> None:
    """Refuse depths that the floor and the boxes rule out. `view` is unlearned."""
    if factor := wrong_scale(depth, view.expected):
        raise HampError(f"{name} {scale_advice(factor)}")
    if (share := share_of(view, classify(view, depth.clip(0), NO_ARM)[0], BEYOND)) > MOSTLY:
        raise HampError(
            f"{name} sees through {share:.0%} of the floor and the obstacles; "
            "check its depth unit, and run hamp calibrate"
        )


def check_background(
    background: Background, views: Mapping[str, View], scales: Mapping[str, float], robot: Robot | None
) -> None:
    """Refuse one that is of other cameras, or that may hide something of a person's size near the arm."""
    for name, view in views.items():
        learned = background.get(name)
        if learned is None and background and all(one.calibrated for one in background.values()):
            continue  # it was not in the recording, so the cell's geometry stands in
        same = learned and np.allclose(learned.grid, view.grid) and np.allclose(learned.pose, view.pose, atol=0.002)
        if not (learned and same and abs(learned.depth_scale - scales[name]) < 0.002):
            raise HampError(f"the background was not learned with {name} as it is now; learn it again")
        if learned.calibrated:
            continue
        depth = learned.depth.clip(0)
        check_against_geometry(name, view, depth)
        if robot:
            patches, _ = find_patches(view, depth, *classify(view, depth, NO_ARM), first_ages(view))
            points = merge(patches.points, 0.05)[:, :3]
            near = points[np.linalg.norm(points - robot.base, axis=1) < robot.reach + _NEAR_ARM]
            if len(near) * 0.05**2 > _PERSON_AREA:
                where = ", ".join(f"{value:.2f}" for value in np.median(near, axis=0))
                raise HampError(
                    f"the background of {name} holds something of a person's size near the arm, at ({where}); clear "
                    "the cell and learn again. If it is furniture, or the camera's pose is off, run hamp calibrate"
                )
