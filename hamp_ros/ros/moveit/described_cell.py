"""A cell that is made from MoveIt's own description, for a planner node without a cell file."""

from pathlib import Path
from typing import Any

import numpy as np

from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.commissioning.new_cell.procedure import Options, write_cell
from hamp_ros.robot.model import Robot
from hamp_ros.ros.moveit.codes import Code, Refusal
from hamp_ros.ros.moveit.model import MoveItModel

_TURN = 2 * np.pi  # rad each way, the most that a cell takes
_FASTEST, _HARDEST = 15.0, 40.0  # the most speed and acceleration that a cell takes
_ALIKE = 0.01  # m or rad, by which a calibrated arm may differ from its nominal model


def described_cell(model: MoveItModel, name: str, like: Cell, folder: Path) -> Cell:
    """The group's arm, with spheres round its links, MoveIt's limits, and the safety and planning of `like`."""
    if name not in model.groups:
        why = f"the groups that are chains are {', '.join(model.groups) or 'none'}, and not '{name}'"
        raise Refusal(Code.INVALID_GROUP_NAME, why)
    group, description = model.groups[name], folder / "robot.urdf"
    description.write_text(model.urdf, "utf-8")
    bounds = {}
    for joint, (low, high, _, _) in group.joints.items():
        most = np.inf if model.tree.joint_map[joint].type == "prismatic" else _TURN
        bounds[joint] = (-most, most) if low is None or high is None else (max(low, -most), min(high, most))
    cell = write_cell(description, folder / "cell.yaml", Options(group.tip, bounds=bounds, arm_only=True)).cell
    if others := cell.robot.joints.keys() - group.joints.keys():
        why = f"'{name}' is carried by {', '.join(sorted(others))}; plan for a group that has those joints too"
        raise Refusal(Code.INVALID_GROUP_NAME, why)
    joints: dict[str, Any] = {joint: {} for joint in group.joints}
    for joint, (_, _, speed, acceleration) in group.joints.items():
        if speed:
            joints[joint] |= {"speed": min(speed, _FASTEST)}
        if acceleration:
            joints[joint] |= {"acceleration": min(acceleration, _HARDEST), "braking": 2.4 * min(acceleration, _HARDEST)}
    cell = changed(cell, {"robot": {"joints": joints}})
    return cell.model_copy(update={"safety": like.safety, "planning": like.planning})


def describes(model: MoveItModel, robot: Robot) -> bool:
    """Whether MoveIt has this very arm, at the same place in the world."""
    link = [joint.child for joint in robot.joints if joint.kind != "fixed"][-1]
    return link in model.tree.link_map and all(
        np.allclose(model.pose(link, dict(zip(robot.names, q, strict=True)))[1], robot.pose(q, link), atol=_ALIKE)
        for q in (robot.start, robot.start + 1)
    )
