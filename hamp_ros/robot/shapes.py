"""Distances from a point to turned boxes, spheres and cylinders, and to many triangles or small boxes.

Each may be of a `group`, which is a power of two. A sphere of the arm may pass through some groups.
"""

import math

import numpy as np

from hamp_ros.arrays import Boxes, Floats, Transform, Triangles
from hamp_ros.compiled import kernel

BOX, SPHERE, CYLINDER = 0, 1, 2
COLUMNS = 17
_BRANCHES = 6  # of a node of a tree
_TRIANGLE, _VOXEL = 0, -1


def solid(kind: int, pose: Transform, half: tuple[float, float, float], group: int = 0) -> Floats:
    """One row for `shape_distance`. `half` is the half extent along the pose's x, y and z."""
    row = np.empty(COLUMNS)
    inverse = row[:12].reshape(3, 4)
    inverse[:, :3], inverse[:, 3], row[12:] = pose[:3, :3].T, -pose[:3, 3] @ pose[:3, :3], (*half, kind, group)
    return row


def mesh(corners: Triangles, group: int = 0) -> Floats:
    """Rows for `triangle_distance`. The rows of several meshes may be stacked."""
    return _tree(corners.reshape(-1, 9), np.hstack([corners.min(axis=1), corners.max(axis=1)]), _TRIANGLE, group)


def voxels(boxes: Boxes, group: int = 0) -> Floats:
    """Rows for `triangle_distance` that are solid boxes along the axes, as an octomap's are."""
    return _tree(np.zeros((len(boxes), 9)), boxes, _VOXEL, group)


def _tree(corners: Floats, boxes: Boxes, leaf: int, group: int) -> Floats:
    """A bounding volume hierarchy, depth first: corners, a box, the number of rows below it or `leaf`, the group."""
    if not len(boxes):
        return np.empty((0, COLUMNS))
    centres = boxes[:, :3] + boxes[:, 3:] - 2 * boxes[:, :3].min(axis=0)
    cells = (1023 * centres / (centres.max() + 1e-12)).astype(np.int64)
    order = np.argsort(sum(((cells >> bit & 1) << 3 * bit + np.arange(3)).sum(axis=1) for bit in range(10)))  # Morton's
    levels = [np.column_stack([corners[order], boxes[order], np.full((len(order), 2), (leaf, group))])]
    while len(below := levels[-1]) > 1:
        starts = np.arange(0, len(below), _BRANCHES)
        low, high = np.minimum.reduceat(below[:, 9:12], starts), np.maximum.reduceat(below[:, 12:15], starts)
        counts = np.add.reduceat(1 + below[:, 15].clip(0), starts)
        levels.append(np.column_stack([np.zeros((len(starts), 9)), low, high, counts, np.full(len(starts), group)]))
    first_leaves = [np.arange(len(level)) * _BRANCHES**height for height, level in enumerate(levels)]
    return np.vstack(levels[::-1])[np.argsort(np.concatenate(first_leaves[::-1]), kind="stable")]


@kernel
def shape_distance(shapes: Floats, x: float, y: float, z: float, passed: int = 0) -> float:
    """To the nearest solid that is not of the groups `passed`; 0 inside one."""
    least = 1e3
    for k in range(len(shapes)):
        if int(shapes[k, 16]) & passed:
            continue
        u = abs(shapes[k, 0] * x + shapes[k, 1] * y + shapes[k, 2] * z + shapes[k, 3])
        v = abs(shapes[k, 4] * x + shapes[k, 5] * y + shapes[k, 6] * z + shapes[k, 7])
        w = abs(shapes[k, 8] * x + shapes[k, 9] * y + shapes[k, 10] * z + shapes[k, 11])
        if shapes[k, 15] == SPHERE:
            u, v, w = math.sqrt(u * u + v * v + w * w), 0.0, 0.0
        elif shapes[k, 15] == CYLINDER:
            u, v = math.sqrt(u * u + v * v), 0.0
        u, v, w = max(u - shapes[k, 12], 0.0), max(v - shapes[k, 13], 0.0), max(w - shapes[k, 14], 0.0)
        least = min(least, math.sqrt(u * u + v * v + w * w))
    return least


@kernel
def triangle_distance(rows: Floats, x: float, y: float, z: float, least: float, passed: int = 0) -> float:
    """To the nearest triangle or voxel that is not of the groups `passed`, or `least` if none is nearer than that."""
    k = 0
    while k < len(rows) and least > 0:
        dx, dy = max(rows[k, 9] - x, x - rows[k, 12], 0.0), max(rows[k, 10] - y, y - rows[k, 13], 0.0)
        dz, below = max(rows[k, 11] - z, z - rows[k, 14], 0.0), int(rows[k, 15])
        squared = dx * dx + dy * dy + dz * dz
        if squared >= least * least or int(rows[k, 16]) & passed:
            k += max(below, 0)
        elif below == _TRIANGLE:
            least = min(least, _to_triangle(rows[k], x, y, z))
        elif below == _VOXEL:
            least = math.sqrt(squared)
        k += 1
    return least


@kernel
def _to_triangle(t: Floats, x: float, y: float, z: float) -> float:
    """To the plane if the point lies over the triangle, and otherwise to the nearest edge."""
    ux, uy, uz, vx, vy, vz = t[3] - t[0], t[4] - t[1], t[5] - t[2], t[6] - t[0], t[7] - t[1], t[8] - t[2]
    nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
    area = math.sqrt(nx * nx + ny * ny + nz * nz)
    over, least = area > 1e-12, 1e6
    for a in range(0, 9, 3):
        b = (a + 3) % 9
        ex, ey, ez = t[b] - t[a], t[b + 1] - t[a + 1], t[b + 2] - t[a + 2]
        px, py, pz = x - t[a], y - t[a + 1], z - t[a + 2]
        if nx * (ey * pz - ez * py) + ny * (ez * px - ex * pz) + nz * (ex * py - ey * px) < 0:
            over = False
        along = min(max((px * ex + py * ey + pz * ez) / (ex * ex + ey * ey + ez * ez + 1e-18), 0.0), 1.0)
        px, py, pz = px - along * ex, py - along * ey, pz - along * ez
        least = min(least, px * px + py * py + pz * pz)
    if over:
        return abs(nx * (x - t[0]) + ny * (y - t[1]) + nz * (z - t[2])) / area
    return math.sqrt(least)
