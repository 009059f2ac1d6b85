"""The steps that all launches share, as plain data. `launching.py` makes actions of them."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from hamp_ros.cell.loading import load_cell, save_cell
from hamp_ros.errors import HampError
from hamp_ros.files import share
from hamp_ros.ros.bringup.driver_settings import set_up_controller
from hamp_ros.ros.bringup.ur_model import check_model
from hamp_ros.ros.common import topics
from hamp_ros.ros.moveit.configuration import move_group_parameters

Step = dict[str, Any]


def step(kind: str, role: str = "needed", **options: Any) -> Step:
    """A process is `needed`, `optional`, run `once`, or the `last`, whose success ends the launch."""
    return {"kind": kind, "role": role, "options": options}


def shared_by(name: str) -> Path:
    """A ROS package's share folder."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if Path(prefix, "share", "ament_index", "resource_index", "packages", name).exists():
            return Path(prefix, "share", name)
    raise HampError(f"the ROS package {name} is not installed; run rosdep install, and source the workspace")


class Setup:
    """One launch: its arguments, its cell and its generated files."""

    def __init__(self, arguments: Mapping[str, str], folder: Path) -> None:
        self.arguments, self._folder = arguments, folder
        self.cell = load_cell(
            self["cell_file"] or None, {"safety": {"profile": self["profile"]}} if self["profile"] else None
        )
        self.sim_time = False
        #: Parameters for all of our own nodes.
        self.shared: dict[str, Any] = {}
        part = self.choice("part", "all", "cameras", "control") if self["part"] else "all"
        #: What this host runs.
        self.cameras, self.control = part != "control", part != "cameras"

    def __getitem__(self, name: str) -> str:
        return self.arguments.get(name, "")

    def choice(self, name: str, *options: str) -> str:
        if self[name].lower() not in options:
            raise HampError(f"{name} must be {' or '.join(options)}, not '{self[name]}'")
        return self[name].lower()

    def flag(self, name: str) -> bool:
        return self.choice(name, "true", "false") == "true"

    def number(self, name: str) -> float:
        try:
            return float(self[name])
        except ValueError:
            raise HampError(f"{name} must be a number, not '{self[name]}'") from None

    def check_model(self) -> None:
        """Stop the start-up if the cell's arm is not the `ur_type`."""
        check_model(self.cell, self["ur_type"], shared_by("ur_description"))

    def file(self, name: str, content: str | dict[str, Any]) -> str:
        path = self._folder / name
        path.write_text(content if isinstance(content, str) else json.dumps(content, ensure_ascii=False), "utf-8")
        return str(path)

    def node(self, package: str, executable: str, parameters: dict[str, Any], **options: Any) -> Step:
        """Parameters go through a file, so that text stays text."""
        content = {"/**": {"ros__parameters": {**parameters, "use_sim_time": self.sim_time}}}
        file = self.file(f"{len(list(self._folder.iterdir()))}.yaml", content)
        return step("node", package=package, executable=executable, parameters=[file], **options)

    def ours(self, executable: str, role: str = "needed", name: str | None = None, **parameters: Any) -> Step:
        if not (cell_file := self._folder / "cell.yaml").exists():
            save_cell(self.cell, cell_file)
        options = {"namespace": topics.NAMESPACE, "respawn": executable == "watchdog", "role": role, "name": name}
        return self.node("hamp_ros", executable, {"cell_file": str(cell_file), **self.shared, **parameters}, **options)

    def controllers(self, way: str, rate: int | None = None) -> str:
        """config/controllers.yaml, with the cell's joints, and another update rate if one is given."""
        content = YAML(typ="safe", pure=True).load(share("config", "controllers.yaml"))
        parameters = content["joint_trajectory_controller"]["ros__parameters"]
        parameters["joints"] = list(self.cell.robot.joints)
        set_up_controller(parameters, self.cell)
        if way != "scaling":
            del parameters["speed_scaling"]
        if rate:
            content["controller_manager"]["ros__parameters"]["update_rate"] = rate
        return self.file("controllers.yaml", content)

    def spawner(self) -> Step:
        """A controller is switched on in a step of the simulation, and the first waits for the renderer."""
        names = ["joint_state_broadcaster", "joint_trajectory_controller"]
        waits = [
            word for what in ("controller-manager", "service-call", "switch") for word in (f"--{what}-timeout", "120")
        ]
        return step("node", "once", package="controller_manager", executable="spawner", arguments=names + waits)

    def core(self, way: str, controller: str, cameras: str, **gripper: Any) -> list[Step]:
        """Perception and the override, and whatever else the arguments ask for."""
        steps = [self.ours("human_perception", input=cameras)] if self.cameras else []
        if self.control:
            ceiling = self.number("max_override") if self["max_override"] else 1.0
            guarded = way != "none"
            steps.append(
                self.ours(
                    "speed_override", way=way, controller=controller, require_watchdog=guarded, max_override=ceiling
                )
            )
            if guarded:  # the watchdog is started again if it dies, and the override is 0 meanwhile
                steps += [self.ours("watchdog", "optional", way=way, controller=controller), *self._planning(gripper)]
        if self.flag("rviz"):
            view = ["-d", str(share("config", "cell.rviz"))]
            steps.append(self.node("rviz2", "rviz2", {}, arguments=view, role="optional"))
        if self["record"]:
            recorded = [topics.camera_topic(name, kind) for name in self.cell.cameras for kind in (cameras, "info")]
            recorded += ["/joint_states", "/tf_static", "/diagnostics", f"{controller}/controller_state"]
            recorded += [
                f"{topics.NAMESPACE}/{name}" for name in ("human/points", "speed_override", "separation", "holding")
            ]
            options = ["--output", self["record"], *["--use-sim-time"] * self.sim_time]
            steps.append(step("process", "optional", cmd=["ros2", "bag", "record", *options, "--topics", *recorded]))
        return steps

    def _planning(self, gripper: dict[str, Any]) -> list[Step]:
        moveit, steps = self.flag("moveit"), []
        replan = bool(self["replan"]) and self.flag("replan")
        if replan and not moveit:
            raise HampError("replan is for the trajectories that MoveIt executes; give moveit:=true as well")
        if moveit:
            # move_group unloads this library too early when it exits, and then crashes.
            preload = {
                "LD_PRELOAD": f"{os.environ.get('LD_PRELOAD', '')} libmoveit_simple_controller_manager.so".strip()
            }
            steps += [
                self.ours("planner"),
                self.node(
                    "moveit_ros_move_group",
                    "move_group",
                    move_group_parameters(self.cell, replan),
                    additional_env=preload,
                ),
            ]
        if self.flag("task"):
            backend = "moveit_py" if moveit else "native"
            steps.append(
                self.ours(
                    "pick_place", planner=self["planner"], backend=backend, autostart=self.flag("autostart"), **gripper
                )
            )
        return steps
