"""RRT-Connect, for a first free path. It knows no cost: being free does not depend on direction."""

import numpy as np

from hamp_ros.arrays import JointVector, RandomState, WorkCounter
from hamp_ros.compiled import kernel
from hamp_ros.planning.search.informed_rrt_star import Query, Tree
from hamp_ros.planning.search.sampling import uniform
from hamp_ros.robot.collision import edge_is_free
from hamp_ros.robot.kinematics import between, distance

_STEP = 0.7  # rad


@kernel
def connect(
    query: Query, forward: Tree, backward: Tree, until: float, random: RandomState, work_done: WorkCounter
) -> bool:
    """Grow the trees towards each other. True once their newest nodes coincide."""
    start, end, q = forward.nodes[0], backward.nodes[0], np.empty(len(query.start))
    while work_done[0] < until and max(forward.size[0], backward.size[0]) < len(forward.nodes) - 64:
        width, along = 4.0 * uniform(random), uniform(random)
        for j in range(len(q)):
            middle = start[j] + along * (end[j] - start[j])
            low, high = max(query.lower[j], middle - width), min(query.upper[j], middle + width)
            q[j] = low + uniform(random) * (high - low)
        first, second = (forward, backward) if forward.size[0] <= backward.size[0] else (backward, forward)
        before = first.size[0]
        _advance(query, first, q, 2, work_done)
        if first.size[0] > before and _advance(query, second, first.nodes[first.size[0] - 1], 60, work_done):
            return True
    return False


@kernel
def _advance(query: Query, tree: Tree, target: JointVector, steps: int, work_done: WorkCounter) -> bool:
    """Step from the nearest node towards `target` while the path is free. True if it gets there."""
    nodes, node, least = tree.nodes, 0, np.inf
    for i in range(tree.size[0]):
        squared = 0.0
        for j in range(len(target)):
            squared += (nodes[i, j] - target[j]) * (nodes[i, j] - target[j])
        if squared < least:
            node, least = i, squared
    work_done[0] += 5e-7 + 5e-9 * tree.size[0]
    for _ in range(steps):
        left = distance(nodes[node], target)
        q, new = between(nodes[node], target, min(1.0, _STEP / (left + 1e-12))), tree.size[0]
        if not edge_is_free(query.arm, query.scene, nodes[node], q, work_done):
            return False
        for j in range(len(q)):
            nodes[new, j] = q[j]
        tree.parent[new], tree.size[0], node = node, new + 1, new
        if left <= _STEP:
            return True
    return False
