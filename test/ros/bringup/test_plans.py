"""What the launch files would start, with stand-ins for the vendors' packages."""

import json
import shutil
import sys
from pathlib import Path

import pytest

from hamp_ros import HampError, startup
from hamp_ros.files import share
from hamp_ros.ros.bringup import plans
from hamp_ros.ros.bringup.launch_setup import Setup
from test.outside import launch_arguments


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """`driver` names the controllers that the UR driver's release has."""
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    for name, folder in (("ur_description", "config/ur10e"), ("ur_robot_driver", "config")):
        (tmp_path / "share" / name / folder).mkdir(parents=True)
        (tmp_path / "share/ament_index/resource_index/packages" / name).mkdir(parents=True)
    shutil.copy(
        share("config", "ur10e_kinematics.yaml"), tmp_path / "share/ur_description/config/ur10e/default_kinematics.yaml"
    )

    def call(driver=("joint_trajectory_controller", "scaled_joint_trajectory_controller"), **given):
        controllers = {name: {"ros__parameters": {"joints": ["$(var tf_prefix)elbow_joint"]}} for name in driver}
        (tmp_path / "share/ur_robot_driver/config/ur_controllers.yaml").write_text(json.dumps(controllers))
        arguments = launch_arguments("cell") | {"require_calibration": "false"}
        (folder := tmp_path / f"files{len(list(tmp_path.iterdir()))}").mkdir()
        return [step["options"] for step in plans.cell(Setup(arguments | given, folder))]

    return call


def parameters(file, node="/**"):
    return json.loads(Path(file).read_text())[node]["ros__parameters"]


def test_each_host_gets_its_part(plan):
    def started(**given):
        return sorted(step.get("executable", "the driver") for step in plan(**given))

    cameras, control = started(part="cameras", serials="1,2"), started(part="control", robot_ip="127.0.0.1")
    assert cameras == ["human_perception", "realsense2_camera_node", "realsense2_camera_node"]
    assert control == ["pick_place", "speed_override", "the driver", "watchdog"]
    assert started(serials="1,2", robot_ip="127.0.0.1") == sorted(cameras + control)


@pytest.mark.parametrize("controller", ["scaled_joint_trajectory_controller", "joint_trajectory_controller"])
def test_the_controller_is_the_scaled_one_only_where_the_driver_has_it(plan, controller):
    override, *_, driver = plan({"joint_trajectory_controller", controller}, part="control", robot_ip="127.0.0.1")
    assert parameters(override["parameters"][0])["controller"] == f"/{controller}"
    assert driver["arguments"]["initial_joint_controller"] == controller
    assert parameters(driver["arguments"]["controllers_file"], controller)["allow_trajectory_replacement"] is False


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"serials": "1,2"}, "robot_ip is missing"),
        ({"robot_ip": "127.0.0.1"}, "serials has 0 entries"),
        ({"part": "left"}, "part must be all or cameras or control"),
        ({"part": "control", "robot_ip": "127.0.0.1", "max_override": "half"}, "max_override must be a number"),
    ],
)
def test_a_bad_argument_is_named(plan, given, cause):
    with pytest.raises(HampError, match=cause):
        plan(**given)


def test_humble_is_refused_by_name(monkeypatch, capsys):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    monkeypatch.setattr(sys, "version_info", (3, 10, 12))
    with pytest.raises(SystemExit):
        startup.speed_override()
    assert "Humble is not supported" in capsys.readouterr().err
