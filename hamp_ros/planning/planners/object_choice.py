"""hamp-approximated over a whole task: which object goes next, and when that is chosen again."""

import numpy as np

from hamp_ros.arrays import Floats, Mask
from hamp_ros.cell.schema import Cell
from hamp_ros.planning.costs import goal_costs
from hamp_ros.planning.goal_groups import GoalGroups
from hamp_ros.planning.goals import PICK, Goal, Goals
from hamp_ros.planning.moves import Plan, Planner, PlanRequest
from hamp_ros.planning.prediction import Prediction

_AHEAD = 1.4  # s by which the centroid is carried on: its average lags, and a move takes time
_NOW, _LATER = 0.3, 0.5  # of the goal cost, as λ takes the worst direction; and of its cap, for an exposed object later
_SLOW, _STALLED, _SHUNNED = (
    0.12,
    0.3,
    4.0,
)  # an override, the s of it that make a stall, and the s for which that counts
_MOST_STALLS = 6  # that are acted on before one pick: the override may be low for another reason
_SAME_PLACE = 0.001  # rad


def choosing_objects(cell: Cell, goals: Goals, inner: Planner) -> Planner:
    """`inner` alone, which is the paper's plain form, if the cell turns both additions off."""
    settings = cell.planning.approximated
    return ObjectChoice(cell, goals, inner) if settings.replan or settings.foresight else inner


class ObjectChoice:
    """Chooses by length, plus the goal cost now, less that expected later. Any `inner` planner finds the path."""

    def __init__(self, cell: Cell, goals: Goals, inner: Planner) -> None:
        self._cell, self._goals, self._inner = cell, goals, inner
        self.online, self.deadline = cell.planning.approximated.replan, inner.deadline
        self._picks = GoalGroups(goals.picks, goals.robot)
        self._prediction = Prediction(cell, self._picks.tips)
        self._most = cell.planning.goal_weight * cell.planning.dilation_cap
        #: When the arm last ran freely, and for each object when it last stalled on its way there.
        self._running, self._stalled = -np.inf, np.full(len(cell.job.objects), -np.inf)
        self._stalls = 0  # since the last pick
        self._chosen: int | None = None  # when the move under way was planned
        self._last: tuple[object, Plan] | None = None
        self._no_path: object = None

    def plan(self, request: PlanRequest) -> Plan:
        centroid, move = request.human.predicted, request.move
        self._prediction.update(request.now, np.empty((0, 3)) if centroid is None else centroid[None])
        if move is None or request.override > _SLOW:
            self._running = request.now
        if request.holding:
            self._stalls = 0
        if move is None:
            self._chosen = None if request.holding else self._choice(request)[0]
            return self._from_rest(request)
        if move.goal.kind != PICK or centroid is None:
            return Plan(None, 0.0)
        if request.now - self._running > _STALLED and self._stalls < _MOST_STALLS:
            self._stalled[move.goal.index] = self._running = request.now
        if not self._costs(request, [move.goal])[1][0]:
            return Plan(None, 0.0)
        choice, barred = self._choice(request)
        stop = not barred and choice not in (move.goal.index, self._chosen)
        self._stalls += stop and request.override <= _SLOW
        return Plan(None, 0.0, stop=stop)

    def _from_rest(self, request: PlanRequest) -> Plan:
        """While the gripper works, the path is found again only if the choice changes."""
        asked = self._chosen, request.standing, request.obstacles.tobytes()
        ready = self._last[1].move if self._last and self._last[0] == asked else None
        if ready and abs(ready.trajectory.positions[0] - request.q).max() < _SAME_PLACE:
            return Plan(ready, 0.0)
        if self._chosen is not None and asked != self._no_path:  # otherwise any object will do
            request = request._replace(wanted=frozenset([self._chosen]))
        plan = self._inner.plan(request)
        self._last, self._no_path = (asked, plan), asked if plan.reason else self._no_path
        return plan

    def _choice(self, request: PlanRequest) -> tuple[int | None, bool]:
        """The best object, and whether even that is barred."""
        if not (opened := request.open(self._goals)):
            return None, True
        goals, exposure = (
            self._picks.nearest(opened, request.q, None),
            self._prediction.exposure[self._picks.of(opened)],
        )
        now, barred = self._costs(request, goals)
        later = self._cell.planning.approximated.foresight * _LATER * self._most * exposure
        lengths = np.linalg.norm(np.array([goal.entry for goal in goals]) - request.q, axis=1)
        best = np.lexsort((lengths + np.where(barred, 0.0, _NOW * now - later), barred))[0]
        return goals[best].index, bool(barred[best])

    def _costs(self, request: PlanRequest, goals: list[Goal]) -> tuple[Floats, Mask]:
        """b λ of each goal, and whether it is barred: λ is at its cap, or the arm has just stalled on its way there."""
        human = request.human
        if human.predicted is not None:
            human = human._replace(predicted=human.predicted + self._prediction.drift(_AHEAD))
        costs = goal_costs(self._cell, self._goals.robot.empty, human, np.array([goal.q for goal in goals]))
        stalled = abs(request.now - self._stalled[[goal.index for goal in goals]]) < _SHUNNED
        return costs, stalled | ((costs >= self._most) & (costs > self._cell.planning.goal_weight))
