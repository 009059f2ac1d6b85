"""The launches themselves refuse a wrong model. Nothing is started."""

import json
import shutil

import pytest

from hamp_ros import HampError
from hamp_ros.files import share
from hamp_ros.ros.bringup import plans
from hamp_ros.ros.bringup.launch_setup import Setup
from test.outside import launch_arguments
from test.ros.bringup.test_ur_model import UR5E, kinematics

XACRO = """<robot xmlns:xacro="http://wiki.ros.org/xacro" name="ur">
<xacro:arg name="use_tool_communication" default="false"/>
<link name="world"/><link name="tool_communication_$(arg use_tool_communication)"/></robot>"""


@pytest.fixture
def launch(tmp_path, monkeypatch):
    """Returns the text of all the files that a launch makes."""
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    for name in ("ur_description", "ur_robot_driver", "ur_client_library"):
        (tmp_path / "share/ament_index/resource_index/packages" / name).mkdir(parents=True)
    models, driver = tmp_path / "share/ur_description/config", tmp_path / "share/ur_robot_driver"
    kinematics(models / "ur5e/default_kinematics.yaml", "calib_5", UR5E)
    for folder in (models / "ur10e", driver / "config", driver / "urdf", tmp_path / "made"):
        folder.mkdir(parents=True)
    shutil.copy(share("config", "ur10e_kinematics.yaml"), models / "ur10e/default_kinematics.yaml")
    controllers = {"scaled_joint_trajectory_controller": {"ros__parameters": {"joints": ["elbow_joint"]}}}
    (driver / "config/ur_controllers.yaml").write_text(json.dumps(controllers))
    (driver / "urdf/ur.urdf.xacro").write_text(XACRO)

    def call(name, **given):
        arguments = launch_arguments(name) | {"robot_ip": "127.0.0.1", "serials": "1,2", **given}
        getattr(plans, name)(Setup(arguments, tmp_path / "made"))
        return "".join(file.read_text() for file in (tmp_path / "made").iterdir())

    return call


def test_the_default_kinematics_stop_the_start_up(launch):
    with pytest.raises(HampError, match="not this arm's own calibration"):
        launch("cell")


@pytest.mark.parametrize("name", ["cell", "description"])
def test_another_ur_type_stops_the_start_up(launch, name):
    with pytest.raises(HampError, match="mm from that of a ur5e"):
        launch(name, ur_type="ur5e", require_calibration="false")


def test_tool_communication_reaches_the_description(launch):
    assert "tool_communication_true" in launch("description", use_tool_communication="true")
