"""Starts nodes as processes of their own, where `ros2 launch` is not installed."""

import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self

from hamp_ros.cell.loading import save_cell
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError
from hamp_ros.files import share
from hamp_ros.ros.common.topics import MOCK_GRIPPER_SENSOR, NAMESPACE
from hamp_ros.sim.simulation import RunSettings

_START_UP = 600.0  # s; the first start on a machine compiles


def require_ros() -> None:
    """Also keeps the mock's traffic on this machine and in a domain of its own, away from any real arm."""
    if missing := [
        name for name in ("rclpy", "control_msgs", "tf2_msgs", "ur_msgs", "ur_dashboard_msgs") if not find_spec(name)
    ]:
        raise HampError(
            f"this needs {', '.join(missing)}: source a ROS 2 install, or run `make ros` and source .venv-ros/setup.sh"
        )
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    os.environ["ROS_DOMAIN_ID"] = os.environ.get("HAMP_DOMAIN_ID") or str(random.randrange(60, 90))
    os.environ["HAMP_DOMAIN_ID"] = os.environ["ROS_DOMAIN_ID"]
    os.environ.setdefault("FASTRTPS_DEFAULT_PROFILES_FILE", str(share("config", "fastdds.xml")))


class Nodes:
    """A set of node processes, which are ended together."""

    def __init__(self) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        self.folder = Path(self._scratch.name)
        self.running: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.stop(*self.running)
        self._scratch.cleanup()

    def start(self, name: str, **parameters: object) -> None:
        file = self.folder / f"{name}.yaml"
        file.write_text(json.dumps({"/**": {"ros__parameters": parameters}}, ensure_ascii=False))
        arguments = ["--ros-args", "-r", f"__ns:={NAMESPACE}", *["--params-file", str(file)] * bool(parameters)]
        self.running[name] = self.spawn(f"hamp_ros.ros.nodes.{name}", arguments, self.folder / f"{name}.log")

    def spawn(self, module: str, arguments: list[str], log: Path) -> subprocess.Popen[bytes]:
        with log.open("wb") as file:
            return subprocess.Popen([sys.executable, "-m", module, *arguments], stdout=file, stderr=file)

    def wait_ready(self, *names: str) -> None:
        deadline = time.monotonic() + _START_UP
        for name in names or self.running:
            while "]: ready" not in self.log(name):
                if self.running[name].poll() is not None or time.monotonic() > deadline:
                    raise HampError(f"{name} did not start:\n{self.log(name)[-2000:]}")
                time.sleep(0.02)

    def log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text(errors="replace")

    def stop(self, *names: str) -> list[int]:
        """As Ctrl-C would. Returns the exit statuses."""
        processes = [self.running.pop(name) for name in names]
        for process in processes:
            process.send_signal(signal.SIGINT)
        for process in processes:
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
        return [process.wait() for process in processes]


def start_cell(nodes: Nodes, cell: Cell, way: str, planner: str, **mock: object) -> None:
    """All five nodes. The task starts last, once the others are ready."""
    save_cell(cell, path := nodes.folder / "cell.yaml")
    nodes.start("mock_cell", cell_file=str(path), controller=way, decelerate_on_cancel=True, **mock)
    nodes.start("human_perception", cell_file=str(path), input=mock.get("output", "depth"))
    nodes.start("speed_override", cell_file=str(path), way=way, require_watchdog=True)
    nodes.start("watchdog", cell_file=str(path), way=way)
    nodes.wait_ready()
    nodes.start(
        "pick_place",
        cell_file=str(path),
        planner=planner,
        seed=mock.get("seed", 0),
        autostart=True,
        gripper_sensor=MOCK_GRIPPER_SENSOR,
    )
    nodes.wait_ready()


def run_cell(
    cell: Cell, operator: str, settings: RunSettings, way: str, out: Path, progress: Callable[[float], None]
) -> dict[str, Any]:
    """The task on the live nodes, recorded and audited by the mock cell. Returns its summary."""
    require_ros()
    with Nodes() as nodes:
        try:
            start_cell(
                nodes,
                cell,
                way,
                settings.planner,
                operator=operator,
                seed=settings.seed,
                out=str(out),
                time_limit=float(settings.time_limit),
            )
            deadline = time.monotonic() + 2 * settings.time_limit + 60
            while all(process.poll() is None for process in nodes.running.values()) and time.monotonic() < deadline:
                progress(max(1 - _standing(out) / max(len(cell.job.objects), 1), 0.0))
                time.sleep(0.5)
            died = [name for name, process in nodes.running.items() if process.poll()]
        finally:
            names = list(nodes.running)
            nodes.stop(*names)
            for name in names if out.is_dir() else ():
                (out / f"{name}.log").write_text(nodes.log(name))
    summary = json.loads((out / "summary.json").read_text()) if (out / "summary.json").exists() else None
    if died or summary is None:
        raise HampError(f"{', '.join(died) or 'mock_cell'} ended early; its log is in {out}")
    return dict(summary)


def _standing(out: Path) -> float:
    """The objects that still stand, by the last whole line of the playback."""
    with (out / "playback.jsonl").open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 20_000, 0))
        lines = file.read().split(b"\n")[1:-1]
    return len(json.loads(lines[-1])["standing"]) if lines else float("inf")
