// Hands a request and its planning scene to hamp_ros's planner node, and returns the trajectory.
// The MoveGroup action is only the envelope: it carries both, and it can be cancelled.
// The robot is described to the node once, on a latched topic beside the action.

#include <algorithm>
#include <atomic>
#include <chrono>
#include <future>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include <moveit/planning_interface/planning_interface.hpp>
#include <moveit/planning_scene/planning_scene.hpp>
#include <moveit/robot_state/conversions.hpp>
#include <moveit_msgs/action/move_group.hpp>
#include <pluginlib/class_list_macros.hpp>
#include <rclcpp/rclcpp.hpp>
#include <rclcpp_action/rclcpp_action.hpp>
#include <std_msgs/msg/string.hpp>

#include "model_description.hpp"

namespace hamp_moveit_plugin
{
using namespace std::chrono_literals;
using Action = moveit_msgs::action::MoveGroup;
using Codes = moveit_msgs::msg::MoveItErrorCodes;
using Text = std_msgs::msg::String;
using Clock = std::chrono::steady_clock;

// The action client, on a thread of its own: MoveIt's executor is busy with the request that waits for us.
class Link
{
public:
  Link(const rclcpp::Node::SharedPtr& node, const std::string& action)
    : group_(node->create_callback_group(rclcpp::CallbackGroupType::MutuallyExclusive, false))
    , client(rclcpp_action::create_client<Action>(node, action, group_))
  {
    executor_.add_callback_group(group_, node->get_node_base_interface());
    thread_ = std::thread([this] {
      while (running_ && rclcpp::ok())
      {
        try
        {
          executor_.spin_once(50ms);
        }
        catch (const std::exception& error)  // as when ROS shuts down in the middle of a wait
        {
          RCLCPP_DEBUG(rclcpp::get_logger("hamp_planner"), "%s", error.what());
        }
      }
    });
  }

  ~Link()
  {
    running_ = false;
    thread_.join();
  }

  // Like MoveIt, takes the URDF from the node's parameter or else from the topic of that name.
  void describe(const rclcpp::Node::SharedPtr& node, const moveit::core::RobotModelConstPtr& model,
                const std::string& topic, bool validates)
  {
    const auto latched = rclcpp::QoS(1).transient_local();
    publisher_ = node->create_publisher<Text>(topic, latched);
    const auto publish = [publisher = publisher_, model, validates](const Text& urdf) {
      publisher->publish(Text().set__data(describeModel(*model, urdf.data, validates)));
    };
    rclcpp::Parameter urdf;
    if (node->get_parameter("robot_description", urdf) && urdf.get_type() == rclcpp::PARAMETER_STRING &&
        !urdf.as_string().empty())
      return publish(Text().set__data(urdf.as_string()));
    rclcpp::SubscriptionOptions options;
    options.callback_group = group_;
    subscription_ = node->create_subscription<Text>("robot_description", latched, publish, options);
  }

private:
  rclcpp::CallbackGroup::SharedPtr group_;
  rclcpp::Publisher<Text>::SharedPtr publisher_;
  rclcpp::Subscription<Text>::SharedPtr subscription_;
  rclcpp::executors::SingleThreadedExecutor executor_;
  std::atomic<bool> running_{ true };
  std::thread thread_;

public:
  const rclcpp_action::Client<Action>::SharedPtr client;
};

class HampContext : public planning_interface::PlanningContext
{
public:
  HampContext(const std::string& group, std::shared_ptr<Link> link, double margin)
    : PlanningContext("hamp", group), link_(std::move(link)), margin_(margin)
  {
  }

  void solve(planning_interface::MotionPlanResponse& response) override
  {
    const auto began = Clock::now();
    auto state = planning_scene_->getCurrentStateUpdated(request_.start_state);
    Action::Goal goal;
    goal.request = request_;
    moveit::core::robotStateToRobotStateMsg(*state, goal.request.start_state);
    planning_scene_->getPlanningSceneMsg(goal.planning_options.planning_scene_diff);
    goal.planning_options.plan_only = true;

    const Action::Result result = call(goal, began);
    response.error_code = result.error_code;
    response.planner_id = request_.planner_id;
    response.start_state = goal.request.start_state;
    response.planning_time = std::chrono::duration<double>(Clock::now() - began).count();
    if (result.error_code.val != Codes::SUCCESS)
    {
      RCLCPP_ERROR(rclcpp::get_logger("hamp_planner"), "%s", result.error_code.message.c_str());
      return;
    }
    response.trajectory = std::make_shared<robot_trajectory::RobotTrajectory>(state->getRobotModel(), group_);
    response.trajectory->setRobotTrajectoryMsg(*state, result.planned_trajectory);
  }

