"""A user's program on the moveit_py adapter. It prints the goal that wins with a person on each side."""

import sys

import numpy as np

from hamp_ros import Human, load_cell
from hamp_ros.ros.moveit.adapter import ApproximatedPlanner, start_moveit
from test.scenes import OVER_THE_BINS

cell = load_cell()
moveit = start_moveit(cell)
planner = ApproximatedPlanner(moveit, cell, "ompl")
start = [joint.start for joint in cell.robot.joints.values()]
for side in (-1, 1):
    place = np.array([-0.2, 1.25 * side, 1.3])
    best = planner.plan(start, OVER_THE_BINS, Human(np.append(place, 0.15)[None], place))
    print("goal", best.goal, len(best.plan.trajectory) > 1, file=sys.stdout, flush=True)
moveit.shutdown()
