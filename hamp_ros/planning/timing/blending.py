"""A polyline with its corners rounded by parabolas, on a grid of the path parameter s."""

import math
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, JointPath
from hamp_ros.compiled import kernel
from hamp_ros.robot.kinematics import distance

_STEP = 0.05  # rad between grid points


class Curve(NamedTuple):
    """Between two of its k grid points, q is quadratic in s."""

    s: Floats  # (k,)
    q: JointPath  # (k, n)
    tangent: JointPath  # (k, n) dq/ds

    def after(self, s: float) -> "Curve":
        """The rest from `s`, which lies before the end."""
        i = min(int(np.searchsorted(self.s, s + 1e-9)), len(self.s) - 1) - 1
        rest = Curve(self.s[i:].copy(), self.q[i:].copy(), self.tangent[i:].copy())
        step = s - rest.s[0]
        change = (rest.tangent[1] - rest.tangent[0]) * step / (rest.s[1] - rest.s[0])
        rest.q[0] += (rest.tangent[0] + change / 2) * step
        rest.tangent[0] += change
        rest.s[0] = s
        return rest

    def until(self, s: float) -> "Curve":
        """The part up to `s`, which lies before the end."""
        i, rest = max(int(np.searchsorted(self.s, s - 1e-6)), 1), self.after(s)
        return Curve(*(np.concatenate([ours[:i], theirs[:1]]) for ours, theirs in zip(self, rest, strict=True)))


def blend(vertices: JointPath, radii: Floats) -> tuple[Curve, Floats]:
    """Round each corner from up to its radius before it to as far after it.

    No two vertices in a row may be equal. Also returns the grid point at which each corner begins.
    """
    s, q, tangent, marks = _blend(np.ascontiguousarray(vertices), radii)  # another layout would compile anew
    return Curve(s, q, tangent), marks


@kernel
def _blend(vertices: JointPath, radii: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    count, joints = vertices.shape
    lengths, directions, wanted, total = np.empty(count - 1), np.empty((count - 1, joints)), np.zeros(count), 0.0
    for i in range(count - 1):
        lengths[i] = distance(vertices[i], vertices[i + 1])
        total += lengths[i]
        for j in range(joints):
            directions[i, j] = (vertices[i + 1, j] - vertices[i, j]) / lengths[i]
        if i:
            wanted[i] = min(max(radii[i], 1e-4), lengths[i - 1], lengths[i])
    cuts = np.zeros(count)
    for i in range(1, count - 1):  # two corners share the edge between them
        share = min(lengths[i - 1] / (wanted[i - 1] + wanted[i]), lengths[i] / (wanted[i] + wanted[i + 1]))
        cuts[i] = wanted[i] * min(share, 1.0)
    most = int(total / _STEP) + 12 * count
    s, q, tangent, marks = np.zeros(most), np.empty((most, joints)), np.empty((most, joints)), np.zeros(count, np.int64)
    for j in range(joints):
        q[0, j], tangent[0, j] = vertices[0, j], directions[0, j]
    k = 0
    for piece in range(2 * count - 3):  # a line, a corner, a line, ...
        i, corner = piece // 2, piece % 2
        span = 2 * cuts[i + 1] if corner else lengths[i] - cuts[i] - cuts[i + 1]
        if corner:
            marks[i + 1] = k
        if span < 1e-5 and count > 2:
            continue
        turn = distance(directions[i], directions[i + corner])
        parts, first = max(math.ceil(span / _STEP), 4 if count == 2 else 1, math.ceil(4 * turn)), k
        for part in range(1, parts + 1):
            k, along = k + 1, span * part / parts
            s[k] = s[first] + along
            for j in range(joints):
                change = (directions[i + corner, j] - directions[i, j]) * part / parts
                tangent[k, j] = directions[i, j] + change
                q[k, j] = q[first, j] + (directions[i, j] + change / 2) * along
    marks[count - 1] = k
    return s[: k + 1].copy(), q[: k + 1].copy(), tangent[: k + 1].copy(), marks
