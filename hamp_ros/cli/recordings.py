"""hamp replay and hamp report."""

from pathlib import Path
from typing import Annotated

import typer

from hamp_ros.cli.display import Cameras, CellFile, People, Profile, profile_change, progress_bar, show_table

Joints = Annotated[list[str] | None, typer.Option(help="The JointState topic; may be repeated.")]


def replay(
    bag: Annotated[Path, typer.Argument(help="A rosbag2 folder or file, a ROS 1 bag, or a folder of depth PNGs.")],
    out: Annotated[Path, typer.Option(help="A new folder for the result.")],
    cell: CellFile = None,
    profile: Profile = None,
    camera: Cameras = None,
    people: People = None,
    joints: Joints = None,
    controller: Annotated[str | None, typer.Option(help="The controller_state topic.")] = None,
    radius: Annotated[float, typer.Option(min=0, max=1, help="Metres round each point of a PoseArray.")] = 0.15,
    reach: Annotated[float, typer.Option(min=0.5, max=10, help="Metres watched by a camera of unknown pose.")] = 3.0,
) -> None:
    """Evaluate a recording. Exit status 1 if its motion broke the speed limit or could not be judged."""
    from hamp_ros.bag_replay import evaluation
    from hamp_ros.bag_replay.topic_selection import Choices
    from hamp_ros.cell.loading import load_cell

    choices = Choices(camera or (), people, joints or (), controller, radius, reach)
    loaded = load_cell(cell, profile_change(profile))
    with progress_bar("replay") as progress:
        summary = evaluation.replay(bag, loaded, out, choices, progress)
    for line in (
        *(f"Warning: {text}" for text in summary["warnings"]),
        *(f"Assumed: {text}" for text in summary["assumptions"]),
    ):
        print(line)
    print(
        f"{summary['cycle_time_s']:.1f} s were read, and {summary['known_share']:.0%} of that could be evaluated. "
        f"Result: {out}"
    )
    if violations := summary["violations"]:
        rows = [["-" if value is None else value for value in one.values()] for one in violations]
        show_table(
            "The motion broke the limit, or could not be judged:",
            ("from s", "to s", "how", "times the limit", "least separation m"),
            rows,
        )
        raise typer.Exit(1)
    if summary["motion_checked"]:
        print("In that part the motion kept to the limit, and in the rest the arm stood or braked.")


def report(
    folders: Annotated[list[Path], typer.Argument(help="Run folders, shown side by side.")],
    out: Annotated[Path, typer.Option(help="A new HTML file.")] = Path("report.html"),
) -> None:
    """Write one self-contained page for one or more runs."""
    from hamp_ros.runs.report.page import write_report

    write_report(folders, out)
    print(f"Report: {out}")
