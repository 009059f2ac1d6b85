"""Puts runs, style and scripts into one HTML file."""

import json
from collections.abc import Sequence
from pathlib import Path

from hamp_ros.errors import HampError
from hamp_ros.files import refuse_to_overwrite
from hamp_ros.runs.report.folders import read_run

MAX_RUNS = 12


def write_report(folders: Sequence[Path], path: Path) -> None:
    if not 1 <= len(folders) <= MAX_RUNS:
        raise HampError(f"a report shows 1 to {MAX_RUNS} runs, not {len(folders)}")
    refuse_to_overwrite(path)
    runs = [read_run(folder, min(3000, 6000 // len(folders))) for folder in folders]
    data = json.dumps(runs, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    here = Path(__file__).parent
    page, style, *scripts = (
        (here / name).read_text("utf-8") for name in ("page.html", "page.css", "scene.js", "charts.js", "page.js")
    )
    page = page.replace("/* style */", style).replace("/* script */", "\n".join(scripts)).replace("/* runs */", data)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, "utf-8")
    except OSError as error:
        raise HampError(f"{path}: cannot be written: {error.strerror}") from error
