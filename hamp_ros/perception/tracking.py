"""What the planners know of people: the body, a centroid, its prediction and occupancy."""

from collections import deque
from typing import NamedTuple, Protocol

import numpy as np

from hamp_ros.arrays import Floats, Spheres, Vector
from hamp_ros.compiled import kernel
from hamp_ros.perception.detection.voxels import merge
from hamp_ros.safety.monitor import Body

OCCUPANCY_VOXEL = 0.12  # m
_MEMORY, _FADING, _SAMPLING = 2.0, 1.0, 0.09  # s
_LINK = 0.45  # m between coarse spheres of one person


class Human(NamedTuple):
    """One moment's knowledge, in the world frame."""

    spheres: Spheres  # (k, 4): x, y, z, radius
    predicted: Vector | None = None  # (3,)
    occupancy: Floats = np.empty((0, 4))  # (v, 4): x, y, z, probability


class Predictor(Protocol):
    def predict(self, stamp: float, centroid: Vector | None) -> Vector | None:
        """Take the newest centroid, None for nobody, and return where the person is expected."""


class MovingAverage:
    """The paper's predictor: the person stays at their mean position of the last second."""

    def __init__(self, window: float = 1.0) -> None:
        self._window = window
        self._recent: deque[tuple[float, Floats]] = deque()

    def predict(self, stamp: float, centroid: Vector | None) -> Vector | None:
        while self._recent and not 0 <= stamp - self._recent[0][0] <= self._window:
            self._recent.popleft()
        if centroid is not None:
            self._recent.append((stamp, centroid))
        return np.mean([point for _, point in self._recent], axis=0) if self._recent else None


class Tracker:
    """Of several people, the centroid is that of the one nearest `base`."""

    def __init__(self, base: Vector, predictor: Predictor | None = None) -> None:
        self.centroid: Vector | None = None
        self.predicted: Vector | None = None
        self._base = base
        self._predictor = predictor or MovingAverage()
        self._spheres: Spheres = np.zeros((1, 4))
        self._past: deque[Body] = deque()
        _nearest_centroid(merge(self._spheres, 1.0), base)

    def add(self, body: Body) -> None:
        spheres = self._spheres = body.spheres
        self.centroid = _nearest_centroid(merge(spheres, 0.2), self._base) if len(spheres) else None
        self.predicted = self._predictor.predict(body.stamp, self.centroid)
        while self._past and not 0 <= body.stamp - self._past[0].stamp <= _MEMORY:
            self._past.popleft()
        if not self._past or body.stamp - self._past[-1].stamp >= _SAMPLING:
            self._past.append(body)

    def occupancy(self) -> Floats:
        """For each voxel, the share of the last two seconds in which it was taken, the newest counting most."""
        if not self._past:
            return np.empty((0, 4))
        weights = np.exp([(body.stamp - self._past[-1].stamp) / _FADING for body in self._past])
        cells = [np.floor(body.spheres[:, :3] / OCCUPANCY_VOXEL).astype(int) + 2048 for body in self._past]
        taken = [np.unique(np.ravel_multi_index(tuple(rows.T), (4096,) * 3, mode="clip")) for rows in cells]
        keys, which = np.unique(np.concatenate(taken), return_inverse=True)
        share = np.bincount(which, np.repeat(weights / weights.sum(), [len(rows) for rows in taken]), len(keys))
        centres = (np.column_stack(np.unravel_index(keys, (4096,) * 3)) - 2047.5) * OCCUPANCY_VOXEL
        return np.column_stack([centres, np.minimum(share, 1.0)])

    def human(self, with_occupancy: bool = True) -> Human:
        human = Human(self._spheres, self.predicted)
        return human._replace(occupancy=self.occupancy()) if with_occupancy else human


@kernel
def _nearest_centroid(spheres: Spheres, base: Vector) -> Vector:
    """The mean of the group of linked spheres that comes nearest to `base`."""
    queue, taken = np.zeros(len(spheres), np.int64), np.zeros(len(spheres), np.bool_)
    for i in range(len(spheres)):
        if _squared(spheres[i], base) < _squared(spheres[queue[0]], base):
            queue[0] = i
    taken[queue[0]] = True
    head, end, total = 0, 1, np.zeros(3)
    while head < end:
        sphere = spheres[queue[head]]
        head += 1
        for j in range(len(spheres)):
            if not taken[j] and _squared(sphere, spheres[j]) < _LINK * _LINK:
                taken[j], queue[end] = True, j
                end += 1
        for k in range(3):
            total[k] += (sphere[k] - total[k]) / head
    return total


@kernel
def _squared(a: Floats, b: Floats) -> float:
    return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2
