"""Goals in groups that differ only in the last joint, which does not change where the arm's bulk is."""

import numpy as np

from hamp_ros.arrays import Floats, Indices, JointPath, JointVector, PackedPeople
from hamp_ros.compiled import kernel
from hamp_ros.planning.corridors import SEGMENTS
from hamp_ros.planning.costs import nominal_time
from hamp_ros.planning.goals import Goal
from hamp_ros.robot.kinematics import Arm, between
from hamp_ros.robot.model import Robot
from hamp_ros.safety.dilation import dilation
from hamp_ros.safety.speed_limit import Limits

_BARRED, _UNNOTICED = 400.0, 3.0  # the cap on λ; and the λ that costs nothing, as so short a path is run slowly anyway


class GoalGroups:
    def __init__(self, goals: list[Goal], robot: Robot) -> None:
        found: dict[tuple[object, ...], list[Goal]] = {}
        for goal in goals:
            found.setdefault((goal.index, goal.blockers, *np.round(goal.q[:-1], 1)), []).append(goal)
        groups, self._robot = list(found.values()), robot
        self._number = {id(goal): k for k, group in enumerate(groups) for goal in group}
        #: Of each group: its object or bin, the tip's place, and where its first goal's straight path begins.
        self.tips = np.array([robot.pose(group[0].q)[:3, 3] for group in groups]).reshape(-1, 3)
        self.indices = np.array([group[0].index for group in groups], int)
        self.entries = np.array([group[0].entry for group in groups]).reshape(-1, len(robot.names))
        lines = [(one.corridor, one.corridor if one.exit is None else one.exit) for one, *_ in groups]
        self._lines = np.array([[line.take(range(SEGMENTS + 1), 0, mode="clip") for line in two] for two in lines])

    def of(self, goals: list[Goal]) -> Indices:
        """The groups to which the goals belong."""
        return np.array(sorted({self._number[id(goal)] for goal in goals}), np.int64)

    def nearest(self, goals: list[Goal], q: JointVector, kept: Goal | None) -> list[Goal]:
        """For each group `of` the goals, that for which the last joint turns least, unless `kept` is one of them."""
        turn = float(q[-1])
        ranked = sorted(goals, key=lambda goal: 1 if goal is kept else -abs(goal.corridor[-1, -1] - turn))
        return [goal for _, goal in sorted({self._number[id(goal)]: goal for goal in ranked}.items())]

    def delays(self, which: Indices, limits: Limits, people: PackedPeople, later: PackedPeople) -> Floats:
        """The seconds that `people` add to the straight path in, and `later` ones to that out, (2, groups)."""
        if not (len(which) and people.shape[1]):
            return np.zeros((2, len(which)))
        return _delays(self._robot.empty, self._robot.laden, limits, people, later, self._lines[which])


def travel_time(robot: Robot, a: JointPath, b: JointPath) -> Floats:
    """From rest to rest along a straight line, for the slowest joint but the last. Rows broadcast."""
    far, speed, push = abs(b - a), robot.speed, robot.acceleration
    times = np.where(far > speed**2 / push, far / speed + speed / push, 2 * np.sqrt(far / push))
    return times[..., :-1].max(-1, initial=0.0)


@kernel
def _delays(empty: Arm, laden: Arm, limits: Limits, people: PackedPeople, later: PackedPeople, lines: Floats) -> Floats:
    out, qd = np.zeros((2, len(lines))), np.empty(lines.shape[3])
    for k in range(len(lines)):
        for way in range(2):
            for i in (0, SEGMENTS - 1):
                a, b = lines[k, way, i + 1 - way], lines[k, way, i + way]
                time = nominal_time(empty.speed, a, b) + 1e-9
                for j in range(len(qd)):
                    qd[j] = (b[j] - a[j]) / time
                slower = dilation(
                    laden if way else empty, limits, later if way else people, between(a, b, 0.5), qd, _BARRED
                )
                out[way, k] += SEGMENTS / 2 * time * max(slower - _UNNOTICED, 0.0)
    return out
