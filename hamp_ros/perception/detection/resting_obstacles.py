"""Small things that were put down in the cell: people until they have lain still, and then obstacles."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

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
_STRAY_SHARE, _STRAY = 0.4, (3, 6)  # of a patch's points, and within these counts, outside that mean that it has
_SMALLEST = 0.08  # m across: less of a thing than that is all that showed of it
_THROUGH = 0.03  # m past its middle, from where a camera sees through it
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
    #: The cameras that its box was measured by.
    cameras: set[str] = field(default_factory=set)
    #: The frames in which it hid its own foot, less those in which the surface under it was seen.
    grounded: int = 0
    is_obstacle: bool = False
    #: For each camera whose newest frame does not fit its box, since when that has been so.
    disturbed: dict[str, float] = field(default_factory=dict)


class RestingObstacles:
    """Give it each frame's patches with `update`. Whatever moves, grows or joins a person is a person at once."""

    def __init__(self, views: Mapping[str, View], reach: float) -> None:
        """`reach` is how far a hidden part may be from its owner."""
        self._views, self._reach = views, reach
        self._scatter = {name: float(np.median(view.scatter)) for name, view in views.items()}
        self._supports = np.vstack([_upward_points(view) for view in views.values()])
        self._under = KDTree(self._supports[:, :2])
        self.reset()
        _outside(np.zeros((1, 4)), np.zeros(6), np.ones(3), 0.0)  # compiles
        surface_margin(next(iter(views.values())), 0.0, 1.0)  # compiles

    def reset(self) -> None:
        self._things: list[_Thing] = []
        self._people: dict[str, Spheres] = {}
        #: The boxes of the things that count as obstacles. It is replaced, never changed.
        self.boxes: Boxes = np.empty((0, 6))

    def update(self, camera: str, stamp: float, depth: Depth, patches: Patches, hidden: Spheres) -> tuple[Mask, Mask]:
        """Which of the patches are obstacles, and which are small and on a surface, obstacles or not.

        `hidden` holds the parts of people that no camera sees.
        """
        small = (patches.bounds[:, 3:] - patches.bounds[:, :3]).max(axis=1, initial=0) <= _LARGEST
        followed, obstacle = np.zeros((2, len(small)), bool)
        for thing in list(self._things):
            near = _gaps(patches.bounds, thing.box) <= _JOINED
            its_own = near & small if thing.bounds is not None else self._match(thing, camera, stamp, patches, small)
            followed |= near & small
            if its_own is None:
                lost = stamp - thing.disturbed.setdefault(camera, stamp) > _DISTURBED
            else:
                thing.disturbed.pop(camera, None)
                lost = not self._follow(thing, camera, stamp, depth, patches.bounds[its_own])
                obstacle |= its_own & thing.is_obstacle
            if lost:
                self._things.remove(thing)
        for k in np.flatnonzero(small & ~followed):
            box, others = patches.bounds[k], np.vstack([patches.bounds[~small], *(one.box for one in self._things)])
            if (_gaps(others, box) > _JOINED).all() and self._support(camera, box) is not None:
                followed[k] = True
                self._things += [_Thing(box.copy(), stamp)] * (len(self._things) < _MOST)
        self._people[camera] = patches.points_of(~followed & patches.established)
        for thing in self._things:
            if thing.bounds is None and not thing.is_obstacle:
                self._judge(thing, stamp, hidden)
        boxes = np.array([thing.box for thing in self._things if thing.is_obstacle]).reshape(-1, 6)
        self.boxes = self.boxes if np.array_equal(boxes, self.boxes) else boxes
        return obstacle, followed

    def _match(self, thing: _Thing, camera: str, stamp: float, patches: Patches, small: Mask) -> Mask | None:
        """The patches that are its own; None if it has moved, grown or joined something."""
        near = _gaps(patches.bounds, thing.box) <= _JOINED
        its_own, view = np.zeros(len(near), bool), self._views[camera]
        noise = _SIGMAS * max(view.noise, self._scatter[camera])
        for k in np.flatnonzero(near):
            points = patches.points[patches.ends[k - 1] if k else 0 : patches.ends[k]]
            stray = _outside(points, thing.box, view.pose[:3, 3].copy(), noise)
            if stray < np.clip(_STRAY_SHARE * len(points), *_STRAY):
                its_own[k] = True
            elif camera not in thing.cameras and small[k] and self._distance_to_people(thing) > _FOREARM:
                thing.cameras.add(camera)  # its other side, seen for the first time, or a hand: it must lie still again
                thing.box = np.append(*_hull([thing.box, patches.bounds[k]]))
                fits = np.ptp(thing.box.reshape(2, 3), axis=0).max() <= _LARGEST
                thing.is_obstacle, thing.first = False, stamp if fits else -math.inf
            elif stray < len(points):
                return None
        return its_own

    def _follow(self, thing: _Thing, camera: str, stamp: float, depth: Depth, bounds: Boxes) -> bool:
        """Take this frame's evidence. False if it is gone, or has to be measured again."""
        view, middle = self._views[camera], (thing.box[:3] + thing.box[3:]) / 2
        if len(bounds):
            thing.missing_since = math.inf
        elif not thing.is_obstacle or _room_behind(view, depth, middle) > _THROUGH:
            thing.missing_since = min(thing.missing_since, stamp)
        elif camera in thing.cameras:  # hidden, or too small to make a patch in every frame
            thing.missing_since = math.inf
        foot = np.append(middle[:2], thing.box[2])
        if len(bounds) and thing.bounds is None and _pixel(view, foot):
            thing.grounded += 1 if _room_behind(view, depth, foot) < -_TOLERANCE else -1
        elif len(bounds) and thing.bounds is not None:
            thing.bounds.setdefault(camera, []).append(np.append(bounds[:, :3].min(axis=0), bounds[:, 3:].max(axis=0)))
            thing.box = np.append(*_hull([thing.box, thing.bounds[camera][-1]]))
        if thing.bounds is not None and stamp - thing.first >= _MEASURING and not self._measure(thing):
            return False
        undecided = not thing.is_obstacle and stamp - thing.first > _STILL and thing.grounded <= 0
        return stamp - thing.missing_since < _FORGOTTEN and not undecided and math.isfinite(thing.first)

    def _measure(self, thing: _Thing) -> bool:
        """Fix its box, down to the surface that it rests on. False if it is too large, or there is none."""
        if not thing.bounds:
            return False
        thing.cameras, camera = set(thing.bounds), next(iter(thing.bounds))
        low, high = _hull([np.median(rows, axis=0) for rows in thing.bounds.values()])
        if (support := self._support(camera, np.append(low, high))) is None:
            return False
        lacking, away = np.maximum(_SMALLEST - (high - low)[:2], 0), (low - self._views[camera].pose[:3, 3])[:2]
        behind = lacking * (1 + away / (np.linalg.norm(away) + 1e-9)) / 2  # what is missing is at its back
        low[:2], low[2], high[:2] = low[:2] - (lacking - behind), min(low[2], support), high[:2] + behind
        thing.box, thing.bounds = np.append(low, high), None
        return bool((high - low).max() <= _LARGEST)

    def _support(self, camera: str, box: Floats) -> float | None:
        """The height of a known level surface that is right under the box."""
        view, radius = self._views[camera], math.dist(box[:2], box[3:5]) / 2 + _TOLERANCE
        gap = _ABOVE + surface_margin(view, self._scatter[camera], in_optical_frame(view.pose, *box[:3])[2])
        heights = self._supports[self._under.query_ball_point((box[:2] + box[3:5]) / 2, radius), 2]
        heights = heights[(heights >= box[2] - gap) & (heights <= box[2] + _TOLERANCE)]
        return float(np.median(heights)) if len(heights) else None

    def _distance_to_people(self, thing: _Thing) -> float:
        return min((_distance(rows, thing.box) for rows in self._people.values()), default=math.inf)

    def _judge(self, thing: _Thing, stamp: float, hidden: Spheres) -> None:
        """It may be a hand if a forearm could join it to a person, or if a person's hidden parts reach it."""
        person = self._distance_to_people(thing)
        if person < _FOREARM or (person < self._reach and _distance(hidden, thing.box) < 2 * _JOINED):
            thing.person_near = stamp
        alone, present = stamp - thing.person_near >= _ALONE, thing.missing_since == math.inf and not thing.disturbed
        thing.is_obstacle = _STILL <= stamp - thing.first < math.inf and alone and present and thing.grounded > 0


