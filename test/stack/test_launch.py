import json
import os
import re
import signal
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import xacro
from launch import LaunchContext
from launch.launch_description_sources import get_launch_description_from_python_launch_file
from rosidl_adapter.parser import parse_message_string
from rosidl_runtime_py import get_interface_path

from hamp_ros.bags.types import definitions
from hamp_ros.files import share
from hamp_ros.ros.bringup.descriptions import simulated_urdf
from test.ros.bringup.test_ur_model import kinematics
from test.ros.nodes.live import wait
from test.stack.conftest import launched


@pytest.mark.parametrize("moveit", ["false", "true"])
def test_all_objects_are_placed_on_the_real_trajectory_controller(ros, tmp_path, moveit):
    arguments = f"out:={tmp_path / 'run'}", f"moveit:={moveit}"
    with launched(tmp_path / "log", "ros2", "launch", "hamp_ros", "mock.launch.py", *arguments) as process:
        process.wait(800)
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    print({key: value for key, value in summary.items() if key != "stops"})
    assert summary["objects_placed"] == 16 and summary["audit"]["failures"] == []
    assert "process has died" not in (tmp_path / "log").read_text()
    assert summary["time_lost_s"]["slowed for a person"] > 1 and any(
        stop["kind"] == "person" for stop in summary["stops"]
    )


@pytest.mark.parametrize("name", sorted(path.name for path in share("launch").glob("*.launch.py")))
def test_each_launch_file_lists_its_arguments(name):
    shown = subprocess.run(
        ["ros2", "launch", "hamp_ros", name, "--show-args"], capture_output=True, text=True, check=True
    )
    assert "'cell_file'" in shown.stdout


@pytest.mark.parametrize(("name", "count"), [("cell", 12), ("description", 1), ("gazebo", 16)])
def test_the_files_that_need_hardware_or_gazebo_build_their_actions(tmp_path, name, count):
    """Nothing is started."""
    context = LaunchContext()
    context.launch_configurations.update(robot_ip="127.0.0.1", serials="1,2", rviz="true", moveit="true")
    context.launch_configurations["kinematics_file"] = str(kinematics(tmp_path / "arm.yaml", "calib_1"))
    *preparations, build = get_launch_description_from_python_launch_file(
        str(share("launch", f"{name}.launch.py"))
    ).entities
    for action in preparations[:-1]:
        action.execute(context)
    assert len(build.execute(context)) == count


@pytest.mark.parametrize("hardware", ["mock", "gazebo"])
def test_each_xacro_expands_against_the_vendors_description(cell, hardware):
    for path in share("urdf").glob("*.xacro"):
        given = {"kinematics": str(cell.robot.kinematics)} if path.name == "ur.urdf.xacro" else {}
        assert xacro.process_file(str(path), mappings=given).getElementsByTagName("joint")
    root = ElementTree.fromstring(simulated_urdf(cell, hardware))
    assert [joint.get("name") for joint in root.findall("ros2_control/joint")] == list(cell.robot.joints)
    assert root.find("joint[@name='base_joint']/origin").get("xyz") == "-0.255 0.061 2.058"
    assert "ur_description" in root.find("link[@name='forearm_link']/visual/geometry/mesh").get("filename")


@pytest.mark.parametrize("name", definitions())
def test_our_minimal_definitions_match_the_real_ones(name):
    def fields(text):
        parts = (parse_message_string(name.split("/")[0], "Part", part) for part in f"\n{text}".split("\n---"))
        return [[(str(field.type), field.name) for field in part.fields] for part in parts]

    with open(get_interface_path(name)) as real:
        assert fields(definitions()[name]) == fields(real.read())


def test_replay_launch_runs_a_bag_through_the_live_nodes(live, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hamp_ros", "run", "--out", tmp_path / "run", "--bag", "--time-limit", "8"], check=False
    )
    overrides = []
    live.repeated.append(lambda: overrides.append(live.override or 0))
    with launched(
        tmp_path / "log",
        "ros2",
        "launch",
        "hamp_ros",
        "replay.launch.py",
        f"bag:={tmp_path / 'run' / 'bag'}",
        f"domain:={os.environ['ROS_DOMAIN_ID']}",
    ):
        live.says("speed_override", "clock-stopped")
        live.says("human_perception", "watching")
        wait(lambda: ((np.array(overrides) > 0.1) & (np.array(overrides) < 0.9)).sum() > 10, "a slowed arm")
        live.says("speed_override", "clock-stopped")


@pytest.mark.parametrize("node", ["speed_override", "robot_state_publisher"])
def test_a_launch_stops_the_arm_and_ends_with_the_cause_when_a_part_that_it_needs_dies(live, tmp_path, node):
    with launched(tmp_path / "log", "ros2", "launch", "hamp_ros", "mock.launch.py", "operator:=none") as process:
        wait(lambda: live.q is not None and live.speed > 0.3, lambda: f"motion: {live.status}", 120)
        started = re.search(rf"{node}-\d+\]: process started with pid \[(\d+)", (tmp_path / "log").read_text())
        os.kill(int(started[1]), signal.SIGKILL)
        live.says("watchdog", "override-silent")
        wait(lambda: live.speed == 0, "rest, while the controller still runs", 5)
        assert process.wait(60) == 1
    assert re.search(rf"{node}-\d+ ended with status -9, and the launch needs it", (tmp_path / "log").read_text())


def test_a_recording_of_the_mock_launch_can_be_evaluated(live, tmp_path):
    with launched(
        tmp_path / "log", "ros2", "launch", "hamp_ros", "mock.launch.py", f"record:={tmp_path / 'bag'}", "way:=retime"
    ):
        wait(lambda: "1 objects" in live.status.get("mock_cell", ""), lambda: f"a placed object: {live.status}", 120)
    done = subprocess.run(
        [sys.executable, "-m", "hamp_ros", "replay", tmp_path / "bag", "--out", tmp_path / "out"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "kept to the limit" in done.stdout, done.stdout + done.stderr
