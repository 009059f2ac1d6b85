"""What the nodes' parent process loads. It never starts ROS, whose threads would not survive a fork."""

from hamp_ros import RunSettings, load_cell, simulate
from hamp_ros.ros import human_perception, mock_cell, pick_place, speed_override, watchdog  # noqa: F401

simulate(load_cell(), settings=RunSettings(time_limit=0.1))
