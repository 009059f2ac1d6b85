"""A background learned from the empty cell: how it is made, checked and stored."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hamp_ros.compiled import Array
from hamp_ros.errors import HampError
from hamp_ros.files import read_bytes, refuse_to_overwrite
from hamp_ros.perception.optics import Lens, points_of
from hamp_ros.perception.segmentation import ARM, ITEM, View, segment
from hamp_ros.perception.voxels import merge
from hamp_ros.robot.model import Robot
from hamp_ros.transforms import apply

FORMAT = 1
FRAMES = 30
MAX_BYTES = 50_000_000
_PERSON_AREA = 0.1  # m² of surface that the cell file does not explain
_MAX_HOLES = 0.25
_NEAR_ARM = 0.5  # m beyond the arm's reach


class Learned(NamedTuple):
    """One camera's pooled depths, 0 where the cell's geometry stands in and -1 in holes, and how they were taken."""

    depth: Array
    pose: Array
    grid: Lens


Background = dict[str, Learned]


class Lesson:
    """Collects `FRAMES` frames from every camera."""

    def __init__(self, views: Mapping[str, View]) -> None:
        self._views = views
        self._frames: dict[str, list[Array]] = {name: [] for name in views}
        self._holes: dict[str, Array] = {name: np.zeros(view.near.shape) for name, view in views.items()}

    @property
    def complete(self) -> bool:
        return all(len(frames) >= FRAMES for frames in self._frames.values())

    def add(self, camera: str, depth: Array, arm: Array) -> None:
        if len(self._frames[camera]) < FRAMES:
            labels, _, _ = segment(self._views[camera], depth, arm)
            self._holes[camera] = self._holes[camera] + (depth == 0)
            self._frames[camera].append(np.where((labels == ARM) | (labels == ITEM), np.float32(0), depth))

    def background(self) -> Background:
        return {name: self._median(name, view) for name, view in self._views.items()}

    def _median(self, name: str, view: View) -> Learned:
        if len(self._frames[name]) < FRAMES:
            raise HampError(f"{name} gave {len(self._frames[name])} of the {FRAMES} frames that learning needs")
        frames = np.ma.masked_equal(self._frames[name], 0)
        depth = np.where(frames.count(axis=0) > FRAMES / 2, np.ma.median(frames, axis=0).filled(0), 0)
        moved = (abs(frames - depth) > 0.1 + 5 * view.noise * depth**2).filled(False) & (depth > 0) & view.watched
        if (moved * depth**2).sum(axis=(1, 2)).max() / (view.grid.fx * view.grid.fy) > _PERSON_AREA:
            raise HampError(f"something moved in front of {name} while it was learning; clear the cell")
        holes = self._holes[name] > FRAMES / 4
        if holes[view.watched].mean() > _MAX_HOLES:
            raise HampError(f"{name} gives no depth for {holes[view.watched].mean():.0%} of the cell; uncover it")
        return Learned(np.where(holes & (depth == 0), -1, depth).astype(np.float32), view.pose, view.grid)


def check_background(background: Background, views: Mapping[str, View], robot: Robot | None) -> None:
    """Refuse one that is of other cameras, or that would hide something of a person's size near the arm."""
    for name, view in views.items():
        learned = background.get(name)
        if not (learned and np.allclose(learned.grid, view.grid) and np.allclose(learned.pose, view.pose, atol=0.002)):
            raise HampError(f"the background was not learned with {name} as it is now; learn it again")
        if robot:
            patches = merge(segment(view, learned.depth.clip(0), np.empty((0, 4)))[2], 0.05)[:, :3]
            near = patches[np.linalg.norm(patches - robot.base, axis=1) < robot.reach + _NEAR_ARM]
            if len(near) * 0.05**2 > _PERSON_AREA:
                where = ", ".join(f"{value:.2f}" for value in np.median(near, axis=0))
                raise HampError(
                    f"the background of {name} holds something of a person's size near the arm, at ({where}); "
                    "clear the cell and learn again, or list it under obstacles if it is a fixture"
                )


def background_points(background: Background) -> Array:
    """All of it in the world frame, (k, 3)."""
    return np.vstack([apply(pose, points_of(depth, grid)[depth > 0]) for depth, pose, grid in background.values()])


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
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            if int(arrays["format"]) != FORMAT:
                raise HampError(f"{path}: has format {arrays['format']}; this release reads format {FORMAT}")
            names = [key.removesuffix(".depth") for key in arrays.files if key.endswith(".depth")]
            return {name: _learned(*(arrays[f"{name}.{key}"] for key in Learned._fields)) for name in names}
    except (zipfile.BadZipFile, zlib.error, ValueError, KeyError, TypeError, OSError, EOFError, MemoryError) as error:
        raise HampError(f"{path}: is not a background model: {error}") from error


def _learned(depth: Array, pose: Array, numbers: Array) -> Learned:
    grid = Lens(int(numbers[0]), int(numbers[1]), *map(float, numbers[2:]))
    if depth.shape != (grid.height, grid.width) or pose.shape != (4, 4) or not np.isfinite(depth).all():
        raise ValueError("its arrays do not fit together")
    return Learned(np.ascontiguousarray(depth, np.float32), pose, grid)
