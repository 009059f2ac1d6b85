"""The models and topics of the generated world, which are the same in Gazebo and in ROS."""

from hamp_ros.cell.schema import Cell
from hamp_ros.ros.common.topics import camera_topic

ARM = "arm"
CLOCK_BRIDGE = "/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock"
RELEASE = "/gripper/release"
POSES = "/model_poses"  # of all that moves, but for the arm: each as a transform whose child frame is the model


def bone(index: int) -> str:
    return f"operator_{index}"


def item(index: int) -> str:
    return f"object_{index}"


def twist_topic(model: str) -> str:
    return f"/model/{model}/cmd_vel"


def attach_topic(model: str) -> str:
    return f"/gripper/attach/{model}"


def grip_topics(cell: Cell) -> list[str]:
    return [RELEASE, *(attach_topic(item(k)) for k in range(len(cell.job.objects)))]


def bridges(cell: Cell, bones: int) -> list[str]:
    """The arguments of ros_gz_bridge: [ is from Gazebo, and ] is to it."""
    return [
        *(
            f"{camera_topic(name, kind)}@sensor_msgs/msg/{message}[gz.msgs.{message}"
            for name in cell.cameras
            for kind, message in (("depth", "Image"), ("info", "CameraInfo"))
        ),
        f"{POSES}@tf2_msgs/msg/TFMessage[gz.msgs.Pose_V",
        *(f"{twist_topic(bone(k))}@geometry_msgs/msg/Twist]gz.msgs.Twist" for k in range(bones)),
        *(f"{topic}@std_msgs/msg/Empty]gz.msgs.Empty" for topic in grip_topics(cell)),
    ]
