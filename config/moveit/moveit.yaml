# MoveIt's parameters. The robot's description, SRDF and joint limits are made from the cell file and added.
planning_pipelines: [hamp, ompl]
default_planning_pipeline: hamp

hamp:
  planning_plugins: [hamp_moveit_plugin/HampPlanner]
  action: /hamp/plan_in_scene
  timeout_margin: 2.0  # seconds beyond a request's allowed time
  request_adapters:
    - default_planning_request_adapters/ResolveConstraintFrames
    - default_planning_request_adapters/CheckStartStateBounds
    - default_planning_request_adapters/CheckStartStateCollision
  response_adapters:  # the path comes timed already
    - default_planning_response_adapters/ValidateSolution

ompl:
  planning_plugins: [ompl_interface/OMPLPlanner]
  request_adapters:
    - default_planning_request_adapters/ResolveConstraintFrames
    - default_planning_request_adapters/ValidateWorkspaceBounds
    - default_planning_request_adapters/CheckStartStateBounds
    - default_planning_request_adapters/CheckStartStateCollision
  response_adapters:
    - default_planning_response_adapters/AddTimeOptimalParameterization
    - default_planning_response_adapters/ValidateSolution
  totg:
    path_tolerance: 0.001  # the default rounds corners into obstacles
    resample_dt: 0.05
  ur_manipulator:
    longest_valid_segment_fraction: 0.001  # the default steps over thin obstacles

robot_description_kinematics:
  ur_manipulator:
    kinematics_solver: kdl_kinematics_plugin/KDLKinematicsPlugin
    kinematics_solver_timeout: 0.05

# Trajectories go through speed_override, at /hamp/follow_joint_trajectory, so that they survive a stop.
moveit_controller_manager: moveit_simple_controller_manager/MoveItSimpleControllerManager
moveit_simple_controller_manager:
  controller_names: [hamp]
  hamp:
    type: FollowJointTrajectory
    action_ns: follow_joint_trajectory  # with online/ before it, the planner node replans while the arm moves
    default: true
trajectory_execution:
  execution_duration_monitoring: false  # it counts unscaled time, and would abort a slowed trajectory
