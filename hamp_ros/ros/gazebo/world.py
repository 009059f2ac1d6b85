"""The cell file as a Gazebo world, made of stock systems only. `scene.py` drives its operator and its gripper."""

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element, fromstring, tostring

import numpy as np
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Floats, Vector
from hamp_ros.cell.geometry import FLOOR, bin_volumes, named_boxes, workpieces
from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.robot.model import WORLD, Robot
from hamp_ros.robot.room import room_shapes
from hamp_ros.robot.urdf import read_joints
from hamp_ros.ros.bringup.descriptions import dimensions, element
from hamp_ros.ros.common.topics import camera_topic
from hamp_ros.ros.gazebo import names
from hamp_ros.sim.people.bodies import Operator
from hamp_ros.transforms import to_rpy

PHYSICS_STEP, CONTROL_RATE = 0.004, 125  # s and Hz
_BONE_RATE, _OBJECT_RATE = 50, 10  # Hz at which poses are published
_OBJECT_MASS, _BIN_FLOOR = 0.1, 0.04  # kg, and m below a bin's bottom
# m. A bin's floor has a bump, or an object would land dead upright and stand in the way of the next.
_BUMP, _BUMP_OFFSET = 0.025, (0.02, 0.015)
_GREY, _BLUE, _ORANGE = (0.6, 0.65, 0.7, 1), (0.1, 0.35, 0.8, 1), (0.9, 0.5, 0.1, 1)


def as_seen(cell: Cell, calibrated: bool) -> Cell:
    """The cell for perception. Gazebo's frames have square pixels and no noise, so they may repeat.

    Unless it was `calibrated` in this world, what it knows of real cameras is dropped.
    """
    if calibrated and cell.perception.background:
        return changed(cell, {"perception": {"noise": 0}})
    cameras = {}
    for name, camera in cell.cameras.items():
        (width, height), across = camera.resolution, camera.field_of_view[0]
        down = 2 * math.atan(math.tan(across / 2) * height / width)
        cameras[name] = {"field_of_view": (across, down), "time_offset": 0, "depth_scale": 1}
    return changed(cell, {"perception": {"noise": 0, "background": None}, "cameras": cameras})


def world(cell: Cell, operator: Operator, arm_file: str) -> str:
    """Objects fall and collide. The arm and the operator touch nothing: the audit judges that."""
    root = Element("sdf", version="1.9")
    scene = element(root, "world", name="cell")
    element(element(scene, "physics", name="cell", type="dart"), "max_step_size", PHYSICS_STEP)
    for name in ("Physics", "UserCommands", "SceneBroadcaster"):
        _system(scene, name)
    _system(scene, "Sensors", render_engine="ogre2")
    _put_down_objects(scene, cell)
    element(element(scene, "scene"), "ambient", (0.6, 0.6, 0.6, 1))
    element(element(scene, "light", name="sun", type="directional"), "direction", (-0.4, 0.2, -0.9))
    link = _model(scene, "fixtures", np.zeros(6), static=True)
    seen = [FLOOR, *named_boxes(cell).values()]
    bin_floors = [(*box[:2], box[2] - _BIN_FLOOR, *box[3:5], box[2]) for box in bin_volumes(cell)]
    for role, boxes in (("visual", seen), ("collision", [*seen, *bin_floors])):
        for count, box in enumerate(np.array(boxes)):
            element(_shape(link, role, count, (box[:3] + box[3:]) / 2, "box", _GREY), "size", box[3:] - box[:3])
        for count, shape in enumerate(room_shapes(cell), len(boxes)):
            geometry = _shape(link, role, count, shape.pose[:3, 3], shape.kind, _GREY, to_rpy(shape.pose))
            for tag, value in dimensions(shape, "uri").items():
                element(geometry, tag, value)
    for count, box in enumerate(bin_volumes(cell)):
        centre = np.append((box[:2] + box[3:5]) / 2 + _BUMP_OFFSET, box[2])
        element(_shape(link, "collision", -1 - count, centre, "sphere", _GREY), "radius", _BUMP)
    for index, capsule in enumerate(operator.capsules(0)):
        _bone(scene, names.bone(index), capsule)
    for name in cell.cameras:
        _camera(scene, cell, name)
    include = element(scene, "include")
    element(include, "uri", arm_file)
    element(include, "name", names.ARM)
    return tostring(root, encoding="unicode")


def arm(cell: Cell, description: str) -> str:
    """Of a URDF of the whole cell, the arm alone, with a joint that can hold each object."""
    root = fromstring(description)
    for joint in root.findall(f"joint/parent[@link='{WORLD}']/.."):
        if joint.find(f"child[@link='{cell.robot.base_link}']") is None:
            for child in joint.iterfind("child"):
                root.remove(root.findall(f"link[@name='{child.get('link')}']")[0])
            root.remove(joint)
    for link in root.iterfind("link"):
        for collision in link.findall("collision"):
            link.remove(collision)
    for limit in root.iterfind("joint/limit"):  # in DART, a joint that reaches its speed limit cannot slow down again
        limit.set("velocity", str(2 * float(limit.attrib["velocity"])))
    for colour in root.iter("color"):  # a depth camera sees through what is not opaque
        colour.set("rgba", " ".join([*colour.attrib["rgba"].split()[:3], "1"]))
    flange, plugins = [one.child for one in read_joints(cell) if one.kind != "fixed"][-1], element(root, "gazebo")
    for model in map(names.item, range(len(cell.job.objects))):
        topics = {"attach_topic": names.attach_topic(model), "detach_topic": names.RELEASE}
        _system(plugins, "DetachableJoint", parent_link=flange, child_model=model, child_link="link", **topics)
    return tostring(root, encoding="unicode")