def _upward_points(view: View) -> Points:
    """The background's surfaces that something could rest on."""
    normals, _ = normals_of(view.expected, view.grid)
    level = (normals @ view.pose[2, :3] > 0.7) & np.isfinite(view.expected)
    return apply(view.pose, points_of(np.where(level, view.expected, 0), view.grid)[level])


def _hull(boxes: list[Floats]) -> tuple[Vector, Vector]:
    return np.min(boxes, axis=0)[:3], np.max(boxes, axis=0)[3:]


def _gaps(boxes: Boxes, box: Floats) -> Floats:
    return np.linalg.norm(np.maximum(np.maximum(boxes[:, :3] - box[3:], box[:3] - boxes[:, 3:]), 0), axis=1)


def _distance(spheres: Spheres, box: Floats) -> float:
    """From the nearest centre."""
    return float(_gaps(np.tile(spheres[:, :3], 2), box).min(initial=np.inf))


def _room_behind(view: View, depth: Depth, point: Vector) -> float:
    """How far past the point the camera sees, in m: negative if something is in front, and NaN if it gives no depth."""
    pixel = _pixel(view, point)
    return float(depth[pixel] - in_optical_frame(view.pose, *point)[2]) if pixel and depth[pixel] > 0 else math.nan


def _pixel(view: View, point: Vector) -> tuple[int, int] | None:
    """Its row and column, if it is in view."""
    grid, (x, y, z) = view.grid, in_optical_frame(view.pose, *point)
    u, v = (round(x / z * grid.fx + grid.cx), round(y / z * grid.fy + grid.cy)) if z > 0 else (-1, -1)
    return (v, u) if 0 <= u < grid.width and 0 <= v < grid.height else None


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
