"""hamp init, hamp check, hamp calibrate and hamp export."""

from pathlib import Path
from typing import Annotated

import typer

from hamp_ros.cli.display import Cameras, CellFile, progress_bar, show_table
from hamp_ros.cli.recordings import Joints
from hamp_ros.errors import HampError
from hamp_ros.files import refuse_to_overwrite


def init(
    description: Annotated[Path, typer.Argument(help="The robot's URDF or xacro.")],
    out: Annotated[Path, typer.Option(help="A new cell file.")],
    tool_link: Annotated[str | None, typer.Option(help="The link at the end of the arm's chain.")] = None,
    srdf: Annotated[Path | None, typer.Option(help="MoveIt's SRDF, for the links that may touch.")] = None,
    package: Annotated[list[str] | None, typer.Option(help="NAME=DIR of a ROS package; may be repeated.")] = None,
    arg: Annotated[list[str] | None, typer.Option(help="NAME=VALUE of a xacro argument; may be repeated.")] = None,
    bounds: Annotated[list[str] | None, typer.Option(help="JOINT=LOW:HIGH in rad or m; may be repeated.")] = None,
    cut_joint: Annotated[list[str] | None, typer.Option(help="A joint that closes a loop; may be repeated.")] = None,
) -> None:
    """Write a cell for your own arm: its limits and spheres, and a table, cameras and a task to try it with."""
    from hamp_ros.commissioning.new_cell.procedure import Options, write_cell

    packages = {name: Path(folder).expanduser().absolute() for name, folder in _pairs("--package", package).items()}
    for name, folder in packages.items():
        if not folder.is_dir():
            raise HampError(f"--package {name}: {folder} is not a folder")
    ranges = {name: _range(name, text) for name, text in _pairs("--bounds", bounds).items()}
    options = Options(tool_link, srdf, packages, _pairs("--arg", arg), ranges, tuple(cut_joint or ()))
    cell, fits, guesses = write_cell(description, out, options)
    robot = cell.robot
    print(f"The chain from {robot.base_link} to {robot.tool_link}: {', '.join(robot.joints)}")
    rows = [(link, len(fit.spheres), f"{1000 * fit.proud:.0f}") for link, fit in fits.items()]
    show_table("Spheres enclose the geometry of these links:", ("link", "spheres", "proud by at most (mm)"), rows)
    print("Guessed:", *(f"- {guess}" for guess in guesses), f"Written: {out}", sep="\n")


def _pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    for text in given or ():
        if "=" not in text[1:]:
            raise HampError(f"{flag} takes NAME=VALUE, not '{text}'")
    return {name.removesuffix(":"): value for name, _, value in (text.partition("=") for text in given or ())}


def _range(joint: str, text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise HampError(f"--bounds takes {joint}=LOW:HIGH, not '{text}'") from None
    return low, high


def check(
    cell: CellFile = None,
    out: Annotated[Path | None, typer.Option(help="A new HTML file that shows the cell in 3D.")] = None,
) -> None:
    """Validate a cell: its file, the reach of every goal, and what the cameras cover."""
    from hamp_ros.cell.loading import load_cell
    from hamp_ros.commissioning.cell_page import write_cell_page
    from hamp_ros.commissioning.check import FAILED, check_cell

    if out:
        refuse_to_overwrite(out)
    findings = check_cell(loaded := load_cell(cell))
    for verdict, text in findings:
        print(f"{verdict:8} {text}")
    if out:
        write_cell_page(loaded, findings, out)
        print(f"Written: {out}")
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
