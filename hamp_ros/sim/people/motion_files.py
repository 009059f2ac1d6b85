"""Reads an operator's motion from CSV, however a spreadsheet saved it."""

import csv
import math
import re
from pathlib import Path

import numpy as np

from hamp_ros.arrays import Floats
from hamp_ros.errors import HampError
from hamp_ros.files import read_text
from hamp_ros.sim.people.bodies import JOINTS, UPPER_BODY, Skeleton

MAX_BYTES = 100_000_000
COLUMNS = ("time", *(f"{joint}_{axis}" for joint in JOINTS for axis in "xyz"))
_NEEDED = 1 + 3 * UPPER_BODY
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_METRES = {"": 1.0, "m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 0.01, "mm": 0.001}
_SECONDS = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 0.001}
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # a spreadsheet's errors begin with # too


def read_motion(path: Path | str) -> Skeleton:
    path = Path(path)
    lines = read_text(path, MAX_BYTES).split("\n")
    start, delimiter, header = _find_header(path, lines)
    for name in COLUMNS:
        if header.count(name) > 1 or (name not in header and name in COLUMNS[:_NEEDED]):
            raise HampError(f"{path}: needs one column '{name}', and has {header.count(name)}")
    places = [header.index(name) if name in header else -1 for name in COLUMNS]
    width = max(places) + 1
    numbers, units = [], [""] * width
    rows: list[list[float]] = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = _cells(line, delimiter)
        if not any(cells) or _COMMENT.match(line) or "time" in line.lower():  # or the header again
            continue
        if not rows and (given := _units(cells)):
            units = given + [""] * (width - len(given))
            continue
        if len(cells) <= max(places[:_NEEDED]) or any(cells[len(header) :]):
            raise HampError(f"{path}: line {number} has {len(cells)} values, and the header has {len(header)}")
        cells += [""] * (width - len(cells))
        rows.append(
            [_number(path, number, name, cells[k] if k >= 0 else "") for name, k in zip(COLUMNS, places, strict=True)]
        )
        numbers.append(number)
    if not rows:
        raise HampError(f"{path}: has a header and no rows")
    table = np.array(rows) * [
        _factor(path, name, units[k] if k >= 0 else "") for name, k in zip(COLUMNS, places, strict=True)
    ]
    _check(path, table, numbers)
    return Skeleton(table[:, 0] - table[0, 0], table[:, 1:].reshape(len(table), -1, 3))


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    for start, line in enumerate(lines[:50]):
        for delimiter in ",;\t| ":
            if {"time", "head_x"} <= set(names := _names(_cells(line, delimiter))):
                return start, delimiter, names
    raise HampError(f"{path}: no header with the columns time, head_x, head_y, ... is in its first 50 lines")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[ .-]", "_", cell.lower().lstrip("#\ufeff ")) for cell in cells]


def _units(cells: list[str]) -> list[str]:
    """Those of a row of units under the header, as motion capture software writes it; none if it is no such row."""
    words = [cell.lower().strip("[]() ") for cell in cells]
    known = any(word in _METRES or word in _SECONDS for word in words if word)
    return words if known and not any(re.search(r"\d", word) for word in words) else []


def _factor(path: Path, column: str, unit: str) -> float:
    factors = _SECONDS if column == "time" else _METRES
    if unit not in factors:
        raise HampError(f"{path}: the unit of {column} is '{unit[:20]}'; use one of {', '.join(filter(None, factors))}")
    return factors[unit]


def _number(path: Path, line: int, column: str, text: str) -> float:
    try:
        value = math.nan if text.lower() in _MISSING else float(text.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        value = math.inf
    if abs(value) > 1e12 or (math.isnan(value) and column in COLUMNS[:_NEEDED]):
        raise HampError(
            f"{path}: line {line}, {column}: '{text[:40]}' is not a usable number; only leg joints may be missing"
        )
    return value


def _check(path: Path, table: Floats, lines: list[int]) -> None:
    steps = np.diff(table[:, 0])
    if (steps <= 0).any():
        i = int((steps <= 0).argmax())
        how = "runs backwards" if steps[i] < 0 else "stands still"
        raise HampError(f"{path}: line {lines[i + 1]}: time {how}, from {table[i, 0]:g} to {table[i + 1, 0]:g}")
    if len(steps) >= 20 and np.median(steps) > 4:
        raise HampError(f"{path}: rows are {np.median(steps):g} s apart; time is in seconds, not milliseconds")
    torso = float(np.median(np.linalg.norm(table[:, 4:7] - table[:, 7:10], axis=1)))
    if not 0.1 < torso < 1.5:
        raise HampError(
            f"{path}: neck and pelvis are {torso:g} apart; positions are in metres, not millimetres or centimetres"
        )
    if np.nanmax(abs(table[:, 1:])) > 50:
        row = int(np.nanmax(abs(table[:, 1:]), axis=1).argmax())
        raise HampError(
            f"{path}: line {lines[row]}: a joint is over 50 m away; positions are in metres, not millimetres"
        )
