<?xml version="1.0"?>
<!-- The chain of any Universal Robots arm, from its kinematics file, with the vendor's link and joint names.
     It has no geometry and needs no ROS package. Limits and spheres are the cell file's. -->
<robot name="ur" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:property name="file" value="$(arg kinematics)"/>
  <xacro:property name="origins" value="${xacro.load_yaml(file)['kinematics']}"/>

  <xacro:macro name="part" params="link joint parent type:=revolute">
    <xacro:property name="o" value="${origins[link.removesuffix('_link')] if type == 'revolute' else None}"/>
    <link name="${link}"/>
    <joint name="${joint}" type="${type}">
      <parent link="${parent}"/>
      <child link="${link}"/>
      <xacro:if value="${type == 'revolute'}">
        <origin xyz="${o['x']} ${o['y']} ${o['z']}" rpy="${o['roll']} ${o['pitch']} ${o['yaw']}"/>
        <axis xyz="0 0 1"/>
        <limit lower="${-2 * pi}" upper="${2 * pi}" effort="0" velocity="0"/>
      </xacro:if>
      <xacro:if value="${link == 'base_link_inertia'}"><origin rpy="0 0 ${pi}"/></xacro:if>
    </joint>
  </xacro:macro>

  <link name="base_link"/>
  <xacro:part link="base_link_inertia" joint="base_link_inertia_mount" parent="base_link" type="fixed"/>
  <xacro:part link="shoulder_link" joint="shoulder_pan_joint" parent="base_link_inertia"/>
  <xacro:part link="upper_arm_link" joint="shoulder_lift_joint" parent="shoulder_link"/>
  <xacro:part link="forearm_link" joint="elbow_joint" parent="upper_arm_link"/>
  <xacro:part link="wrist_1_link" joint="wrist_1_joint" parent="forearm_link"/>
  <xacro:part link="wrist_2_link" joint="wrist_2_joint" parent="wrist_1_link"/>
  <xacro:part link="wrist_3_link" joint="wrist_3_joint" parent="wrist_2_link"/>
  <xacro:part link="tool0" joint="tool0_mount" parent="wrist_3_link" type="fixed"/>
</robot>
