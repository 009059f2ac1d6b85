"""Cycle time beside working people: the planners, an ablation of hamp-online, and a sweep of the others."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hamp_ros.arrays import Floats
from hamp_ros.benchmarks.common import Progress, Table, in_parallel
from hamp_ros.benchmarks.comparison import account_table, column, planner_table
from hamp_ros.benchmarks.known_future import KnownFuture
from hamp_ros.benchmarks.measured_run import Summary, measured_run
from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError
from hamp_ros.sim.people.bodies import Crowd, Operator
from hamp_ros.sim.simulation import RunSettings


class Variant(NamedTuple):
    planner: str
    label: str = ""
    planning: dict[str, Any] | None = None


KNOWN_FUTURE = "known future (computed)"
BASELINE = Variant("min-path")
ABLATION = [
    Variant("hamp-online"),
    *(
        Variant("hamp-online", f"no {key}", {"online": {key: False}})
        for key in ("replan", "real_motion", "detours", "standby")
    ),
    Variant("hamp-online", "no foresight", {"online": {"foresight": 0}}),
]
SWEEP = [
    *(Variant("hamp-approximated", f"b {b}", {"goal_weight": b}) for b in (0.03, 0.1, 0.3, 1)),
    *(Variant("hamp", f"ν {nu}", {"length_weight": nu}) for nu in (0.02, 0.2, 1)),
    *(
        Variant(name, f"cap {cap}", {"dilation_cap": cap})
        for name in ("hamp", "hamp-probabilistic")
        for cap in (3, 20, 100)
    ),
]


def bench_cell(
    cell: Cell,
    operators: dict[str, Operator],
    variants: Sequence[Variant],
    profile: str,
    settings: RunSettings,
    seeds: int,
    jobs: int,
    progress: Progress,
    bound: bool = False,
) -> list[Table]:
    """Every variant meets the same operators with the same seeds. Intervals resample the operators.

    With `bound`, each operator also gets the time that `KnownFuture` computes.
    """
    if bound and settings.yielding:
        raise HampError("a yielding operator's future depends on the arm; give --bound or --yielding, not both")
    cell = changed(cell, {"safety": {"profile": profile}})
    variants = [BASELINE, *(variant for variant in variants if variant != BASELINE)]
    cells = [changed(cell, {"planning": variant.planning or {}}) for variant in variants]
    runs = list(itertools.product(range(len(variants)), operators.values(), range(seeds)))
    computed = {KNOWN_FUTURE: _known_future(cell, list(operators.values()), settings.time_limit, jobs)} if bound else {}

    def work(index: int) -> Summary:
        if index == len(runs):
            return measured_run(cell, Crowd(), replace(settings, planner=BASELINE.planner))
        variant, operator, seed = runs[index]
        return measured_run(cells[variant], operator, replace(settings, planner=variants[variant].planner, seed=seed))

    *done, empty = in_parallel(work, len(runs) + 1, jobs, progress)
    labels = [f"{variant.planner} {variant.label}".strip() for variant in variants]
    summaries = np.array(done).reshape(len(variants), len(operators), seeds)
    title = f"Profile {profile}, perception {settings.perception}, {len(operators)} shifts x {seeds} seeds"
    title += ", yielding operators" * settings.yielding
    times = [*column(summaries, "cycle_time_s").mean(axis=2), *computed.values()]
    each = [[name, *(f"{row[k]:.1f}" for row in times)] for k, name in enumerate(operators)]
    names = list(operators)
    failures = [
        [labels[v], names[k], seed, failure]
        for (v, k, seed), summary in np.ndenumerate(summaries)
        for failure in summary["audit"]["failures"]
    ]
    return [
        planner_table(title, labels, summaries, empty, computed),
        account_table(labels, summaries, empty),
        Table("Cycle time in s", ["shift", *labels, *computed], each),
        *[Table("Failed audits", ["planner", "shift", "seed", "cause"], failures, False)] * bool(failures),
    ]


def _known_future(cell: Cell, operators: Sequence[Operator], time_limit: float, jobs: int) -> Floats:
    known = KnownFuture(cell)
    return np.array(
        in_parallel(lambda k: known.cycle_time(operators[k], time_limit), len(operators), jobs, lambda _: None)
    )
