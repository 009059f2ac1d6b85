"""Plans to whichever bin is further from the person, through moveit_py, and goes there.

First:  ros2 launch hamp_ros mock.launch.py moveit:=true task:=false
Then:   python3 examples/moveit_two_goals.py
"""

import os
import sys
import time

import numpy as np
from moveit.core.kinematic_constraints import construct_joint_constraint
from moveit.core.robot_state import RobotState

from hamp_ros import load_cell
from hamp_ros.ros.moveit.adapter import start_moveit

GROUP = "ur_manipulator"
OVER_THE_BINS = ([3.0, -1.71, 2.17, -2.02, 1.57, 0.0], [-0.62, -1.98, 2.35, -1.94, 1.57, 0.0])

moveit = start_moveit(load_cell())  # its default pipeline is our plugin
time.sleep(3)  # for the joint states and the planner node to be found
model, goals = moveit.get_robot_model(), []
for joints in OVER_THE_BINS:
    state = RobotState(model)
    state.set_joint_group_positions(GROUP, np.array(joints))
    goals.append(construct_joint_constraint(state, model.get_joint_model_group(GROUP)))

arm = moveit.get_planning_component(GROUP)
arm.set_start_state_to_current_state()
arm.set_goal_state(motion_plan_constraints=goals)
plan = arm.plan()
status = moveit.execute(plan.trajectory, controllers=[]).status if plan else f"error {plan.error_code.val}"
print(status)
sys.stdout.flush()
os._exit(0 if status == "SUCCEEDED" else 1)  # MoveItPy may crash in its destructor
