"""A bag through the live perception and monitor. Nothing is commanded."""

from typing import Any

from launch import LaunchDescription
from launch.actions import ExecuteProcess, SetEnvironmentVariable

from hamp_ros.robot.model import Robot
from hamp_ros.ros.bringup.descriptions import planning_urdf
from hamp_ros.ros.bringup.launching import COMMON, Arguments, Setup, describe
from hamp_ros.ros.common import topics

ARGUMENTS: Arguments = {
    **COMMON,
    "bag": (None, "The bag to play"),
    "input": ("depth", "What its cameras give: depth or cloud"),
    "controller": (topics.CONTROLLER, "The controller whose state it holds"),
    "domain": ("99", "A ROS_DOMAIN_ID of its own, on this machine only: no live cell must hear a recording"),
    "rate": ("1.0", "The speed of playback"),
    "delay": ("10.0", "Seconds that the nodes get to start"),
}


def build(setup: Setup) -> list[Any]:
    setup.sim_time = True
    played = [topics.camera_topic(name, kind) for name in setup.cell.cameras for kind in (setup["input"], "info")]
    played += ["/joint_states", f"{setup['controller']}/controller_state", f"{topics.NAMESPACE}/holding"]
    options = ["--clock", "200", "--rate", setup["rate"], "--delay", setup["delay"], "--disable-keyboard-controls"]
    description = planning_urdf(setup.cell, Robot(setup.cell))
    return [
        SetEnvironmentVariable("ROS_DOMAIN_ID", setup["domain"]),
        SetEnvironmentVariable("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST"),
        setup.node("robot_state_publisher", "robot_state_publisher", {"robot_description": description}),
        *setup.core("none", setup["controller"], setup["input"]),
        ExecuteProcess(cmd=["ros2", "bag", "play", setup["bag"], *options, "--topics", *played], output="screen"),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, build)
