"""hamp-online: plans again and again while the arm moves, for the time that the whole task will take.

Every object must be fetched some time, so it takes the one with the least regret: the time that its
round trip takes now, less the time that it is expected to take later.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, JointVector, WorkCounter
from hamp_ros.cell.schema import Cell
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.costs import Cost, make_cost
from hamp_ros.planning.goals import WAIT, Goal, Goals
from hamp_ros.planning.moves import Plan, PlanRequest
from hamp_ros.planning.planners.offline import NO_PATH, OVERTIME
from hamp_ros.planning.planners.online.delay_forecast import DelayForecast, goal_groups, travel_time
from hamp_ros.planning.planners.online.escape import escapes
from hamp_ros.planning.planners.online.motion_prediction import MotionPrediction
from hamp_ros.planning.planners.online.path_options import PathOption, PathOptions
from hamp_ros.planning.search.anytime import Budget, search
from hamp_ros.planning.search.informed_rrt_star import Query
from hamp_ros.robot.kinematics import Arm, spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.safety.speed_limit import limits_of, moved, separations

_CANDIDATES = 12  # goals that are costed in full
_DETOURS = 8  # random waypoints that are tried in one plan
_BLOCKED = 1000.0  # s, for a path that is blocked
_SEARCH = 0.004  # s of work for a path round an obstacle
_AVOIDANCE_SEARCH, _BLOCKED_DILATION = (
    0.006,
    200.0,
)  # s of work for a path round people, and the λ of a blocked stretch in it
_WORK = 0.009  # s of work in one plan, after which no further search begins if there is anything to fall back on
_WORTH_MOVING = 0.2  # s that a better place to wait must save
_SPARE_DISTANCE = 0.06  # m beyond the stop distance, for a place to wait
_PLAN_WORK, _GROUP_WORK = 1.5e-3, 2e-5  # modelled s for any plan, and for each goal group that it ranks
_SAME_GOAL = 0.15  # of the hysteresis: another path to the same goal is a small change
_ERROR_SHARE, _LONGEST_ESTIMATE = 0.05, 10.0  # an estimate is uncertain by this share of it, up to this many s
_BLOCKED_WEIGHT = 0.1  # of a blocked path's own seconds, which only rank it among other blocked ones
_OUTWARD_WEIGHT = 0.5  # of the delay on the trip from a bin: the arm is often part of the way there
_STRAIGHT_KEPT, _SEARCHES, _OPEN_GOALS = 3, 2, 3  # straight paths to beat, searches in a plan, and goals of one search
_SLOWED_FACTOR, _SLOWED_SECONDS = 1.5, 0.5  # beyond the unhindered time, from where a detour may pay
_DETOUR_SPAN, _DETOUR_SCALE = 0.3, 1.5  # rad: shorter moves get no detour, and longer ones no larger pushes
_NEW_WAYPOINT, _ALONG = 0.3, (0.3, 0.9)  # the chance of a fresh waypoint, and where along the move it lies
_LEAST_PUSH, _PUSH, _SLOWED_PUSH = 0.02, 0.1, 0.3  # σ of a waypoint's push, as shares of the move's length
_LEAST_GAIN = 0.003  # s that a detour must save, to be worth its collision check
_NEXT_GOALS, _WAITING_PLACES = 4, 6  # goals that a place to wait should be near, and places that are tried
_TOWARDS_GOAL = (0.3, 0.55, 0.8, 1)  # shares of the line from a bin to a goal, at which the arm may wait
_CROWDING = 10.0  # s for each m by which a place to wait is too near a person


class Candidate(NamedTuple):
    goal: Goal
    guess: float  # of the seconds to get there
    afterwards: float  # seconds that follow from this choice, less those that it saves later


class Choice(NamedTuple):
    score: float
    option: PathOption


class OnlinePlanner:
    def __init__(self, cell: Cell, robot: Robot, goals: Goals, rng: np.random.Generator) -> None:
        self._cell, self._robot, self._goals, self._rng = cell, robot, goals, rng
        self._settings = cell.planning.online
        self.online, self.deadline = self._settings.replan, cell.planning.deadline
        self._parks = self.online and self._settings.standby
        self._prediction = MotionPrediction()
        self._empty_cell = make_cost(cell, "hamp", Human(np.empty((0, 4))))
        self._found: PathOption | None = None  # by the last plan; while the gripper works, each plan improves on it
        self._picks, self._drops = goal_groups(goals.picks), goal_groups(goals.drops)
        self._entries = np.array([group.entries[0] for group in self._picks]).reshape(-1, len(robot.names))
        self._forecast = DelayForecast(robot, limits_of(cell.safety), self._picks, goals.drops, self._settings.patience)

    def plan(self, request: PlanRequest) -> Plan:
        work_done, arm = np.full(1, _PLAN_WORK), self._robot.arm(request.holding)
        cost = make_cost(self._cell, "hamp", request.human, spheres_at(arm, request.q))._replace(length_weight=0.0)
        self._prediction.update(request.now, request.human.spheres, request.move is not None and request.fork is None)
        options = PathOptions(arm, self._goals, cost, request, self._prediction, self._settings.real_motion, work_done)
        candidates = self._candidates(request, arm, cost, options.origin, work_done)
        staying = self._staying(options, candidates)
        best = self._best(options, candidates, staying, request, work_done)
        if best and self._settings.detours and not options.confined:
            blocked = best.option.blocked and request.fork is None
            best = (
                self._avoid_people(options, best, candidates, cost, work_done)
                if blocked
                else self._with_detour(options, best)
            )
        if best is None and staying is None:
            return Plan(None, work_done[0], NO_PATH if request.move is None else None)
        chosen = best if best and (not staying or best.score < staying.score - self._margin(best, staying)) else staying
        assert chosen is not None
        option: PathOption | None = chosen.option
        if chosen.option.blocked and self._parks:
            option = self._standby(request, options, arm, cost, candidates)
            option = chosen.option if option is None and request.holding else option
        elif chosen is staying and request.fork is not None and not options.worth_retiming(chosen.option):
            option = None
        stalled = request.move is not None and request.fork is None
        if (
            option is None
            or (request.move and option.blocked)
            or (stalled and staying and option is staying.option and options.cannot_start(option))
        ):
            return Plan(None, work_done[0])
        if options.confined and not (staying and option is staying.option):
            stopping = request.move is not None and request.move.goal.kind == WAIT
            return Plan(None if stopping or request.holding else options.halt(), work_done[0])
        return Plan(options.move(option), work_done[0])

    def _margin(self, best: Choice, staying: Choice) -> float:
        """A change must be worth it, or noise would make the arm dither."""
        same = best.option.goal is staying.option.goal
        return self._settings.hysteresis * (_SAME_GOAL if same else 1.0) + _ERROR_SHARE * min(
            staying.option.seconds, _LONGEST_ESTIMATE
        )

    def _score(self, option: PathOption, afterwards: float) -> Choice:
        seconds = _BLOCKED + _BLOCKED_WEIGHT * option.seconds if option.blocked else option.seconds
        return Choice(seconds + afterwards, option)

    def _candidates(
        self, request: PlanRequest, arm: Arm, cost: Cost, origin: JointVector, work_done: WorkCounter
    ) -> list[Candidate]:
        """For each group, the yaw nearest to `origin`; the most promising first."""
        forecast, patience = self._forecast, self._settings.patience
        which = np.array(
            [
                p
                for p, one in enumerate(self._picks)
                if one.index in request.wanted and not one.goals[0].blockers & request.standing
            ],
            np.int64,
        )
        if self._settings.foresight:
            forecast.learn(request.now, request.human.spheres, which, self._rng, work_done)
        there, back = forecast.delays(moved(cost.people, self._prediction.drift), which, work_done)
        afterwards = np.minimum(back, patience) - forecast.nominal - self._settings.foresight * forecast.expected()
        best_nominal = np.full(max(request.standing, default=0) + 1, np.inf)
        objects = np.array([self._picks[p].index for p in which], int)
        np.minimum.at(best_nominal, objects, forecast.nominal[which])
        afterwards[which] += 2 * (forecast.nominal[which] - best_nominal[objects])
        found, covered = [], self._goals.covered(request.obstacles)
        if request.holding:
            covered = set(map(id, self._goals.drops)) - set(map(id, request.open(self._goals)))
        work_done[0] += _GROUP_WORK * (len(self._drops) if request.holding else len(which))
        for p, group in enumerate(self._drops) if request.holding else ((p, self._picks[p]) for p in which):
            goal = group.goals[abs(group.entries[:, -1] - origin[-1]).argmin()]
            if request.move and any(other is request.move.goal for other in group.goals):
                goal = request.move.goal
            goal = next((one for one in (goal, *group.goals) if id(one) not in covered), goal)
            if id(goal) in covered:
                continue
            guess = float(travel_time(arm, origin, goal.entry))
            if not request.holding:
                found.append(Candidate(goal, guess + _OUTWARD_WEIGHT * min(there[p], 2 * patience), afterwards[p]))
                continue
            entries = self._entries[which]
            entries[:, -1] = goal.q[-1]
            onward = travel_time(arm, goal.q, entries) + np.minimum(there, patience)[which] + afterwards[which]
            found.append(Candidate(goal, guess, float(onward.min()) if len(which) else 0.0))
        return sorted(found, key=lambda one: one.guess + one.afterwards)

    def _staying(self, options: PathOptions, candidates: list[Candidate]) -> Choice | None:
        option = options.carrying_on()
        for candidate in candidates if option else ():
            if option and candidate.goal is option.goal:
                return self._score(option, candidate.afterwards)
        return None

    def _best(
        self,
        options: PathOptions,
        candidates: list[Candidate],
        staying: Choice | None,
        request: PlanRequest,
        work_done: WorkCounter,
    ) -> Choice | None:
        """Cost the straight paths, and check them for obstacles from the best down."""
        straight: list[tuple[Choice, float]] = []
        for goal, guess, afterwards in candidates[:_CANDIDATES]:
            if staying and staying.score < guess + afterwards:
                break
            if (
                len(straight) >= _STRAIGHT_KEPT
                and max(choice.score for choice, _ in straight[:_STRAIGHT_KEPT]) < guess + afterwards
            ):
                break
            if straight and not options.ends_are_open(goal):  # one blocked path is enough to know
                continue
            if option := options.towards(goal, options.q[None][:0]):
                straight.append((self._score(option, afterwards), afterwards))
        best, searches = None, _SEARCHES
        for choice, afterwards in sorted(straight, key=lambda pair: pair[0].score):
            if any(rival and rival.score <= choice.score for rival in (best, staying)):
                break
            if choice.option.blocked and self._parks and not request.holding:
                return choice  # the arm will wait elsewhere, so this path needs no check
            option, budget_left = options.verified(choice.option), work_done[0] < _WORK or not (best or staying)
            option = option or (options.arched(choice.option.goal) if budget_left else None)
            if option is None and budget_left and searches:
                searches -= 1
                option = self._searched(options, [choice.option.goal], self._empty_cell, Budget(_SEARCH), work_done)
            if option and (best is None or self._score(option, afterwards).score < best.score):
                best = self._score(option, afterwards)
        if best is None and request.move is None and candidates:
            budget = Budget(self._cell.planning.budget, overtime=OVERTIME)
            if option := self._searched(options, [one.goal for one in candidates], self._empty_cell, budget, work_done):
                best = self._score(option, 0.0)
        return best or staying

    def _avoid_people(
        self, options: PathOptions, best: Choice, candidates: list[Candidate], cost: Cost, work_done: WorkCounter
    ) -> Choice:
        """Every straight path is blocked. A goal whose own descent is open may still be reached by another."""
        if work_done[0] > _WORK:
            return best
        open_ones = list(
            islice((one for one in candidates[:_CANDIDATES] if options.ends_are_open(one.goal)), _OPEN_GOALS)
        )
        if not open_ones:
            return best
        strict = cost._replace(cap=_BLOCKED_DILATION, length_weight=self._empty_cell.length_weight)
        option = self._searched(options, [one.goal for one in open_ones], strict, Budget(_AVOIDANCE_SEARCH), work_done)
        if option is None or option.blocked:
            return best
        return self._score(option, next(one.afterwards for one in open_ones if one.goal is option.goal))

    def _searched(
        self, options: PathOptions, goals: list[Goal], cost: Cost, budget: Budget, work_done: WorkCounter
    ) -> PathOption | None:
        robot, arm, entries = self._robot, options.arm, np.array([goal.entry for goal in goals])
        query = Query(arm, options.scene, cost, robot.lower, robot.upper, options.origin, entries, np.zeros(len(goals)))
        route = search(query, budget, self._rng, work_done)
        return options.verified(options.towards(goals[route.goal], route.path[1:-1])) if route else None

    def _with_detour(self, options: PathOptions, best: Choice) -> Choice:
        """Try waypoints that keep further from people, or that let the arm sweep into its descent."""
        afterwards, goal = best.score - self._score(best.option, 0.0).score, best.option.goal
        span = float(np.linalg.norm((goal.entry - options.origin)[:-1]))
        slowed = (
            best.option.seconds
            > _SLOWED_FACTOR * travel_time(options.arm, options.origin, goal.entry) + _SLOWED_SECONDS
        )
        if options.resting and self._found and self._found.goal is goal and len(self._found.vias):
            again = options.verified(options.towards(goal, self._found.vias))
            best = min(best, self._score(again, afterwards), key=lambda choice: choice.score) if again else best
        for _ in range(
            _DETOURS if span > _DETOUR_SPAN and (slowed or options.resting) and not best.option.blocked else 0
        ):
            vias = best.option.vias
            if not len(vias) or self._rng.random() < _NEW_WAYPOINT:
                vias = (options.origin + self._rng.uniform(*_ALONG) * (goal.entry - options.origin))[None]
            push = self._rng.normal(
                0,
                self._rng.uniform(_LEAST_PUSH, _SLOWED_PUSH if slowed else _PUSH) * min(span, _DETOUR_SCALE),
                vias.shape,
            )
            push[:, -1] = 0
            option = options.towards(goal, np.clip(vias + push, self._robot.lower, self._robot.upper))
            if option and self._score(option, afterwards).score < best.score - _LEAST_GAIN:
                option = options.verified(option)
                if option and self._score(option, afterwards).score < best.score:
                    best = self._score(option, afterwards)
        self._found = best.option
        return best

    def _standby(
        self, request: PlanRequest, options: PathOptions, arm: Arm, cost: Cost, candidates: list[Candidate]
    ) -> PathOption | None:
        """Everything is blocked: the path to a better place to wait, if there is one."""
        robot, move = self._robot, request.move
        entries = np.array([one.goal.entry for one in candidates[:_NEXT_GOALS]])
        homes = np.array([group.entries[0] for group in self._drops])
        homes[:, -1] = options.q[-1]
        home = homes[travel_time(arm, homes, entries[0]).argmin()]
        places = [home, *(home + share * (entry - home) for entry in entries for share in _TOWARDS_GOAL)]

        def groups() -> Iterator[list[Floats]]:
            yield places
            for q in (options.q, options.origin)[: 1 + (request.fork is not None)]:
                yield [np.clip(out, robot.lower, robot.upper) for out in escapes(arm, options.scene, cost, q)]

        def drawback(q: JointVector) -> float:
            room = separations(spheres_at(arm, q), cost.people).min() - cost.limits.stop_distance
            return float(travel_time(arm, q, entries).mean() + _CROWDING * max(_SPARE_DISTANCE - room, 0))

        limit = drawback(options.q) - _WORTH_MOVING if move is None else np.inf
        if move and move.goal.kind == WAIT and options.carrying_on():
            limit = drawback(move.goal.q) - _WORTH_MOVING
        for group in groups():
            drawbacks = [drawback(q) for q in group]
            for i in np.argsort(drawbacks)[:_WAITING_PLACES]:
                if drawbacks[i] < limit and (option := options.aside(group[i])):
                    return option
        return None
