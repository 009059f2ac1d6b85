import itertools
import math
import os
import subprocess
from pathlib import Path

import pytest
from sensor_msgs.msg import CameraInfo, CompressedImage, JointState
from std_srvs.srv import Trigger
from typer.testing import CliRunner

from hamp_ros.cell.loading import changed, load_cell, save_cell
from hamp_ros.cli.main import app
from hamp_ros.perception.background.model import load_background
from hamp_ros.ros.bringup import processes
from hamp_ros.ros.common.conversion import header
from hamp_ros.ros.common.topics import MOCK_GRIPPER_SENSOR, camera_topic
from hamp_ros.sim.site import Site
from test.ros.nodes.conftest import PATIENT
from test.ros.nodes.forked import ForkedNodes
from test.ros.nodes.live import NOBODY, wait
from test.scenes import Studio, off_by, png, with_objects


@pytest.mark.parametrize("way", ["scaling", "slider", "retime"])
def test_hamp_up_does_the_task_beside_a_recorded_person_and_passes_the_audit(
    ros, cell, data, tmp_path, monkeypatch, way
):
    """The first starts its nodes as a user's command does, and the others fork them."""
    if way != "scaling":
        monkeypatch.setattr(processes, "Nodes", ForkedNodes)
    save_cell(changed(with_objects(cell, "back_2", "back_8"), PATIENT), tmp_path / "few.yaml")
    options = ["--cell", tmp_path / "few.yaml", "--way", way, "--out", tmp_path / "run", "--time-limit", "90"]
    options += ["--operator", data / "motion" / "shifts" / "shift_2.csv"]
    done = CliRunner().invoke(app, ["up", *map(str, options)], catch_exceptions=False)
    logs = "".join(path.read_text() for path in (tmp_path / "run").glob("*.log"))
    assert done.exit_code == 0, done.output + logs
    assert "Traceback" not in logs and "hamp-online" in done.stdout


def test_the_task_waits_for_start_and_goes_on_after_stop_with_a_digital_output(arm, start, live, cell, robot):
    live.client(Trigger, "start", "stop")
    arm("scaling")
    start(with_objects(cell, "back_1", "back_2"), pick_place={"gripper": "io", "planner": "min-path"})
    live.says("pick_place", "stopped")
    live.ready()
    assert live.at_rest() == pytest.approx(robot.start) and live.trigger("start").success
    wait(lambda: live.speed > 0.3, "motion")
    assert live.trigger("stop").success
    live.at_rest()
    live.people = None
    live.says("speed_override", "human-data-silent")
    live.trigger("start")
    live.says("pick_place", "waiting", "/hamp/human/points")
    live.people = NOBODY
    live.says("pick_place", "done", "2 of 2")


def test_the_background_is_learned_and_saved(start, live, tmp_path):
    live.client(Trigger, "learn_background")
    start(mock_cell={"operator": "none"}, human_perception={"input": "depth", "background_folder": str(tmp_path)})
    live.says("human_perception", "watching")
    answer = live.trigger("learn_background")
    assert answer.success, answer.message
    assert list(load_background(next(tmp_path.glob("*.npz")))) == ["camera1", "camera2"]


def test_colcon_builds_a_package_that_finds_its_files(tmp_path):
    source = tmp_path / "src"
    source.mkdir()
    root = Path(__file__).parents[3]
    subprocess.run(
        ["cp", "-r", *(path for path in root.iterdir() if path.name[0] != "." and path.name != "runs"), source],
        check=True,
    )
    subprocess.run(["colcon", "build"], cwd=tmp_path, check=True, capture_output=True)
    prefix = tmp_path / "install" / "hamp_ros"
    assert os.access(prefix / "lib" / "hamp_ros" / "speed_override", os.X_OK)
    script = "source install/setup.bash && python -c 'from hamp_ros.files import share; print(share(\"launch\"))'"
    found = subprocess.run(
        ["bash", "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout.strip()
    assert Path(found).is_relative_to(prefix) and (Path(found) / "mock.launch.py").exists()


@pytest.mark.parametrize(
    ("fault", "gripper"),
    [("grasp-missed", {}), ("object-dropped", {"gripper": "io", "gripper_sensor": MOCK_GRIPPER_SENSOR})],
)
def test_an_object_that_is_missed_or_dropped_is_named_and_not_counted(arm, start, live, cell, fault, gripper):
    arm("scaling")
    live.inject(f"{fault}@0")
    start(with_objects(cell, "front_7"), pick_place={"planner": "min-path", "autostart": True, **gripper})
    live.says("pick_place", "done", "0 of 1", fault, "front_7")


def test_a_joint_outside_its_bounds_is_named_and_moved_back(start, live, cell):
    tighter = changed(cell, {"robot": {"joints": {"elbow_joint": {"bounds": [-2.75, 2.433], "start": 2.4}}}})
    live.people = NOBODY
    start(mock_cell={"output": "none"})
    start(with_objects(tighter, "front_4"), speed_override={}, watchdog={}, pick_place={"autostart": True})
    live.says("pick_place", "elbow_joint is 0.010 rad outside its bounds")
    wait(lambda: live.q[2] < 2.43, "the way back")


def test_one_service_call_calibrates_from_compressed_depth(start, live, cell, robot, goals, tmp_path):
    single = changed(cell, {"cameras": {"camera2": None}})
    studio, frames, turn = Studio(single, robot, site=Site(arm="description")), [], itertools.count()
    for studio.q in [goal.q for goal in goals.picks[::45][:4] + goals.drops[::16][:3]]:
        frames.append((studio.q, bytes(12) + png(studio.frame("camera1").depth)))
    lens = studio.cameras["camera1"].lens
    info = CameraInfo(
        width=lens.width, height=lens.height, k=[lens.fx, 0.0, lens.cx, 0.0, lens.fy, lens.cy, 0.0, 0.0, 1.0]
    )
    joints = live.node.create_publisher(JointState, "/joint_states", 10)
    infos, images = (
        live.node.create_publisher(kind, camera_topic("camera1", name), 1)
        for kind, name in ((CameraInfo, "info"), (CompressedImage, "compressed"))
    )

    def publish():
        count, stamp = next(turn), header(live.now(), "camera1_depth_optical_frame")
        q, data = frames[count // 6 % len(frames)]
        joints.publish(JointState(header=stamp, name=robot.names, position=q.tolist()))
        if count % 6 in (2, 3):
            infos.publish(info)
            images.publish(CompressedImage(header=stamp, format="16UC1; compressedDepth png", data=data))

    live.repeated.append(publish)
    live.client(Trigger, "calibrate")
    rough = changed(single, {"cameras": {"camera1": off_by(cell.cameras["camera1"], 0.05, 2, 0)}})
    start(rough, human_perception={"input": "compressed", "background_folder": str(tmp_path), "calibration_time": 4.0})
    wait(lambda: joints.get_subscription_count() > 1 and images.get_subscription_count(), "the node")
    answer = live.trigger("calibrate")
    assert answer.success, answer.message
    fine = load_cell(answer.message.rpartition(":=")[2])
    assert (
        math.dist(fine.cameras["camera1"].xyz, cell.cameras["camera1"].xyz) < 0.015
        and fine.perception.background.exists()
    )
