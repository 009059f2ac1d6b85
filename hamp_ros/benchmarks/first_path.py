"""The time to a first free path on files of problems, beside an outside planner that takes turns with ours."""

import math
import time
from collections import defaultdict
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import JointPath
from hamp_ros.benchmarks.common import Progress, Table
from hamp_ros.benchmarks.problems import Peer, Problem, read_problems
from hamp_ros.cell.loading import load_cell
from hamp_ros.errors import HampError
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.costs import make_cost
from hamp_ros.planning.planners.bounds_recovery import out_of_bounds
from hamp_ros.planning.planners.public import Planner
from hamp_ros.planning.search.anytime import Budget, improvements
from hamp_ros.planning.search.informed_rrt_star import Query
from hamp_ros.planning.search.rrt_connect import connect, new_trees
from hamp_ros.planning.search.sampling import stream
from hamp_ros.robot.checker import make_checker
from hamp_ros.robot.collision import TOUCHING, clearance, leaving, path_is_free
from hamp_ros.robot.model import Robot
from hamp_ros.robot.room import room_scene, with_obstacles
from hamp_ros.robot.sweeps import line_is_free

_PEER = "peer"
_COLUMNS = (
    *("problems", "clock", "solved", "median ms", "95th percentile ms", "median / peer's"),
    *("median length", "keep half of the clearance"),
)


class _Result(NamedTuple):
    """Without a path, its time and length are infinite."""

    seconds: float = math.inf
    length: float = math.inf
    clear: bool = False


def bench_first_path(
    folder: Path, peer: Path | None, queries: int | None, seconds: float, progress: Progress
) -> list[Table]:
    """`queries` problems of each file, evenly spread, or all."""
    if not (files := sorted(folder.glob("*.jsonl"))):
        raise HampError(f"{folder} is not a folder with problems, as NAME.jsonl beside a cell file NAME.yaml")
    rows, counts, passed = [], [], True
    for done, file in enumerate(files):
        ours, results = _Ours(file.with_suffix(".yaml"), seconds), defaultdict[str, list[_Result]](list)
        problems = list(read_problems(file, len(ours.robot.names)).items())
        count = min(queries or len(problems), len(problems))
        with Peer(peer, file.with_suffix(".yaml")) if peer else nullcontext() as other:
            for k in range(count):
                line, problem = problems[k * len(problems) // count]
                try:
                    for clock, result in ours.race(problem, other).items():
                        results[clock].append(result)
                except HampError as error:
                    raise HampError(f"{file}, line {line}: {error}") from error
                progress((done + (k + 1) / count) / len(files))
        rows += [[file.stem, clock, *_figures(some, results.get(_PEER))] for clock, some in results.items()]
        counts.append([file.stem, count, count - max(map(len, results.values()), default=0)])
        passed &= all(
            one.clear or one.length == math.inf for clock in results.keys() - {_PEER} for one in results[clock]
        )
    return [
        Table("Time to a first path", _COLUMNS, rows, passed),
        Table("Left out, since an end is in collision or out of bounds", ("problems", "read", "left out"), counts),
    ]


class _Ours:
    def __init__(self, cell_file: Path, seconds: float) -> None:
        self._cell = cell = load_cell(cell_file)
        self.robot, self._room, self._planner = Robot(cell), room_scene(cell), Planner(cell)
        self._cost = make_cost(cell, "min-path", Human(np.empty((0, 4))))
        self._seconds, self._rng = seconds, np.random.default_rng(0)

    def race(self, problem: Problem, peer: Peer | None) -> dict[str, _Result]:
        """One result for each clock, or none if the problem has no solution. Each clock has a search of its own."""
        robot, arm, start, goal = self.robot, self.robot.empty, np.array(problem.start), np.array(problem.goal)
        scene = with_obstacles(self._room, self._cell, problem.obstacles)
        if any(out_of_bounds(robot, q) or clearance(arm, scene, q) < TOUCHING for q in (start, goal)):
            return {}
        scene = leaving(arm, leaving(arm, scene, start), goal)
        query = Query(arm, scene, self._cost, robot.lower, robot.upper, start, goal[None], np.zeros(1))
        found = {_PEER: peer.solve(problem, self._seconds)} if peer else {}
        found |= {"search": self._search(query), "first route": self._route(query), "Planner.plan": self._plan(problem)}
        half = scene._replace(margin=scene.margin / 2)
        return {
            clock: _Result()
            if path is None
            else _Result(seconds, _length(path), path_is_free(arm, half, path, np.zeros(1)))
            for clock, (seconds, path) in found.items()
        }

    def _search(self, query: Query) -> tuple[float, JointPath | None]:
        """The straight line and then RRT-Connect, up to a path that is proved free, in a scene that is laid out."""
        checker, random, work_done = make_checker(query.arm, query.scene), stream(self._rng), np.zeros(1)
        start, goal, began = query.start, query.goals[0], time.perf_counter()
        path = np.array([start, goal]) if line_is_free(checker, start, goal, work_done) else None
        while path is None and time.perf_counter() - began < self._seconds:
            trees = new_trees(start, goal, query.lower, query.upper)
            if connect(checker, trees, 2 * work_done[0] + 0.004, random, work_done):
                path = trees.path()
        return time.perf_counter() - began, path

    def _route(self, query: Query) -> tuple[float, JointPath | None]:
        began = time.perf_counter()
        route = next(improvements(query, Budget(seconds=self._seconds), self._rng, np.zeros(1)), None)
        return time.perf_counter() - began, route.path if route else None

    def _plan(self, problem: Problem) -> tuple[float, JointPath | None]:
        began = time.perf_counter()
        plan = self._planner.plan(problem.start, [problem.goal], None, self._seconds, problem.obstacles, first=True)
        return time.perf_counter() - began, plan.path


def _length(path: JointPath) -> float:
    return float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())


def _figures(results: list[_Result], peers: list[_Result] | None) -> list[str]:
    seconds, lengths, clear = np.array(results).T
    median, late = np.percentile(seconds, [50, 95], method="higher")
    theirs = np.percentile([one.seconds for one in peers], 50, method="higher") if peers else math.inf
    solved = np.isfinite(seconds).sum()
    return [
        f"{solved}/{len(results)}",
        f"{1e3 * median:.3f}",
        f"{1e3 * late:.2f}",
        f"{median / theirs:.1f}" if 0 < theirs < math.inf else "-",
        f"{np.median(lengths):.1f}",
        f"{clear.sum():.0f}/{solved}",
    ]
