"""MoveIt's parameters for a cell. Geometry and limits come from the cell file, the rest from config/moveit."""

from typing import Any
from xml.etree import ElementTree

from ruamel.yaml import YAML

from hamp_ros.cell.schema import Cell
from hamp_ros.files import share
from hamp_ros.robot.model import Robot
from hamp_ros.ros.bringup.descriptions import OBSTACLES, element, planning_urdf
from hamp_ros.ros.moveit.allowed import not_checked_in_full
from hamp_ros.ros.moveit.model import CELL
from hamp_ros.ros.moveit.requests import GROUP

ONLINE_ACTION = "online/follow_joint_trajectory"


def move_group_parameters(cell: Cell, replan: bool = False) -> dict[str, Any]:
    robot = Robot(cell)
    parameters = dict(YAML(typ="safe", pure=True).load(share("config", "moveit", "moveit.yaml")))
    parameters["moveit_simple_controller_manager"]["hamp"]["joints"] = list(robot.names)
    if replan:
        parameters["moveit_simple_controller_manager"]["hamp"]["action_ns"] = ONLINE_ACTION
    limits = {
        name: {
            "has_velocity_limits": True,
            "max_velocity": joint.speed,
            "has_acceleration_limits": True,
            "max_acceleration": joint.acceleration,
        }
        for name, joint in cell.robot.joints.items()
    }
    return parameters | {
        "robot_description": planning_urdf(cell, robot),
        "robot_description_semantic": _srdf(cell, robot),
        "robot_description_planning": {"joint_limits": limits},
    }


def moveit_py_parameters(cell: Cell) -> dict[str, Any]:
    """For `MoveItPy(config_dict=...)`, which wants the pipelines named in another way."""
    parameters = move_group_parameters(cell)
    request = {
        "planning_pipeline": parameters["default_planning_pipeline"],
        "planning_attempts": 1,
        "planning_time": 1.0,
    }
    return parameters | {
        "planning_pipelines": {"pipeline_names": parameters["planning_pipelines"]},
        "plan_request_params": request,
    }


def _srdf(cell: Cell, robot: Robot) -> str:
    """MoveIt checks the pairs of links that our own collision model checks in full."""
    root = ElementTree.Element("robot", name=CELL)
    element(element(root, "group", name=GROUP), "chain", base_link=cell.robot.base_link, tip_link=cell.robot.tool_link)
    start = element(root, "group_state", name="start", group=GROUP)
    for name, joint in cell.robot.joints.items():
        element(start, "joint", name=name, value=joint.start)
    skipped = {tuple(sorted(pair)) for pair in not_checked_in_full(robot)}
    skipped |= {(OBSTACLES, link) for link, _ in robot.sphere_links if robot.links[link][0] == 0}
    for first, second in sorted(skipped):
        element(root, "disable_collisions", link1=first, link2=second, reason="Adjacent")
    return ElementTree.tostring(root, encoding="unicode")
