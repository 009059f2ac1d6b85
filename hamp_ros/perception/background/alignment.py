"""Checks that what a camera sees agrees with what is known: its depth scale, its pose and the arm."""

import numpy as np
from scipy import ndimage

from hamp_ros.arrays import Capsules, Depth, Labels
from hamp_ros.compiled import kernel
from hamp_ros.perception.background.expected_view import RANGE, View
from hamp_ros.perception.background.model import CameraBackground
from hamp_ros.perception.camera.optics import in_optical_frame, normals_of, points_of
from hamp_ros.perception.detection.segmentation import BACKGROUND, BEYOND

MAX_SCALE_ERROR = 0.1  # more is a wrong unit or setting
_SAME_RATIO = 0.05  # in the logarithm: cells that agree on a scale
_AGREEING = 0.4  # of the cells; the rest may be furniture that is not listed
_ARM_SLACK = 0.1  # m behind a sphere, from where a camera sees through it
_FEWEST_SPHERES = 5
_SAMPLES, _FEWEST_SAMPLES = 1200, 200  # cells of the background that the drift is fitted to
_MEMORY, _PERIOD = 15, 8  # frames that are averaged, and between fits
_LEVER = 2.5  # m: drift is judged at the background, or at this depth if that is further
_SHARED_ERROR = 0.01  # m, as a σ of each sample: errors that averaging does not remove
_EXPECTED_DRIFT = 0.01  # rad, m and share of the scale; it holds the directions that the surfaces cannot fix


def wrong_scale(depth: Depth, expected: Depth) -> float | None:
    """The factor by which the depths are too large, if one factor far from 1 explains much of the view."""
    valid = (depth > 0) & (expected > 0) & (expected < RANGE)
    if np.count_nonzero(valid) < 0.1 * depth.size:
        return None
    ratios = np.sort(np.log(depth[valid] / expected[valid]))
    counts = np.searchsorted(ratios, ratios + 2 * _SAME_RATIO) - np.arange(len(ratios))
    factor = float(np.exp(ratios[counts.argmax() + counts.max() // 2]))
    unscaled = np.mean(abs(ratios) < _SAME_RATIO)
    agreed = counts.max() / len(ratios) > max(_AGREEING, 3 * unscaled)
    return factor if agreed and abs(factor - 1) > MAX_SCALE_ERROR else None


def scale_advice(factor: float) -> str:
    return f"gives depths {factor:.3g} times as large as they are; check its depth unit and the driver's settings"


@kernel
def arm_missed(view: View, depth: Depth, arm: Capsules) -> float:
    """The share of the arm's spheres in view that the camera sees straight through; 0 if too few can be judged."""
    grid, judged, missed = view.grid, 0, 0
    for i in range(len(arm)):
        x, y, z = in_optical_frame(view.pose, arm[i, 3], arm[i, 4], arm[i, 5])
        column, row = x / z * grid.fx + grid.cx + 0.5, y / z * grid.fy + grid.cy + 0.5
        if not (z > 0 and 1 <= column < grid.width - 1 and 1 <= row < grid.height - 1):
            continue
        nearest = np.inf
        for v in range(int(row) - 1, int(row) + 2):
            for u in range(int(column) - 1, int(column) + 2):
                nearest = min(nearest, depth[v, u] if depth[v, u] > 0 else np.inf)
        if z - arm[i, 6] - _ARM_SLACK < nearest < np.inf:  # else it is hidden, or gives no depth
            judged, missed = judged + 1, missed + (nearest > z + arm[i, 6] + _ARM_SLACK)
    return missed / judged if judged >= _FEWEST_SPHERES else 0.0


class DriftEstimator:
    """Fits a small motion of the camera, and a change of scale, to the mean offsets from the learned background.

    For a surface point p with normal n in the optical frame, a turn w, a shift t and a scale s offset it by
    n . (w x p + t + s p).
    """

    def __init__(self, view: View, learned: CameraBackground) -> None:
        steady = (learned.depth > 0) & (learned.far == learned.depth) & view.watched
        normals, smooth = normals_of(learned.depth, view.grid)
        cells = np.flatnonzero(ndimage.minimum_filter(steady, 3) & smooth)
        self._cells = cells[:: max(len(cells) // _SAMPLES, 1)]
        points = points_of(learned.depth, view.grid).reshape(-1, 3)[self._cells]
        normals, self._expected = normals.reshape(-1, 3)[self._cells], points[:, 2]
        along = (normals * points).sum(axis=1)
        sigma = np.maximum(learned.noise.ravel()[self._cells], view.noise) * self._expected**2
        weights = 1 / (_SHARED_ERROR + sigma)
        self._jacobian = np.column_stack([np.cross(points, normals), normals, along]) * weights[:, None]
        self._to_normal, self._gate = along / self._expected * weights, 0.1 + 4 * sigma
        self._levers = points[::10] * np.minimum(1, _LEVER / points[::10, 2:])
        self.reset()

    def reset(self) -> None:
        self._offsets, self._weights, self._frames = np.zeros(len(self._cells)), np.zeros(len(self._cells)), 0
        #: How far the camera's points now lie from where they should, in m.
        self.drift = 0.0

    def add(self, depth: Depth, labels: Labels) -> None:
        offsets, seen = depth.ravel()[self._cells] - self._expected, labels.ravel()[self._cells]
        usable = ((seen == BACKGROUND) | (seen == BEYOND)) & (abs(offsets) < self._gate)
        self._offsets += (np.where(usable, offsets, 0) - self._offsets) / _MEMORY
        self._weights += (usable - self._weights) / _MEMORY
        self._frames += 1
        if self._frames % _PERIOD == 0 and self._frames > _MEMORY and self._weights.sum() > _FEWEST_SAMPLES:
            self._fit()

    def _fit(self) -> None:
        residuals, motion = self._offsets / np.maximum(self._weights, 1e-6) * self._to_normal, np.zeros(7)
        for _ in range(3):  # Cauchy weights, so that something that was pushed aside is no drift
            weighted = self._jacobian.T * (self._weights / (1 + (2 * (residuals - self._jacobian @ motion)) ** 2))
            motion = np.linalg.solve(weighted @ self._jacobian + np.eye(7) / _EXPECTED_DRIFT**2, weighted @ residuals)
        moved = np.cross(motion[:3], self._levers) + motion[3:6] + motion[6] * self._levers
        self.drift = float(np.median(np.linalg.norm(moved, axis=1)))
