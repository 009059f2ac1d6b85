"""Starts the package's programs under a Python that has their libraries. It needs only the standard library.

colcon and `ros2 launch` run under the system's Python, whatever venv is active, and rosdep has no keys for
most of the libraries. So `install_libraries` puts them in a venv, and each program restarts itself under that.
"""

import os
import re
import subprocess
import sys
from functools import partial
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path

#: Each module, and the requirement that gives it.
LIBRARIES = {
    "collada": "pycollada",
    "eaik": "eaik>=1.2",
    "lz4": "lz4",
    "matplotlib": "matplotlib",
    "mcap": "mcap>=1.2",
    "numba": "numba>=0.60",
    "numpy": "numpy>=1.26",
    "PIL": "pillow",
    "psutil": "psutil",
    "pydantic": "pydantic>=2.5",
    "rich": "rich",
    "rosbags": "rosbags>=0.11,<0.12",
    "ruamel.yaml": "ruamel.yaml>=0.18",
    "scipy": "scipy>=1.11",
    "trimesh": "trimesh",
    "typer": "typer>=0.12",
    "urdf_parser_py": "urdf-parser-py",
    "xacro": "xacro",
    "zstandard": "zstandard",
}
#: numba imports coverage if it is there, and crashes on an older one, such as Ubuntu 24.04's.
COVERAGE = "coverage>=7.6.1"
_TOO_OLD = ("foxy", "galactic", "humble", "iron")  # they have Python 3.10 at most, and no speed scaling input
_TRIED = "HAMP_PYTHONS_TRIED"


def lacking() -> list[str]:
    """The requirements that this interpreter does not meet."""
    wanted = {**LIBRARIES, "coverage": COVERAGE} if find_spec("coverage") else LIBRARIES
    return [requirement for module, requirement in wanted.items() if not _is_met(module, requirement)]


def _is_met(module: str, requirement: str) -> bool:
    name, _, least = requirement.partition(",")[0].partition(">=")
    try:
        return find_spec(module) is not None and (not least or _numbers(metadata.version(name)) >= _numbers(least))
    except ImportError:
        return False


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)]


def _venv() -> Path:
    data = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    own = data / "hamp_ros" / f"venv-{sys.version_info.major}.{sys.version_info.minor}"
    return Path(os.environ.get("HAMP_VENV") or own)


def _refuse(why: str) -> None:
    print(f"hamp: {why}", file=sys.stderr)
    sys.exit(2)


def _refuse_old_ros() -> None:
    if (name := os.environ.get("ROS_DISTRO", "")) in _TOO_OLD and sys.version_info < (3, 11):
        _refuse(f"ROS 2 {name.title()} is not supported; use Jazzy or later. `hamp replay` reads its bags without ROS")


def start(module: str) -> None:
    """Call `main` of `hamp_ros.<module>`: here, or under the package's venv or the active one."""
    _refuse_old_ros()
    tried = list(filter(None, os.environ.pop(_TRIED, "").split(os.pathsep)))
    if not (missing := lacking()):
        return import_module(f"hamp_ros.{module}").main()
    for folder in filter(None, (str(_venv()), os.environ.get("VIRTUAL_ENV"))):
        if folder not in tried and os.access(python := Path(folder, "bin", "python"), os.X_OK):
            os.environ[_TRIED] = os.pathsep.join([*tried, folder])
            os.execv(python, command(module, str(python)) + sys.argv[1:])
    return _refuse(f"{sys.executable} lacks {', '.join(missing)}; run `ros2 run hamp_ros install_libraries`")


def command(module: str, python: str = sys.executable) -> list[str]:
    """A command line that does `start(module)` with this copy of the package, whatever the folder."""
    load = f"import sys; sys.path[0] = {str(Path(__file__).resolve().parents[1])!r}"
    return [python, "-c", f"{load}; from hamp_ros.startup import start; start({module!r})"]


def install_libraries() -> None:
    """Make the venv, or bring it up to date. The system's NumPy stays, because ROS was compiled against it."""
    _refuse_old_ros()
    if sys.argv[1:]:
        _refuse(f"this takes no arguments. It installs from PyPI into {_venv()}; set HAMP_VENV for another place")
    pinned = [f"numpy=={metadata.version('numpy')}"] if _is_met("numpy", LIBRARIES["numpy"]) else []
    pip = [str(_venv() / "bin" / "python"), "-m", "pip", "install", "--disable-pip-version-check"]
    for step in (
        [sys.executable, "-m", "venv", "--system-site-packages", str(_venv())],
        [*pip, *LIBRARIES.values(), COVERAGE, *pinned],
    ):
        if subprocess.run(step, check=False).returncode:
            _refuse(f"the libraries could not be installed into {_venv()}; the cause is above")
    print(f"The libraries are in {_venv()}. It need not be activated.")


hamp = partial(start, "cli.main")
human_perception = partial(start, "ros.nodes.human_perception")
speed_override = partial(start, "ros.nodes.speed_override")
watchdog = partial(start, "ros.nodes.watchdog")
pick_place = partial(start, "ros.nodes.pick_place")
planner = partial(start, "ros.nodes.planner")
mock_cell = partial(start, "ros.nodes.mock_cell")
gazebo_cell = partial(start, "ros.nodes.gazebo_cell")
