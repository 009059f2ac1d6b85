"""The chain from the base to the tool in a cell's robot description, and the links of it that may touch."""

import itertools
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from hamp_ros.arrays import Transform, Vector
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError
from hamp_ros.robot.description import Finder, origin_of, read_description, read_srdf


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
    for joint in (model.joint_map[name] for name in names):
        if trouble := unfit_for_a_chain(joint):
            raise HampError(f"{cell.source}: robot.description: {trouble}; only revolute and prismatic chains work")
    joints = [convert(model.joint_map[name]) for name in names]
    links = [robot.base_link, *(joint.child for joint in joints)]
    for link in links:  # grows as frames are found
        for name, child in model.child_map.get(link, ()):
            if child not in links and model.joint_map[name].type == "fixed":
                joints.append(convert(model.joint_map[name]))
                links.append(child)
    return joints


def finder_of(cell: Cell) -> Finder:
    return Finder(cell.robot.description, cell.robot.packages)


def parse_description(cell: Cell) -> Any:
    """The cell's URDF or xacro, as urdf_parser_py's model."""
    robot = cell.robot
    arguments = {**robot.arguments, **({"kinematics": str(robot.kinematics)} if robot.kinematics else {})}
    try:
        return read_description(finder_of(cell), arguments, robot.cut_joints)
    except HampError as error:
        raise HampError(f"{cell.source}: robot.description: cannot read {robot.description}: {error}") from error


def touching_links(cell: Cell) -> set[frozenset[str]]:
    """The pairs that are not checked against each other: the cell's own, and those that its SRDF disables."""
    robot = cell.robot
    pairs = set(map(frozenset, robot.touching))
    if srdf := robot.semantic:
        try:
            root = read_srdf(Finder(srdf, robot.packages), robot.arguments)
        except HampError as error:
            raise HampError(f"{cell.source}: robot.srdf: cannot read {srdf}: {error}") from error
        pairs |= {frozenset((one.attrib["link1"], one.attrib["link2"])) for one in root.iter("disable_collisions")}
    return pairs


def may_touch(touching: Collection[frozenset[str]], one: tuple[str, int], other: tuple[str, int]) -> bool:
    """Each sphere is given by its link and its row."""
    names = [(link, f"{link}/{row}") for link, row in (one, other)]
    return any(frozenset(pair) in touching for pair in itertools.product(*names))


def unfit_for_a_chain(joint: Any) -> str | None:
    if joint.type not in ("revolute", "continuous", "prismatic", "fixed"):
        return f"joint '{joint.name}' is {joint.type}"
    return f"joint '{joint.name}' is a mimic joint" if joint.mimic and joint.type != "fixed" else None


def convert(joint: Any) -> UrdfJoint:
    axis = np.array(joint.axis if joint.axis and any(joint.axis) else (1, 0, 0), float)
    bounded = joint.limit is not None and joint.type != "continuous" and joint.limit.lower != joint.limit.upper
    return UrdfJoint(
        joint.name,
        "revolute" if joint.type == "continuous" else joint.type,
        joint.parent,
        joint.child,
        origin_of(joint),
        axis / np.linalg.norm(axis),
        joint.limit.lower if bounded else -np.inf,
        joint.limit.upper if bounded else np.inf,
    )


def pose_in_root(model: Any, link: str) -> tuple[str, Transform]:
    """The root of a link's tree, and the link's pose in it with every joint at zero."""
    pose = np.eye(4)
    while link in model.parent_map:
        name, link = model.parent_map[link]
        pose = origin_of(model.joint_map[name]) @ pose
    return link, pose
