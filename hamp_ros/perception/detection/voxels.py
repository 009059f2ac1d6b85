"""Few spheres in the place of many."""

import math

import numpy as np

from hamp_ros.arrays import Spheres, Vector
from hamp_ros.compiled import kernel


@kernel
def merge(spheres: Spheres, size: float) -> Spheres:
    """One sphere for each voxel, which encloses all of the (k, 4) spheres whose centres lie in it."""
    slots = 64
    while slots < 2 * len(spheres):
        slots *= 2
    keys, groups = np.zeros(slots, np.int64), np.empty(slots, np.int64)
    group = np.empty(len(spheres), np.int64)
    sums, count = np.zeros((len(spheres), 4)), 0
    for i in range(len(spheres)):
        key = 1
        for k in range(3):
            key = key * 65521 + math.floor(spheres[i, k] / size) + 30000
        slot = (key * 40503 >> 3) & (slots - 1)
        while keys[slot] != 0 and keys[slot] != key:
            slot = (slot + 1) & (slots - 1)
        if keys[slot] == 0:
            keys[slot], groups[slot] = key, count
            count += 1
        group[i] = groups[slot]
        for k in range(3):
            sums[group[i], k] += spheres[i, k]
        sums[group[i], 3] += 1
    out = np.zeros((count, 4))
    for i in range(len(spheres)):
        g, squared = group[i], 0.0
        for k in range(3):
            out[g, k] = sums[g, k] / sums[g, 3]
            squared += (spheres[i, k] - out[g, k]) * (spheres[i, k] - out[g, k])
        out[g, 3] = max(out[g, 3], math.sqrt(squared) + spheres[i, 3])
    return out


def sampled(spheres: Spheres, most: int, towards: Vector) -> Spheres:
    """At most `most` of the spheres, evenly spread: of each voxel, the one nearest `towards`."""
    if len(spheres) <= most:
        return spheres
    spheres, size = spheres[np.argsort(np.linalg.norm(spheres[:, :3] - towards, axis=1) - spheres[:, 3])], 0.11
    while True:
        _, first = np.unique(np.floor(spheres[:, :3] / size) @ (1.0, 4096.0, 4096.0**2), return_index=True)
        if len(first) <= max(most, 8):
            return spheres[first]
        size *= max((len(first) / most) ** 0.5, 1.1)


def thinned(spheres: Spheres, most: int) -> Spheres:
    """At most `most` spheres that enclose the given ones."""
    fewer, size = spheres, 0.1
    while len(fewer) > max(most, 8):
        fewer, size = merge(spheres, size), size * 1.25
    return fewer
