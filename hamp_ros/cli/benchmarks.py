"""hamp bench NAME."""

import json
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hamp_ros.cli.display import CellFile, Perception, progress_bar, show_table
from hamp_ros.errors import HampError
from hamp_ros.files import new_folder, removed_if_refused

if TYPE_CHECKING:
    from hamp_ros.benchmarks.common import Progress, Table
    from hamp_ros.cell.schema import Cell
    from hamp_ros.sim.people.bodies import Operator

app = typer.Typer(help="The benchmarks and the paper's experiments.", no_args_is_help=True)
Out = Annotated[Path | None, typer.Option(help="A new folder for results.json and any plot.")]
Quick = Annotated[bool, typer.Option("--quick", help="A small run that shows only that it works.")]
Jobs = Annotated[int, typer.Option(min=0, help="Processes; 0 uses every core.")]
Clips = Annotated[
    list[Path] | None, typer.Option(help="Clips to compose shifts from: a CSV or a folder; may be repeated.")
]
Site = Annotated[str, typer.Option(help="typical or a site file, which the random sites are like.")]
Yielding = Annotated[
    bool, typer.Option("--yielding", help="Operators step back when the arm has stood beside them for 3 s.")
]


def _motion_files(paths: list[Path] | None) -> list[Path]:
    return [file for path in paths or () for file in sorted(path.glob("*.csv")) or [path]]


def _shifts(cell: "Cell", clips: list[Path] | None, seeds: range) -> "dict[str, Operator]":
    """Composed from the clips, or built in if there are none."""
    from hamp_ros.sim.people.motion_files import read_motion
    from hamp_ros.sim.people.operators import builtin_operator, composed_shift

    pieces = [read_motion(file) for file in _motion_files(clips)]
    return {
        f"shift {seed}": composed_shift(cell, pieces, seed) if pieces else builtin_operator(cell, seed)
        for seed in seeds
    }


def _report(name: str, file: Path | None, out: Path | None, work: "Callable[[Cell, Progress], list[Table]]") -> None:
    from hamp_ros.cell.loading import load_cell

    loaded = load_cell(file)
    with removed_if_refused(out) if out else nullcontext(), progress_bar(name) as progress:
        folder = new_folder(out) if out else None
        tables = work(loaded, progress)
        progress(1.0)
    for table in tables:
        show_table(table.title, table.columns, table.rows)
    if folder:
        (folder / "results.json").write_text(json.dumps([table._asdict() for table in tables], indent=1, default=str))
    raise typer.Exit(0 if all(table.passed for table in tables) else 1)


@app.command()
def cell(
    cell: CellFile = None,
    operator: Annotated[
        list[Path] | None, typer.Option(help="A motion CSV or a folder of them; may be repeated.")
    ] = None,
    clips: Clips = None,
    shifts: Annotated[
        int | None, typer.Option(min=0, help="Composed or built-in shifts. Default: 10, or 0 with --operator.")
    ] = None,
    first_shift: Annotated[int, typer.Option(min=0, help="The seed of the first of them.")] = 0,
    seeds: Annotated[int, typer.Option(min=1)] = 1,
    planner: Annotated[list[str] | None, typer.Option(help="May be repeated. Default: all.")] = None,
    profile: Annotated[list[str] | None, typer.Option(help="May be repeated. Default: all of the cell's.")] = None,
    perception: Perception = "cameras",
    ablation: Annotated[bool, typer.Option("--ablation", help="hamp-online without each of its ideas.")] = False,
    sweep: Annotated[bool, typer.Option("--sweep", help="The paper's planners over b, ν and the λ cap.")] = False,
    yielding: Yielding = False,
    bound: Annotated[
        bool, typer.Option("--bound", help="Also compute each shift's time with the operator's future known.")
    ] = False,
    time_limit: float = 600,
    jobs: Jobs = 0,
    out: Out = None,
) -> None:
    """Cycle time of the planners over many shifts, paired with min-path."""
    from hamp_ros.benchmarks.cell import ABLATION, SWEEP, Variant, bench_cell
    from hamp_ros.cell.settings import PLANNERS
    from hamp_ros.sim.people.motion_files import read_motion
    from hamp_ros.sim.simulation import RunSettings

    def work(loaded: "Cell", progress: "Progress") -> "list[Table]":
        count = 10 * bool(clips or not operator) if shifts is None else shifts
        operators: dict[str, Operator] = {str(file): read_motion(file) for file in _motion_files(operator)}
        operators |= _shifts(loaded, clips, range(first_shift, first_shift + count))
        if not operators:
            raise HampError("there is no shift to run; give --operator, or --shifts above 0")
        variants = [Variant(RunSettings(name).planner) for name in planner or (() if ablation or sweep else PLANNERS)]
        variants += ABLATION * ablation + SWEEP * sweep
        settings = RunSettings(perception=perception, time_limit=time_limit, yielding=yielding)
        names = profile or loaded.safety.profiles
        return [
            table
            for name in names
            for table in bench_cell(loaded, operators, variants, name, settings, seeds, jobs, progress, bound)
        ]

    _report("cell", cell, out, work)