def _put_down_objects(scene: Element, cell: Cell) -> None:
    """A detachable joint begins attached, so the arm's jump from zero to its start takes every object along.

    Each is therefore given the pose from which that brings it to its place. The gripper is open for the first second.
    """
    robot = Robot(cell)
    back = robot.pose(0 * robot.start) @ np.linalg.inv(robot.pose(robot.start))
    for index, piece in enumerate(workpieces(cell)):
        pose = back @ piece.pose @ piece.centre
        _object(_model(scene, names.item(index), np.append(pose[:3, 3], to_rpy(pose)), rate=_OBJECT_RATE), piece.size)
    trigger = _system(scene, "TriggeredPublisher")
    element(element(trigger, "input", type="gz.msgs.Clock", topic="/world/cell/clock"), "match", 0, field="sim.sec")
    element(trigger, "output", type="gz.msgs.Empty", topic=names.RELEASE)


def _system(parent: Element, name: str, **settings: object) -> Element:
    file = "".join(f"-{letter.lower()}" if letter.isupper() else letter for letter in name)
    plugin = element(parent, "plugin", filename=f"gz-sim{file}-system", name=f"gz::sim::systems::{name}")
    for tag, value in settings.items():
        element(plugin, tag, value)
    return plugin


def _model(scene: Element, name: str, pose: Floats, static: bool = False, rate: int = 0) -> Element:
    """Returns its one link. With a `rate`, it publishes its pose."""
    model = element(scene, "model", name=name)
    element(model, "static", str(static).lower())
    element(model, "pose", pose)
    if rate:  # PosePublisher cannot be given a topic, and names it otherwise in each release
        frames = {"odom_frame": WORLD, "robot_base_frame": name, "tf_topic": names.POSES}
        _system(model, "OdometryPublisher", dimensions=3, odom_publish_frequency=rate, **frames)
    return element(model, "link", name="link")


def _shape(
    link: Element,
    role: str,
    count: int,
    centre: Floats,
    shape: str,
    colour: tuple[float, ...],
    rpy: Sequence[float] = (0, 0, 0),
) -> Element:
    part = element(link, role, name=f"{role}_{count}")
    element(part, "pose", (*centre, *rpy))
    if role == "visual":
        material = element(part, "material")
        element(material, "ambient", colour)
        element(material, "diffuse", colour)
    return element(element(part, "geometry"), shape)


def _object(link: Element, size: Vector) -> None:
    inertial = element(link, "inertial")
    element(inertial, "mass", _OBJECT_MASS)
    inertia = element(inertial, "inertia")
    for tag, length in zip(("ixx", "iyy", "izz"), size, strict=True):
        element(inertia, tag, _OBJECT_MASS * (size @ size - length**2) / 12)
    for role in ("collision", "visual"):
        element(_shape(link, role, 0, np.zeros(3), "box", _BLUE), "size", size)


def _bone(scene: Element, name: str, capsule: Floats) -> None:
    """A capsule along its own z, which moves at whatever velocity it is told."""
    axis = capsule[3:6] - capsule[:3]
    rpy = Rotation.align_vectors([axis if axis.any() else (0, 0, 1)], [(0, 0, 1)])[0].as_euler("xyz")
    link = _model(scene, name, np.append(capsule[:3] + axis / 2, rpy), rate=_BONE_RATE)
    element(link, "gravity", "false")
    length = float(np.linalg.norm(axis))
    shape = _shape(link, "visual", 0, np.zeros(3), "capsule" if length else "sphere", _ORANGE)
    element(shape, "radius", capsule[6])
    if length:
        element(shape, "length", length)
    _system(scene[-1], "VelocityControl", topic=names.twist_topic(name))


def _camera(scene: Element, cell: Cell, name: str) -> None:
    described = cell.cameras[name]
    link = _model(scene, name, np.array([*described.xyz, *described.rpy]), static=True)
    sensor = element(link, "sensor", name=name, type="depth_camera")
    for tag, value in (
        ("topic", camera_topic(name, "depth")),
        ("update_rate", 30),
        ("always_on", "true"),
        ("gz_frame_id", f"{name}_depth_optical_frame"),
    ):
        element(sensor, tag, value)
    camera = element(sensor, "camera")
    element(camera, "camera_info_topic", camera_topic(name, "info"))
    element(camera, "horizontal_fov", described.field_of_view[0])
    for parent, values in (
        ("image", dict(zip(("width", "height"), described.resolution, strict=True))),
        ("clip", {"near": 0.2, "far": 10}),
    ):
        holder = element(camera, parent)
        for tag, size in values.items():
            element(holder, tag, size)
