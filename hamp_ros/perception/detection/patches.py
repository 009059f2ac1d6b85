"""Groups the cells that nothing explains into patches, and drops those that a stereo camera makes up."""

from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Boxes, Depth, Floats, Indices, Labels, Mask, Spheres
from hamp_ros.compiled import kernel
from hamp_ros.perception.background.expected_view import View
from hamp_ros.perception.detection.holes import may_be_mismatch
from hamp_ros.perception.detection.segmentation import ARM, ITEM, PERSON, UNSURE, surface_margin

_LINK = 0.15  # m of depth between neighbouring cells of one patch
_JUMP = 0.04  # m, and 3 σ: a cell this far behind its neighbour lies on an edge
_BESIDE, _RAMP = 2, 6  # cells from the arm or an object within which any cell may be flying, and any steep one
_STEEP = 2.0  # the depth's step between neighbours, in cell widths
_FEWEST, _FEWEST_SOLID = 4, 3  # cells in a patch, and of those the ones that cannot be flying pixels
_MISMATCH = 0.0012  # sr: the largest islands of wrong depth in real frames; a 10 cm hand at 2.5 m is as large
_HALF_A_HAND = 0.0045  # m², which they reach at short range
_CLEAR_SIGMAS = 3.0  # beyond the margin, where noise does not reach
_LARGE = 0.02  # m²: a forearm
_LASTING = 4  # frames after which a smaller patch is trusted as much


class Patches(NamedTuple):
    points: Spheres  # of radius 0, in the world frame, patch after patch
    ends: Indices  # (p,) the row after each patch's last
    bounds: Boxes
    area: Floats  # (p,) m², facing the camera
    established: Mask  # (p,) clear of the noise, and large or seen in several frames in a row

    def points_of(self, which: Mask) -> Spheres:
        """Those of the patches `which`."""
        return self.points if which.all() else self.points[np.repeat(which, np.diff(self.ends, prepend=0))]


def first_ages(view: View) -> Indices:
    """With no earlier frame to tell noise by, every patch counts."""
    return np.ones(view.near.shape, np.uint8)


def find_patches(view: View, depth: Depth, labels: Labels, world: Floats, ages: Indices) -> tuple[Patches, Indices]:
    """The patches of at least `min_area`, and for each cell the number of frames in a row in which it was in one.

    A patch so near a surface that noise could have made it counts from its second frame, and any other at once.
    The cells that are dropped are labelled anew: as ARM beside the arm, where they hide things as it does.
    """
    solid, explained = solid_cells(view, depth, labels)
    points, ends, bounds, area, established, ages = _group(view, depth, labels, world, solid, explained, ages)
    return Patches(points, ends, bounds, area, established), ages


@kernel
def solid_cells(view: View, depth: Depth, labels: Labels) -> tuple[Mask, Labels]:
    """The PERSON cells that cannot be flying pixels, and what each of the others is if it is one."""
    height, width = labels.shape
    solid, explained = np.zeros((height, width), np.bool_), np.full((height, width), UNSURE, np.uint8)
    edge, near, scatter = view.edge, view.near, view.scatter
    for v in range(height):
        for u in range(width):
            if labels[v, u] != PERSON:
                continue
            d = nearest = furthest = depth[v, u]
            for y in range(max(v - 1, 0), min(v + 2, height)):
                for x in range(max(u - 1, 0), min(u + 2, width)):
                    other = depth[y, x]
                    nearest, furthest = (
                        min(nearest, other if other > 0 else d),
                        max(furthest, other if other > 0 else 99),
                    )
            step = _STEEP * d / view.grid.fx
            reach = _RAMP if nearest < d - step and furthest > d + step else _BESIDE
            flying = nearest < d - _JUMP - 3 * view.noise * d * d
            if edge[v, u] < near[v, u] and d > edge[v, u] - surface_margin(view, scatter[v, u], d):
                flying = True
            for y in range(max(v - reach, 0), min(v + reach + 1, height)):
                for x in range(max(u - reach, 0), min(u + reach + 1, width)):
                    if ITEM <= labels[y, x] <= ARM and 0 < depth[y, x] < d:
                        flying = True
                        if labels[y, x] == ARM:
                            explained[v, u] = ARM
            solid[v, u] = not flying
    return solid, explained


