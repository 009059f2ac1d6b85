<?xml version="1.0"?>
<!-- A made-up arm for the tutorial: seven joints, the last of them continuous, and a gripper whose fingers mimic. -->
<robot name="example_arm">
  <link name="base">
    <collision><origin xyz="0 0 0.07"/><geometry><cylinder radius="0.06" length="0.14"/></geometry></collision>
  </link>
  <link name="shoulder">
    <collision><origin xyz="0 0 0.08"/><geometry><cylinder radius="0.05" length="0.16"/></geometry></collision>
  </link>
  <link name="upper_arm">
    <collision><origin xyz="0 0 0.1"/><geometry><cylinder radius="0.045" length="0.2"/></geometry></collision>
    <collision><geometry><sphere radius="0.055"/></geometry></collision>
  </link>
  <link name="elbow">
    <collision><origin xyz="0 0 0.1"/><geometry><cylinder radius="0.045" length="0.2"/></geometry></collision>
  </link>
  <link name="forearm">
    <collision><origin xyz="0 0 0.09"/><geometry><cylinder radius="0.04" length="0.18"/></geometry></collision>
    <collision><geometry><sphere radius="0.05"/></geometry></collision>
  </link>
  <link name="wrist">
    <collision><origin xyz="0 0 0.09"/><geometry><cylinder radius="0.035" length="0.18"/></geometry></collision>
  </link>
  <link name="wrist_housing">
    <collision><geometry><sphere radius="0.045"/></geometry></collision>
  </link>
  <link name="flange">
    <collision><origin xyz="0 0 -0.02"/><geometry><cylinder radius="0.03" length="0.06"/></geometry></collision>
  </link>
  <link name="hand">
    <collision><origin xyz="0 0 0.02"/><geometry><box size="0.04 0.11 0.04"/></geometry></collision>
  </link>
  <link name="left_finger">
    <collision><origin xyz="0 0.006 0.03"/><geometry><box size="0.02 0.012 0.06"/></geometry></collision>
  </link>
  <link name="right_finger">
    <collision><origin xyz="0 -0.006 0.03"/><geometry><box size="0.02 0.012 0.06"/></geometry></collision>
  </link>
  <link name="tcp"/>

  <joint name="joint_1" type="revolute">
    <parent link="base"/><child link="shoulder"/><origin xyz="0 0 0.14"/><axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" velocity="2" effort="100"/>
  </joint>
  <joint name="joint_2" type="revolute">
    <parent link="shoulder"/><child link="upper_arm"/><origin xyz="0 0 0.16"/><axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" velocity="2" effort="100"/>
  </joint>
  <joint name="joint_3" type="revolute">
    <parent link="upper_arm"/><child link="elbow"/><origin xyz="0 0 0.2"/><axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" velocity="2" effort="100"/>
  </joint>
  <joint name="joint_4" type="revolute">
    <parent link="elbow"/><child link="forearm"/><origin xyz="0 0 0.2"/><axis xyz="0 1 0"/>
    <limit lower="-2.3" upper="2.3" velocity="2" effort="100"/>
  </joint>
  <joint name="joint_5" type="revolute">
    <parent link="forearm"/><child link="wrist"/><origin xyz="0 0 0.18"/><axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" velocity="2.5" effort="100"/>
  </joint>
  <joint name="joint_6" type="revolute">
    <parent link="wrist"/><child link="wrist_housing"/><origin xyz="0 0 0.18"/><axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" velocity="2.5" effort="100"/>
  </joint>
  <joint name="joint_7" type="continuous">
    <parent link="wrist_housing"/><child link="flange"/><origin xyz="0 0 0.08"/><axis xyz="0 0 1"/>
    <limit velocity="3" effort="100"/>
  </joint>
  <joint name="hand_mount" type="fixed"><parent link="flange"/><child link="hand"/><origin xyz="0 0 0.01"/></joint>
  <joint name="tcp_mount" type="fixed"><parent link="hand"/><child link="tcp"/><origin xyz="0 0 0.09"/></joint>
  <joint name="left_finger_joint" type="prismatic">
    <parent link="hand"/><child link="left_finger"/><origin xyz="0 0 0.04"/><axis xyz="0 1 0"/>
    <limit lower="0" upper="0.035" velocity="0.1" effort="20"/>
  </joint>
  <joint name="right_finger_joint" type="prismatic">
    <parent link="hand"/><child link="right_finger"/><origin xyz="0 0 0.04"/><axis xyz="0 1 0"/>
    <limit lower="-0.035" upper="0" velocity="0.1" effort="20"/>
    <mimic joint="left_finger_joint" multiplier="-1"/>
  </joint>
</robot>
