"""Running a trajectory slower than planned, within the joints' acceleration limits."""

import numpy as np

from hamp_ros.arrays import Floats, JointVector
from hamp_ros.compiled import kernel
from hamp_ros.robot.trajectory import Trajectory

HEADROOM = 0.95  # of the braking limit goes to changing the scale; the rest keeps the arm on its path
_TICK = 0.01  # s
_TICKS_PER_KNOT = 3


@kernel
def next_scale(
    velocity: JointVector, acceleration: JointVector, limit: JointVector, scale: float, wanted: float, step: float
) -> float:
    """As near to `wanted` as keeps each joint's s² qdd + ds/dt qd within its limit, `step` seconds on."""
    low, high = -1e9, 1e9
    for j in range(len(limit)):
        if abs(velocity[j]) > 1e-9:
            used = scale * scale * acceleration[j]
            one, other = (limit[j] - used) / velocity[j], (-limit[j] - used) / velocity[j]
            low, high = max(low, min(one, other)), min(high, max(one, other))
    return min(max(wanted, scale + step * min(low, -0.1)), scale + step * max(high, 0.1))


def warp(
    trajectory: Trajectory, limit: JointVector, progress: float, scale: float, wanted: float, hold: float
) -> Floats:
    """Rows of (time, progress, scale) that take the scale to `wanted`, and to 0 from `hold` seconds on.

    They end with the trajectory, at rest, or with an endless `hold` as soon as the scale is reached.
    """
    rows, tick = [(0.0, progress, scale)], 0
    while progress < trajectory.end:
        _, velocity, acceleration = trajectory.at(progress)
        goal = wanted if tick * _TICK < hold else 0.0
        before, scale = scale, next_scale(velocity, acceleration, limit, scale, goal, _TICK)
        progress, tick = min(progress + _TICK * (before + scale) / 2, trajectory.end), tick + 1
        settled = scale == goal and (goal == 0 or hold == np.inf)
        if settled or progress == trajectory.end or tick % _TICKS_PER_KNOT == 0:
            rows.append((tick * _TICK, progress, scale))
        if settled:
            break
    return np.array(rows)


def warped(trajectory: Trajectory, schedule: Floats) -> Trajectory:
    """The motion that rows of (time, progress, scale) describe."""
    states = np.array([trajectory.at(progress) for progress in schedule[:, 1]])
    return Trajectory(schedule[:, 0].copy(), states[:, 0].copy(), states[:, 1] * schedule[:, 2:])
