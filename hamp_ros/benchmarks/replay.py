"""Speed and memory of `hamp replay`."""

import tempfile
import time
from pathlib import Path

from hamp_ros.bag_replay.evaluation import replay
from hamp_ros.bags.writing import BagWriter
from hamp_ros.benchmarks.common import Table
from hamp_ros.benchmarks.workloads import peak_bytes
from hamp_ros.cell.schema import Cell
from hamp_ros.planning.goal_cache import robot_and_goals
from hamp_ros.sim.bag_recording import bag_watcher
from hamp_ros.sim.people.operators import builtin_operator
from hamp_ros.sim.run import simulate
from hamp_ros.sim.simulation import RunSettings


def bench_replay(cell: Cell, quick: bool) -> list[Table]:
    rows, names = [], robot_and_goals(cell)[0].names
    for seconds in (0.5, 1.0) if quick else (6.0, 60.0):
        with tempfile.TemporaryDirectory() as name:
            bag = Path(name, "bag")
            with BagWriter(bag) as writer:
                simulate(
                    cell,
                    builtin_operator(cell, 0),
                    RunSettings(time_limit=seconds),
                    watch=bag_watcher(writer, cell, names),
                )
            peak = peak_bytes(lambda: replay(bag, cell, bag.with_name("first")))  # noqa: B023
            began = time.perf_counter()
            summary = replay(bag, cell, Path(name, "second"))
            rows.append(
                [f"{seconds:g}", f"{summary['cycle_time_s'] / (time.perf_counter() - began):.1f}", f"{peak / 1e6:.1f}"]
            )
    return [Table("Replay of all cameras", ("bag s", "times real time", "peak allocation MB"), rows)]
