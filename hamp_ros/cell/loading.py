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
from hamp_ros.errors import HampError
from hamp_ros.files import read_text, share

_Model = TypeVar("_Model", bound=BaseModel)
MAX_BYTES = 1_000_000
MAX_VALUES = 100_000
_OWN = "package://hamp_ros/"
_PATHS = (("robot", "description"), ("robot", "kinematics"), ("perception", "background"))


def load_cell(path: str | Path | None = None, changes: dict[str, Any] | None = None) -> Cell:
    """Read and validate a cell file, by default the reference cell.

    `changes` is merged over the file, key by key, as in `{"safety": {"profile": "paper"}}`.
    """
    path = Path(path) if path else share("config", "cell.yaml")
    return _validate(_merge(_read(path, depth=0), changes or {}), str(path))


def changed(cell: Cell, changes: dict[str, Any]) -> Cell:
    """A validated copy of `cell` with `changes` merged over it."""
    return _validate(_merge(cell.model_dump(mode="json"), changes), cell.source)


def save_cell(cell: Cell, path: Path) -> None:
    """Write the cell whole, with every default spelt out. The package's own files are named as in any install."""
    data = json.loads(cell.model_dump_json())
    for section, name in _PATHS:
        if (file := data[section][name]) and Path(file).parent in (share("urdf"), share("config")):
            data[section][name] = _OWN + Path(file).relative_to(share()).as_posix()
    path.write_text(_as_yaml(data), "utf-8")


def save_extension(base: Path, changes: dict[str, Any], path: Path, comment: str) -> None:
    """Write a cell file that holds only `changes`, over the file `base` or the reference cell."""
    if base.resolve() == share("config", "cell.yaml").resolve():
        parent = "reference"
    else:
        parent = os.path.relpath(base.parent.resolve() / base.name, path.parent.resolve())
        parent = f"./{parent}" if parent.lower() == "reference" else parent
    path.write_text(f"# {comment}\n{_as_yaml({'format': 1, 'extends': parent, **changes})}", "utf-8")


def _as_yaml(data: dict[str, Any]) -> str:
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = 120
    yaml.dump(data, text)
    return text.getvalue()


def _validate(data: dict[str, Any], source: str) -> Cell:
    cell = validated(Cell, data, source)
    cell._source = source
    return cell


def validated(model: type[_Model], data: dict[str, Any], source: str) -> _Model:
    """The keys of a file of format 1 as a `model`, or an error that names the file, the key and the fix."""
    version = data.get(_key(data, "format"))
    if isinstance(version, int) and version > 1:
        raise HampError(f"{source}: format: {version} is from a later release; this one reads format 1")
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise HampError("\n".join(_explain(source, item) for item in error.errors()[:5])) from error


def _explain(source: str, error: Any) -> str:
    key = ".".join(map(str, error["loc"])) or "top level"
    if error["type"] == "missing":
        return f"{source}: {key}: is missing; add it"
    if error["type"] == "value_error":
        return f"{source}: {key}: {error['ctx']['error']}"
    return f"{source}: {key}: {error['msg']}, not {repr(error['input'])[:60]}"


def _read(path: Path, depth: int) -> dict[str, Any]:
    data = read_yaml(path)
    for section, name in _PATHS:
        holder = data.get(_key(data, section))
        if isinstance(holder, dict) and isinstance(holder.get(key := _key(holder, name)), str):
            holder[key] = str(_locate(holder[key], path))
    parent = data.pop(_key(data, "extends"), None)
    if parent is None:
        return data
    if depth > 8:
        raise HampError(f"{path}: extends: the files extend one another in a circle")
    is_reference = str(parent).lower() == "reference"
    base = share("config", "cell.yaml") if is_reference else _locate(str(parent), path)
    return _merge(_read(base, depth + 1), data)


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


def _merge(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Mappings merge, null removes a key, and anything else replaces."""
    merged = dict(base)
    for name, value in over.items():
        key = _key(base, name)
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = _merge(base[key], value)
        else:
            merged[key] = value
    return merged
