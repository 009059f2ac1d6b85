"""Measures the live nodes: from a cloud to the override, the override's rate, and memory."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import numpy as np
import psutil
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from hamp_ros.benchmarks.common import Progress, Table
from hamp_ros.cell.loading import save_cell
from hamp_ros.cell.schema import Cell
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.ros.bringup.processes import Nodes, start_cell
from hamp_ros.ros.common.node import HampNode, newest
from hamp_ros.ros.common.topics import NAMESPACE
from hamp_ros.ros.mock.cameras import MockCameras
from hamp_ros.sim.faults import Delivery
from hamp_ros.sim.sensors.cameras import DELAY, RATE, SimulatedCamera

_CLOUD_SECONDS = 60.0
_PERIOD = 8  # frames, in half of which a ball stands by the tool
Spin = Callable[[float], None]
Host = Callable[[], AbstractContextManager[None]]


def bench_latency(cell: Cell, seconds: float, progress: Progress) -> list[Table]:
    with probing() as (probe, spin):
        delays = delay_table(probe, spin, cell, min(seconds, _CLOUD_SECONDS))
        return [delays, *_under_load(probe, spin, cell, seconds, progress)]


@contextmanager
def probing() -> Iterator[tuple[HampNode, Spin]]:
    """A node of the benchmark's own, and what spins it for at most some seconds."""
    rclpy.init(args=["--ros-args", "-r", f"__ns:={NAMESPACE}"])
    probe, executor = HampNode("probe"), SingleThreadedExecutor()
    try:
        executor.add_node(probe)
        yield probe, executor.spin_once
    finally:
        executor.shutdown()
        probe.destroy_node()
        rclpy.shutdown()


def delay_table(probe: HampNode, spin: Spin, cell: Cell, seconds: float, control: Host = nullcontext) -> Table:
    """The arm and the override are started within `control`."""
    delays = 1e3 * _delays(probe, spin, cell, seconds, control)
    row = [len(delays), *(f"{value:.1f}" for value in np.percentile(delays if len(delays) else np.nan, [50, 99, 100]))]
    columns = "changes", "median ms", "p99 ms", "longest ms"
    return Table("From a published cloud to the override that reflects it", columns, [row])


def _delays(probe: HampNode, spin: Spin, cell: Cell, seconds: float, control: Host) -> np.ndarray:
    """A ball appears by the resting tool, in the first camera's cloud. The delay ends when the override falls."""
    robot, rng, publisher = Robot(cell), np.random.default_rng(0), MockCameras(probe, cell, "cloud")
    tip, nothing = robot.pose(robot.start)[:3, 3] + (0.45, 0, 0.1), np.empty((0, 7))
    scene, messages = (range(len(cell.job.objects)), spheres_at(robot.empty, robot.start)), {}
    for k, name in enumerate(cell.cameras):
        camera = SimulatedCamera(cell, name, rng)
        for frame in range(_PERIOD):
            ball = np.array([[*tip, *tip, 0.08]]) if k == 0 and frame >= _PERIOD // 2 else nothing
            messages[name, frame] = publisher.cloud(Delivery(0, name, 0, camera.capture(*scene, ball)))
    delays: list[float] = []
    sent: list[float] = []
    last = [0.0]

    def heard(message: Float64) -> None:
        if sent and 0 < message.data < last[0]:
            delays.append(time.perf_counter() - sent.pop())
        last[0] = message.data

    listener = probe.create_subscription(Float64, "speed_override", heard, newest())
    with Nodes() as nodes:
        save_cell(cell, path := nodes.folder / "cell.yaml")
        nodes.start("human_perception", cell_file=str(path), input="cloud")
        with control():
            nodes.start("mock_cell", cell_file=str(path), output="none")
            nodes.start("speed_override", cell_file=str(path))
        nodes.wait_ready()
        began, names = time.perf_counter(), list(cell.cameras)
        for count in range(int((seconds + 2) * RATE) * len(names)):
            while (wait := began + count / RATE / len(names) - time.perf_counter()) > 0:
                spin(wait)
            name, frame = names[count % len(names)], count // len(names) % _PERIOD
            if name == names[0] and frame == _PERIOD // 2:
                sent[:] = [time.perf_counter()]
            publisher.send(name, messages[name, frame], probe.now() - DELAY)
    probe.destroy_subscription(listener)
    return np.array(delays)


def _under_load(probe: HampNode, spin: Spin, cell: Cell, seconds: float, progress: Progress) -> list[Table]:
    """The whole task, begun again whenever it ends. hamp-online plans ten times a second throughout."""
    arrivals: list[float] = []
    start, faults = probe.create_client(Trigger, "start"), set()

    def diagnosed(message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name.endswith("/pick_place") and status.message.startswith(("done", "failed")):
                start.call_async(Trigger.Request())
            if arrivals and status.level == status.ERROR:
                faults.add(status.message.partition(":")[0])

    with Nodes() as nodes:
        start_cell(nodes, cell, "scaling", "hamp-online")
        time.sleep(1)
        probe.create_subscription(Float64, "speed_override", lambda _: arrivals.append(time.perf_counter()), newest(20))
        probe.create_subscription(DiagnosticArray, "/diagnostics", diagnosed, 20)
        began, memory = time.perf_counter(), []
        for step in range(1, 6):
            while time.perf_counter() < began + seconds * step / 5:
                spin(0.1)
            memory.append(
                [
                    f"{seconds * step / 5:g}",
                    *(f"{psutil.Process(one.pid).memory_info().rss / 1e6:.1f}" for one in nodes.running.values()),
                ]
            )
            progress(step / 5)
        gaps = 1e3 * np.diff(arrivals)
        rate = [
            f"{1e3 / gaps.mean():.1f}",
            f"{np.percentile(gaps, 99):.1f}",
            f"{gaps.max():.1f}",
            ", ".join(sorted(faults)) or "none",
        ]
        return [
            Table(
                "The override while the task runs and plans",
                ("rate Hz", "p99 gap ms", "longest gap ms", "faults seen"),
                [rate],
            ),
            Table("Memory in MB", ("s", *nodes.running), memory),
        ]
