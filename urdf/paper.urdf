<?xml version="1.0"?>
<robot name="paper">
  <link name="base"/>
  <link name="shoulder"/>
  <link name="upper_arm"/>
  <link name="forearm"/>
  <joint name="joint_1" type="continuous">
    <parent link="base"/>
    <child link="shoulder"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 1 0"/>
  </joint>
  <joint name="joint_2" type="continuous">
    <parent link="shoulder"/>
    <child link="upper_arm"/>
    <axis xyz="1 0 0"/>
  </joint>
  <joint name="joint_3" type="continuous">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0 0 1"/>
    <axis xyz="1 0 0"/>
  </joint>
</robot>
