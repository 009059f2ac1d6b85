"""ros2_control's mock hardware, with simulated cameras, gripper and operator."""

from typing import Any

from launch import LaunchDescription
from launch.actions import Shutdown
from launch_ros.actions import Node

from hamp_ros.ros.bringup.descriptions import simulated_urdf
from hamp_ros.ros.bringup.launching import COMMON, TASK, Arguments, Setup, describe
from hamp_ros.ros.common import topics

ARGUMENTS: Arguments = {
    **COMMON,
    **TASK,
    "autostart": ("true", TASK["autostart"][1]),
    "ur_type": ("ur10e", "The vendor's model to show, which must be the cell file's arm"),
    "operator": ("builtin", "A motion CSV, builtin or none"),
    "way": ("scaling", "scaling, or retime for a controller older than 4.39"),
    "out": ("", "A new run folder. With one, the run is audited and the launch ends with the task"),
}


def build(setup: Setup) -> list[Any]:
    setup.check_model()
    description = simulated_urdf(setup.cell, "mock", ur_type=setup["ur_type"])
    parameters = [setup.controllers(setup["way"])]
    quiet = ["--log-level", "joint_trajectory_controller:=warn"]  # it logs every change of the factor
    return [
        setup.node("robot_state_publisher", "robot_state_publisher", {"robot_description": description}),
        Node(package="controller_manager", executable="ros2_control_node", parameters=parameters, ros_arguments=quiet),
        setup.spawner(),
        setup.ours("mock_cell", Shutdown(), controller="external", operator=setup["operator"], out=setup["out"]),
        *setup.core(setup["way"], topics.CONTROLLER, "depth", gripper_sensor=topics.MOCK_GRIPPER_SENSOR),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, build)
