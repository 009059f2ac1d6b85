"""Refines the poses of the later cameras against the first, from a recording of a still scene."""

from pathlib import Path
from typing import Any

import numpy as np

from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.compiled import Array
from hamp_ros.evaluation.bags.inputs import Choices, choose_inputs
from hamp_ros.evaluation.bags.reading import Bag
from hamp_ros.perception.frames import pool
from hamp_ros.perception.intake import Intake
from hamp_ros.perception.optics import grid_of, optical_pose, points_of
from hamp_ros.perception.registration import Fit, register
from hamp_ros.transforms import apply, to_rpy

_FRAMES = 9
_RANGE = 3.5  # m


def calibrate(path: Path, cell: Cell, choices: Choices) -> tuple[Cell, dict[str, Fit]]:
    """The cell with refined poses, and each fit. The poses in `cell` are the starting point."""
    bag = Bag(path)
    inputs = choose_inputs(bag, cell, choices)
    names = [name for name in cell.cameras if name in inputs.cameras]
    if len(names) < 2:
        raise bag.refusal("calibration needs two of the cell file's cameras; name them with --camera NAME=TOPIC")
    cameras = {inputs.cameras[name]: name for name in names}
    intake = Intake(changed(inputs.cell, {"perception": {"background": None}}), None, inputs.cameras, None)
    for name, topic in inputs.infos.items():
        intake.camera_info(0.0, name, bag.topics[topic].first)
    frames: dict[str, list[Array]] = {name: [] for name in names}
    for _, topic, message in bag.messages(cameras):
        name = cameras[topic]
        frames[name].append(pool(intake.decode(name, message), grid_of(cell.cameras[name]), cell.perception.noise))
        del frames[name][_FRAMES:]
        if min(map(len, frames.values())) == _FRAMES:
            break

    def points(name: str) -> Array:
        depth, camera = np.median(frames[name], axis=0), cell.cameras[name]
        return apply(optical_pose(camera), points_of(depth, grid_of(camera))[(depth > 0) & (depth < _RANGE)])

    fits = {name: register(points(names[0]), points(name), np.array(cell.cameras[name].xyz)) for name in names[1:]}
    poses: dict[str, Any] = {}
    for name, fit in fits.items():
        pose = fit.correction @ cell.cameras[name].matrix()
        poses[name] = {"xyz": pose[:3, 3].round(4).tolist(), "rpy": np.round(to_rpy(pose), 4).tolist()}
    return changed(cell, {"cameras": poses}), fits
