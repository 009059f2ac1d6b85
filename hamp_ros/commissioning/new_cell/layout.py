"""Proposes a room and a task that an arm can work in: a table, objects, a bin, a start pose, cameras and stations."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hamp_ros.arrays import JointVector, Points, Triangles, Vector
from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.commissioning.check import FAILED, check_cell
from hamp_ros.planning.goals import Goals
from hamp_ros.robot.collision import clearance
from hamp_ros.robot.ik import InverseKinematics
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.robot.room import room_scene, room_triangles
from hamp_ros.transforms import apply, from_rpy

TABLE_HEIGHT = 0.75  # m
_RISER = 0.06  # m under an arm whose first links would otherwise be too near the table
_OBJECTS = 4
_FROM_OBJECTS, _FROM_FURNITURE = 1.25, 0.5  # m to a station
_D435 = [1.518436, 1.012291]  # rad across and down


def propose(cell: Cell) -> dict[str, Any] | None:
    """Changes to a cell that has only its arm and its own room; None if nothing that is tried can be reached."""
    robot, room = Robot(cell), room_triangles(cell)
    poses = np.random.default_rng(0).uniform(robot.lower, robot.upper, (500, len(robot.names)))
    poses[:, robot.empty.sliding] = robot.start[robot.empty.sliding]
    tips = np.array([robot.pose(q)[:3, 3] for q in poses])
    first = int(robot.empty.sliding.argmin())  # a rail's arm works from the middle of it
    base = robot.pose(robot.start, next(one.child for one in robot.joints if one.name == robot.names[first]))[:3, 3]
    reach = float(np.linalg.norm(tips[:, :2] - base[:2], axis=1).max())
    lowest = min(cell.robot.mount.xyz[2], TABLE_HEIGHT)
    heights = [None] * bool(len(room)) + [
        lowest,
        lowest - _RISER,
        min(base[2] - 0.7 * reach, 1.1),
        base[2] + 0.2 * reach,
    ]
    for height, facing in itertools.product(heights, (0, math.pi / 2, -math.pi / 2, math.pi)):
        if height is None or height >= 0:
            frame = from_rpy((*base[:2], 0), (0, 0, facing))
            found = _Layout(cell, robot, room, frame, reach, height).propose()
            if found and not any(one.verdict == FAILED for one in check_cell(changed(cell, found))):
                return found
    return None


class _Layout:
    """In a `frame` on the floor under the arm, whose x points to where people work. With a `height` it adds a table."""

    def __init__(
        self, cell: Cell, robot: Robot, room: Triangles, frame: Any, reach: float, height: float | None
    ) -> None:
        self._cell, self._robot, self._room, self._frame, self._reach = cell, robot, room, frame, reach
        self._height, self._scale = height, float(np.clip(reach / 0.85, 0.5, 1))
        self._changes: dict[str, Any] = {}
        self._front = 0.0
        if height:
            self._front, side = round(0.6 * reach + 0.15, 2), round(0.55 * reach + 0.2, 2)
            under = -0.01 < cell.robot.mount.xyz[2] - height < _RISER + 0.01
            corners = apply(
                frame, np.array([(-0.25 if under else 0.25 * reach, -side, 0), (self._front, side, height)])
            )
            corners[0, 2] = max(height - 0.04, 0)
            name = "table" if "table" not in cell.obstacles else "proposed_table"
            self._changes["obstacles"] = {
                name: {"min": _listed(corners.min(axis=0)), "max": _listed(corners.max(axis=0))}
            }

    def propose(self) -> dict[str, Any] | None:
        size = _listed(self._scale * np.array([0.04, 0.04, 0.08]))
        task = {
            "object_size": size,
            "grasp_height": size[2],
            "approach": round(0.1 * self._scale, 3),
            "gripper_time": 0.5,
        }
        start = self._start()
        container = next(self._bins(task), None) if start is not None else None
        if start is None or container is None:
            return None
        task["bins"], feet = {"bin": container}, list[Vector]()
        for foot in self._spots((0.5, 0.42, 0.6, 0.33), (-0.15, -0.5, 0.2, -0.85, -1.2)):
            gaps = [
                math.dist(foot[:2], container["drop"][:2]) - 0.12 * self._scale,
                *(math.dist(foot, o) for o in feet),
            ]
            if min(gaps) > 0.14 * self._scale and self._goals({**task, "objects": {"one": _listed(foot)}}).picks:
                feet.append(foot)
                if len(feet) == _OBJECTS:
                    break
        if not feet:
            return None
        task["objects"] = {f"object_{k + 1}": _listed(foot) for k, foot in enumerate(feet)}
        joints = {name: {"start": round(float(q), 4)} for name, q in zip(self._robot.names, start, strict=True)}
        return {**self._changes, "robot": {"joints": joints}, "task": task, **self._surroundings(np.array(feet))}

    def _spots(self, shares: tuple[float, ...], angles: tuple[float, ...]) -> Iterator[Vector]:
        """On the table, or on the highest level surface of the room, at shares of the reach."""
        for share, angle in itertools.product(shares, angles):
            spot = apply(self._frame, share * self._reach * np.array([math.cos(angle), math.sin(angle), 0]))
            height = self._height if self._height is not None else self._support(spot)
            if height is not None:
                yield np.append(spot[:2], height)

    def _support(self, spot: Vector) -> float | None:
        level = self._room[(np.ptp(self._room[:, :, 2], axis=1) < 1e-3) & (self._room[:, 0, 2] < 1.5)]
        sides, offsets = np.roll(level, -1, axis=1) - level, spot - level
        turns = sides[..., 0] * offsets[..., 1] - sides[..., 1] * offsets[..., 0]
        over = ((turns >= 0).all(axis=1) | (turns <= 0).all(axis=1)) & turns.any(axis=1)
        return float(level[over, 0, 2].max()) if over.any() else None

    def _start(self) -> JointVector | None:
        """With the tool down over the table, the elbow high, and the joints far from their bounds."""
        robot, ik = self._robot, InverseKinematics(self._robot)
        scene, middle = room_scene(changed(self._cell, self._changes)), (robot.lower + robot.upper) / 2
        for spot, lift in itertools.product(self._spots((0.45, 0.55, 0.35), (0.2, -0.4)), (0.3, 0.2)):
            poses = (
                from_rpy(spot + np.array([0, 0, lift * self._scale]), (math.pi, 0, k * math.pi / 2)) for k in range(4)
            )
            found = [
                q for pose in poses for q in ik.solve(pose) if clearance(robot.empty, scene, q) > 1.2 * scene.margin
            ]
            cramped = [abs((q - middle) / (robot.upper - robot.lower)) for q in found]
            heights = [spheres_at(robot.empty, q)[:, 2].mean() / self._reach for q in found]
            scores = [
                height - 0.1 * one.sum() - (one.max() > 0.48) for height, one in zip(heights, cramped, strict=True)
            ]
            if found:
                return found[int(np.argmax(scores))]
        return None

    def _bins(self, task: dict[str, Any]) -> Iterator[dict[str, Any]]:
        for spot in self._spots((0.5, 0.6, 0.4), (1.0, 0.7)):
            rim = spot[2] + 0.07 * self._scale
            drop = _listed(np.append(spot[:2], rim + task["grasp_height"] + 0.05))
            sizes = {"size": [round(0.2 * self._scale, 2)] * 2, "bottom": round(spot[2], 3), "rim": round(rim, 3)}
            away = {"one": [*drop[:2], 29]}
            if self._goals({**task, "objects": away, "bins": {"bin": {"drop": drop, **sizes}}}).drops:
                yield {"drop": drop, **sizes}

    def _goals(self, task: dict[str, Any]) -> Goals:
        cell = changed(self._cell, {**self._changes, "task": {**task, "drop_yaws": 4}})
        return Goals(cell, Robot(cell))

    def _surroundings(self, feet: Points) -> dict[str, Any]:
        """People work on the far side of the objects, and a camera looks down from each side of them."""
        frame, inverse = self._frame, np.linalg.inv(self._frame)
        room = apply(inverse, self._room.reshape(-1, 3))
        furniture = room[(room[:, 0] < self._reach + 0.6) & (room[:, 2] > 0.1), 0].max(initial=self._front)
        station = max(apply(inverse, feet)[:, 0].max() + _FROM_OBJECTS, furniture + _FROM_FURNITURE)
        facing = math.atan2(-frame[1, 0], -frame[0, 0])
        target, cameras = apply(frame, np.array([0.5 * station, 0, 0.9])), {}
        for name, side in (("camera1", 1), ("camera2", -1)):
            eye = apply(frame, np.array([0.55 * station, side * (1.1 + 0.3 * self._reach), 2.5]))
            x, y, z = target - eye
            turn = (0, math.atan2(-z, math.hypot(x, y)), math.atan2(y, x))
            cameras[name] = {"xyz": _listed(eye), "rpy": _listed(turn), "field_of_view": _D435}
        radius, (x, y) = self._robot.reach + 2.0, frame[:2, 3]
        return {
            "workspace": {"min": _listed((x - radius, y - radius, 0)), "max": _listed((x + radius, y + radius, 2.4))},
            "cameras": cameras,
            "stations": [
                {"xy": _listed(apply(frame, np.array([station, side, 0]))[:2]), "facing": round(facing, 6)}
                for side in (-0.35, 0.35)
            ],
        }


def _listed(values: Any) -> list[float]:
    return [round(float(value), 3) + 0.0 for value in values]
