"""The documented install, under a system Python like Ubuntu 24.04's. No venv is ever active."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
UBUNTU = (
    "numpy==1.26.4",
    "scipy==1.11.4",
    "pyyaml==6.0.1",
    "coverage==7.4.4",
    "pydantic==1.10.14",
    "setuptools==68.1.2",
)
COLCON = ("colcon-core", "colcon-bash", "colcon-python-setup-py", "colcon-recursive-crawl", "colcon-ros")


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    """Runs a command line in a workspace that colcon has built, with that sourced."""
    if not shutil.which("micromamba"):
        pytest.exit("This test needs micromamba, for a Python 3.12 of its own: https://mamba.readthedocs.io", 1)
    home = tmp_path_factory.mktemp("stock")
    system, source = home / "usr", home / "workspace" / "src" / "hamp_ros"
    channel = ["--override-channels", "-c", "conda-forge"]
    subprocess.run(["micromamba", "create", "-q", "-y", "-p", system, *channel, "python=3.12", "pip"], check=True)
    subprocess.run([system / "bin" / "pip", "install", "-q", "--no-compile", *UBUNTU, *COLCON], check=True)
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "*.egg-info", "__pycache__"))
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "VIRTUAL_ENV")}
    environment |= {"PATH": f"{system}/bin:/usr/bin:/bin", "XDG_DATA_HOME": str(home / "data"), "PIP_COMPILE": "false"}
    environment |= {"XDG_CACHE_HOME": str(home / "cache"), "PYTHONNOUSERSITE": "1"}

    def call(line, sourced="source install/setup.bash && "):
        command = ["bash", "-c", sourced + line]
        return subprocess.run(command, cwd=source.parents[1], env=environment, capture_output=True, text=True)

    built = call("colcon build", sourced="")
    assert built.returncode == 0, built.stderr
    return call


def launch(shell, name, arguments=""):
    stand_in = Path(__file__).with_name("launch_stand_in.py")
    return shell(f"python3 '{stand_in}' install/hamp_ros/share/hamp_ros/launch/{name}.launch.py {arguments}")


@pytest.mark.parametrize("name", ["cell", "description", "gazebo", "mock", "replay"])
def test_launch_files_load_with_nothing_but_ros(shell, name):
    assert (done := launch(shell, name)).returncode == 0, done.stderr


def test_what_is_lacking_is_named_and_one_command_installs_it(shell):
    programs = "install/hamp_ros/lib/hamp_ros"
    for done in (shell(f"{programs}/speed_override"), launch(shell, "replay", "bag:=recorded")):
        assert done.returncode and "ros2 run hamp_ros install_libraries" in done.stderr
        assert (
            all(name in done.stderr for name in ("numba", "pydantic>=2", "coverage>=")) and "scipy" not in done.stderr
        )
    assert (done := shell(f"{programs}/install_libraries")).returncode == 0, done.stderr
    assert shell("python3 -c 'import numba'").returncode  # the system's Python is as it was
    assert (
        shell("$XDG_DATA_HOME/hamp_ros/*/bin/python -c 'import numpy; print(numpy.__version__)'").stdout == "1.26.4\n"
    )
    done = launch(shell, "replay", "bag:=recorded")
    assert json.loads(done.stdout or "[]") == ["robot_state_publisher", "human_perception", "speed_override"], (
        done.stderr
    )
    done = shell(f"{programs}/hamp check --cell missing.yaml")
    assert done.returncode == 2 and "missing.yaml: cannot be read" in done.stderr
