"""The frames and joint states that calibration works on, collected from a bag or from live topics."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hamp_ros.arrays import Depth, JointVector
from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.perception.camera.frames import Cloud, DepthImage, Frame, pool
from hamp_ros.perception.camera.optics import Intrinsics, grid_of, intrinsics_of
from hamp_ros.robot.model import Robot

_MOST_FRAMES = 200  # of each camera; past that, every second one is dropped
_WIDEST = 640  # pixels of a frame that are kept for the fit
_SAME_OPTICS = 0.02  # the share by which the cell file's field of view may differ from the camera's
_GAP = 0.25  # s between joint states, across which nothing is interpolated
_RATE_WINDOW = 0.01  # s on each side


class KeyFrame(NamedTuple):
    stamp: float  # as the camera gave it
    image: DepthImage  # in m, as measured
    pooled: Depth  # on the camera's grid, as measured


class JointHistory:
    """Joint positions over time, from any number of publishers."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._samples: dict[str, list[tuple[float, float]]] = {name: [] for name in robot.names}
        self._arrays: list[Any] | None = None

    def add(self, stamp: float, names: Sequence[str], positions: Sequence[float]) -> None:
        for name, position in zip(names, positions, strict=False):
            if name in self._samples and math.isfinite(position):
                self._samples[name].append((stamp, position))
        self._arrays = None

    def at(self, stamp: float) -> JointVector | None:
        """Between samples, or the nearest one beside a gap or a jump. None far from any."""
        if self._arrays is None:
            self._arrays = [np.array(sorted(rows)).reshape(-1, 2).T.copy() for rows in self._samples.values()]
        q = np.empty(len(self._arrays))
        for j, (times, values) in enumerate(self._arrays):
            if not len(times):
                return None
            after = min(int(times.searchsorted(stamp)), len(times) - 1)
            before = max(after - 1, 0)
            span, step = times[after] - times[before], values[after] - values[before]
            nearest = before if abs(stamp - times[before]) < abs(times[after] - stamp) else after
            if (
                times[before] <= stamp <= times[after]
                and 0 < span < _GAP
                and abs(step) < 3 * self._robot.speed[j] * span
            ):
                q[j] = values[before] + step * (stamp - times[before]) / span
            elif abs(stamp - times[nearest]) <= _GAP:
                q[j] = values[nearest]
            else:
                return None
        return q

    def velocity(self, stamp: float) -> JointVector:
        """0 where it is unknown, or would be a jump."""
        before, after = self.at(stamp - _RATE_WINDOW), self.at(stamp + _RATE_WINDOW)
        if before is None or after is None:
            return 0 * self._robot.speed
        velocity = (after - before) / (2 * _RATE_WINDOW)
        return velocity * (abs(velocity) < 1.5 * self._robot.speed).all()


class Recording:
    """Keeps frames evenly spread over all that it is given, so its memory is bounded."""

    def __init__(self, cell: Cell, robot: Robot) -> None:
        #: With each camera's optics as its frames show them.
        self.cell = cell
        self.joints = JointHistory(robot)
        self.frames: dict[str, list[KeyFrame]] = {}
        self._counts: dict[str, int] = {}
        self._strides: dict[str, int] = {}

    def wants(self, camera: str) -> bool:
        """Count a frame, and say whether to `add` it."""
        self._counts[camera] = self._counts.get(camera, -1) + 1
        return self._counts[camera] % self._strides.setdefault(camera, 1) == 0

    def add(self, camera: str, stamp: float, frame: Frame) -> None:
        if camera not in self.frames and isinstance(frame, DepthImage):
            self._take_optics(camera, frame.lens)
        described, noise = self.cell.cameras[camera], self.cell.perception.noise
        pooled, frames = pool(frame, grid_of(described), noise), self.frames.setdefault(camera, [])
        if isinstance(frame, Cloud):
            frame = DepthImage(pool(frame, intrinsics_of(described), noise), intrinsics_of(described))
        frames.append(KeyFrame(stamp, thinned_image(frame, _WIDEST), pooled))
        if len(frames) >= _MOST_FRAMES:
            self.frames[camera], self._strides[camera] = frames[::2], 2 * self._strides.get(camera, 1)

    def _take_optics(self, camera: str, lens: Intrinsics) -> None:
        stated = self.cell.cameras[camera]
        opening = 2 * math.atan(lens.width / lens.fx / 2), 2 * math.atan(lens.height / lens.fy / 2)
        if not np.allclose(opening, stated.field_of_view, _SAME_OPTICS) or lens.width < stated.resolution[0]:
            optics = {"field_of_view": np.round(opening, 4).tolist(), "resolution": [lens.width, lens.height]}
            self.cell = changed(self.cell, {"cameras": {camera: optics}})


def thinned_image(image: DepthImage, widest: int) -> DepthImage:
    """Every so many pixels, in m, with 0 for each kind of miss."""
    step, lens = math.ceil(image.lens.width / widest), image.lens
    with np.errstate(all="ignore"):
        depth = image.depth[::step, ::step].astype(np.float32) * np.float32(
            0.001 if image.depth.dtype.kind in "ui" else 1
        )
    depth[~(np.isfinite(depth) & (depth > 0))] = 0
    return DepthImage(depth, Intrinsics(depth.shape[1], depth.shape[0], *(value / step for value in lens[2:])))
