"""Cycle time beside working people: the planners, an ablation of hamp-online, and a sweep of the others."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hamp_ros.benchmarks.common import Progress, Table, in_parallel, paired_ratio
from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.sim.people.bodies import Operator
from hamp_ros.sim.run import simulate
from hamp_ros.sim.simulation import RunSettings


class Variant(NamedTuple):
    planner: str
    label: str = ""
    planning: dict[str, Any] | None = None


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
) -> list[Table]:
    """Every variant meets the same operators with the same seeds. Intervals resample the operators."""
    variants = [BASELINE, *(variant for variant in variants if variant != BASELINE)]
    cells = [
        changed(cell, {"safety": {"profile": profile}, "planning": variant.planning or {}}) for variant in variants
    ]
    runs = list(itertools.product(range(len(variants)), operators.values(), range(seeds)))

    def work(index: int) -> dict[str, Any]:
        variant, operator, seed = runs[index]
        ours = RunSettings(variants[variant].planner, settings.perception, seed, time_limit=settings.time_limit)
        return simulate(cells[variant], operator, ours)

    summaries = np.array(in_parallel(work, len(runs), jobs, progress)).reshape(len(variants), len(operators), seeds)

    def column(*keys: str) -> Any:
        values = [one[keys[0]][keys[1]] if keys[1:] else one[keys[0]] for one in summaries.ravel()]
        return np.array(values, float).reshape(summaries.shape)

    cycle, override, distance = column("cycle_time_s").mean(axis=2), column("mean_override"), column("mean_distance_m")
    done, passed, planning = column("completed"), column("audit", "passed"), column("plan_time_ms", "p95")
    closing = np.nan_to_num(column("audit", "min_separation_while_closing_m"), nan=np.inf)
    labels = [f"{variant.planner} {variant.label}".strip() for variant in variants]
    rows = [
        [
            *(
                label,
                f"{cycle[v].mean():.1f}",
                paired_ratio(cycle[v], cycle[0]) if v else "1",
                f"{override[v].mean():.0%}",
            ),
            *(f"{distance[v].mean():.2f}", f"{closing[v].min():.2f}", f"{planning[v].max():.0f}"),
            *(f"{flags[v].sum():.0f}/{flags[v].size}" for flags in (done, passed)),
        ]
        for v, label in enumerate(labels)
    ]
    columns = (
        "planner",
        "cycle s",
        "ratio (95 %)",
        "override",
        "distance m",
        "least closing m",
        "plan p95 ms",
        "completed",
        "audit",
    )
    each = [[name, *(f"{time:.1f}" for time in cycle[:, k])] for k, name in enumerate(operators)]
    title = f"Profile {profile}, perception {settings.perception}, {len(operators)} shifts x {seeds} seeds"
    tables = [
        Table(title, columns, rows, bool(done.all() and passed.all())),
        Table("Cycle time in s", ["shift", *labels], each),
    ]
    names = list(operators)
    failures = [
        [labels[v], names[k], seed, failure]
        for (v, k, seed), summary in np.ndenumerate(summaries)
        for failure in summary["audit"]["failures"]
    ]
    return tables + [Table("Failed audits", ["planner", "shift", "seed", "cause"], failures, False)] * bool(failures)
