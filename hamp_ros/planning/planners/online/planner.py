"""hamp-online: plans again and again while the arm moves, and always heads for the goal with the least regret.

Every object must be fetched some time. Its regret is the time that its round trip takes now, less the time that it
is expected to take later.
"""

from typing import NamedTuple

import numpy as np

from hamp_ros.cell.schema import Cell
from hamp_ros.planning.goal_groups import GoalGroups, travel_time
from hamp_ros.planning.goals import Goal, Goals
from hamp_ros.planning.moves import Plan, PlanRequest
from hamp_ros.planning.planners.offline import NO_PATH, OVERTIME
from hamp_ros.planning.planners.online.pacing import change_to, wait_on
from hamp_ros.planning.planners.online.path_options import PathOption, PathOptions
from hamp_ros.planning.prediction import Prediction
from hamp_ros.planning.search.anytime import Budget
from hamp_ros.robot.model import Robot
from hamp_ros.safety.speed_limit import moved

_CANDIDATES = 4  # goals whose paths are timed in one plan
_PLAN_WORK = 0.004  # modelled s for any plan, besides its searches
_SAME_GOAL = 0.15  # of the hysteresis: another path to the same goal is a small change
_ARRIVING, _LEAVING = 0.7, 1.4  # s ahead for which people are predicted: on the way in, and on the way out
_LATER = 0.6  # of the patience: the delay that an exposed object is expected to meet later
_BARRED, _BARRED_WEIGHT = 1000.0, 0.05  # s for a barred path, and the share of its own time that ranks it among such


class Candidate(NamedTuple):
    goal: Goal
    guess: float  # of the seconds to get there, on the low side
    afterwards: float  # seconds that follow from this choice, less those that it saves later


class OnlinePlanner:
    def __init__(self, cell: Cell, robot: Robot, goals: Goals, rng: np.random.Generator) -> None:
        self._cell, self._robot, self._goals, self._rng = cell, robot, goals, rng
        self._settings = cell.planning.online
        self.online, self.deadline = self._settings.replan, cell.planning.deadline
        self._picks, self._drops = GoalGroups(goals.picks, robot), GoalGroups(goals.drops, robot)
        self._prediction = Prediction(cell, self._picks.tips)
        #: From each group of drops to each group of picks, with nobody there.
        self._trips = travel_time(robot, self._drops.entries[:, None], self._picks.entries)
        self._last: PathOption | None = None

    def plan(self, request: PlanRequest) -> Plan:
        self._prediction.update(request.now, request.human.spheres)
        options = PathOptions(self._cell, self._goals, request, self._prediction.drift(_ARRIVING), self._rng)
        candidates, staying = self._candidates(request, options), options.carrying_on()
        best = self._best(options, candidates, staying)
        if best is None and request.move is None and candidates:
            budget = Budget(self._cell.planning.budget, overtime=OVERTIME)
            best = options.searched([one.goal for one in candidates], budget)
        self._last, work = best, _PLAN_WORK + options.work_done[0]
        if best is None:
            return Plan(None, work, NO_PATH if request.move is None else None)
        if not self.online:  # nothing would renew a slow pace
            return Plan(change_to(options, best._replace(allowed=best.allowed + np.inf), False), work)
        waits = best.barred and self._settings.standby
        return Plan((wait_on if waits else change_to)(options, best, best is staying), work)

    def _candidates(self, request: PlanRequest, options: PathOptions) -> list[Candidate]:
        """A goal of each group, the most promising first. People count only on the straight paths at the object."""
        groups, settings, cost = self._picks, self._settings, options.cost
        opened = self._goals.open(None, request.wanted, request.standing, request.obstacles)
        which = groups.of(opened)
        leaving = moved(cost.people, self._prediction.drift(_LEAVING))
        down, up = groups.delays(which, cost.limits, options.later, leaving)
        down = np.where(down > settings.patience, _BARRED + _BARRED_WEIGHT * down, down)
        back, objects = self._trips[:, which].min(axis=0, initial=_BARRED), groups.indices[which]
        quickest = np.where(objects[:, None] == objects, back, np.inf).min(axis=1, initial=np.inf)
        later = 2 * quickest + settings.foresight * _LATER * settings.patience * self._prediction.exposure[which]
        afterwards = back + np.minimum(up, settings.patience) - later
        if request.holding:  # a bin is as good as the best object that can follow it
            onward = (self._trips[:, which] + down + afterwards).min(axis=1, initial=2 * _BARRED)
            groups, opened = self._drops, request.open(self._goals)
            which = groups.of(opened)
            down, afterwards = np.zeros(len(which)), onward[which]
        goals = groups.nearest(opened, options.origin, request.move.goal if request.move else None)
        guesses = travel_time(self._robot, options.origin, groups.entries[which]) + down
        return sorted(map(Candidate, goals, guesses, afterwards), key=lambda one: one.guess + one.afterwards)

    def _best(self, options: PathOptions, candidates: list[Candidate], staying: PathOption | None) -> PathOption | None:
        """The free path with the least regret. A change must be worth it, or noise would make the arm dither."""
        best, least = None, np.inf
        for goal, _, afterwards in candidates:
            if staying and goal is staying.goal:
                best, least = staying, self._seconds(staying) + afterwards
        for rank, (goal, guess, afterwards) in enumerate(candidates[:_CANDIDATES]):
            if best and rank and guess >= _BARRED:  # one barred path is enough to wait on
                break
            if staying and goal is staying.goal and options.confined:  # there is one way down
                continue
            limit = least - afterwards
            if best and best is staying:
                limit -= self._settings.hysteresis * (_SAME_GOAL if goal is best.goal else 1.0)
            for way in options.ways(goal, self._last) if guess < limit else ():
                if (option := options.verified(way) if self._seconds(way) < limit else way) is None:
                    continue
                if (seconds := self._seconds(option)) < limit:
                    best, limit, least = option, seconds, seconds + afterwards
                if not (option.avoidable and self._settings.detours):
                    break
        return best

    def _seconds(self, option: PathOption) -> float:
        barred = option.barred or option.seconds > self._settings.patience
        return _BARRED + _BARRED_WEIGHT * option.seconds if barred else option.seconds
