"""A rendered D435: the cell, the objects, the arm and people as it would see them."""

import math
from collections.abc import Collection
from functools import lru_cache

import numpy as np

from hamp_ros.arrays import Boxes, Capsules, Depth, Floats, LinkFrames, Mask, Spheres, Transform
from hamp_ros.cell.geometry import fixed_boxes, object_boxes
from hamp_ros.cell.schema import Cell
from hamp_ros.compiled import kernel
from hamp_ros.perception.background.room_view import room_depths
from hamp_ros.perception.camera.frames import DepthImage
from hamp_ros.perception.camera.optics import (
    Intrinsics,
    box_depths,
    in_optical_frame,
    intrinsics_of,
    optical_pose,
    points_of,
)
from hamp_ros.perception.camera.rendering import draw_triangles, in_camera
from hamp_ros.robot.room import room_triangles
from hamp_ros.robot.surface import Surface
from hamp_ros.sim.sensors.stereo_model import SensorModel
from hamp_ros.sim.site import IDEAL, Site, TrueCamera
from hamp_ros.transforms import apply

RATE = 30.0  # Hz
DELAY = 0.05  # s from exposure to delivery


class SimulatedCamera:
    def __init__(self, cell: Cell, name: str, rng: np.random.Generator, site: Site = IDEAL) -> None:
        """`cell` is the true one. Its `object_boxes` are numbered first, and the site's clutter after them."""
        self.lens, self._site = intrinsics_of(cell.cameras[name]), site
        self._sensor = SensorModel(self.lens, site.sensor, site.cameras.get(name, TrueCamera()).depth_scale, rng)
        self._fixed = fixed_boxes(cell).tobytes(), room_triangles(cell).tobytes()
        self._objects: Boxes = np.vstack([object_boxes(cell), *(box.row() for box in site.clutter.values())])
        self._frames = 0
        self.move(optical_pose(cell.cameras[name]))

    def move(self, pose: Transform) -> None:
        """Put the optical frame somewhere else."""
        self.pose = np.ascontiguousarray(pose)
        self._empty = _fixed_depths(self.lens, self.pose.tobytes(), *self._fixed)
        self._standing: frozenset[int] | None = None
        self._glossy = [(gloss.every, self._pixels_in(np.array(gloss.row()))) for gloss in self._site.glossy.values()]

    def capture(
        self,
        standing: Collection[int],
        arm: Spheres,
        capsules: Capsules,
        drawn: tuple[Surface, LinkFrames] | None = None,
    ) -> DepthImage:
        """`drawn` is the arm's surface and where its links are, for an arm that is more than spheres."""
        if self._standing != frozenset(standing):
            self._standing, self._scenery = frozenset(standing), self._empty.copy()
            for index in self._standing:
                _draw_box(self._scenery, self.lens, self.pose, self._objects[index])
        depth = self._scenery.copy()
        _draw(depth, self.lens, self.pose, np.vstack([arm[:, [0, 1, 2, 0, 1, 2, 3]], capsules]))
        if drawn:
            draw_triangles(depth, self.lens, drawn[0].triangles, drawn[0].frame, in_camera(self.pose, drawn[1]))
        self._frames += 1
        dull = [pixels & (depth == self._empty) for every, pixels in self._glossy if self._frames % every == 0]
        measured = self._sensor.measure(depth)
        for pixels in dull:
            measured[pixels] = 0
        return DepthImage(measured, self.lens)

    def _pixels_in(self, box: Boxes) -> Mask:
        points = apply(self.pose, points_of(np.minimum(self._empty, 100), self.lens))
        return np.all((points >= box[:3]) & (points <= box[3:]), axis=2)


@lru_cache(maxsize=8)
def _fixed_depths(lens: Intrinsics, pose: bytes, boxes: bytes, triangles: bytes) -> Depth:
    shapes = (4, 4), (-1, 6), (-1, 3, 3)
    arrays = (
        np.frombuffer(one).reshape(shape).copy() for one, shape in zip((pose, boxes, triangles), shapes, strict=True)
    )
    return room_depths(lens, *arrays)


def _draw_box(depth: Depth, lens: Intrinsics, pose: Transform, box: Floats) -> None:
    u0, u1, v0, v1 = _window(lens, *in_optical_frame(pose, *(box[:3] + box[3:]) / 2), math.dist(box[:3], box[3:]) / 2)
    if u0 < u1 and v0 < v1:
        part = Intrinsics(u1 - u0, v1 - v0, lens.fx, lens.fy, lens.cx - u0, lens.cy - v0)
        np.minimum(depth[v0:v1, u0:u1], box_depths(part, pose, box[None]), out=depth[v0:v1, u0:u1])


@kernel
def _window(lens: Intrinsics, x: float, y: float, z: float, radius: float) -> tuple[int, int, int, int]:
    """The pixels that a sphere in the optical frame can cover."""
    if z <= radius + 0.01:
        return (0, lens.width, 0, lens.height) if z > -radius else (0, 0, 0, 0)
    near, far = z - radius, z + radius
    u0, u1 = min((x - radius) / near, (x - radius) / far), max((x + radius) / near, (x + radius) / far)
    v0, v1 = min((y - radius) / near, (y - radius) / far), max((y + radius) / near, (y + radius) / far)
    return (
        max(int(u0 * lens.fx + lens.cx), 0),
        min(int(u1 * lens.fx + lens.cx) + 2, lens.width),
        max(int(v0 * lens.fy + lens.cy), 0),
        min(int(v1 * lens.fy + lens.cy) + 2, lens.height),
    )


@kernel
def _draw(depth: Depth, lens: Intrinsics, pose: Transform, capsules: Capsules) -> None:
    per_column = 1 / lens.fx
    for c in range(len(capsules)):
        ax, ay, az = in_optical_frame(pose, capsules[c, 0], capsules[c, 1], capsules[c, 2])
        bx, by, bz = in_optical_frame(pose, capsules[c, 3], capsules[c, 4], capsules[c, 5])
        radius = capsules[c, 6]
        if max(az, bz) < 0:
            continue
        first, second = _window(lens, ax, ay, az, radius), _window(lens, bx, by, bz, radius)
        wx, wy, wz = bx - ax, by - ay, bz - az
        ww, wa = wx * wx + wy * wy + wz * wz, wx * ax + wy * ay + wz * az
        aa, bb = ax * ax + ay * ay + az * az - radius * radius, bx * bx + by * by + bz * bz - radius * radius
        for v in range(min(first[2], second[2]), max(first[3], second[3])):
            y = (v - lens.cy) / lens.fy
            for u in range(min(first[0], second[0]), max(first[1], second[1])):
                x = (u - lens.cx) * per_column
                dd, da = x * x + y * y + 1.0, x * ax + y * ay + az
                if ww < 1e-12:
                    hit = _nearer_root(dd, da, aa)
                else:  # the endless cylinder, and past either end of it that end's sphere
                    dw = x * wx + y * wy + wz
                    hit = _nearer_root(dd * ww - dw * dw, da * ww - wa * dw, aa * ww - wa * wa)
                    if hit < np.inf and hit * dw - wa < 0:
                        hit = _nearer_root(dd, da, aa)
                    elif hit < np.inf and hit * dw - wa > ww:
                        hit = _nearer_root(dd, x * bx + y * by + bz, bb)
                if 0 < hit < depth[v, u]:
                    depth[v, u] = hit


@kernel
def _nearer_root(a: float, b: float, c: float) -> float:
    """Of a t² - 2 b t + c = 0."""
    under = b * b - a * c
    return (b - math.sqrt(under)) / a if under > 0 else np.inf
