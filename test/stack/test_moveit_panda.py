"""MoveIt's own Panda configuration with one line changed, no cell file, and pymoveit2 as the client."""

import json
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import rclpy
import xacro
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject, Constraints, MotionPlanRequest, MoveItErrorCodes
from ruamel.yaml import YAML
from sensor_msgs.msg import JointState

from hamp_ros import HampError
from hamp_ros.ros.bringup.launch_setup import shared_by
from hamp_ros.ros.common.conversion import header
from hamp_ros.ros.moveit.codes import Code
from hamp_ros.transforms import from_rpy
from test.ros.nodes.live import NOBODY, wait
from test.stack.conftest import launched
from test.stack.moveit_client import (
    SERVICES,
    change_scene,
    clear_scene,
    code_of,
    connected,
    plan,
    pose_goal,
    solid,
    turned,
)

JOINTS = [f"panda_joint{k}" for k in range(1, 8)]
READY = [0.0, -0.785, 0.0, -2.356, 0.0, 1.571, 0.785]
HAND, DOWN = "panda_hand", (np.pi, 0, 0)


def parameters(folder):
    """As MoveItConfigsBuilder joins them. DisplayMotionPath only draws, and not every build has it."""
    config = {path.stem: YAML(typ="safe", pure=True).load(path) for path in folder.glob("*.yaml")}
    pipeline = config["ompl_planning"] | {"planning_plugins": ["hamp_moveit_plugin/HampPlanner"]}
    pipeline["response_adapters"].remove("default_planning_response_adapters/DisplayMotionPath")
    return config["moveit_controllers"] | {
        "robot_description_semantic": (folder / "panda.srdf").read_text(),
        "robot_description_kinematics": config["kinematics"],
        "robot_description_planning": config["joint_limits"],
        "planning_pipelines": ["ompl"],
        "default_planning_pipeline": "ompl",
        "ompl": pipeline,
    }


@pytest.fixture(scope="module")
def panda(transport, tmp_path_factory):
    """The URDF comes on its topic. The test is the arm, which stands, and the tracker."""
    try:
        config = shared_by("moveit_resources_panda_moveit_config") / "config"
    except HampError as error:
        pytest.skip(str(error))
    folder, urdf = tmp_path_factory.mktemp("panda"), xacro.process_file(str(config / "panda.urdf.xacro")).toxml()
    (folder / "moveit.yaml").write_text(json.dumps({"/**": {"ros__parameters": parameters(config)}}))
    (folder / "urdf.yaml").write_text(
        json.dumps({"/**": {"ros__parameters": {"robot_description": urdf}}}, ensure_ascii=False)
    )

    def run(package, program, *arguments):
        path = shared_by(package).parents[1] / "lib" / package / program
        return launched(folder / f"{program}.log", path, "--ros-args", *arguments)

    with (
        connected(SimpleNamespace(names=JOINTS), transport) as live,
        run("robot_state_publisher", "robot_state_publisher", "--params-file", folder / "urdf.yaml"),
        run("moveit_ros_move_group", "move_group", "--params-file", folder / "moveit.yaml"),
        run("hamp_ros", "planner", "-r", "__ns:=/hamp") as live.planner,
    ):
        joints = live.node.create_publisher(JointState, "/joint_states", 1)
        state = {"name": [*JOINTS, "panda_finger_joint1"], "position": [*READY, 0.04]}
        live.repeated.append(lambda: joints.publish(JointState(header=header(live.now()), **state)))
        wait(lambda: "fitting" in live.status.get("planner", ""), "the description", 300)
        wait(lambda: "idle" in live.status["planner"], "the spheres", 300)
        yield live


def request(live, place, people=NOBODY, **fields):
    live.people = people
    time.sleep(0.5)
    message = MotionPlanRequest(group_name="panda_arm", allowed_planning_time=5.0, **fields)
    message.goal_constraints, message.start_state.is_diff = [pose_goal(HAND, from_rpy(place, DOWN))], True
    return message


def test_unknown_people_are_a_refusal(panda):
    assert code_of(panda, request(panda, (0.4, 0.3, 0.3), None)) == Code.SENSOR_INFO_STALE


@pytest.mark.parametrize("service", SERVICES)
def test_a_cup_in_the_fingers_is_carried_upright_past_a_wall_and_below_the_base(panda, service):
    cup = solid("cup", "panda_leftfinger", (0, -0.04, 0.06), [0.04, 0.04, 0.06])
    held = AttachedCollisionObject(link_name="panda_leftfinger", object=cup, touch_links=[HAND, "panda_rightfinger"])
    upright = Constraints(orientation_constraints=[turned(HAND, from_rpy(rpy=DOWN), (0.05, 0.05, 3.2))])
    try:
        change_scene(panda, [solid("wall", "world", (0.45, 0.22, 0.2), [0.4, 0.02, 0.7])], [held])
        answer, path = plan(panda, request(panda, (0.2, 0.5, 0.0), path_constraints=upright), service)
    finally:
        held.object.operation = CollisionObject.REMOVE
        change_scene(panda, attached=[held])
        clear_scene(panda)
    assert answer.error_code.val == 1 and path[0] == pytest.approx(READY, abs=1e-6)


def test_pymoveit2_plans_with_its_defaults_and_may_allow_a_collision(panda):
    pymoveit2, node = pytest.importorskip("pymoveit2"), rclpy.create_node("client")
    client, panda.people = pymoveit2.MoveIt2(node, JOINTS, "panda_link0", HAND, "panda_arm"), NOBODY
    goal = {"position": (0.5, 0.1, 0.25), "quat_xyzw": (1.0, 0.0, 0.0, 0.0)}

    def spin():
        for _ in range(50):
            rclpy.spin_once(node, timeout_sec=0.03)
            time.sleep(0.02)

    try:
        spin()
        assert client.plan(joint_positions=[0.5, *READY[1:]]).points[-1].positions[0] == pytest.approx(0.5)
        assert client.plan(**goal)
        client.add_collision_cone("cone", 0.2, 0.05, position=(0.5, 0.1, 0.15), quat_xyzw=(0.0, 0.0, 0.0, 1.0))
        spin()
        assert client.plan(**goal) is None
        with spinning(node):
            assert client.allow_collisions("cone", True)
            time.sleep(1)
        client.set_path_orientation_constraint(goal["quat_xyzw"], tolerance=(0.1, 0.1, 3.2))
        assert client.plan(**goal)
    finally:
        node.destroy_node()


def test_with_the_planner_node_dead_the_plugin_gives_an_error(panda):
    panda.planner.kill()
    assert code_of(panda, request(panda, (0.4, 0.3, 0.3))) == MoveItErrorCodes.COMMUNICATION_FAILURE


@contextmanager
def spinning(node):
    """pymoveit2 waits for some answers without spinning."""
    done = threading.Event()

    def spin():
        while not done.is_set():
            rclpy.spin_once(node, timeout_sec=0.05)

    (thread := threading.Thread(target=spin)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()
