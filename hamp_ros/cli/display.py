"""Options, progress bars and tables that the commands share. Users' text is never read as markup."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

CellFile = Annotated[
    Path | None, typer.Option("--cell", help="A cell file, or ur3e, ur5e, ur16e or ur20. Default: the reference cell.")
]
Profile = Annotated[str | None, typer.Option(help="A safety profile of the cell file, such as standard or paper.")]
Perception = Annotated[str, typer.Option(help="cameras, or exact for the simulator's truth.")]
Cameras = Annotated[
    list[str] | None, typer.Option("--camera", help="A bag's TOPIC or NAME=TOPIC, once for each camera.")
]
People = Annotated[str | None, typer.Option(help="A bag's PoseArray or human/points topic, in the place of cameras.")]


def profile_change(profile: str | None) -> dict[str, Any]:
    return {"safety": {"profile": profile}} if profile else {}


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)


def show_table(title: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    table = Table(*columns, box=box.MARKDOWN)
    for row in rows:
        table.add_row(*map(str, row))
    console.width = console.width if console.is_terminal else 250
    console.print(title, table, sep="\n")


def show_runs(summaries: Sequence[dict[str, Any]]) -> bool:
    """Print runs side by side, and whatever went wrong. True if nothing did."""

    def number(value: float | None, digits: int) -> str:
        return "-" if value is None else f"{value:.{digits}f}"

    measures: dict[str, Callable[[dict[str, Any]], object]] = {
        "cycle time (s)": lambda run: number(run["cycle_time_s"], 1),
        "objects placed": lambda run: run["objects_placed"],
        "mean override": lambda run: number(run["mean_override"], 2),
        "mean distance (m)": lambda run: number(run["mean_distance_m"], 2),
        "least distance while closing (m)": lambda run: number(run["audit"]["min_separation_while_closing_m"], 2),
        "least margin to the protective distance (m)": lambda run: number(run["audit"].get("min_margin_m"), 3),
        "stops": lambda run: len(run["stops"]),
        "audit": lambda run: "passed" if run["audit"]["passed"] else "FAILED",
    }
    show_table(
        "",
        ["", *(str(run["planner"]) for run in summaries)],
        [[name, *map(get, summaries)] for name, get in measures.items()],
    )
    for run in summaries:
        causes = {stop["kind"]: stop for stop in reversed(run["stops"]) if stop["kind"] != "person"}
        notes = [f"stopped at {stop['time']:.2f} s: {stop['reason']}" for stop in reversed(causes.values())]
        notes += [f"{name} was left: {why}" for name, why in run.get("unreachable", {}).items()]
        notes += [f"audit: {failure}" for failure in run["audit"]["failures"]]
        notes += run["audit"].get("notes", [])
        for note in [*notes, *["the task was not completed"] * (not run["completed"])]:
            print(f"{run['planner']}: {note}")
    return all(run["completed"] and run["audit"]["passed"] for run in summaries)
