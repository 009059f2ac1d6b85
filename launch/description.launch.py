"""The driver's own description, moved to the cell's mount. cell.launch.py hands this to ur_robot_driver."""

from launch import LaunchDescription

from hamp_ros.ros.bringup.launching import COMMON, Arguments, describe

ARGUMENTS: Arguments = {
    "cell_file": COMMON["cell_file"],
    "robot_ip": (None, "The arm's address"),
    "ur_type": ("ur10e", "The arm's model"),
    "kinematics_file": ("", "ur_calibration's file for this arm; empty for the cell file's"),
}


def generate_launch_description() -> LaunchDescription:
    return describe("description", ARGUMENTS)
