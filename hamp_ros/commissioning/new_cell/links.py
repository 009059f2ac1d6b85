"""The geometry of a description's links, with a gripper's fingers wherever they can be."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Floats, Points, Triangles
from hamp_ros.errors import HampError
from hamp_ros.robot.description import Finder, origin_of
from hamp_ros.robot.meshes import Shape, shape_of
from hamp_ros.robot.urdf import convert

_MOVING = ("revolute", "continuous", "prismatic")
_POSTURES = 1000  # at most, of a link that is not the arm's
_CORNERS = 2.0 * np.indices((2, 2, 2)).reshape(3, -1).T - 1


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

    def moving_parts(self, link: str, chain: Collection[str]) -> Triangles:
        """What hangs on it by joints that are not of the `chain`: for each link, the hull of all its postures."""
        model, hulls = self._model, [np.empty((0, 3, 3))]
        joints = [model.joint_map[name] for name, _ in model.child_map.get(link, ()) if name not in chain]
        ways = [[joint] for joint in joints if joint.type != "fixed"]
        for way in ways:  # grows as links are found
            ways += [[*way, model.joint_map[name]] for name, _ in model.child_map.get(way[-1].child, ())]
            if len(corners := triangles_of(self.shapes(way[-1].child))):
                poses, error = self._postures(way)
                points = _hull(corners.reshape(-1, 3)).reshape(-1, 3)
                points = np.unique(points, axis=0) @ poses[:, :3, :3].swapaxes(1, 2) + poses[:, None, :3, 3]
                outline = np.unique(_hull(points.reshape(-1, 3)).reshape(-1, 3), axis=0)
                padding = error * np.linalg.norm(outline - origin_of(way[0])[:3, 3], axis=1).max()
                hulls.append(_hull((outline[:, None] + max(padding, 1e-4) * _CORNERS).reshape(-1, 3)))
        return np.vstack(hulls)

    def _postures(self, way: list[Any]) -> tuple[Floats, float]:
        """The last link's poses on a grid of the joints, and how far it bulges between them, for each m of radius."""
        driven = [self._leader(joint) for joint in way]
        leaders = list({leader.name: leader for leader, _, _ in driven if leader.type in _MOVING}.values())
        count = int(np.clip(_POSTURES ** (1 / max(len(leaders), 1)), 3, 25))
        grids = np.meshgrid(*(np.linspace(*_travel(leader), count) for leader in leaders))
        values = {leader.name: grid.ravel() for leader, grid in zip(leaders, grids, strict=True)}
        poses, error = np.eye(4)[None], 0.0
        for joint, (leader, factor, offset) in zip(way, driven, strict=True):
            own, amount = convert(joint), factor * values.get(leader.name, np.zeros(1)) + offset
            motion = np.tile(np.eye(4), (len(amount), 1, 1))
            if joint.type == "prismatic":
                motion[:, :3, 3] = amount[:, None] * own.axis
            elif joint.type in _MOVING:
                motion[:, :3, :3] = Rotation.from_rotvec(amount[:, None] * own.axis).as_matrix()
                error += 1 - np.cos(np.ptp(amount) / (count - 1) / 2)
            poses = poses @ own.origin @ motion
        return poses, error

    def _leader(self, joint: Any) -> tuple[Any, float, float]:
        """The joint that this one mimics, or itself, with the factor and the offset."""
        factor, offset = 1.0, 0.0
        for _ in range(10):
            if not (mimic := joint.mimic) or mimic.joint not in self._model.joint_map:
                break
            factor, offset = (
                factor * (1.0 if mimic.multiplier is None else mimic.multiplier),
                offset + factor * (mimic.offset or 0),
            )
            joint = self._model.joint_map[mimic.joint]
        return joint, factor, offset


def _travel(joint: Any) -> tuple[float, float]:
    own = convert(joint)
    if np.isfinite(own.upper - own.lower):
        return own.lower, own.upper
    return (-np.pi, np.pi) if joint.type == "continuous" else (0.0, 0.0)


def _hull(points: Points) -> Triangles:
    return points[ConvexHull(points, qhull_options="QJ").simplices]


def triangles_of(shapes: list[Shape]) -> Triangles:
    return np.vstack([np.empty((0, 3, 3)), *(shape.triangles() for shape in shapes)])
