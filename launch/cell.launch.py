"""The real cell: ur_robot_driver, a realsense2_camera node for each camera, and our nodes. Not safety-rated."""

from typing import Any

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessIO
from ruamel.yaml import YAML

from hamp_ros.files import share
from hamp_ros.ros.bringup.driver_settings import set_up_controller, with_kinematics
from hamp_ros.ros.bringup.launching import COMMON, TASK, Arguments, Setup, describe, shared_by
from hamp_ros.ros.bringup.ur_model import check_calibration, reports_wrong_calibration
from hamp_ros.ros.common import topics

ARGUMENTS: Arguments = {
    **COMMON,
    **TASK,
    "robot_ip": (None, "The arm's address"),
    "serials": (None, "The cameras' serial numbers, with commas, in the order of the cell file"),
    "max_override": ("0.2", "The highest speed, as a share. The override takes over the pendant's slider"),
    "ur_type": ("ur10e", "The arm's model"),
    "kinematics_file": ("", "ur_calibration's file for this arm; empty for the cell file's"),
    "require_calibration": ("true", "Refuse kinematics that are not this arm's own. false is for URSim"),
    "use_tool_communication": ("false", "The wrist's RS-485; the driver's tool_* arguments are passed on too"),
    "input": ("cloud", "What the cameras send: cloud, or depth for an eighth of the traffic"),
    "gripper": ("io", "io for a digital output, action for GripperCommand, or none"),
    "gripper_pin": ("16", "The digital output"),
    "gripper_sensor": ("", "A Bool topic that says whether the gripper holds an object; without one, a drop is missed"),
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


def watch_calibration(event: Any) -> Any:
    wrong = reports_wrong_calibration(event.text)
    return Shutdown(reason="the kinematics file is not of the connected arm; run ur_calibration") if wrong else None


def build(setup: Setup) -> list[Any]:
    serials, controller = setup["serials"].split(","), topics.SCALED_CONTROLLER.lstrip("/")
    if len(serials) != len(setup.cell.cameras):
        raise ValueError(f"serials has {len(serials)} entries, and the cell has {', '.join(setup.cell.cameras)}")
    setup.cell = with_kinematics(setup.cell, setup.arguments)
    setup.check_model()
    strict = setup.flag("require_calibration") and setup["use_mock_hardware"] != "true"
    if strict:
        check_calibration(setup.cell, setup["ur_type"], shared_by("ur_description"))
    driver = shared_by("ur_robot_driver")
    controllers = YAML(typ="safe", pure=True).load(driver / "config" / "ur_controllers.yaml")
    set_up_controller(controllers[controller]["ros__parameters"], setup.cell)
    arguments = {
        "ur_type": setup["ur_type"],
        "robot_ip": setup["robot_ip"],
        "launch_rviz": "false",
        "initial_joint_controller": controller,
        "controllers_file": setup.file("ur_controllers.yaml", controllers),
        "description_launchfile": str(share("launch", "description.launch.py")),
    }
    gripper = {
        "gripper": setup["gripper"],
        "gripper_pin": int(setup["gripper_pin"]),
        "gripper_sensor": setup["gripper_sensor"],
    }
    watch = RegisterEventHandler(OnProcessIO(on_stdout=watch_calibration, on_stderr=watch_calibration))
    return [
        *[watch] * strict,
        *(camera(setup, name, serial) for name, serial in zip(setup.cell.cameras, serials, strict=True)),
        *setup.core("slider", topics.SCALED_CONTROLLER, setup["input"], **gripper),
        IncludeLaunchDescription(str(driver / "launch" / "ur_control.launch.py"), launch_arguments=arguments.items()),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, build)
