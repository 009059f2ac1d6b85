"""What each launch file starts. It runs as a process of its own, under the Python that has the libraries."""

import json
import os
import shutil
import sys
from pathlib import Path
from typing import Any

import xacro
from ruamel.yaml import YAML

from hamp_ros.cell.loading import save_cell
from hamp_ros.errors import HampError
from hamp_ros.files import share
from hamp_ros.robot.model import Robot
from hamp_ros.ros.bringup.descriptions import mounted, planning_urdf, simulated_urdf
from hamp_ros.ros.bringup.driver_settings import set_up_controller, with_kinematics, xacro_arguments
from hamp_ros.ros.bringup.launch_setup import Setup, Step, shared_by, step
from hamp_ros.ros.bringup.ur_model import WRONG_CALIBRATION, check_calibration
from hamp_ros.ros.common import topics
from hamp_ros.ros.gazebo import world
from hamp_ros.ros.gazebo.names import CLOCK_BRIDGE, bridges
from hamp_ros.sim.people.operators import named_operator
from hamp_ros.sim.site import IDEAL, load_site, true_cell

_SENSOR = topics.MOCK_GRIPPER_SENSOR
_RENDERING = 3.0  # s for which Gazebo's time, and with it the arm, may wait for a frame


def cell(setup: Setup) -> list[Step]:
    setup.cell = with_kinematics(setup.cell, setup.arguments)
    cameras = _realsense_nodes(setup) if setup.cameras else []
    controller, driver = _ur_driver(setup) if setup.control else (topics.SCALED_CONTROLLER, [])
    gripper = {
        "gripper": setup["gripper"],
        "gripper_pin": int(setup.number("gripper_pin")),
        "gripper_sensor": setup["gripper_sensor"],
    }
    return [*cameras, *setup.core("slider", controller, setup["input"], **gripper), *driver]


def _realsense_nodes(setup: Setup) -> list[Step]:
    """No colour: a textured cloud drops whatever lies outside the narrower colour view."""
    serials, names = setup["serials"].split(",") if setup["serials"] else [], list(setup.cell.cameras)
    if len(serials) != len(names):
        raise HampError(f"serials has {len(serials)} entries, and the cell has {', '.join(names)}")
    cloud = {"enable": setup["input"] == "cloud", "stream_filter": 0, "allow_no_texture_points": True}
    shared = {
        "enable_color": False,
        "enable_infra1": False,
        "enable_infra2": False,
        "depth_module": {"depth_profile": "848x480x30"},
        "decimation_filter": {"enable": True, "filter_magnitude": 2},
        "pointcloud": cloud,
        "pointcloud__neon_": cloud,  # its name on ARM
    }
    return [
        setup.node(
            "realsense2_camera",
            "realsense2_camera_node",
            {"camera_name": name, "serial_no": "_" + serial.strip().lstrip("_"), **shared},
            name=name,
            namespace=name,
        )
        for name, serial in zip(names, serials, strict=True)
    ]


def _ur_driver(setup: Setup) -> tuple[str, list[Step]]:
    """The controller that follows the slider, and the steps. After Kilted that is the plain trajectory controller."""
    if not setup["robot_ip"]:
        raise HampError("robot_ip is missing: give the arm's address")
    setup.check_model()
    steps, driver = [], shared_by("ur_robot_driver")
    if setup.flag("require_calibration") and setup["use_mock_hardware"] != "true":
        check_calibration(setup.cell, setup["ur_type"], shared_by("ur_description"))
        cause = "the kinematics file is not of the connected arm; run ur_calibration"
        steps.append(step("watch", text=WRONG_CALIBRATION, cause=cause))
    controllers = YAML(typ="safe", pure=True).load(driver / "config" / "ur_controllers.yaml")
    controller = topics.SCALED_CONTROLLER if topics.SCALED_CONTROLLER[1:] in controllers else topics.CONTROLLER
    set_up_controller(controllers[controller[1:]]["ros__parameters"], setup.cell)
    arguments = {
        "ur_type": setup["ur_type"],
        "robot_ip": setup["robot_ip"],
        "launch_rviz": "false",
        "initial_joint_controller": controller[1:],
        "controllers_file": setup.file("ur_controllers.yaml", controllers),
        "description_launchfile": str(share("launch", "description.launch.py")),
    }
    launch = str(driver / "launch" / "ur_control.launch.py")
    return controller, [*steps, step("include", file=launch, arguments=arguments)]


def description(setup: Setup) -> list[Step]:
    setup.cell = with_kinematics(setup.cell, setup.arguments)
    setup.check_model()
    driver = shared_by("ur_robot_driver")
    arguments = xacro_arguments(setup.cell, setup.arguments, driver, shared_by("ur_client_library"))
    urdf = xacro.process_file(str(driver / "urdf" / "ur.urdf.xacro"), mappings=arguments).toxml()
    return [_state_publisher(setup, mounted(urdf, setup.cell))]


