"""The paper's Experiments A, B and C on its three-joint arm, and variations that show why our figures differ."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats
from hamp_ros.benchmarks.common import Progress, Table, in_parallel, paired_ratio
from hamp_ros.benchmarks.paper_trials import BEST_GOAL, LENGTH, NOMINAL, SUCCESS, TIME, Contender, Setup, Trials
from hamp_ros.cell.loading import load_cell
from hamp_ros.cell.schema import Cell
from hamp_ros.files import share
from hamp_ros.robot.model import Robot

_SAME_LENGTH = 0.02  # the authors' analysis leaves out a path whose length is this near min-path's
_WEIGHTS = (0.03, 0.1, 0.2, 0.3, 0.5, 1.0)  # of which b is chosen
_OTHER_QUERIES = 1000  # the first on which it is chosen


class Experiment(NamedTuple):
    name: str
    setup: Setup
    #: Besides min-path and hamp, by their labels.
    others: dict[str, Contender] = {}
    #: For each planner, the paper's relative time and its success rate.
    published: dict[str, tuple[str, str]] = {}

    @property
    def contenders(self) -> dict[str, Contender]:
        return {"min-path": Contender("min-path"), "hamp": Contender("hamp"), **self.others}


_B, _C = Setup(person="one voxel", moving=True), Setup(goals=20)
_PROBABILISTIC = {"hamp-probabilistic": Contender("hamp-probabilistic")}
_APPROXIMATED = {"hamp-approximated": Contender("hamp-approximated")}
PAPER = (
    Experiment("A, C = 0.2", Setup(), {}, {"min-path": ("1", "0.901"), "hamp": ("0.81", "0.985")}),
    Experiment("A, C = 0.5", Setup(margin=0.5), {}, {"min-path": ("1", "0.675"), "hamp": ("0.89", "0.829")}),
    Experiment("B", _B, _PROBABILISTIC, {"hamp": ("0.90", "0.86"), "hamp-probabilistic": ("0.89", "0.93")}),
    Experiment("C", _C, _APPROXIMATED, {"hamp": ("0.49", "0.99"), "hamp-approximated": ("0.52", "0.98")}),
)


def _variations(weight: float) -> tuple[Experiment, ...]:
    told = {
        "hamp-probabilistic, sum of one": Contender("hamp-probabilistic", told="sum of one"),
        "hamp, told one draw": Contender("hamp", told="one draw"),
    }
    caps = {
        f"hamp-probabilistic, cap {cap}": Contender("hamp-probabilistic", ("dilation_cap", cap)) for cap in (3, 100)
    }
    fitted = {f"hamp-approximated, b {weight:g} (fitted)": Contender("hamp-approximated", ("goal_weight", weight))}
    best = {"best goal, straight path": BEST_GOAL}
    return (
        Experiment("A, half the speed", Setup(speed=0.5)),
        Experiment("A, limit 20", Setup(limit=20)),
        Experiment("B", _B, told | caps),
        Experiment("B, the person stays", _B._replace(moving=False), _PROBABILISTIC | told),
        Experiment(
            "B, independent voxels, limit 20", _B._replace(person="independent voxels", limit=20), _PROBABILISTIC
        ),
        Experiment("C", _C, fitted | best),
        Experiment("C, limit 20", _C._replace(limit=20), _APPROXIMATED | best),
        Experiment("C, limit 20, twice the speed", _C._replace(limit=20, speed=2), _APPROXIMATED | best),
    )


def bench_paper(queries: int, jobs: int, plot: Path | None, progress: Progress) -> list[Table]:
    """Each planner plans each query once. Intervals resample the queries."""
    cell = load_cell(share("config", "paper.yaml"))
    weights = {str(b): Contender("hamp-approximated", ("goal_weight", b)) for b in _WEIGHTS}
    others = range(_OTHER_QUERIES, _OTHER_QUERIES + queries)
    (fit,) = _results(cell, [Experiment("", _C, weights)], others, jobs, lambda share: progress(0.1 * share))
    weight = min(_WEIGHTS, key=lambda b: (fit[str(b)][..., TIME] / fit["min-path"][..., TIME]).mean())
    experiments = [*PAPER, *_variations(weight)]
    results = _results(cell, experiments, range(queries), jobs, lambda share: progress(0.1 + 0.9 * share))
    if plot:
        _plot(results[:2], plot)
    ours, varied = [], []
    for experiment, result in zip(experiments, results, strict=True):
        for label, runs in result.items():
            row = [experiment.name, label, *figures(runs, result["min-path"], result["hamp"])]
            if experiment.published:
                ours.append([*row, *experiment.published.get(label, ("1", "-"))])
            else:
                varied.append(row)
    columns = (
        *("experiment", "planner", "length", "time", "ratio of mean times", "time, as the authors count"),
        *("time against hamp", "success"),
    )
    title = f"Relative to min-path, {queries} queries, 95 % intervals"
    return [
        Table(title, (*columns, "paper's time", "paper's success"), ours),
        Table("Variations. A run fails beyond limit x nominal + 0.5 s; the paper's limit is 5", columns, varied),
    ]


def figures(runs: Floats, baseline: Floats, hamp: Floats) -> list[str]:
    """Each is (query, draw, measure). Length and time are means of each query's ratio, and failed runs count.

    The authors count only runs that succeed, of queries on which the path's length differs from the baseline's.
    """
    ours, theirs, ones = runs.mean(axis=1), baseline.mean(axis=1), np.ones(len(runs))
    length, time = ours[:, LENGTH] / theirs[:, LENGTH], ours[:, TIME] / theirs[:, TIME]
    kept = np.flatnonzero((abs(length - 1) >= _SAME_LENGTH) & (ours[:, SUCCESS] > 0) & (theirs[:, SUCCESS] > 0))
    counted = np.array([_median_success(runs[k]) / _median_success(baseline[k]) for k in kept])
    times = [
        paired_ratio(time, ones),
        paired_ratio(ours[:, TIME], theirs[:, TIME]),
        f"{paired_ratio(counted, ones[kept])}, of {len(kept)}",
        "1" if runs is hamp else paired_ratio(ours[:, TIME], hamp[..., TIME].mean(axis=1)),
    ]
    return [f"{length.mean():.2f}", *("111-" if runs is baseline else times), paired_ratio(ours[:, SUCCESS], ones)]


def _median_success(runs: Floats) -> float:
    return float(np.median(runs[runs[:, SUCCESS] > 0, TIME]))


def _results(
    cell: Cell, experiments: Sequence[Experiment], queries: range, jobs: int, progress: Progress
) -> list[dict[str, Floats]]:
    """For each experiment and each label, (query, draw, measure)."""
    robot = Robot(cell)

    def work(index: int) -> list[dict[str, Floats]]:
        trials = Trials(cell, robot, queries[index])
        return [{label: trials.runs(one.setup, who) for label, who in one.contenders.items()} for one in experiments]

    done = in_parallel(work, len(queries), jobs, progress)
    return [
        {label: np.array([query[k][label] for query in done]) for label in one.contenders}
        for k, one in enumerate(experiments)
    ]


def _plot(results: list[dict[str, Floats]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((11, 4.2), layout="constrained")
    series = (
        ("min-path, nominal", "min-path", NOMINAL, "x", "C2"),
        ("min-path", "min-path", TIME, "o", "C0"),
        ("hamp", "hamp", TIME, "^", "C1"),
    )
    for axes, experiment, result in zip(figure.subplots(1, 2), PAPER, results, strict=False):
        for label, planner, measure, marker, colour in series:
            runs = result[planner][result[planner][..., SUCCESS] > 0]
            axes.plot(runs[:, LENGTH], runs[:, measure], marker, color=colour, label=label, markersize=4, alpha=0.5)
            if len(np.unique(runs[:, LENGTH])) > 2:
                ends = np.array([runs[:, LENGTH].min(), runs[:, LENGTH].max()])
                axes.plot(ends, np.polyval(np.polyfit(runs[:, LENGTH], runs[:, measure], 1), ends), "--", color=colour)
        axes.set(
            title=f"Experiment {experiment.name} m, runs that succeed", xlabel="path length (rad)", ylabel="time (s)"
        )
        axes.legend()
    figure.savefig(path, dpi=110)
