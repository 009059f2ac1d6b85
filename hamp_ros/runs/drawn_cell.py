"""What a page draws of a cell: its boxes, its objects, its cameras, and its other obstacles as a few triangles."""

from typing import Any

import numpy as np

from hamp_ros.arrays import Triangles
from hamp_ros.cell.geometry import named_boxes, object_boxes
from hamp_ros.cell.schema import Cell
from hamp_ros.robot.room import room_shapes

MAX_TRIANGLES = 6000


def drawn_cell(cell: Cell) -> dict[str, Any]:
    return {
        "boxes": list(named_boxes(cell).values()),
        "solids": _solids(cell),
        "objects": object_boxes(cell).tolist(),
        "cameras": [camera.xyz for camera in cell.cameras.values()],
    }


def _solids(cell: Cell) -> list[list[float]]:
    """Rows of three corners in the world frame."""
    parts = [shape.triangles(20) for shape in room_shapes(cell)]
    most = MAX_TRIANGLES // max(len(parts), 1)
    return [row for part in parts for row in _coarse(part, most).reshape(-1, 9).round(3).tolist()]


def _coarse(triangles: Triangles, most: int) -> Triangles:
    """Corners are moved to an ever wider grid, until enough triangles have collapsed."""
    step, snapped = 0.002, triangles
    while len(snapped) > most:
        snapped, step = np.unique(np.rint(triangles / step) * step, axis=0), 1.5 * step
        snapped = snapped[np.cross(snapped[:, 1] - snapped[:, 0], snapped[:, 2] - snapped[:, 0]).any(axis=1)]
    return snapped
