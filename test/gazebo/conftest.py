import os
import shutil
import subprocess
from pathlib import Path

import pytest

SERVER = str(Path(__file__).with_name("server.py"))
PACKAGES = ("python=3.11", "gz-sim9", "gz-transport14-python", "mesalib")


def usable(python):
    return subprocess.run([*python, SERVER], capture_output=True, check=False).returncode == 0


@pytest.fixture(scope="session")
def gazebo_server():
    """The command that runs server.py: with the Python of a `gz` on the path, or else of one from conda-forge."""
    if gz := shutil.which("gz"):
        for python in (Path(gz).with_name("python3"), Path("/usr/bin/python3")):
            if python.exists() and usable([python]):
                return [python, SERVER]
    if not shutil.which("micromamba"):
        pytest.exit(
            "These tests need Gazebo Harmonic or later with its Python bindings (python3-gz-sim8 and "
            "python3-gz-transport13 on Ubuntu), or micromamba to install one: https://mamba.readthedocs.io",
            1,
        )
    prefix = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "hamp_ros", "gazebo")
    python = ["micromamba", "run", "-p", prefix, "python"]
    if not (prefix.exists() and usable(python)):
        channel = ["--override-channels", "-c", "conda-forge"]
        subprocess.run(["micromamba", "create", "-q", "-y", "-p", prefix, *channel, *PACKAGES], check=True)
    activated = subprocess.run([*python[:-1], "env", "-0"], capture_output=True, text=True, check=True).stdout
    changes = set(filter(None, activated.split("\0"))) - {f"{name}={value}" for name, value in os.environ.items()}
    return ["env", *changes, prefix / "bin" / "python", SERVER]  # `micromamba run` would close the socket
