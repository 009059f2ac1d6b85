"""The candidate paths from one state of the arm, each costed as the time that it will really take."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, JointPath, JointVector, PackedPeople, Vector
from hamp_ros.cell.schema import Cell
from hamp_ros.compiled import kernel
from hamp_ros.planning.costs import make_cost, path_cost
from hamp_ros.planning.goals import WAIT, Goal, Goals
from hamp_ros.planning.moves import PlanRequest, Polyline, checked_curve, make_polyline
from hamp_ros.planning.planners.online.escape import escapes
from hamp_ros.planning.search.anytime import Budget, search
from hamp_ros.planning.search.informed_rrt_star import Query
from hamp_ros.planning.timing.blending import Curve
from hamp_ros.planning.timing.toppra import duration, fastest
from hamp_ros.robot.collision import leaving
from hamp_ros.robot.kinematics import Arm, spheres_at
from hamp_ros.safety.dilation import dilation
from hamp_ros.safety.speed_limit import Limits, moved

CRAWL = 0.015  # rad/s; slower than this, the path is barred
_ARCHES = (0.08, 0.25)  # rad by which the middle of a path is raised
_FIRST_STRETCH = 0.2  # rad that are costed against people as they are now
_BEYOND = 1.3  # of the joints' top speed, up to which the limit is worked out: the pace must ease into it from below
_SWERVE = 0.55  # of speed times stopping time: just over the half that braking needs
_REVERSAL, _REVERSAL_PAUSE = 1.5, 0.1  # stopping times, and s, lost by going back up a descent
_PASSED = 0.1  # rad by which a waypoint must be nearer the goal than the arm is, to lie ahead
_SKIPPED = 1.3  # of a descent's step: a waypoint nearer than that is left out
_SEARCH, _SEARCH_CAP = 0.002, 200.0  # s of work for a path round obstacles and people, and the cap on its λ


class PathOption(NamedTuple):
    goal: Goal
    curve: Curve
    vias: JointPath
    allowed: Floats  # ds/dt at each grid point
    seconds: float = 0.0
    barred: bool = False
    #: Whether it is barred only where another path might not be.
    avoidable: bool = False
    #: None once the curve is known to be free.
    unchecked: Polyline | None = None


class PathOptions:
    """From rest, or from a knot of the move under way."""

    def __init__(self, cell: Cell, goals: Goals, request: PlanRequest, drift: Vector, rng: np.random.Generator) -> None:
        self.request, self.arm = request, goals.robot.arm(request.holding)
        cost = make_cost(cell, "hamp", request.human, spheres_at(self.arm, request.q))
        self.cost, self.later = cost._replace(cap=_SEARCH_CAP), moved(cost.people, drift)
        self._real_motion, self._rng = cell.planning.online.real_motion, rng
        self._bounds = goals.robot.lower, goals.robot.upper
        #: The modelled seconds of its searches.
        self.work_done = np.zeros(1)
        self._q, self.velocity = request.q, np.zeros(len(request.q))
        if request.move and request.fork is not None:
            self._q, self.velocity = (rows[request.fork] for rows in request.move.trajectory[1:])
        self._retreat, self._top = goals.retreat(self._q, request.holding)
        #: Moving along a descent. From there, another goal is reached by stopping and going back up.
        self.confined = self._top > 0 and bool(self.velocity.any())
        self._speed = 0.0 if self.confined else float(np.linalg.norm(self.velocity))
        self._scene = leaving(self.arm, goals.scene(request.standing, request.obstacles), self._retreat[self._top])
        #: Where the free part of any new path begins, unless it leaves a descent sideways.
        self.origin = self._retreat[-1] + (0 if self.confined else self.velocity * self.stop_time(self.velocity) / 2)

    def ways(self, goal: Goal, last: PathOption | None) -> Iterator[PathOption]:
        """Paths to a goal, the cheapest to find first. `last` is what the plan before chose."""

        def tried() -> Iterator[PathOption | None]:
            yield self.towards(goal, goal.corridor[:0])
            if last and last.goal is goal and len(last.vias) and not self.request.move:
                yield self.towards(goal, last.vias)
            for via in self._arches(goal):
                yield self.towards(goal, via[None])
            for via in self._escapes:
                yield self._along(goal, via[None], make_polyline(self._q[None], 0, via[None], goal))
            if self.request.fork is None and not self.work_done[0]:
                yield self.searched([goal], Budget(_SEARCH))

        return filter(None, tried())

    def towards(self, goal: Goal, vias: JointPath) -> PathOption | None:
        """Through `vias`, with no look at the obstacles yet. None if the arm cannot make that turn."""
        if self._speed > 0:
            turn = (vias[0] if len(vias) else goal.entry) - self.origin
            turn *= self._speed / (np.linalg.norm(turn) + 1e-9)
            lead = max(self.stop_time(turn - self.velocity), self.stop_time(self.velocity)) * _SWERVE + 1e-3
            polyline = make_polyline(np.array([self._q, self._q + self.velocity * lead]), 0, vias, goal)
            polyline.radii[1] = self._speed * lead
        elif self._top and np.array_equal(self._retreat[-1], goal.entry):
            polyline = self._down(goal)
        else:
            polyline = make_polyline(self._retreat, self._top, vias, goal)
        return self._along(goal, vias, polyline)

    def searched(self, goals: list[Goal], budget: Budget) -> PathOption | None:
        entries = np.array([goal.entry for goal in goals])
        query = Query(self.arm, self._scene, self.cost, *self._bounds, self.origin, entries, np.zeros(len(goals)))
        route = search(query, budget, self._rng, self.work_done)
        return self.verified(self.towards(goals[route.goal], route.path[1:-1])) if route else None

    def carrying_on(self) -> PathOption | None:
        """The rest of the move under way, if it leads to a goal."""
        move, fork = self.request.move, self.request.fork
        if move is None or move.goal.kind == WAIT:
            return None
        entry = move.goal.entry
        vias = move.vias[np.linalg.norm(move.vias - entry, axis=1) < np.linalg.norm(self.origin - entry) - _PASSED]
        if fork is None:
            return self.verified(self.towards(move.goal, vias))
        return self._costed(move.goal, move.curve.after(move.timing.s[fork]), vias, move.timing.x[fork], None)

    def verified(self, option: PathOption | None) -> PathOption | None:
        """The option if it is free; from rest, with tighter corners where those are needed."""
        if option is None or option.unchecked is None:
            return option
        curve = checked_curve(self.arm, self._scene, option.unchecked, np.zeros(1), self._speed == 0)
        if curve is None or np.array_equal(curve.s, option.curve.s):
            return curve and option._replace(unchecked=None)
        return self._costed(option.goal, curve, option.vias, 0.0, None)

    def stop_time(self, velocity: JointVector) -> float:
        return float((abs(velocity) / self.arm.acceleration).max())

    def _arches(self, goal: Goal) -> JointPath:
        """A line in joint space sags. Raising its middle often frees it, for far less work than a search."""
        middle = (self.origin + goal.entry) / 2
        steps = np.vstack([0 * middle, 0.01 * np.eye(len(middle))])
        heights = np.array([spheres_at(self.arm, middle + step)[-1, 2] for step in steps])
        up = heights[1:] - heights[0]
        return np.clip(middle + np.outer(_ARCHES, up / (np.linalg.norm(up) + 1e-12)), *self._bounds)

    @cached_property
    def _escapes(self) -> list[Floats]:
        """For an arm at rest beside a person. Only an empty gripper may leave a descent sideways."""
        if self.request.fork is not None or (self._top and self.request.holding):
            return []
        return [np.clip(q, *self._bounds) for q in escapes(self.arm, self._scene, self.cost, self._q)]

    def _down(self, goal: Goal) -> Polyline:
        below = goal.corridor[: len(goal.corridor) - len(self._retreat) + 1]
        if len(below) > 1 and np.linalg.norm(below[-2] - self._q) < _SKIPPED * np.linalg.norm(below[-2] - below[-1]):
            below = below[:-1]
        rest = goal._replace(corridor=below, top=len(below) - 1)
        return make_polyline(self._q[None], 0, below[:0], rest)._replace(free=None)

    def _along(self, goal: Goal, vias: JointPath, polyline: Polyline) -> PathOption | None:
        lower, upper = self._bounds  # the curve lies in its vertices' hull, and a swerve's first corner may not fit
        if len(polyline.vertices) < 2 or ((polyline.vertices[1:] < lower) | (polyline.vertices[1:] > upper)).any():
            return None
        option = self._costed(goal, polyline.curve()[0], vias, self._speed**2, polyline)
        if option and self.confined:
            return option._replace(seconds=option.seconds + _REVERSAL * self.stop_time(self.velocity) + _REVERSAL_PAUSE)
        return option

    def _costed(
        self, goal: Goal, curve: Curve, vias: JointPath, x0: float, unchecked: Polyline | None
    ) -> PathOption | None:
        arm, cost = self.arm, self.cost
        allowed = _allowed(arm, cost.limits, cost.people, self.later, curve)
        caps = np.maximum(allowed, CRAWL) ** 2
        x = fastest(curve, arm.speed, arm.acceleration, x0, caps)
        if not len(x):
            return None
        seconds = duration(curve.s, np.minimum(x, caps))
        if not self._real_motion:
            seconds = path_cost(arm, cost, np.array([self._q, *vias, goal.entry]))
        barred = curve.s[allowed < CRAWL]
        avoidable = len(barred) > 0 and barred[-1] < curve.s[-1] - np.linalg.norm(goal.corridor[goal.top] - goal.q)
        if avoidable and (self.request.holding or self.request.fork is not None):  # it must rise straight first
            avoidable = barred[0] >= curve.s[0] + np.linalg.norm(self._retreat[self._top] - self._q)
        return PathOption(goal, curve, vias, allowed, seconds, len(barred) > 0, bool(avoidable), unchecked)


@kernel
def _allowed(arm: Arm, limits: Limits, now: PackedPeople, later: PackedPeople, curve: Curve) -> Floats:
    """The expected ds/dt: against people as they are for the first stretch, and as they will be after it."""
    s, q, tangent = curve
    out, qd = np.empty(len(q)), np.empty(q.shape[1])
    for i in range(len(q)):
        top = 1e3
        for j in range(len(qd)):
            top = min(top, _BEYOND * arm.speed[j] / (abs(tangent[i, j]) + 1e-9))
        for j in range(len(qd)):
            qd[j] = top * tangent[i, j]
        people = now if s[i] - s[0] < _FIRST_STRETCH else later
        out[i] = top / dilation(arm, limits, people, q[i], qd, 1e6) if people.shape[1] else top
    return out
