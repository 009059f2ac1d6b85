# For mock hardware and Gazebo. The launch files add the cell's joints, and their braking on a cancel.
controller_manager:
  ros__parameters:
    update_rate: 200
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    joint_trajectory_controller:
      type: joint_trajectory_controller/JointTrajectoryController

joint_trajectory_controller:
  ros__parameters:
    command_interfaces: [position]
    state_interfaces: [position, velocity]
    action_monitor_rate: 50.0
    interpolate_from_desired_state: true  # a replacement goal goes on from the last command
    speed_scaling:
      initial_scaling_factor: 0.0  # nothing moves until speed_override allows it
