"""How much people delay the trip to each object: now, and on average over the run so far."""

import numpy as np

from hamp_ros.arrays import Floats, Indices, JointPath, JointVector, PackedPeople, Spheres, WorkCounter
from hamp_ros.compiled import kernel
from hamp_ros.perception.detection.voxels import sampled
from hamp_ros.planning.costs import dilation_seconds
from hamp_ros.planning.goals import Goal
from hamp_ros.planning.moves import make_polyline
from hamp_ros.planning.timing.blending import blend
from hamp_ros.planning.timing.toppra import fastest, timed
from hamp_ros.robot.kinematics import Arm
from hamp_ros.robot.model import Robot
from hamp_ros.safety.dilation import dilation
from hamp_ros.safety.speed_limit import Limits, pack

_SAMPLES = 12  # of each path
_CAP = 60.0  # on λ: one blocked sample of twelve then makes a trip six times as long
_SCARCITY = 0.7  # k in mean / (1 - k mean / patience); below 1, so that the expected delay stays finite
_MEMORY, _PERIOD = 120.0, 0.18  # s over which delays are averaged, and between samples
_TURN, _SHIFT = 0.35, 0.1  # rad about the arm's base and m: how far from where they were people may be next


class GoalGroup:
    """The goals that differ only in the last joint, which does not change where the arm's bulk is."""

    def __init__(self, goals: list[Goal]) -> None:
        self.goals = goals
        self.index = goals[0].index
        self.entries = np.array([goal.entry for goal in goals])


def goal_groups(goals: list[Goal]) -> list[GoalGroup]:
    groups: dict[tuple[object, ...], list[Goal]] = {}
    for goal in goals:
        groups.setdefault((goal.index, goal.blockers, *np.round(goal.q[:-1], 1)), []).append(goal)
    return [GoalGroup(group) for group in groups.values()]


def travel_time(arm: Arm, a: JointPath, b: JointPath) -> Floats:
    """From rest to rest along a straight line, for the slowest joint. Rows broadcast."""
    far = abs(b - a)
    cruising = far > arm.speed**2 / arm.acceleration
    return np.where(cruising, far / arm.speed + arm.speed / arm.acceleration, 2 * np.sqrt(far / arm.acceleration)).max(
        -1
    )


class DelayForecast:
    """Keeps, for each picking group, samples of the trip from the nearest bin and back."""

    def __init__(
        self, robot: Robot, limits: Limits, picks: list[GoalGroup], drops: list[Goal], patience: float
    ) -> None:
        self._robot, self._limits, self._patience = robot, limits, patience
        self._objects = np.array([group.index for group in picks], int)
        trips = [self._trip(group.goals[0], drops) for group in picks]
        self._states = np.array([states for states, _ in trips]).reshape(-1, _SAMPLES, 2, len(robot.names))
        #: Seconds for one path, with nobody there.
        self.nominal = np.array([seconds for _, seconds in trips])
        self._sum = np.zeros(self._objects.max(initial=0) + 1)
        self._weight = 0.0
        self._learned = -np.inf

    def delays(self, people: PackedPeople, which: Indices, work_done: WorkCounter) -> tuple[Floats, Floats]:
        """The seconds lost on the path there and on the path back, for the groups `which`."""
        lost = np.zeros((2, len(self.nominal)))
        if people.shape[1]:
            _delays(self._robot.laden, self._limits, people, self._states, self.nominal, which, lost, work_done)
        return lost[0], lost[1]

    def learn(
        self, now: float, spheres: Spheres, which: Indices, rng: np.random.Generator, work_done: WorkCounter
    ) -> None:
        """Add the present body to the average, moved at random: people do not keep to one spot."""
        step = min(abs(now - self._learned), 1.0)
        if step < _PERIOD:
            return
        angle, base = rng.normal(0, _TURN), self._robot.base[:2]
        moved = sampled(spheres, 64, self._robot.base).copy()
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        moved[:, :2] = (moved[:, :2] - base) @ turn + base + rng.normal(0, _SHIFT, 2)
        there, back = self.delays(pack(moved, self._limits), which, work_done)
        least = np.full(len(self._sum), self._patience)
        np.minimum.at(least, self._objects[which], (there + back)[which])
        fading = np.exp(-step / _MEMORY)
        self._sum, self._weight, self._learned = self._sum * fading + step * least, self._weight * fading + step, now

    def expected(self) -> Floats:
        """For each group, the delay that its object is expected to meet at some later time.

        The wait for a gap grows with the odds of being blocked, so it rises faster than the mean delay.
        """
        mean = self._sum[self._objects] / max(self._weight, 1e-9)
        return mean / (1 - _SCARCITY * mean / self._patience)

    def _trip(self, goal: Goal, drops: list[Goal]) -> tuple[Floats, float]:
        arm = self._robot.laden
        origins = np.array([drop.q for drop in drops] or [self._robot.start])
        origins[:, -1] = goal.entry[-1]
        origin = origins[travel_time(arm, origins, goal.entry).argmin()]
        curve, _ = blend(*make_polyline(origin[None], 0, origins[:0], goal)[:2])
        trajectory = timed(curve, fastest(curve, arm.speed, arm.acceleration)).trajectory
        times = (np.arange(_SAMPLES) + 0.5) / _SAMPLES * trajectory.end
        return np.array([trajectory.at(time)[:2] for time in times]), trajectory.end


@kernel
def _delays(
    arm: Arm,
    limits: Limits,
    people: PackedPeople,
    states: Floats,
    nominal: JointVector,
    which: Indices,
    lost: Floats,
    work_done: WorkCounter,
) -> None:
    backwards = np.empty(states.shape[3])
    for p in which:
        for i in range(_SAMPLES):
            q, qd = states[p, i, 0], states[p, i, 1]
            for j in range(len(qd)):
                backwards[j] = -qd[j]
            lost[0, p] += (dilation(arm, limits, people, q, qd, _CAP) - 1.0) * nominal[p] / _SAMPLES
            lost[1, p] += (dilation(arm, limits, people, q, backwards, _CAP) - 1.0) * nominal[p] / _SAMPLES
        work_done[0] += 2 * _SAMPLES * dilation_seconds(people)
