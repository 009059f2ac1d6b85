"""Joint states as they arrive: matched by name, checked, and kept for a moment."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hamp_ros.compiled import Array
from hamp_ros.errors import Reason
from hamp_ros.robot.model import Robot

CLOCK_TOLERANCE = 0.05  # s that a stamp may lie in the future
_SPEED_WINDOW = 0.02  # s
_KEPT = 1500  # samples: 3 s at a UR's 500 Hz
_Samples = deque[tuple[float, Array]]


class JointState(NamedTuple):
    stamp: float
    position: Array
    velocity: Array


class JointReadings:
    """Takes joints in any order, among others, and from several publishers.

    Velocity is always taken from the positions, so a driver that reports none, or a wrong one,
    cannot hide that the arm moves.
    """

    def __init__(self, robot: Robot, timeout: float, source: str = "/joint_states") -> None:
        self._robot = robot
        self._index = {name: j for j, name in enumerate(robot.names)}
        self._travel = (robot.travel.T + np.array([-0.2, 0.2])).tolist()
        self._timeout = timeout
        self._source = source
        self._groups: dict[tuple[int, ...], _Samples] = {}
        self._refusal: tuple[float, Reason] | None = None

    def add(self, now: float, stamp: float, names: Sequence[str], positions: Sequence[float] | Array) -> None:
        """Take one message. One that names no joint of the arm changes nothing."""
        found = sorted((self._index[name], k) for k, name in enumerate(names) if name in self._index)
        if not found:
            return
        joints = tuple(j for j, _ in found)
        if len(positions) != len(names) or len(set(joints)) < len(joints):
            return self._refuse(now, "gives names and positions that do not pair up")
        values = [float(positions[k]) for _, k in found]
        for j, value in zip(joints, values, strict=True):
            if not (math.isfinite(value) and self._travel[j][0] <= value <= self._travel[j][1]):
                return self._refuse(now, f"gives {value:g} for {self._robot.names[j]}")
        if not stamp <= now + CLOCK_TOLERANCE:
            return self._refuse(now, f"is stamped {stamp - now:.2f} s in the future")
        samples = self._groups.setdefault(joints, deque(maxlen=_KEPT))
        if samples and samples[-1][0] > now + CLOCK_TOLERANCE:  # the clock has jumped back
            samples.clear()
        if samples and stamp <= samples[-1][0]:
            return None
        q = np.array(values)
        if samples:
            possible = 1.5 * self._robot.speed.take(joints) * (stamp - samples[-1][0]) + 0.05
            if (abs(q - samples[-1][1]) > possible).any():
                samples.clear()
                self._refuse(now, "jumps faster than the arm can move")
        samples.append((stamp, q))
        return None

    def latest(self, now: float) -> JointState | Reason:
        """The newest state, stamped as its oldest joint, or why there is none to trust."""
        if self._refusal and abs(now - self._refusal[0]) <= self._timeout:
            return self._refusal[1]
        stamps = [-math.inf] * len(self._index)
        for joints, samples in self._groups.items():
            for j in joints if samples[-1][0] <= now + CLOCK_TOLERANCE else ():
                stamps[j] = max(stamps[j], samples[-1][0])
        oldest = min(stamps)
        if not now - oldest <= self._timeout:
            name = self._robot.names[stamps.index(oldest)]
            since = f"for {now - oldest:.2f} s" if math.isfinite(oldest) else "yet"
            return Reason("joint-states-silent", f"{self._source} has not given {name} {since}")
        return self.at(oldest)

    def at(self, stamp: float, window: float = _SPEED_WINDOW) -> JointState:
        """The state at `stamp`, between samples or a little past them. Check `latest` first."""
        position, velocity = np.zeros(len(self._index)), np.zeros(len(self._index))
        for joints, samples in sorted(self._groups.items(), key=lambda group: group[1][-1][0]):
            newer = older = samples[-1]
            for older in reversed(samples):
                if older[0] >= stamp:
                    newer = older
                elif newer[0] - older[0] >= window:
                    break
            slope = (newer[1] - older[1]) / max(newer[0] - older[0], 1e-9)
            position.put(joints, newer[1] + slope * (stamp - newer[0]))
            velocity.put(joints, slope)
        return JointState(stamp, position, velocity)

    def _refuse(self, now: float, what: str) -> None:
        self._refusal = now, Reason("joint-states-invalid", f"{self._source} {what}")
