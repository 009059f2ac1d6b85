"""Tables that compare planners on the same shifts. Their runs are (planner, shift, seed), with min-path's first."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hamp_ros.arrays import Floats, Mask
from hamp_ros.benchmarks.common import Table, paired_ratio, won_back
from hamp_ros.benchmarks.measured_run import DIP, Summary

Summaries = NDArray[Any]


def column(runs: Summaries, key: str, part: str | None = None) -> Floats:
    """One figure of every run; NaN where a run has none."""
    return np.array([run[key][part] if part else run[key] for run in runs.ravel()], float).reshape(runs.shape)


def _counted(runs: Summaries) -> Mask:
    """The shifts that every planner completed, since any other run has no cycle time; all, if there are none."""
    complete = column(runs, "completed").reshape(*runs.shape[:2], -1).all(axis=(0, 2))
    return np.asarray(complete | ~complete.any())


def planner_table(
    title: str, labels: Sequence[str], runs: Summaries, empty: Summary, computed: dict[str, Floats] | None = None
) -> Table:
    """`empty` is min-path's run with nobody there. `computed` are further rows, of a time for each shift."""
    counted = _counted(runs)
    cycle = column(runs, "cycle_time_s").mean(axis=2)[:, counted]
    done, passed = column(runs, "completed"), column(runs, "audit", "passed")
    override, distance = column(runs, "mean_override"), column(runs, "mean_distance_m")
    closing = np.nan_to_num(column(runs, "audit", "min_separation_while_closing_m"), nan=np.inf)
    planning = column(runs, "plan_time_ms", "p95")

    def paired(times: Floats) -> list[str]:
        if not done[:, counted].all():
            return ["-", "-"]
        return [paired_ratio(times, cycle[0]), won_back(times, cycle[0], empty["cycle_time_s"])]

    rows = [
        [
            *(label, f"{cycle[v].mean():.1f}", *(paired(cycle[v]) if v else ("1", "0%"))),
            *(f"{override[v].mean():.0%}", f"{distance[v].mean():.2f}", f"{closing[v].min():.2f}"),
            *(f"{planning[v].max():.1f}", f"{np.median(planning[v]):.1f}"),
            *(f"{flags[v].sum():.0f}/{flags[v].size}" for flags in (done, passed)),
        ]
        for v, label in enumerate(labels)
    ]
    columns = (
        *("planner", "cycle s", "ratio (95 %)", "won back (95 %)", "override", "distance m", "least closing m"),
        *("plan p95 ms", "median p95 ms", "completed", "audit"),
    )
    for label, times in (computed or {}).items():
        rows.append([label, f"{times[counted].mean():.1f}", *paired(times[counted]), *"-" * (len(columns) - 4)])
    title += f"; times are of the {counted.sum()} shifts that all completed" * (not counted.all())
    return Table(title, columns, rows, bool(done.all() and passed.all()))


def account_table(labels: Sequence[str], runs: Summaries, empty: Summary) -> Table:
    """Parts that sum to the cycle time. Standing is counted beyond what the arm stands in the empty cell."""
    rows = []
    for label, ours in zip(labels, runs[:, _counted(runs)], strict=True):
        cycle = column(ours, "cycle_time_s").mean()
        parts = [empty["cycle_time_s"]]
        parts += [column(ours, key).mean() - empty[key] for key in ("standing_empty_s", "standing_laden_s")]
        dips = [60 * column(ours, key).mean() / cycle for key in ("dips", "moving_dips")]
        rows.append([label, *(f"{value:z.1f}" for value in (cycle, *parts, cycle - sum(parts), *dips))])
    columns = (
        *("planner", "cycle s", "empty cell s", "standing empty-handed s", "standing laden s", "slower or longer s"),
        *("dips a minute", "of those, while moving"),
    )
    return Table(f"Where the time goes, and dips of the override by over {DIP}", columns, rows)
