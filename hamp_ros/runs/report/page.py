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
    write_page("page", ("scene.js", "charts.js", "page.js"), runs, path)


def write_page(name: str, script_names: Sequence[str], content: object, path: Path) -> None:
    """One of the HTML files here, with its scripts and the `content` that they show."""
    refuse_to_overwrite(path)
    data = json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    here = Path(__file__).parent
    page, style, *scripts = ((here / one).read_text("utf-8") for one in (f"{name}.html", "page.css", *script_names))
    page = page.replace("/* style */", style).replace("/* script */", "\n".join(scripts)).replace("/* data */", data)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, "utf-8")
    except OSError as error:
        raise HampError(f"{path}: cannot be written: {error.strerror}") from error
