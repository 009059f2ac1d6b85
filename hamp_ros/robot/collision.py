"""Clearance between the arm's spheres and the scene, and between the spheres themselves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Boxes, Floats, Indices, JointPath, JointVector, Spheres, WorkCounter
from hamp_ros.compiled import kernel, vector_kernel
from hamp_ros.robot.kinematics import Arm, between, spheres_at
from hamp_ros.robot.shapes import COLUMNS, CYLINDER, SPHERE, shape_distance, triangle_distance

CHECK_SECONDS = 1.5e-6  # the modelled cost of one clearance query
_FAR = 0.1  # m
TOUCHING = 0.001  # m; no plan starts or ends with less clearance


class Scene(NamedTuple):
    """Obstacles in the world frame. A configuration is free with `margin` metres of clearance."""

    boxes: Boxes  # (b, 6) float32 corners, axis-aligned
    shapes: Floats  # rows from shapes.solid
    triangles: Floats  # rows from shapes.mesh and shapes.voxels
    margin: float
    passes: Indices = np.empty(0, np.int64)  # for each of the arm's spheres, the groups that it may touch; or empty


def make_scene(boxes: Boxes, margin: float, shapes: Sequence[Floats] = (), meshes: Sequence[Floats] = ()) -> Scene:
    return Scene(
        np.ascontiguousarray(boxes, np.float32).reshape(-1, 6),
        np.array(shapes, float).reshape(-1, COLUMNS),
        np.vstack([np.empty((0, COLUMNS)), *meshes]),
        float(margin),
    )


def leaving(arm: Arm, scene: Scene, q: JointVector) -> Scene:
    """The scene with a margin that lets the arm leave `q`, if it stands near something but clear of it."""
    return scene._replace(margin=float(np.clip(0.9 * clearance(arm, scene, q), TOUCHING, scene.margin)))


@vector_kernel
def _box_clearance(spheres: Spheres, frame: Indices, boxes: Boxes) -> float:
    count = (len(spheres) + 31) // 32 * 32
    x, y = np.zeros(count, np.float32), np.zeros(count, np.float32)
    z, nearest = np.zeros(count, np.float32), np.empty(count, np.float32)
    for i in range(len(spheres)):
        x[i], y[i], z[i] = spheres[i, 0], spheres[i, 1], spheres[i, 2]
    for i in range(count):
        nearest[i] = 1e6
    zero = np.float32(0)
    for b in range(len(boxes)):
        x0, y0, z0, x1, y1, z1 = boxes[b, 0], boxes[b, 1], boxes[b, 2], boxes[b, 3], boxes[b, 4], boxes[b, 5]
        for i in range(count):
            dx = max(max(x0 - x[i], x[i] - x1), zero)
            dy = max(max(y0 - y[i], y[i] - y1), zero)
            dz = max(max(z0 - z[i], z[i] - z1), zero)
            nearest[i] = abs(min(nearest[i], dx * dx + dy * dy + dz * dz))  # abs avoids a slow masked store
    least = 1e3
    for i in range(len(spheres)):
        if frame[i] > 0:
            least = min(least, math.sqrt(nearest[i]) - spheres[i, 3])
    return least


@vector_kernel
def _solid_clearance(spheres: Spheres, frame: Indices, solids: Floats) -> float:
    f, count = np.float32, (len(spheres) + 31) // 32 * 32
    x, y = np.zeros(count, np.float32), np.zeros(count, np.float32)
    z, nearest = np.zeros(count, np.float32), np.empty(count, np.float32)
    for i in range(len(spheres)):
        x[i], y[i], z[i] = spheres[i, 0], spheres[i, 1], spheres[i, 2]
    for i in range(count):
        nearest[i] = 1e6
    for k in range(len(solids)):
        s = solids[k]
        ux, uy, uz, u0, vx, vy, vz, v0 = f(s[0]), f(s[1]), f(s[2]), f(s[3]), f(s[4]), f(s[5]), f(s[6]), f(s[7])
        wx, wy, wz, w0, along, across, up = f(s[8]), f(s[9]), f(s[10]), f(s[11]), f(s[12]), f(s[13]), f(s[14])
        # A round solid measures v, and a sphere w as well, together with u.
        with_v, with_w = f(s[15] == CYLINDER or s[15] == SPHERE), f(s[15] == SPHERE)
        across, up = across + f(1e6) * with_v, up + f(1e6) * with_w
        for i in range(count):
            u, v = ux * x[i] + uy * y[i] + uz * z[i] + u0, vx * x[i] + vy * y[i] + vz * z[i] + v0
            w = wx * x[i] + wy * y[i] + wz * z[i] + w0
            u = max(math.sqrt(u * u + with_v * v * v + with_w * w * w) - along, f(0))
            v, w = max(abs(v) - across, f(0)), max(abs(w) - up, f(0))
            nearest[i] = abs(min(nearest[i], u * u + v * v + w * w))
    least = 1e3
    for i in range(len(spheres)):
        if frame[i] > 0:
            least = min(least, math.sqrt(nearest[i]) - spheres[i, 3])
    return least


@kernel
def clearance(arm: Arm, scene: Scene, q: JointVector) -> float:
    """The least distance in metres; negative in collision. The base may touch what it is bolted to.

    Where there are meshes or voxels, it is not measured beyond 0.1 m.
    """
    spheres = spheres_at(arm, q)
    least = _box_clearance(spheres, arm.frame, scene.boxes)
    pairs = arm.pairs
    for p in range(len(pairs)):
        a, b = pairs[p, 0], pairs[p, 1]
        dx, dy, dz = spheres[a, 0] - spheres[b, 0], spheres[a, 1] - spheres[b, 1], spheres[a, 2] - spheres[b, 2]
        squared, radii = dx * dx + dy * dy + dz * dz, spheres[a, 3] + spheres[b, 3]
        if squared < (radii + least) * (radii + least):
            least = min(least, math.sqrt(squared) - radii)
    grouped = len(scene.passes) > 0
    if len(scene.shapes) and not grouped:
        least = min(least, _solid_clearance(spheres, arm.frame, scene.shapes))
    for i in range(len(spheres) if grouped or len(scene.triangles) else 0):
        if arm.frame[i] > 0:
            x, y, z, radius = spheres[i, 0], spheres[i, 1], spheres[i, 2], spheres[i, 3]
            passed = scene.passes[i] if grouped else 0
            if grouped:
                least = min(least, shape_distance(scene.shapes, x, y, z, passed) - radius)
            if len(scene.triangles):
                within = min(least, max(_FAR, 2 * scene.margin)) + radius
                least = min(least, triangle_distance(scene.triangles, x, y, z, within, passed) - radius)
    return least


@kernel
def path_is_free(arm: Arm, scene: Scene, path: JointPath, work_done: WorkCounter) -> bool:
    """Whether the polyline (k, n) keeps the margin at every sample, and half of it in between.

    Each step is as long as the clearance allows, so nothing thin is stepped over. The modelled
    cost is added to `work_done[0]`.
    """
    spare = 0.0
    for i in range(len(path) - 1):
        a, b = path[i], path[i + 1]
        sweep = 1e-12
        for j in range(len(a)):
            sweep += abs(b[j] - a[j]) * arm.lever[j]
        while spare < sweep:
            work_done[0] += CHECK_SECONDS
            room = clearance(arm, scene, between(a, b, spare / sweep))
            if not room >= scene.margin:
                return False
            spare += room - scene.margin / 2
        spare -= sweep
    return clearance(arm, scene, path[len(path) - 1]) >= scene.margin


@kernel
def edge_is_free(arm: Arm, scene: Scene, a: JointVector, b: JointVector, work_done: WorkCounter) -> bool:
    """As `path_is_free` for one edge, with the likeliest places tried first."""
    for fraction in (1.0, 0.5, 0.25, 0.75):
        work_done[0] += CHECK_SECONDS
        if not clearance(arm, scene, between(a, b, fraction)) >= scene.margin:
            return False
    path = np.empty((2, len(a)))
    for j in range(len(a)):
        path[0, j], path[1, j] = a[j], b[j]
    return path_is_free(arm, scene, path, work_done)
