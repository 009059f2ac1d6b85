"""Says what each cell of a pooled frame shows. Whatever nothing else explains is a person."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hamp_ros.cell.geometry import bin_volumes, fixed_boxes, object_boxes
from hamp_ros.cell.schema import Cell
from hamp_ros.compiled import Array, kernel
from hamp_ros.perception.optics import Lens, box_depths, grid_of, optical_pose

BLIND, BACKGROUND, BEYOND, ITEM, ARM, PERSON = range(6)
_SIGMAS = 2.5  # of one pixel's noise, which is five of a cell's that pools four
_RANGE = 5.0  # m, within which a surface is expected to give a depth
_THROUGH = 0.05  # m behind a known surface, besides the margins


class View(NamedTuple):
    """What one camera should see of the empty cell. Images are (height, width) depths."""

    grid: Lens
    pose: Array
    near: Array  # the nearest of each cell's neighbourhood, so that edges raise no alarm
    far: Array  # and the furthest
    enters: Array  # where the ray enters the workspace
    watched: Array  # whether the cell is expected to give a depth
    workspace: Array
    items: Array  # boxes whose content comes and goes: objects and bins
    surface_margin: float
    arm_margin: float
    noise: float
    min_area: float


def make_view(cell: Cell, name: str, learned: Array | None = None, pose: Array | None = None) -> View:
    """`learned` depths take the place of the cell's geometry where they are above 0. Below 0 are lasting holes."""
    camera, settings = cell.cameras[name], cell.perception
    grid = grid_of(camera)
    pose = np.ascontiguousarray(optical_pose(camera) if pose is None else pose)
    expected = box_depths(grid, pose, fixed_boxes(cell))
    gives_depth = True if learned is None else ndimage.minimum_filter(learned, 3) >= 0
    if learned is not None:
        expected = np.where(learned > 0, learned, expected).astype(np.float32)
    workspace = np.array(cell.workspace.row())
    enters = box_depths(grid, pose, workspace[None])
    return View(
        grid,
        pose,
        ndimage.minimum_filter(expected, 3),
        ndimage.maximum_filter(expected, 3),
        enters,
        (enters < expected) & (expected < _RANGE) & gives_depth,
        workspace,
        np.vstack([object_boxes(cell), bin_volumes(cell)]),
        settings.surface_margin,
        settings.arm_margin,
        settings.noise,
        settings.min_area,
    )


def segment(view: View, depth: Array, arm: Array) -> tuple[Array, Array, Array]:
    """Each cell's label, each label's share of the watched cells (but BACKGROUND's), and the person's points."""
    labels, world, shares = _classify(view, depth, arm)
    return labels, shares, _without_speckle(view, depth, labels, world)


def dark_share(view: View, labels: Array) -> float:
    """The share of the watched cells inside solid patches without depth, as a lens cap or black cloth gives."""
    blind = labels == BLIND
    blind = blind[:-2] & blind[1:-1] & blind[2:]
    solid = blind[:, :-2] & blind[:, 1:-1] & blind[:, 2:] & view.watched[1:-1, 1:-1]
    return int(np.count_nonzero(solid)) / max(int(np.count_nonzero(view.watched)), 1)


@kernel
def _classify(view: View, depth: Array, arm: Array) -> tuple[Array, Array, Array]:
    grid, pose, near, far, space, items = view.grid, view.pose, view.near, view.far, view.workspace, view.items
    enters, watched = view.enters, view.watched
    labels = np.empty((grid.height, grid.width), np.uint8)
    world = np.empty((grid.height, grid.width, 3))
    counts, total = np.zeros(PERSON + 1), 0
    for v in range(grid.height):
        for u in range(grid.width):
            d = depth[v, u]
            spread = _SIGMAS * view.noise * d * d
            margin = view.surface_margin + spread
            if d == 0 or d < min(enters[v, u], near[v, u] - margin):  # something blocks the view from outside
                label = BLIND
            elif d >= near[v, u] - margin:
                label = BEYOND if d > far[v, u] + margin + _THROUGH else BACKGROUND
            else:
                a, b = (u - grid.cx) / grid.fx * d, (v - grid.cy) / grid.fy * d
                label = PERSON
                for k in range(3):
                    world[v, u, k] = pose[k, 0] * a + pose[k, 1] * b + pose[k, 2] * d + pose[k, 3]
                    if not space[k] <= world[v, u, k] <= space[k + 3]:
                        label = BACKGROUND
                x, y, z = world[v, u, 0], world[v, u, 1], world[v, u, 2]
                for i in range(len(arm)):
                    dx, dy, dz, reach = (
                        x - arm[i, 0],
                        y - arm[i, 1],
                        z - arm[i, 2],
                        arm[i, 3] + view.arm_margin + spread,
                    )
                    if dx * dx + dy * dy + dz * dz < reach * reach:
                        label = ARM
                        break
                for i in range(len(items) if label == PERSON else 0):
                    dx = max(items[i, 0] - x, x - items[i, 3], 0.0)
                    dy = max(items[i, 1] - y, y - items[i, 4], 0.0)
                    dz = max(items[i, 2] - z, z - items[i, 5], 0.0)
                    if dx * dx + dy * dy + dz * dz < margin * margin:
                        label = ITEM
                        break
            labels[v, u] = label
            total += watched[v, u]
            if label != BACKGROUND and watched[v, u]:
                counts[label] += 1
    for k in range(len(counts)):
        counts[k] /= max(total, 1)
    return labels, world, counts


@kernel
def _without_speckle(view: View, depth: Array, labels: Array, world: Array) -> Array:
    """The points of every connected patch of at least `min_area`. Smaller ones become blind cells."""
    height, width = labels.shape
    queue = np.empty(height * width, np.int64)
    taken = np.zeros((height, width), np.bool_)
    end, flat = 0, labels.reshape(height * width)
    for seed in range(height * width):
        if flat[seed] != PERSON or taken[seed // width, seed % width]:
            continue
        taken[seed // width, seed % width] = True
        queue[end] = seed
        first, head, end, area = end, end, end + 1, 0.0
        while head < end:
            v, u = queue[head] // width, queue[head] % width
            head += 1
            area += depth[v, u] * depth[v, u] / (view.grid.fx * view.grid.fy)
            for y in range(max(v - 1, 0), min(v + 2, height)):
                for x in range(max(u - 1, 0), min(u + 2, width)):
                    if labels[y, x] == PERSON and not taken[y, x] and math.fabs(depth[y, x] - depth[v, u]) < 0.15:
                        taken[y, x] = True
                        queue[end] = y * width + x
                        end += 1
        if area < view.min_area or (view.min_area > 0 and end - first < 4):
            for i in range(first, end):
                flat[queue[i]] = BLIND
            end = first
    out = np.zeros((end, 4))
    for i in range(end):
        for k in range(3):
            out[i, k] = world[queue[i] // width, queue[i] % width, k]
    return out
