"""The real cell: ur_robot_driver, a realsense2_camera node for each camera, and our nodes. Not safety-rated."""

from launch import LaunchDescription

from hamp_ros.ros.bringup.launching import COMMON, HOSTS, TASK, Arguments, describe

ARGUMENTS: Arguments = {
    **COMMON,
    **TASK,
    **HOSTS,
    "robot_ip": ("", "The arm's address; needed unless part is cameras"),
    "serials": (
        "",
        "The cameras' serial numbers, with commas, in the cell file's order; unless part is control",
    ),
    "max_override": ("0.2", "The highest speed, as a share. The override takes over the pendant's slider"),
    "ur_type": ("ur10e", "The arm's model"),
    "kinematics_file": ("", "ur_calibration's file for this arm; empty for the cell file's"),
    "require_calibration": ("true", "Refuse kinematics that are not this arm's own. false is for URSim"),
    "use_tool_communication": ("false", "The wrist's RS-485; the driver's tool_* arguments are passed on too"),
    "input": ("cloud", "What the cameras send: cloud, or depth for an eighth of the traffic"),
    "gripper": ("io", "io for a digital output, action or parallel for those gripper controllers, or none"),
    "gripper_pin": ("16", "The digital output"),
    "gripper_sensor": ("", "A Bool topic that says whether the gripper holds an object; without one, a drop is missed"),
}


def generate_launch_description() -> LaunchDescription:
    return describe("cell", ARGUMENTS)
