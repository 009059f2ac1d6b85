"""The obstacles of a cell that are not boxes along the world's axes, and the planning scene of them all."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pydantic import RootModel

from hamp_ros.arrays import Boxes, Floats, Triangles
from hamp_ros.cell.geometry import fixed_boxes
from hamp_ros.cell.loading import validated
from hamp_ros.cell.schema import Cell
from hamp_ros.cell.solids import Box, Obstacle, Solid
from hamp_ros.errors import HampError
from hamp_ros.robot import shapes
from hamp_ros.robot.collision import Scene, make_scene
from hamp_ros.robot.meshes import Shape, shape_of
from hamp_ros.robot.urdf import finder_of, parse_description, pose_in_root

_Obstacles = RootModel[dict[Any, Obstacle]]
_KINDS = {"box": shapes.BOX, "sphere": shapes.SPHERE, "cylinder": shapes.CYLINDER}


def room_shapes(cell: Cell, obstacles: Mapping[str, Box | Solid] | None = None) -> list[Shape]:
    """In the world frame: of the cell's own obstacles, or of others that are given in the same form."""
    found, where = [], f"{cell.source}: " * (obstacles is None)
    for name, one in (cell.obstacles if obstacles is None else obstacles).items():
        try:
            found += _shapes(cell, one) if isinstance(one, Solid) else []
        except HampError as error:
            raise HampError(f"{where}obstacles.{name}: {error}") from error
    return found


def room_triangles(cell: Cell) -> Triangles:
    return np.vstack([np.empty((0, 3, 3)), *(shape.triangles() for shape in room_shapes(cell))])


def room_scene(cell: Cell) -> Scene:
    """All that never moves, with the cell's clearance."""
    return with_more(make_scene(fixed_boxes(cell), cell.planning.clearance), more=room_shapes(cell))


def with_obstacles(scene: Scene, cell: Cell, obstacles: Mapping[str, Any] | None) -> Scene:
    """With more obstacles, which a user gives as in a cell file. Malformed ones raise."""
    if not obstacles:
        return scene
    if not isinstance(obstacles, Mapping):
        raise HampError("obstacles must be a mapping from names to obstacles")
    given = validated(_Obstacles, dict(obstacles), "obstacles", versioned=False).root
    boxes = np.array([one.row() for one in given.values() if isinstance(one, Box)]).reshape(-1, 6)
    return with_more(scene, boxes, room_shapes(cell, given))


def with_more(scene: Scene, boxes: Boxes | None = None, more: Iterable[Shape] = ()) -> Scene:
    solids: list[Floats] = []
    meshes: list[Floats] = []
    for shape in more:
        if shape.kind == "mesh":
            meshes.append(shapes.mesh(shape.triangles()))
        else:
            x, y, z = shape.size
            solids.append(shapes.solid(_KINDS[shape.kind], shape.pose, (x / 2, y / 2, z / 2)))
    return scene._replace(
        boxes=scene.boxes if boxes is None else np.vstack([scene.boxes, boxes], dtype=np.float32),
        shapes=np.vstack([scene.shapes, *solids]) if solids else scene.shapes,
        triangles=np.vstack([scene.triangles, *meshes]) if meshes else scene.triangles,
    )


def _shapes(cell: Cell, one: Solid) -> list[Shape]:
    if one.box:
        return [Shape("box", one.matrix(), one.box)]
    if one.cylinder:
        return [Shape("cylinder", one.matrix(), (2 * one.cylinder[0], 2 * one.cylinder[0], one.cylinder[1]))]
    if one.sphere:
        return [Shape("sphere", one.matrix(), (2 * one.sphere,) * 3)]
    if one.mesh:
        found = [Shape("mesh", one.matrix(), one.scale, finder_of(cell).mesh(one.mesh))]
    else:
        found = _link_shapes(cell, str(one.link))
    for shape in found:
        shape.triangles()  # so that a bad file is refused under the obstacle's name
    return found


def _link_shapes(cell: Cell, name: str) -> list[Shape]:
    model, robot = parse_description(cell), cell.robot
    if name not in model.link_map:
        raise HampError(f"{robot.description.name} has no link '{name}'; choose from {', '.join(model.link_map)}")
    (root, pose), (arm_root, base) = pose_in_root(model, name), pose_in_root(model, robot.base_link)
    if root != arm_root:
        raise HampError(f"no joints join '{name}' to '{robot.base_link}', so its place is unknown")
    for joint in model.get_chain(root, name, links=False):
        if joint in robot.joints:
            raise HampError(f"'{name}' is moved by {joint}; only what stands still is an obstacle")
    if not (parts := model.link_map[name].collisions or model.link_map[name].visuals):
        raise HampError(f"the link '{name}' has no geometry")
    return [shape_of(part, finder_of(cell)).moved(robot.mount.matrix() @ np.linalg.solve(base, pose)) for part in parts]
