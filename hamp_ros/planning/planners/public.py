"""`hamp_ros.Planner`: one motion at a time, for a program of the user's own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hamp_ros.arrays import Floats, JointPath, JointVector, Spheres, Vector
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError, Reason
from hamp_ros.perception.tracking import Human, Tracker
from hamp_ros.planning.planners.bounds_recovery import out_of_bounds
from hamp_ros.planning.planners.registry import check_planner
from hamp_ros.planning.planners.single_query import SinglePlanner, compile_single, expected_time
from hamp_ros.planning.search.anytime import Budget
from hamp_ros.robot.collision import TOUCHING, clearance, leaving
from hamp_ros.robot.ik import InverseKinematics, rigid
from hamp_ros.robot.model import Robot
from hamp_ros.robot.room import room_scene, with_obstacles
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.safety.monitor import Body

_SPREAD = 48  # IK solutions of a redundant arm for one pose


@dataclass(frozen=True)
class Plan:
    """If no path was found, it has a `reason` and nothing else."""

    reason: Reason | None = None
    #: (k, n) waypoints from the start to the goal, joined by straight lines.
    path: JointPath | None = None
    #: The number of the goal that it reaches.
    goal: int | None = None
    #: The path with its corners rounded, as fast as the joints allow: `times`, `positions` and `velocities`.
    trajectory: Trajectory | None = None
    #: Seconds under the speed limit, if the people stay where they are.
    expected_time: float | None = None

    @property
    def found(self) -> bool:
        return self.reason is None


class Planner:
    """Plans for the empty arm among the cell's obstacles. A task's objects count only if given as obstacles."""

    def __init__(self, cell: Cell, name: str = "hamp-approximated", seed: int = 0) -> None:
        check_planner(name)
        self._cell, self._rng = cell, np.random.default_rng(seed)
        self._name = "hamp" if name == "hamp-probabilistic" else name  # the same, for people who are certainly there
        self._robot, self._room = Robot(cell), room_scene(cell)
        self._ik = InverseKinematics(self._robot)
        self._ik.refine(self._robot.pose(self._robot.start), self._robot.start)  # compiles
        compile_single(cell, self._robot)
        _human([(*self._robot.base, 0.1)], self._robot.base)

    def plan(
        self,
        start: ArrayLike,
        goals: Any,
        people: ArrayLike | None = None,
        seconds: float = 1.0,
        obstacles: Mapping[str, Any] | None = None,
        first: bool = False,
    ) -> Plan:
        """The best path that is found within `seconds`, or the `first`, from rest to rest.

        `goals` is a list of joint positions, or of 4 x 4 poses of the tool's tip in the world. `people` is rows of
        x, y, z and radius. `obstacles` are added for this query, as a cell file gives them. Malformed input raises.
        """
        robot, arm = self._robot, self._robot.empty
        start, human = _numbers("start", start, robot.start.shape), _human(people, robot.base)
        if not 0 < _numbers("seconds", seconds, ()) <= 86_400:
            raise HampError(f"seconds must be above 0 and at most 86400, not {seconds}")
        scene, (numbers, ends) = with_obstacles(self._room, self._cell, obstacles), self._ends(goals, start)
        if outside := out_of_bounds(robot, start):
            return Plan(Reason(outside.kind, f"at the start {outside.detail}"))
        if (room := clearance(arm, scene, start)) < TOUCHING:
            return Plan(Reason("start-in-collision", f"the start clears the obstacles and itself by {room:.4f} m"))
        if not len(ends):
            return Plan(Reason("goal-unreachable", "no goal is within the arm's reach and the joints' bounds"))
        rooms = np.array([clearance(arm, scene, q) for q in ends])
        if rooms.max() < TOUCHING:
            return Plan(Reason("goal-in-collision", "at every goal the arm touches an obstacle or itself"))
        scene = leaving(arm, leaving(arm, scene, start), ends[rooms.argmax()])
        free = np.flatnonzero(rooms >= scene.margin)
        single = SinglePlanner(self._cell, robot, arm, scene)
        found = single.plan(self._name, start, ends[free], human, Budget(seconds=seconds), self._rng, first)
        if found is None:
            return Plan(Reason("no-path", f"no free path to any goal was found in {seconds:g} s"))
        route, trajectory = found
        seconds = expected_time(self._cell, arm, trajectory, human.spheres)
        return Plan(None, route.path, numbers[free[route.goal]], trajectory, seconds)

    def _ends(self, goals: Any, start: JointVector) -> tuple[list[int], JointPath]:
        """The configurations within bounds, and the goal of each."""
        robot, found = self._robot, list[tuple[int, JointVector]]()
        if not (hasattr(goals, "__len__") and len(goals)):
            raise HampError("goals must be a list of at least one goal")
        for number, goal in enumerate(goals):
            goal = _numbers(f"goals[{number}]", goal, start.shape, (4, 4))
            if goal.ndim == 2:
                found += [(number, q) for q in self._ik.solve(rigid(goal, f"goals[{number}]"), start, _SPREAD)]
            elif not out_of_bounds(robot, goal):
                found.append((number, goal))
        return [number for number, _ in found], np.array([q for _, q in found])


def _numbers(name: str, value: Any, *shapes: tuple[int, ...]) -> Floats:
    try:
        array = np.array(value, float, order="C")
    except (TypeError, ValueError) as error:
        raise HampError(f"{name} must be numbers: {error}") from error
    if shapes and array.shape not in shapes:
        raise HampError(f"{name} must have the shape {' or '.join(map(str, shapes))}, not {array.shape}")
    if not np.isfinite(array).all():
        raise HampError(f"{name} holds NaN or infinity")
    return array


def _human(people: ArrayLike | None, base: Vector) -> Human:
    spheres: Spheres = _numbers("people", [] if people is None else people)
    if spheres.size == 0:
        return Human(np.empty((0, 4)))
    if spheres.ndim != 2 or spheres.shape[1] != 4 or abs(spheres).max() >= 100 or spheres[:, 3].min() < 0:
        raise HampError("people must be rows of x, y, z and a radius of 0 or more, in metres")
    tracker = Tracker(base)
    tracker.add(Body(0.0, spheres))
    return tracker.human(with_occupancy=False)
