"""Informed RRT* for a directed cost and several goals, each with a terminal cost."""

from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, Indices, JointPath, JointVector, RandomState, WorkCounter
from hamp_ros.compiled import kernel
from hamp_ros.planning.costs import Cost, edge_cost, lower_bound
from hamp_ros.planning.search.sampling import uniform
from hamp_ros.robot.collision import CHECK_SECONDS, Scene, clearance, edge_is_free
from hamp_ros.robot.kinematics import Arm, between, distance
from hamp_ros.robot.nearest import neighbours

_REACH = 1.5  # rad, the longest new edge
_GOALS_TRIED = 3  # from each new node


class Query(NamedTuple):
    arm: Arm
    scene: Scene
    cost: Cost
    lower: JointVector
    upper: JointVector
    start: JointVector
    goals: JointPath  # (g, n)
    terminal: Floats  # (g,) added to the cost of a path that ends there


class Tree(NamedTuple):
    """Node 0 is the start. Edges point away from it, as the arm runs them."""

    nodes: JointPath
    parent: Indices
    step: Floats  # the cost of the edge from the parent
    size: Indices  # (1,)


def branch(parent: Indices | list[int], node: int) -> list[int]:
    """The nodes from the root, which is its own parent, to this one."""
    way = [node]
    while parent[way[-1]] != way[-1]:
        way.append(parent[way[-1]])
    return way[::-1]


def new_tree(start: JointVector, capacity: int) -> Tree:
    return Tree(np.tile(start, (capacity, 1)), np.zeros(capacity, np.int64), np.zeros(capacity), np.ones(1, np.int64))


@kernel
def grow(
    query: Query, tree: Tree, bounds: Floats, best: float, until: float, random: RandomState, work_done: WorkCounter
) -> tuple[int, int]:
    """Add nodes until `work_done` reads `until`, or a goal is reached for less than `best`.

    `bounds` is each goal's lower bound from the start, terminal cost included. Returns the goal
    and the node before it, or -1 for both.
    """
    while work_done[0] < until and tree.size[0] < len(tree.nodes):
        work_done[0] += 1e-6 + 1e-8 * len(bounds)
        q = _informed_sample(query, bounds, best, random)
        if len(q) == 0:
            continue
        node = _insert(query, tree, q, work_done)
        if node > 0:
            goal = _connect(query, tree, node, bounds, best, work_done)
            if goal >= 0:
                return goal, node
    return -1, -1


@kernel
def _informed_sample(query: Query, bounds: Floats, best: float, random: RandomState) -> JointVector:
    """A point through which a path could beat `best`, from the box that a promising goal implies; or none."""
    goal, promising = 0, 0
    for g in range(len(bounds)):
        if bounds[g] < best:
            promising += 1
            if uniform(random) * promising < 1.0:
                goal = g
    start, end, speed = query.start, query.goals[goal], query.arm.speed
    by_time, by_length = query.cost.time_weight, query.cost.length_weight
    budget, q = best - query.terminal[goal], np.empty(len(start))
    near_line, along, width = uniform(random) < 0.5, uniform(random), 1.5 * uniform(random)
    for _ in range(8):
        for j in range(len(q)):
            half, middle = budget / (by_time / speed[j] + by_length) / 2, (start[j] + end[j]) / 2
            if near_line:  # in six dimensions nearly all of the box is far from any good path
                half, middle = min(half, width), start[j] + along * (end[j] - start[j])
            low, high = max(query.lower[j], middle - half), min(query.upper[j], middle + half)
            q[j] = low + uniform(random) * (high - low)
        there = lower_bound(speed, by_time, by_length, start, q)
        if there + lower_bound(speed, by_time, by_length, q, end) < budget:
            return q
        width *= 0.7
    return np.empty(0)


@kernel
def _cost_to(parent: Indices, step: Floats, node: int) -> float:
    total = 0.0
    while node > 0:
        total, node = total + step[node], parent[node]
    return total


@kernel
def _insert(query: Query, tree: Tree, q: JointVector, work_done: WorkCounter) -> int:
    """Add a node at or towards `q` under its cheapest parent, and rewire through it. 0 if there is no path."""
    arm, scene, cost, nodes, new = query.arm, query.scene, query.cost, tree.nodes, tree.size[0]
    near = neighbours(nodes, new, q)
    work_done[0] += 5e-9 * new + CHECK_SECONDS
    q = between(nodes[near[0]], q, min(1.0, _REACH / (distance(nodes[near[0]], q) + 1e-12)))
    if not clearance(arm, scene, q) >= scene.margin:
        return 0
    least = np.inf
    for i in range(len(near)):
        node = near[i - 1]  # the start first
        before = _cost_to(tree.parent, tree.step, node)
        step = edge_cost(arm, cost, nodes[node], q, least - before, work_done)
        if before + step < least and edge_is_free(arm, scene, nodes[node], q, work_done):
            least, tree.parent[new], tree.step[new] = before + step, node, step
    if least == np.inf:
        return 0
    for j in range(len(q)):
        nodes[new, j] = q[j]
    tree.size[0] += 1
    for node in near:
        spare = _cost_to(tree.parent, tree.step, node) - least - 1e-9
        step = edge_cost(arm, cost, q, nodes[node], spare, work_done)
        if step < spare and edge_is_free(arm, scene, q, nodes[node], work_done):
            tree.parent[node], tree.step[node] = new, step
    return new


@kernel
def _connect(query: Query, tree: Tree, node: int, bounds: Floats, best: float, work_done: WorkCounter) -> int:
    """A goal that the node reaches for less than `best`, trying the most promising first; or -1."""
    q, cost, before = tree.nodes[node], query.cost, _cost_to(tree.parent, tree.step, node)
    estimates = np.empty(len(bounds))
    for g in range(len(bounds)):
        estimates[g] = np.inf
        if bounds[g] < best:
            work_done[0] += 3e-8
            rest = lower_bound(query.arm.speed, cost.time_weight, cost.length_weight, q, query.goals[g])
            estimates[g] = before + rest + query.terminal[g]
    for _ in range(_GOALS_TRIED):
        goal = 0
        for g in range(len(estimates)):
            if estimates[g] < estimates[goal]:
                goal = g
        if not estimates[goal] < best:
            break
        estimates[goal], spare, end = np.inf, best - before - query.terminal[goal], query.goals[goal]
        if edge_cost(query.arm, cost, q, end, spare, work_done) < spare and edge_is_free(
            query.arm, query.scene, q, end, work_done
        ):
            return goal
    return -1
