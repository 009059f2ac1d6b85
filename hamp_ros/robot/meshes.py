"""Boxes, cylinders, spheres and mesh files with a pose, as a URDF or a cell file gives them, and their triangles."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hamp_ros.arrays import Transform, Triangles
from hamp_ros.errors import HampError
from hamp_ros.robot.description import Finder, origin_of
from hamp_ros.transforms import apply

MAX_BYTES, MAX_EXTENT = 200_000_000, 30.0  # the second in m


class Shape(NamedTuple):
    kind: str  # box, cylinder, sphere or mesh
    pose: Transform  # of its centre, or of a mesh's origin
    size: tuple[float, float, float]  # its whole extent along its own axes, or a mesh's scale
    file: Path | None = None

    def moved(self, pose: Transform) -> "Shape":
        return self._replace(pose=pose @ self.pose)

    def triangles(self, sides: int = 48) -> Triangles:
        """In the frame of its pose. The corners of a round shape lie on its surface."""
        import trimesh

        if self.file:
            corners = _read_mesh(self.file, self.file.stat().st_mtime_ns) * self.size
            if (extent := np.ptp(corners.reshape(-1, 3), axis=0).max()) > MAX_EXTENT:
                raise HampError(f"{self.file} is {extent:.0f} m across; if it is in millimetres, scale it by 0.001")
            return apply(self.pose, corners)
        if self.kind == "box":
            unit = trimesh.creation.box()
        elif self.kind == "cylinder":
            unit = trimesh.creation.cylinder(0.5, 1, sides)
        else:
            unit = trimesh.creation.icosphere(2 + (sides > 24), 0.5)
        return apply(self.pose, unit.triangles * self.size)


def shape_of(part: Any, finder: Finder) -> Shape:
    """A <visual> or a <collision>, in its link's frame."""
    geometry, pose = part.geometry, origin_of(part)
    if hasattr(geometry, "filename"):
        scale: Any = tuple(geometry.scale or (1, 1, 1))
        shape = Shape("mesh", pose, scale, finder.mesh(geometry.filename))
    elif hasattr(geometry, "size"):
        shape = Shape("box", pose, tuple(geometry.size))
    else:
        across = 2 * geometry.radius
        kind, height = ("cylinder", geometry.length) if hasattr(geometry, "length") else ("sphere", across)
        shape = Shape(kind, pose, (across, across, height))
    if not (
        len(shape.size) == 3 and (np.abs([*shape.size, *pose[:3, 3]]) <= MAX_EXTENT * (1 + 99 * bool(shape.file))).all()
    ):
        raise HampError(f"a {shape.kind}'s size or place is implausible; a URDF is in metres")
    return shape


@lru_cache(maxsize=64)
def _read_mesh(path: Path, modified: int) -> Triangles:
    """In metres, by the file's own unit if it has one. As in ROS, a COLLADA file's up axis is not heeded."""
    import trimesh

    if path.stat().st_size > MAX_BYTES:
        raise HampError(f"{path}: larger than the limit of {MAX_BYTES / 1e6:g} MB for a mesh")
    try:
        mesh: Any = trimesh.load(path, force="mesh", process=False, skip_materials=True)
        corners = np.array(mesh.triangles) * (trimesh.units.unit_conversion(mesh.units, "m") if mesh.units else 1.0)
    except Exception as error:  # the mesh readers raise whatever they meet
        raise HampError(f"{path} cannot be read: {error}") from error
    if not (len(corners) and np.isfinite(corners).all()):
        raise HampError(f"{path} has no triangles, or some that are not finite")
    return corners
