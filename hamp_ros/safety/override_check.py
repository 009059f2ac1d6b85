"""Checks on the joints, or on the controller's reference, that they really follow the override."""

from collections import deque
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import JointVector

_LONGEST_STEP = 0.04  # s; a stall of the computer is not time in which the arm was seen to disobey
# One step in the positions, as a controller makes when its goal is replaced, shows as speed for 20 ms.
_PERSISTENCE, _ONE_LOOK = 0.023, 0.012  # s from the first look at too high a speed, and the most that one look counts
_BRAKING_SHARE = 0.7  # of the joints' braking limit, which the arm must at least achieve
_SETTLED, _CREEP, _SLOW = 1.0, 0.02, 0.05  # after this many s at override 0, this many rad at up to this many rad/s
SERVO_LAG = 0.06  # s, on top of the response time, by which the arm may trail a reference that slows by itself
_CYCLE = 0.01  # s, of the slowest controller
_TRAILING = 1e-3  # rad behind its reference, from which a joint counts as catching up
_ABSOLUTE = 0.035  # rad/s of allowance on any speed


class Allowance(NamedTuple):
    lag: float  # s; the speed may be that of the nominal motion of so long ago
    factor: float  # on the speed


MEASURED = Allowance(SERVO_LAG, 1.15)
#: For the reference of a controller that scales time itself. It has no servo, and its stamps are those of its steps.
COMPUTED = Allowance(0.02, 1.05)


class OverrideCheck:
    """The arm may run as fast as any command of the last `response_time`, and must then brake.

    Speeds are measured as the time that the joints need to stop from them.
    """

    def __init__(self, braking: JointVector, response_time: float, allowance: Allowance = MEASURED) -> None:
        self._braking, self._allowance = braking, allowance
        self._response_time = response_time
        self._stamp: float | None = None
        self._clock = 0.0
        self._commands: deque[tuple[float, float, float]] = deque()
        self._wanted: deque[tuple[float, float]] = deque()
        self._coasting = 0.0
        self._too_fast: float | None = None
        self._stopped = 0.0
        self._crept = 0 * braking

    def exceeded(self, stamp: float, measured: JointVector, nominal: JointVector, override: float) -> bool:
        """Take the newest measured velocity, and the override that has been in force until now."""
        speed = float((abs(measured) / self._braking).max())
        if self._stamp is None:  # the arm may be moving when we first look
            self._stamp, self._coasting = stamp, speed + self._response_time
        step = min(max(stamp - self._stamp, 0.0), _LONGEST_STEP)
        self._stamp, self._clock = stamp, self._clock + step
        self._wanted.append((self._clock, float((abs(nominal) / self._braking).max())))
        while self._wanted[0][0] < self._clock - self._allowance.lag:
            self._wanted.popleft()
        wanted = max(full for _, full in self._wanted)
        self._commands.append((self._clock, override, wanted))
        self._coasting -= _BRAKING_SHARE * step
        while self._commands[0][0] < self._clock - self._response_time:
            _, share, full = self._commands.popleft()
            self._coasting = max(self._coasting, share * full)
        allowed = max(self._coasting, *(share * max(full, wanted) for _, share, full in self._commands))
        if speed > self._allowance.factor * allowed + _ABSOLUTE / self._braking.max():
            self._too_fast = 0.0 if self._too_fast is None else self._too_fast + min(step, _ONE_LOOK)
        else:
            self._too_fast = None
        self._stopped = self._stopped + step if override == 0 else 0.0
        self._crept = self._crept + step * measured.clip(-_SLOW, _SLOW) if self._stopped > _SETTLED else 0 * measured
        return (self._too_fast or 0.0) >= _PERSISTENCE or bool(abs(self._crept).max() > _CREEP)


def unexplained(velocity: JointVector, error: JointVector, nominal: JointVector) -> JointVector:
    """The velocity, without the joints that trail their command, within `SERVO_LAG`, and head for it.

    A servo that catches up is briefly faster than its reference, but never gets further than that was allowed to.
    `error` is the reference less the position. A controller commands one unscaled cycle beyond its reference.
    """
    behind, lead = np.sign(velocity) * error - _TRAILING, _CYCLE * abs(nominal)
    return np.where((behind > -lead) & (behind < lead + SERVO_LAG * abs(velocity)), 0.0, velocity)
