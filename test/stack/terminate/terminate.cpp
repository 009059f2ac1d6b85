// Terminates a plan that waits for an absent planner node, and prints its error code. No Python call reaches terminate.
#include <future>
#include <iostream>

#include <moveit/planning_interface/planning_interface.hpp>
#include <moveit/planning_scene/planning_scene.hpp>
#include <pluginlib/class_loader.hpp>
#include <urdf_parser/urdf_parser.h>

int main()
{
  rclcpp::init(0, nullptr);
  const auto node = rclcpp::Node::make_shared("terminate");
  node->declare_parameter("hamp.timeout_margin", 600.0);
  node->declare_parameter("hamp.action", "/absent");
  const auto scene = std::make_shared<planning_scene::PlanningScene>(
      urdf::parseURDF("<robot name='r'><link name='base'/></robot>"), std::make_shared<srdf::Model>());

  pluginlib::ClassLoader<planning_interface::PlannerManager> loader("moveit_core", "planning_interface::PlannerManager");
  const auto planner = loader.createUniqueInstance("hamp_moveit_plugin/HampPlanner");
  planner->initialize(scene->getRobotModel(), node, "hamp");
  const planning_interface::MotionPlanRequest request;
  planning_interface::MotionPlanResponse response;
  const auto context = planner->getPlanningContext(scene, request, response.error_code);
  auto solving = std::async(std::launch::async, [&] { context->solve(response); });
  while (solving.wait_for(std::chrono::milliseconds(500)) != std::future_status::ready)
    planner->terminate();
  std::cout << moveit::core::errorCodeToString(response.error_code) << std::endl;
  rclcpp::shutdown();
}
