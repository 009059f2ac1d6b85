"""Which of the space round the arm, at the height of an upper body, each camera sees."""

from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Mask, Points
from hamp_ros.cell.schema import Cell
from hamp_ros.perception.background.expected_view import View
from hamp_ros.perception.pipeline import Perception
from hamp_ros.robot.model import Robot
from hamp_ros.robot.room import room_scene
from hamp_ros.robot.shapes import shape_distance
from hamp_ros.safety.speed_limit import limits_of
from hamp_ros.transforms import apply

_UPPER_BODY = (0.9, 1.8)  # m


class Coverage(NamedTuple):
    views: dict[str, View]
    points: Points
    seen: dict[str, Mask]

    @property
    def blind(self) -> Mask:
        return ~np.any([np.zeros(len(self.points), bool), *self.seen.values()], axis=0)


def coverage(cell: Cell, robot: Robot) -> Coverage:
    views = {name: one.view for name, one in Perception(cell, robot).streams.items()} if cell.cameras else {}
    radius = robot.reach + limits_of(cell.safety).stop_distance
    low, high = (*(robot.base[:2] - radius), _UPPER_BODY[0]), (*(robot.base[:2] + radius), _UPPER_BODY[1])
    points, room = np.array(np.random.default_rng(0).uniform(low, high, (20_000, 3))), room_scene(cell)
    solid = np.any(
        np.all((points[:, None] >= room.boxes[:, :3]) & (points[:, None] <= room.boxes[:, 3:]), axis=2), axis=1
    )
    if len(room.shapes):
        solid |= [shape_distance(room.shapes, x, y, z, 0) == 0 for x, y, z in points]
    inside = (points >= cell.workspace.min).all(axis=1) & (points <= cell.workspace.max).all(axis=1)
    points = points[inside & ~solid & (np.linalg.norm(points - robot.base, axis=1) < radius)]
    return Coverage(views, points, {name: sees(view, points) for name, view in views.items()})


def sees(view: View, points: Points) -> Mask:
    x, y, z = apply(np.linalg.inv(view.pose), points).T
    u, v = (
        np.rint(along / np.maximum(z, 1e-3) * f + c).astype(int)
        for along, f, c in ((x, *view.grid[2::2]), (y, *view.grid[3::2]))
    )
    inside = (z > 0.2) & (u >= 0) & (u < view.grid.width) & (v >= 0) & (v < view.grid.height)
    return inside & (z < view.far[v * inside, u * inside])
