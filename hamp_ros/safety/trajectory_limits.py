"""Whether a trajectory keeps the bounds, and leaves the joints enough in hand to be slowed as the limit assumes."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from hamp_ros.arrays import Floats
from hamp_ros.errors import HampError
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory

_SPEED_SHARE = 1.05  # of the joints' speeds; a cubic between a planner's samples overshoots a little
_BRAKING_SHARE = 0.85  # of the braking limits; the rest is for changing the override
_ROUNDING = 1e-3  # rad/s
_SHORT = 0.02  # s; over less, a planner's rounding outweighs its acceleration, and an arm's servo smooths both
_NEAR = 1e-3  # rad


class _Spans(NamedTuple):
    """k cubics: their lengths h (k, 1), and the position and velocity (k, n) at each end."""

    h: Floats
    q0: Floats
    v0: Floats
    q1: Floats
    v1: Floats

    def excess(self, robot: Robot) -> Floats:
        """(2, k): which are too fast, and which accelerate too hard.

        With b = Δq / h - (v0 + v1) / 2, a cubic has (v0 + v1) / 2 + 1.5 b at its middle, and accelerates at up to
        (|v1 - v0| + 6 |b|) / h.
        """
        mean = (self.v0 + self.v1) / 2
        bulge = (self.q1 - self.q0) / self.h - mean
        speed = np.maximum(abs(self.v1), abs(mean + 1.5 * bulge))
        acceleration = (abs(self.v1 - self.v0) + 6 * abs(bulge) - _ROUNDING) / self.h
        return np.any([speed > _SPEED_SHARE * robot.speed, acceleration > _BRAKING_SHARE * robot.braking], axis=2)

    def position(self, time: Floats | float) -> Floats:
        """At a time from the start of each."""
        u = time / self.h
        bend = self.h * u * (1 - u) * ((1 - u) * self.v0 - u * self.v1)
        return self.q0 + (self.q1 - self.q0) * u * u * (3 - 2 * u) + bend


def check_bounds(trajectory: Trajectory, robot: Robot, here: Floats | None) -> None:
    """Raise if it takes a joint outside its bounds, or further outside than it is `here`."""
    low, high = (
        (robot.lower, robot.upper) if here is None else (np.minimum(robot.lower, here), np.maximum(robot.upper, here))
    )
    for j in np.flatnonzero(((trajectory.positions < low - _NEAR) | (trajectory.positions > high + _NEAR)).any(axis=0)):
        raise HampError(f"the trajectory takes {robot.names[j]} outside the cell file's joint bounds")


def check_pace(trajectory: Trajectory, robot: Robot) -> None:
    """Raise if any span is too fast or accelerates too hard.

    MoveIt samples at a fixed period and then once more at the end, however soon that is. A span that is too short
    to judge passes if the motion round it does, and if its own ends lie on that motion.
    """
    times, q, v = trajectory
    own = _Spans(np.diff(times)[:, None], q[:-1], v[:-1], q[1:], v[1:])
    excess = own.excess(robot)
    short = own.h[:, 0] < _SHORT
    if excess[:, short].any():
        curve, side = CubicHermiteSpline(times, q, v), _SHORT / 2
        before, after = np.maximum(times[:-1] - side, times[0]), np.minimum(times[1:] + side, times[-1])
        # The arm rests before the first sample and after the last, so the curve is held there.
        wide = _Spans(own.h + _SHORT, curve(before), curve(before, 1), curve(after), curve(after, 1))
        apart = np.maximum(abs(wide.position(side) - own.q0), abs(wide.position(side + own.h) - own.q1))
        excess &= wide.excess(robot) | ~short | (apart.max(axis=1) > _NEAR)
    for k in np.flatnonzero(excess.any(axis=0)):
        hard = f"accelerates harder than {100 * _BRAKING_SHARE:.0f} % of the cell file's braking limits"
        what = "is faster than the cell file's joint speeds" if excess[0, k] else hard
        raise HampError(f"at {times[k]:.2f} s the trajectory {what}")
