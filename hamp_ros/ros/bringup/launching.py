"""Turns a launch's plan into actions. It needs only what ROS ships: `ros2 launch` cannot see the libraries' venv."""

import atexit
import json
import os
import shutil
import signal
import subprocess
import tempfile
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    SetEnvironmentVariable,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnProcessExit, OnProcessIO
from launch.events.process import SignalProcess
from launch_ros.actions import Node

from hamp_ros import startup
from hamp_ros.errors import HampError
from hamp_ros.files import share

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
    "replan": ("false", "With moveit, let the planner node change a running trajectory when people slow it"),
    "task": ("true", "Start pick_place"),
    "autostart": ("false", "Begin the task without waiting for /hamp/start"),
}
SIMULATED: Arguments = {
    "autostart": ("true", TASK["autostart"][1]),
    "operator": ("builtin", "A motion CSV, builtin or none"),
    "out": ("", "A new run folder. With one, the run is audited and the launch ends with the task"),
}
HOSTS: Arguments = {"part": ("all", "This host's part: all, cameras (with perception) or control (the rest)")}
_NEEDED_OF_THE_DRIVER = ("ros2_control_node", "ur_ros2_control_node", "robot_state_publisher")
_BRAKING_TIME = 1.5  # s between a part's death and the end of the others, in which they bring the arm to rest


def describe(name: str, arguments: Arguments) -> LaunchDescription:
    """`name` is that of a function in `plans.py`."""
    declared = [
        DeclareLaunchArgument(argument, default_value=default, description=text)
        for argument, (default, text) in arguments.items()
    ]
    profile = os.environ.get("FASTRTPS_DEFAULT_PROFILES_FILE", str(share("config", "fastdds.xml")))
    transport = SetEnvironmentVariable("FASTRTPS_DEFAULT_PROFILES_FILE", profile)
    return LaunchDescription([*declared, transport, OpaqueFunction(function=lambda context: _actions(name, context))])


def _actions(name: str, context: LaunchContext) -> list[Any]:
    folder = tempfile.mkdtemp(prefix="hamp_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    given = {key: value for key, value in context.launch_configurations.items() if isinstance(value, str)}
    command = [*startup.command("ros.bringup.plans"), name, folder]
    done = subprocess.run(command, input=json.dumps(given), capture_output=True, text=True, check=False)
    if done.returncode:
        raise HampError(done.stderr.strip().removeprefix("hamp: "))
    with open(os.path.join(folder, "plan.json"), encoding="utf-8") as file:
        steps = json.load(file)
    actions = [_action(step) for step in steps]
    supervisor = _Supervisor(dict(zip(actions, steps, strict=True)))
    return (
        [RegisterEventHandler(OnProcessExit(on_exit=supervisor.after_exit)), *actions]
        if name != "description"
        else actions
    )


def _action(step: dict[str, Any]) -> Any:
    kind, options = step["kind"], step["options"]
    if kind == "node":
        return Node(output="screen", **options)
    if kind == "process":
        return ExecuteProcess(output="screen", **options)
    if kind == "environment":
        return SetEnvironmentVariable(options["name"], options["value"])
    if kind == "include":
        return IncludeLaunchDescription(options["file"], launch_arguments=options["arguments"].items())

    def watch(event: Any) -> Any:
        return _failure(options["cause"]) if options["text"].encode() in event.text else None

    return RegisterEventHandler(OnProcessIO(on_stdout=watch, on_stderr=watch))


class _Supervisor:
    """Ends the launch after a process that it needs: first the override, which brakes the arm, and then the rest."""

    def __init__(self, steps: dict[Any, dict[str, Any]]) -> None:
        self._steps, self._ending = steps, False

    def after_exit(self, event: Any, context: LaunchContext) -> Any:
        """It is told of every process, those of the driver and of a launch file that includes ours too."""
        foreign = "needed" if getattr(event.action, "node_executable", "") in _NEEDED_OF_THE_DRIVER else "optional"
        role = self._steps[event.action]["role"] if event.action in self._steps else foreign
        if context.is_shutdown or self._ending or role == "optional" or (role == "once" and event.returncode == 0):
            return None
        self._ending = True
        if role == "last" and event.returncode == 0:
            return Shutdown(reason=f"{event.process_name} has finished")
        cause = f"{event.process_name} ended with status {event.returncode}, and the launch needs it; see its output"
        override = [one for one, step in self._steps.items() if step["options"].get("executable") == "speed_override"]
        brake = SignalProcess(signal_number=signal.SIGINT, process_matcher=lambda action: action in override)
        return [EmitEvent(event=brake), TimerAction(period=_BRAKING_TIME, actions=[_failure(cause)])]


def _failure(cause: str) -> OpaqueFunction:
    """Only an exception gives `ros2 launch` an exit status other than 0."""

    def fail(context: LaunchContext) -> None:
        if not context.is_shutdown:
            raise HampError(cause)

    return OpaqueFunction(function=fail)
