"""A bag through the live perception and monitor. Nothing is commanded."""

from launch import LaunchDescription

from hamp_ros.ros.bringup.launching import COMMON, Arguments, describe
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


def generate_launch_description() -> LaunchDescription:
    return describe("replay", ARGUMENTS)