@kernel
def _group(
    view: View, depth: Depth, labels: Labels, world: Floats, solid: Mask, explained: Labels, ages: Indices
) -> tuple[Spheres, Indices, Boxes, Floats, Mask, Indices]:
    height, width = labels.shape
    near, scatter, most = view.near, view.scatter, height * width
    rows, columns = np.empty(height * width, np.int32), np.empty(height * width, np.int32)
    taken, next_ages = np.zeros((height, width), np.bool_), np.zeros((height, width), np.uint8)
    points, ends, bounds = np.empty((height * width, 4)), np.empty(most, np.int64), np.empty((most, 6))
    areas, established, count, found = np.empty(most), np.empty(most, np.bool_), 0, 0
    for top in range(height):
        for left in range(width):
            if labels[top, left] != PERSON or taken[top, left]:
                continue
            taken[top, left], rows[0], columns[0] = True, top, left
            head, end, area, firm, clear, age = 0, 1, 0.0, 0, 0, 0
            while head < end:
                v, u = rows[head], columns[head]
                head, d, oldest = head + 1, depth[v, u], 0
                area += d * d / (view.grid.fx * view.grid.fy)
                for y in range(max(v - 1, 0), min(v + 2, height)):
                    for x in range(max(u - 1, 0), min(u + 2, width)):
                        oldest = max(oldest, ages[y, x])
                        if labels[y, x] == PERSON and not taken[y, x] and abs(depth[y, x] - d) < _LINK:
                            taken[y, x], rows[end], columns[end] = True, y, x
                            end += 1
                if solid[v, u]:
                    firm, age = firm + 1, max(age, oldest)
                    if clear < _FEWEST_SOLID:
                        sigma = max(view.noise, scatter[v, u]) * d * d
                        clear += near[v, u] - d > surface_margin(view, scatter[v, u], d) + _CLEAR_SIGMAS * sigma
            sizeable = (
                firm > 0 if view.min_area == 0 else area >= view.min_area and end >= _FEWEST and firm >= _FEWEST_SOLID
            )
            if sizeable and view.noise > 0 and (area < _HALF_A_HAND or end < _MISMATCH * view.grid.fx * view.grid.fy):
                trusted = 0
                for i in range(end):
                    trusted += solid[rows[i], columns[i]] and not may_be_mismatch(
                        view, depth, labels, rows[i], columns[i]
                    )
                sizeable = trusted >= _FEWEST_SOLID or view.min_area == 0
            kept = sizeable and (age > 0 or clear >= _FEWEST_SOLID or view.noise == 0)
            for i in range(end):
                v, u = rows[i], columns[i]
                if sizeable and solid[v, u]:
                    next_ages[v, u] = min(age + 1, _LASTING)
                if kept and solid[v, u]:
                    for k in range(3):
                        points[count, k] = world[v, u, k]
                    points[count, 3], count = 0.0, count + 1
                else:
                    labels[v, u] = explained[v, u]
            if kept:
                for k in range(3):
                    bounds[found, k], bounds[found, k + 3] = np.inf, -np.inf
                    for i in range(count - firm, count):
                        bounds[found, k] = min(bounds[found, k], points[i, k])
                        bounds[found, k + 3] = max(bounds[found, k + 3], points[i, k])
                established[found] = clear >= _FEWEST_SOLID and (age + 1 >= _LASTING or area >= _LARGE)
                ends[found], areas[found], found = count, area, found + 1
    return (
        points[:count].copy(),
        ends[:found].copy(),
        bounds[:found].copy(),
        areas[:found].copy(),
        established[:found].copy(),
        next_ages,
    )
