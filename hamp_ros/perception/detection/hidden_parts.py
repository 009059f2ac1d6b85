"""Keeps the parts of a person that the arm hides from every camera, or that its filter swallows.

They are voxels, which spread at walking speed from what is seen into the space that the arm hides.
A voxel is dropped when a camera sees its place, or when its owner is seen to go beyond reach of it.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Depth, Floats, Labels, Mask, Spheres, Transform, Vector
from hamp_ros.compiled import kernel, vector_kernel
from hamp_ros.perception.background.expected_view import View
from hamp_ros.perception.camera.optics import Intrinsics, in_optical_frame
from hamp_ros.perception.detection.segmentation import ARM, BLIND, PERSON, UNSURE

_JUMP = 0.3  # m; an owner who is this far beyond reach at once has vanished, not walked off


class LabelledFrame(NamedTuple):
    """One camera's newest frame."""

    view: View
    depth: Depth
    labels: Labels


class HiddenParts:
    def __init__(self, centre: Vector, extent: float, voxel: float, speed: float, reach: float) -> None:
        """Voxels are kept within `extent` of `centre` along each axis."""
        self._voxel = max(voxel, extent / 50)
        self._corner = centre - extent
        self._marks = np.zeros((int(2 * extent / self._voxel) + 1,) * 3, np.bool_)
        self._speed, self._reach = speed, reach
        self.clear()
        _distances(self._seen, self._seen)  # compiles

    def clear(self) -> None:
        self._hidden = self._seen = np.empty((0, 4))
        #: The voxels whose owner has vanished. Only seeing their places, or `clear`, removes them.
        self.orphans = np.empty((0, 4))
        self._grown = -math.inf

    def release(self, box: Floats, seen: Spheres) -> None:
        """What was taken for a person in `box` is an obstacle. Its hidden parts go, unless `seen` could own them."""

        def kept(places: Spheres) -> Floats:
            outside = np.maximum(np.maximum(box[:3] - places[:, :3], places[:, :3] - box[3:]), 0)
            its_own = np.linalg.norm(outside, axis=1) <= self._reach + self._voxel
            return places[~its_own | (_distances(places, seen) <= self._reach)]

        self._hidden, self._seen = np.vstack([kept(self._hidden), self.orphans]), kept(self._seen)

    def update(
        self, stamp: float, seen: Spheres, frames: Iterable[LabelledFrame], established: Spheres | None = None
    ) -> Spheres:
        """The hidden parts as (k, 4) spheres, given those that are seen now.

        They spread only from the `established` ones, if those are given, so that a frame's noise leaves nothing.
        """
        sources, self._seen = np.vstack([self._hidden, self._seen]), seen if established is None else established
        if not len(sources):
            self._grown = stamp
            return self._hidden
        steps = int(min(abs(stamp - self._grown) * self._speed / self._voxel, 2))
        self._grown = max(self._grown + steps * self._voxel / self._speed, stamp - self._voxel / self._speed)
        places = _around(sources, steps, self._corner, self._voxel, self._marks)
        visible, blocked = np.zeros((2, len(places)), np.bool_)
        for view, depth, labels in frames:
            _look(view.grid, view.pose, view.near, depth, labels, places, self._voxel, visible, blocked)
        places = places[blocked & ~visible]
        apart = _distances(places, seen)
        orphaned = self._within(places, self.orphans) | ((apart > self._reach + _JUMP) & self._within(places, sources))
        self._hidden, self.orphans = places[(apart <= self._reach) | orphaned], places[orphaned]
        return self._hidden

    def _within(self, places: Spheres, sources: Spheres) -> Floats:
        """With no owner to bound them, voxels stay where they are: each holds one of the sources."""
        if not (len(places) and len(sources)):
            return np.zeros(len(places), bool)
        held = _around(sources, 0, self._corner, self._voxel, self._marks)
        return _distances(places, held) < self._voxel / 2


@kernel
def _around(sources: Spheres, steps: int, corner: Vector, voxel: float, marks: Mask) -> Spheres:
    """The voxels within `steps` of any source, as spheres. `marks` is scratch space, left clear."""
    size = len(marks)
    found, count = np.empty((min(len(sources) * (2 * steps + 1) ** 3, marks.size), 3), np.int64), 0
    for i in range(len(sources)):
        a = math.floor((sources[i, 0] - corner[0]) / voxel)
        b = math.floor((sources[i, 1] - corner[1]) / voxel)
        c = math.floor((sources[i, 2] - corner[2]) / voxel)
        for x in range(max(a - steps, 0), min(a + steps + 1, size)):
            for y in range(max(b - steps, 0), min(b + steps + 1, size)):
                for z in range(max(c - steps, 0), min(c + steps + 1, size)):
                    if not marks[x, y, z]:
                        marks[x, y, z] = True
                        found[count, 0], found[count, 1], found[count, 2] = x, y, z
                        count += 1
    out = np.empty((count, 4))
    for i in range(count):
        marks[found[i, 0], found[i, 1], found[i, 2]] = False
        for k in range(3):
            out[i, k] = corner[k] + (found[i, k] + 0.5) * voxel
        out[i, 3] = 0.87 * voxel
    return out


@kernel
def _look(
    grid: Intrinsics,
    pose: Transform,
    background: Depth,
    depth: Depth,
    labels: Labels,
    places: Spheres,
    voxel: float,
    visible: Mask,
    blocked: Mask,
) -> None:
    """Mark the places that this camera sees, and those that it would see but for the arm."""
    for i in range(len(places)):
        x, y, z = in_optical_frame(pose, places[i, 0], places[i, 1], places[i, 2])
        across, down = x / z * grid.fx + grid.cx + 0.5, y / z * grid.fy + grid.cy + 0.5
        if not (z > 0 and 0 <= across < grid.width and 0 <= down < grid.height):
            continue
        u, v = int(across), int(down)
        if labels[v, u] == ARM and depth[v, u] < z + voxel / 2:
            blocked[i] = blocked[i] or z < background[v, u]
        elif (
            labels[v, u] != BLIND
            and labels[v, u] != UNSURE
            and depth[v, u] > z - (voxel if labels[v, u] == PERSON else voxel / 2)
        ):
            visible[i] = True


@vector_kernel
def _distances(places: Spheres, others: Spheres) -> Floats:
    """From each centre to the nearest of the others; 1000 m if there is none."""
    out = np.empty(len(places))
    for i in range(len(places)):
        least = 1e6
        for j in range(len(others)):
            dx, dy, dz = places[i, 0] - others[j, 0], places[i, 1] - others[j, 1], places[i, 2] - others[j, 2]
            least = min(least, dx * dx + dy * dy + dz * dz)
        out[i] = math.sqrt(least)
    return out
