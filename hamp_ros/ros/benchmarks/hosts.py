"""The cameras and perception on one host, and control on another: latency, a cut cable and a wrong clock."""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from hamp_ros.benchmarks.common import Progress, Table
from hamp_ros.cell.loading import save_cell
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError
from hamp_ros.messages.decoding import seconds as seconds_of
from hamp_ros.ros.benchmarks.latency import Spin, delay_table, probing
from hamp_ros.ros.benchmarks.network import TwoHosts
from hamp_ros.ros.bringup.processes import Nodes
from hamp_ros.ros.common.node import HampNode, newest

_FAST, _STILL = 1.5, 0.01  # rad/s: the cable is cut at the first, and the arm rests below the second
_CUT = 1.5  # s
_OFFSETS = (0.01, -0.01, 0.3, -0.3)  # s by which the cameras' host is ahead
_PATIENCE = 40.0  # s


def bench_hosts(cell: Cell, seconds: float, cuts: int, loss: float, progress: Progress) -> list[Table]:
    """Each part has a process of its own, because DDS reads a process's network interfaces only once."""
    with TwoHosts(loss) as hosts, patch.dict(os.environ, ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET"):
        with ProcessPoolExecutor(1, get_context("fork")) as process:
            delays = process.submit(_latency, hosts, cell, seconds).result()
        progress(0.4)
        with ProcessPoolExecutor(1, get_context("fork")) as process:
            return [delays, *process.submit(_faults, hosts, cell, cuts).result()]


def _latency(hosts: TwoHosts, cell: Cell, seconds: float) -> Table:
    """It is timed on the cameras' host, so it includes the override's way back."""
    with hosts.on("cameras"), probing() as (probe, spin):
        return delay_table(probe, spin, cell, seconds, lambda: hosts.on("control"))


def _faults(hosts: TwoHosts, cell: Cell, cuts: int) -> list[Table]:
    with hosts.on("control"), probing() as (probe, spin), Nodes() as nodes:
        arm = _Arm(probe, spin)
        save_cell(cell, path := nodes.folder / "cell.yaml")
        nodes.start("mock_cell", cell_file=str(path), output="none", operator="none", decelerate_on_cancel=True)
        nodes.start("speed_override", cell_file=str(path), require_watchdog=True)
        nodes.start("watchdog", cell_file=str(path))
        nodes.start("pick_place", cell_file=str(path), planner="min-path", autostart=True)
        nodes.wait_ready()
        with _cameras(hosts, path, 0.0):
            rests = [_cut(hosts, arm) for _ in range(cuts)]
        clocks = [[f"{offset:+g}", _with_offset(hosts, path, arm, offset)] for offset in _OFFSETS]
    times, reasons = zip(*rests, strict=True)
    row = [cuts, f"{np.median(times):.2f}", f"{max(times):.2f}", ", ".join(sorted(set(reasons)))]
    return [
        Table(f"From a cut cable to rest, from over {_FAST} rad/s", ("cuts", "median s", "longest s", "reason"), [row]),
        Table("With the cameras' clock ahead", ("by s", "the override says"), clocks),
    ]


class _Arm:
    """What the control host shows of the arm. It begins the task again whenever that ends."""

    def __init__(self, probe: HampNode, spin: Spin) -> None:
        self.now, self._spin, self._start = probe.now, spin, probe.create_client(Trigger, "start")
        self.speed, self.moved, self.reason = 0.0, 0.0, ""
        probe.create_subscription(JointState, "/joint_states", self._joints, newest(50))
        probe.create_subscription(DiagnosticArray, "/diagnostics", self._diagnosed, 20)

    def wait(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                raise HampError(f"the arm does not go on: {self.reason}")
            self._spin(0.01)

    def sleep(self, duration: float) -> None:
        end = self.now() + duration
        self.wait(lambda: self.now() > end)

    def _joints(self, message: JointState) -> None:
        self.speed = max(map(abs, message.velocity))
        self.moved = seconds_of(message.header.stamp) if self.speed > _STILL else self.moved

    def _diagnosed(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name.endswith("/speed_override"):
                self.reason = status.message
            elif status.name.endswith("/pick_place") and status.message.startswith(("done", "failed")):
                self._start.call_async(Trigger.Request())


@contextmanager
def _cameras(hosts: TwoHosts, cell_file: Path, offset: float) -> Iterator[None]:
    """A wrong clock is libfaketime's."""
    clock = (
        {"LD_PRELOAD": _faketime(), "FAKETIME": f"{offset:+f}", "FAKETIME_DONT_FAKE_MONOTONIC": "1"} if offset else {}
    )
    with Nodes() as nodes:
        with hosts.on("cameras"), patch.dict(os.environ, clock):
            nodes.start("mock_cell", cell_file=str(cell_file), controller="external", operator="none", gripper=False)
            nodes.start("human_perception", cell_file=str(cell_file), input="depth")
        nodes.wait_ready()
        yield


def _faketime() -> str:
    return next(map(str, Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")), "")


def _cut(hosts: TwoHosts, arm: _Arm) -> tuple[float, str]:
    arm.wait(lambda: arm.reason.startswith("clear") and arm.speed < _FAST)
    arm.wait(lambda: arm.speed > _FAST)
    began = arm.now()
    hosts.plug(False)
    arm.sleep(_CUT)
    outcome = arm.moved - began, arm.reason.partition(":")[0]
    hosts.plug(True)
    return outcome


def _with_offset(hosts: TwoHosts, cell_file: Path, arm: _Arm, offset: float) -> str:
    if not _faketime():
        return "not measured: it needs faketime"
    with _cameras(hosts, cell_file, offset):
        arm.sleep(6)
        return arm.reason
