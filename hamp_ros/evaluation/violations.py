"""The intervals in which a recorded motion broke the speed limit."""

import math
from typing import Any

import numpy as np

from hamp_ros.cell.schema import Cell
from hamp_ros.errors import Reason
from hamp_ros.robot.kinematics import Arm
from hamp_ros.robot.readings import JointState
from hamp_ros.safety.dilation import largest, ratios_at
from hamp_ros.safety.limits import limits_of, pack
from hamp_ros.safety.monitor import Body, Decision

_CREEP = 0.05  # m/s of closing, and rad/s, that count as standing still
_TOLERANCE = 1.15  # of the limit
_BLIND_TIME = 0.8  # s that the arm may take to stop once people's places are unknown
_GAP = 0.05  # s within the limit that do not end an interval


class Violations:
    """The arm is given the profile's reaction time to answer, as the protective distance assumes."""

    def __init__(self, cell: Cell) -> None:
        self._limits = limits_of(cell.safety)
        self.intervals: list[dict[str, Any]] = []
        self._open: dict[str, Any] | None = None
        self._known = 0.0

    def add(self, time: float, arm: Arm, joints: JointState | Reason, body: Body | Reason, decision: Decision) -> None:
        known = isinstance(body, Body) and not math.isnan(decision.separation)
        self._known = time if known else self._known
        if isinstance(joints, Reason) or abs(joints.velocity).max() < 1e-3:
            return
        if isinstance(body, Body) and known:
            people = pack(body.spheres, self._limits)
            people[4] = np.maximum(people[4], _CREEP)
            ratio = largest(
                ratios_at(arm, self._limits._replace(retreat=True), people, joints.position, joints.velocity)
            )
            if ratio > _TOLERANCE:
                self._note(time, "too fast", self._limits.reaction_time, ratio, decision.separation)
        elif time - self._known > _BLIND_TIME and abs(joints.velocity).max() > _CREEP:
            self._note(time, f"moving without data ({decision.reason.kind})", 0.0, math.inf, math.inf)

    def _note(self, time: float, kind: str, grace: float, ratio: float, separation: float) -> None:
        one = self._open
        if one is None or one["kind"] != kind or time - one["end"] > _GAP:
            one = self._open = {
                "start": time,
                "end": time,
                "kind": kind,
                "times_limit": ratio,
                "min_separation_m": separation,
            }
        one.update(
            end=time,
            times_limit=max(one["times_limit"], ratio),
            min_separation_m=min(one["min_separation_m"], separation),
        )
        if time - one["start"] >= grace and not (self.intervals and self.intervals[-1] is one):
            self.intervals.append(one)
