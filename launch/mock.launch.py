"""ros2_control's mock hardware, with simulated cameras, gripper and operator."""

from launch import LaunchDescription

from hamp_ros.ros.bringup.launching import COMMON, HOSTS, SIMULATED, TASK, Arguments, describe

ARGUMENTS: Arguments = {
    **COMMON,
    **TASK,
    **SIMULATED,
    **HOSTS,
    "ur_type": ("ur10e", "The vendor's model to show, which must be the cell file's arm"),
    "way": ("scaling", "scaling, or retime for a controller older than 4.39"),
}


def generate_launch_description() -> LaunchDescription:
    return describe("mock", ARGUMENTS)
