"""What the launch files hand to ur_robot_driver and to a trajectory controller. It needs no ROS."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError

_PREFIX = "$(var tf_prefix)"  # before each joint's name in the driver's controllers file


def with_kinematics(cell: Cell, launch: Mapping[str, Any]) -> Cell:
    """The cell with the file that a launch argument names, by our name for it or by the driver's."""
    path = launch.get("kinematics_file") or launch.get("kinematics_params_file")
    return changed(cell, {"robot": {"kinematics": str(Path(path).absolute())}}) if path else cell


def xacro_arguments(cell: Cell, launch: Mapping[str, Any], driver: Path, library: Path) -> dict[str, str]:
    """For the driver's ur.urdf.xacro: every launch argument that it declares, as the driver's own launch would.

    `driver` and `library` are the share folders of ur_robot_driver and ur_client_library.
    """
    declared = re.findall(r'<xacro:arg\s+name="(\w+)"', (driver / "urdf" / "ur.urdf.xacro").read_text())
    given = {name: str(launch.get(name) or launch.get(f"{name}_file") or "") for name in declared}
    arguments = {
        "safety_limits": "true",
        "verify_robot_model": "true",
        "script_filename": str(library / "resources" / "external_control.urscript"),
        "input_recipe_filename": str(driver / "resources" / "rtde_input_recipe.txt"),
        "output_recipe_filename": str(driver / "resources" / "rtde_output_recipe.txt"),
        **{name: value for name, value in given.items() if value},
        "name": str(launch["ur_type"]),
    }
    if cell.robot.kinematics:
        arguments["kinematics_params"] = str(Path(cell.robot.kinematics).absolute())
    return arguments


def set_up_controller(parameters: dict[str, Any], cell: Cell) -> None:
    """Change a trajectory controller's parameters, so that neither a new goal nor a cancel is a jolt."""
    parameters["interpolate_from_desired_state"] = True  # the measured velocity would be scaled twice
    parameters["allow_trajectory_replacement"] = False  # from 6.9 on it would splice a goal onto the last
    constraints = parameters.setdefault("constraints", {})
    constraints["decelerate_on_cancel"] = True
    for listed in parameters["joints"]:
        name = listed.removeprefix(_PREFIX)
        braking = [joint.braking for ours, joint in cell.robot.joints.items() if ours.endswith(name)]
        if not braking:
            raise HampError(f"{cell.source}: robot.joints: lacks the controller's {name}")
        constraints.setdefault(listed, {})["max_deceleration_on_cancel"] = float(min(braking))
