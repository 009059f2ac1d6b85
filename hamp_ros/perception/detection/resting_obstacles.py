"""Small things that were put down in the cell: people until they have lain still, and then obstacles."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from hamp_ros.arrays import Boxes, Depth, Floats, Mask, Points, Spheres, Vector
from hamp_ros.compiled import kernel
from hamp_ros.perception.background.expected_view import View
from hamp_ros.perception.camera.optics import in_optical_frame, normals_of, points_of
from hamp_ros.perception.detection.patches import Patches
from hamp_ros.perception.detection.segmentation import surface_margin
from hamp_ros.transforms import apply

_LARGEST = 0.48  # m along any axis: 0.4 and the noise
_MEASURING, _STILL = 0.7, 2.5  # s from when it is first seen: while its box is measured, and until it is an obstacle
_FOREARM, _ALONE = 0.45, 1.0  # no person may have been within this many m of it for this many s
_FORGOTTEN = 1.0  # s in which a camera should have seen it, and did not
_DISTURBED = 0.3  # s for which it may not fit its box, and be a person, without having to lie still again
_JOINED = 0.08  # m between the patches of one thing
_TOLERANCE, _SIGMAS = 0.025, 3.5  # m round its box, and σ along a ray, within which it has neither moved nor grown
_STRAY, _STRAY_SHARE = 6, 0.4  # points of a patch that may lie outside that, and their largest share
_ABOVE = 0.04  # m, besides the surface's margin, between its lowest point and what it rests on
_MOST = 32  # things that are followed; any more stay people


@dataclass(eq=False)
class _Thing:
    box: Floats  # (6,)
    first: float
    missing_since: float = math.inf
    person_near: float = -math.inf
    #: While it is measured, each camera's bounds of it in each frame.
    bounds: dict[str, list[Floats]] | None = field(default_factory=dict)
    #: The frames in which it hid its own foot, less those in which the surface under it was seen.
    grounded: int = 0
    is_obstacle: bool = False
    #: For each camera whose newest frame does not fit its box, since when that has been so.
    disturbed: dict[str, float] = field(default_factory=dict)


class RestingObstacles:
    """Give it each frame's patches with `update`. Whatever moves, grows or joins a person is a person at once."""

    def __init__(self, views: Collection[View], reach: float) -> None:
        """`reach` is how far a hidden part may be from its owner."""
        self._supports, self._reach = np.vstack([_upward_points(view) for view in views]), reach
        self.reset()
        _outside(np.zeros((1, 4)), np.zeros(6), np.ones(3), 0.0)  # compiles

    def reset(self) -> None:
        self._things: list[_Thing] = []
        self._people: dict[str, Spheres] = {}
        #: The boxes of the things that count as obstacles. It is replaced, never changed.
        self.boxes: Boxes = np.empty((0, 6))

    def update(
        self, camera: str, stamp: float, view: View, depth: Depth, patches: Patches, hidden: Spheres
    ) -> tuple[Mask, Mask]:
        """Which of the patches are obstacles, and which are small people at an obstacle's place, but may yet be noise.

        `hidden` holds the parts of people that no camera sees.
        """
        small = (patches.bounds[:, 3:] - patches.bounds[:, :3]).max(axis=1, initial=0) <= _LARGEST
        if not self._things and not small.any():
            self._people[camera] = patches.points
            return small, small
        claimed, obstacle, doubtful = np.zeros((3, len(small)), bool)
        for thing in list(self._things):
            its_own = self._match(thing, view, patches, small & ~claimed)
            if its_own is None:
                if stamp - thing.disturbed.setdefault(camera, stamp) > _DISTURBED:
                    self._things.remove(thing)
                doubtful |= small & thing.is_obstacle & (_gaps(patches.bounds, thing.box) <= _JOINED)
                continue
            thing.disturbed.pop(camera, None)
            if not self._follow(thing, camera, stamp, view, depth, patches.bounds[its_own]):
                self._things.remove(thing)
            elif thing.bounds is None:
                claimed, obstacle = claimed | its_own, obstacle | (its_own & thing.is_obstacle)
            else:
                small &= ~its_own
        self._people[camera] = patches.points_of(~claimed & patches.established)
        for thing in self._things:
            if thing.bounds is None and not thing.is_obstacle:
                self._judge(thing, stamp, hidden)
        for bounds in patches.bounds[small & ~claimed]:
            bodies = patches.bounds[(patches.bounds[:, 3:] - patches.bounds[:, :3]).max(axis=1) > _LARGEST]
            others = np.vstack([bodies, *(thing.box for thing in self._things)])
            if len(self._things) < _MOST and (_gaps(others, bounds) > _JOINED).all():
                self._things.append(_Thing(bounds.copy(), stamp))
        boxes = np.array([thing.box for thing in self._things if thing.is_obstacle]).reshape(-1, 6)
        self.boxes = self.boxes if np.array_equal(boxes, self.boxes) else boxes
        return obstacle, doubtful

    def _match(self, thing: _Thing, view: View, patches: Patches, free: Mask) -> Mask | None:
        """Its patches; None if it has moved, grown or joined something."""
        near = _gaps(patches.bounds, thing.box) <= _JOINED
        if thing.bounds is not None:
            return near & free
        its_own, noise = np.zeros(len(near), bool), max(view.noise, float(np.median(view.scatter[::8, ::8])))
        for k in np.flatnonzero(near):
            points = patches.points[patches.ends[k - 1] if k else 0 : patches.ends[k]]
            stray = _outside(points, thing.box, view.pose[:3, 3].copy(), _SIGMAS * noise)
            if stray < min(_STRAY, _STRAY_SHARE * len(points)):
                its_own[k] = True
            elif stray < len(points):
                return None
        return its_own

    def _follow(self, thing: _Thing, camera: str, stamp: float, view: View, depth: Depth, bounds: Boxes) -> bool:
        """Take this frame's evidence. False if it is gone, or is no small thing on a surface."""
        foot, middle = (thing.box[:3] + thing.box[3:]) / 2, (thing.box[:3] + thing.box[3:]) / 2
        foot[2] = thing.box[2]
        if len(bounds):
            thing.missing_since = math.inf
        elif not thing.is_obstacle or _sees(view, depth, middle):
            thing.missing_since = min(thing.missing_since, stamp)
        if thing.bounds is None:
            thing.grounded += (-1 if _sees(view, depth, foot) else 1) * bool(len(bounds))
        elif len(bounds):
            thing.bounds.setdefault(camera, []).append(np.append(bounds[:, :3].min(axis=0), bounds[:, 3:].max(axis=0)))
            thing.box = np.append(*_hull([thing.box, thing.bounds[camera][-1]]))
        if thing.bounds is not None and stamp - thing.first >= _MEASURING and not self._measure(thing, view):
            return False
        return stamp - thing.missing_since < _FORGOTTEN

    def _measure(self, thing: _Thing, view: View) -> bool:
        """Fix its box, down to the surface that it rests on. False if it is too large, or there is none."""
        if not thing.bounds:
            return False
        low, high = _hull([np.median(rows, axis=0) for rows in thing.bounds.values()])
        distance = in_optical_frame(view.pose, *low)[2]
        gap = _ABOVE + surface_margin(view, float(np.median(view.scatter)), distance)
        below = (self._supports >= low - (_TOLERANCE, _TOLERANCE, gap)).all(axis=1)
        below &= (self._supports <= np.append(high[:2], low[2]) + _TOLERANCE).all(axis=1)
        if not below.any():
            return False
        low[2] = min(low[2], np.median(self._supports[below, 2]))
        thing.box, thing.bounds = np.append(low, high), None
        return bool((high - low).max() <= _LARGEST)

    def _judge(self, thing: _Thing, stamp: float, hidden: Spheres) -> None:
        """It may be a hand if a forearm could join it to a person, or if a person's hidden parts reach it."""
        person = min(_gaps(np.tile(rows[:, :3], 2), thing.box).min(initial=np.inf) for rows in self._people.values())
        if person < _FOREARM or (person < self._reach and (_gaps(np.tile(hidden[:, :3], 2), thing.box) < 0.15).any()):
            thing.person_near = stamp
        alone, present = stamp - thing.person_near >= _ALONE, thing.missing_since == math.inf and not thing.disturbed
        thing.is_obstacle = stamp - thing.first >= _STILL and alone and present and thing.grounded > 0


