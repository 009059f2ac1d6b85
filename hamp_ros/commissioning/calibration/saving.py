"""Writes a calibration: a cell file that extends the user's, the background beside it, and the pictures."""

from collections.abc import Iterable
from pathlib import Path

from hamp_ros.cell.loading import save_cell, save_extension
from hamp_ros.cell.schema import Cell
from hamp_ros.commissioning.calibration.outlines import draw_outlines
from hamp_ros.commissioning.calibration.procedure import Calibration
from hamp_ros.errors import HampError
from hamp_ros.files import refuse_to_overwrite
from hamp_ros.perception.background.model import Background, load_background, save_background


def refuse_taken_names(out: Path, cameras: Iterable[str]) -> None:
    """Before the work is done, so that none of it is lost."""
    for path in (out, _beside(out, "background.npz"), *(_beside(out, f"{name}.png") for name in cameras)):
        refuse_to_overwrite(path)
        if path.is_dir():
            raise HampError(f"{path} is a folder; name a file")


def save_calibration(
    calibration: Calibration, given: Cell, recorded: Cell, out: Path, copy_given: bool = False
) -> list[Path]:
    """`given` is the user's cell, and `recorded` that with the cameras as their frames showed them.

    With `copy_given` the result extends a copy beside it: a launch file gives its nodes a file that does not last.
    """
    refuse_taken_names(out, calibration.outlines)
    out.parent.mkdir(parents=True, exist_ok=True)
    changes, written = {**calibration.changes, "cameras": {}}, [out]
    for name, camera in recorded.cameras.items():
        stated = given.cameras[name].model_dump(mode="json") if name in given.cameras else {}
        news = {key: value for key, value in camera.model_dump(mode="json").items() if value != stated.get(key)}
        if found := {**news, **calibration.changes["cameras"].get(name, {})}:
            changes["cameras"][name] = found
    if calibration.background:
        written.append(_beside(out, "background.npz"))
        save_background({**_kept(given, calibration.background), **calibration.background}, written[-1])
        changes["perception"] = {"background": written[-1].name}
    base = Path(given.source)
    if copy_given:
        written.append(base := _beside(out, "given.yaml"))
        refuse_to_overwrite(base)
        save_cell(given, base)
    save_extension(base, changes, out, "What hamp calibrate found. Edit the file that this extends.")
    for name, rows in calibration.outlines.items():
        written.append(_beside(out, f"{name}.png"))
        draw_outlines(name, rows, written[-1])
    return written


def _kept(given: Cell, learned: Background) -> Background:
    """The old background of the cameras that were not in the recording."""
    absent, path = given.cameras.keys() - learned.keys(), given.perception.background
    return {name: one for name, one in load_background(path).items() if name in absent} if absent and path else {}


def _beside(out: Path, ending: str) -> Path:
    return out.with_name(f"{out.stem}.{ending}")
