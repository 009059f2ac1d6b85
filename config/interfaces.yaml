# The few ROS interfaces that hamp_ros uses and the PyPI wheels lack, as on Jazzy, in wire order.
# They serve `make ros` and the bag reader. A real ROS install uses its own.
tf2_msgs/msg/TFMessage: |
  geometry_msgs/TransformStamped[] transforms
ur_msgs/srv/SetSpeedSliderFraction: |
  float64 speed_slider_fraction
  ---
  bool success
ur_msgs/srv/SetIO: |
  int8 fun
  int8 pin
  float32 state
  ---
  bool success
ur_dashboard_msgs/msg/SafetyMode: |
  uint8 mode
control_msgs/msg/SpeedScalingFactor: |
  float64 factor
control_msgs/msg/GripperCommand: |
  float64 position
  float64 max_effort
control_msgs/msg/JointTolerance: |
  string name
  float64 position
  float64 velocity
  float64 acceleration
control_msgs/msg/JointComponentTolerance: |
  string joint_name
  uint16 component
  float64 position
  float64 velocity
  float64 acceleration
control_msgs/msg/JointTrajectoryControllerState: |
  std_msgs/Header header
  string[] joint_names
  trajectory_msgs/JointTrajectoryPoint reference
  trajectory_msgs/JointTrajectoryPoint feedback
  trajectory_msgs/JointTrajectoryPoint error
  trajectory_msgs/JointTrajectoryPoint output
  string[] multi_dof_joint_names
  trajectory_msgs/MultiDOFJointTrajectoryPoint multi_dof_reference
  trajectory_msgs/MultiDOFJointTrajectoryPoint multi_dof_feedback
  trajectory_msgs/MultiDOFJointTrajectoryPoint multi_dof_error
  trajectory_msgs/MultiDOFJointTrajectoryPoint multi_dof_output
  float64 speed_scaling_factor
control_msgs/action/GripperCommand: |
  control_msgs/GripperCommand command
  ---
  float64 position
  float64 effort
  bool stalled
  bool reached_goal
  ---
  float64 position
  float64 effort
  bool stalled
  bool reached_goal
control_msgs/action/ParallelGripperCommand: |
  sensor_msgs/JointState command
  ---
  sensor_msgs/JointState state
  bool stalled
  bool reached_goal
  ---
  sensor_msgs/JointState state
control_msgs/action/FollowJointTrajectory: |
  trajectory_msgs/JointTrajectory trajectory
  trajectory_msgs/MultiDOFJointTrajectory multi_dof_trajectory
  control_msgs/JointTolerance[] path_tolerance
  control_msgs/JointComponentTolerance[] component_path_tolerance
  control_msgs/JointTolerance[] goal_tolerance
  control_msgs/JointComponentTolerance[] component_goal_tolerance
  builtin_interfaces/Duration goal_time_tolerance
  ---
  int32 error_code
  string error_string
  ---
  std_msgs/Header header
  string[] joint_names
  trajectory_msgs/JointTrajectoryPoint desired
  trajectory_msgs/JointTrajectoryPoint actual
  trajectory_msgs/JointTrajectoryPoint error
  string[] multi_dof_joint_names
  trajectory_msgs/MultiDOFJointTrajectoryPoint multi_dof_desired
  trajectory_msgs/MultiDOFJointTrajectoryPoint multi_dof_actual
  trajectory_msgs/MultiDOFJointTrajectoryPoint multi_dof_error
