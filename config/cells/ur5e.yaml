# A UR5e on a table, with a bare flange: add your tool's spheres and length. Start from it with `extends: ur5e`.
# Speeds are those of ur_description, and `hamp init` fitted the spheres to its collision meshes.
# Accelerations, the room, the task and the safety profile are examples.
format: 1

robot:
  description: package://hamp_ros/urdf/ur.urdf.xacro
  kinematics: package://hamp_ros/config/ur5e_kinematics.yaml
  base_link: base_link
  tool_link: tool0
  tool_length: 0  # from the tool link to the tip, along its z
  mount: {xyz: [0, 0, 0.75], rpy: [0, 0, 0]}  # the base link's pose in the world
  joints:  # acceleration is for planned motion, and braking for when the speed limit acts
    shoulder_pan_joint: {bounds: [-3.141592, 3.141592], speed: 3.141593, acceleration: 5, braking: 12, start: -0.1258}
    shoulder_lift_joint: {bounds: [-3.141592, 3.141592], speed: 3.141593, acceleration: 5, braking: 12, start: -1.2394}
    elbow_joint: {bounds: [-3.141592, 3.141592], speed: 3.141593, acceleration: 5, braking: 12, start: 1.6727}
    wrist_1_joint: {bounds: [-3.141592, 3.141592], speed: 3.141593, acceleration: 5, braking: 12, start: 1.1375}
    wrist_2_joint: {bounds: [-3.141592, 3.141592], speed: 3.141593, acceleration: 5, braking: 12, start: 1.5708}
    wrist_3_joint: {bounds: [-3.141592, 3.141592], speed: 3.141593, acceleration: 5, braking: 12, start: -0.1258}
  spheres:  # x, y, z, radius in each link's frame; they must enclose the arm, and whatever you add to it
    base_link_inertia:
      - [0.0439, -0.0154, 0.0269, 0.0535]
      - [0.0103, 0.0412, 0.0299, 0.0576]
      - [-0.037, -0.0091, 0.0333, 0.0615]
      - [-0.0222, 0.0254, 0.0369, 0.0649]
      - [-0.0013, -0.0267, 0.0422, 0.0699]
      - [0.0231, 0.0107, 0.0431, 0.071]
      - [0.012, -0.0222, 0.0445, 0.0711]
      - [-0.0137, -0.0201, 0.0445, 0.072]
      - [-0.0149, 0.0112, 0.0491, 0.0753]
      - [0.0118, 0.0051, 0.0498, 0.0755]
    shoulder_link:
      - [-0.0003, 0.0027, -0.007, 0.0842]
      - [0, -0.0008, -0.0049, 0.0865]
      - [0.002, -0.0176, -0.0043, 0.0852]
      - [0, -0.0149, 0.0026, 0.0862]
      - [-0.0075, -0.0222, 0.0095, 0.0796]
    upper_arm_link:
      - [-0.3971, -0.0247, 0.0941, 0.0614]
      - [-0.369, 0.0237, 0.0952, 0.0626]
      - [-0.4279, -0.0001, 0.1163, 0.084]
      - [-0.3341, -0.0006, 0.1197, 0.0853]
      - [-0.3621, -0.0001, 0.1197, 0.0857]
      - [-0.4181, 0.0002, 0.1197, 0.0869]
      - [-0.3132, 0.0004, 0.1215, 0.0865]
      - [-0.264, 0.0003, 0.1234, 0.0863]
      - [-0.2852, 0.0001, 0.1237, 0.0871]
      - [-0.2084, 0, 0.1247, 0.0875]
      - [-0.243, -0.0002, 0.1248, 0.087]
      - [-0.1451, -0.0001, 0.1267, 0.0863]
      - [-0.1731, -0.0002, 0.1268, 0.087]
      - [-0.1241, -0.0002, 0.1285, 0.0873]
      - [-0.0891, 0.0001, 0.1287, 0.0872]
      - [-0.0752, 0.0001, 0.1299, 0.0874]
      - [-0.0403, 0.0001, 0.1308, 0.0872]
      - [-0.0122, 0, 0.1312, 0.0864]
      - [0.001, -0.0001, 0.1315, 0.0851]
      - [-0.0001, 0.0001, 0.1338, 0.0873]
      - [-0.4111, -0.0006, 0.1477, 0.0833]
      - [-0.0329, 0.0005, 0.148, 0.087]
      - [-0.3481, 0.0001, 0.1492, 0.0861]
      - [-0.1031, 0.0002, 0.1497, 0.0862]
      - [-0.2221, 0.0004, 0.1507, 0.0837]
      - [-0.2851, 0.0018, 0.1517, 0.0827]
      - [-0.1731, 0.0013, 0.1519, 0.0841]
    forearm_link:
      - [-0.3714, 0.0001, -0.0097, 0.0677]
      - [-0.3084, -0.0001, 0.0098, 0.0706]
      - [-0.1475, 0.0001, 0.0106, 0.0757]
      - [-0.0914, -0.0002, 0.0108, 0.0775]
      - [-0.1196, 0.0003, 0.0108, 0.0767]
      - [-0.2175, 0, 0.011, 0.0745]
      - [-0.1756, 0.0001, 0.0114, 0.0752]
      - [-0.0845, 0.0046, 0.0144, 0.073]
      - [-0.2662, -0.0002, 0.0149, 0.0723]
      - [-0.3853, 0, 0.0171, 0.065]
      - [-0.0427, 0.0103, 0.0187, 0.0689]
      - [-0.3508, 0, 0.0195, 0.0675]
      - [0.0126, 0.0081, 0.0274, 0.0608]
      - [-0.0008, 0.0217, 0.0283, 0.0571]
      - [0.0131, -0.0123, 0.0288, 0.0592]
      - [-0.0009, -0.0337, 0.0379, 0.0487]
      - [-0.0427, -0.0366, 0.0414, 0.0467]
    wrist_1_link:
      - [0.0001, -0.0006, -0.0279, 0.0632]
      - [-0.0001, 0.0129, -0.014, 0.064]
      - [0, -0.0147, -0.0067, 0.0616]
    wrist_2_link:
      - [0, 0.01, -0.0079, 0.0657]
      - [0, -0.0043, -0.0071, 0.0658]
    wrist_3_link:
      - [0.0009, 0.0019, -0.0232, 0.0503]
  touching:  # links, or single spheres as LINK/ROW from 0, that are not checked against each other
    - [base_link_inertia, upper_arm_link/10]
    - [base_link_inertia, upper_arm_link/16]
    - [base_link_inertia, upper_arm_link/17]
    - [base_link_inertia, upper_arm_link/21]
    - [base_link_inertia, upper_arm_link/24]
    - [base_link_inertia, upper_arm_link/26]
    - [base_link_inertia, forearm_link/6]
    - [shoulder_link, forearm_link/8]
    - [wrist_1_link, upper_arm_link/12]
    - [wrist_1_link, upper_arm_link/26]
    - [forearm_link, wrist_2_link]
    - [wrist_3_link, forearm_link/0]
    - [wrist_3_link, forearm_link/6]

