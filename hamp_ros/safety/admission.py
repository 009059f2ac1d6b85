"""Whether a trajectory leaves the joints enough in hand to be slowed as the speed limit assumes."""

import numpy as np

from hamp_ros.compiled import Array
from hamp_ros.errors import HampError
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory

_SPEED_SHARE = 1.05  # of the joints' speeds; a cubic between a planner's samples overshoots a little
_BRAKING_SHARE = 0.85  # of the braking limits; the rest is for changing the override
_ROUNDING = 1e-3  # rad/s
_SHORT = 0.02  # s; over less, a planner's rounding outweighs its acceleration, and an arm's servo smooths both
_NEAR = 1e-3  # rad


def check_pace(trajectory: Trajectory, robot: Robot) -> None:
    """Raise if any span is too fast or accelerates too hard.

    MoveIt samples at a fixed period and then once more at the end, however soon that is. A span that is too short
    to judge passes if the motion round it does, and if its own ends lie on that motion.
    """
    for k in np.flatnonzero(np.logical_or(*_excess(trajectory, robot))):
        span = Trajectory(*(rows[k : k + 2] for rows in trajectory))
        if span.times[1] - span.times[0] < _SHORT:
            times = span.times + np.array([-_SHORT, _SHORT]) / 2
            states = np.array([trajectory.at(time) for time in times])
            wide = Trajectory(times, states[:, 0].copy(), states[:, 1].copy())
            if all(abs(wide.at(time)[0] - q).max() <= _NEAR for time, q, _ in zip(*span, strict=True)):
                span = wide
        fast, hard = _excess(span, robot)
        if fast.any():
            raise HampError(
                f"at {trajectory.times[k]:.2f} s the trajectory is faster than the cell file's joint speeds"
            )
        if hard.any():
            raise HampError(
                f"at {trajectory.times[k]:.2f} s the trajectory accelerates harder than "
                f"{100 * _BRAKING_SHARE:.0f} % of the cell file's braking limits"
            )


def _excess(trajectory: Trajectory, robot: Robot) -> tuple[Array, Array]:
    """Which of the k - 1 spans are too fast, and which accelerate too hard.

    With b = Δq / h - (v0 + v1) / 2, a cubic of length h has (v0 + v1) / 2 + 1.5 b at its middle, and accelerates
    at up to (|v1 - v0| + 6 |b|) / h.
    """
    spans, first, last = np.diff(trajectory.times)[:, None], trajectory.velocities[:-1], trajectory.velocities[1:]
    bulge = np.diff(trajectory.positions, axis=0) / spans - (first + last) / 2
    speed = np.maximum(abs(last), abs((first + last) / 2 + 1.5 * bulge))
    acceleration = (abs(last - first) + 6 * abs(bulge) - _ROUNDING) / spans
    fast, hard = speed > _SPEED_SHARE * robot.speed, acceleration > _BRAKING_SHARE * robot.braking
    return np.asarray(fast.any(axis=1)), np.asarray(hard.any(axis=1))
