"""Depth images and clouds, pooled onto a camera's grid so that all later work has one fixed size."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Depth, Floats, Indices, Points, Transform
from hamp_ros.compiled import kernel
from hamp_ros.errors import HampError
from hamp_ros.perception.camera.optics import Intrinsics

_NEAREST, _FURTHEST = 0.05, 30.0  # m; any other depth is a miss
_MAX_OUTSIDE = 0.25


class DepthImage(NamedTuple):
    """(height, width) depths along the optical axis: integers in millimetres or floats in metres."""

    depth: Depth
    lens: Intrinsics


class Cloud(NamedTuple):
    """(k, 3) points in metres, and the pose of their frame in the camera's optical frame."""

    points: Points
    to_optical: Transform = np.eye(4)


Frame = DepthImage | Cloud


def pool(frame: Frame, grid: Intrinsics, noise: float, scale: float = 1.0) -> Depth:
    """For each grid cell, the mean depth of the nearest surface in it, times `scale`; 0 where there is none."""
    if isinstance(frame, Cloud):
        points = np.require(frame.points, np.float32, ("C", "A", "W"))
        cells, depths = _project(points, np.ascontiguousarray(frame.to_optical, float), grid)
        pooled, outside = _pool_points(cells, depths, grid.width * grid.height, noise)
    else:
        lens = frame.lens
        if frame.depth.shape != (lens.height, lens.width):
            raise HampError(f"the depth image's size is not the {lens.width} x {lens.height} of its CameraInfo")
        with np.errstate(all="ignore"):
            depths = np.multiply(
                frame.depth, 0.001 if frame.depth.dtype.kind in "ui" else 1, dtype=np.float32, order="C"
            )
        columns, rows = _borders(lens, grid)
        pooled = _pool_image(depths, columns, rows, noise)
        outside = 1 - np.ptp(columns) * np.ptp(rows) / depths.size
    if outside > _MAX_OUTSIDE:
        raise HampError(f"{outside:.0%} of the points lie outside field_of_view; check it and the cloud's frame")
    return pooled.reshape(grid.height, grid.width) * np.float32(scale)


@lru_cache(maxsize=16)
def _borders(lens: Intrinsics, grid: Intrinsics) -> tuple[Floats, Floats]:
    """The image's first column in each of the grid's columns and after the last; likewise the rows."""
    u = (np.arange(lens.width) - lens.cx) / lens.fx * grid.fx + grid.cx + 0.5
    v = (np.arange(lens.height) - lens.cy) / lens.fy * grid.fy + grid.cy + 0.5
    return u.searchsorted(np.arange(grid.width + 1)).astype(np.uint32), v.searchsorted(
        np.arange(grid.height + 1)
    ).astype(np.uint32)


@kernel
def _surface_end(nearest: np.float32, noise: float) -> np.float32:
    """The depth up to which points belong to the surface that the nearest one lies on."""
    return np.float32(min(float(nearest + 0.02 + 5 * noise * nearest * nearest), _FURTHEST))


@kernel
def _pool_image(depth: Depth, columns: Indices, rows: Indices, noise: float) -> Depth:
    width, f = depth.shape[1], np.float32
    out = np.empty((len(rows) - 1, len(columns) - 1), np.float32)
    limit, total, count = np.empty(width, np.float32), np.empty(width, np.float32), np.empty(width, np.float32)
    for y in range(len(out)):  # down the columns first, which is vectorised
        for u in range(width):
            limit[u], total[u], count[u] = _FURTHEST, 0, 0
        for v in range(rows[y], rows[y + 1]):
            line = depth[v]
            for u in range(width):
                limit[u] = line[u] if (line[u] > f(_NEAREST)) & (line[u] < limit[u]) else limit[u]
        for x in range(out.shape[1]):
            nearest = f(_FURTHEST)
            for u in range(columns[x], columns[x + 1]):
                nearest = min(nearest, limit[u])
            for u in range(columns[x], columns[x + 1]):
                limit[u] = _surface_end(nearest, noise)
        for v in range(rows[y], rows[y + 1]):
            line = depth[v]
            for u in range(width):
                taken = (line[u] > f(_NEAREST)) & (line[u] < limit[u])
                total[u] += line[u] if taken else f(0)
                count[u] += f(1) if taken else f(0)
        for x in range(out.shape[1]):
            summed, number = f(0), f(0)
            for u in range(columns[x], columns[x + 1]):
                summed, number = summed + total[u], number + count[u]
            out[y, x] = summed / max(number, f(1))
    return out


@kernel
def _project(points: Points, pose: Transform, grid: Intrinsics) -> tuple[Floats, Floats]:
    cells, depths = np.empty(len(points), np.int32), np.empty(len(points), np.float32)
    for i in range(len(points)):
        a, b, c = points[i, 0], points[i, 1], points[i, 2]
        x = pose[0, 0] * a + pose[0, 1] * b + pose[0, 2] * c + pose[0, 3]
        y = pose[1, 0] * a + pose[1, 1] * b + pose[1, 2] * c + pose[1, 3]
        z = pose[2, 0] * a + pose[2, 1] * b + pose[2, 2] * c + pose[2, 3]
        u, v = x / z * grid.fx + grid.cx + 0.5, y / z * grid.fy + grid.cy + 0.5
        inside = z > 0 and 0 <= u < grid.width and 0 <= v < grid.height
        cells[i] = int(v) * grid.width + int(u) if inside else -1
        depths[i] = 0.0 if a == 0 and b == 0 and c == 0 else abs(z)
    return cells, depths


@kernel
def _pool_points(cells: Indices, depths: Floats, size: int, noise: float) -> tuple[Floats, float]:
    limit, total, count = np.empty(size, np.float32), np.zeros(size, np.float32), np.zeros(size, np.float32)
    for c in range(size):
        limit[c] = _FURTHEST
    valid, outside = 1, 0
    for i in range(len(cells)):
        if _NEAREST < depths[i] < _FURTHEST:
            valid += 1
            if cells[i] < 0:
                outside += 1
            else:
                limit[cells[i]] = min(limit[cells[i]], depths[i])
    for c in range(size):
        limit[c] = _surface_end(limit[c], noise)
    for i in range(len(cells)):
        if cells[i] >= 0 and _NEAREST < depths[i] < limit[cells[i]]:
            total[cells[i]] += depths[i]
            count[cells[i]] += 1
    for c in range(size):
        total[c] /= max(count[c], np.float32(1))
    return total, outside / valid
