"""HAMP-Approximated over any planner that takes one goal at a time."""

import time
from collections.abc import Callable

import numpy as np

from hamp_ros.arrays import Floats, JointPath, JointVector
from hamp_ros.planning.search.anytime import Route


def best_route(
    start: JointVector,
    goals: JointPath,
    terminal: Floats,
    plan_to: Callable[[int], Floats | None],
    seconds: float = np.inf,
) -> Route | None:
    """Plan to the goals in order of straight-line length plus terminal cost, until no other can win.

    Once there is a route, no further goal is begun after `seconds`.
    """
    until = time.monotonic() + seconds
    bounds, best = np.linalg.norm(goals - start, axis=1) + terminal, None
    for goal in map(int, np.argsort(bounds, kind="stable")):
        if best and (bounds[goal] >= best.cost - 1e-6 or time.monotonic() >= until):
            break
        path = plan_to(goal)
        if path is not None:
            cost = float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum() + terminal[goal])
            best = best if best and best.cost <= cost else Route(cost, goal, path)
    return best
