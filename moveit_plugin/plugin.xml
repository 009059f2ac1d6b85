<library path="hamp_moveit_plugin">
  <class name="hamp_moveit_plugin/HampPlanner" type="hamp_moveit_plugin::HampPlanner"
         base_class_type="planning_interface::PlannerManager">
    <description>Human-aware, multi-goal planning by hamp_ros's planner node.</description>
  </class>
</library>
