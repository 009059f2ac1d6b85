"""A background model of the empty cell, and its file."""

import io
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hamp_ros.arrays import Depth, Floats, Points, Transform
from hamp_ros.errors import HampError
from hamp_ros.files import read_bytes, refuse_to_overwrite
from hamp_ros.perception.camera.optics import Intrinsics, points_of
from hamp_ros.transforms import apply

FORMAT = 2
MAX_BYTES = 50_000_000


class CameraBackground(NamedTuple):
    """Images are of the grid's size. A depth of 0 or less leaves that cell to the cell file's geometry."""

    depth: Depth  # the nearest surface that lasted
    far: Depth  # and the furthest; infinite where the arm or an object hid it
    noise: Floats  # σ of the depth at 1 m
    dropout: Floats  # the share of the frames without a depth
    pose: Transform  # of the optical frame, when it was learned
    grid: Intrinsics
    depth_scale: float = 1.0  # by which the depths were multiplied
    #: Whether calibration made it, and so checked it against the arm and for people.
    calibrated: bool = False


Background = dict[str, CameraBackground]


def background_points(background: Background) -> Points:
    """All of it in the world frame."""
    return np.vstack([apply(one.pose, points_of(one.depth, one.grid)[one.depth > 0]) for one in background.values()])


def save_background(background: Background, path: Path) -> None:
    arrays = {f"{name}.{key}": np.array(v) for name, one in background.items() for key, v in one._asdict().items()}
    refuse_to_overwrite(path)
    try:
        with path.open("xb") as file:
            np.savez_compressed(file, format=np.array(FORMAT), **arrays)  # type: ignore[arg-type]
    except OSError as error:
        raise HampError(f"{path}: cannot be written: {error.strerror}") from error


def load_background(path: Path) -> Background:
    data = read_bytes(path, MAX_BYTES)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise ValueError("it unpacks to too much")
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays, np.errstate(all="ignore"):
            if (version := int(arrays["format"])) not in (1, FORMAT):
                raise HampError(f"{path}: has format {version}; this release reads formats 1 and {FORMAT}")
            names = [key.removesuffix(".depth") for key in arrays.files if key.endswith(".depth")]
            return {name: _checked((_from_format_1 if version == 1 else _stored)(arrays, name)) for name in names}
    except HampError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy's header parser raise whatever they meet
        raise HampError(f"{path}: is not a background model: {error}") from error


def _stored(arrays: Any, name: str) -> CameraBackground:
    return CameraBackground(*(arrays[f"{name}.{key}"] for key in CameraBackground._fields))


def _from_format_1(arrays: Any, name: str) -> CameraBackground:
    """It held one depth for each cell, and -1 in lasting holes."""
    depth, pose, grid = (arrays[f"{name}.{key}"] for key in ("depth", "pose", "grid"))
    return CameraBackground(depth, depth, np.zeros(depth.shape), depth < 0, pose, grid)


def _checked(raw: CameraBackground) -> CameraBackground:
    width, height, *optics = map(float, raw.grid)
    grid, pose = Intrinsics(int(width), int(height), *optics), np.array(raw.pose, float)  # type: ignore[arg-type]
    depth, far, noise, dropout = (np.ascontiguousarray(image, np.float32) for image in raw[:4])
    if any(image.shape != (grid.height, grid.width) for image in (depth, far, noise, dropout)) or pose.shape != (4, 4):
        raise ValueError("its arrays do not fit together")
    finite = all(np.isfinite(part).all() for part in (depth, pose, grid, raw.depth_scale))
    if not (finite and (far >= depth).all() and all(((one >= 0) & (one <= 1)).all() for one in (noise, dropout))):
        raise ValueError("a value is NaN or out of range")
    return CameraBackground(depth, far, noise, dropout, pose, grid, float(raw.depth_scale), bool(raw.calibrated))
