"""The cell as boxes: rows of (min x, y, z, max x, y, z) in the world frame."""

import math

import numpy as np

from hamp_ros.arrays import Boxes, Indices, Points, Transform, Vector
from hamp_ros.cell.schema import Cell
from hamp_ros.cell.solids import Box
from hamp_ros.cell.task import Bin, Workpiece

FLOOR = (-50.0, -50.0, -1.0, 50.0, 50.0, 0.0)
_BIN_WALL = 0.005


def named_boxes(cell: Cell) -> dict[str, list[float]]:
    """The obstacles that lie along the axes, and the bins' walls. `robot.room` has the other obstacles."""
    boxes = {name: box.row() for name, box in cell.obstacles.items() if isinstance(box, Box)}
    for name, container in cell.task.bins.items() if cell.task else ():
        for side, (axis, face) in enumerate(((0, 0), (0, 3), (1, 0), (1, 3))):
            wall = _outline(container)
            wall[axis + 3 - face] = wall[axis + face] + (-_BIN_WALL if face else _BIN_WALL)
            boxes[f"{name}_wall_{side}"] = wall
    return boxes


def fixed_boxes(cell: Cell) -> Boxes:
    """Those, and the floor."""
    return np.array([FLOOR, *named_boxes(cell).values()])


def workpieces(cell: Cell) -> list[Workpiece]:
    return cell.task.workpieces() if cell.task else []


def object_poses(cell: Cell) -> list[tuple[Workpiece, Transform]]:
    """The n objects where they stand at the start. If any has a place, they follow again: n + i is i, once placed."""
    pieces = workpieces(cell)
    placed = [(piece, piece.pose if piece.place is None else piece.place) for piece in pieces]
    return [(piece, piece.pose) for piece in pieces] + placed * any(piece.place is not None for piece in pieces)


def object_boxes(cell: Cell) -> Boxes:
    """A box round each of those."""
    return np.array([box_round(piece, pose) for piece, pose in object_poses(cell)]).reshape(-1, 6)


def box_round(piece: Workpiece, pose: Transform) -> Boxes:
    centre, half = (pose @ piece.centre)[:3, 3], abs(pose[:3, :3]) @ piece.size / 2
    return np.append(centre - half, centre + half)


def bin_volumes(cell: Cell) -> Boxes:
    bins = cell.task.bins.values() if cell.task else ()
    return np.array([_outline(container) for container in bins]).reshape(-1, 6)


def bin_contents(cell: Cell) -> Boxes:
    """Where dropped objects may be: in a bin, and as far above its rim as one that stands in it reaches."""
    boxes = bin_volumes(cell)
    if cell.task:
        sizes = [cell.task.object_size or (0, 0, 0), *(piece.size for piece in workpieces(cell) if piece.bins)]
        boxes[:, 5] = np.maximum(boxes[:, 5], boxes[:, 2] + max(math.hypot(*size) for size in sizes))
    return boxes


def changing_boxes(cell: Cell) -> Boxes:
    """Where things come and go without being people: objects, places, bins and infeeds."""
    infeeds = [box.row() for box in cell.task.infeeds.values()] if cell.task else []
    return np.vstack([object_boxes(cell), bin_contents(cell), *infeeds])


def grasp_points(cell: Cell) -> tuple[Indices, Points]:
    """The tip's place in every grasp, and the object of each."""
    rows = [(k, (piece.pose @ one.matrix())[:3, 3]) for k, piece in enumerate(workpieces(cell)) for one in piece.grasps]
    return np.array([k for k, _ in rows], int), np.array([point for _, point in rows]).reshape(-1, 3)


def release_points(cell: Cell, piece: Workpiece) -> Points:
    """Where the tip may let go of an object."""
    if piece.place is None:
        return drop_points(cell)[list(piece.bins)]
    return np.array([(piece.place @ grasp.matrix())[:3, 3] for grasp in piece.grasps])


def nearest(points: Points, to: Vector) -> Vector | None:
    return points[np.linalg.norm(points - to, axis=1).argmin()] if len(points) else None


def drop_points(cell: Cell) -> Points:
    return np.array([container.drop for container in cell.job.bins.values()]).reshape(-1, 3)


def _outline(container: Bin) -> list[float]:
    (x, y, _), (width, depth) = container.drop, container.size
    return [x - width / 2, y - depth / 2, container.bottom, x + width / 2, y + depth / 2, container.rim]
