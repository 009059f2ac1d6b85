# A UR16e on a table, with a bare flange: add your tool's spheres and length. Start from it with `extends: ur16e`.
# Speeds are those of ur_description, and `hamp init` fitted the spheres to its collision meshes.
# Accelerations, the room, the task and the safety profile are examples.
format: 1

robot:
  description: package://hamp_ros/urdf/ur.urdf.xacro
  kinematics: package://hamp_ros/config/ur16e_kinematics.yaml
  base_link: base_link
  tool_link: tool0
  tool_length: 0  # from the tool link to the tip, along its z
  mount: {xyz: [0, 0, 0.75], rpy: [0, 0, 0]}  # the base link's pose in the world
  joints:  # acceleration is for planned motion, and braking for when the speed limit acts
    shoulder_pan_joint: {bounds: [-3.141592, 3.141592], speed: 2.094395, acceleration: 5, braking: 12, start: -0.2061}
    shoulder_lift_joint: {bounds: [-3.141592, 3.141592], speed: 2.094395, acceleration: 5, braking: 12, start: -1.5315}
    elbow_joint: {bounds: [-3.141592, 3.141592], speed: 3.141593, acceleration: 5, braking: 12, start: 2.2694}
    wrist_1_joint: {bounds: [-3.141592, 3.141592], speed: 3.141593, acceleration: 5, braking: 12, start: -2.3087}
    wrist_2_joint: {bounds: [-3.141592, 3.141592], speed: 3.141593, acceleration: 5, braking: 12, start: -1.5708}
    wrist_3_joint: {bounds: [-3.141592, 3.141592], speed: 3.141593, acceleration: 5, braking: 12, start: -0.2061}
  spheres:  # x, y, z, radius in each link's frame; they must enclose the arm, and whatever you add to it
    base_link_inertia:
      - [-0.0008, 0.0852, 0.0104, 0.0326]
      - [0.0762, 0.027, 0.0141, 0.0394]
      - [-0.0801, -0.0073, 0.0152, 0.0339]
      - [-0.0672, -0.034, 0.0196, 0.0427]
      - [0.0627, 0.0339, 0.0225, 0.0409]
      - [0.041, 0.0548, 0.0243, 0.0495]
      - [-0.0614, 0.0267, 0.0253, 0.0512]
      - [-0.0277, -0.0607, 0.0258, 0.0532]
      - [-0.0207, 0.06, 0.0282, 0.055]
      - [0.0476, -0.0143, 0.0387, 0.0658]
      - [0.0128, -0.0459, 0.0405, 0.0686]
      - [0.0329, -0.0339, 0.0407, 0.0682]
      - [-0.0349, 0.027, 0.0431, 0.0712]
      - [-0.0063, 0.0426, 0.044, 0.07]
      - [0.0384, 0.0062, 0.0475, 0.0727]
      - [-0.0256, -0.0256, 0.0489, 0.0742]
      - [0.0181, -0.0309, 0.0495, 0.0754]
      - [0.0183, 0.031, 0.0496, 0.0731]
      - [-0.0351, -0.0075, 0.0497, 0.0742]
    shoulder_link:
      - [0.0346, -0.0073, -0.0411, 0.0664]
      - [0.0221, 0.0242, -0.0389, 0.0676]
      - [-0.0301, 0.0065, -0.0373, 0.0721]
      - [0.0111, 0.0279, -0.0362, 0.0717]
      - [-0.014, 0.017, -0.0283, 0.081]
      - [-0.0099, -0.0329, -0.0203, 0.0891]
      - [0.0041, -0.0268, -0.0138, 0.0956]
      - [0.0336, -0.0537, -0.0081, 0.0685]
      - [-0.0339, -0.0538, 0.0057, 0.0678]
      - [0.0004, -0.0002, 0.0118, 0.1032]
      - [-0.002, -0.0008, 0.014, 0.1018]
      - [-0.0019, -0.0211, 0.0156, 0.1015]
      - [0.0113, -0.0283, 0.0261, 0.0916]
    upper_arm_link:
      - [-0.1847, -0.0476, 0.1172, 0.0482]
      - [-0.1986, 0.0461, 0.1191, 0.0482]
      - [-0.3525, -0.0394, 0.1202, 0.0502]
      - [-0.4781, 0.035, 0.1212, 0.0491]
      - [-0.3386, 0.038, 0.1229, 0.0528]
      - [-0.2406, -0.04, 0.1231, 0.0518]
      - [-0.4645, -0.0299, 0.1275, 0.0551]
      - [-0.2753, 0.0343, 0.1282, 0.0575]
      - [0.0363, -0.0154, 0.13, 0.0629]
      - [-0.0236, -0.0379, 0.1311, 0.0639]
      - [-0.4151, -0.0264, 0.1318, 0.0605]
      - [0.0254, 0.0251, 0.1331, 0.0655]
      - [-0.2616, 0.0321, 0.1331, 0.0616]
      - [-0.0581, 0.034, 0.1355, 0.0689]
      - [-0.1147, -0.032, 0.1357, 0.0686]
      - [-0.2125, -0.0286, 0.136, 0.0612]
      - [-0.4226, 0.0181, 0.1401, 0.0704]
      - [-0.1425, 0.0264, 0.1405, 0.0701]
      - [0.004, 0.0272, 0.1419, 0.0756]
      - [-0.0864, -0.0262, 0.1424, 0.0753]
      - [-0.1145, 0.0228, 0.1446, 0.0765]
      - [0.0042, -0.0232, 0.1464, 0.0786]
      - [-0.2894, -0.0143, 0.149, 0.0804]
      - [-0.1916, 0.0155, 0.1507, 0.0777]
      - [-0.4794, -0.0006, 0.1556, 0.0843]
      - [-0.3453, -0.0055, 0.1557, 0.0788]
      - [-0.3803, 0.0014, 0.1589, 0.0897]
      - [-0.4644, 0.0003, 0.1821, 0.0843]
      - [-0.4153, -0.0001, 0.1863, 0.0889]
      - [-0.3455, 0.0002, 0.1869, 0.0915]
      - [-0.2965, 0, 0.1873, 0.0921]
      - [-0.0166, 0.0002, 0.1886, 0.1039]
      - [-0.2402, -0.0011, 0.1911, 0.0952]
      - [-0.1703, 0.0002, 0.1924, 0.0981]
      - [-0.1284, 0.0013, 0.1933, 0.0989]
      - [-0.0657, 0.0002, 0.1937, 0.1035]
      - [0.0027, 0.0068, 0.1938, 0.0963]
      - [0.0097, -0.0158, 0.2042, 0.0852]
    forearm_link:
      - [-0.3111, -0.0003, 0.0306, 0.0712]
      - [-0.3529, -0.0001, 0.0327, 0.0659]
      - [-0.2345, -0.0001, 0.0344, 0.0747]
      - [-0.0733, 0.0003, 0.0445, 0.084]
      - [-0.0596, 0.0015, 0.0455, 0.084]
      - [-0.0945, 0.0003, 0.0456, 0.0839]
      - [-0.0386, 0.0014, 0.0459, 0.0831]
      - [-0.035, 0.0005, 0.0469, 0.0822]
      - [-0.1365, -0.0002, 0.0477, 0.0824]
      - [-0.1717, -0.0001, 0.0482, 0.0804]
      - [-0.1925, -0.0002, 0.0506, 0.0791]
      - [-0.2276, -0.0004, 0.0525, 0.0777]
      - [-0.3592, 0.0001, 0.0553, 0.073]
      - [-0.2694, 0.0002, 0.0554, 0.0763]
      - [-0.0112, -0.0116, 0.0574, 0.0695]
      - [-0.3185, -0.0003, 0.0599, 0.0739]
      - [0.0097, -0.0189, 0.0691, 0.0588]
      - [0.0174, 0.0085, 0.0693, 0.0582]
      - [0.0104, 0.0295, 0.0763, 0.0511]
    wrist_1_link:
      - [0, -0.0001, -0.0158, 0.0728]
      - [-0.0002, 0.0069, -0.0158, 0.0727]
      - [-0.0001, -0.0206, -0.0017, 0.0715]
    wrist_2_link:
      - [0.0001, 0.0026, -0.0067, 0.0728]
      - [0.0001, 0.0165, -0.0011, 0.0717]
    wrist_3_link:
      - [0.001, 0.0149, -0.0247, 0.0495]
      - [-0.013, -0.0061, -0.0244, 0.0496]
      - [0.001, -0.0061, -0.0244, 0.0512]
      - [0.015, 0.0079, -0.0244, 0.0501]
  touching:  # links, or single spheres as LINK/ROW from 0, that are not checked against each other
    - [base_link_inertia, upper_arm_link/5]
    - [base_link_inertia, upper_arm_link/8]
    - [base_link_inertia, upper_arm_link/9]
    - [base_link_inertia, upper_arm_link/11]
    - [base_link_inertia, upper_arm_link/13]
    - [base_link_inertia, upper_arm_link/18]
    - [base_link_inertia, upper_arm_link/19]
    - [base_link_inertia, upper_arm_link/21]
    - [base_link_inertia, upper_arm_link/32]
    - [base_link_inertia, upper_arm_link/34]
    - [base_link_inertia, upper_arm_link/35]
    - [base_link_inertia, wrist_1_link]
    - [base_link_inertia, wrist_2_link]
    - [shoulder_link, forearm_link/0]
    - [shoulder_link, wrist_1_link]
    - [shoulder_link, wrist_2_link/0]
    - [wrist_1_link, upper_arm_link/5]
    - [wrist_1_link, upper_arm_link/12]
    - [wrist_1_link, upper_arm_link/37]
    - [wrist_2_link, upper_arm_link/26]
    - [wrist_2_link, forearm_link/0]
    - [wrist_3_link, forearm_link/1]
    - [wrist_3_link, forearm_link/12]

