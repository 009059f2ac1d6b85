"""The shortest moves between a cell's picks and drops, and when each ends beside a person whose future is known."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, JointPath, JointVector, PackedPeople
from hamp_ros.cell.schema import Cell
from hamp_ros.compiled import kernel
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.costs import make_cost
from hamp_ros.planning.goals import Goal, Goals
from hamp_ros.planning.moves import finish, make_polyline
from hamp_ros.planning.planners.offline import OVERTIME
from hamp_ros.planning.search.anytime import Budget, search
from hamp_ros.planning.search.informed_rrt_star import Query
from hamp_ros.robot.collision import leaving
from hamp_ros.robot.kinematics import Arm
from hamp_ros.safety.dilation import dilation
from hamp_ros.safety.speed_limit import Limits

SLOT = 0.2  # s for which the person is taken to hold one pose
_PIECE = 0.05  # s of nominal time at most
_BARRED = 1e3  # λ from which the arm stands


class FixedMove(NamedTuple):
    """A time-optimal trajectory in k pieces of equal nominal time, each given by its middle."""

    arm: Arm
    seconds: float
    q: JointPath
    qd: JointPath
    #: (k,) how fast the scale of its clock may change within the joints' limits, a second.
    ramp: Floats


def shortest_move(cell: Cell, goals: Goals, q: JointVector, goal: Goal, holding: bool) -> FixedMove | None:
    """With its retreat and its descent, through the room without the objects; None if no path is found."""
    robot, work_done = goals.robot, np.zeros(1)
    arm, (retreat, top) = robot.arm(holding), goals.retreat(q, holding)
    scene, length = leaving(arm, goals.scene(()), retreat[top]), make_cost(cell, "min-path", Human(np.empty((0, 4))))
    query = Query(
        arm, scene, length, robot.lower, robot.upper, retreat[-1].copy(), goal.entry[None].copy(), np.zeros(1)
    )
    route = search(query, Budget(cell.planning.budget, overtime=OVERTIME), np.random.default_rng(0), work_done)
    finished = route and finish(arm, scene, make_polyline(retreat, top, route.path[1:-1], goal), work_done)
    if finished is None:
        return None
    trajectory = finished[1].trajectory
    count = math.ceil(trajectory.end / _PIECE)
    states = np.array([trajectory.at((k + 0.5) * trajectory.end / count) for k in range(count)])
    ramp = ((arm.braking - abs(states[:, 2])) / (abs(states[:, 1]) + 1e-9)).min(axis=1)
    return FixedMove(arm, trajectory.end, states[:, 0].copy(), states[:, 1].copy(), np.maximum(ramp, 0.1))


def allowed_scales(move: FixedMove, limits: Limits, poses: Sequence[PackedPeople]) -> Floats:
    """(poses, k): the share of its nominal speed that each piece may have, so that it can also brake for the later."""
    return np.array([_allowed(move, limits, people) for people in poses])


@kernel
def _allowed(move: FixedMove, limits: Limits, people: PackedPeople) -> Floats:
    count = len(move.q)
    out, later = np.empty(count), 1.0
    for i in range(count - 1, -1, -1):
        slower = dilation(move.arm, limits, people, move.q[i], move.qd[i], _BARRED)
        braking = math.sqrt(later * later + 2 * move.ramp[i] * move.seconds / count)
        out[i] = later = min(1 / slower, braking) if slower < _BARRED else 0.0
    return out


@kernel
def end_times(seconds: float, ramp: Floats, allowed: Floats) -> Floats:
    """When a move ends that begins at each multiple of `SLOT`; infinity if that is after the last row of `allowed`."""
    slots, count = allowed.shape
    out, piece = np.full(slots, np.inf), seconds / count
    for first in range(slots):
        slot, now, scale, i, left = first, first * SLOT, 1.0, 0, piece
        while i < count and slot < slots:
            most, until = allowed[slot, i], (slot + 0.5) * SLOT
            pace = min(most, (scale + math.sqrt(scale * scale + 2 * ramp[i] * left)) / 2)
            through = pace * (until - now) >= left
            step = left / pace if through else until - now
            now, scale = now + step, min(most, scale + ramp[i] * step)
            if through:
                i, left = i + 1, piece
            else:
                slot, left = slot + 1, left - pace * step
        if i < count:
            break
        out[first] = now
    return out
