"""What is expected of people: where they will be in a moment, and which objects they may keep from the arm."""

import math

import numpy as np

from hamp_ros.arrays import Floats, Points, Spheres, Vector
from hamp_ros.cell.schema import Cell
from hamp_ros.robot.room import room_scene
from hamp_ros.robot.standing_places import standing_places
from hamp_ros.safety.speed_limit import limits_of

_SMOOTHING = 0.25  # s over which the velocity is averaged
_SWAY, _JUMP = 0.12, 3.0  # m/s that is not yet walking, and that is no longer the same person
_REACH, _FADE = 0.4, 0.35  # m beyond the stop distance from which a person may bar a grasp, and m to be sure
_RANGE, _MEMORY = 2.0, 300.0  # m from where somebody was seen, and s since, over which a place grows unlikely


class Prediction:
    def __init__(self, cell: Cell, grasps: Points) -> None:
        """`grasps` are the points at which the arm grasps."""
        within = limits_of(cell.safety).stop_distance + _REACH
        self._places = standing_places(room_scene(cell), grasps, within)
        apart = np.linalg.norm(grasps[:, None, :2] - self._places, axis=2)
        self._bars = np.clip((within - apart) / _FADE, 0, 1)  # by grasp and place
        self._likely = np.zeros(len(self._places))
        self._time, self._centre, self._velocity = -math.inf, np.full(3, np.nan), np.zeros(3)

    def update(self, now: float, points: Points | Spheres) -> None:
        """Take the newest points of everybody."""
        step, self._time = now - self._time, now
        centre = np.sort(points[:, :3], axis=0)[len(points) // 2] * (1, 1, 0) if len(points) else np.full(3, np.nan)
        if 0 < step < 1 and math.dist(centre, self._centre) < _JUMP * step:
            self._velocity += ((centre - self._centre) / step - self._velocity) * min(step / _SMOOTHING, 1.0)
        else:
            self._velocity = np.zeros(3)
        self._centre = centre
        nearness = np.exp(-((self._places - centre[:2]) ** 2).sum(axis=1) / _RANGE**2)
        self._likely = np.fmax(self._likely * math.exp(-min(abs(step), 1.0) / _MEMORY), nearness)

    def drift(self, seconds: float) -> Vector:
        """How far a walking person will have gone."""
        return self._velocity * seconds * max(1 - _SWAY / (math.hypot(*self._velocity) + 1e-9), 0.0)

    @property
    def exposure(self) -> Floats:
        """For each grasp, 0 to 1: whether people could bar it from some place near where they have been."""
        return (self._bars * self._likely).max(axis=1, initial=0.0)
