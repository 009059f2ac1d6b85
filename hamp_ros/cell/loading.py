"""Reads and writes cell files."""

import io
import json
import os
import re
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from hamp_ros.cell.schema import Cell
from hamp_ros.cell.solids import KINDS
from hamp_ros.cell.values import version_of
from hamp_ros.errors import HampError
from hamp_ros.files import read_text, share

_Model = TypeVar("_Model", bound=BaseModel)
MAX_BYTES = 1_000_000
MAX_VALUES = 100_000
_OWN = "package://hamp_ros/"
_PATHS = (
    *(("robot", name) for name in ("description", "kinematics", "srdf")),
    *(("robot", "packages", "*"), ("obstacles", "*", "mesh"), ("perception", "background")),
)


def load_cell(path: str | Path | None = None, changes: dict[str, Any] | None = None) -> Cell:
    """Read and validate a cell file, or one of the package's by its name, by default the reference cell.

    `changes` is merged over the file, key by key, as in `{"safety": {"profile": "paper"}}`.
    """
    given = Path(path or "reference")
    path = given if path and given.is_file() else _shipped(str(path or given)) or given
    return cell_from(merged(_read(path, depth=0), changes or {}), str(path))


def changed(cell: Cell, changes: dict[str, Any]) -> Cell:
    """A validated copy of `cell` with `changes` merged over it."""
    return cell_from(merged(cell.model_dump(mode="json"), changes), cell.source)


def save_cell(cell: Cell, path: Path) -> None:
    """Write the cell whole, with every default spelt out. The package's own files are named as in any install."""
    data = json.loads(cell.model_dump_json())
    for holder, key in _paths(data):
        if Path(file := holder[key]).parent in (share("urdf"), share("config"), share("config", "cells")):
            holder[key] = _OWN + Path(file).relative_to(share()).as_posix()
    path.write_text(_as_yaml(data), "utf-8")


def save_extension(base: Path, changes: dict[str, Any], path: Path, comment: str) -> None:
    """Write a cell file that holds only `changes`, over the file `base`."""
    names = [name for name in ("reference", base.stem) if (own := _shipped(name)) and own.resolve() == base.resolve()]
    if names:
        parent = names[0]
    else:
        parent = os.path.relpath(base.parent.resolve() / base.name, path.parent.resolve())
        parent = f"./{parent}" if _shipped(parent) else parent
    path.write_text(f"# {comment}\n{_as_yaml({'format': 1, 'extends': parent, **changes})}", "utf-8")


def _as_yaml(data: dict[str, Any]) -> str:
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = 120
    yaml.dump(data, text)
    return text.getvalue()


def cell_from(data: dict[str, Any], source: str) -> Cell:
    cell = validated(Cell, data, source)
    cell._source = source
    return cell


def validated(model: type[_Model], data: dict[str, Any], source: str, versioned: bool = True) -> _Model:
    """The keys of a file of format 1 as a `model`, or an error that names the file, the key and the fix."""
    if versioned and (version := version_of(data.get(_key(data, "format"))) or 0) > 1:
        raise HampError(f"{source}: format: {version} is from a later release; this one reads format 1")
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise HampError("\n".join(_explain(source, item) for item in error.errors()[:5])) from error


def _explain(source: str, error: Any) -> str:
    key = ".".join(str(part) for part in error["loc"] if not str(part).startswith("<")) or "top level"
    if error["type"] == "missing":
        return f"{source}: {key}: is missing; add it"
    if error["type"] == "value_error":
        return f"{source}: {key}: {error['ctx']['error']}"
    return f"{source}: {key}: {error['msg']}, not {repr(error['input'])[:60]}"


def _read(path: Path, depth: int) -> dict[str, Any]:
    data = read_yaml(path)
    for holder, key in _paths(data):
        if holder[key].startswith(_OWN) or "://" not in holder[key]:  # another package's mesh is found when it is read
            holder[key] = str(_locate(holder[key], path))
    parent = data.pop(_key(data, "extends"), None)
    if parent is None:
        return data
    if depth > 8:
        raise HampError(f"{path}: extends: the files extend one another in a circle")
    return merged(_read(_shipped(str(parent)) or _locate(str(parent), path), depth + 1), data)


def _shipped(name: str) -> Path | None:
    shipped = {"reference": share("config", "cell.yaml")} | {one.stem: one for one in share("config").glob("cells/*")}
    return shipped.get(name.lower())


def _paths(data: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    """Each mapping that holds a path, with its key."""
    found = []
    for names in _PATHS:
        slots: list[tuple[Any, Any]] = [({"": data}, "")]
        for name in names:
            holders = [holder[key] for holder, key in slots if isinstance(holder[key], dict)]
            slots = [(one, key) for one in holders for key in one if name in ("*", str(key).strip().lower())]
        found += [(holder, key) for holder, key in slots if isinstance(holder[key], str)]
    return found


def _locate(name: str, beside: Path) -> Path:
    """The first release wrote its own files into run folders by their paths in that install, which may be gone."""
    path = beside.absolute().parent / name
    if (old := re.fullmatch(r"/.*/hamp_ros/((?:urdf|config)/[^/]+)", name)) and not path.exists():
        return share(old[1]) if share(old[1]).exists() else path
    return share(name.removeprefix(_OWN)) if name.startswith(_OWN) else path


def read_yaml(path: Path) -> dict[str, Any]:
    """The keys of a YAML file, however it was saved."""
    text = read_text(path, MAX_BYTES)
    text = re.sub(r"\A(\s*)(\w[^:\n]*\n)", r"\1#\2", text)  # a title line
    text = re.sub(r"\[[^\[\]\n]*\]", _plain_list, text)
    try:
        data = YAML(typ="safe", pure=True).load(text)
        _count(data, [0])
    except (YAMLError, RecursionError, ValueError, TypeError) as error:
        raise HampError(f"{path}: is not valid YAML: {' '.join(str(error).split())[:300]}") from error
    if not isinstance(data, dict):
        raise HampError(f"{path}: holds no keys; start it with 'format: 1' and 'extends: reference'")
    return data


def _plain_list(match: re.Match[str]) -> str:
    """`[0,5; 1,25]` as `[0.5, 1.25]`."""
    text = match.group()
    return text.replace(",", ".").replace(";", ",") if ";" in text else text


def _count(data: Any, seen: list[int]) -> None:
    """Aliases can make a small file stand for a vast one."""
    seen[0] += 1
    if seen[0] > MAX_VALUES:
        raise ValueError(f"it expands to over {MAX_VALUES} values")
    for item in data.values() if isinstance(data, dict) else data if isinstance(data, list) else ():
        _count(item, seen)


def _key(data: dict[Any, Any], name: Any) -> Any:
    """The spelling of `name` that `data` uses."""
    return next((key for key in data if str(key).lower() == str(name).lower()), name)


def merged(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Mappings merge, null removes a key, and anything else replaces, as does an obstacle of another kind."""
    result = dict(base)
    for name, value in over.items():
        key = _key(base, name)
        if value is None:
            result.pop(key, None)
        elif isinstance(value, dict) and isinstance(base.get(key), dict) and not _differ(base[key], value):
            result[key] = merged(base[key], value)
        else:
            result[key] = value
    return result


def _differ(old: dict[str, Any], new: dict[str, Any]) -> bool:
    kinds = [
        {kind for kind in KINDS if not isinstance(one.get(_key(one, kind), {}), dict | None)} for one in (old, new)
    ]
    return all(kinds) and not kinds[0] & kinds[1]
