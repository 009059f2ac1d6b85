"""Reads a run folder into the few thousand samples that a page can show."""

import base64
import csv
import itertools
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hamp_ros.errors import HampError
from hamp_ros.files import read_text
from hamp_ros.runs.drawn_cell import MAX_TRIANGLES
from hamp_ros.runs.recorder import FORMAT

MAX_BYTES = 4_000_000_000
_MAX_LINE = 1_000_000
_COLUMNS = ("time", "override", "separation", "protective_distance")
_BAD_DATA = (ValueError, TypeError, KeyError, IndexError, OverflowError, RecursionError, csv.Error)


def read_run(folder: Path, samples: int = 3000) -> dict[str, Any]:
    """Of a run that was killed there is no summary, and its last lines may be cut off."""
    if not (folder / "trace.csv").is_file():
        raise HampError(f"{folder}: is not a run folder: it has no trace.csv")
    run: dict[str, Any] = {"name": folder.resolve().name}
    for key, name, reader in (
        ("summary", "summary.json", _summary),
        ("trace", "trace.csv", _trace),
        ("playback", "playback.jsonl", _playback),
    ):
        try:
            run[key] = reader(folder / name, samples)
        except _BAD_DATA as error:
            raise HampError(f"{folder / name}: is damaged: {str(error)[:200]}") from error
    return run


def _summary(path: Path, samples: int) -> dict[str, Any]:
    if not path.exists():
        return {"interrupted": True}
    summary = json.loads(read_text(path, 50_000_000), parse_constant=lambda name: None, parse_float=_finite)
    if summary["format"] != FORMAT:
        raise HampError(f"{path}: has format {str(summary['format'])[:20]}; this release reads format {FORMAT}")
    for key, kind in (
        ("stops", dict),
        ("violations", dict),
        ("obstacles", dict),
        ("assumptions", str),
        ("warnings", str),
    ):
        if not (isinstance(summary.setdefault(key, []), list) and all(isinstance(item, kind) for item in summary[key])):
            raise ValueError(f"{key} is not a list of the right kind")
    return dict(summary)


def _finite(text: str) -> float | None:
    return value if math.isfinite(value := float(text)) else None


def _lines(path: Path) -> Iterator[str]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise HampError(f"{path}: larger than the limit of {MAX_BYTES / 1e9:g} GB")
        with path.open(encoding="utf-8-sig") as file:
            while line := file.readline(_MAX_LINE):
                if len(line) == _MAX_LINE:
                    raise ValueError("a line is too long")
                if line.endswith("\n") and line.strip():
                    yield line
    except OSError as error:
        raise HampError(f"{path}: cannot be read: {error.strerror}") from error


def _trace(path: Path, samples: int) -> dict[str, list[float | None]]:
    """Each sample is the row of a stretch with the least separation, so that no near miss is smoothed away."""
    stride, rows = sum(1 for _ in _lines(path)) // samples + 1, csv.reader(_lines(path))
    header = next(rows, [])
    places = [header.index(name) for name in _COLUMNS[:3]] + [
        header.index(name) for name in _COLUMNS[3:] if name in header
    ]
    kept = []
    while stretch := [[float(row[k]) for k in places] for row in itertools.islice(rows, stride)]:
        kept.append(min(stretch, key=lambda row: -1e9 if math.isnan(row[2]) else row[2]))
        if not math.isfinite(kept[-1][0]):
            raise ValueError("a time is not a number")
    columns = [[value if math.isfinite(value) else None for value in column] for column in zip(*kept, strict=True)]
    return dict(itertools.zip_longest(_COLUMNS, columns, fillvalue=[]))  # type: ignore[arg-type]


def _playback(path: Path, samples: int) -> dict[str, Any]:
    """Spheres go into one array of 16-bit millimetres; each frame says how many are its own."""
    count = sum(1 for _ in _lines(path)) if path.exists() else 0
    if count == 0:
        return {"boxes": [], "solids": [], "objects": [], "cameras": [], "frames": [], "spheres": ""}
    lines = _lines(path)
    header, frames, packed = json.loads(next(lines)), [], bytearray()
    scene = {
        key: _numbers(header[key], width).tolist() for key, width in (("boxes", 6), ("objects", 6), ("cameras", 3))
    }
    scene["solids"] = _numbers(header.get("solids", []), 9)[:MAX_TRIANGLES].tolist()
    for line in itertools.islice(lines, 0, None, count // (samples + 10) + 1):
        frame = json.loads(line)
        arm, people = (_numbers(frame[key], 4)[:500] for key in ("arm", "people"))
        standing, obstacles = [int(k) for k in frame["standing"][:500]], _numbers(frame.get("obstacles", []), 6)[:50]
        frames.append([_numbers(frame["time"], 1).item(), len(arm), len(people), standing, obstacles.tolist()])
        packed += np.vstack([arm, people]).clip(-32000, 32000).astype("<i2").tobytes()
    return {**scene, "frames": frames, "spheres": base64.b64encode(packed).decode()}


def _numbers(values: Any, width: int) -> Any:
    rows = np.array(values, float).reshape(-1, width)
    if not np.isfinite(rows).all():
        raise ValueError("a number is not finite")
    return rows