obstacles:  # min and max; or box, cylinder, sphere or mesh, with xyz and rpy; or a link. The floor is z = 0
  table: {min: [-0.25, -0.74, 0.71], max: [0.74, 0.74, 0.75]}

workspace: {min: [-3.144, -3.144, 0], max: [3.144, 3.144, 2.4]}  # people are looked for in here

task:
  object_size: [0.04, 0.04, 0.08]
  grasp_height: 0.08  # the tool's tip above an object's foot
  approach: 0.1
  gripper_time: 0.5
  bins:
    bin: {drop: [0.265, 0.412, 0.95], size: [0.2, 0.2], bottom: 0.75, rim: 0.82}
  objects:  # the centre of each foot
    object_1: [0.484, -0.073, 0.75]
    object_2: [0.43, -0.235, 0.75]
    object_3: [0.48, 0.097, 0.75]
    object_4: [0.323, -0.368, 0.75]

cameras:  # x looks forward and z is up; `hamp calibrate` refines the poses
  camera1: {xyz: [0.954, 1.394, 2.5], rpy: [0, 0.853, -1.633], field_of_view: [1.518436, 1.012291]}
  camera2: {xyz: [0.954, -1.394, 2.5], rpy: [0, 0.853, 1.633], field_of_view: [1.518436, 1.012291]}

stations:  # for simulated operators only
  - {xy: [1.734, -0.35], facing: -3.141593}
  - {xy: [1.734, 0.35], facing: -3.141593}

planning: {clearance: 0.005}

safety:  # not a risk assessment: measure your own values before anybody stands near the arm
  profile: standard
  profiles:
    standard: {deceleration: 2.5, reaction_time: 0.15, margin: 0.2, human_speed: 1.6}
