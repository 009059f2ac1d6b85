cmake_minimum_required(VERSION 3.22)
project(hamp_moveit_plugin)

foreach(package ament_cmake moveit_core moveit_msgs pluginlib rclcpp rclcpp_action std_msgs)
  find_package(${package} REQUIRED)
endforeach()

add_library(hamp_moveit_plugin SHARED hamp_planner.cpp)
target_compile_features(hamp_moveit_plugin PRIVATE cxx_std_17)
target_compile_options(hamp_moveit_plugin PRIVATE -Wall -Wextra)
# Messages that this library made may outlive its plugin loader.
target_link_options(hamp_moveit_plugin PRIVATE -Wl,--no-undefined -Wl,-z,nodelete)
target_link_libraries(hamp_moveit_plugin PRIVATE
  moveit_core::moveit_planning_interface
  moveit_core::moveit_planning_scene
  moveit_core::moveit_robot_model
  moveit_core::moveit_robot_state
  moveit_core::moveit_robot_trajectory
  ${moveit_msgs_TARGETS}
  pluginlib::pluginlib
  rclcpp::rclcpp
  rclcpp_action::rclcpp_action
  ${std_msgs_TARGETS}
)

install(TARGETS hamp_moveit_plugin LIBRARY DESTINATION lib)
pluginlib_export_plugin_description_file(moveit_core plugin.xml)
ament_package()
