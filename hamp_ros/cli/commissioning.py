"""hamp check, hamp calibrate and hamp export."""

from pathlib import Path
from typing import Annotated

import typer

from hamp_ros.cli.display import Cameras, CellFile
from hamp_ros.files import refuse_to_overwrite


def check(cell: CellFile = None) -> None:
    """Validate a cell: its file, the reach of every goal, and what the cameras cover."""
    from hamp_ros.cell.loading import load_cell
    from hamp_ros.evaluation.survey import FAILED, survey

    findings = survey(load_cell(cell))
    for verdict, text in findings:
        print(f"{verdict:8} {text}")
    raise typer.Exit(int(any(finding.verdict == FAILED for finding in findings)))


def calibrate(
    bag: Annotated[Path, typer.Argument(help="A recording of a still scene from all cameras.")],
    out: Annotated[Path, typer.Option(help="A new cell file with the refined poses.")],
    cell: CellFile = None,
    camera: Cameras = None,
) -> None:
    """Refine the pose of each later camera against the first, by ICP."""
    from hamp_ros.cell.loading import load_cell, save_cell
    from hamp_ros.evaluation import calibration
    from hamp_ros.evaluation.bags.inputs import Choices

    refuse_to_overwrite(out)
    refined, fits = calibration.calibrate(bag, load_cell(cell), Choices(camera or ()))
    for name, fit in fits.items():
        pose = refined.cameras[name]
        print(
            f"{name}: xyz {list(pose.xyz)}, rpy {list(pose.rpy)}; "
            f"residual {1000 * fit.residual:.1f} mm, overlap {fit.overlap:.0%}"
        )
    save_cell(refined, out)
    print(f"Written to {out}. Learn the background again.")


def export(
    background: Annotated[Path, typer.Argument(help="A learned background model.")],
    out: Annotated[Path, typer.Option(help="A new .ply or .pcd file.")],
) -> None:
    """Write a background model as a cloud in the world frame."""
    from hamp_ros.perception.background import background_points, load_background
    from hamp_ros.perception.registration import write_cloud

    points = background_points(load_background(background))
    write_cloud(points, out)
    print(f"{len(points)} points written to {out}")
