"""An operator who makes room for an arm that stands."""

import numpy as np

from hamp_ros.arrays import Capsules, JointVector
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.sim.people.bodies import Operator
from hamp_ros.sim.people.operators import WALK

PATIENCE = 3.0  # s for which the arm stands before they step back
STEP_BACK = 1.0  # m
WAIT = 3.0  # s for which they stay back
_STILL = 0.1  # m; an arm of which no part gets further than this is seen to stand
_BESIDE = 0.5  # m beyond the arm's reach
_ONE_WAY = STEP_BACK / WALK
ABSENCE = WAIT + 2 * _ONE_WAY  # s by which each step back delays their work


class YieldingOperator:
    """Does what `operator` does, but steps back, waits and returns whenever the arm has stood beside them.

    They are beside the arm when they are in or near its reach, wherever it stands, and they step away from its
    base. So a planner gains nothing by where it waits. One of these serves one run.
    """

    def __init__(self, operator: Operator, robot: Robot) -> None:
        self._operator, self._robot = operator, robot
        #: When each step back began, and its horizontal direction for both ends of a capsule.
        self._absences: list[tuple[float, Capsules]] = []
        self._stood_at, self._since = spheres_at(robot.empty, robot.start), 0.0

    def see(self, now: float, q: JointVector) -> None:
        """The arm's true position. It changes nothing of where they were up to `now`."""
        spheres = spheres_at(self._robot.empty, q)
        if ((spheres - self._stood_at) ** 2).sum(axis=1).max() > _STILL**2:
            self._stood_at, self._since = spheres, max(now, self._since)
        if now - self._since < PATIENCE:
            return
        from_base = self.capsules(now)[:, :6].reshape(-1, 3) - self._robot.base
        if np.linalg.norm(from_base, axis=1).min(initial=np.inf) > self._robot.reach + _BESIDE:
            self._since = now
            return
        angle = np.arctan2(from_base[:, 1].mean(), from_base[:, 0].mean())
        self._absences.append((now, np.array([np.cos(angle), np.sin(angle), 0] * 2 + [0])))
        self._since = now + ABSENCE

    def capsules(self, time: float) -> Capsules:
        for earlier, (began, away) in reversed(list(enumerate(self._absences))):
            if time >= began + ABSENCE:
                return self._operator.capsules(time - (earlier + 1) * ABSENCE)
            if time >= began:
                walked = WALK * min(time - began, _ONE_WAY, began + ABSENCE - time)
                return self._operator.capsules(began - earlier * ABSENCE) + walked * away
        return self._operator.capsules(time)
