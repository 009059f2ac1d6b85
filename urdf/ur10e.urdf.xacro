<?xml version="1.0"?>
<!-- The UR10e's kinematic chain, with the vendor's link and joint names. It needs no ROS package. -->
<robot name="ur10e" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="kinematics" default="../config/ur10e_kinematics.yaml"/>
  <xacro:property name="file" value="$(arg kinematics)"/>
  <xacro:property name="origins" value="${xacro.load_yaml(file)['kinematics']}"/>

  <xacro:macro name="axis" params="joint parent part degrees_per_second effort turns:=1">
    <xacro:property name="o" value="${origins[part]}"/>
    <link name="${part}_link"/>
    <joint name="${joint}_joint" type="revolute">
      <parent link="${parent}"/>
      <child link="${part}_link"/>
      <origin xyz="${o['x']} ${o['y']} ${o['z']}" rpy="${o['roll']} ${o['pitch']} ${o['yaw']}"/>
      <axis xyz="0 0 1"/>
      <limit lower="${-2 * pi * turns}" upper="${2 * pi * turns}" effort="${effort}"
             velocity="${radians(degrees_per_second)}"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="frame" params="name parent rpy">
    <link name="${name}"/>
    <joint name="${name}_mount" type="fixed">
      <parent link="${parent}"/>
      <child link="${name}"/>
      <origin xyz="0 0 0" rpy="${rpy}"/>
    </joint>
  </xacro:macro>

  <link name="base_link"/>
  <xacro:frame name="base_link_inertia" parent="base_link" rpy="0 0 ${pi}"/>
  <xacro:axis joint="shoulder_pan" parent="base_link_inertia" part="shoulder" degrees_per_second="120" effort="330"/>
  <xacro:axis joint="shoulder_lift" parent="shoulder_link" part="upper_arm" degrees_per_second="120" effort="330"/>
  <xacro:axis joint="elbow" parent="upper_arm_link" part="forearm" degrees_per_second="180" effort="150" turns="0.5"/>
  <xacro:axis joint="wrist_1" parent="forearm_link" part="wrist_1" degrees_per_second="180" effort="54"/>
  <xacro:axis joint="wrist_2" parent="wrist_1_link" part="wrist_2" degrees_per_second="180" effort="54"/>
  <xacro:axis joint="wrist_3" parent="wrist_2_link" part="wrist_3" degrees_per_second="180" effort="54"/>
  <xacro:frame name="tool0" parent="wrist_3_link" rpy="0 0 0"/>
</robot>
