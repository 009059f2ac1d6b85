import os
import subprocess
from pathlib import Path

import pytest
from std_srvs.srv import Trigger
from typer.testing import CliRunner

from hamp_ros.cell.loading import changed, save_cell
from hamp_ros.cli.main import app
from hamp_ros.perception.background import load_background
from hamp_ros.ros import processes
from test.ros.conftest import PATIENT
from test.ros.forked import ForkedNodes
from test.ros.live import NOBODY, wait
from test.scenes import with_objects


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
    root = Path(__file__).parents[2]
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
