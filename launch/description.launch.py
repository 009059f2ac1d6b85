"""The driver's own description, moved to the cell's mount. cell.launch.py hands this to ur_robot_driver."""

from pathlib import Path
from typing import Any

import xacro
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription

from hamp_ros.ros.descriptions import mounted
from hamp_ros.ros.launching import COMMON, Arguments, Setup, describe

PASSED_ON = ("robot_ip", "ur_type", "use_mock_hardware", "headless_mode", "reverse_ip", "tool_voltage")
ARGUMENTS: Arguments = {
    "cell_file": COMMON["cell_file"],
    "robot_ip": (None, "The arm's address"),
    "ur_type": ("ur10e", "The arm's model"),
    "kinematics_file": ("", "ur_calibration's file for this arm; empty for the cell file's"),
}


def build(setup: Setup) -> list[Any]:
    driver, library = (Path(get_package_share_directory(name)) for name in ("ur_robot_driver", "ur_client_library"))
    arguments = {
        **{name: setup[name] for name in PASSED_ON if setup[name]},
        "name": setup["ur_type"],
        "safety_limits": "true",
        "script_filename": str(library / "resources" / "external_control.urscript"),
        "input_recipe_filename": str(driver / "resources" / "rtde_input_recipe.txt"),
        "output_recipe_filename": str(driver / "resources" / "rtde_output_recipe.txt"),
    }
    if kinematics := setup["kinematics_file"] or setup.cell.robot.kinematics:
        arguments["kinematics_params"] = str(Path(kinematics).absolute())
    description = xacro.process_file(str(driver / "urdf" / "ur.urdf.xacro"), mappings=arguments).toxml()
    return [
        setup.node(
            "robot_state_publisher", "robot_state_publisher", {"robot_description": mounted(description, setup.cell)}
        )
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, build)
