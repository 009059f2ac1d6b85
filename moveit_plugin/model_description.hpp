// The robot as MoveIt has loaded it, as JSON: its URDF, the SRDF's groups that are chains, and their joints' limits.
#pragma once

#include <cmath>
#include <iomanip>
#include <locale>
#include <sstream>
#include <string>

#include <moveit/robot_model/robot_model.hpp>

namespace hamp_moveit_plugin
{
inline std::string jsonText(const std::string& text)
{
  std::ostringstream out;
  out << '"' << std::hex << std::setfill('0');
  for (const unsigned char letter : text)
  {
    if (letter < ' ' || letter == '"' || letter == '\\')
      out << "\\u" << std::setw(4) << static_cast<int>(letter);
    else
      out << letter;
  }
  return out.str() + '"';
}

inline std::string jsonLimit(bool given, double value)
{
  std::ostringstream out;
  out.imbue(std::locale::classic());
  out << std::setprecision(17) << value;
  return given && std::isfinite(value) ? out.str() : "null";
}

inline std::string describeModel(const moveit::core::RobotModel& model, const std::string& urdf, bool validates)
{
  std::string groups;
  for (const auto* group : model.getJointModelGroups())
  {
    if (!group->isChain() || !group->isSingleDOFJoints() || group->getActiveJointModels().empty())
      continue;
    std::string joints;
    for (const auto* joint : group->getActiveJointModels())
    {
      const auto& b = joint->getVariableBounds().front();
      joints += (joints.empty() ? "" : ",") + jsonText(joint->getName()) + ":[" +
                jsonLimit(b.position_bounded_, b.min_position_) + "," + jsonLimit(b.position_bounded_, b.max_position_) +
                "," + jsonLimit(b.velocity_bounded_, b.max_velocity_) + "," +
                jsonLimit(b.acceleration_bounded_, b.max_acceleration_) + "]";
    }
    groups += (groups.empty() ? "" : ",") + jsonText(group->getName()) +
              ":{\"tip\":" + jsonText(group->getLinkModelNames().back()) + ",\"joints\":{" + joints + "}}";
  }
  return "{\"frame\":" + jsonText(model.getModelFrame()) + ",\"root_joint\":" + jsonText(model.getRootJointName()) +
         ",\"validates\":" + (validates ? "true" : "false") + ",\"groups\":{" + groups + "},\"urdf\":" + jsonText(urdf) +
         "}";
}
}  // namespace hamp_moveit_plugin
