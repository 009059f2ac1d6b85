"""Time-optimal path timing by reachability analysis (TOPP-RA; Pham and Pham, 2018).

With x = (ds/dt)² and u = d²s/dt², a joint's acceleration is q' u + q'' x. On a `Curve` that is
linear between grid points, so holding it at both ends of an interval holds it throughout.
"""

import math
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, JointPath, JointVector
from hamp_ros.compiled import kernel
from hamp_ros.planning.timing.blending import Curve
from hamp_ros.robot.trajectory import Trajectory

_SPEED_SHARE, _ACCELERATION_SHARE = 0.995, 0.985  # the rest covers the cubic between knots
_KNOT_TIME = 0.04  # s at most


class Timed(NamedTuple):
    """A trajectory, with the path parameter and x at each of its knots."""

    trajectory: Trajectory
    s: Floats
    x: Floats


def fastest(
    curve: Curve, speed: JointVector, acceleration: JointVector, x0: float = 0.0, caps: Floats | None = None
) -> Floats:
    """x at each grid point, from `x0` to rest; empty if the arm cannot hold the curve from `x0`.

    `caps` are further limits on x, which are kept as soon as the arm can brake to them.
    """
    caps = np.full(len(curve.s), np.inf) if caps is None else caps
    return _fastest(curve.s, curve.tangent, speed, acceleration, x0, caps)


@kernel
def duration(s: Floats, x: Floats) -> float:
    total = 0.0
    for i in range(len(s) - 1):
        total += 2 * (s[i + 1] - s[i]) / (math.sqrt(x[i]) + math.sqrt(x[i + 1]) + 1e-9)
    return total


def timed(curve: Curve, x: Floats) -> Timed:
    times, positions, velocities, s, at_knots = _knots(curve.s, curve.q, curve.tangent, x)
    return Timed(Trajectory(times, positions, velocities), s, at_knots)


@kernel
def _fastest(
    s: Floats, tangent: JointPath, speed: JointVector, acceleration: JointVector, x0: float, caps: Floats
) -> Floats:
    last, joints = len(s) - 1, len(speed)
    room, slope = np.empty((last, 2 * joints)), np.empty((last, 2 * joints))  # |u + slope x| ≤ room
    hard, soft = np.zeros(last + 1), np.zeros(last + 1)
    for i in range(last - 1, -1, -1):
        step, most = s[i + 1] - s[i], 1e4
        for j in range(joints):
            bend = (tangent[i + 1, j] - tangent[i, j]) / step
            steepest = max(abs(tangent[i, j]), abs(tangent[i + 1, j]) * 0.98, 1e-9)
            most = min(most, (_SPEED_SHARE * speed[j] / steepest) ** 2)
            for end in range(2):
                factor = tangent[i, j] + 3 * end * step * bend
                factor = factor if abs(factor) > 1e-7 else 1e-7
                room[i, 2 * j + end] = _ACCELERATION_SHARE * acceleration[j] / abs(factor)
                slope[i, 2 * j + end] = bend / factor
        for a in range(2 * joints):
            for b in range(a):
                if most * abs(slope[i, a] - slope[i, b]) > room[i, a] + room[i, b]:
                    most = (room[i, a] + room[i, b]) / abs(slope[i, a] - slope[i, b])
        hard[i], soft[i] = most, min(most, caps[i])
        for a in range(2 * joints):
            keep = 1.0 - 2 * step * slope[i, a]  # the next x is keep x ± 2 step room
            if keep > 1e-9:
                hard[i] = min(hard[i], (hard[i + 1] + 2 * step * room[i, a]) / keep)
                soft[i] = min(soft[i], (soft[i + 1] + 2 * step * room[i, a]) / keep)
            elif keep < -1e-9:  # the faster here, the slower next: stay where the two are equal
                hard[i] = min(hard[i], room[i, a] / slope[i, a])
        soft[i] = min(soft[i], hard[i])
    if x0 > hard[0] * 1.005 + 1e-9:
        return np.empty(0)
    x = np.zeros(last + 1)
    x[0] = x0
    for i in range(last):
        step, low, high = s[i + 1] - s[i], 0.0, soft[i + 1]
        for a in range(2 * joints):
            keep = (1.0 - 2 * step * slope[i, a]) * x[i]
            low, high = max(low, keep - 2 * step * room[i, a]), min(high, keep + 2 * step * room[i, a])
        x[i + 1] = min(max(low, high), hard[i + 1])
    return x


@kernel
def _knots(s: Floats, q: JointPath, tangent: JointPath, x: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    most, joints = len(s) + int(min(duration(s, x), 600.0) / _KNOT_TIME) + 1, q.shape[1]
    times, at_s, at_x = np.zeros(most), np.empty(most), np.empty(most)
    positions, velocities = np.empty((most, joints)), np.empty((most, joints))
    k, clock = 0, 0.0
    for i in range(len(s) - 1):
        step, first, second = s[i + 1] - s[i], math.sqrt(x[i]), math.sqrt(x[i + 1])
        span = 2 * step / (first + second + 1e-12)
        parts = max(min(math.ceil(span / _KNOT_TIME), most - k - len(s) + i + 1), 1)
        for part in range(1 if i else 0, parts + 1):
            rate = first + (second - first) * part / parts
            along = (first + rate) / 2 * span * part / parts
            times[k], at_s[k], at_x[k] = clock + span * part / parts, s[i] + along, rate * rate
            for j in range(joints):
                change = (tangent[i + 1, j] - tangent[i, j]) * along / step
                positions[k, j] = q[i, j] + (tangent[i, j] + change / 2) * along
                velocities[k, j] = (tangent[i, j] + change) * rate
            k += 1
        clock += span
    return times[:k].copy(), positions[:k].copy(), velocities[:k].copy(), at_s[:k].copy(), at_x[:k].copy()
