"""A timed motion of the joints: cubic between knots, as a trajectory controller runs it."""

from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, JointPath, JointVector
from hamp_ros.compiled import kernel

_LEAST_GAP = 0.002  # s between knots


class Trajectory(NamedTuple):
    """Rising `times` (k,) in seconds, with `positions` and `velocities` (k, n) at each."""

    times: Floats
    positions: JointPath
    velocities: JointPath

    @property
    def end(self) -> float:
        return float(self.times[-1])

    def at(self, time: float) -> Floats:
        """Position, velocity and acceleration, (3, n). From the end on, the arm rests."""
        return _sample(self.times, self.positions, self.velocities, float(time))

    def locate(self, q: JointVector, earliest: float, latest: float, expected: float) -> float:
        """The time in a window at which the motion is nearest `q`. Ties go to `expected`."""
        window = float(earliest), min(float(latest), self.end), float(expected)
        return _locate(self.times, self.positions, self.velocities, q, *window)

    def starting_at(self, q: JointVector, seconds: float = 0.3) -> "Trajectory":
        """From `q` in the place of its first position. The difference fades smoothly."""
        seconds = min(seconds, self.end) or 1.0
        left, offset = np.clip(1 - self.times / seconds, 0, 1)[:, None], q - self.positions[0]
        velocities = self.velocities - offset * 6 * left * (1 - left) / seconds
        return Trajectory(self.times, self.positions + offset * left**2 * (3 - 2 * left), velocities)

    def cut_at(self, time: float) -> "Trajectory":
        """The rest from `time`, counted from 0, with the state at that time as its first knot."""
        rest, (q, qd, _) = self.after(time, _LEAST_GAP), self.at(time)
        return Trajectory(np.append(0, rest.times), np.vstack([q, rest.positions]), np.vstack([qd, rest.velocities]))

    def after(self, time: float, gap: float) -> "Trajectory":
        """The rest from `time`, counted from 0. Knots within `gap` of it are dropped, but for the last."""
        first = min(int(np.searchsorted(self.times, time + gap)), len(self.times) - 1)
        times = np.maximum(self.times[first:] - time, gap)
        return Trajectory(times, self.positions[first:], self.velocities[first:])


def resting(q: JointVector) -> Trajectory:
    return Trajectory(np.zeros(1), q[None].copy(), np.zeros((1, len(q))))


@kernel
def _sample(times: Floats, positions: JointPath, velocities: JointPath, time: float) -> Floats:
    out = np.zeros((3, positions.shape[1]))
    low, high = 0, len(times) - 1
    if high == 0 or time >= times[high]:
        for j in range(out.shape[1]):
            out[0, j] = positions[high, j]
        return out
    while high - low > 1:
        middle = (low + high) // 2
        if times[middle] <= time:
            low = middle
        else:
            high = middle
    span, t = times[high] - times[low], max(time - times[low], 0.0)
    for j in range(out.shape[1]):
        v0, v1, mean = velocities[low, j], velocities[high, j], (positions[high, j] - positions[low, j]) / span
        square, cube = (3 * mean - 2 * v0 - v1) / span, (v0 + v1 - 2 * mean) / (span * span)
        out[0, j] = positions[low, j] + t * (v0 + t * (square + t * cube))
        out[1, j] = v0 + t * (2 * square + 3 * t * cube)
        out[2, j] = 2 * square + 6 * t * cube
    return out


@kernel
def _locate(
    times: Floats,
    positions: JointPath,
    velocities: JointPath,
    q: JointVector,
    earliest: float,
    latest: float,
    expected: float,
) -> float:
    best, least = earliest, np.inf
    for step in range(int((latest - earliest) / 0.001) + 2):
        time = min(earliest + step * 0.001, max(latest, earliest))
        state = _sample(times, positions, velocities, time)
        miss = 1e-5 * (time - expected) * (time - expected)
        for j in range(len(q)):
            miss += (state[0, j] - q[j]) * (state[0, j] - q[j])
        if miss < least:
            best, least = time, miss
    return best
