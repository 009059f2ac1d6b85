"""Tells the holes that every stereo camera has from those that could hide a person."""

import math

import numpy as np

from hamp_ros.arrays import Capsules, Depth, Labels, Mask
from hamp_ros.compiled import kernel
from hamp_ros.perception.background.expected_view import View
from hamp_ros.perception.camera.optics import in_optical_frame
from hamp_ros.perception.detection.segmentation import ARM, BLIND, ITEM, PERSON, UNSURE

_UNTEXTURED = 3.0  # times the usual noise
_SHADOW_FACTOR, _SHADOW_CELLS = 1.5, 2  # matching windows widen a shadow: by this much, on real D435 frames


@kernel
def explain_holes(view: View, depth: Depth, labels: Labels, arm: Capsules) -> Depth:
    """Label anew the holes on the arm, and in the stereo shadow of anything in front of the background.

    A shadow is f b (1 / z - 1 / z_background) wide, along a row, on either side as the camera may hang upside down.
    Returns the depths, with the arm's in the holes that it accounts for.
    """
    grid, far, filled = view.grid, view.far, depth.copy()
    for v in range(grid.height):
        for u in range(grid.width):
            label = labels[v, u]
            if not (ITEM <= label <= PERSON or label == UNSURE) or depth[v, u] == 0:
                continue
            for side in (-1, 1):
                x, d = u + side, depth[v, u]
                while 0 <= x < grid.width and depth[v, x] == 0:
                    if abs(x - u) > _shadow_width(grid.fx * view.baseline, d, far[v, x]):
                        break
                    if labels[v, x] != ARM:
                        labels[v, x], filled[v, x] = (ARM, d) if label == ARM else (UNSURE, np.float32(0))
                    x += side
    for i in range(len(arm)):
        a, b, z = in_optical_frame(view.pose, arm[i, 3], arm[i, 4], arm[i, 5])
        if z < 2 * arm[i, 6]:
            continue
        column, row, radius = a / z * grid.fx + grid.cx, b / z * grid.fy + grid.cy, arm[i, 6] / z * grid.fx
        for v in range(max(math.ceil(row - radius), 0), min(math.floor(row + radius) + 1, grid.height)):
            for u in range(max(math.ceil(column - radius), 0), min(math.floor(column + radius) + 1, grid.width)):
                hole = labels[v, u] == BLIND and depth[v, u] == 0
                if hole and z < far[v, u] and math.hypot(u - column, v - row) < radius:
                    labels[v, u], filled[v, u] = ARM, z
    return filled


@kernel
def may_be_mismatch(view: View, depth: Depth, labels: Labels, v: int, u: int) -> bool:
    """Stereo matches wrongly beside holes, on backgrounds without texture, and where the arm shadows those."""
    if view.scatter[v, u] > _UNTEXTURED * view.noise:
        return True
    height, width = depth.shape
    for y in range(max(v - 1, 0), min(v + 2, height)):
        for x in range(max(u - 1, 0), min(u + 2, width)):
            if depth[y, x] == 0:
                return True
    for x in range(width):
        in_front = labels[v, x] == ARM and 0 < depth[v, x] < depth[v, u]
        if in_front and abs(x - u) <= _shadow_width(view.grid.fx * view.baseline, depth[v, x], view.far[v, u]):
            return True
    return False


@kernel
def _shadow_width(disparity_at_1_m: float, near: float, far: float) -> float:
    """In cells."""
    return _SHADOW_FACTOR * disparity_at_1_m * (1 / near - 1 / far) + _SHADOW_CELLS


def solid_share(view: View, blind: Mask) -> float:
    """The share of the watched cells inside solid patches without depth, as a lens cap or black cloth gives."""
    blind = blind[:-2] & blind[1:-1] & blind[2:]
    solid = blind[:, :-2] & blind[:, 1:-1] & blind[:, 2:] & view.watched[1:-1, 1:-1]
    return int(np.count_nonzero(solid)) / max(int(np.count_nonzero(view.watched)), 1)
