"""People as capsules that move: rows of two end points and a radius."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from hamp_ros.arrays import Capsules, Floats, Spheres
from hamp_ros.compiled import kernel

JOINTS = (
    *("head", "neck", "pelvis"),
    *(f"{side}_{joint}" for side in "lr" for joint in ("shoulder", "elbow", "wrist")),
    *(f"{side}_{joint}" for side in "lr" for joint in ("hip", "knee", "ankle")),
)
UPPER_BODY = 9  # the joints that must be known
_HAND = 0.12  # m past the wrist
_BONES = (
    *((0, 0, 0.11), (1, 2, 0.15)),
    *((3, 4, 0.06), (4, 5, 0.05), (6, 7, 0.06), (7, 8, 0.05)),
    *((9, 10, 0.08), (10, 11, 0.06), (12, 13, 0.08), (13, 14, 0.06)),
)


class Operator(Protocol):
    def capsules(self, time: float) -> Capsules:
        """(c, 7) in the world frame."""


class Skeleton:
    """Joint positions (k, 15, 3) at rising times. Before and after them the person stands still."""

    def __init__(self, times: Floats, joints: Floats) -> None:
        self.times, self.joints = times, joints
        ends = joints.copy()
        for elbow, wrist in ((4, 5), (7, 8)):
            forearm = joints[:, wrist] - joints[:, elbow]
            ends[:, wrist] += _HAND * forearm / np.maximum(np.linalg.norm(forearm, axis=1, keepdims=True), 1e-9)
        first, second, radii = zip(*_BONES, strict=True)
        widths = np.broadcast_to(np.array(radii)[:, None], (len(times), len(radii), 1))
        self._capsules = np.concatenate([ends[:, first], ends[:, second], widths], axis=2)
        self._whole = not np.isnan(self._capsules).any()

    def capsules(self, time: float) -> Capsules:
        i = int(self.times.searchsorted(time))
        if 0 < i < len(self.times):
            share = (time - self.times[i - 1]) / (self.times[i] - self.times[i - 1])
            rows = self._capsules[i - 1] + share * (self._capsules[i] - self._capsules[i - 1])
        else:
            rows = self._capsules[min(i, len(self.times) - 1)]
        return rows if self._whole else rows[~np.isnan(rows).any(axis=1)]


class Crowd:
    """Any number of people, or nobody."""

    def __init__(self, people: Sequence[Operator] = ()) -> None:
        self._people = people

    def capsules(self, time: float) -> Capsules:
        return np.vstack([np.empty((0, 7)), *(person.capsules(time) for person in self._people)])


class RecordedOperator:
    """A person known only as the spheres that perception gave at each time."""

    def __init__(self, times: Sequence[float], bodies: Sequence[Floats]) -> None:
        self._times, self._bodies = np.array(times), bodies

    def capsules(self, time: float) -> Capsules:
        i = max(int(self._times.searchsorted(time, side="right")) - 1, 0)
        return self._bodies[i][:, [0, 1, 2, 0, 1, 2, 3]].astype(float, order="C")


@kernel
def enclosing_spheres(capsules: Capsules) -> Spheres:
    """(k, 4) spheres that hold the capsules, and reach under 3 mm beyond them."""
    counts, lengths, total = np.empty(len(capsules), np.int64), np.empty(len(capsules)), 0
    for c in range(len(capsules)):
        dx, dy, dz = capsules[c, 3] - capsules[c, 0], capsules[c, 4] - capsules[c, 1], capsules[c, 5] - capsules[c, 2]
        lengths[c] = math.sqrt(dx * dx + dy * dy + dz * dz)
        counts[c] = math.ceil(lengths[c] / (2 * math.sqrt(0.006 * capsules[c, 6] + 1e-5)))
        total += counts[c] + 1
    out, i = np.empty((total, 4)), 0
    for c in range(len(capsules)):
        parts = max(counts[c], 1)
        for part in range(counts[c] + 1):
            for k in range(3):
                out[i, k] = capsules[c, k] + (capsules[c, k + 3] - capsules[c, k]) * part / parts
            out[i, 3] = math.hypot(capsules[c, 6], lengths[c] / parts / 2)
            i += 1
    return out
