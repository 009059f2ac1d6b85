"""The geometry of a description's links, with a gripper's fingers wherever they can be."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Transform, Triangles
from hamp_ros.errors import HampError
from hamp_ros.robot.description import Finder
from hamp_ros.robot.meshes import Shape, shape_of
from hamp_ros.robot.urdf import convert
from hamp_ros.transforms import from_rpy

_POSTURES = 7  # along the travel of the joints that are not the arm's


class Links:
    def __init__(self, model: Any, finder: Finder, guess: Callable[[str], None]) -> None:
        self._model, self._finder, self._guess = model, finder, guess

    def shapes(self, link: str) -> list[Shape]:
        """Its collision geometry, or else its visual one, in its own frame."""
        described = self._model.link_map[link]
        try:
            shapes = [shape_of(part, self._finder) for part in described.collisions or described.visuals]
            for shape in shapes:
                shape.triangles()  # so that a bad file is refused under the link's name
        except HampError as error:
            raise HampError(f"link '{link}': {error}") from error
        if shapes and not described.collisions:
            self._guess(f"{link}: it has no collision geometry, so its visual geometry is taken")
        return [shape for shape in shapes if shape.file or min(shape.size) > 0]

    def with_moving_parts(self, link: str, chain: Collection[str]) -> list[Shape]:
        """Also all that hangs on it by joints that are not of the `chain`, over the whole of their travel."""
        found, model = self.shapes(link), self._model
        for name, _ in model.child_map.get(link, ()):
            if name not in chain and model.joint_map[name].type != "fixed":
                found += self._swept(model.joint_map[name], [np.eye(4)] * _POSTURES)
        return found

    def _swept(self, joint: Any, poses: list[Transform]) -> list[Shape]:
        own, model = convert(joint), self._model
        motions = [
            from_rpy(value * own.axis) if own.kind == "prismatic" else _turn(value * own.axis)
            for value in self._travel(joint)
        ]
        poses = [pose @ own.origin @ motion for pose, motion in zip(poses, motions, strict=True)]
        found = [shape.moved(pose) for shape in self.shapes(joint.child) for pose in poses]
        for name, _ in model.child_map.get(joint.child, ()):
            found += self._swept(model.joint_map[name], poses)
        return found

    def _travel(self, joint: Any, followed: int = 0) -> list[float]:
        if joint.type not in ("revolute", "continuous", "prismatic"):
            return [0.0] * _POSTURES
        if (mimic := joint.mimic) and mimic.joint in self._model.joint_map and followed < 10:
            leader = self._travel(self._model.joint_map[mimic.joint], followed + 1)
            return [
                (1.0 if mimic.multiplier is None else mimic.multiplier) * one + (mimic.offset or 0) for one in leader
            ]
        own = convert(joint)
        low, high = (own.lower, own.upper) if np.isfinite(own.upper - own.lower) else (0.0, 0.0)
        if joint.type == "continuous":
            low, high = -np.pi, np.pi * (1 - 2 / _POSTURES)
        return list(np.linspace(low, high, _POSTURES))


def triangles_of(shapes: list[Shape]) -> Triangles:
    return np.vstack([np.empty((0, 3, 3)), *(shape.triangles() for shape in shapes)])


def _turn(vector: Any) -> Transform:
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_rotvec(vector).as_matrix()
    return pose
