"""Improves a path under its own cost, by dropping, adding and moving waypoints."""

import math

import numpy as np

from hamp_ros.arrays import Floats, JointPath, JointVector, RandomState, WorkCounter
from hamp_ros.compiled import kernel
from hamp_ros.planning.costs import edge_cost
from hamp_ros.planning.search.informed_rrt_star import Query
from hamp_ros.planning.search.sampling import normal, uniform
from hamp_ros.robot.checker import Checker
from hamp_ros.robot.kinematics import between, distance
from hamp_ros.robot.sweeps import line_is_free

_MOST = 8  # waypoints, beyond which none is added
_WORTH = 0.002  # of the cost, which a waypoint or its move must save: corners take time, the more so near obstacles


@kernel
def simplify(
    query: Query, checker: Checker, route: JointPath, until: float, random: RandomState, work_done: WorkCounter
) -> tuple[Floats, float]:
    """A path that is no dearer than `route`, and its cost, by the time that `work_done` reads `until`."""
    arm, cost = query.arm, query.cost
    count, joints = route.shape
    path, steps, total = np.empty((max(count, _MOST), joints)), np.zeros(max(count, _MOST)), 0.0
    for i in range(count):
        _put(path, i, route[i])
        if i:
            steps[i] = edge_cost(arm, cost, route[i - 1], route[i], np.inf, work_done)
            total += steps[i]
    push, streak, i, tried = np.zeros(joints), False, 1, 0
    while work_done[0] < until or tried < len(route):
        work_done[0] += 5e-7
        tried += 1
        choice = uniform(random)
        if count > 2 and (tried <= len(route) or (choice < 0.08 and not streak)):  # drop waypoint i
            i = 1 + tried % (count - 2)
            allowed = steps[i] + steps[i + 1] + 0.5 * _WORTH * total
            direct = edge_cost(arm, cost, path[i - 1], path[i + 1], allowed, work_done)
            if direct < allowed and line_is_free(checker, path[i - 1], path[i + 1], work_done):
                total += direct - steps[i] - steps[i + 1]
                for k in range(i, count - 1):
                    _put(path, k, path[k + 1])
                    steps[k] = steps[k + 1]
                steps[i], count = direct, count - 1
            continue
        adding = not streak and (count == 2 or (choice < 0.3 and count < _MOST))
        if not streak:
            i = 1 + int(uniform(random) * (count - (1 if adding else 2)))
        before, after = path[i - 1], path[i if adding else i + 1]
        if adding:
            q, allowed = between(before, after, 0.1 + 0.8 * uniform(random)), steps[i] - _WORTH * total
        else:
            q, allowed = path[i].copy(), steps[i] + steps[i + 1] - _WORTH * total
        if not streak:
            _draw(push, before, q, after, adding, random)
        for j in range(joints):
            q[j] = min(max(q[j] + push[j], query.lower[j]), query.upper[j])
            push[j] *= 1.5  # a push that works is repeated, harder
        second = edge_cost(arm, cost, q, after, allowed, work_done)
        first = edge_cost(arm, cost, before, q, allowed - second, work_done)
        streak = first + second < allowed and line_is_free(checker, before, q, work_done)
        streak = streak and line_is_free(checker, q, after, work_done)
        if streak:
            if adding:
                for k in range(count, i, -1):
                    _put(path, k, path[k - 1])
                    steps[k] = steps[k - 1]
                steps[i + 1], count = 0.0, count + 1
            total += first + second - steps[i] - steps[i + 1]
            steps[i], steps[i + 1] = first, second
            _put(path, i, q)
    return path[:count].copy(), total


@kernel
def _draw(
    push: JointVector, before: JointVector, q: JointVector, after: JointVector, adding: bool, random: RandomState
) -> None:
    """A random push on any scale: in all joints, in one, or towards the line between the neighbours."""
    size = (distance(before, after) + 0.1) * 0.4 * math.exp(-(2.5 if adding else 4.5) * uniform(random))
    kind, one, along, pull = uniform(random), int(uniform(random) * len(q)), uniform(random), uniform(random) ** 2
    for j in range(len(q)):
        if kind < 0.2 and not adding:
            push[j] = pull * (before[j] + along * (after[j] - before[j]) - q[j])
        elif kind < 0.55:
            push[j] = 1.5 * size * normal(random) if j == one else 0.0
        else:
            push[j] = size * normal(random) / 1.5


@kernel
def _put(path: JointPath, i: int, q: JointVector) -> None:
    for j in range(len(q)):
        path[i, j] = q[j]
