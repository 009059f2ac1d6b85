"""Joint states as they arrive: matched by name, checked, and kept for a moment."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, JointPath, JointVector
from hamp_ros.errors import Reason
from hamp_ros.robot.model import Robot
from hamp_ros.safety.freshness import CLOCK_TOLERANCE as CLOCK_TOLERANCE
from hamp_ros.safety.freshness import Arrivals

_SPEED_WINDOW = 0.02  # s
_KEPT = 1500  # samples: 3 s at a UR's 500 Hz
_Samples = deque[tuple[float, Floats]]


class JointState(NamedTuple):
    stamp: float
    position: JointVector
    velocity: JointVector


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
        self._arrived: dict[tuple[int, ...], float] = {}  # when each group's newest sample came
        self._arrivals = Arrivals()
        self._refusal: tuple[float, Reason] | None = None

    def add(self, now: float, stamp: float, names: Sequence[str], positions: Sequence[float] | JointPath) -> None:
        """Take one message. One that names no joint of the arm changes nothing."""
        self._follow(now)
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
        if objection := self._arrivals.objection(now, stamp):
            return self._refuse(now, objection)
        if self._arrivals.was_refused(stamp):
            return None
        samples = self._groups.setdefault(joints, deque(maxlen=_KEPT))
        if samples and stamp <= samples[-1][0]:
            return None
        q = np.array(values)
        if samples:
            possible = 1.5 * self._robot.speed.take(joints) * (stamp - samples[-1][0]) + 0.05
            if (abs(q - samples[-1][1]) > possible).any():
                samples.clear()
                self._refuse(now, "jumps faster than the arm can move")
        samples.append((stamp, q))
        self._arrived[joints] = now
        return None

    def latest(self, now: float) -> JointState | Reason:
        """The newest state, stamped as its oldest joint, or why there is none to trust."""
        self._follow(now)
        if self._refusal and now - self._refusal[0] <= self._timeout:
            return self._refusal[1]
        times = [(-math.inf, -math.inf)] * len(self._index)  # each joint's newest stamp, and when that came
        for joints, samples in self._groups.items():
            for j in joints:
                times[j] = max(times[j], (samples[-1][0], self._arrived[joints]))
        stamp, arrived = oldest = min(times, key=min)
        if now - min(oldest) <= self._timeout:
            return self.at(min(times)[0])
        name = self._robot.names[times.index(oldest)]
        if arrived - stamp > self._timeout >= now - arrived:
            return Reason("joint-states-silent", f"{self._source} gives {name} {arrived - stamp:.2f} s after its stamp")
        since = f"for {now - min(oldest):.2f} s" if math.isfinite(stamp) else "yet"
        return Reason("joint-states-silent", f"{self._source} has not given {name} {since}")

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

    def _follow(self, now: float) -> None:
        if self._arrivals.jumped_back(now):
            self._groups, self._arrived, self._refusal = {}, {}, None

    def _refuse(self, now: float, what: str) -> None:
        self._refusal = now, Reason("joint-states-invalid", f"{self._source} {what}")
