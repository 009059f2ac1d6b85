"""Free configurations that meet a request's goal constraints, from the whole of their regions."""

import math
import time
from collections.abc import Callable

import numpy as np

from hamp_ros.arrays import JointPath, JointVector, Transform
from hamp_ros.planning.planners.constrained_query import Problem
from hamp_ros.planning.search.constraints import EULER, holds, make_constraints
from hamp_ros.planning.search.goal_sampling import nearest_goal, sample_goals
from hamp_ros.robot.collision import clearance
from hamp_ros.robot.ik import InverseKinematics
from hamp_ros.robot.model import TIP
from hamp_ros.ros.moveit.codes import Code, Refusal
from hamp_ros.ros.moveit.constraints import Wanted
from hamp_ros.transforms import from_rpy

_BATCH = 64  # samples of each entry at a time
_ROUNDS, _NARROW_ROUNDS = 60, 5  # the most batches for a wide region, and for a narrow one
_ENOUGH, _FURTHER = 16, 3  # free samples, and the batches that are spent on finding that many after the first
_WIDE = 0.02  # m or rad; in a narrower region, a free centre is the only goal


def free_goals(
    problem: Problem,
    entries: list[Wanted],
    path: Wanted,
    ik: InverseKinematics,
    start: JointVector,
    least: float,
    seconds: float,
    cancelled: Callable[[], bool],
    rng: np.random.Generator,
) -> JointPath:
    """Each has `least` clearance. The regions are searched for up to `seconds`. Raises a `Refusal` if there is none."""
    until, samplers = time.monotonic() + seconds, [_Entry(problem, one, path, ik, start, least) for one in entries]
    further = _FURTHER
    for _ in range(_ROUNDS):
        for one in samplers:
            if one.wants_more:
                one.sample(rng)
        further -= any(one.has_room for one in samplers)
        if not further or time.monotonic() > until or cancelled():
            break
    if goals := [q for one in samplers for q in one.free]:
        return np.array(goals)
    if any(one.met for one in samplers):
        raise Refusal(Code.GOAL_IN_COLLISION, "every goal touches the scene or the arm itself")
    if any(one.off_path for one in samplers):
        raise Refusal(Code.GOAL_VIOLATES_PATH_CONSTRAINTS, "no goal keeps the path_constraints")
    code = Code.NO_IK_SOLUTION if any(one.regions for one in entries) else Code.GOAL_STATE_INVALID
    raise Refusal(code, "no goal lies within the joints' bounds")


class _Entry:
    def __init__(
        self, problem: Problem, goal: Wanted, path: Wanted, ik: InverseKinematics, start: JointVector, least: float
    ) -> None:
        self._problem, self._goal, self._start, self._least = problem, goal, start, least
        self._lower, self._upper = np.maximum(goal.lower, path.lower), np.minimum(goal.upper, path.upper)
        self._own, self._all = make_constraints(goal.regions), make_constraints(goal.regions + path.regions)
        self.free: list[JointVector] = []
        #: Whether any goal has the full margin, meets all constraints, or meets only those of the goal.
        self.has_room = self.met = self.off_path = False
        centres = [q for pose in self._centre_poses() for q in ik.solve(pose, start)]
        if not goal.regions:
            centres = [np.where(np.isnan(goal.joints), start, goal.joints).clip(goal.lower, goal.upper)]
        centres = [q for q in centres if _within(q, goal.lower, goal.upper) and holds(problem.arm, self._own, q, 1.0)]
        self._seeds, self.off_path = np.array([start, *centres]), bool(centres)
        self._take(np.array(centres))
        wide = self._own.half.max(initial=0) >= _WIDE or 0 < len(goal.regions) < 2
        self._settled = not _within(self._lower, -np.inf, self._upper) or (bool(self.free) and not wide)
        spans = (self._upper - self._lower)[~np.isnan(goal.joints)]
        self._rounds = _ROUNDS if wide or spans.max(initial=0) >= _WIDE else _NARROW_ROUNDS
        self._enough = len(self.free) + _ENOUGH
        if not self._settled and goal.regions:
            self._take(nearest_goal(problem.arm, self._all, start, self._lower, self._upper))

    @property
    def wants_more(self) -> bool:
        return not self._settled and self._rounds > 0 and not (self.has_room and len(self.free) >= self._enough)

    def sample(self, rng: np.random.Generator) -> None:
        """From the start, from the centre's solutions and from anywhere. Without a pose, unnamed joints stay."""
        arm, lower, upper, start = self._problem.arm, self._lower, self._upper, self._start
        seeds, self._rounds = rng.uniform(lower, upper, (_BATCH, len(start))), self._rounds - 1
        if not self._goal.regions:
            seeds = np.where(np.isnan(self._goal.joints), start, seeds)
        else:
            seeds[::2] = self._seeds[rng.integers(len(self._seeds), size=_BATCH // 2)]
            seeds[::4] = start
        rows = sample_goals(arm, self._all, seeds, lower, upper, rng)
        turned = rows - 2 * math.pi * np.round((rows - start) / (2 * math.pi)) * ~arm.sliding
        self._take(np.where((turned >= lower) & (turned <= upper), turned, rows))

    def _take(self, rows: JointPath) -> None:
        problem = self._problem
        for q in rows:
            if _within(q, self._lower, self._upper) and holds(problem.arm, self._all, q, 1.0):
                room, self.met = clearance(problem.arm, problem.scene, q), True
                self.free += [q] * (room >= self._least)
                self.has_room |= room >= problem.scene.margin

    def _centre_poses(self) -> list[Transform]:
        """Of the tool's tip, for a position on the last link: turned as asked, or else as now or pointing down."""
        robot, rows = self._problem.robot, [region for regions in self._goal.regions for region in regions]
        last, tip = robot.links[TIP]
        turns = [one.pose @ np.linalg.inv(one.local) @ tip for one in rows if one.kind >= EULER and one.frame == last]
        turns = turns or [robot.pose(self._start), from_rpy(rpy=(math.pi, 0, 0))]
        poses = []
        for place in (one for one in rows if one.kind < EULER and one.frame == last):
            offset = np.linalg.solve(tip, place.local)[:3, 3]
            for pose in map(np.copy, turns):
                pose[:3, 3] = place.pose[:3, 3] - pose[:3, :3] @ offset
                poses.append(pose)
        return poses


def _within(q: JointVector, lower: JointVector | float, upper: JointVector) -> bool:
    return bool(((q >= lower) & (q <= upper)).all())
