"""The driver's own description, moved to the cell's mount. cell.launch.py hands this to ur_robot_driver."""

from typing import Any

import xacro
from launch import LaunchDescription

from hamp_ros.ros.bringup.descriptions import mounted
from hamp_ros.ros.bringup.driver_settings import with_kinematics, xacro_arguments
from hamp_ros.ros.bringup.launching import COMMON, Arguments, Setup, describe, shared_by

ARGUMENTS: Arguments = {
    "cell_file": COMMON["cell_file"],
    "robot_ip": (None, "The arm's address"),
    "ur_type": ("ur10e", "The arm's model"),
    "kinematics_file": ("", "ur_calibration's file for this arm; empty for the cell file's"),
}


def build(setup: Setup) -> list[Any]:
    setup.cell = with_kinematics(setup.cell, setup.arguments)
    setup.check_model()
    driver = shared_by("ur_robot_driver")
    arguments = xacro_arguments(setup.cell, setup.arguments, driver, shared_by("ur_client_library"))
    description = xacro.process_file(str(driver / "urdf" / "ur.urdf.xacro"), mappings=arguments).toxml()
    return [
        setup.node(
            "robot_state_publisher", "robot_state_publisher", {"robot_description": mounted(description, setup.cell)}
        )
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, build)
