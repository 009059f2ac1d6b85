"""The cell as boxes: rows of (min x, y, z, max x, y, z) in the world frame."""

import numpy as np

from hamp_ros.arrays import Boxes, Points
from hamp_ros.cell.schema import Bin, Cell

FLOOR = (-50.0, -50.0, -1.0, 50.0, 50.0, 0.0)
_BIN_WALL = 0.005


def named_boxes(cell: Cell) -> dict[str, list[float]]:
    """The obstacles and the bins' walls."""
    boxes = {name: box.row() for name, box in cell.obstacles.items()}
    for name, container in cell.task.bins.items() if cell.task else ():
        for side, (axis, face) in enumerate(((0, 0), (0, 3), (1, 0), (1, 3))):
            wall = _outline(container)
            wall[axis + 3 - face] = wall[axis + face] + (-_BIN_WALL if face else _BIN_WALL)
            boxes[f"{name}_wall_{side}"] = wall
    return boxes


def fixed_boxes(cell: Cell) -> Boxes:
    """All that never moves, the floor included."""
    return np.array([FLOOR, *named_boxes(cell).values()])


def object_boxes(cell: Cell) -> Boxes:
    """The objects where they stand at the start, in the order of the file."""
    if cell.task is None:
        return np.empty((0, 6))
    x, y, z = cell.task.object_size
    feet = np.array(list(cell.task.objects.values()))
    return np.hstack([feet - (x / 2, y / 2, 0), feet + np.array([x / 2, y / 2, z])])


def bin_volumes(cell: Cell) -> Boxes:
    bins = cell.task.bins.values() if cell.task else ()
    return np.array([_outline(container) for container in bins]).reshape(-1, 6)


def bin_contents(cell: Cell) -> Boxes:
    """Where dropped objects may be: in a bin, and as far above its rim as one that stands in it reaches."""
    boxes = bin_volumes(cell)
    if cell.task:
        boxes[:, 5] = np.maximum(boxes[:, 5], boxes[:, 2] + np.linalg.norm(cell.task.object_size))
    return boxes


def grasp_points(cell: Cell) -> Points:
    return np.array(list(cell.job.objects.values())) + np.array([0, 0, cell.job.grasp_height])


def drop_points(cell: Cell) -> Points:
    return np.array([container.drop for container in cell.job.bins.values()])


def _outline(container: Bin) -> list[float]:
    (x, y, _), (width, depth) = container.drop, container.size
    return [x - width / 2, y - depth / 2, container.bottom, x + width / 2, y + depth / 2, container.rim]
