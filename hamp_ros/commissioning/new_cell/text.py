"""A new cell as commented YAML."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

_COMMENTS = {
    "packages": "where the description's package:// names and $(find ...) lead",
    "tool_length": "from the tool link to the tip, along its z",
    "mount": "the base link's pose in the world",
    "joints": "acceleration is for planned motion, and braking for when the speed limit acts",
    "spheres": "x, y, z, radius in each link's frame; they must enclose the arm, and whatever you add to it",
    "touching": "links, or single spheres as LINK/ROW from 0, that are not checked against each other",
    "obstacles": "min and max; or box, cylinder, sphere or mesh, with xyz and rpy; or a link. The floor is z = 0",
    "workspace": "people are looked for in here",
    "cameras": "x looks forward and z is up; `hamp calibrate` refines the poses",
    "grasp_height": "the tool's tip above an object's foot",
    "objects": "the centre of each foot",
    "stations": "for simulated operators only",
    "safety": "not a risk assessment: measure your own values before anybody stands near the arm",
}
_BLOCKS = ("robot", "task", "safety", "profiles", "joints", "spheres", "obstacles", "cameras", "objects", "bins")
_WORDS = ("null", "true", "false", "yes", "no", "on", "off", "y", "n")


def cell_text(data: dict[str, Any], heading: Sequence[str]) -> str:
    lines = ["# " + "".join(one if one.isprintable() else " " for one in line) for line in heading]
    for key, value in data.items():
        lines += ["", *_entry(key, value, 0, True)]
    return "\n".join(line.rstrip() for line in lines) + "\n"


def _entry(key: str, value: Any, depth: int, ours: bool) -> Iterator[str]:
    """The keys under some of `ours` are the user's own names."""
    indent, comment = "  " * depth, f"  # {_COMMENTS[key]}" if ours and key in _COMMENTS else ""
    if isinstance(value, dict) and value and ours and key in _BLOCKS:
        yield f"{indent}{_flow(key)}:{comment}"
        for name, inner in value.items():
            yield from _entry(name, inner, depth + 1, key in _BLOCKS[:3])
    elif isinstance(value, list) and value and isinstance(value[0], list | tuple | dict):
        yield f"{indent}{_flow(key)}:{comment}"
        yield from (f"{indent}  - {_flow(row)}" for row in value)
    else:
        yield f"{indent}{_flow(key)}: {_flow(value)}{comment}"


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, str):
        plain = re.fullmatch(r"(\.{0,2}/|[A-Za-z_])[\w./-]*", value, re.ASCII) and value.lower() not in _WORDS
        return value if plain else json.dumps(value, ensure_ascii=False).replace(";", "\\x3b")
    return f"{value + 0.0:.10f}".rstrip("0").rstrip(".")