@app.command()
def sites(
    cell: CellFile = None,
    site: Site = "typical",
    count: Annotated[int, typer.Option(min=1, help="Sites, each with shifts of its own.")] = 20,
    first: Annotated[int, typer.Option(min=0, help="The seed of the first of them.")] = 0,
    clips: Clips = None,
    shifts: Annotated[int, typer.Option(min=1, help="On each site.")] = 1,
    planner: Annotated[
        list[str] | None, typer.Option(help="To pair with min-path; may be repeated. Default: hamp-online.")
    ] = None,
    yielding: Yielding = False,
    paired_only: Annotated[
        bool, typer.Option("--paired-only", help="Skip the runs on the ideal site and those with nobody there.")
    ] = False,
    jobs: Jobs = 0,
    out: Out = None,
) -> None:
    """Calibration and the task on random sites, beside the ideal one."""
    from hamp_ros.benchmarks.sites import SitePlan, bench_sites
    from hamp_ros.sim.site import load_site

    def work(loaded: "Cell", progress: "Progress") -> "list[Table]":
        operators = _shifts(loaded, clips, range(first, first + count * shifts))
        plan = SitePlan(range(first, first + count), operators, planner or ["hamp-online"], yielding, paired_only)
        return bench_sites(loaded, load_site(site), plan, jobs, progress)

    _report("sites", cell, out, work)


@app.command()
def paper(quick: Quick = False, jobs: Jobs = 0, out: Out = None) -> None:
    """The paper's Experiments A, B and C, and variations of them. With --out, also its plot of length against time."""
    from hamp_ros.benchmarks.paper import bench_paper

    queries, plot = 2 if quick else 100, out / "length_against_time.png" if out else None
    _report("paper", None, out, lambda _, progress: bench_paper(queries, jobs, plot, progress))


@app.command()
def planner(
    cell: CellFile = None,
    queries: Annotated[
        int | None, typer.Option(min=1, help="Default: 50, or all of each file's problems.", show_default=False)
    ] = None,
    seconds: Annotated[float, typer.Option(min=0.01, max=86_400, help="For each planner, on each query.")] = 5.0,
    jobs: Jobs = 0,
    out: Out = None,
    problems: Annotated[
        Path | None, typer.Option(help="A folder of NAME.yaml and NAME.jsonl: time the first path, in one process.")
    ] = None,
    peer: Annotated[Path | None, typer.Option(help="A program that solves the same --problems in turn.")] = None,
) -> None:
    """Cost against planning time, beside OMPL; or with --problems, the time to a first path."""
    from hamp_ros.benchmarks.first_path import bench_first_path
    from hamp_ros.benchmarks.planner import bench_planner

    if peer and not problems:
        raise HampError("--peer needs --problems")
    if cell and problems:
        raise HampError("--problems brings its own cell files; leave out --cell")

    def work(loaded: "Cell", progress: "Progress") -> "list[Table]":
        if problems:
            return bench_first_path(problems, peer, queries, seconds, progress)
        return bench_planner(loaded, queries or 50, seconds, jobs, progress)

    _report("planner", cell, out, work)


@app.command()
def faults(
    cell: CellFile = None,
    runs: Annotated[int, typer.Option(min=1)] = 10_000,
    site: Site = "typical",
    sites: Annotated[int, typer.Option(min=0, help="Random calibrated sites; 0 for the ideal one.")] = 10,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    jobs: Jobs = 0,
    out: Out = None,
) -> None:
    """A campaign of short runs with random faults, times and operators."""
    from hamp_ros.benchmarks.faults import bench_faults
    from hamp_ros.sim.site import load_site

    _report(
        "faults",
        cell,
        out,
        lambda loaded, progress: bench_faults(loaded, load_site(site), runs, sites, seed, jobs, progress),
    )


@app.command()
def endurance(cell: CellFile = None, seconds: Annotated[float, typer.Option(min=1)] = 3600, out: Out = None) -> None:
    """Simulated work without faults: needless stops and memory."""
    from hamp_ros.benchmarks.endurance import bench_endurance

    _report("endurance", cell, out, lambda loaded, progress: bench_endurance(loaded, seconds, progress))


@app.command()
def kernels(cell: CellFile = None, quick: Quick = False, out: Out = None) -> None:
    """The override step, perception, λ and the simulator, on one core."""
    from hamp_ros.benchmarks.kernels import bench_kernels

    _report("kernels", cell, out, lambda loaded, _: bench_kernels(loaded, quick))


@app.command()
def growth(cell: CellFile = None, quick: Quick = False, out: Out = None) -> None:
    """Time and memory with ten times the objects, and ten times the human spheres."""
    from hamp_ros.benchmarks.growth import bench_growth

    _report("growth", cell, out, lambda loaded, _: bench_growth(loaded, quick))


@app.command()
def replay(cell: CellFile = None, quick: Quick = False, out: Out = None) -> None:
    """Speed and memory of replay, on a short bag and a long one."""
    from hamp_ros.benchmarks.replay import bench_replay

    _report("replay", cell, out, lambda loaded, _: bench_replay(loaded, quick))


@app.command()
def latency(cell: CellFile = None, seconds: Annotated[float, typer.Option(min=1)] = 60, out: Out = None) -> None:
    """On live nodes: from a published cloud to the override, the override's rate, and each node's memory."""
    from hamp_ros.ros.bringup.processes import require_ros

    require_ros()
    from hamp_ros.ros.benchmarks.latency import bench_latency

    _report("latency", cell, out, lambda loaded, progress: bench_latency(loaded, seconds, progress))


@app.command()
def hosts(
    cell: CellFile = None,
    seconds: Annotated[float, typer.Option(min=1, help="For which the latency is measured.")] = 60,
    cuts: Annotated[int, typer.Option(min=1)] = 10,
    loss: Annotated[float, typer.Option(min=0, max=0.5, help="The share of the packets that are lost.")] = 0.01,
    out: Out = None,
) -> None:
    """On two hosts, as network namespaces: the latency, a cut cable and a wrong clock. It needs root."""
    from hamp_ros.ros.bringup.processes import require_ros

    require_ros()
    from hamp_ros.ros.benchmarks.hosts import bench_hosts

    _report("hosts", cell, out, lambda loaded, progress: bench_hosts(loaded, seconds, cuts, loss, progress))