obstacles:  # min and max; or box, cylinder, sphere or mesh, with xyz and rpy; or a link. The floor is z = 0
  table: {min: [-0.25, -0.71, 0.71], max: [0.71, 0.71, 0.75]}

workspace: {min: [-3.062, -3.062, 0], max: [3.062, 3.062, 2.4]}  # people are looked for in here

task:
  object_size: [0.04, 0.04, 0.08]
  grasp_height: 0.08  # the tool's tip above an object's foot
  approach: 0.1
  gripper_time: 0.5
  bins:
    bin: {drop: [0.25, 0.389, 0.95], size: [0.2, 0.2], bottom: 0.75, rim: 0.82}
  objects:  # the centre of each foot
    object_1: [0.458, -0.069, 0.75]
    object_2: [0.406, -0.222, 0.75]
    object_3: [0.453, 0.092, 0.75]
    object_4: [0.305, -0.348, 0.75]

cameras:  # x looks forward and z is up; `hamp calibrate` refines the poses
  camera1: {xyz: [0.939, 1.378, 2.5], rpy: [0, 0.859, -1.633], field_of_view: [1.518436, 1.012291]}
  camera2: {xyz: [0.939, -1.378, 2.5], rpy: [0, 0.859, 1.633], field_of_view: [1.518436, 1.012291]}

stations:  # for simulated operators only
  - {xy: [1.708, -0.35], facing: -3.141593}
  - {xy: [1.708, 0.35], facing: -3.141593}

planning: {clearance: 0.005}

safety:  # not a risk assessment: measure your own values before anybody stands near the arm
  profile: standard
  profiles:
    standard: {deceleration: 2.5, reaction_time: 0.15, margin: 0.2, human_speed: 1.6}
