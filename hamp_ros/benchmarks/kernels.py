"""The hot loops on one core."""

import itertools
import resource
import time

import numpy as np

from hamp_ros.arrays import Floats, PackedPeople
from hamp_ros.benchmarks.common import Table, median_seconds
from hamp_ros.benchmarks.workloads import override_step, person_spheres
from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.compiled import kernel
from hamp_ros.perception.pipeline import Perception
from hamp_ros.planning.goal_cache import robot_and_goals
from hamp_ros.robot.kinematics import joint_frames, placed_spheres, sphere_velocities, spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.safety.dilation import largest
from hamp_ros.safety.monitor import Body
from hamp_ros.safety.speed_limit import Limits, limits_of, pack, speed_ratios
from hamp_ros.sim.people.operators import builtin_operator
from hamp_ros.sim.run import simulate
from hamp_ros.sim.sensors.cameras import SimulatedCamera
from hamp_ros.sim.simulation import RunSettings

_COLUMNS = "what", "measured", "aim"


def bench_kernels(cell: Cell, quick: bool) -> list[Table]:
    robot, repeats = robot_and_goals(cell)[0], 5 if quick else 200
    compiled, batched = _dilation_seconds(cell, robot, repeats // 5)
    simulate(cell, builtin_operator(cell, 0), RunSettings(time_limit=0.1))
    began = time.perf_counter()
    summary = simulate(cell, builtin_operator(cell, 0), RunSettings(time_limit=3 if quick else 600))
    pace = summary["cycle_time_s"] / (time.perf_counter() - began)
    rows = [
        [
            "override step, 2,000 human spheres",
            f"{1e3 * median_seconds(override_step(cell, robot, 2000), repeats):.3f} ms",
            "< 0.5 ms",
        ],
        [
            "848 x 480 frames of all cameras to body spheres",
            f"{1e3 * _perception_seconds(cell, robot, repeats):.1f} ms",
            "< 5 ms",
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
    rng, limits, person = np.random.default_rng(0), limits_of(cell.safety), person_spheres(cell, 256)
    frames = [joint_frames(robot.laden, q) for q in robot.start + rng.normal(0, 0.4, (64, len(robot.start)))]
    spheres = np.array([placed_spheres(robot.laden, one) for one in frames])
    velocities = np.array(
        [
            sphere_velocities(robot.laden, *pair, rng.uniform(-robot.speed, robot.speed))
            for pair in zip(frames, spheres, strict=True)
        ]
    )
    people = pack(person, limits)

    def batched() -> Floats:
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
def _dilations(spheres: Floats, velocities: Floats, people: PackedPeople, limits: Limits) -> Floats:
    out = np.empty(len(spheres))
    for i in range(len(spheres)):
        out[i] = min(max(largest(speed_ratios(spheres[i], velocities[i], 0.0, people, limits)), 1.0), 20.0)
    return out
