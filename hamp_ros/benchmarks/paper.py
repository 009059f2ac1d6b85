"""The paper's Experiments A, B and C, on its three-joint arm."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, Spheres
from hamp_ros.benchmarks.common import Progress, Table, in_parallel, paired_ratio
from hamp_ros.cell.loading import changed, load_cell
from hamp_ros.cell.schema import Cell
from hamp_ros.files import share
from hamp_ros.perception.tracking import OCCUPANCY_VOXEL, Human
from hamp_ros.planning.costs import goal_costs, make_cost
from hamp_ros.planning.goals import WAIT, Goal
from hamp_ros.planning.moves import finish, make_polyline
from hamp_ros.planning.search.anytime import Budget, search
from hamp_ros.planning.search.informed_rrt_star import Query
from hamp_ros.robot.collision import make_scene
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.safety.dilation import dilation
from hamp_ros.safety.speed_limit import limits_of, pack

_STEP = 0.02  # s
_DWELL = 1.0  # s that the person of Experiment B stays in one voxel
_CONE = 0.5  # m


class Experiment(NamedTuple):
    name: str
    margin: float
    goals: int
    moving: bool
    #: For each planner, the paper's relative time and its success rate.
    published: dict[str, tuple[str, str]]


EXPERIMENTS = (
    Experiment("A, C = 0.2", 0.2, 1, False, {"min-path": ("1", "0.901"), "hamp": ("0.81", "0.985")}),
    Experiment("A, C = 0.5", 0.5, 1, False, {"min-path": ("1", "0.675"), "hamp": ("0.89", "0.829")}),
    Experiment(
        "B", 0.2, 1, True, {"min-path": ("1", "-"), "hamp": ("0.90", "0.86"), "hamp-probabilistic": ("0.89", "0.93")}
    ),
    Experiment(
        "C", 0.2, 20, False, {"min-path": ("1", "-"), "hamp": ("0.49", "0.99"), "hamp-approximated": ("0.52", "0.98")}
    ),
)
LENGTH, NOMINAL, TIME, SUCCESS = range(4)


def bench_paper(queries: int, repetitions: int, jobs: int, plot: Path | None, progress: Progress) -> list[Table]:
    base = load_cell(share("config", "paper.yaml"))
    robot = Robot(base)

    def work(query: int) -> list[Floats]:
        return [_trials(base, robot, experiment, query, repetitions) for experiment in EXPERIMENTS]

    done = in_parallel(work, queries, jobs, progress)
    results = [
        np.array([one[k] for one in done]) for k in range(len(EXPERIMENTS))
    ]  # query, planner, repetition, measure
    rows = []
    for experiment, result in zip(EXPERIMENTS, results, strict=True):
        relative = result / np.maximum(np.median(result[:, :1], axis=2, keepdims=True), 1e-9)
        for p, (planner, (time, success)) in enumerate(experiment.published.items()):
            means, ones = relative[:, p].mean(axis=1), np.ones(queries)
            both = result[..., SUCCESS][:, [0, p]].all(axis=(1, 2))
            rate = paired_ratio(result[:, p, :, SUCCESS].mean(axis=1), ones)
            ours = paired_ratio(means[:, TIME], ones), paired_ratio(means[both, TIME], ones[both])
            rows.append(
                [
                    experiment.name,
                    planner,
                    f"{means[:, LENGTH].mean():.2f}",
                    *(ours if p else "11"),
                    time,
                    rate,
                    success,
                ]
            )
    if plot:
        _plot(results[:2], plot)
    columns = (
        "experiment",
        "planner",
        "length",
        "time, all queries",
        "time, both succeed",
        "paper's time",
        "success",
        "paper's success",
    )
    return [
        Table(f"Relative to min-path, {queries} queries x {repetitions} repetitions, 95 % intervals", columns, rows)
    ]


def _trials(base: Cell, robot: Robot, experiment: Experiment, query: int, repetitions: int) -> Floats:
    cell = changed(base, {"safety": {"profiles": {"paper": {"margin": experiment.margin}}}})
    rng = np.random.default_rng(query)
    way = rng.normal(size=3)
    point = np.array([1.5, 0, 1]) + 0.5 * rng.random() ** (1 / 3) * way / np.linalg.norm(way)
    start, goals = _query(robot, experiment.goals, rng)
    lattice = (np.mgrid[-5:6, -5:6, -5:6].reshape(3, -1).T + np.floor(point / OCCUPANCY_VOXEL) + 0.5) * OCCUPANCY_VOXEL
    chance = 1 - np.linalg.norm(lattice - point, axis=1) / _CONE
    human = Human(np.append(point, 0.0)[None], point, np.column_stack([lattice, chance])[chance > 0])
    scene, work_done = make_scene(np.empty((0, 6)), 0.01), np.zeros(1)
    out = np.zeros((len(experiment.published), repetitions, 4))
    for repetition in range(repetitions):
        weights = human.occupancy[:, 3] / human.occupancy[:, 3].sum()
        places = rng.choice(human.occupancy[:, :3], 100, p=weights) if experiment.moving else point[None]
        for p, planner in enumerate(experiment.published):
            terminal = goal_costs(cell, robot.empty, human, goals) * (planner == "hamp-approximated")
            problem = Query(
                robot.empty, scene, make_cost(cell, planner, human), robot.lower, robot.upper, start, goals, terminal
            )
            route = search(problem, Budget(cell.planning.budget), rng, work_done)
            assert route is not None  # nothing is in the way of a straight line
            moved = finish(
                robot.empty,
                scene,
                make_polyline(start[None], 0, route.path[1:-1], Goal(WAIT, 0, route.path[-1:])),
                work_done,
            )
            assert moved is not None
            trajectory = moved[1].trajectory
            length = np.linalg.norm(np.diff(trajectory.positions, axis=0), axis=1).sum()
            out[p, repetition] = length, trajectory.end, *_execute(cell, robot, trajectory, places)
    return out


def _query(robot: Robot, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    start, goals = np.array(rng.uniform(robot.lower, robot.upper)), []
    origin = robot.pose(start)[:3, 3]
    for q in rng.uniform(robot.lower, robot.upper, (100 * count + 500, 3)):
        tip = robot.pose(q)[:3, 3]
        if (tip >= (0, -1, 0.5)).all() and (tip <= (2, 1, 1.5)).all() and math.dist(tip, origin) > 1:
            goals.append(q)
            if len(goals) == count:
                return start, np.array(goals)
    return _query(robot, count, rng)


def _execute(cell: Cell, robot: Robot, trajectory: Trajectory, places: Spheres) -> tuple[float, bool]:
    """The time under the override, and whether that is within 5 x nominal + 0.5 s. A failure counts as that long."""
    limits, limit = limits_of(cell.safety), 5 * trajectory.end + 0.5
    people = [pack(np.append(place, 0.0)[None], limits) for place in places]
    clock = progress = 0.0
    while clock < limit:
        q, qd, _ = trajectory.at(progress)
        scale = 1 / dilation(robot.empty, limits, people[int(clock / _DWELL) % len(people)], q, qd, 1e6)
        if progress + scale * _STEP >= trajectory.end:
            return clock + (trajectory.end - progress) / scale, True
        clock, progress = clock + _STEP, progress + scale * _STEP
    return limit, False


def _plot(results: list[Floats], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((11, 4.2), layout="constrained")
    series = (
        ("min-path, nominal", 0, NOMINAL, "x", "C2"),
        ("min-path", 0, TIME, "o", "C0"),
        ("hamp", 1, TIME, "^", "C1"),
    )
    for axes, experiment, result in zip(figure.subplots(1, 2), EXPERIMENTS, results, strict=False):
        for label, planner, measure, marker, colour in series:
            runs = result[:, planner][result[:, planner, :, SUCCESS] > 0]
            axes.plot(runs[:, LENGTH], runs[:, measure], marker, color=colour, label=label, markersize=4, alpha=0.5)
            if len(np.unique(runs[:, LENGTH])) > 2:
                ends = np.array([runs[:, LENGTH].min(), runs[:, LENGTH].max()])
                axes.plot(ends, np.polyval(np.polyfit(runs[:, LENGTH], runs[:, measure], 1), ends), "--", color=colour)
        axes.set(
            title=f"Experiment {experiment.name} m, runs that succeed", xlabel="path length (rad)", ylabel="time (s)"
        )
        axes.legend()
    figure.savefig(path, dpi=110)
