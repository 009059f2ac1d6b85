"""hamp-approximated over a whole task: which object and which bin go next, and when that is chosen again."""

import numpy as np

from hamp_ros.arrays import Floats, JointVector, Mask
from hamp_ros.cell.schema import Cell
from hamp_ros.planning.costs import goal_costs, line_delays
from hamp_ros.planning.goal_groups import GoalGroups
from hamp_ros.planning.goals import PICK, Goal, Goals
from hamp_ros.planning.moves import Plan, Planner, PlanRequest
from hamp_ros.planning.prediction import Prediction

_AHEAD = 1.4  # s by which the centroid is carried on: its average lags, and a move takes time
_NOW, _LATER = 0.3, 0.5  # of the goal cost, as λ takes the worst direction; and of its cap, for an exposed object later
_DELAY, _BARRED = 1.5, 1000.0  # rad of length that a second's delay on the way counts as, and a barred object
_SLOW, _STALLED = 0.12, 0.3  # an override, and the s of it that make a stall
_SHUNNED = 4.0  # s for which a stall bars its object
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
        self._picks, self._drops = GoalGroups(goals.picks, goals.robot), GoalGroups(goals.drops, goals.robot)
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
        later = None if centroid is None else centroid + self._prediction.drift(_AHEAD)
        ahead = request._replace(human=request.human._replace(predicted=later))
        if move is None:
            self._chosen = self._bin(ahead) if request.holding else self._choice(ahead)[0]
            return self._from_rest(request)
        if move.goal.kind != PICK or centroid is None:
            return Plan(None, 0.0)
        if request.now - self._running > _STALLED and self._stalls < _MOST_STALLS:
            self._stalled[move.goal.index] = self._running = request.now
        if not self._costs(ahead, [move.goal])[1][0]:
            return Plan(None, 0.0)
        choice, barred = self._choice(ahead)
        stop = not barred and choice not in (move.goal.index, self._chosen)
        self._stalls += stop and request.override <= _SLOW
        return Plan(None, 0.0, stop=stop)

    def _from_rest(self, request: PlanRequest) -> Plan:
        """While the gripper works, the path is found again only if the choice changes."""
        asked = self._chosen, request.holding, request.standing, request.obstacles.tobytes()
        ready = self._last[1].move if self._last and self._last[0] == asked else None
        if ready and abs(ready.trajectory.positions[0] - request.q).max() < _SAME_PLACE:
            return Plan(ready, 0.0)
        if self._chosen is not None and asked != self._no_path:  # otherwise any will do
            request = request._replace(only=self._chosen)
        plan = self._inner.plan(request)
        self._last, self._no_path = (asked, plan), asked if plan.reason else self._no_path
        return plan

    def _choice(self, request: PlanRequest) -> tuple[int | None, bool]:
        """The best object, and whether even that is barred."""
        goals, prices = self._objects(request)
        if not goals:
            return None, True
        best = (self._ways(request, request.q, goals) + prices).argmin()
        return goals[best].index, bool(prices[best] >= _BARRED)

    def _bin(self, request: PlanRequest) -> int | None:
        """The best bin or place, counting the best object that can follow it. None leaves it to the inner planner."""
        drops = self._drops.nearest(request.open(self._goals), request.q, None)
        if not self._cell.planning.approximated.foresight or len({drop.index for drop in drops}) < 2:
            return None
        goals, prices = self._objects(request)
        onward = [(self._ways(request, drop.entry, goals) + prices).min() if goals else 0.0 for drop in drops]
        now = goal_costs(self._cell, self._goals.robot.laden, request.human, np.array([drop.q for drop in drops]))
        return drops[(self._ways(request, request.q, drops) + _NOW * now + onward).argmin()].index

    def _objects(self, request: PlanRequest) -> tuple[list[Goal], Floats]:
        """A goal of each group that may be picked next, and its cost now less that expected later."""
        if not (opened := self._goals.open(None, request.wanted, request.standing, request.obstacles)):
            return [], np.empty(0)
        goals, exposure = self._picks.nearest(opened, request.q, None), self._prediction.exposure
        now, barred = self._costs(request, goals)
        later = self._cell.planning.approximated.foresight * _LATER * self._most * exposure[self._picks.of(opened)]
        return goals, np.where(barred, _BARRED, _NOW * now - later)

    def _ways(self, request: PlanRequest, start: JointVector, goals: list[Goal]) -> Floats:
        """The length of the straight line to each goal, and more if that leads past the person."""
        entries = np.array([goal.entry for goal in goals])
        delays = line_delays(self._cell, self._goals.robot.empty, request.human, start, entries)
        return np.linalg.norm(entries - start, axis=1) + _DELAY * delays

    def _costs(self, request: PlanRequest, goals: list[Goal]) -> tuple[Floats, Mask]:
        """b λ of each goal, and whether it is barred: λ is at its cap, or the arm has just stalled on its way there."""
        costs = goal_costs(self._cell, self._goals.robot.empty, request.human, np.array([goal.q for goal in goals]))
        stalled = abs(request.now - self._stalled[[goal.index for goal in goals]]) < _SHUNNED
        return costs, stalled | ((costs >= self._most) & (costs > self._cell.planning.goal_weight))
