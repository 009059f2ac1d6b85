"""What a planner is asked, what it answers, and how a route becomes a checked, timed move."""

from typing import NamedTuple, Protocol

import numpy as np

from hamp_ros.arrays import Boxes, Floats, JointPath, JointVector, WorkCounter
from hamp_ros.errors import Reason
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.goals import NO_OBSTACLES, Goal, Goals
from hamp_ros.planning.timing.blending import Curve, blend
from hamp_ros.planning.timing.toppra import Timed, fastest, timed
from hamp_ros.robot.checker import make_checker
from hamp_ros.robot.collision import Scene
from hamp_ros.robot.kinematics import Arm
from hamp_ros.robot.sweeps import proved_free
from hamp_ros.robot.trajectory import Trajectory

_RADIUS = 0.6  # rad, the widest rounding of a corner
_TIGHT = 0.01  # rad, at the top of a descent, which must stay straight
_SHRINKING = (1.0, 0.4, 0.15, 0.04, 0.0)  # of those radii, tried in turn
_NARROWER = 0.8  # of the margin, for a rounded corner: the polyline itself may just keep all of it
_BLEND_WORK, _TIMING_WORK = 3e-5, 2e-4  # modelled s


class Move(NamedTuple):
    goal: Goal
    curve: Curve
    timing: Timed
    #: The waypoints between the two corridors.
    vias: JointPath

    @property
    def trajectory(self) -> Trajectory:
        return self.timing.trajectory

    def fork_after(self, time: float) -> int:
        """The first knot from `time` on at which the move can change. Earlier ones may be those of a former curve."""
        return int(max(np.searchsorted(self.trajectory.times, time), np.searchsorted(self.timing.s, self.curve.s[0])))


class PlanRequest(NamedTuple):
    now: float
    q: JointVector
    holding: bool
    wanted: frozenset[int]  # the objects that may be picked next
    standing: frozenset[int]  # all that stand, at their start or in their place
    human: Human
    #: The move under way, and the knot from which it may change. No knot means from rest at `q`.
    move: Move | None = None
    fork: int | None = None
    #: What has been put down in the cell, besides the cell file's obstacles.
    obstacles: Boxes = NO_OBSTACLES
    #: The pick by which the object is held.
    held: Goal | None = None
    #: The share of its nominal pace at which the move is running.
    override: float = 1.0
    #: The number of the one object, bin or place to plan for; any, if None.
    only: int | None = None

    def open(self, goals: Goals) -> list[Goal]:
        opened = goals.open(self.held, self.wanted, self.standing, self.obstacles)
        return [goal for goal in opened if self.only in (None, goal.index)]


class Plan(NamedTuple):
    """A move; or none, with a reason if there is no path, and without if nothing should change."""

    move: Move | None
    work: float  # modelled seconds; 0 if nothing was planned
    reason: Reason | None = None
    #: Whether to give up the move under way, and ask again at rest.
    stop: bool = False


class Planner(Protocol):
    #: Whether it wants to be asked again while the arm moves.
    online: bool
    #: Seconds after which it counts as hung.
    deadline: float

    def plan(self, request: PlanRequest) -> Plan: ...


class Polyline(NamedTuple):
    """A polyline with the wanted radius of each corner. Only its `free` rows need checking."""

    vertices: JointPath
    radii: Floats
    free: tuple[int, int] | None

    def curve(self, shrink: float = 1.0) -> tuple[Curve, Floats]:
        return blend(self.vertices, self.radii * shrink)


def make_polyline(retreat: JointPath, top: int, vias: JointPath, goal: Goal) -> Polyline:
    """Up `retreat`, whose straight part ends at row `top`, through `vias`, and down to the goal."""
    vertices = np.concatenate([retreat, vias, goal.corridor[::-1]])
    radii = np.full(len(vertices), _RADIUS)
    first, last = top, len(vertices) - 1 - goal.top
    if len(retreat) > top + 1:
        radii[first] = _TIGHT
    if len(goal.corridor) > goal.top + 1:
        radii[last] = _TIGHT
    distinct = np.append(True, abs(vertices[1:] - vertices[:-1]).max(axis=1) > 1e-5)
    if not distinct.all():
        first, last = np.cumsum(distinct)[[first, last]] - 1
        vertices, radii = vertices[distinct], radii[distinct]
    return Polyline(vertices, radii, (first, last))


def checked_curve(
    arm: Arm, scene: Scene, polyline: Polyline, work_done: WorkCounter, tighten: bool = True
) -> Curve | None:
    """The polyline with its corners as round as the obstacles allow, if it is free at all."""
    checker = make_checker(arm, scene._replace(margin=scene.margin * _NARROWER))
    for shrink in _SHRINKING if tighten else _SHRINKING[:1]:
        curve, marks = polyline.curve(shrink)
        work_done[0] += _BLEND_WORK
        if polyline.free is None:
            return curve
        first, last = marks[polyline.free[0]], marks[polyline.free[1]]
        if proved_free(checker, curve.q[first + (first > 0) : max(last, first + 1) + 1], work_done):
            return curve
    return None


def finish(arm: Arm, scene: Scene, polyline: Polyline, work_done: WorkCounter) -> tuple[Curve, Timed] | None:
    """Round, check and time a polyline from rest to rest."""
    if len(polyline.vertices) < 2:
        q = polyline.vertices.repeat(2, axis=0)
        return Curve(np.arange(2.0), q, 0 * q), Timed(
            Trajectory(np.array([0, 0.01]), q, 0 * q), np.arange(2.0), np.zeros(2)
        )
    curve = checked_curve(arm, scene, polyline, work_done)
    if curve is None:
        return None
    work_done[0] += _TIMING_WORK
    return curve, timed(curve, fastest(curve, arm.speed, arm.acceleration))
