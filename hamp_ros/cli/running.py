"""hamp demo, hamp run and hamp up."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hamp_ros.cli.display import Cameras, CellFile, People, Perception, Profile, profile_change, progress_bar, show_runs
from hamp_ros.errors import HampError
from hamp_ros.files import new_folder, refuse_to_overwrite, removed_if_refused

if TYPE_CHECKING:
    from hamp_ros.cell.schema import Cell
    from hamp_ros.sim.people.bodies import Operator
    from hamp_ros.sim.simulation import RunSettings

Planner = Annotated[str, typer.Option(help="hamp-online, min-path, hamp, hamp-probabilistic or hamp-approximated.")]
Site = Annotated[str, typer.Option(help="How the truth differs from the cell file: ideal, typical, or a site file.")]
Seed = Annotated[int, typer.Option(min=0)]
TimeLimit = Annotated[float, typer.Option(help="Seconds after which the run ends unfinished.")]


def demo(out: Annotated[Path | None, typer.Option(help="A new folder. Default: runs/demo-DATE-TIME.")] = None) -> None:
    """Compare hamp-online with min-path beside a built-in operator, and write the report."""
    from hamp_ros.cell.loading import load_cell
    from hamp_ros.runs.report.page import write_report
    from hamp_ros.sim.people.operators import builtin_operator
    from hamp_ros.sim.simulation import RunSettings

    cell, out = load_cell(), new_folder(out or Path(time.strftime("runs/demo-%Y%m%d-%H%M%S")))
    planners = ("hamp-online", "min-path")
    print("The first run on a machine compiles its kernels, which takes about a minute.")
    operator = builtin_operator(cell, 0)
    ours, baseline = (_simulate(cell, operator, RunSettings(name), out / name) for name in planners)
    write_report([out / name for name in planners], out / "report.html")
    passed = show_runs([ours, baseline])
    print(
        f"hamp-online took {ours['cycle_time_s'] / baseline['cycle_time_s']:.2f} of min-path's time on this one shift."
    )
    print("Shifts differ widely, and some are losses: `hamp bench cell` runs many.")
    print(f"Report: {out / 'report.html'}")
    raise typer.Exit(0 if passed else 1)


def run(
    out: Annotated[Path, typer.Option(help="A new folder for the run.")],
    planner: Planner = "hamp-online",
    operator: Annotated[str, typer.Option(help="A motion CSV, a bag, builtin or none.")] = "builtin",
    profile: Profile = None,
    perception: Perception = "cameras",
    seed: Seed = 0,
    cell: CellFile = None,
    fault: Annotated[
        list[str] | None, typer.Option(help="KIND@SECONDS or KIND@SECONDS+DURATION; may be repeated.")
    ] = None,
    time_limit: TimeLimit = 600,
    bag: Annotated[bool, typer.Option("--bag", help="Also record the sensors as an MCAP bag, in OUT/bag.")] = False,
    override: Annotated[bool, typer.Option(help="--no-override lets the simulated arm ignore people.")] = True,
    camera: Cameras = None,
    people: People = None,
    site: Site = "ideal",
) -> None:
    """One simulated run, recorded and audited."""
    from hamp_ros.bag_replay.recorded_operator import person_in
    from hamp_ros.bag_replay.topic_selection import Choices
    from hamp_ros.cell.loading import load_cell
    from hamp_ros.sim.faults import parse_fault
    from hamp_ros.sim.people.operators import named_operator
    from hamp_ros.sim.simulation import RunSettings
    from hamp_ros.sim.site import load_site

    refuse_to_overwrite(out)
    loaded = load_cell(cell, profile_change(profile))
    faults = [parse_fault(text) for text in fault or ()]
    settings = RunSettings(planner, perception, seed, faults, time_limit, override, load_site(site))
    person: Operator
    if Path(operator).is_dir() or Path(operator).suffix in (".bag", ".mcap", ".db3", ".zstd"):
        with progress_bar("perceiving the bag") as progress:
            person = person_in(Path(operator), loaded, Choices(camera or (), people), progress)
    else:
        person = named_operator(operator, loaded, seed)
    raise typer.Exit(0 if show_runs([_simulate(loaded, person, settings, out, bag)]) else 1)


def up(
    out: Annotated[Path | None, typer.Option(help="A new folder. Default: runs/up-DATE-TIME.")] = None,
    planner: Planner = "hamp-online",
    operator: Annotated[str, typer.Option(help="A motion CSV, builtin or none.")] = "builtin",
    cell: CellFile = None,
    way: Annotated[str, typer.Option(help="How the override reaches the arm: scaling, slider or retime.")] = "scaling",
    seed: Seed = 0,
    time_limit: TimeLimit = 600,
) -> None:
    """Run the task on the ROS 2 nodes and a mock cell, as separate processes."""
    from hamp_ros.cell.loading import load_cell
    from hamp_ros.ros.bringup.processes import run_cell
    from hamp_ros.sim.people.operators import named_operator
    from hamp_ros.sim.simulation import RunSettings

    if way not in ("scaling", "slider", "retime"):
        raise HampError(f"there is no way '{way}'; choose scaling, slider or retime")
    loaded, settings = load_cell(cell), RunSettings(planner, seed=seed, time_limit=time_limit)
    named_operator(operator, loaded, seed)
    out = out or Path(time.strftime("runs/up-%Y%m%d-%H%M%S"))
    refuse_to_overwrite(out)
    with progress_bar(planner) as progress:
        summary = run_cell(loaded, operator, settings, way, out, progress)
    print(f"Run folder: {out}")
    raise typer.Exit(0 if show_runs([summary]) else 1)


def _simulate(
    cell: "Cell", operator: "Operator", settings: "RunSettings", out: Path, bag: bool = False
) -> dict[str, Any]:
    from hamp_ros.bags.writing import BagWriter
    from hamp_ros.sim.bag_recording import bag_watcher
    from hamp_ros.sim.run import simulate
    from hamp_ros.sim.simulation import Simulation, Tick

    with removed_if_refused(out), progress_bar(settings.planner) as progress, ExitStack() as stack:
        recording: list[Callable[[Simulation, Tick], None]] = []

        def watch(simulation: Simulation, tick: Tick) -> None:
            progress(simulation.world.placed / max(len(cell.job.objects), 1))
            if bag and not recording:  # the run's folder exists by now
                recording.append(bag_watcher(stack.enter_context(BagWriter(out / "bag")), cell, simulation.robot.names))
            for record in recording:
                record(simulation, tick)

        return simulate(cell, operator, settings, out, watch)
