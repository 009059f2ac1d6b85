"""How time and memory grow with the objects and with the human spheres."""

import itertools
from collections.abc import Callable

import numpy as np

from hamp_ros.benchmarks.common import Table, median_seconds
from hamp_ros.benchmarks.workloads import override_step, peak_bytes, person_spheres
from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.goal_cache import robot_and_goals
from hamp_ros.planning.goals import Goals
from hamp_ros.planning.moves import PlanRequest
from hamp_ros.planning.planners.registry import make_planner
from hamp_ros.robot.model import Robot

_TURNS = 5  # in which two sizes alternate, so that a machine's changing speed meets both


def bench_growth(cell: Cell, quick: bool) -> list[Table]:
    """The extra objects stand among the others, so the grasp is raised to clear them all."""
    robot, job, repeats = Robot(cell), cell.job, 3 if quick else 30

    def crowded(times: int) -> Cell:
        objects = {
            f"{piece.name}_{k}": (piece.pose[:3, 3] + (0, 0.004 * k, 0)).tolist()
            for piece in job.workpieces()
            for k in range(1, times)
        }
        return changed(
            cell, {"task": {"objects": objects, "grasp_height": job.workpieces()[0].grasps[0].xyz[2] + 0.05}}
        )

    def planning(times: int, spheres: int) -> Callable[[], object]:
        ours = crowded(times)
        arm, goals = robot_and_goals(ours)
        planner, everything = make_planner("hamp-online", ours, arm, goals, 0), frozenset(range(len(ours.job.objects)))
        human, clock = Human(person_spheres(cell, spheres)), itertools.count()
        return lambda: planner.plan(PlanRequest(0.1 * next(clock), arm.start, False, everything, everything, human))

    cases: list[tuple[str, Callable[[int], Callable[[], object]], int]] = [
        ("objects: working out all goals", lambda n: lambda: Goals(crowded(n), Robot(crowded(n))), 1),
        ("objects: one replan", lambda n: planning(n, 500), repeats),
        ("human spheres: one replan", lambda n: planning(1, 500 * n), repeats),
        ("human spheres: one override step", lambda n: override_step(cell, robot, 500 * n), 10 * repeats),
    ]
    rows = []
    for name, make, count in cases[quick:]:
        calls = make(1), make(10)
        turns = [[median_seconds(call, count) for call in calls] for _ in range(1 if quick else _TURNS)]
        (time_1, time_10), (memory_1, memory_10) = np.median(turns, axis=0), map(peak_bytes, calls)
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
