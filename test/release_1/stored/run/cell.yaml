format: 1
robot:
  description: /opt/ws/src/hamp_ros/urdf/ur10e.urdf.xacro
  kinematics: /opt/ws/src/hamp_ros/config/ur10e_kinematics.yaml
  arguments: {}
  base_link: base_link
  tool_link: tool0
  tool_length: 0.16
  mount:
    xyz: [-0.255, 0.061, 2.058]
    rpy: [3.14159265359, 0.0, 1.57079632679]
  joints:
    shoulder_pan_joint:
      bounds: [-3.141592, 3.141592]
      speed: 2.094395
      acceleration: 5.0
      braking: 12.0
      start: 1.570796
    shoulder_lift_joint:
      bounds: [-3.05, -0.122]
      speed: 2.094395
      acceleration: 5.0
      braking: 12.0
      start: -2.443461
    elbow_joint:
      bounds: [-2.75, 2.75]
      speed: 3.141592
      acceleration: 5.0
      braking: 12.0
      start: 2.443461
    wrist_1_joint:
      bounds: [-3.141592, 3.141592]
      speed: 3.141592
      acceleration: 5.0
      braking: 12.0
      start: -1.570796
    wrist_2_joint:
      bounds: [-3.141592, 3.141592]
      speed: 3.141592
      acceleration: 5.0
      braking: 12.0
      start: 1.570796
    wrist_3_joint:
      bounds: [-3.141592, 3.141592]
      speed: 3.141592
      acceleration: 5.0
      braking: 12.0
      start: 0.0
  spheres:
    base_link_inertia:
    - [0.0, 0.0, 0.033, 0.102]
    shoulder_link:
    - [0.003, -0.021, -0.037, 0.109]
    - [-0.004, -0.026, 0.027, 0.11]
    upper_arm_link:
    - [-0.01, 0.001, 0.175, 0.119]
    - [-0.088, 0.002, 0.178, 0.119]
    - [-0.178, -0.003, 0.173, 0.118]
    - [-0.277, 0.004, 0.174, 0.116]
    - [-0.375, -0.003, 0.172, 0.114]
    - [-0.48, 0.001, 0.17, 0.112]
    - [-0.585, 0.002, 0.165, 0.109]
    forearm_link:
    - [-0.016, -0.002, 0.067, 0.085]
    - [-0.089, 0.002, 0.051, 0.085]
    - [-0.167, -0.001, 0.053, 0.085]
    - [-0.247, 0.003, 0.049, 0.087]
    - [-0.328, 0.001, 0.05, 0.086]
    - [-0.407, 0.0, 0.049, 0.085]
    - [-0.484, -0.001, 0.047, 0.085]
    - [-0.557, 0.003, 0.051, 0.084]
    wrist_1_link:
    - [-0.002, 0.012, -0.019, 0.072]
    - [0.006, -0.037, -0.017, 0.071]
    wrist_2_link:
    - [0.0, -0.014, -0.014, 0.066]
    - [-0.001, 0.036, -0.01, 0.065]
    wrist_3_link:
    - [0.0, -0.001, -0.029, 0.053]
    tool0:
    - [0.0, 0.0, 0.025, 0.048]
    - [0.0, 0.0, 0.075, 0.048]
    - [0.0, 0.0, 0.13, 0.05]
obstacles:
  table:
    min: [0.0, -1.0, 0.855]
    max: [0.6, 1.0, 0.895]
  rail:
    min: [0.12, -1.612, 0.895]
    max: [0.48, 1.612, 1.015]
  lower_beam:
    min: [-0.58, -1.0, 0.787]
    max: [0.0, 1.0, 0.907]
  left_column:
    min: [-0.62, 0.96, 0.0]
    max: [0.04, 1.16, 3.0]
  right_column:
    min: [-0.62, -1.16, 0.0]
    max: [0.04, -0.96, 3.0]
  upper_beam:
    min: [-0.58, -1.0, 2.208]
    max: [0.0, 1.0, 2.328]
  guide:
    min: [-0.395, -1.0, 2.068]
    max: [-0.115, 1.0, 2.208]
  wall:
    min: [-1.08, -2.1, 0.0]
    max: [-0.98, 2.1, 3.0]
  cart:
    min: [0.7, 1.0, 0.0]
    max: [1.2, 1.5, 0.9]
workspace:
  min: [-1.08, -2.6, 0.0]
  max: [3.5, 2.6, 2.5]
safety:
  profile: standard
  profiles:
    standard: {deceleration: 2.5, reaction_time: 0.15, margin: 0.2, human_speed: 
        1.6}
    paper: {deceleration: 0.1, reaction_time: 0.2, margin: 0.2, human_speed: 0.0}
  mode: ssm
  contact: null
  retreat: true
  ramp: 4.0
  command_latency: 0.02
  response_time: 0.06
  human_timeout: 0.3
  joint_timeout: 0.2
cameras:
  camera1:
    xyz: [0.845, 1.151, 2.573]
    rpy: [0.077, 0.773, -1.553]
    field_of_view: [1.518436, 1.012291]
    resolution: [112, 64]
  camera2:
    xyz: [0.65, -1.166, 2.634]
    rpy: [-0.07, 0.795, 1.502]
    field_of_view: [1.518436, 1.012291]
    resolution: [112, 64]
task:
  object_size: [0.04, 0.04, 0.175]
  grasp_height: 0.176
  approach: 0.2
  grasp_yaws: 4
  drop_yaws: 8
  gripper_time: 0.5
  objects:
    front_1: [0.54, -0.46, 0.895]
    front_2: [0.54, -0.3, 0.895]
    front_3: [0.54, -0.155, 0.895]
    front_4: [0.54, 0.0, 0.895]
    front_5: [0.54, 0.3, 0.895]
    front_6: [0.54, 0.45, 0.895]
    front_7: [0.54, 0.6, 0.895]
    back_1: [0.06, -0.61, 0.895]
    back_2: [0.06, -0.45, 0.895]
    back_3: [0.06, -0.3, 0.895]
    back_4: [0.06, -0.15, 0.895]
    back_5: [0.06, -0.005, 0.895]
    back_6: [0.06, 0.15, 0.895]
    back_7: [0.06, 0.295, 0.895]
    back_8: [0.06, 0.465, 0.895]
    back_9: [0.06, 0.62, 0.895]
  bins:
    right_bin:
      drop: [-0.353, -0.504, 1.245]
      size: [0.3, 0.3]
      bottom: 0.907
      rim: 1.05
    left_bin:
      drop: [-0.353, 0.496, 1.245]
      size: [0.3, 0.3]
      bottom: 0.907
      rim: 1.05
stations:
- xy: [1.1, -0.55]
  facing: 3.141593
- xy: [1.1, 0.0]
  facing: 3.141593
- xy: [1.1, 0.55]
  facing: 3.141593
perception: {background: null, voxel: 0.07, surface_margin: 0.025, arm_margin: 
    0.03, noise: 0.004, min_area: 0.002, human_reach: 0.7, max_blind: 0.01, 
    max_beyond: 0.008, max_unexplained: 0.45}
planning:
  budget: 0.05
  clearance: 0.01
  length_weight: 0.2
  goal_weight: 0.3
  dilation_cap: 20.0
  centroid_radius: 0.3
  online: {replan: true, real_motion: true, detours: true, standby: true, 
      foresight: 1.0, patience: 10.0, hysteresis: 0.7}
