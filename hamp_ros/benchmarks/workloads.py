"""The inputs and measures that the speed benchmarks share."""

import itertools
import tracemalloc
from collections.abc import Callable

import numpy as np

from hamp_ros.arrays import Spheres
from hamp_ros.cell.schema import Cell
from hamp_ros.robot.model import Robot
from hamp_ros.safety.monitor import Body, Monitor, Motion
from hamp_ros.sim.people.operators import stations_of


def peak_bytes(call: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def person_spheres(cell: Cell, count: int) -> Spheres:
    centres = np.random.default_rng(0).normal((*stations_of(cell)[0].xy, 1.3), (0.08, 0.12, 0.2), (count, 3))
    return np.column_stack([centres, np.full(count, 0.04)])


def override_step(cell: Cell, robot: Robot, spheres: int) -> Callable[[], object]:
    """All that one cycle does: a new body, joint state and reference, then the decision."""
    monitor, person, clock = Monitor(cell, robot), person_spheres(cell, spheres), itertools.count()

    def step() -> object:
        now = 0.008 * next(clock)
        monitor.see(Body(now, person))
        monitor.joints.add(now, now, robot.names, robot.start)
        monitor.expect(Motion(now, robot.start, robot.speed / 2, robot.acceleration))
        return monitor.step(now)

    return step
