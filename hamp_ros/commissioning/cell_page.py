"""The page of `hamp check --out`: the cell in 3D, with the arm's spheres, its goals and the blind space."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hamp_ros.cell.geometry import drop_points, grasp_points, release_points, workpieces
from hamp_ros.cell.schema import Cell
from hamp_ros.commissioning.check import Finding
from hamp_ros.commissioning.coverage import coverage
from hamp_ros.planning.goal_cache import robot_and_goals
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.runs.drawn_cell import drawn_cell
from hamp_ros.runs.report.page import write_page

_BLIND_POINTS = 3000


def write_cell_page(cell: Cell, findings: Sequence[Finding], path: Path) -> None:
    robot, scene, pieces = Robot(cell), drawn_cell(cell), workpieces(cell)
    poses, marks = [("start", robot.start)], dict[str, list[Any]](reached=[], unreached=[])
    if cell.task:
        goals, bins = robot_and_goals(cell)[1], list(cell.task.bins)
        owners, grasps = grasp_points(cell)
        targets = [(f"pick {piece.name}", goals.picks, k, grasps[owners == k]) for k, piece in enumerate(pieces)]
        targets += [(f"drop in {name}", goals.drops, k, drop_points(cell)[[k]]) for k, name in enumerate(bins)]
        targets += [
            (f"place {piece.name}", goals.drops, len(bins) + k, release_points(cell, piece))
            for k, piece in enumerate(pieces)
            if piece.place is not None
        ]
        for name, found, index, points in targets:
            ways = sorted((one.q for one in found if one.index == index), key=lambda q: np.linalg.norm(q - robot.start))
            poses += [(name, q) for q in ways[:1]]
            marks["reached" if ways else "unreached"] += np.unique(points.round(3), axis=0).tolist()
    covered = coverage(cell, robot)
    spheres = np.array([spheres_at(robot.empty, q) for _, q in poses])
    scene |= {
        "frames": [[k, spheres.shape[1], 0, list(range(len(pieces))), []] for k in range(len(poses))],
        "spheres": base64.b64encode(np.rint(1000 * spheres).astype("<i2").tobytes()).decode(),
    }
    blind = covered.points[covered.blind][:_BLIND_POINTS].round(2).tolist()
    data = {"name": Path(cell.source).name, "findings": findings, "poses": [name for name, _ in poses], "blind": blind}
    write_page("cell", ("scene.js", "cell.js"), {**data, **marks, "scene": scene}, path)
