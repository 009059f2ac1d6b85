# A UR3e on a table, with a bare flange: add your tool's spheres and length. Start from it with `extends: ur3e`.
# Speeds are those of ur_description, and `hamp init` fitted the spheres to its collision meshes.
# Accelerations, the room, the task and the safety profile are examples.
format: 1

robot:
  description: package://hamp_ros/urdf/ur.urdf.xacro
  kinematics: package://hamp_ros/config/ur3e_kinematics.yaml
  base_link: base_link
  tool_link: tool0
  tool_length: 0  # from the tool link to the tip, along its z
  mount: {xyz: [0, 0, 0.75], rpy: [0, 0, 0]}  # the base link's pose in the world
  joints:  # acceleration is for planned motion, and braking for when the speed limit acts
    shoulder_pan_joint: {bounds: [-3.141592, 3.141592], speed: 3.141593, acceleration: 5, braking: 12, start: -0.3282}
    shoulder_lift_joint: {bounds: [-3.141592, 3.141592], speed: 3.141593, acceleration: 5, braking: 12, start: -1.7874}
    elbow_joint: {bounds: [-3.141592, 3.141592], speed: 3.141593, acceleration: 5, braking: 12, start: 2.2417}
    wrist_1_joint: {bounds: [-3.141592, 3.141592], speed: 6.283185, acceleration: 5, braking: 12, start: -2.0252}
    wrist_2_joint: {bounds: [-3.141592, 3.141592], speed: 6.283185, acceleration: 5, braking: 12, start: -1.5708}
    wrist_3_joint: {bounds: [-3.141592, 3.141592], speed: 6.283185, acceleration: 5, braking: 12, start: -0.3282}
  spheres:  # x, y, z, radius in each link's frame; they must enclose the arm, and whatever you add to it
    base_link_inertia:
      - [0.0171, 0.0233, 0.0309, 0.0566]
      - [-0.0037, 0.0259, 0.0333, 0.0602]
      - [0.0159, -0.0178, 0.0348, 0.0614]
      - [-0.0185, -0.0115, 0.0365, 0.0641]
      - [0.0023, -0.0173, 0.0403, 0.0674]
      - [0.0149, 0.0022, 0.0414, 0.0685]
      - [-0.0116, 0.006, 0.0433, 0.071]
      - [-0.0077, 0.0017, 0.0472, 0.0741]
    shoulder_link:
      - [-0.0001, -0.0104, -0.0045, 0.0726]
      - [0, 0.0003, -0.0042, 0.0725]
      - [-0.0002, -0.0104, 0.0026, 0.0727]
    upper_arm_link:
      - [-0.181, -0.0002, 0.1053, 0.0667]
      - [-0.1393, -0.0002, 0.1056, 0.0678]
      - [-0.0832, -0.0002, 0.1086, 0.0702]
      - [-0.041, 0, 0.1086, 0.0725]
      - [-0.237, -0.0002, 0.1087, 0.0657]
      - [0, 0.0001, 0.1156, 0.0735]
      - [-0.2437, 0.0001, 0.1225, 0.066]
      - [0.0005, -0.0001, 0.128, 0.0737]
      - [-0.0763, -0.0001, 0.1331, 0.0718]
      - [-0.1389, 0.0004, 0.1348, 0.065]
      - [-0.188, 0.0001, 0.136, 0.0684]
    forearm_link:
      - [-0.2061, 0.0001, 0.0258, 0.0587]
      - [-0.1083, 0, 0.0328, 0.0623]
      - [-0.1574, 0.0003, 0.0329, 0.0606]
      - [-0.0193, -0.0009, 0.0363, 0.0596]
      - [-0.0802, 0, 0.0369, 0.0612]
      - [-0.0048, 0.0008, 0.0402, 0.0539]
      - [-0.2062, 0.0001, 0.0437, 0.0585]
    wrist_1_link:
      - [0, -0.0116, -0.0085, 0.0589]
      - [0.0001, 0.0022, -0.0085, 0.0588]
    wrist_2_link:
      - [-0.0002, -0.0009, -0.0014, 0.0546]
      - [-0.0001, 0.0059, -0.0007, 0.0583]
    wrist_3_link:
      - [-0.0002, 0.0014, -0.0207, 0.0442]
  touching:  # links, or single spheres as LINK/ROW from 0, that are not checked against each other
    - [base_link_inertia, upper_arm_link/3]
    - [base_link_inertia, upper_arm_link/8]
    - [base_link_inertia, upper_arm_link/9]
    - [base_link_inertia, upper_arm_link/10]
    - [base_link_inertia, forearm_link/3]
    - [base_link_inertia, wrist_1_link]
    - [base_link_inertia, wrist_2_link]
    - [shoulder_link, forearm_link/1]
    - [shoulder_link, wrist_1_link]
    - [shoulder_link, wrist_2_link]
    - [wrist_2_link, upper_arm_link/4]
    - [wrist_2_link, upper_arm_link/6]
    - [forearm_link, wrist_2_link/0]

obstacles:  # min and max; or box, cylinder, sphere or mesh, with xyz and rpy; or a link. The floor is z = 0
  table: {min: [-0.25, -0.52, 0.71], max: [0.5, 0.52, 0.75]}

workspace: {min: [-2.692, -2.692, 0], max: [2.692, 2.692, 2.4]}  # people are looked for in here

task:
  object_size: [0.027, 0.027, 0.054]
  grasp_height: 0.054  # the tool's tip above an object's foot
  approach: 0.068
  gripper_time: 0.5
  bins:
    bin: {drop: [0.156, 0.243, 0.902], size: [0.14, 0.14], bottom: 0.75, rim: 0.798}
  objects:  # the centre of each foot
    object_1: [0.286, -0.043, 0.75]
    object_2: [0.254, -0.139, 0.75]
    object_3: [0.283, 0.057, 0.75]
    object_4: [0.191, -0.217, 0.75]

cameras:  # x looks forward and z is up; `hamp calibrate` refines the poses
  camera1: {xyz: [0.845, 1.273, 2.5], rpy: [0, 0.898, -1.631], field_of_view: [1.518436, 1.012291]}
  camera2: {xyz: [0.845, -1.273, 2.5], rpy: [0, 0.898, 1.631], field_of_view: [1.518436, 1.012291]}

stations:  # for simulated operators only
  - {xy: [1.536, -0.35], facing: -3.141593}
  - {xy: [1.536, 0.35], facing: -3.141593}

planning: {clearance: 0.005}

safety:  # not a risk assessment: measure your own values before anybody stands near the arm
  profile: standard
  profiles:
    standard: {deceleration: 2.5, reaction_time: 0.15, margin: 0.2, human_speed: 1.6}
