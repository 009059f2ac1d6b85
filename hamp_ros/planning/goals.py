"""The goals of a cell's task: which are open now, and the straight way out from where the arm is."""

import copy
from collections.abc import Collection

import numpy as np

from hamp_ros.arrays import Boxes, Floats, JointPath, JointVector
from hamp_ros.cell.geometry import workpieces
from hamp_ros.cell.schema import Cell
from hamp_ros.planning.corridors import DROP as DROP
from hamp_ros.planning.corridors import PICK as PICK
from hamp_ros.planning.corridors import SEGMENTS, GoalFinder
from hamp_ros.planning.corridors import WAIT as WAIT
from hamp_ros.planning.corridors import Goal as Goal
from hamp_ros.robot.collision import Scene, make_scene, path_is_free
from hamp_ros.robot.model import Robot
from hamp_ros.robot.room import with_more

NO_OBSTACLES: Boxes = np.empty((0, 6))
_ON_LINE = 0.02  # rad within which the arm counts as on a straight path
_NEARLY, _AT_TOP = 0.7, 0.95  # shares of a segment: past the first its end is skipped, past the second it is left


class Goals:
    """Every IK branch of every grasp, drop and place, worked out once for a cell."""

    def __init__(self, cell: Cell, robot: Robot) -> None:
        self._cell, self.robot, self._finder = cell, robot, GoalFinder(cell, robot)
        self._bins = [piece.bins for piece in workpieces(cell)]
        self._covered: tuple[Boxes, set[int]] = NO_OBSTACLES, set()
        self.picks, self.drops = self._finder.find()
        self._index_lines()

    def scene(self, standing: Collection[int], obstacles: Boxes = NO_OBSTACLES) -> Scene:
        """The cell with the objects that stand in it, and what else has been put down."""
        return with_more(self._finder.scene(standing), obstacles) if len(obstacles) else self._finder.scene(standing)

    def covered(self, obstacles: Boxes) -> set[int]:
        """The `id` of each goal whose straight paths run into one of the obstacles."""
        if not len(obstacles):
            return set()
        if not np.array_equal(obstacles, self._covered[0]):
            blocked = {
                id(goal)
                for goal in (*self.picks, *self.drops)
                for path in (goal.corridor, goal.exit)[: 1 + (goal.exit is not goal.corridor)]
                if path is not None and not self.clears(obstacles, path, True)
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
        fewer.picks = [goal for goal in self.picks if goal.index == index]
        fewer._index_lines()
        return fewer

    def open(
        self, held: Goal | None, wanted: Collection[int], standing: frozenset[int], obstacles: Boxes = NO_OBSTACLES
    ) -> list[Goal]:
        """Where the arm may go next. `held` is the pick by which it holds an object."""
        covered = self.covered(obstacles)
        if held is None:
            free = (one for one in self.picks if one.index in wanted)
        else:
            free = (one for one in self.drops if one.hold == held.hold or one.index in self._bins[held.index])
        return [goal for goal in free if id(goal) not in covered and not goal.blockers & standing]

    def retreat(self, q: JointVector, holding: bool) -> tuple[Floats, int]:
        """From `q` straight out, if it lies on a straight path, and the row at which that ends. Otherwise `q` alone."""
        lines, straight = self._lines[holding]
        if lines:
            starts, steps = straight[:, :-1], np.diff(straight, axis=1)
            along = np.clip(((q - starts) * steps).sum(axis=2) / (steps * steps).sum(axis=2), 0, 1)
            miss = np.linalg.norm(starts + along[..., None] * steps - q, axis=2)
            g, segment = np.unravel_index(miss.argmin(), miss.shape)
            above = int(segment) + 1 + int(along[g, segment] > _NEARLY)
            if miss[g, segment] < _ON_LINE and (segment < SEGMENTS - 1 or along[g, segment] < _AT_TOP):
                above = min(above, SEGMENTS)
                return np.vstack([q, lines[g][above:]]), SEGMENTS - above + 1
        return q[None], 0

    def _index_lines(self) -> None:
        """The straight paths of the empty arm, and those of the laden one."""
        self._lines = []
        for arriving, leaving in ((self.picks, self.drops), (self.drops, self.picks)):
            lines = [one.corridor for one in arriving if one.top] + [
                one.exit for one in leaving if one.exit is not None
            ]
            self._lines.append((lines, np.array([line[: SEGMENTS + 1] for line in lines])))
