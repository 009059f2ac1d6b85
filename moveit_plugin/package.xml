<?xml version="1.0"?>
<package format="3">
  <name>hamp_moveit_plugin</name>
  <version>0.1.0</version>
  <description>A MoveIt planner plugin that hands each request to hamp_ros's planner node.</description>
  <maintainer email="hamp_ros@example.invalid">The hamp_ros developers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <depend>moveit_core</depend>
  <depend>moveit_msgs</depend>
  <depend>pluginlib</depend>
  <depend>rclcpp</depend>
  <depend>rclcpp_action</depend>
  <depend>std_msgs</depend>
  <exec_depend>hamp_ros</exec_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
