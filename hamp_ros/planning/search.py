"""The anytime search: straight edges first, then Informed RRT* and shortcuts in turn."""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hamp_ros.compiled import Array
from hamp_ros.planning.costs import edge_cost, lower_bound
from hamp_ros.planning.sampling import stream
from hamp_ros.planning.shortcuts import polish
from hamp_ros.planning.tree import Query, grow, plant
from hamp_ros.robot.collision import edge_is_free

_SLICE = 0.001  # s of modelled work
_POOL = 4  # routes that are kept and polished
_RIVAL = 1.3  # a route that costs up to this much of the best may yet overtake it
_CAPACITY = 20_000


class Route(NamedTuple):
    cost: float  # terminal cost included
    goal: int
    path: Array  # (k, n)


class Budget(NamedTuple):
    """`work` is in modelled seconds, so it gives the same result on any machine; `seconds` is wall time."""

    work: float = np.inf
    seconds: float = np.inf
    #: How many times the budget may be spent while there is no path at all.
    overtime: float = 1.0
    cancelled: Callable[[], bool] = lambda: False


def search(query: Query, budget: Budget, rng: np.random.Generator, meter: Array) -> Route | None:
    """The cheapest route found, if any. The modelled work is added to `meter[0]`."""
    best = None
    for best in improvements(query, budget, rng, meter):  # noqa: B007
        pass
    return best


def improvements(query: Query, budget: Budget, rng: np.random.Generator, meter: Array) -> Iterator[Route]:
    """Ever cheaper routes, until the budget is spent or no route can be cheaper."""
    began, spent, cost = time.monotonic(), meter[0], query.cost
    weights = query.arm.speed, cost.time_weight, cost.length_weight
    bounds = np.array([lower_bound(*weights, query.start, goal) for goal in query.goals]) + query.terminal
    meter[0] += 2e-6 * len(bounds)
    pool = _straight_routes(query, bounds, meter)
    tree, random, best, turn = None, stream(rng), np.inf, 0
    while True:
        pool = sorted(pool, key=lambda route: route.cost)[:_POOL]
        if pool and pool[0].cost < best:
            best = pool[0].cost
            yield pool[0]
        used = max((meter[0] - spent) / budget.work, (time.monotonic() - began) / budget.seconds)
        if (
            best <= bounds.min(initial=np.inf) * 1.0001
            or used >= (1 if pool else budget.overtime)
            or budget.cancelled()
        ):
            return
        turn += 1
        meter[0] += 5e-5
        open_routes = [i for i, route in enumerate(pool) if bounds[route.goal] * 1.0001 < min(best, route.cost)]
        if open_routes and turn % 4:
            i = open_routes[turn // 4 % len(open_routes) if turn % 4 == 1 else 0]
            path, total = polish(query, pool[i].path, meter[0] + _SLICE, random, meter)
            pool[i] = Route(total + query.terminal[pool[i].goal], pool[i].goal, path)
            continue
        tree = tree if tree and tree.size[0] < _CAPACITY else plant(query.start, _CAPACITY if turn > 40 else 2000)
        if tree.size[0] == len(tree.nodes):
            tree = plant(query.start, _CAPACITY)
        hopeful = np.where(bounds < best, bounds, np.inf)
        goal, node = grow(query, tree, hopeful, best * (_RIVAL if turn % 8 else 1.0), meter[0] + _SLICE, random, meter)
        if goal >= 0:
            path, total = polish(
                query, np.array([*tree.branch(node), query.goals[goal]]), meter[0] + _SLICE, random, meter
            )
            pool.append(Route(total + query.terminal[goal], goal, path))


def _straight_routes(query: Query, bounds: Array, meter: Array) -> list[Route]:
    """A goal whose bound is no better than the best route so far is never planned for."""
    routes, best = [], np.inf
    for goal in np.argsort(bounds, kind="stable"):
        if bounds[goal] >= best:
            break
        end, terminal = query.goals[goal], query.terminal[goal]
        meter[0] += 1e-5
        total = terminal + edge_cost(query.arm, query.cost, query.start, end, best * _RIVAL - terminal, meter)
        if total < best * _RIVAL and edge_is_free(query.arm, query.scene, query.start, end, meter):
            routes.append(Route(total, int(goal), np.array([query.start, end])))
            best = min(best, total)
    return routes