def _upward_points(view: View) -> Points:
    """The background's surfaces that something could rest on."""
    normals, _ = normals_of(view.expected, view.grid)
    level = (normals @ view.pose[2, :3] > 0.7) & np.isfinite(view.expected)
    return apply(view.pose, points_of(np.where(level, view.expected, 0), view.grid)[level])


def _hull(boxes: list[Floats]) -> tuple[Vector, Vector]:
    return np.min(boxes, axis=0)[:3], np.max(boxes, axis=0)[3:]


def _gaps(boxes: Boxes, box: Floats) -> Floats:
    return np.linalg.norm(np.maximum(np.maximum(boxes[:, :3] - box[3:], box[:3] - boxes[:, 3:]), 0), axis=1)


def _sees(view: View, depth: Depth, point: Vector) -> bool:
    """Whether nothing lies between the camera and the point."""
    grid, (x, y, z) = view.grid, in_optical_frame(view.pose, *point)
    u, v = (round(x / z * grid.fx + grid.cx), round(y / z * grid.fy + grid.cy)) if z > 0 else (-1, -1)
    return 0 <= u < grid.width and 0 <= v < grid.height and bool(depth[v, u] > z - _TOLERANCE)


@kernel
def _outside(points: Spheres, box: Floats, camera: Vector, noise: float) -> int:
    """How many points miss the box, although each may slide along its ray by `noise` times its range squared."""
    count = 0
    for i in range(len(points)):
        slide = noise * math.sqrt(
            (points[i, 0] - camera[0]) ** 2 + (points[i, 1] - camera[1]) ** 2 + (points[i, 2] - camera[2]) ** 2
        )
        enters, leaves = 1 - slide, 1 + slide
        for k in range(3):
            slope = 1 / (points[i, k] - camera[k] + 1e-12)
            low, high = (box[k] - _TOLERANCE - camera[k]) * slope, (box[k + 3] + _TOLERANCE - camera[k]) * slope
            enters, leaves = max(enters, min(low, high)), min(leaves, max(low, high))
        count += enters > leaves
    return count
