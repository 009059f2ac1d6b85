"""hamp check, hamp calibrate and hamp export."""

from pathlib import Path
from typing import Annotated

import typer

from hamp_ros.cli.display import Cameras, CellFile, progress_bar
from hamp_ros.cli.recordings import Joints


def check(cell: CellFile = None) -> None:
    """Validate a cell: its file, the reach of every goal, and what the cameras cover."""
    from hamp_ros.cell.loading import load_cell
    from hamp_ros.commissioning.check import FAILED, check_cell

    findings = check_cell(load_cell(cell))
    for verdict, text in findings:
        print(f"{verdict:8} {text}")
    raise typer.Exit(int(any(finding.verdict == FAILED for finding in findings)))


def calibrate(
    bag: Annotated[
        Path, typer.Argument(help="20 to 60 s of the empty cell while the arm moves, or 5 or more still poses.")
    ],
    out: Annotated[Path, typer.Option(help="A new cell file. The background and the pictures are written beside it.")],
    cell: CellFile = None,
    camera: Cameras = None,
    joints: Joints = None,
) -> None:
    """Find each camera's pose, clock and depth scale, what the arm carries, and the background."""
    from hamp_ros.bag_replay.topic_selection import Choices
    from hamp_ros.cell.loading import load_cell
    from hamp_ros.commissioning.calibration import procedure as calibration
    from hamp_ros.commissioning.calibration.from_bag import read_recording
    from hamp_ros.commissioning.calibration.saving import refuse_taken_names, save_calibration

    given = load_cell(cell)
    refuse_taken_names(out, given.cameras)
    with progress_bar("reading") as progress:
        recording, other_poses, notes = read_recording(bag, given, Choices(camera or (), joints=joints or ()), progress)
        progress(1.0)
    with progress_bar("calibrating") as progress:
        result = calibration.calibrate(recording, other_poses, progress)
    written = save_calibration(result, given, recording.cell, out)
    print(*notes, *result.findings, f"Written: {', '.join(map(str, written))}", sep="\n")


def export(
    background: Annotated[Path, typer.Argument(help="A learned background model.")],
    out: Annotated[Path, typer.Option(help="A new .ply or .pcd file.")],
) -> None:
    """Write a background model as a cloud in the world frame."""
    from hamp_ros.commissioning.export import write_cloud
    from hamp_ros.perception.background.model import background_points, load_background

    points = background_points(load_background(background))
    write_cloud(points, out)
    print(f"{len(points)} points written to {out}")
