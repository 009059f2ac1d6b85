<?xml version="1.0"?>
<!-- The vendor's model on mock hardware or in Gazebo. The launch files then move it to the cell file's mount,
     and add the obstacles, the tool and the cameras. -->
<robot name="cell" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="hardware" default="mock"/>
  <xacro:arg name="controllers" default=""/>
  <xacro:arg name="ur_type" default="ur10e"/>
  <xacro:arg name="kinematics" default="$(find ur_description)/config/$(arg ur_type)/default_kinematics.yaml"/>
  <xacro:arg name="start" default="shoulder_pan_joint=0 shoulder_lift_joint=-1.57 elbow_joint=0 wrist_1_joint=0 wrist_2_joint=0 wrist_3_joint=0"/>
  <xacro:property name="config" value="$(find ur_description)/config/$(arg ur_type)"/>
  <xacro:property name="start" value="$(arg start)"/>
  <xacro:property name="hardware" value="$(arg hardware)"/>
  <xacro:include filename="$(find ur_description)/urdf/ur_macro.xacro"/>

  <link name="world"/>
  <xacro:ur_robot name="cell" tf_prefix="" parent="world" force_abs_paths="${hardware == 'gazebo'}"
                  kinematics_parameters_file="$(arg kinematics)"
                  joint_limits_parameters_file="${config}/joint_limits.yaml"
                  physical_parameters_file="${config}/physical_parameters.yaml"
                  visual_parameters_file="${config}/visual_parameters.yaml">
    <origin xyz="0 0 0" rpy="0 0 0"/>
  </xacro:ur_robot>

  <xacro:macro name="driven" params="pairs">
    <xacro:if value="${pairs}">
      <joint name="${pairs[0].split('=')[0]}">
        <command_interface name="position"/>
        <state_interface name="position">
          <param name="initial_value">${pairs[0].split('=')[1]}</param>
        </state_interface>
        <state_interface name="velocity"/>
      </joint>
      <xacro:driven pairs="${pairs[1:]}"/>
    </xacro:if>
  </xacro:macro>

  <ros2_control name="arm" type="system">
    <hardware>
      <plugin>${'gz_ros2_control/GazeboSimSystem' if hardware == 'gazebo' else 'mock_components/GenericSystem'}</plugin>
      <param name="calculate_dynamics">true</param>
    </hardware>
    <xacro:driven pairs="${start.split()}"/>
  </ros2_control>

  <xacro:if value="${hardware == 'gazebo'}">
    <gazebo>
      <plugin filename="gz_ros2_control-system" name="gz_ros2_control::GazeboSimROS2ControlPlugin">
        <parameters>$(arg controllers)</parameters>
        <!-- The share of the error that is made up in one cycle. At the default of 0.1 the arm cuts corners.
             Near 1 it passes on the jitter of the bridged clock, by which the controller steps, and overshoots. -->
        <position_proportional_gain>0.3</position_proportional_gain>
      </plugin>
    </gazebo>
  </xacro:if>
</robot>
