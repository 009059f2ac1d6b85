<?xml version="1.0"?>
<!-- The UR10e's kinematic chain, with the vendor's link and joint names. It needs no ROS package.
     The cylinders are its housings and tubes, measured on the vendor's collision meshes. They lie on or just within
     the arm's surface, for calibration and the simulator; the cell file's spheres enclose it. -->
<robot name="ur10e" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="kinematics" default="../config/ur10e_kinematics.yaml"/>
  <xacro:property name="file" value="$(arg kinematics)"/>
  <xacro:property name="origins" value="${xacro.load_yaml(file)['kinematics']}"/>

  <xacro:macro name="cylinder" params="along low high radius x:=0 z:=0">
    <xacro:property name="middle" value="${(low + high) / 2}"/>
    <collision>
      <origin xyz="${middle if along == 'x' else x} ${middle if along == 'y' else 0} ${middle if along == 'z' else z}"
              rpy="${pi / 2 if along == 'y' else 0} ${pi / 2 if along == 'x' else 0} 0"/>
      <geometry><cylinder radius="${radius}" length="${high - low}"/></geometry>
    </collision>
  </xacro:macro>

  <link name="base_link"/>
  <link name="base_link_inertia">
    <xacro:cylinder along="z" low="0" high="0.099" radius="0.085"/>
  </link>
  <link name="shoulder_link">
    <xacro:cylinder along="z" low="-0.082" high="0.085" radius="0.076"/>
    <xacro:cylinder along="y" low="-0.095" high="0" radius="0.076"/>
  </link>
  <link name="upper_arm_link">
    <xacro:cylinder along="z" low="0.095" high="0.262" radius="0.076"/>
    <xacro:cylinder along="x" low="-0.6127" high="0" radius="0.06" z="0.174"/>
    <xacro:cylinder along="z" low="0.1" high="0.24" radius="0.059" x="-0.6127"/>
  </link>
  <link name="forearm_link">
    <xacro:cylinder along="z" low="0.025" high="0.1" radius="0.057"/>
    <xacro:cylinder along="x" low="-0.5716" high="0" radius="0.048" z="0.042"/>
    <xacro:cylinder along="z" low="-0.012" high="0.106" radius="0.046" x="-0.5716"/>
  </link>
  <link name="wrist_1_link">
    <xacro:cylinder along="z" low="-0.068" high="0" radius="0.046"/>
    <xacro:cylinder along="y" low="-0.067" high="0.054" radius="0.046"/>
  </link>
  <link name="wrist_2_link">
    <xacro:cylinder along="z" low="-0.053" high="0" radius="0.046"/>
    <xacro:cylinder along="y" low="-0.053" high="0.068" radius="0.046"/>
  </link>
  <link name="wrist_3_link">
    <xacro:cylinder along="z" low="-0.049" high="0" radius="0.045"/>
  </link>
  <link name="tool0"/>

  <xacro:macro name="axis" params="joint parent part degrees_per_second effort turns:=1">
    <xacro:property name="o" value="${origins[part]}"/>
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
    <joint name="${name}_mount" type="fixed">
      <parent link="${parent}"/>
      <child link="${name}"/>
      <origin xyz="0 0 0" rpy="${rpy}"/>
    </joint>
  </xacro:macro>

  <xacro:frame name="base_link_inertia" parent="base_link" rpy="0 0 ${pi}"/>
  <xacro:axis joint="shoulder_pan" parent="base_link_inertia" part="shoulder" degrees_per_second="120" effort="330"/>
  <xacro:axis joint="shoulder_lift" parent="shoulder_link" part="upper_arm" degrees_per_second="120" effort="330"/>
  <xacro:axis joint="elbow" parent="upper_arm_link" part="forearm" degrees_per_second="180" effort="150" turns="0.5"/>
  <xacro:axis joint="wrist_1" parent="forearm_link" part="wrist_1" degrees_per_second="180" effort="54"/>
  <xacro:axis joint="wrist_2" parent="wrist_1_link" part="wrist_2" degrees_per_second="180" effort="54"/>
  <xacro:axis joint="wrist_3" parent="wrist_2_link" part="wrist_3" degrees_per_second="180" effort="54"/>
  <xacro:frame name="tool0" parent="wrist_3_link" rpy="0 0 0"/>
</robot>
