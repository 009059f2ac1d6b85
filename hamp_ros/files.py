"""Finds the package's own files, and reads users' text files however they were saved."""

import codecs
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hamp_ros.errors import HampError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def share(*parts: str) -> Path:
    """A file under `config/`, `urdf/` or `launch/`, in a checkout, a colcon install or a pip install."""
    package = Path(__file__).resolve().parent
    prefixes = (*package.parents, Path(sys.prefix))
    for folder in (package.parent, *(prefix / "share" / "hamp_ros" for prefix in prefixes)):
        if (folder / "config" / "cell.yaml").is_file():
            return folder.joinpath(*parts)
    raise HampError("share/hamp_ros/config is missing from this install; install the package again")


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, or a refusal if it is larger than `limit` bytes."""
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise HampError(f"{path}: cannot be read: {error.strerror}") from error
    if too_large or len(data) > limit:
        raise HampError(f"{path}: larger than the limit of {limit / 1e6:g} MB for such a file")
    return data


def read_text(path: Path, limit: int) -> str:
    """The file's text with plain newlines, from UTF-8, UTF-16, UTF-32 or a Western code page."""
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise HampError(f"{path}: is not {encoding} text; save it as UTF-8") from error
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise HampError(f"{path}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def refuse_to_overwrite(path: Path) -> None:
    """Raise unless `path` is free: absent, or an empty folder."""
    if path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise HampError(f"{path} exists and is never overwritten; name another, or remove it first")


@contextmanager
def removed_if_refused(path: Path) -> Iterator[None]:
    """Guards a new output: a refusal leaves nothing in the way of the corrected command."""
    refuse_to_overwrite(path)
    was_there = path.exists()
    try:
        yield
    except HampError:
        shutil.rmtree(path, ignore_errors=True)
        if was_there:
            path.mkdir(exist_ok=True)
        raise


def new_folder(path: Path) -> Path:
    """Create an output folder that holds nothing yet."""
    refuse_to_overwrite(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise HampError(f"{path}: cannot be created: {error.strerror}") from error
    return path
