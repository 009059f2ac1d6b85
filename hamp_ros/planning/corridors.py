"""Works out the configurations in which each object is grasped and let go, and the straight paths to and from them."""

import itertools
import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import JointPath, JointVector, Mask, Transform, Vector
from hamp_ros.cell.geometry import drop_points, object_boxes, workpieces
from hamp_ros.cell.schema import Cell
from hamp_ros.cell.task import Grasp, Workpiece
from hamp_ros.robot.collision import Scene, clearance, path_is_free
from hamp_ros.robot.ik import InverseKinematics
from hamp_ros.robot.kinematics import Arm
from hamp_ros.robot.model import TIP, Robot
from hamp_ros.robot.room import room_scene, with_more
from hamp_ros.transforms import apply, from_rpy

PICK, DROP, WAIT = "pick", "drop", "wait"
SEGMENTS = 4  # of a straight path
_RUN_UP = 0.06  # m beyond it, in which the corner is rounded so that it stays straight
_BRANCH_CHANGE = 0.5  # rad in one segment, which no straight path makes
_UP = np.array([0, 0, 1.0])
_RISE = 0.5  # for each unit back, where an object cannot be lifted straight up
_INSET = 0.005  # m by which a held object may seem to be in its support
_BALL = 0.01  # m, the radius of the balls that stand for a held object on its straight paths


class Goal(NamedTuple):
    kind: str
    index: int  # type: ignore[assignment]  # of the object, or of the bin; places are numbered after the bins
    #: From the goal itself out along the straight line, (k, n). A search ends at the last row.
    corridor: JointPath
    #: The row at which the straight approach begins. Before it the object itself is an obstacle, by design.
    top: int = 0
    #: Objects that must be gone first, numbered as in `object_boxes`.
    blockers: frozenset[int] = frozenset()
    #: The straight path by which the arm leaves, if it has one.
    exit: JointPath | None = None
    #: The object and the number of its grasp, for a pick or a place.
    hold: tuple[int, int] | None = None

    @property
    def q(self) -> JointVector:
        return self.corridor[0]

    @property
    def entry(self) -> JointVector:
        return self.corridor[-1]


