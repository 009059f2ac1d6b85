"""Drives the operator and the gripper of the generated world, and keeps the truth as Gazebo reports it."""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Boxes, Capsules, Floats, JointVector, Vector
from hamp_ros.cell.geometry import bin_volumes, drop_points, grasp_points, nearest, release_points, workpieces
from hamp_ros.cell.schema import Cell
from hamp_ros.robot.model import Robot
from hamp_ros.ros.gazebo import names
from hamp_ros.sim.people.bodies import Operator

_LOOK_AHEAD = 0.1  # s: a bone is sent towards where it should be by then, which also makes up for its error
_KEPT = 25  # poses of each bone
_UPPER_BODY = 6  # the bones that a motion file never lacks
_GRIP = 0.005  # m within which the tip must be of an object's grasp point
_DISTURBED = 0.01  # m from where it stood, beyond which an object no longer stands


class DrivenOperator:
    """`twists` steers Gazebo's bones along a motion, and `capsules` says where they really were."""

    def __init__(self, motion: Operator) -> None:
        self._motion, first = motion, motion.capsules(0)
        self._half_lengths, self._radii = np.linalg.norm(first[:, 3:6] - first[:, :3], axis=1) / 2, first[:, 6]
        self._ends = [deque([np.append(-1.0, row[:6])], _KEPT) for row in first]  # rows of a stamp and two points
        self._turns: dict[int, Floats] = {}

    def __len__(self) -> int:
        return len(self._ends)

    def see(self, index: int, stamp: float, position: Vector, quaternion: Floats) -> None:
        self._turns[index] = Rotation.from_quat(quaternion).as_matrix()
        half = self._half_lengths[index] * self._turns[index][:, 2]
        self._ends[index].append(np.concatenate([[stamp], position - half, position + half]))

    def capsules(self, time: float) -> Capsules:
        rows = np.empty((len(self), 7))
        for index, history in enumerate(self._ends):
            after = before = history[-1]
            for before in reversed(history):
                if before[0] <= time:
                    break
                after = before
            share = (time - before[0]) / (after[0] - before[0]) if after[0] > before[0] else 0.0
            rows[index] = *(before + share * (after - before))[1:], self._radii[index]
        return rows

    def twists(self, now: float) -> dict[str, Floats]:
        """For each bone's topic, a linear and an angular velocity (6,) in the bone's own frame."""
        wanted, found = self._motion.capsules(now + _LOOK_AHEAD), {}
        for index, turn in self._turns.items():
            stamp, ends = self._ends[index][-1][0], self._ends[index][-1][1:]
            target = wanted[index, :6] if len(wanted) == len(self) or index < _UPPER_BODY else ends
            shift, axis = (target[:3] + target[3:] - ends[:3] - ends[3:]) / 2, target[3:] - target[:3]
            swing = np.cross(turn[:, 2], axis) / (np.linalg.norm(axis) + 1e-9)
            time_left = max(now - stamp, 0.0) + _LOOK_AHEAD
            found[names.twist_topic(names.bone(index))] = np.append(shift @ turn, swing @ turn) / time_left
        return found


class GazeboScene:
    """It is also the gripper. `signal` publishes an empty message on a topic."""

    def __init__(self, cell: Cell, robot: Robot, motion: Operator, signal: Callable[[str], None]) -> None:
        self.cell, self._robot, self._signal = cell, robot, signal
        self.operator = DrivenOperator(motion)
        self._pieces = pieces = workpieces(cell)
        self._stood = np.array([(piece.pose @ piece.centre)[:3, 3] for piece in pieces]).reshape(-1, 3)
        self._centres = self._stood.copy()
        self._models = [*map(names.bone, range(len(self.operator))), *map(names.item, range(len(pieces)))]
        self.standing = frozenset(range(len(pieces)))
        self.clutter_boxes: Boxes = np.empty((0, 6))
        #: The point at which the tip has to stay, while the gripper works.
        self.gripping_at: Vector | None = None
        self.time, self._q = 0.0, robot.start
        self._held: int | None = None
        self._closing, self._done_at, self._working = False, 0.0, False

    @property
    def holding(self) -> bool:
        return self._held is not None

    @property
    def placed(self) -> int:
        """The objects that have been let go, and that Gazebo has in their place, or in a bin below its drop point."""
        bins, centres = bin_volumes(self.cell), self._centres[:, None]
        bins[:, 5] = drop_points(self.cell)[:, 2]
        inside = np.array(((bins[:, :3] <= centres) & (centres <= bins[:, 3:])).all(axis=2))
        return sum(
            index != self._held and (self._in_its_place(index) or bool(inside[index, list(piece.bins)].any()))
            for index, piece in enumerate(self._pieces)
        )

    def see(self, model: str, stamp: float, position: Vector, quaternion: Floats) -> None:
        """Take a model's pose. The quaternion is x, y, z, w."""
        if (index := self._models.index(model)) < len(self.operator):
            return self.operator.see(index, stamp, position, quaternion)
        index -= len(self.operator)
        self._centres[index] = position
        if np.linalg.norm(position - self._stood[index]) > _DISTURBED:
            self.standing -= {index}
        placed = {len(self._pieces) + index}
        self.standing = self.standing | placed if self._in_its_place(index) else self.standing - placed
        return None

    def command(self, close: bool) -> None:
        owners, points = grasp_points(self.cell)
        points = points + (self._centres - self._stood)[owners]
        if not close:
            points = points[:0] if self._held is None else release_points(self.cell, self._pieces[self._held])
        self.gripping_at = point = nearest(points, self._tip())
        self._closing, self._done_at, self._working = close, self.time + self.cell.job.gripper_time, True
        if close and not self.holding and point is not None and np.linalg.norm(point - self._tip()) <= _GRIP:
            self._held = int(owners[np.linalg.norm(points - point, axis=1).argmin()])
            self.standing -= {self._held}
        self._tell_gazebo()

    def finished(self) -> bool:
        return not self._working

    def holds(self) -> bool | None:
        return self.holding

    def step(self, now: float, q: JointVector) -> None:
        """Take the arm's measured joints."""
        self.time, self._q = now, q
        if self._working and now >= self._done_at - 1e-9:
            self._working, self.gripping_at = False, None
            self._tell_gazebo()  # again, as a message may be lost
            self._held = self._held if self._closing else None

    def _tell_gazebo(self) -> None:
        if not self._closing:
            self._signal(names.RELEASE)
        elif self._held is not None:
            self._signal(names.attach_topic(names.item(self._held)))

    def _in_its_place(self, index: int) -> bool:
        piece = self._pieces[index]
        if piece.place is None or index == self._held:
            return False
        return bool(np.linalg.norm(self._centres[index] - (piece.place @ piece.centre)[:3, 3]) <= _DISTURBED)

    def _tip(self) -> Vector:
        return self._robot.pose(self._q)[:3, 3]
