"""The whole task in Gazebo: the arm under ros2_control, two depth cameras, an operator and loose objects."""

from launch import LaunchDescription

from hamp_ros.ros.bringup.launching import COMMON, SIMULATED, TASK, Arguments, describe

ARGUMENTS: Arguments = {
    **COMMON,
    **TASK,
    **SIMULATED,
    "ur_type": ("ur10e", "The vendor's model, which must be the cell file's arm"),
    "way": ("scaling", "scaling, or retime for a controller older than 4.39"),
    "gui": ("true", "Open Gazebo's window"),
    "site": ("ideal", "typical or a site file, for the cameras' true poses and unlisted furniture"),
    "sweep": ("false", "Move the arm with no operator and no perception, to record it for hamp calibrate"),
    "time_limit": ("600", "Simulated seconds after which a sweep, or a run with `out`, ends"),
}


def generate_launch_description() -> LaunchDescription:
    return describe("gazebo", ARGUMENTS)