  void solve(planning_interface::MotionPlanDetailedResponse& detailed) override
  {
    planning_interface::MotionPlanResponse response;
    solve(response);
    detailed.error_code = response.error_code;
    detailed.planner_id = response.planner_id;
    if (response.trajectory)
    {
      detailed.trajectory.push_back(response.trajectory);
      detailed.description.emplace_back("plan");
      detailed.processing_time.push_back(response.planning_time);
    }
  }

  bool terminate() override
  {
    terminated_ = true;
    return true;
  }

  void clear() override
  {
    terminated_ = false;
  }

private:
  Action::Result call(const Action::Goal& goal, Clock::time_point began)
  {
    const auto& client = link_->client;
    const double allowed = margin_ + (request_.allowed_planning_time > 0 ? request_.allowed_planning_time : 1.0);
    const auto within = [&](double seconds) {
      return !terminated_ && rclcpp::ok() && std::chrono::duration<double>(Clock::now() - began).count() < seconds;
    };
    const auto arrives = [&](const auto& future) {
      while (within(allowed))
        if (future.wait_for(5ms) == std::future_status::ready)
          return true;
      return false;
    };

    while (!client->action_server_is_ready())
    {
      if (!within(margin_))
        return failure(Codes::COMMUNICATION_FAILURE, "hamp_ros's planner node is not running");
      std::this_thread::sleep_for(5ms);
    }
    const auto accepted = client->async_send_goal(goal);
    if (!arrives(accepted) || !accepted.get())
      return failure(Codes::COMMUNICATION_FAILURE, "hamp_ros's planner node did not take the request");
    const auto ended = client->async_get_result(accepted.get());
    if (arrives(ended))
      return *ended.get().result;
    try
    {
      client->async_cancel_goal(accepted.get());
    }
    catch (const rclcpp_action::exceptions::UnknownGoalHandleError&)  // it has just ended
    {
    }
    return failure(Codes::TIMED_OUT, "hamp_ros's planner node did not answer in time");
  }

  Action::Result failure(int code, const std::string& text) const
  {
    Action::Result result;
    result.error_code.val = terminated_ ? static_cast<int>(Codes::PREEMPTED) : code;
    result.error_code.message = terminated_ ? "planning was terminated" : text;
    result.error_code.source = "hamp_moveit_plugin";
    return result;
  }

  const std::shared_ptr<Link> link_;
  const double margin_;
  std::atomic<bool> terminated_{ false };
};

class HampPlanner : public planning_interface::PlannerManager
{
public:
  bool initialize(const moveit::core::RobotModelConstPtr& model, const rclcpp::Node::SharedPtr& node,
                  const std::string& prefix) override
  {
    margin_ = node->get_parameter_or(prefix + ".timeout_margin", 2.0);
    const auto action = node->get_parameter_or<std::string>(prefix + ".action", "/hamp/plan_in_scene");
    const auto adapters = node->get_parameter_or<std::vector<std::string>>(prefix + ".response_adapters", {});
    const bool validates = std::any_of(adapters.begin(), adapters.end(), [](const std::string& name) {
      return name.find("ValidateSolution") != std::string::npos;
    });
    link_ = std::make_shared<Link>(node, action);
    link_->describe(node, model, action.substr(0, action.rfind('/') + 1) + "moveit_model", validates);
    return true;
  }

  std::string getDescription() const override
  {
    return "HAMP";
  }

  void getPlanningAlgorithms(std::vector<std::string>& names) const override
  {
    names = { "hamp-approximated", "hamp-online", "hamp", "hamp-probabilistic", "min-path" };
  }

  bool canServiceRequest(const planning_interface::MotionPlanRequest&) const override
  {
    return true;  // the node refuses by name what it cannot honour
  }

  planning_interface::PlanningContextPtr getPlanningContext(const planning_scene::PlanningSceneConstPtr& scene,
                                                            const planning_interface::MotionPlanRequest& request,
                                                            Codes& error_code) const override
  {
    auto context = std::make_shared<HampContext>(request.group_name, link_, margin_);
    context->setPlanningScene(scene);
    context->setMotionPlanRequest(request);
    error_code.val = Codes::SUCCESS;
    return context;
  }

private:
  std::shared_ptr<Link> link_;
  double margin_ = 0;
};
}  // namespace hamp_moveit_plugin

PLUGINLIB_EXPORT_CLASS(hamp_moveit_plugin::HampPlanner, planning_interface::PlannerManager)
