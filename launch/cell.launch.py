"""The real cell: ur_robot_driver, a realsense2_camera node for each camera, and our nodes. Not safety-rated."""

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from ruamel.yaml import YAML

from hamp_ros.cell.loading import changed
from hamp_ros.files import share
from hamp_ros.ros import topics
from hamp_ros.ros.launching import COMMON, TASK, Arguments, Setup, describe

ARGUMENTS: Arguments = {
    **COMMON,
    **TASK,
    "robot_ip": (None, "The arm's address"),
    "serials": (None, "The cameras' serial numbers, with commas, in the order of the cell file"),
    "max_override": ("0.2", "The highest speed, as a share. The override takes over the pendant's slider"),
    "ur_type": ("ur10e", "The arm's model"),
    "kinematics_file": ("", "ur_calibration's file for this arm; empty for the cell file's"),
    "input": ("cloud", "What the cameras send: cloud, or depth for an eighth of the traffic"),
    "gripper": ("io", "io for a digital output, action for GripperCommand, or none"),
    "gripper_pin": ("16", "The digital output"),
}


def camera(setup: Setup, name: str, serial: str) -> Any:
    """No colour: a textured cloud drops whatever lies outside the narrower colour view."""
    cloud = {"enable": setup["input"] == "cloud", "stream_filter": 0, "allow_no_texture_points": True}
    parameters = {
        "camera_name": name,
        "serial_no": "_" + serial.strip().lstrip("_"),
        "enable_color": False,
        "enable_infra1": False,
        "enable_infra2": False,
        "depth_module": {"depth_profile": "848x480x30"},
        "decimation_filter": {"enable": True, "filter_magnitude": 2},
        "pointcloud": cloud,
        "pointcloud__neon_": dict(cloud),  # its name on ARM
    }
    return setup.node("realsense2_camera", "realsense2_camera_node", parameters, name=name, namespace=name)


def build(setup: Setup) -> list[Any]:
    serials, controller = setup["serials"].split(","), topics.SCALED_CONTROLLER.lstrip("/")
    if len(serials) != len(setup.cell.cameras):
        raise ValueError(f"serials has {len(serials)} entries, and the cell has {', '.join(setup.cell.cameras)}")
    if setup["kinematics_file"]:
        setup.cell = changed(setup.cell, {"robot": {"kinematics": str(Path(setup["kinematics_file"]).absolute())}})
    driver = Path(get_package_share_directory("ur_robot_driver"))
    controllers = YAML(typ="safe", pure=True).load(driver / "config" / "ur_controllers.yaml")
    # A replacement goal then goes on from the last command. The measured velocity would be scaled twice.
    controllers[controller]["ros__parameters"]["interpolate_from_desired_state"] = True
    arguments = {
        "ur_type": setup["ur_type"],
        "robot_ip": setup["robot_ip"],
        "launch_rviz": "false",
        "initial_joint_controller": controller,
        "controllers_file": setup.file("ur_controllers.yaml", controllers),
        "description_launchfile": str(share("launch", "description.launch.py")),
    }
    gripper = {"gripper": setup["gripper"], "gripper_pin": int(setup["gripper_pin"])}
    return [
        *(camera(setup, name, serial) for name, serial in zip(setup.cell.cameras, serials, strict=True)),
        *setup.core("slider", topics.SCALED_CONTROLLER, setup["input"], **gripper),
        IncludeLaunchDescription(str(driver / "launch" / "ur_control.launch.py"), launch_arguments=arguments.items()),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, build)
