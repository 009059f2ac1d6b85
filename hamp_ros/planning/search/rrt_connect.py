"""RRT-Connect, for a first free path. It knows no cost, and only samples an edge until that is on a path."""

from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, Indices, JointPath, JointVector, RandomState, WorkCounter
from hamp_ros.compiled import kernel
from hamp_ros.planning.search.informed_rrt_star import branch
from hamp_ros.planning.search.sampling import uniform
from hamp_ros.robot.checker import Checker
from hamp_ros.robot.kinematics import between, distance
from hamp_ros.robot.nearest import nearest, new_tables, put, remove
from hamp_ros.robot.sweeps import line_is_free, seems_free

_STEP = 1.0  # rad
_NODES = 8192  # of a tree


class Trees(NamedTuple):
    """Tree 0 grows from the start, and tree 1 from the goal."""

    nodes: JointPath  # (2, _NODES, n)
    tables: Floats  # the same, for `nearest`
    parent: Indices  # (2, _NODES); -1 once the node is cut off
    size: Indices  # (2,)
    lower: JointVector
    upper: JointVector

    def path(self) -> JointPath:
        """Once they have met."""
        out, back = (branch(self.parent[side], self.size[side] - 1) for side in range(2))
        return np.concatenate([self.nodes[0, out], self.nodes[1, back[-2::-1]]])


def new_trees(start: JointVector, goal: JointVector, lower: JointVector, upper: JointVector) -> Trees:
    nodes, tables = np.empty((2, _NODES, len(start))), new_tables(2, _NODES, len(start))
    parent = np.empty((2, _NODES), np.int64)
    parent[0, 0] = parent[1, 0] = 0
    put(tables[0], nodes[0], 0, start)
    put(tables[1], nodes[1], 0, goal)
    return Trees(nodes, tables, parent, np.ones(2, np.int64), lower, upper)


@kernel
def connect(checker: Checker, trees: Trees, until: float, random: RandomState, work_done: WorkCounter) -> bool:
    """Grow the trees towards each other. True once their newest nodes coincide, on branches that are proved free."""
    nodes, size, q = trees.nodes, trees.size, np.empty(len(trees.lower))
    while work_done[0] < until and max(size[0], size[1]) < _NODES - 64:
        width, along = 3.0 * np.sqrt(1 / (1 - uniform(random)) - 1), uniform(random)  # mostly near the line
        for j in range(len(q)):
            middle = nodes[0, 0, j] + along * (nodes[1, 0, j] - nodes[0, 0, j])
            low, high = max(trees.lower[j], middle - width), min(trees.upper[j], middle + width)
            q[j] = low + uniform(random) * (high - low)
        side = int(size[1] < size[0])
        before = size[side]
        _advance(checker, trees, side, q, 1, work_done)
        met = size[side] > before and _advance(checker, trees, 1 - side, nodes[side, before], 60, work_done)
        if met and _proved(checker, trees, side, work_done) and _proved(checker, trees, 1 - side, work_done):
            return True
    return False


@kernel
def _advance(checker: Checker, trees: Trees, side: int, aim: JointVector, steps: int, work_done: WorkCounter) -> bool:
    """Step from the nearest node towards `aim` while the way seems free. True if it gets there."""
    nodes, node = trees.nodes[side], nearest(trees.tables[side], trees.size[side], aim)
    work_done[0] += 2e-7 + 1e-9 * trees.size[side]
    for _ in range(steps):
        left, new = distance(nodes[node], aim), trees.size[side]
        q = between(nodes[node], aim, min(1.0, _STEP / (left + 1e-12)))
        if not seems_free(checker, nodes[node], q, work_done):
            return False
        put(trees.tables[side], nodes, new, q)
        trees.parent[side, new], trees.size[side], node = node, new + 1, new
        if left <= _STEP:
            return True
    return False


@kernel
def _proved(checker: Checker, trees: Trees, side: int, work_done: WorkCounter) -> bool:
    """Whether the newest node's branch is free. If an edge is not, all that lies beyond it is cut off."""
    nodes, parent, node = trees.nodes[side], trees.parent[side], trees.size[side] - 1
    while node and line_is_free(checker, nodes[parent[node]], nodes[node], work_done):
        node = parent[node]
    for later in range(node, trees.size[side] if node else 0):
        if later == node or (parent[later] >= 0 and parent[parent[later]] < 0):
            parent[later] = -1
            remove(trees.tables[side], later, nodes.shape[1])
    return node == 0
