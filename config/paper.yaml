# The three-joint arm of the paper's numerical experiments, for `hamp bench paper`.
format: 1
robot:
  description: package://hamp_ros/urdf/paper.urdf
  base_link: base
  tool_link: forearm
  tool_length: 1
  mount: {xyz: [0, 0, 0], rpy: [0, 0, 0]}
  joints:
    joint_1: &joint {bounds: [-1.570796, 1.570796], speed: 1, acceleration: 20, braking: 50, start: 0}
    joint_2: *joint
    joint_3: *joint
  spheres:
    upper_arm: &link [
      [0, 0, 0.1, 0.1], [0, 0, 0.2, 0.1], [0, 0, 0.3, 0.1], [0, 0, 0.4, 0.1], [0, 0, 0.5, 0.1],
      [0, 0, 0.6, 0.1], [0, 0, 0.7, 0.1], [0, 0, 0.8, 0.1], [0, 0, 0.9, 0.1], [0, 0, 1, 0.1]]
    forearm: *link
obstacles: {}
workspace: {min: [-3, -3, -2], max: [3, 3, 3]}
safety:
  profile: paper
  profiles:
    paper: {deceleration: 0.1, reaction_time: 1, margin: 0.2, human_speed: 0}
planning:
  centroid_radius: 0.001
