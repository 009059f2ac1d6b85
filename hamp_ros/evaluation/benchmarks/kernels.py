"""The hot loops on one core, and how time and memory grow with the problem."""

import itertools
import resource
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.compiled import Array, kernel
from hamp_ros.evaluation.bags.writing import BagWriter
from hamp_ros.evaluation.benchmarks.common import Table, median_seconds
from hamp_ros.evaluation.replay import replay
from hamp_ros.evaluation.runs import models_of, simulate
from hamp_ros.perception.pipeline import Perception
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.goals import Goals
from hamp_ros.planning.moves import Situation
from hamp_ros.planning.planners import make_planner
from hamp_ros.robot.kinematics import joint_frames, placed_spheres, sphere_velocities, spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.safety.dilation import largest
from hamp_ros.safety.limits import Limits, limits_of, pack, speed_ratios
from hamp_ros.safety.monitor import Body, Monitor, Motion
from hamp_ros.sim.cameras import SimulatedCamera
from hamp_ros.sim.operators import builtin_operator, stations_of
from hamp_ros.sim.simulation import RunSettings

_COLUMNS = "what", "measured", "aim"
_TURNS = 5  # in which two sizes alternate, so that a machine's changing speed meets both


def bench_kernels(cell: Cell, quick: bool) -> list[Table]:
    robot, repeats = models_of(cell)[0], 5 if quick else 200
    compiled, batched = _dilation_seconds(cell, robot, repeats // 5)
    simulate(cell, builtin_operator(cell, 0), RunSettings(time_limit=0.1))
    began = time.perf_counter()
    summary = simulate(cell, builtin_operator(cell, 0), RunSettings(time_limit=3 if quick else 600))
    pace = summary["cycle_time_s"] / (time.perf_counter() - began)
    rows = [
        [
            "override step, 2,000 human spheres",
            f"{1e3 * median_seconds(_override_step(cell, robot, 2000), repeats):.3f} ms",
            "< 0.5 ms",
        ],
        [
            "848 x 480 frames of all cameras to body spheres",
            f"{1e3 * _perception_seconds(cell, robot, repeats):.1f} ms",
            "< 15 ms",
        ],
        ["λ, 256 human spheres", f"{1e6 * compiled:.1f} µs", ""],
        ["the same in batched NumPy", f"{1e6 * batched:.0f} µs, {batched / compiled:.0f} times as long", ">= 20 times"],
        ["simulated run with cameras", f"{pace:.1f} times real time", ">= 3 times"],
        [
            "peak memory of this process",
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB",
            "< 1000 MB",
        ],
    ]
    return [Table("Kernels, on one core", _COLUMNS, rows)]


def bench_growth(cell: Cell, quick: bool) -> list[Table]:
    """The extra objects stand among the others, so the grasp is raised to clear them all."""
    robot, job, repeats = Robot(cell), cell.job, 3 if quick else 30

    def crowded(times: int) -> Cell:
        objects = {
            f"{name}_{k}": (x, y + 0.004 * k, z) for name, (x, y, z) in job.objects.items() for k in range(1, times)
        }
        return changed(cell, {"task": {"objects": objects, "grasp_height": job.grasp_height + 0.05}})

    def planning(times: int, spheres: int) -> Callable[[], object]:
        ours = crowded(times)
        arm, goals = models_of(ours)
        planner, everything = make_planner("hamp-online", ours, arm, goals, 0), frozenset(range(len(ours.job.objects)))
        human, clock = Human(_person(cell, spheres)), itertools.count()
        return lambda: planner.plan(Situation(0.1 * next(clock), arm.start, False, everything, everything, human))

    cases: list[tuple[str, Callable[[int], Callable[[], object]], int]] = [
        ("objects: working out all goals", lambda n: lambda: Goals(crowded(n), Robot(crowded(n))), 1),
        ("objects: one replan", lambda n: planning(n, 500), repeats),
        ("human spheres: one replan", lambda n: planning(1, 500 * n), repeats),
        ("human spheres: one override step", lambda n: _override_step(cell, robot, 500 * n), 10 * repeats),
    ]
    rows = []
    for name, make, count in cases[quick:]:
        calls = make(1), make(10)
        turns = [[median_seconds(call, count) for call in calls] for _ in range(1 if quick else _TURNS)]
        (time_1, time_10), (memory_1, memory_10) = np.median(turns, axis=0), map(_peak_bytes, calls)
        rows.append(
            [
                name,
                f"{1e3 * time_1:.2f}",
                f"{time_10 / time_1:.1f}",
                f"{memory_1 / 1e3:.0f}",
                f"{memory_10 / memory_1:.1f}",
            ]
        )
    title = f"Ten times as many as {len(job.objects)} objects and 500 human spheres"
    return [Table(title, ("what", "ms before", "times as long", "kB before", "times the memory"), rows)]


def bench_replay(cell: Cell, quick: bool) -> list[Table]:
    rows, names = [], models_of(cell)[0].names
    for seconds in (0.5, 1.0) if quick else (6.0, 60.0):
        with tempfile.TemporaryDirectory() as name:
            bag = Path(name, "bag")
            with BagWriter(bag) as writer:
                simulate(
                    cell, builtin_operator(cell, 0), RunSettings(time_limit=seconds), watch=writer.watcher(cell, names)
                )
            peak = _peak_bytes(lambda: replay(bag, cell, bag.with_name("first")))  # noqa: B023
            began = time.perf_counter()
            summary = replay(bag, cell, Path(name, "second"))
            rows.append(
                [f"{seconds:g}", f"{summary['cycle_time_s'] / (time.perf_counter() - began):.1f}", f"{peak / 1e6:.1f}"]
            )
    return [Table("Replay of all cameras", ("bag s", "times real time", "peak allocation MB"), rows)]


def _peak_bytes(call: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _person(cell: Cell, count: int) -> Array:
    centres = np.random.default_rng(0).normal((*stations_of(cell)[0].xy, 1.3), (0.08, 0.12, 0.2), (count, 3))
    return np.column_stack([centres, np.full(count, 0.04)])


def _override_step(cell: Cell, robot: Robot, spheres: int) -> Callable[[], object]:
    """All that one cycle does: a new body, joint state and reference, then the decision."""
    monitor, person, clock = Monitor(cell, robot), _person(cell, spheres), itertools.count()

    def step() -> object:
        now = 0.008 * next(clock)
        monitor.see(Body(now, person))
        monitor.joints.add(now, now, robot.names, robot.start)
        monitor.expect(Motion(now, robot.start, robot.speed / 2, robot.acceleration))
        return monitor.step(now)

    return step


def _perception_seconds(cell: Cell, robot: Robot, repeats: int) -> float:
    cell = changed(cell, {"cameras": {name: {"resolution": (848, 480)} for name in cell.cameras}})
    perception, operator, clock = Perception(cell, robot), builtin_operator(cell, 0), itertools.count()
    cameras = {name: SimulatedCamera(cell, name, np.random.default_rng(0)) for name in cell.cameras}
    scene = range(len(cell.job.objects)), spheres_at(robot.empty, robot.start), operator.capsules(3.0)
    frames = [{name: camera.capture(*scene) for name, camera in cameras.items()} for _ in range(2)]

    def step() -> None:
        count = next(clock)
        assert perception.joints is not None
        perception.joints.add(count / 30, count / 30, robot.names, robot.start)
        for name, frame in frames[count % 2].items():
            perception.add(count / 30, name, count / 30, frame)
        assert isinstance(perception.body(count / 30), Body)

    return median_seconds(step, repeats)


def _dilation_seconds(cell: Cell, robot: Robot, repeats: int) -> tuple[float, float]:
    """For one state of the arm, from the same spheres and velocities, in batches of 64."""
    rng, limits, person = np.random.default_rng(0), limits_of(cell.safety), _person(cell, 256)
    frames = [joint_frames(robot.laden, q) for q in robot.start + rng.normal(0, 0.4, (64, len(robot.start)))]
    spheres = np.array([placed_spheres(robot.laden, one) for one in frames])
    velocities = np.array(
        [
            sphere_velocities(robot.laden, *pair, rng.uniform(-robot.speed, robot.speed))
            for pair in zip(frames, spheres, strict=True)
        ]
    )
    people = pack(person, limits)

    def batched() -> Array:
        toward = person[:, :3] - spheres[:, :, None, :3]
        apart = np.sqrt(np.einsum("bmhk,bmhk->bmh", toward, toward))
        closing = np.einsum("bmhk,bmk->bmh", toward, velocities) / apart
        allowed = limits.speed_limit(apart - person[:, 3] - spheres[:, :, 3:])
        return np.clip((closing / np.maximum(allowed, 1e-9)).max(axis=(1, 2)), 1, 20)

    assert np.allclose(_dilations(spheres, velocities, people, limits), batched(), rtol=0.01)
    return median_seconds(lambda: _dilations(spheres, velocities, people, limits), repeats) / 64, median_seconds(
        batched, repeats
    ) / 64


@kernel
def _dilations(spheres: Array, velocities: Array, people: Array, limits: Limits) -> Array:
    out = np.empty(len(spheres))
    for i in range(len(spheres)):
        out[i] = min(max(largest(speed_ratios(spheres[i], velocities[i], 0.0, people, limits)), 1.0), 20.0)
    return out
