"""An arm and a scene, laid out so that `sweeps.py` can check eight configurations at once.

Here a link is all the spheres that one frame carries. Each link has a bounding sphere, and its own spheres are
looked at only where that is near something.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, Indices
from hamp_ros.compiled import kernel
from hamp_ros.robot.collision import Scene
from hamp_ros.robot.kinematics import Arm
from hamp_ros.robot.lanes import WIDTH, LaneRows
from hamp_ros.robot.shapes import BOX, COLUMNS, shape_distance

_ROUNDING = 1e-5  # m by which float32 may err. An end that only just has the margin must not be refused.
_UNBOUNDED = 1e6  # m, the stroke of a sliding joint, whose bounds an Arm does not hold


class Checker(NamedTuple):
    """For n joints and m spheres. It holds working memory, so it serves one thread."""

    joints: Floats  # (n, 13) float32: the offset, and whether it slides
    levers: Floats  # (n, n + 1) no sphere of a link moves further than this for one unit of a joint
    spheres: Floats  # (n + 1 + m, 4) float32, in their frames: the links' bounds, then each link's own
    passes: Indices  # (n + 1 + m,) the groups that each may touch
    first: Indices  # (n + 2,) the row at which each link's own spheres begin
    pairs: Indices  # (p, 3) two rows of `spheres`, and how many pairs after this one lie within these two
    solids: Floats  # float32 rows as from shapes.solid, the scene's boxes among them
    nearby: Indices  # (n + 1, 1 + solids) for each link, the count and the rows of the solids within its reach
    triangles: Floats
    margin: float
    frames: LaneRows  # working memory: 12 rows for each frame
    centres: LaneRows  # and 3 for each sphere


def make_checker(arm: Arm, scene: Scene) -> Checker:
    return Checker(*_laid_out(arm, scene))


@kernel
def _laid_out(arm: Arm, scene: Scene) -> tuple[Any, ...]:
    links, count = len(arm.offsets) + 1, len(arm.offsets) + 1 + len(arm.radii)
    joints, first = np.empty((links - 1, 13), np.float32), np.zeros(links + 1, np.int64)
    for j in range(links - 1):
        for k in range(12):
            joints[j, k] = arm.offsets[j, k // 4, k % 4]
        joints[j, 12] = arm.sliding[j]
    spheres, passes = np.zeros((count, 4), np.float32), np.zeros(count, np.int64)
    rows, row = np.zeros(len(arm.radii), np.int64), links
    for link in range(links):
        first[link], passes[link] = row, -1
        for i in range(len(rows)):
            if arm.frame[i] == link:
                for k in range(3):
                    spheres[row, k] = arm.centres[i, k]
                spheres[row, 3], passes[row] = arm.radii[i], scene.passes[i] if len(scene.passes) else 0
                passes[link] &= passes[row]
                rows[i], row = row, row + 1
        _enclose(spheres, link, first[link], row)
    first[links] = row
    solids, nearby = _solids(arm, scene, spheres, first)
    frames, centres = np.zeros((12 * links, WIDTH), np.float32), np.zeros((3 * count, WIDTH), np.float32)
    margin = max(scene.margin - _ROUNDING, _ROUNDING)
    pairs, levers = _nested_pairs(arm.pairs, rows, first), _levers(arm, spheres, first)
    return joints, levers, spheres, passes, first, pairs, solids, nearby, scene.triangles, margin, frames, centres


@kernel
def _enclose(spheres: Floats, bound: int, begin: int, end: int) -> None:
    """Make row `bound` a sphere round the rows from `begin` to `end`, about the middle of their box."""
    for k in range(3 if end > begin else 0):
        low, high = np.inf, -np.inf
        for i in range(begin, end):
            low, high = min(low, spheres[i, k] - spheres[i, 3]), max(high, spheres[i, k] + spheres[i, 3])
        spheres[bound, k] = (low + high) / 2
    for i in range(begin, end):
        x, y, z = (
            spheres[i, 0] - spheres[bound, 0],
            spheres[i, 1] - spheres[bound, 1],
            spheres[i, 2] - spheres[bound, 2],
        )
        spheres[bound, 3] = max(spheres[bound, 3], math.sqrt(x * x + y * y + z * z) + spheres[i, 3])


@kernel
def _levers(arm: Arm, spheres: Floats, first: Indices) -> Floats:
    levers = np.zeros((len(arm.offsets), len(first) - 1))
    for link in range(1, len(first) - 1):
        across = furthest = 0.0  # from the axis of the frame in hand, and from its origin
        for i in range(first[link], first[link + 1]):
            flat = spheres[i, 0] * spheres[i, 0] + spheres[i, 1] * spheres[i, 1]
            across, furthest = (
                max(across, math.sqrt(flat)),
                max(furthest, math.sqrt(flat + spheres[i, 2] * spheres[i, 2])),
            )
        for j in range(link - 1, -1, -1):
            levers[j, link] = 1.0 if arm.sliding[j] else min(across, arm.lever[j])
            x, y, z = arm.offsets[j, 0, 3], arm.offsets[j, 1, 3], arm.offsets[j, 2, 3]
            furthest += _UNBOUNDED * arm.sliding[j]
            across, furthest = furthest + math.sqrt(x * x + y * y), furthest + math.sqrt(x * x + y * y + z * z)
    return levers


@kernel
def _solids(arm: Arm, scene: Scene, spheres: Floats, first: Indices) -> tuple[Floats, Indices]:
    boxes, links = len(scene.boxes), len(first) - 1
    exact = np.zeros((boxes + len(scene.shapes), COLUMNS))
    solids, nearby = np.zeros((len(exact), COLUMNS), np.float32), np.zeros((links, 1 + len(exact)), np.int64)
    for b in range(boxes):
        for k in range(3):
            low, high = np.float64(scene.boxes[b, k]), np.float64(scene.boxes[b, 3 + k])
            exact[b, 5 * k], exact[b, 4 * k + 3], exact[b, 12 + k] = 1.0, -(low + high) / 2, (high - low) / 2
        exact[b, 15] = BOX
    for s in range(len(exact)):
        for k in range(COLUMNS):
            if s >= boxes:
                exact[s, k] = scene.shapes[s - boxes, k]
            solids[s, k] = exact[s, k]
        left = shape_distance(exact[s : s + 1], arm.offsets[0, 0, 3], arm.offsets[0, 1, 3], arm.offsets[0, 2, 3], 0)
        for link in range(1, links):
            x, y, z = arm.offsets[link - 1, 0, 3], arm.offsets[link - 1, 1, 3], arm.offsets[link - 1, 2, 3]
            left -= math.sqrt(x * x + y * y + z * z) * (link > 1) + _UNBOUNDED * arm.sliding[link - 1]
            x, y, z = spheres[link, 0], spheres[link, 1], spheres[link, 2]
            if (
                first[link + 1] > first[link]
                and left <= math.sqrt(x * x + y * y + z * z) + spheres[link, 3] + scene.margin
            ):
                nearby[link, 0] += 1
                nearby[link, nearby[link, 0]] = s
    return solids, nearby


@kernel
def _nested_pairs(pairs: Indices, rows: Indices, first: Indices) -> Indices:
    """Depth first: two links' bounds, each sphere of the first with the second's bound, and the spheres' pairs."""
    links, count = len(first) - 1, first[len(first) - 1]
    checked, out, size = np.zeros((count, count), np.int8), np.empty((3 * len(pairs) + 2, 3), np.int64), 0
    for p in range(len(pairs)):
        a, b = rows[pairs[p, 0]], rows[pairs[p, 1]]
        checked[min(a, b), max(a, b)] = 1
    for far in range(links - 1, -1, -1):
        for near in range(far + 1):
            top, size = size, size + 1
            for a in range(first[near], first[near + 1]):
                middle, size = size, size + 1
                for b in range(first[far], first[far + 1]):
                    if checked[a, b]:
                        out[size, 0], out[size, 1], out[size, 2], size = a, b, 0, size + 1
                out[middle, 0], out[middle, 1], out[middle, 2] = a, far, size - middle - 1
                size -= size == middle + 1
            out[top, 0], out[top, 1], out[top, 2] = near, far, size - top - 1
            size -= size == top + 1
    return out[:size]
