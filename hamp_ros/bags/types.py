"""The message types that are read from bags and written to them."""

from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from ruamel.yaml import YAML

from hamp_ros.files import share

CLOUD, IMAGE, INFO = "sensor_msgs/msg/PointCloud2", "sensor_msgs/msg/Image", "sensor_msgs/msg/CameraInfo"
JOINTS, POSES, FLAG = "sensor_msgs/msg/JointState", "geometry_msgs/msg/PoseArray", "std_msgs/msg/Bool"
TF, CONTROLLER = "tf2_msgs/msg/TFMessage", "control_msgs/msg/JointTrajectoryControllerState"
COMPRESSED = "sensor_msgs/msg/CompressedImage"
STAMPED = (CLOUD, IMAGE, COMPRESSED, INFO, JOINTS, POSES, CONTROLLER)  # these begin with a Header
KNOWN = (*STAMPED, FLAG, TF)


def definitions() -> dict[str, str]:
    return dict(YAML(typ="safe", pure=True).load(share("config", "interfaces.yaml")))


@cache
def typestore(ros1: bool = False) -> Any:
    """Stock definitions, so that a bag need not carry its own."""
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    for name, text in definitions().items():
        if name in KNOWN and name not in store.types:
            store.register(get_types_from_msg(text, name))
    return store