def mock(setup: Setup) -> list[Step]:
    """On two hosts, the cell is mocked twice: for the cameras, and for the gripper and the audit."""
    core = setup.core(setup["way"], topics.CONTROLLER, "depth", gripper_sensor=_SENSOR)
    scene = {"controller": "external", "operator": setup["operator"]}
    if not setup.control:
        return [setup.ours("mock_cell", name="mock_cameras", gripper=False, **scene), *core]
    setup.check_model()
    quiet = ["--log-level", "joint_trajectory_controller:=warn"]  # it logs every change of the factor
    manager: dict[str, Any] = {
        "package": "controller_manager",
        "executable": "ros2_control_node",
        "ros_arguments": quiet,
    }
    return [
        _state_publisher(setup, simulated_urdf(setup.cell, "mock", ur_type=setup["ur_type"])),
        step("node", parameters=[setup.controllers(setup["way"])], **manager),
        setup.spawner(),
        setup.ours("mock_cell", "last", out=setup["out"], output="depth" if setup.cameras else "none", **scene),
        *core,
    ]


def gazebo(setup: Setup) -> list[Step]:
    """Gazebo is started as it is, not through a shell, so that a Ctrl-C reaches it."""
    if not shutil.which("gz"):
        raise HampError("gz is not on the PATH: run rosdep install, which brings Gazebo, and source ROS again")
    setup.check_model()
    setup.sim_time, setup.shared = True, {"clock_timeout": _RENDERING}
    site = load_site(setup["site"])
    truth = true_cell(setup.cell, site.model_copy(update={"cables": {}}))
    save_cell(truth, Path(true_file := setup.file("truth.yaml", "")))
    setup.cell = world.as_seen(setup.cell, calibrated=site != IDEAL)
    controllers = setup.controllers(setup["way"], world.CONTROL_RATE)
    urdf = simulated_urdf(setup.cell, "gazebo", controllers, setup["ur_type"])
    sweep = setup.flag("sweep")
    setup.cameras = not sweep
    scene = {"cell_file": true_file, "operator": "none" if sweep else setup["operator"], "out": setup["out"]}
    operator = named_operator(scene["operator"], truth, 0)
    arm = setup.file("arm.urdf", world.arm(truth, urdf))
    sdf = setup.file("cell.sdf", world.world(truth, operator, arm))
    plugins = [os.environ.get(name, "") for name in ("GZ_SIM_SYSTEM_PLUGIN_PATH", "LD_LIBRARY_PATH")]
    headless = [] if setup.flag("gui") else ["--headless-rendering"]
    return [
        step("environment", name="GZ_SIM_SYSTEM_PLUGIN_PATH", value=os.pathsep.join(filter(None, plugins))),
        step("process", cmd=["gz", "sim", "-r", "-s", *headless, sdf], name="gazebo"),
        *[step("process", "optional", cmd=["gz", "sim", "-g"], name="gazebo_window")] * (not headless),
        _state_publisher(setup, urdf),
        # The controllers step by this clock, so it must not wait behind images.
        setup.node("ros_gz_bridge", "parameter_bridge", {}, arguments=[CLOCK_BRIDGE], name="clock_bridge"),
        setup.node("ros_gz_bridge", "parameter_bridge", {}, arguments=bridges(truth, len(operator.capsules(0)))),
        setup.spawner(),
        setup.ours("gazebo_cell", "last", sweep=sweep, time_limit=setup.number("time_limit"), **scene),
        *setup.core(setup["way"], topics.CONTROLLER, "depth", gripper_sensor=_SENSOR),
    ]


def replay(setup: Setup) -> list[Step]:
    setup.sim_time = True
    played = [topics.camera_topic(name, kind) for name in setup.cell.cameras for kind in (setup["input"], "info")]
    played += ["/joint_states", f"{setup['controller']}/controller_state", f"{topics.NAMESPACE}/holding"]
    options = ["--clock", "200", "--rate", setup["rate"], "--delay", setup["delay"], "--disable-keyboard-controls"]
    return [
        step("environment", name="ROS_DOMAIN_ID", value=setup["domain"]),
        step("environment", name="ROS_AUTOMATIC_DISCOVERY_RANGE", value="LOCALHOST"),
        _state_publisher(setup, planning_urdf(setup.cell, Robot(setup.cell))),
        *setup.core("none", setup["controller"], setup["input"]),
        step("process", "once", cmd=["ros2", "bag", "play", setup["bag"], *options, "--topics", *played]),
    ]


def _state_publisher(setup: Setup, urdf: str) -> Step:
    return setup.node("robot_state_publisher", "robot_state_publisher", {"robot_description": urdf})


def main() -> None:
    """The arguments are a plan's name and a folder for `plan.json`. The launch's arguments come as JSON on stdin."""
    name, folder = sys.argv[1:]
    plan = {one.__name__: one for one in (cell, description, mock, gazebo, replay)}[name]
    try:
        setup = Setup(json.load(sys.stdin), Path(folder))
        setup.file("plan.json", json.dumps(plan(setup)))
    except HampError as error:
        sys.exit(f"hamp: {error}")
