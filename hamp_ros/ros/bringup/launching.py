"""The core that all launch files share."""

import atexit
import json
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, SetEnvironmentVariable
from launch_ros.actions import Node
from ruamel.yaml import YAML

from hamp_ros.cell.loading import load_cell, save_cell
from hamp_ros.files import share
from hamp_ros.ros.bringup.driver_settings import set_up_controller
from hamp_ros.ros.bringup.ur_model import check_model
from hamp_ros.ros.common import topics
from hamp_ros.ros.moveit.configuration import move_group_parameters

Arguments = dict[str, tuple[str | None, str]]
COMMON: Arguments = {
    "cell_file": ("", "The cell file; empty for the reference cell"),
    "profile": ("", "A safety profile of the cell file; empty for the one that it names"),
    "rviz": ("false", "Open RViz"),
    "record": ("", "A new folder in which to record a bag"),
}
TASK: Arguments = {
    "planner": ("hamp-online", "pick_place's planner"),
    "moveit": (
        "false",
        "Start move_group with our plugin and the planner node, and let pick_place plan through moveit_py",
    ),
    "task": ("true", "Start pick_place"),
    "autostart": ("false", "Begin the task without waiting for /hamp/start"),
}


def describe(arguments: Arguments, build: "Callable[[Setup], list[Any]]") -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    profile = os.environ.get("FASTRTPS_DEFAULT_PROFILES_FILE", str(share("config", "fastdds.xml")))
    transport = SetEnvironmentVariable("FASTRTPS_DEFAULT_PROFILES_FILE", profile)
    return LaunchDescription([*declared, transport, OpaqueFunction(function=lambda context: build(Setup(context)))])


def shared_by(name: str) -> Path:
    return Path(get_package_share_directory(name))


class Setup:
    """One launch: its arguments, its cell and its generated files."""

    def __init__(self, context: LaunchContext) -> None:
        self.arguments = context.launch_configurations
        self.cell = load_cell(
            self["cell_file"] or None, {"safety": {"profile": self["profile"]}} if self["profile"] else None
        )
        self.sim_time = False
        self._folder = Path(tempfile.mkdtemp(prefix="hamp_"))
        atexit.register(shutil.rmtree, self._folder, ignore_errors=True)

    def __getitem__(self, name: str) -> str:
        return str(self.arguments.get(name, ""))

    def flag(self, name: str) -> bool:
        if self[name].lower() not in ("true", "false"):
            raise ValueError(f"{name} must be true or false, not '{self[name]}'")
        return self[name].lower() == "true"

    def check_model(self) -> None:
        """Stop the start-up if the cell's arm is not the `ur_type`."""
        check_model(self.cell, self["ur_type"], shared_by("ur_description"))

    def file(self, name: str, content: str | dict[str, Any]) -> str:
        path = self._folder / name
        path.write_text(content if isinstance(content, str) else json.dumps(content, ensure_ascii=False))
        return str(path)

    def node(self, package: str, executable: str, parameters: dict[str, Any], **options: Any) -> Node:
        """Parameters go through a file, so that text stays text."""
        content = {"/**": {"ros__parameters": {**parameters, "use_sim_time": self.sim_time}}}
        file = self.file(f"{len(list(self._folder.iterdir()))}.yaml", content)
        return Node(package=package, executable=executable, parameters=[file], output="screen", **options)

    def ours(self, executable: str, on_exit: Any = None, **parameters: Any) -> Node:
        if not (cell_file := self._folder / "cell.yaml").exists():
            save_cell(self.cell, cell_file)
        options = {"namespace": topics.NAMESPACE, "respawn": executable == "watchdog", "on_exit": on_exit}
        return self.node("hamp_ros", executable, {"cell_file": str(cell_file), **parameters}, **options)

    def controllers(self, way: str) -> str:
        """config/controllers.yaml, with the cell's joints."""
        content = YAML(typ="safe", pure=True).load(share("config", "controllers.yaml"))
        parameters = content["joint_trajectory_controller"]["ros__parameters"]
        parameters["joints"] = list(self.cell.robot.joints)
        set_up_controller(parameters, self.cell)
        if way != "scaling":
            del parameters["speed_scaling"]
        return self.file("controllers.yaml", content)

    def spawner(self) -> Node:
        names = ["joint_state_broadcaster", "joint_trajectory_controller", "--controller-manager-timeout", "120"]
        return Node(package="controller_manager", executable="spawner", arguments=names, output="screen")

    def core(self, way: str, controller: str, cameras: str, **gripper: Any) -> list[Any]:
        """Perception and the override, and whatever else the arguments ask for."""
        ceiling: dict[str, Any] = {"max_override": float(self["max_override"] or 1)}
        actions = [
            self.ours("human_perception", input=cameras),
            self.ours("speed_override", way=way, controller=controller, require_watchdog=way != "none", **ceiling),
        ]
        if way != "none":
            actions += [self.ours("watchdog", way=way, controller=controller), *self._planning(gripper)]
        if self.flag("rviz"):
            actions.append(self.node("rviz2", "rviz2", {}, arguments=["-d", str(share("config", "cell.rviz"))]))
        if self["record"]:
            recorded = [topics.camera_topic(name, kind) for name in self.cell.cameras for kind in (cameras, "info")]
            recorded += ["/joint_states", "/tf_static", "/diagnostics", f"{controller}/controller_state"]
            recorded += [
                f"{topics.NAMESPACE}/{name}" for name in ("human/points", "speed_override", "separation", "holding")
            ]
            command = [
                "ros2",
                "bag",
                "record",
                "--output",
                self["record"],
                *["--use-sim-time"] * self.sim_time,
                "--topics",
                *recorded,
            ]
            actions.append(ExecuteProcess(cmd=command, output="screen"))
        return actions

    def _planning(self, gripper: dict[str, Any]) -> list[Any]:
        moveit, actions = self.flag("moveit"), []
        if moveit:
            actions += [
                self.ours("planner"),
                self.node("moveit_ros_move_group", "move_group", move_group_parameters(self.cell)),
            ]
        if self.flag("task"):
            backend = "moveit_py" if moveit else "native"
            actions.append(
                self.ours(
                    "pick_place", planner=self["planner"], backend=backend, autostart=self.flag("autostart"), **gripper
                )
            )
        return actions