class GoalFinder:
    def __init__(self, cell: Cell, robot: Robot) -> None:
        self._cell, self._robot, self._ik = cell, robot, InverseKinematics(robot)
        self._room, self._objects, self._pieces = room_scene(cell), object_boxes(cell), workpieces(cell)
        self._things = {*range(len(self._pieces))}
        self._things |= {len(self._pieces) + k for k, piece in enumerate(self._pieces) if piece.place is not None}

    def scene(self, standing: Collection[int]) -> Scene:
        return with_more(self._room, self._objects[sorted(standing)])

    def find(self) -> tuple[list[Goal], list[Goal]]:
        """The picks, and the drops and places. An object is picked only in ways in which it can also be let go."""
        job, picks = self._cell.job, []
        drops = [
            Goal(DROP, index, q[None])
            for index, point in enumerate(drop_points(self._cell))
            for k in range(job.drop_yaws)
            for q in self._ik.solve(from_rpy(point, (math.pi, 0, 2 * math.pi * k / job.drop_yaws)))
            if clearance(self._robot.laden, self._room, q) >= self._room.margin
        ]
        bins = {goal.index for goal in drops}
        for index, piece in enumerate(self._pieces):
            for number in range(len(piece.grasps)):
                found = self._goals(PICK, index, number, piece.pose)
                if piece.place is not None:
                    places = self._goals(DROP, index, number, piece.place) if found else []
                    drops += [goal._replace(index=len(job.bins) + index) for goal in places]
                    least = min((goal.blockers for goal in places), key=len, default=frozenset())
                    picks += [goal._replace(blockers=goal.blockers | least) for goal in found if places]
                elif bins & set(piece.bins) or not bins:
                    picks += found
        return self._ordered(picks), drops

    def _ordered(self, picks: list[Goal]) -> list[Goal]:
        """An object whose place would bar every way to another waits for that one."""
        count, first = len(self._pieces), [set[int]() for _ in self._pieces]
        for index, ways in itertools.groupby(picks, lambda goal: goal.index):
            for thing in frozenset.intersection(*(goal.blockers for goal in ways)) - set(range(count)):
                first[thing - count].add(index)
        return [goal._replace(blockers=goal.blockers | first[goal.index]) for goal in picks]

    def _goals(self, kind: str, index: int, number: int, frame: Transform) -> list[Goal]:
        """With the object at `frame`. The empty arm comes and goes along the grasp's approach."""
        robot, piece, goals = self._robot, self._pieces[index], []
        grasp, others = piece.grasps[number], self._things - {index, len(self._pieces) + index}
        pose, back = frame @ grasp.matrix(), -frame[:3, :3] @ grasp.heading
        lifts = [frame[:3, :3] @ grasp.retreat] if grasp.retreat else [_UP, back + _RISE * _UP]
        plain = kind == PICK and piece.from_above and np.allclose(back, _UP)
        solutions, outline = self._ik.solve(pose), self._outline(piece, grasp)
        if plain and solutions:
            outline = self._free_part(outline, solutions[0])
        for q in solutions:
            if clearance(robot.empty, self._room, q) < self._room.margin:
                continue
            if (empty := self._line(pose, q, back, piece.approach, robot.arm(plain))) is None:
                continue
            if plain and not self._free(outline, self._room._replace(margin=_INSET / 2), empty):
                continue
            for laden in [empty] if plain else (self._line(pose, q, one, piece.approach, robot.laden) for one in lifts):
                if (
                    laden is not None
                    and (blockers := self._blockers(empty, laden, None if plain else outline, others)) is not None
                ):
                    ways = (empty, laden) if kind == PICK else (laden, empty)
                    goals.append(Goal(kind, index, ways[0], SEGMENTS, blockers, ways[1], (index, number)))
                    break
        if kind == DROP:  # the arm must get clear of what it has put down
            left = self.scene([len(self._pieces) + index])
            goals = [
                one for one in goals if one.exit is not None and self._free(robot.empty, left, one.exit[SEGMENTS:])
            ]
        return goals

    def _line(self, pose: Transform, q: JointVector, direction: Vector, length: float, arm: Arm) -> JointPath | None:
        """From `q`, with the tip moving straight on, and with a run-up if there is room for one."""
        robot, rows, unit = self._robot, [q], direction / (np.linalg.norm(direction) + 1e-300)
        for along in (*np.linspace(0, length, SEGMENTS + 1)[1:], length + _RUN_UP):
            further = self._ik.refine(from_rpy(along * unit) @ pose, rows[-1])
            if further is None or (further < robot.lower).any() or (further > robot.upper).any():
                break
            if abs(further - rows[-1]).max() > _BRANCH_CHANGE:
                break
            if along > length and not self._free(arm, self._room, np.array([rows[-1], further])):
                break
            rows.append(further)
        return np.array(rows) if len(rows) > SEGMENTS else None

    def _blockers(
        self, empty: JointPath, laden: JointPath, outline: Arm | None, others: set[int]
    ) -> frozenset[int] | None:
        """The objects that are in the way of either path; None if the room itself is."""
        robot = self._robot

        def passes(scene: Scene) -> bool:
            return (
                self._free(robot.empty, scene, empty)
                and (laden is empty or self._free(robot.empty, scene, laden))
                and self._free(robot.laden, scene, laden[SEGMENTS:])
                and (outline is None or self._free(outline, scene._replace(margin=_INSET / 2), laden))
            )

        if passes(self.scene(others)):
            return frozenset()
        return frozenset(k for k in others if not passes(self.scene([k]))) if passes(self._room) else None

    def _outline(self, piece: Workpiece, grasp: Grasp) -> Arm:
        """Small balls under the held object's surface, alone. The spheres that enclose it reach into its support."""
        half = np.maximum(piece.size / 2 - _INSET, 0)
        radius = min(half.min(), _BALL)
        counts = np.ceil((half - radius) / max(radius, _BALL / 2, half.max() / 20)).astype(int) + 1
        cells = np.indices(counts).reshape(3, -1).T
        points = (2 * cells / np.maximum(counts - 1, 1) - 1) * (half - radius)
        points = points[((cells == 0) | (cells == counts - 1)).any(axis=1)]
        in_tip = apply(np.linalg.solve(grasp.matrix(), piece.centre), points)
        frame, tip = self._robot.links[TIP]
        arm, count = self._robot.laden, len(points)
        parts = {"frame": np.full(count, frame), "centres": apply(tip, in_tip), "radii": np.full(count, radius)}
        return arm._replace(**parts, pairs=arm.pairs[:0], lever=arm.lever + np.linalg.norm(piece.size) / 2)

    def _free_part(self, outline: Arm, q: JointVector) -> Arm:
        """An object may stand in a tray that the cell gives as a solid box."""

        def part(kept: Mask) -> Arm:
            return outline._replace(frame=outline.frame[kept], centres=outline.centres[kept], radii=outline.radii[kept])

        if clearance(outline, self._room, q) >= _INSET / 2:
            return outline
        balls = np.arange(len(outline.radii))
        return part(np.array([clearance(part(balls == k), self._room, q) >= _INSET / 2 for k in balls]))

    def _free(self, arm: Arm, scene: Scene, path: JointPath) -> bool:
        return path_is_free(arm, scene, path, np.zeros(1))
