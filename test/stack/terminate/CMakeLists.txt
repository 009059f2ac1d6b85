cmake_minimum_required(VERSION 3.16)
project(terminate)

find_package(moveit_core REQUIRED)
find_package(pluginlib REQUIRED)

add_executable(terminate terminate.cpp)
target_link_libraries(terminate moveit_core::moveit_planning_interface moveit_core::moveit_planning_scene pluginlib::pluginlib)
