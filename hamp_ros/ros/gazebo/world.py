"""The cell file as a Gazebo Harmonic world, and the bridges for its topics."""

import math
from xml.etree.ElementTree import Element, tostring

import numpy as np

from hamp_ros.cell.geometry import FLOOR, named_boxes, object_boxes
from hamp_ros.cell.schema import Cell
from hamp_ros.ros.bringup.descriptions import element
from hamp_ros.ros.common.topics import camera_topic
from hamp_ros.sim.people.bodies import Skeleton, enclosing_spheres
from hamp_ros.sim.people.operators import standing, stations_of

_SYSTEMS = {
    "physics": "Physics",
    "user-commands": "UserCommands",
    "scene-broadcaster": "SceneBroadcaster",
    "sensors": "Sensors",
}
_WALK, _TURN = 0.4, 0.5  # m/s and rad/s: a circle that touches the middle station


def world(cell: Cell) -> str:
    """Everything but the arm is only seen, not felt: the gripper is not simulated, and the objects stay."""
    root = Element("sdf", version="1.9")
    scene = element(root, "world", name="cell")
    for file, name in _SYSTEMS.items():
        plugin = element(scene, "plugin", filename=f"gz-sim-{file}-system", name=f"gz::sim::systems::{name}")
        if file == "sensors":
            element(plugin, "render_engine", "ogre2")
    element(element(scene, "light", name="sun", type="directional"), "direction", (-0.4, 0.2, -0.9))
    link = _model(scene, "fixtures", (0,) * 6, static=True)
    for count, box in enumerate(map(np.array, [FLOOR, *named_boxes(cell).values(), *object_boxes(cell)])):
        element(_visual(link, count, (box[:3] + box[3:]) / 2, "box", (0.6, 0.65, 0.7, 1)), "size", box[3:] - box[:3])
    for name in cell.cameras:
        _camera(scene, cell, name)
    _operator(scene, cell)
    return tostring(root, encoding="unicode")


def bridges(cell: Cell) -> list[str]:
    kinds = {"depth": "Image", "info": "CameraInfo"}
    images = [
        f"{camera_topic(name, kind)}@sensor_msgs/msg/{type_}[gz.msgs.{type_}"
        for name in cell.cameras
        for kind, type_ in kinds.items()
    ]
    return ["/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock", *images]


def _model(scene: Element, name: str, pose: tuple[float, ...], static: bool) -> Element:
    model = element(scene, "model", name=name)
    element(model, "static", str(static).lower())
    element(model, "pose", pose)
    return element(model, "link", name="link")


def _visual(link: Element, count: int, centre: np.ndarray, shape: str, colour: tuple[float, ...]) -> Element:
    visual = element(link, "visual", name=f"part_{count}")
    element(visual, "pose", (*centre, 0, 0, 0))
    element(element(visual, "material"), "diffuse", colour)
    return element(element(visual, "geometry"), shape)


def _camera(scene: Element, cell: Cell, name: str) -> None:
    described = cell.cameras[name]
    sensor = element(
        _model(scene, name, (*described.xyz, *described.rpy), static=True), "sensor", name=name, type="depth_camera"
    )
    for tag, value in (
        ("topic", camera_topic(name, "depth")),
        ("update_rate", 30),
        ("always_on", "true"),
        ("gz_frame_id", f"{name}_link"),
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


def _operator(scene: Element, cell: Cell) -> None:
    stations = stations_of(cell)
    station = stations[len(stations) // 2]
    link = _model(scene, "operator", (*station.xy, 0, 0, 0, station.facing + math.pi / 2), static=False)
    element(link, "gravity", "false")
    for count, sphere in enumerate(enclosing_spheres(Skeleton(np.zeros(1), standing()[None]).capsules(0))):
        element(_visual(link, count, sphere[:3], "sphere", (0.9, 0.5, 0.1, 1)), "radius", sphere[3])
    plugin = element(
        scene[-1], "plugin", filename="gz-sim-velocity-control-system", name="gz::sim::systems::VelocityControl"
    )
    element(plugin, "initial_linear", (_WALK, 0, 0))
    element(plugin, "initial_angular", (0, 0, _TURN))
