"""What the launch files check and hand on. The vendor's packages are stood in for by files of the same layout."""

import json
from xml.etree import ElementTree

import pytest
from ruamel.yaml import YAML

from hamp_ros import HampError
from hamp_ros.cell.loading import changed
from hamp_ros.files import share
from hamp_ros.ros.bringup.driver_settings import set_up_controller, with_kinematics, xacro_arguments
from hamp_ros.ros.bringup.ur_model import check_calibration, check_model

UR5E = {"shoulder": {"z": 0.1625}, "forearm": {"x": -0.425}, "wrist_1": {"x": -0.3922, "z": 0.1333}}
CALIBRATED = {"forearm": {"x": -0.6119, "roll": 0.001}, "wrist_1": {"z": 0.1749, "pitch": -0.002}}


def kinematics(path, checksum, changes=CALIBRATED):
    """A file as ur_calibration writes it: a UR10e, but for `changes`."""
    content = YAML(typ="safe", pure=True).load(share("config", "ur10e_kinematics.yaml"))
    for part, values in changes.items():
        content["kinematics"][part].update(values)
    content["kinematics"]["hash"] = checksum
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content))
    return path


@pytest.fixture
def vendor(tmp_path):
    kinematics(tmp_path / "config" / "ur10e" / "default_kinematics.yaml", "calib_10", {})
    kinematics(tmp_path / "config" / "ur5e" / "default_kinematics.yaml", "calib_5", UR5E)
    return tmp_path


def test_a_model_that_is_not_the_cells_arm_stops_the_start_up(cell, vendor):
    small = with_kinematics(cell, {"kinematics_file": kinematics(vendor / "arm.yaml", "calib_1", UR5E)})
    check_model(cell, "ur10e", vendor)
    check_model(small, "ur5e", vendor)
    for wrong, ur_type in ((cell, "ur5e"), (small, "ur10e")):
        with pytest.raises(HampError, match=f"mm from that of a {ur_type}"):
            check_model(wrong, ur_type, vendor)
    with pytest.raises(HampError, match="choose from ur10e, ur5e"):
        check_model(cell, "ur10f", vendor)


@pytest.mark.parametrize("argument", ["kinematics_file", "kinematics_params_file"])
def test_only_the_arms_own_calibration_will_do(cell, vendor, argument):
    own = with_kinematics(cell, {argument: kinematics(vendor / "arm.yaml", "calib_1")})
    check_model(own, "ur10e", vendor)
    check_calibration(own, "ur10e", vendor)
    default = with_kinematics(cell, {argument: vendor / "config" / "ur10e" / "default_kinematics.yaml"})
    for skipped in (cell, default, changed(cell, {"robot": {"kinematics": None}})):
        with pytest.raises(HampError, match="not this arm's own calibration; run `ros2 launch ur_calibration"):
            check_calibration(skipped, "ur10e", vendor)
    (vendor / "arm.yaml").write_text("kinematics: {hash: calib_1}")
    with pytest.raises(HampError, match="is not a UR's kinematics file"):
        check_calibration(own, "ur10e", vendor)


def test_a_description_that_ignores_the_calibration_is_refused(cell, vendor, data):
    fixed = changed(cell, {"robot": {"description": str(data / "ur10e" / "ur10e.urdf")}})
    check_model(fixed, "ur10e", vendor)
    with pytest.raises(HampError, match="does not take its joints' origins"):
        check_calibration(
            with_kinematics(fixed, {"kinematics_file": kinematics(vendor / "a.yaml", "calib_1")}), "ur10e", vendor
        )


def test_every_argument_that_the_drivers_description_declares_is_passed_on(cell, tmp_path):
    given = {"robot_ip": "127.0.0.1", "ur_type": "ur10e", "use_tool_communication": "true", "tool_baud_rate": "9600"}
    (tmp_path / "urdf").mkdir()
    names = [*given, "joint_limit_params", "reverse_port", "kinematics_params"]
    (tmp_path / "urdf" / "ur.urdf.xacro").write_text(
        "".join(f'<xacro:arg name="{name}" default=""/>' for name in names)
    )
    arguments = xacro_arguments(cell, {**given, "joint_limit_params_file": "mine", "rviz": "true"}, tmp_path, tmp_path)
    assert arguments.items() >= {**given, "joint_limit_params": "mine", "verify_robot_model": "true"}.items()
    assert arguments["kinematics_params"] == str(cell.robot.kinematics) and not {"rviz", "reverse_port"} & set(
        arguments
    )


def test_the_controller_is_set_to_brake_on_a_cancel_and_keeps_its_tolerances(cell):
    joints = [f"$(var tf_prefix){name}" for name in cell.robot.joints]
    parameters = {"joints": joints, "constraints": {name: {"trajectory": 0.2} for name in joints}}
    set_up_controller(parameters, cell)
    each = {"trajectory": 0.2, "max_deceleration_on_cancel": 12.0}
    assert parameters["constraints"] == {"decelerate_on_cancel": True, **dict.fromkeys(joints, each)}


def test_the_package_depends_on_what_commissioning_and_the_arms_state_need():
    needed = {one.text for one in ElementTree.parse(share("package.xml")).findall("exec_depend")}
    assert needed >= {"ur_calibration", "ur_dashboard_msgs"}
