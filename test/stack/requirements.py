"""Says what the sourced ROS 2 environment lacks for these tests."""

import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = (
    *("hamp_ros", "hamp_moveit_plugin", "launch_ros", "robot_state_publisher", "controller_manager"),
    *(
        "joint_trajectory_controller",
        "joint_state_broadcaster",
        "control_msgs",
        "ur_msgs",
        "ur_dashboard_msgs",
        "ur_description",
        "ur_robot_driver",
    ),
    *("moveit_ros_move_group", "moveit_planners_ompl", "moveit_simple_controller_manager", "moveit_py", "ros2bag"),
)

if __name__ == "__main__":
    prefixes = [Path(prefix) for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(":") if prefix]
    missing = [name for name in PACKAGES if not any((prefix / "share" / name).is_dir() for prefix in prefixes)]
    missing += [f"{name} (Python)" for name in ("rclpy", "pytest", "numba", "rosbags") if not find_spec(name)]
    missing += ["the ros2 command"] * (shutil.which("ros2") is None)
    if missing:
        sys.exit(
            f"Missing from the sourced ROS 2 environment: {', '.join(missing)}.\ndocs/ros.md says how to install them."
        )
