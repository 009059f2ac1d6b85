"""Every configuration in which the arm can grasp an object or drop it, and the straight path to it."""

import copy
import itertools
import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Boxes, Floats, JointPath, JointVector, Transform, Vector
from hamp_ros.cell.geometry import drop_points, fixed_boxes, grasp_points, object_boxes
from hamp_ros.cell.schema import Cell
from hamp_ros.robot.collision import Scene, clearance, make_scene, path_is_free
from hamp_ros.robot.ik import InverseKinematics
from hamp_ros.robot.model import Robot
from hamp_ros.transforms import from_rpy

PICK, DROP, WAIT = "pick", "drop", "wait"
NO_OBSTACLES: Boxes = np.empty((0, 6))
_SEGMENTS = 4  # of a descent
_RUN_UP = 0.06  # m above the descent, in which the corner is rounded so that the descent stays straight
_ON_LINE = 0.02  # rad within which the arm counts as on a descent
_NEARLY, _AT_TOP = 0.7, 0.95  # shares of a segment: past the first its end is skipped, past the second it is left
_BRANCH_CHANGE = 0.5  # rad in one segment, which no straight descent makes


class Goal(NamedTuple):
    kind: str
    index: int  # type: ignore[assignment]  # of the object or the bin
    #: From the goal itself up the straight line, (k, n). A search ends at the last row.
    corridor: JointPath
    #: The row at which the descent begins. Below it the object itself is an obstacle, by design.
    top: int = 0
    #: Objects that must be gone first.
    blockers: frozenset[int] = frozenset()

    @property
    def q(self) -> JointVector:
        return self.corridor[0]

    @property
    def entry(self) -> JointVector:
        return self.corridor[-1]


class Goals:
    """Every IK branch and yaw, worked out once for a cell."""

    def __init__(self, cell: Cell, robot: Robot) -> None:
        self._cell, self.robot = cell, robot
        self._ik = InverseKinematics(robot)
        self._fixed, self._objects = fixed_boxes(cell), object_boxes(cell)
        self._bare = self.scene(())
        self._covered: tuple[Boxes, set[int]] = NO_OBSTACLES, set()
        self.drops = [
            Goal(DROP, index, q[None])
            for index, point in enumerate(drop_points(cell))
            for pose in _tool_down(point, cell.job.drop_yaws)
            for q in self._ik.solve(pose)
            if clearance(robot.laden, self._bare, q) >= self._bare.margin
        ]
        self.picks = [
            goal
            for index, point in enumerate(grasp_points(cell))
            for pose in _tool_down(point, cell.job.grasp_yaws)
            for q in self._ik.solve(pose)
            if (goal := self._grasp(index, pose, q))
        ]
        self._descents = np.array([goal.corridor[: _SEGMENTS + 1] for goal in self.picks])

    def scene(self, standing: Collection[int], obstacles: Boxes = NO_OBSTACLES) -> Scene:
        """The cell with the objects that still stand in it, and what else has been put down."""
        boxes = np.vstack([self._fixed, self._objects[sorted(standing)], obstacles])
        return make_scene(boxes, self._cell.planning.clearance)

    def covered(self, obstacles: Boxes) -> set[int]:
        """The `id` of each goal whose straight path runs into one of the obstacles."""
        if not len(obstacles):
            return set()
        if not np.array_equal(obstacles, self._covered[0]):
            blocked = {
                id(goal) for goal in (*self.picks, *self.drops) if not self.clears(obstacles, goal.corridor, True)
            }
            self._covered = obstacles, blocked
        return self._covered[1]

    def clears(self, obstacles: Boxes, path: JointPath, holding: bool) -> bool:
        """Whether a path that is otherwise free passes the obstacles too."""
        arm = self.robot.arm(holding)
        scene = make_scene(obstacles, self._cell.planning.clearance)
        return path_is_free(arm._replace(pairs=arm.pairs[:0]), scene, np.ascontiguousarray(path), np.zeros(1))

    def only(self, index: int) -> "Goals":
        """As if no other object could be reached."""
        fewer = copy.copy(self)
        kept = np.array([goal.index == index for goal in self.picks])
        fewer.picks, fewer._descents = list(itertools.compress(self.picks, kept)), self._descents[kept]
        return fewer

    def open(
        self, holding: bool, wanted: Collection[int], standing: frozenset[int], obstacles: Boxes = NO_OBSTACLES
    ) -> list[Goal]:
        """Where the arm may go next."""
        covered = self.covered(obstacles)
        free = (
            self.drops
            if holding
            else (one for one in self.picks if one.index in wanted and not one.blockers & standing)
        )
        return [goal for goal in free if id(goal) not in covered]

    def retreat(self, q: JointVector) -> tuple[Floats, int]:
        """From `q` straight up, if it lies on a descent, and the row at which that ends. Otherwise `q` alone."""
        if self.picks:
            starts, steps = self._descents[:, :-1], np.diff(self._descents, axis=1)
            along = np.clip(((q - starts) * steps).sum(axis=2) / (steps * steps).sum(axis=2), 0, 1)
            miss = np.linalg.norm(starts + along[..., None] * steps - q, axis=2)
            g, segment = np.unravel_index(miss.argmin(), miss.shape)
            above = int(segment) + 1 + int(along[g, segment] > _NEARLY)
            if miss[g, segment] < _ON_LINE and (segment < _SEGMENTS - 1 or along[g, segment] < _AT_TOP):
                above = min(above, _SEGMENTS)
                return np.vstack([q, self.picks[g].corridor[above:]]), _SEGMENTS - above + 1
        return q[None], 0

    def _grasp(self, index: int, pose: Transform, q: JointVector) -> Goal | None:
        robot, work_done, approach = self.robot, np.zeros(1), self._cell.job.approach
        if clearance(robot.empty, self._bare, q) < self._bare.margin:
            return None
        rows = [q]
        for height in (*np.linspace(0, approach, _SEGMENTS + 1)[1:], approach + _RUN_UP):
            above = self._ik.refine(from_rpy((0, 0, height)) @ pose, rows[-1])
            if above is None or (above < robot.lower).any() or (above > robot.upper).any():
                break
            if abs(above - rows[-1]).max() > _BRANCH_CHANGE or (
                height > approach and not self._clear(self._bare, rows[-1], above)
            ):
                break
            rows.append(above)
        corridor = np.array(rows)
        if len(rows) <= _SEGMENTS:
            return None

        def passes(scene: Scene) -> bool:
            return path_is_free(robot.empty, scene, corridor, work_done) and self._clear(scene, *corridor[_SEGMENTS:])

        others = set(range(len(self._objects))) - {index}
        if passes(self.scene(others)):
            return Goal(PICK, index, corridor, _SEGMENTS)
        if not passes(self._bare):
            return None
        return Goal(PICK, index, corridor, _SEGMENTS, frozenset(k for k in others if not passes(self.scene([k]))))

    def _clear(self, scene: Scene, *path: JointPath) -> bool:
        return path_is_free(self.robot.laden, scene, np.array(path), np.zeros(1))


def _tool_down(point: Vector, yaws: int) -> list[Floats]:
    return [from_rpy(point, (math.pi, 0, 2 * math.pi * k / yaws)) for k in range(yaws)]
