"""The candidate paths from one state of the arm, each costed as the time that it will really take."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, JointPath, JointVector, PackedPeople, WorkCounter
from hamp_ros.compiled import kernel
from hamp_ros.planning.costs import Cost, dilation_seconds, path_cost
from hamp_ros.planning.goals import WAIT, Goal, Goals
from hamp_ros.planning.moves import Move, PlanRequest, Polyline, checked_curve, make_polyline
from hamp_ros.planning.planners.online.motion_prediction import MotionPrediction
from hamp_ros.planning.timing.blending import Curve
from hamp_ros.planning.timing.toppra import Timed, duration, fastest, timed
from hamp_ros.robot.collision import leaving
from hamp_ros.robot.kinematics import Arm, spheres_at
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.safety.dilation import dilation
from hamp_ros.safety.speed_limit import Limits, moved

_CRAWL = 0.015  # rad/s; slower than this, the path is blocked
_ARCHES = (0.08, 0.25)  # rad by which the middle of a path is raised
_FIRST_STRETCH = 0.2  # rad that are costed against people as they are now
_HAND_TRAVEL = 0.08  # m by which hands come and go
_SLACK, _SLOWEST = 1.6, 0.3  # the nominal pace: this much above the limit, and at least this many rad/s
_SWERVE, _HALT = 0.55, 0.53  # of speed times stopping time: just over the half that braking needs
_LONGER = 1.2  # each time that a halt proves too short
_REVERSAL, _REVERSAL_PAUSE = 1.5, 0.1  # stopping times, and s, lost by going back up a descent
_PASSED = 0.1  # rad by which a waypoint must be nearer the goal than the arm is, to lie ahead
_SLOW = 0.1  # rad/s: the speed at which a start is tried, and the most that hands which may clear are taken to allow
_RETIMING_GAIN = 0.04  # s that a new pace must save
_TOO_FAST, _NEXT_POINTS = 4, 4  # times the squared pace, over this many grid points, from where the pace is renewed
_SKIPPED = 1.3  # of a descent's step: a waypoint nearer than that is left out
_LINE_WORK, _CURVE_WORK, _POINT_WORK = 2e-5, 1e-4, 5e-7  # modelled s


class PathOption(NamedTuple):
    goal: Goal
    curve: Curve
    vias: JointPath
    allowed: Floats  # ds/dt at each grid point
    seconds: float
    blocked: bool
    #: None once the curve is known to be free.
    unchecked: Polyline | None


class PathOptions:
    """From rest, or from a knot of the move under way."""

    def __init__(
        self,
        arm: Arm,
        goals: Goals,
        cost: Cost,
        request: PlanRequest,
        prediction: MotionPrediction,
        real_motion: bool,
        work_done: WorkCounter,
    ) -> None:
        self._later, self._clearing_chance = moved(cost.people, prediction.drift), prediction.clearing_chance
        self.arm, self._cost, self._real_motion, self._work_done = arm, cost, real_motion, work_done
        self._move, self._fork = request.move, request.fork
        self.q, self._velocity = request.q, np.zeros(len(request.q))
        if self._move and self._fork is not None:
            self.q, self._velocity = (rows[self._fork] for rows in self._move.trajectory[1:])
        self._retreat, self._top = goals.retreat(self.q, request.holding)
        self._holding, self._bounds = request.holding, (goals.robot.lower, goals.robot.upper)
        self._descents: dict[int, bool] = {}
        self.resting = request.move is None
        #: Moving along a descent. From there, another goal is reached by stopping and going back up.
        self.confined = self._top > 0 and bool(self._velocity.any())
        self._speed = 0.0 if self.confined else float(np.linalg.norm(self._velocity))
        self.scene = leaving(arm, goals.scene(request.standing, request.obstacles), self._retreat[self._top])
        #: Where the free part of any new path begins, unless it leaves a descent sideways.
        self.origin = self._retreat[-1] + (0 if self.confined else self._velocity * self._stop_time(self._velocity) / 2)

    def towards(self, goal: Goal, vias: JointPath) -> PathOption | None:
        """Through `vias`, with no look at the obstacles yet. None if the arm cannot make that turn."""
        if self._speed == 0:
            polyline = make_polyline(self._retreat, self._top, vias, goal)
            if self._top and np.array_equal(self._retreat[-1], goal.entry):
                polyline = self._down(goal)
        else:
            turn = (vias[0] if len(vias) else goal.entry) - self.origin
            turn *= self._speed / (np.linalg.norm(turn) + 1e-9)
            lead = max(self._stop_time(turn - self._velocity), self._stop_time(self._velocity)) * _SWERVE + 1e-3
            polyline = make_polyline(np.array([self.q, self.q + self._velocity * lead]), 0, vias, goal)
            polyline.radii[1] = self._speed * lead
        lower, upper = self._bounds  # the curve lies in its vertices' hull, and a swerve's first corner may not fit
        if len(polyline.vertices) < 2 or not np.array_equal(
            polyline.vertices[1:], polyline.vertices[1:].clip(lower, upper)
        ):
            return None
        option = self._costed(goal, polyline.curve()[0], vias, self._speed**2, polyline)
        if option and self.confined:
            return option._replace(
                seconds=option.seconds + _REVERSAL * self._stop_time(self._velocity) + _REVERSAL_PAUSE
            )
        return option

    def arched(self, goal: Goal) -> PathOption | None:
        """A line in joint space sags. Raising its middle often frees it, for far less work than a search."""
        middle = (self.origin + goal.entry) / 2
        heights = [
            spheres_at(self.arm, middle + step)[-1, 2] for step in np.vstack([0 * middle, 0.01 * np.eye(len(middle))])
        ]
        up = np.array(heights[1:]) - heights[0]
        for size in _ARCHES:
            via = np.clip(middle + size * up / (np.linalg.norm(up) + 1e-12), *self._bounds)
            if option := self.verified(self.towards(goal, via[None])):
                return option
        return None

    def aside(self, q: JointVector) -> PathOption | None:
        """Straight to a place to wait. An empty gripper at rest may leave a descent sideways."""
        goal = Goal(WAIT, -1, q[None])
        if self._top and not self._holding:
            polyline = make_polyline(self.q[None], 0, q[None][:0], goal)
            option = (
                self._costed(goal, polyline.curve()[0], q[None][:0], 0.0, polyline)
                if len(polyline.vertices) > 1
                else None
            )
            if option := self.verified(option):
                return option
        return self.verified(self.towards(goal, q[None][:0]))

    def carrying_on(self) -> PathOption | None:
        """The rest of the move under way."""
        if self._move is None:
            return None
        move, fork = self._move, self._fork
        if fork is None and move.goal.kind == WAIT:
            return self.aside(move.goal.q)
        if fork is None:
            return self.verified(self.towards(move.goal, self.vias_ahead()))
        return self._costed(
            move.goal, move.curve.after(move.timing.s[fork]), self.vias_ahead(), move.timing.x[fork], None
        )

    def vias_ahead(self) -> JointPath:
        if self._move is None:
            return self.q[None][:0]
        entry, vias = self._move.goal.entry, self._move.vias
        return vias[np.linalg.norm(vias - entry, axis=1) < np.linalg.norm(self.origin - entry) - _PASSED]

    def verified(self, option: PathOption | None) -> PathOption | None:
        """The option if it is free; from rest, with tighter corners where those are needed."""
        if option is None or option.unchecked is None:
            return option
        curve = checked_curve(self.arm, self.scene, option.unchecked, self._work_done, self._speed == 0)
        if curve is None or np.array_equal(curve.s, option.curve.s):
            return curve and option._replace(unchecked=None)
        return self._costed(option.goal, curve, option.vias, 0.0, None)

    def cannot_start(self, option: PathOption) -> bool:
        """Whether the arm could not even set out on it now."""
        start = option.curve.tangent[0] * _SLOW
        return dilation(self.arm, self._cost.limits, self._cost.people, self.q, start, 1e6) > _SLOW / _CRAWL

    def ends_are_open(self, goal: Goal) -> bool:
        """Whether people allow the straight parts, up from here and down to the goal, which no detour avoids."""
        if np.array_equal(self._retreat[-1], goal.entry):
            return True
        if id(goal) not in self._descents:
            self._descents[id(goal)] = self._can_rise and self._open(goal.corridor[goal.top :: -1], self._later)
        return self._descents[id(goal)]

    def worth_retiming(self, staying: PathOption) -> bool:
        """Whether the pace under way is well below what people now allow, or far above it."""
        assert self._move is not None
        present = np.interp(staying.curve.s, self._move.timing.s, self._move.timing.x)
        actual = np.minimum(present, np.maximum(staying.allowed, _CRAWL) ** 2)
        too_fast = present[:_NEXT_POINTS].min() > _TOO_FAST * self._pace(staying)[:_NEXT_POINTS].max()
        return bool(too_fast or duration(staying.curve.s, actual) > staying.seconds + _RETIMING_GAIN)

    def halt(self) -> Move | None:
        """Brake to rest along the move under way, unless that ends as soon."""
        assert self._move is not None and self._fork is not None
        rest = self._move.curve.after(self._move.timing.s[self._fork])
        length = _HALT * float(np.linalg.norm(self._velocity)) * self._stop_time(self._velocity) + 1e-4
        while rest.s[0] + length < rest.s[-1] - 0.01:
            curve, length = rest.until(rest.s[0] + length), _LONGER * length
            stop = Goal(WAIT, -1, curve.q[-1:])
            if move := self.move(PathOption(stop, curve, curve.q[:0], np.full(len(curve.s), np.inf), 0.0, False, None)):
                return move
        return None

    def move(self, option: PathOption) -> Move | None:
        """The option as a trajectory, joined to the one under way.

        Its nominal pace stays near the limit: a trajectory that the override must slow tenfold could only be
        left as slowly.
        """
        assert option.unchecked is None
        curve = option.curve
        x0 = float(self._velocity @ self._velocity / max(curve.tangent[0] @ curve.tangent[0], 1e-12))
        x = fastest(curve, self.arm.speed, self.arm.acceleration, x0, self._pace(option))
        if not len(x):
            return None
        timing = timed(curve, x)
        if self._move and self._fork is not None:
            timing = _joined(self._move.timing, self._fork, timing)
        return Move(option.goal, curve, timing, option.vias)

    @cached_property
    def _can_rise(self) -> bool:
        return self._open(self._retreat[: self._top], self._cost.people)

    def _open(self, rows: JointPath, people: PackedPeople) -> bool:
        steps = np.diff(rows, axis=0)
        if not len(steps):
            return True
        self._work_done[0] += _LINE_WORK + len(steps) * dilation_seconds(people)
        line = Curve(np.zeros(len(steps)), rows[1:].copy(), steps / (np.linalg.norm(steps, axis=1)[:, None] + 1e-12))
        return len(_allowed(self.arm, self._cost.limits, people, people, self._clearing_chance, line, _CRAWL)) == len(
            steps
        )

    def _down(self, goal: Goal) -> Polyline:
        below = goal.corridor[: len(goal.corridor) - len(self._retreat) + 1]
        if len(below) > 1 and np.linalg.norm(below[-2] - self.q) < _SKIPPED * np.linalg.norm(below[-2] - below[-1]):
            below = below[:-1]
        return make_polyline(self.q[None], 0, below[:0], goal._replace(corridor=below, top=len(below) - 1))._replace(
            free=None
        )

    def _pace(self, option: PathOption) -> Floats:
        return np.maximum(_SLACK * option.allowed, _SLOWEST) ** 2

    def _stop_time(self, velocity: JointVector) -> float:
        return float((abs(velocity) / self.arm.acceleration).max())

    def _costed(
        self, goal: Goal, curve: Curve, vias: JointPath, x0: float, unchecked: Polyline | None
    ) -> PathOption | None:
        arm, cost = self.arm, self._cost
        clearing_chance, least = (
            (0.0, _CRAWL) if goal.kind == WAIT else (self._clearing_chance, 0.0)
        )  # a blocked path to wait is of no use
        allowed = _allowed(arm, cost.limits, cost.people, self._later, clearing_chance, curve, least)
        self._work_done[0] += _CURVE_WORK + len(allowed) * (dilation_seconds(cost.people) + _POINT_WORK)
        if len(allowed) < len(curve.s):
            return None
        x = fastest(curve, arm.speed, arm.acceleration, x0, np.maximum(allowed, _CRAWL) ** 2)
        if not len(x):
            return None
        seconds = duration(curve.s, np.minimum(x, np.maximum(allowed, _CRAWL) ** 2))
        if not self._real_motion:
            seconds = path_cost(arm, cost, np.array([self.q, *vias, goal.entry]))
        return PathOption(goal, curve, vias, allowed, seconds, bool(allowed.min() < _CRAWL), unchecked)


def _joined(old: Timed, fork: int, new: Timed) -> Timed:
    """Knots up to the fork, and its clock, stay as they are."""
    later = new.trajectory._replace(times=new.trajectory.times + old.trajectory.times[fork])
    trajectory = Trajectory(*(np.concatenate([a[:fork], b]) for a, b in zip(old.trajectory, later, strict=True)))
    return Timed(trajectory, np.append(np.full(fork, new.s[0] - 1), new.s), np.append(old.x[:fork], new.x))


@kernel
def _allowed(
    arm: Arm, limits: Limits, now: PackedPeople, later: PackedPeople, clearing_chance: float, curve: Curve, least: float
) -> Floats:
    """The expected ds/dt: against people as they are for the first stretch, and as they will be after it.

    It ends before the first point that allows less than `least`.
    """
    s, q, tangent = curve
    a, reaction, margin, walking, contact, shoulder, retreat = limits
    relaxed = Limits(a, reaction, margin - _HAND_TRAVEL, walking, contact, shoulder, retreat)
    out = np.empty(len(q))
    qd = np.empty(q.shape[1])
    for i in range(len(q)):
        top = 1e3  # ds/dt with one joint at full speed
        for j in range(len(qd)):
            top = min(top, arm.speed[j] / (abs(tangent[i, j]) + 1e-9))
        for j in range(len(qd)):
            qd[j] = top * tangent[i, j]
        people = now if s[i] - s[0] < _FIRST_STRETCH else later
        out[i] = top / dilation(arm, limits, people, q[i], qd, 1e6) if people.shape[1] else top
        if clearing_chance > 0 and out[i] < _SLOW:
            out[i] = max(out[i], min(clearing_chance * top / dilation(arm, relaxed, people, q[i], qd, 1e6), _SLOW))
        if out[i] < least:
            return out[:i]
    return out
