"""The cell file as URDF, for RViz, ros2_control and MoveIt. The cell is described once, and these follow from it."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import numpy as np
import xacro

from hamp_ros.arrays import Transform
from hamp_ros.cell.geometry import named_boxes
from hamp_ros.cell.schema import Cell
from hamp_ros.files import share
from hamp_ros.robot.meshes import Shape
from hamp_ros.robot.model import TIP, WORLD, Robot
from hamp_ros.robot.room import room_shapes
from hamp_ros.transforms import from_rpy, to_rpy

OBSTACLES = "obstacles"
PADDING = 0.002  # m on MoveIt's spheres, so that a path that it samples is free in between as well


def words(values: object) -> str:
    return (
        " ".join(f"{value:.10g}" for value in values)
        if isinstance(values, Iterable) and not isinstance(values, str)
        else str(values)
    )


def element(parent: Element, tag: str, text: object = None, /, **attributes: object) -> Element:
    child = SubElement(parent, tag, {name: words(value) for name, value in attributes.items()})
    child.text = None if text is None else words(text)
    return child


def simulated_urdf(cell: Cell, hardware: str, controllers: str = "", ur_type: str = "ur10e") -> str:
    """The vendor's model on `mock` or `gazebo` hardware."""
    start = " ".join(f"{name}={joint.start}" for name, joint in cell.robot.joints.items())
    arguments = {"hardware": hardware, "controllers": controllers, "ur_type": ur_type, "start": start}
    if cell.robot.kinematics:
        arguments["kinematics"] = str(cell.robot.kinematics)
    return mounted(xacro.process_file(str(share("urdf", "cell.urdf.xacro")), mappings=arguments).toxml(), cell)


def mounted(description: str, cell: Cell) -> str:
    """A URDF whose arm hangs on `world`, with the arm moved to its mount and the rest of the cell added."""
    root = fromstring(description)
    for joint in root.findall("joint"):
        if joint.find(f"child[@link='{cell.robot.base_link}']") is not None:
            for origin in joint.findall("origin"):
                joint.remove(origin)
            _origin(joint, cell.robot.mount.matrix())
    _add_cell(root, cell, "visual")
    for link in root.findall(f"link[@name='{cell.robot.tool_link}']"):
        _add_spheres(link, cell, "visual", 0.0)
    return tostring(root, encoding="unicode")


def planning_urdf(cell: Cell, robot: Robot) -> str:
    """The chain with the cell's bounds and spheres, and the obstacles, so that MoveIt sees what our planners see."""
    root = Element("robot", name="cell")
    element(root, "link", name=WORLD)
    _add_spheres(_fixed(root, cell.robot.base_link, WORLD, cell.robot.mount.matrix()), cell, "collision", PADDING)
    for joint in robot.joints:
        _add_spheres(_fixed(root, joint.child, joint.parent, joint.origin), cell, "collision", PADDING)
        if joint.kind != "fixed":
            limit, moving = cell.robot.joints[joint.name], root[-1]
            moving.attrib.update(name=joint.name, type=joint.kind)
            element(moving, "axis", xyz=joint.axis)
            element(moving, "limit", lower=limit.bounds[0], upper=limit.bounds[1], velocity=limit.speed, effort=0)
    _add_cell(root, cell, "collision")
    return tostring(root, encoding="unicode")


def _add_cell(root: Element, cell: Cell, role: str) -> None:
    _fixed(root, TIP, cell.robot.tool_link, cell.robot.tip)
    for name, camera in cell.cameras.items():
        _fixed(root, f"{name}_link", WORLD, camera.matrix())
    link = _fixed(root, OBSTACLES, WORLD, np.eye(4))
    for box in map(np.array, [*named_boxes(cell).values(), (-5, -5, -0.1, 5, 5, 0)]):
        _add_shape(link, role, from_rpy((box[:3] + box[3:]) / 2), "box", size=box[3:] - box[:3])
    for shape in room_shapes(cell):
        _add_shape(link, role, shape.pose, shape.kind, **dimensions(shape, "filename"))


def dimensions(shape: Shape, file_key: str) -> dict[str, object]:
    """As URDF and SDF name them."""
    if shape.file:
        return {file_key: f"file://{shape.file.absolute()}", "scale": shape.size}
    if shape.kind == "box":
        return {"size": shape.size}
    return {"radius": shape.size[0] / 2} | ({"length": shape.size[2]} if shape.kind == "cylinder" else {})


def _add_spheres(link: Element, cell: Cell, role: str, padding: float) -> None:
    for *centre, radius in cell.robot.all_spheres.get(link.attrib["name"], ()):
        _add_shape(link, role, from_rpy(centre), "sphere", radius=radius + padding)


def _add_shape(link: Element, role: str, pose: Transform, shape: str, **size: object) -> None:
    part = element(link, role)
    _origin(part, pose)
    element(element(part, "geometry"), shape, **size)
    if role == "visual":
        element(element(part, "material", name="cell_grey"), "color", rgba=(0.6, 0.65, 0.7, 0.6))


def _fixed(root: Element, name: str, parent: str, pose: Transform) -> Element:
    link, joint = element(root, "link", name=name), element(root, "joint", name=f"{name}_mount", type="fixed")
    element(joint, "parent", link=parent)
    element(joint, "child", link=name)
    _origin(joint, pose)
    return link


def _origin(parent: Element, pose: Transform) -> None:
    element(parent, "origin", xyz=pose[:3, 3], rpy=to_rpy(pose))
