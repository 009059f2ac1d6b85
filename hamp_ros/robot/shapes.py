"""Distances from a point to turned boxes, spheres, cylinders and triangles."""

import math

import numpy as np

from hamp_ros.arrays import Floats, Transform, Triangles
from hamp_ros.compiled import kernel

BOX, SPHERE, CYLINDER = 0, 1, 2


def solid(kind: int, pose: Transform, half: tuple[float, float, float]) -> Floats:
    """One row for `shape_distance`. `half` is the half extent along the pose's x, y and z."""
    return np.concatenate([np.linalg.inv(pose)[:3].ravel(), half, [kind]])


def mesh(corners: Triangles) -> Floats:
    """Rows for `triangle_distance` from (t, 3, 3) corners: the corners, then a bounding sphere."""
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    return np.column_stack([corners.reshape(-1, 9), centres, radii])


@kernel
def shape_distance(shapes: Floats, x: float, y: float, z: float) -> float:
    """To the nearest solid; 0 inside one."""
    least = 1e3
    for k in range(len(shapes)):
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
def triangle_distance(triangles: Floats, x: float, y: float, z: float, least: float) -> float:
    """To the nearest triangle, or `least` if none is nearer than that."""
    for k in range(len(triangles)):
        dx, dy, dz = x - triangles[k, 9], y - triangles[k, 10], z - triangles[k, 11]
        if math.sqrt(dx * dx + dy * dy + dz * dz) - triangles[k, 12] < least:
            least = min(least, _to_triangle(triangles[k], x, y, z))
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
