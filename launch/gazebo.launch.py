"""The cell in Gazebo Harmonic, with two depth cameras and an operator who walks in a circle."""

from typing import Any

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.substitutions import PathJoinSubstitution
from launch_ros.substitutions import FindPackageShare

from hamp_ros.cell.loading import changed
from hamp_ros.ros.bringup.descriptions import simulated_urdf
from hamp_ros.ros.bringup.launching import COMMON, TASK, Arguments, Setup, describe
from hamp_ros.ros.common import topics
from hamp_ros.ros.gazebo import world as gazebo

ARGUMENTS: Arguments = {
    **COMMON,
    **TASK,
    "ur_type": ("ur10e", "The vendor's model, which must be the cell file's arm"),
    "way": ("scaling", "scaling, or retime for a controller older than 4.39"),
    "gui": ("true", "Open Gazebo's window"),
}


def build(setup: Setup) -> list[Any]:
    setup.check_model()
    setup.sim_time = True
    setup.cell = changed(setup.cell, {"perception": {"noise": 0, "background": None}})  # so frames may repeat
    description = simulated_urdf(setup.cell, "gazebo", setup.controllers(setup["way"]), setup["ur_type"])
    options = "-r" if setup.flag("gui") else "-r -s --headless-rendering"
    simulator = PathJoinSubstitution([FindPackageShare("ros_gz_sim"), "launch", "gz_sim.launch.py"])
    world = setup.file("cell.sdf", gazebo.world(setup.cell))
    return [
        IncludeLaunchDescription(simulator, launch_arguments=[("gz_args", f"{options} {world}")]),
        setup.node("robot_state_publisher", "robot_state_publisher", {"robot_description": description}),
        setup.node("ros_gz_sim", "create", {"topic": "robot_description", "name": "arm"}),
        setup.node("ros_gz_bridge", "parameter_bridge", {}, arguments=gazebo.bridges(setup.cell)),
        setup.spawner(),
        *setup.core(setup["way"], topics.CONTROLLER, "depth", gripper="none"),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, build)
