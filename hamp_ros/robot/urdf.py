"""Reads the joints from the base to the tool out of a URDF or xacro file."""

from typing import Any, NamedTuple

import numpy as np
import xacro
from urdf_parser_py import urdf, xml_reflection

from hamp_ros.arrays import Transform, Vector
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError
from hamp_ros.transforms import from_rpy

xml_reflection.core.on_error = lambda message: None  # tags of other tools, such as ros2_control


class UrdfJoint(NamedTuple):
    name: str
    kind: str  # revolute, prismatic or fixed
    parent: str
    child: str
    origin: Transform
    axis: Vector
    lower: float
    upper: float


def read_joints(cell: Cell) -> list[UrdfJoint]:
    """The chain from base to tool, and the fixed frames that hang on it. Parents come first."""
    robot = cell.robot
    model = parse_description(cell)
    for key, link in (("base_link", robot.base_link), ("tool_link", robot.tool_link)):
        if link not in model.link_map:
            raise HampError(
                f"{cell.source}: robot.{key}: {robot.description.name} has no link '{link}'; "
                f"choose from {', '.join(model.link_map)}"
            )
    try:
        names = model.get_chain(robot.base_link, robot.tool_link, links=False)
    except KeyError:
        raise HampError(
            f"{cell.source}: robot.tool_link: '{robot.tool_link}' does not descend from "
            f"'{robot.base_link}'; name the two ends of one chain"
        ) from None
    joints = [_convert(model.joint_map[name], cell) for name in names]
    links = [robot.base_link, *(joint.child for joint in joints)]
    for link in links:  # grows as frames are found
        for name, child in model.child_map.get(link, ()):
            if child not in links and model.joint_map[name].type == "fixed":
                joints.append(_convert(model.joint_map[name], cell))
                links.append(child)
    return joints


def parse_description(cell: Cell) -> Any:
    """The cell's URDF or xacro, as urdf_parser_py's model."""
    robot = cell.robot
    arguments = dict(robot.arguments)
    if robot.kinematics:
        arguments["kinematics"] = str(robot.kinematics)
    try:
        document = xacro.process_file(str(robot.description), mappings=arguments)
        return urdf.URDF.from_xml_string(document.documentElement.toxml())
    except Exception as error:  # xacro and the parser raise whatever they meet
        raise HampError(f"{cell.source}: robot.description: cannot read {robot.description}: {error}") from error


def _convert(joint: Any, cell: Cell) -> UrdfJoint:
    if joint.type not in ("revolute", "continuous", "prismatic", "fixed") or joint.mimic:
        raise HampError(
            f"{cell.source}: robot.description: joint '{joint.name}' is "
            f"{'a mimic joint' if joint.mimic else joint.type}; only revolute and prismatic chains work"
        )
    origin = joint.origin or urdf.Pose()
    axis = np.array(joint.axis if joint.axis and any(joint.axis) else (1, 0, 0), float)
    bounded = joint.limit is not None and joint.type != "continuous"
    return UrdfJoint(
        joint.name,
        "revolute" if joint.type == "continuous" else joint.type,
        joint.parent,
        joint.child,
        from_rpy(origin.xyz or (0, 0, 0), origin.rpy or (0, 0, 0)),
        axis / np.linalg.norm(axis),
        joint.limit.lower if bounded else -np.inf,
        joint.limit.upper if bounded else np.inf,
    )
