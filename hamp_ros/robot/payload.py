"""Spheres that enclose whichever of a task's objects is in the gripper, however it was grasped."""

import itertools

import numpy as np
from scipy.spatial import cKDTree

from hamp_ros.arrays import Spheres
from hamp_ros.cell.schema import Cell
from hamp_ros.cell.task import Item, Workpiece
from hamp_ros.transforms import apply

_MOST = 16  # spheres; more are merged


def payload_spheres(cell: Cell) -> Spheres:
    """In the tip's frame. One set serves all objects, since the monitor is told only that something is held."""
    if cell.task is None:
        return np.empty((0, 4))
    arriving = [cell.task.workpiece("", Item(xyz=(0, 0, 0)))] if cell.task.infeeds else []
    rows = np.vstack([held_spheres(piece) for piece in (*cell.task.workpieces(), *arriving)])
    rows = rows[np.sort(np.unique(rows.round(6), axis=0, return_index=True)[1])]
    while len(rows) > 10 * _MOST:
        rows = _halved(rows)
    while len(rows) > 1:
        apart = np.linalg.norm(rows[:, None, :3] - rows[:, :3], axis=2) + np.diag(np.full(len(rows), np.inf))
        if (within := (apart + rows[:, 3:] <= rows[:, 3] + 1e-9).any(axis=1)).any():
            rows = np.delete(rows, within.argmax(), axis=0)  # one at a time: two may lie within each other
        elif len(rows) > _MOST:
            joined = (apart + rows[:, 3:] + rows[:, 3]) / 2
            a, b = np.unravel_index(joined.argmin(), joined.shape)
            centre = rows[a, :3] + (rows[b, :3] - rows[a, :3]) * (joined[a, b] - rows[a, 3]) / apart[a, b]
            rows = np.vstack([np.delete(rows, [a, b], axis=0), np.append(centre, joined[a, b])])
        else:
            break
    return rows


def _halved(rows: Spheres) -> Spheres:
    """Each sphere is joined with its nearest, if that is still single."""
    _, nearest = cKDTree(rows).query(rows, 2)
    single, joined = np.ones(len(rows), bool), []
    for a, b in nearest:
        if single[a] and single[b]:
            single[[a, b]], half = False, np.linalg.norm(rows[a, :3] - rows[b, :3]) / 2
            joined.append(np.append((rows[a, :3] + rows[b, :3]) / 2, max(rows[a, 3], rows[b, 3]) + half))
    return np.vstack([rows[single], *joined])


def held_spheres(piece: Workpiece) -> Spheres:
    """One for each cell of a grid through its box, for each grasp. From above, the grid is one column."""
    size = piece.size
    if piece.from_above:
        counts = np.array([1, 1, np.clip(round(size[2] / size[:2].max()), 1, 8)])
    else:
        counts = np.rint(size / max(size.min(), size.max() / 4)).clip(1).astype(int)
    centres = (np.array(list(itertools.product(*map(range, counts)))) + 0.5) * size / counts - size * (0.5, 0.5, 0)
    grasps = piece.grasps[:1] if piece.from_above else piece.grasps
    points = np.vstack([apply(np.linalg.inv(grasp.matrix()), centres) for grasp in grasps])
    return np.column_stack([points, np.full(len(points), np.linalg.norm(size / counts) / 2)])
