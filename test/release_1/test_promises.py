"""What the first release promised. `stored/` was written by that release, and is never changed."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer

from hamp_ros import Robot, load_cell
from hamp_ros.cli.main import app
from hamp_ros.perception.background.model import load_background
from hamp_ros.runs.report.folders import read_run
from test.outside import launch_arguments
from test.scenes import Studio, statue

HERE = Path(__file__).parent
STORED = HERE / "stored"
FLAGS = {
    "demo": "out",
    "run": "out planner operator profile perception seed cell fault time-limit bag override camera people",
    "up": "out planner operator cell way seed time-limit",
    "replay": "out cell profile camera people joints controller radius reach",
    "report": "out",
    "check": "cell",
    "calibrate": "out cell camera",
    "export": "out",
    "bench cell": "cell operator clips shifts first-shift seeds planner profile perception ablation sweep "
    "time-limit jobs out",
    "bench paper": "quick jobs out",
    "bench planner": "cell queries seconds jobs out",
    "bench faults": "cell runs seed jobs out",
    "bench endurance": "cell seconds out",
    "bench latency": "cell seconds out",
    **dict.fromkeys(("bench kernels", "bench growth", "bench replay"), "cell quick out"),
}
ARGUMENTS = {
    "cell": "robot_ip serials max_override ur_type kinematics_file input gripper gripper_pin",
    "mock": "autostart ur_type operator way out",
    "gazebo": "ur_type way gui",
    "replay": "bag input controller domain rate delay",
}


def test_a_program_written_against_it_runs(tmp_path):
    done = subprocess.run([sys.executable, HERE / "program.py", tmp_path / "work"], capture_output=True, text=True)
    assert done.stdout == "done\n", done.stderr


@pytest.mark.parametrize("name", FLAGS)
def test_its_commands_keep_their_flags(name):
    command = typer.main.get_command(app)
    for word in name.split():
        command = command.commands[word]
    assert {f"--{flag}" for flag in FLAGS[name].split()} <= {flag for one in command.params for flag in one.opts}


@pytest.mark.parametrize("name", ARGUMENTS)
def test_its_launch_files_keep_their_arguments(name):
    assert set(ARGUMENTS[name].split()) <= launch_arguments(name).keys()


def test_its_cell_file_and_background_model_open_whole():
    cell = load_cell(STORED / "cell.yaml", {"perception": {"background": str(STORED / "background.npz")}})
    assert cell.obstacles["cart"].max == (1.2, 1.5, 0.9) and cell.perception.noise == 0.004
    with np.load(STORED / "background.npz") as stored:
        assert stored["format"] == 1
        for name, learned in load_background(STORED / "background.npz").items():
            assert np.array_equal(learned.depth, stored[f"{name}.depth"]) and np.array_equal(
                learned.pose, stored[f"{name}.pose"]
            )
    studio = Studio(cell, Robot(cell))
    assert len(studio.look(frames=2).spheres) == 0 and len(studio.look(statue().capsules(0)).spheres) > 50


def test_its_run_folder_opens_whole_although_that_install_is_gone(hamp):
    run, summary = read_run(STORED / "run"), json.loads((STORED / "run" / "summary.json").read_text())
    assert (
        summary.items() <= run["summary"].items()
        and len(run["trace"]["time"]) == 16
        and len(run["playback"]["frames"]) == 2
    )
    assert len(Robot(load_cell(STORED / "run" / "cell.yaml")).names) == 6
    assert hamp("report", STORED / "run")[0] == 0
