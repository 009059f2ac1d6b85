"""The cycle time of a planner that is told the operator's future, and takes the objects in the best order.

It is computed, not simulated: the speed limit holds against the true body, with no latency and no error of
perception. Nor is it a strict lower bound, since each move has a fixed goal and path, and only its pace is free.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, Indices, JointVector
from hamp_ros.benchmarks.fixed_moves import SLOT, FixedMove, allowed_scales, end_times, shortest_move
from hamp_ros.cell.schema import Cell
from hamp_ros.compiled import kernel
from hamp_ros.errors import HampError
from hamp_ros.planning.goal_cache import robot_and_goals
from hamp_ros.planning.goals import Goal
from hamp_ros.safety.speed_limit import limits_of, pack
from hamp_ros.sim.people.bodies import Operator, enclosing_spheres

MAX_OBJECTS = 18
_LONGER = 1.2  # times the last horizon, while no order ends within it


class _Trip(NamedTuple):
    """From a stop to a pick, and on to a stop. Stop 0 is the arm's start, and the others are drops."""

    origin: int
    item: int  # the object's bit
    needs: int  # the bits of the objects that must be gone
    fetch: int  # the numbers of its two moves
    carry: int
    stop: int


class KnownFuture:
    def __init__(self, cell: Cell) -> None:
        pieces, self._grip, self._limits = cell.job.workpieces(), cell.job.gripper_time, limits_of(cell.safety)
        self._count = len(pieces)
        if self._count > MAX_OBJECTS:
            raise HampError(
                f"{cell.source}: --bound tries every order, which it can for {MAX_OBJECTS} objects, not {self._count}"
            )
        self._cell, self._goals = cell, robot_and_goals(cell)[1]
        self._moves: list[FixedMove] = []
        start = self._goals.robot.start
        picks = _nearest(self._goals.picks, start)
        fitting = [_nearest(self._goals.open(pick, (), frozenset()), start) for pick in picks]
        drops = {id(drop): drop for some in fitting for drop in some}
        self._stops, trips = [start, *(drop.q for drop in drops.values())], []
        #: Each object's quickest trip with nobody there.
        self._quickest = np.full(self._count, np.inf)
        for pick, some in zip(picks, fitting, strict=True):
            needs = sum(1 << k for k in pick.blockers | pieces[pick.index].after if k < self._count)
            fetches = [(origin, self._add(q, pick, False)) for origin, q in enumerate(self._stops)]
            carries = [(1 + list(drops).index(id(drop)), self._add(pick.q, drop, True)) for drop in some]
            for (origin, fetch), (stop, carry) in itertools.product(fetches, carries):
                if fetch is not None and carry is not None:
                    trips.append(_Trip(origin, 1 << pick.index, needs, fetch, carry, stop))
                    seconds = self._moves[fetch].seconds + self._moves[carry].seconds + 2 * self._grip
                    self._quickest[pick.index] = min(self._quickest[pick.index], seconds)
        for name in itertools.compress(cell.job.objects, np.isinf(self._quickest)):
            raise HampError(f"{cell.source}: --bound finds no way to fetch and deliver {name}")
        self._trips = np.array(sorted(trips))

    def cycle_time(self, operator: Operator, time_limit: float) -> float:
        """As for a simulated run, it is `time_limit` if the task cannot be done by then."""
        allowed = [np.empty((0, len(move.q))) for move in self._moves]
        horizon = float(self._quickest.sum())
        while horizon < time_limit:
            horizon = min(_LONGER * horizon, time_limit)
            slots = range(len(allowed[0]), max(math.ceil(horizon / SLOT) + 2, len(allowed[0]) + 1))
            poses = [pack(enclosing_spheres(operator.capsules(slot * SLOT)), self._limits) for slot in slots]
            allowed = [
                np.vstack([known, allowed_scales(move, self._limits, poses)])
                for move, known in zip(self._moves, allowed, strict=True)
            ]
            ends = [end_times(move.seconds, move.ramp, rows) for move, rows in zip(self._moves, allowed, strict=True)]
            best = _best_order(self._trips, len(self._stops), np.array(ends) + self._grip, self._quickest, horizon)
            if best <= horizon:
                return best
        return time_limit

    def _add(self, q: JointVector, goal: Goal, holding: bool) -> int | None:
        move = shortest_move(self._cell, self._goals, q, goal, holding)
        if move is None:
            return None
        self._moves.append(move)
        return len(self._moves) - 1


def _nearest(goals: Sequence[Goal], start: JointVector) -> list[Goal]:
    """One goal for each object, bin or place: the yaw and the IK branch nearest `start`."""
    return list({goal.index: goal for goal in sorted(goals, key=lambda one: -math.dist(one.q, start))}.values())


@kernel
def _best_order(trips: Indices, stops: int, ends: Floats, quickest: Floats, horizon: float) -> float:
    """The earliest time for each set of delivered objects and each stop, as far as that can end by `horizon`.

    The arm may wait, so to be somewhere sooner is never worse. `trips` are rows of `_Trip`, sorted by origin.
    """
    earliest = np.full((1 << len(quickest), stops), np.inf)
    earliest[0, 0] = 0.0
    firsts = np.searchsorted(trips[:, 0].copy(), np.arange(stops + 1))
    for gone in range(len(earliest)):
        rest = 0.0
        for k in range(len(quickest)):
            rest += 0.0 if gone >> k & 1 else quickest[k]
        for origin in range(stops):
            if earliest[gone, origin] + rest > horizon:
                continue
            for t in range(firsts[origin], firsts[origin + 1]):
                item, needs, stop = trips[t, 1], trips[t, 2], trips[t, 5]
                if not gone & item and gone & needs == needs:
                    done = _end(ends, trips[t, 4], _end(ends, trips[t, 3], earliest[gone, origin]))
                    earliest[gone | item, stop] = min(earliest[gone | item, stop], done)
    return earliest[-1].min()


@kernel
def _end(ends: Floats, move: int, begin: float) -> float:
    """Between the two tabulated beginnings."""
    place = begin / SLOT
    if place >= ends.shape[1] - 1 or ends[move, int(place) + 1] == np.inf:
        return np.inf
    slot = int(place)
    return ends[move, slot] + (place - slot) * (ends[move, slot + 1] - ends[move, slot])
