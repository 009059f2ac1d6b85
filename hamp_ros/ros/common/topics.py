"""The names that outside nodes use by default."""

NAMESPACE = "/hamp"
CONTROLLER = "/joint_trajectory_controller"
SCALED_CONTROLLER = "/scaled_joint_trajectory_controller"
SLIDER = "/io_and_status_controller/set_speed_slider"
SET_IO = "/io_and_status_controller/set_io"
SAFETY_MODE, PROGRAM_RUNNING = "safety_mode", "robot_program_running"  # beside the slider
SPEED_SCALING = "/speed_scaling_state_broadcaster/speed_scaling"
GRIPPER = "/gripper_controller/gripper_cmd"
MOCK_GRIPPER_SENSOR = "/gripper_controller/holds_object"
WAYS = ("scaling", "slider", "retime", "none")


def beside(name: str, other: str) -> str:
    """Another name of the node that has `name`."""
    return "".join(name.rpartition("/")[:2]) + other


def camera_topic(name: str, kind: str) -> str:
    """As realsense2_camera names a `cloud`, a `depth` image, that image `compressed`, or its `info`."""
    image = "image_rect_raw"
    ends = {"cloud": "color/points", "depth": image, "compressed": f"{image}/compressedDepth", "info": "camera_info"}
    return f"/{name}/{name}/depth/{ends[kind]}"
