"""Checks, before anything starts, that the cell's arm is the UR that it is said to be. It needs no ROS."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Floats
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError
from hamp_ros.files import read_text
from hamp_ros.robot.urdf import read_joints
from hamp_ros.transforms import from_quaternion, from_rpy

_PARTS = ("shoulder", "upper_arm", "forearm", "wrist_1", "wrist_2", "wrist_3")
# m at the flange. Calibration moves it by millimetres, and the nearest two models differ by centimetres.
_SAME_MODEL = 0.015
_SAME_FILE = 0.001
_POSES = np.random.default_rng(0).uniform(-np.pi, np.pi, (20, len(_PARTS)))
#: The driver logs this if the file is of another arm, and goes on regardless.
WRONG_CALIBRATION = "calibration parameters of the connected robot don't match"
_HOW = "ros2 launch ur_calibration calibration_correction.launch.py robot_ip:=ADDRESS target_filename:=arm.yaml"


def check_model(cell: Cell, ur_type: str, description: Path) -> None:
    """Raise unless the cell's chain is that of `ur_type` in the vendor's `description` package."""
    if (apart := _distance(cell, _nominal(ur_type, description))) > _SAME_MODEL:
        raise HampError(
            f"{cell.source}: robot: its flange is up to {1000 * apart:.0f} mm from that of a {ur_type}; "
            f"correct ur_type, or give the cell file a {ur_type}'s kinematics, spheres and joint speeds"
        )


def check_calibration(cell: Cell, ur_type: str, description: Path) -> None:
    """Raise unless the cell's chain comes from a file that ur_calibration wrote for one particular arm."""
    path = cell.robot.kinematics
    kinematics = _read(path) if path else {}
    checksum = str(kinematics.get("hash"))
    if not re.fullmatch(r"calib_\d+", checksum) or checksum == _nominal(ur_type, description).get("hash"):
        raise HampError(
            f"{cell.source}: robot.kinematics: {path or 'it'} is not this arm's own calibration; "
            f"run `{_HOW}`, and name the result there or as kinematics_file"
        )
    if _distance(cell, kinematics) > _SAME_FILE:
        raise HampError(f"{cell.source}: robot.description: does not take its joints' origins from {path}")


def _nominal(ur_type: str, description: Path) -> dict[str, Any]:
    files = {path.parent.name: path for path in description.glob("config/*/default_kinematics.yaml")}
    if ur_type not in files:
        raise HampError(f"there is no ur_type '{ur_type}'; choose from {', '.join(sorted(files))}")
    return _read(files[ur_type])


def _read(path: Path) -> dict[str, Any]:
    try:
        kinematics = dict(YAML(typ="safe", pure=True).load(read_text(path, 100_000))["kinematics"])
        usable = bool(np.isfinite(_origins(kinematics)).all())
    except (YAMLError, KeyError, TypeError, ValueError):
        usable = False
    if not usable:
        raise HampError(f"{path}: is not a UR's kinematics file; make one with `{_HOW}`")
    return kinematics


def _origins(kinematics: dict[str, Any]) -> list[Floats]:
    rows = [[float(kinematics[part][key]) for key in ("x", "y", "z", "roll", "pitch", "yaw")] for part in _PARTS]
    return [from_rpy(row[:3], row[3:]) for row in rows]


def _turn(rotation_vector: Floats) -> Floats:
    return from_quaternion((0, 0, 0), Rotation.from_rotvec(rotation_vector).as_quat())


def _distance(cell: Cell, kinematics: dict[str, Any]) -> float:
    """The most, in metres, by which the two chains' last joints differ, in the frame of the base link."""
    joints = read_joints(cell)
    moving = [joint for joint in joints if joint.kind != "fixed"]
    if len(moving) != len(_PARTS):
        raise HampError(f"{cell.source}: robot: has {len(moving)} joints, and a UR has {len(_PARTS)}")
    most = 0.0
    for q in _POSES:
        ours, theirs = {cell.robot.base_link: np.eye(4)}, from_rpy((0, 0, 0), (0, 0, np.pi))  # base_link_inertia
        turns = {joint.name: _turn(angle * joint.axis) for joint, angle in zip(moving, q, strict=True)}
        for joint in joints:
            ours[joint.child] = ours[joint.parent] @ joint.origin @ turns.get(joint.name, np.eye(4))
        for origin, angle in zip(_origins(kinematics), q, strict=True):
            theirs = theirs @ origin @ from_rpy((0, 0, 0), (0, 0, angle))
        most = max(most, float(np.linalg.norm(ours[moving[-1].child][:3, 3] - theirs[:3, 3])))
    return most
