"""The arm's visible surface as triangles: the URDF's meshes or primitives, or failing those its spheres."""

from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Indices, Spheres, Triangles
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError
from hamp_ros.robot.meshes import shape_of
from hamp_ros.robot.model import Robot
from hamp_ros.robot.urdf import finder_of, parse_description
from hamp_ros.transforms import apply

MESHES, PRIMITIVES, SPHERES = "meshes", "primitives", "spheres"
_SIDES = 20  # of a cylinder: its faces lie within 1 mm of one of 8 cm radius
_SPHERE_SHARE = 0.75  # of an enclosing sphere's radius, where the surface is expected


class Surface(NamedTuple):
    triangles: Triangles  # each in the joint frame that carries it
    frame: Indices  # (t,) that frame
    source: str  # the least exact of MESHES, PRIMITIVES and SPHERES that went into it
    notes: tuple[str, ...] = ()  # the meshes that could not be used, and why


def arm_surface(cell: Cell, robot: Robot, with_tool: bool = False) -> Surface:
    """Visual geometry is preferred, since collision meshes are often convex hulls.

    Links without geometry are drawn from their spheres if no moving link has any, or `with_tool`.
    """
    model, parts, kinds, notes = parse_description(cell), {}, set(), []
    for name in [name for name in robot.links if name in model.link_map]:
        for shapes in filter(None, (model.link_map[name].visuals, model.link_map[name].collisions)):
            try:
                parts[name] = np.vstack([shape_of(shape, finder_of(cell)).triangles(_SIDES) for shape in shapes])
            except HampError as error:
                notes.append(f"{name}: {error}")
            else:
                kinds |= {MESHES if hasattr(shape.geometry, "filename") else PRIMITIVES for shape in shapes}
                break
    if with_tool or not any(robot.links[name][0] for name in parts):
        for name in [name for name, rows in cell.robot.spheres.items() if rows and name not in parts]:
            parts[name] = _ball_triangles(np.array(cell.robot.spheres[name]))
            kinds.add(SPHERES)
    triangles = np.vstack([apply(robot.links[name][1], corners) for name, corners in parts.items()])
    frame = np.concatenate([np.full(len(corners), robot.links[name][0]) for name, corners in parts.items()])
    source = next(kind for kind in (SPHERES, MESHES, PRIMITIVES) if kind in kinds)
    return Surface(np.ascontiguousarray(triangles), frame, source, tuple(notes))


def _ball_triangles(spheres: Spheres) -> Triangles:
    """The hull of a link's spheres, shrunk: they enclose the link, so its surface lies well within them."""
    import trimesh

    ball = trimesh.creation.icosphere(2).vertices
    points = spheres[:, None, :3] + _SPHERE_SHARE * spheres[:, None, 3:] * ball
    return np.array(trimesh.convex.convex_hull(points.reshape(-1, 3)).triangles)
