"""The intervals in which a recorded motion broke the speed limit, or went on while that could not be judged."""

import math
from typing import Any

import numpy as np

from hamp_ros.arrays import JointVector
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import Reason
from hamp_ros.robot.kinematics import Arm
from hamp_ros.safety.dilation import largest, ratios_at
from hamp_ros.safety.joint_states import JointState
from hamp_ros.safety.monitor import Body, Decision
from hamp_ros.safety.speed_limit import limits_of, pack

_CREEP = 0.05  # m/s of closing, and rad/s, that count as standing still
_TOLERANCE = 1.15  # of the limit
_GAP = 0.05  # s within the limit that do not end an interval
_START_UP = 0.5  # s at the start of a recording, in which its topics come in one by one
_RECOVERED = 0.1  # s of good data after which a new gap gets a reaction time of its own
_BRAKING_SHARE = 0.5  # of the joints' limit: slowing at that rate counts as braking
_LONGEST_GAP = 3.0  # s without joint states, beyond which the arm may have gone somewhere and come back
_UNSEEN = 0.02  # rad that the arm may move between joint states, besides braking


class Violations:
    """The arm is given the profile's reaction time to answer, as the protective distance assumes."""

    def __init__(self, cell: Cell) -> None:
        self._limits = limits_of(cell.safety)
        self.intervals: list[dict[str, Any]] = []
        self._open: dict[str, Any] | None = None
        self.restart(0.0)

    def restart(self, time: float) -> None:
        """The recording begins, or begins again."""
        self._began = time
        self._unknown: tuple[float, float] | None = None  # the first and the last moment of the present gap
        self._allowed: JointVector | None = None  # the joints' speeds, had the arm begun to brake in time
        self._last: JointState | None = None
        self._lost: tuple[float, str] | None = None  # since when, and why, there are no joint states
        self._listed = False
        self._too_fast = -math.inf  # when the arm last was, or went on unjudged from a moment at which it was

    def add(self, time: float, arm: Arm, joints: JointState | Reason, body: Body | Reason, decision: Decision) -> None:
        if isinstance(joints, Reason):
            self._lost = self._lost or (max(time, self._began + _START_UP), joints.kind)
        elif self._lost:
            self.close(time, arm, joints)
        if isinstance(body, Body) and isinstance(joints, JointState) and not math.isnan(decision.separation):
            self._judge(time, arm, joints, body, decision)
        elif time - self._began >= _START_UP:
            if time - self._too_fast <= _GAP and (isinstance(joints, Reason) or abs(joints.velocity).max() > _CREEP):
                self._too_fast = time
            self._watch_braking(time, arm, joints, decision.reason)
        if isinstance(joints, JointState):
            self._last = joints

    def close(self, time: float, arm: Arm, joints: JointState | None = None) -> None:
        """A time without joint states ends, with `joints` or with the recording.

        It passes only if the arm is soon found where braking would have left it, or if it is too short to brake in.
        """
        (since, kind), self._lost = self._lost or (time, ""), None
        if time - since <= (0 if joints else self._limits.reaction_time):
            return
        if joints and self._last and time - since <= _LONGEST_GAP:
            before, speed = self._last, abs(self._last.velocity)
            way = speed * self._limits.reaction_time + speed**2 / (2 * _BRAKING_SHARE * arm.braking) + _UNSEEN
            if (abs(joints.position - before.position) <= way).all():
                return
        self._list(since, f"moving, or not known to stand, without data ({kind})", time)

    def _judge(self, time: float, arm: Arm, joints: JointState, body: Body, decision: Decision) -> None:
        if abs(joints.velocity).max() < 1e-3:
            return
        people = pack(body.spheres, self._limits)
        people[4] = np.maximum(people[4], _CREEP)
        ratio = largest(ratios_at(arm, self._limits._replace(retreat=True), people, joints.position, joints.velocity))
        if ratio <= _TOLERANCE:
            return
        one = self._open
        if one is None or time - self._too_fast > _GAP:
            one = self._open = _interval(time, "too fast", ratio, decision.separation)
        self._too_fast = time
        one.update(
            end=time,
            times_limit=max(one["times_limit"], ratio),
            min_separation_m=min(one["min_separation_m"], decision.separation),
        )
        if time - one["start"] >= self._limits.reaction_time and not any(other is one for other in self.intervals[-2:]):
            self.intervals.append(one)

    def _watch_braking(self, time: float, arm: Arm, joints: JointState | Reason, reason: Reason) -> None:
        if self._unknown is None or time - self._unknown[1] > _RECOVERED:
            self._unknown, self._allowed, self._listed = (time, time), None, False
        since, self._unknown = self._unknown[0], (self._unknown[0], time)
        if isinstance(joints, Reason):
            return
        to_stop, late = (abs(joints.velocity) - _CREEP) / arm.braking, time - since - self._limits.reaction_time
        if late <= 0:
            self._allowed = np.maximum(to_stop, 0 if self._allowed is None else self._allowed)
        elif self._listed:
            self.intervals[-1]["end"] = time
        elif to_stop.max() > max(
            _TOLERANCE * np.max(0 if self._allowed is None else self._allowed) - _BRAKING_SHARE * late, 0
        ):
            self._list(since, f"moving without data ({reason.kind})", time)
            self._listed = True

    def _list(self, start: float, kind: str, end: float) -> None:
        self.intervals.append({**_interval(start, kind, math.inf, math.inf), "end": end})


def _interval(start: float, kind: str, ratio: float, separation: float) -> dict[str, Any]:
    return {"start": start, "end": start, "kind": kind, "times_limit": ratio, "min_separation_m": separation}
