"""The nearest of many configurations. A table holds them so that eight are compared at once."""

import math

import numpy as np

from hamp_ros.arrays import Floats, Indices, JointPath, JointVector
from hamp_ros.compiled import inner_kernel, kernel
from hamp_ros.robot.lanes import WIDTH, LaneRows, any_below, filled, lane, load, store

_ABSENT = 1e9


def new_tables(count: int, capacity: int, joints: int) -> Floats:
    """Each for configurations that are put in order from number 0."""
    return np.empty((count, (capacity // WIDTH + 1) * joints, WIDTH), np.float32)


@inner_kernel
def put(table: LaneRows, nodes: JointPath, number: int, q: JointVector) -> None:
    """Into the table, and at full precision into `nodes`."""
    for j in range(len(q)):
        nodes[number, j] = q[j]
        if number % WIDTH == 0:
            store(table, number // WIDTH * len(q) + j, filled(_ABSENT))
        table[number // WIDTH * len(q) + j, number % WIDTH] = q[j]


@inner_kernel
def remove(table: LaneRows, number: int, joints: int) -> None:
    table[number // WIDTH * joints, number % WIDTH] = _ABSENT


@inner_kernel
def nearest(table: LaneRows, count: int, q: JointVector) -> int:
    """The number of the one that is nearest `q`, among the first `count`."""
    best, least = 0, lane(filled(_ABSENT), 0)
    for block in range((count + WIDTH - 1) // WIDTH):
        squared = filled(0)
        for j in range(len(q)):
            apart = load(table, block * len(q) + j) - q[j]
            squared = squared + apart * apart
        if any_below(squared, least):
            for k in range(WIDTH):
                if lane(squared, k) < least:
                    best, least = block * WIDTH + k, lane(squared, k)
    return best


@kernel
def neighbours(nodes: JointPath, size: int, q: JointVector) -> Indices:
    """The k nearest nodes, nearest first, with k growing as log(size); then node 0."""
    count = min(size, int(2.0 * math.log(size)) + 2)
    found, apart = np.zeros(count + 1, np.int64), np.empty(count)
    for i in range(count):
        apart[i] = np.inf
    for node in range(size):
        squared, i = 0.0, count - 1
        for j in range(len(q)):
            squared += (nodes[node, j] - q[j]) * (nodes[node, j] - q[j])
        if squared < apart[i]:
            while i > 0 and apart[i - 1] > squared:
                apart[i], found[i] = apart[i - 1], found[i - 1]
                i -= 1
            apart[i], found[i] = squared, node
    return found
