"""The floor on which a person can stand, as far as the cell's obstacles tell."""

import math

import numpy as np

from hamp_ros.arrays import Floats, Points
from hamp_ros.robot.collision import Scene, clearance
from hamp_ros.robot.kinematics import Arm
from hamp_ros.transforms import from_rpy

_GRID = 0.1  # m
_HEIGHTS, _HALF_WIDTH = (0.4, 0.7, 1.0, 1.3), 0.24  # m, of the spheres that stand for a person


def standing_places(scene: Scene, points: Points, within: float) -> Floats:
    """The x and y, on a grid, at which a person can stand among the obstacles `within` reach of any of the points."""
    steps = np.arange(-math.ceil(within / _GRID), math.ceil(within / _GRID) + 1)
    around = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    places = np.unique((np.round(points[:, None, :2] / _GRID) + around).reshape(-1, 2), axis=0) * _GRID
    one, centres = np.ones(1), np.array([(0, 0, height) for height in _HEIGHTS])
    carried = np.ones(len(centres), np.int64), centres, np.full(len(centres), _HALF_WIDTH), np.empty((0, 2), np.int64)

    def free(x: float, y: float) -> bool:  # the body is checked as an arm of one joint
        body = Arm(from_rpy((x, y, 0))[None, :3].copy(), np.zeros(1, bool), one, one, one, one, *carried)
        return clearance(body, scene, 0 * one) > 0

    return places[np.array([free(x, y) for x, y in places], bool)]
