"""What the nodes' parent process loads. It never starts ROS, whose threads would not survive a fork."""

from hamp_ros import RunSettings, load_cell, simulate
from hamp_ros.ros.nodes import (
    human_perception,  # noqa: F401
    mock_cell,  # noqa: F401
    pick_place,  # noqa: F401
    speed_override,  # noqa: F401
    watchdog,  # noqa: F401
)

simulate(load_cell(), settings=RunSettings(time_limit=0.1))
