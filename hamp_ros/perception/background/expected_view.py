"""What one camera should see of the empty cell."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hamp_ros.arrays import Boxes, Depth, Floats, Mask, Transform
from hamp_ros.cell.geometry import changing_boxes, fixed_boxes
from hamp_ros.cell.schema import Cell
from hamp_ros.perception.background.model import CameraBackground
from hamp_ros.perception.background.room_view import room_depths
from hamp_ros.perception.camera.optics import Intrinsics, box_depths, grid_of, optical_pose
from hamp_ros.robot.room import room_triangles

RANGE = 5.0  # m, within which a surface is expected to give a depth
_EDGE = 0.15  # m of depth between neighbours that is an edge, not a slope
RELIABLE = 0.1  # a cell that drops out more often than this is not expected to give a depth


class View(NamedTuple):
    """Images are of the grid's size."""

    grid: Intrinsics
    pose: Transform  # of the optical frame
    expected: Depth
    near: Depth  # the nearest of each cell's neighbourhood, so that edges raise no alarm
    far: Depth  # and the furthest
    edge: Depth  # as `near`, but from one cell further out beside an edge, where flying pixels hang
    scatter: Floats  # each cell's learned σ at 1 m; 0 if it was not learned
    enters: Depth  # where the ray enters the workspace
    watched: Mask  # whether the cell is expected to give a depth
    workspace: Floats  # (6,) as a row of boxes
    items: Boxes  # whose content comes and goes: objects, bins and infeeds
    surface_margin: float
    arm_margin: float
    noise: float
    min_area: float
    baseline: float


def make_view(cell: Cell, name: str, learned: CameraBackground | None = None, pose: Transform | None = None) -> View:
    """The cell's floor and obstacles stand in wherever nothing was learned. `pose` replaces the cell's."""
    camera, settings = cell.cameras[name], cell.perception
    grid = grid_of(camera)
    pose = np.ascontiguousarray(optical_pose(camera) if pose is None else pose)
    expected = furthest = room_depths(grid, pose, fixed_boxes(cell), room_triangles(cell))
    scatter, gives_depth = np.zeros(expected.shape, np.float32), np.ones(expected.shape, bool)
    if learned:
        expected, furthest = (
            np.where(one > 0, one, expected).astype(np.float32) for one in (learned.depth, learned.far)
        )
        scatter, gives_depth = learned.noise, ndimage.maximum_filter(learned.dropout, 3) <= RELIABLE
    workspace = np.array(cell.workspace.row())
    enters = box_depths(grid, pose, workspace[None])
    near, wider = ndimage.minimum_filter(expected, 3), ndimage.minimum_filter(expected, 5)
    return View(
        grid,
        pose,
        expected,
        near,
        ndimage.maximum_filter(furthest, 3),
        np.where(wider < near - _EDGE, wider, near),
        scatter,
        enters,
        (enters < expected) & (expected < RANGE) & gives_depth,
        workspace,
        changing_boxes(cell),
        settings.surface_margin,
        settings.arm_margin,
        settings.noise,
        settings.min_area,
        settings.stereo_baseline,
    )
