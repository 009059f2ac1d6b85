"""Keeps the last cell's robot and goals, which take a second to work out."""

from hamp_ros.cell.schema import Cell
from hamp_ros.planning.goals import Goals
from hamp_ros.robot.model import Robot

_models: dict[str, tuple[Robot, Goals]] = {}


def robot_and_goals(cell: Cell) -> tuple[Robot, Goals]:
    """The robot and its goals, which take a second to work out, kept for the last cell."""
    key = cell.model_dump_json(include={"robot", "obstacles", "task"}) + str(cell.planning.clearance)
    if key not in _models:
        robot = Robot(cell)
        _models.clear()
        _models[key] = robot, Goals(cell, robot)
    return _models[key]
