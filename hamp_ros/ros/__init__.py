"""The ROS 2 nodes and launch support: the only importer of rclpy and MoveIt."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and its threads spin
