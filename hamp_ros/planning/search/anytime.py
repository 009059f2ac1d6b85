"""The anytime search: straight edges first, then RRT-Connect, shortcuts and Informed RRT* in turn."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import JointPath, WorkCounter
from hamp_ros.planning.costs import edge_cost, lower_bound
from hamp_ros.planning.search.informed_rrt_star import Query, Tree, branch, grow, new_tree
from hamp_ros.planning.search.rrt_connect import Trees, connect, new_trees
from hamp_ros.planning.search.sampling import stream
from hamp_ros.planning.search.simplification import simplify
from hamp_ros.robot.checker import make_checker
from hamp_ros.robot.sweeps import line_is_free

_SLICE = 0.001  # s of modelled work
_FIRST_TRY = 0.004  # s of modelled work, after which RRT-Connect starts again; later tries are longer
_POOL = 4  # routes that are kept and polished
_CLOSE_SECOND = 1.3  # a route that costs up to this much of the best may yet overtake it
_OPTIMAL = 1.0001
_NODES = 5000


class Route(NamedTuple):
    cost: float  # terminal cost included
    goal: int
    path: JointPath  # (k, n)


class Budget(NamedTuple):
    """`work` is in modelled seconds, so it gives the same result on any machine; `seconds` is wall time."""

    work: float = np.inf
    seconds: float = np.inf
    #: How many times the budget may be spent while there is no path at all.
    overtime: float = 1.0
    cancelled: Callable[[], bool] = lambda: False


def search(query: Query, budget: Budget, rng: np.random.Generator, work_done: WorkCounter) -> Route | None:
    """The cheapest route found, if any. The modelled work is added to `work_done[0]`."""
    return next(iter(deque(improvements(query, budget, rng, work_done), 1)), None)


def improvements(query: Query, budget: Budget, rng: np.random.Generator, work_done: WorkCounter) -> Iterator[Route]:
    """Ever cheaper routes, until the budget is spent or no route can be cheaper."""
    began, spent, best, turn = time.monotonic(), work_done[0], np.inf, 0
    state = _Search(query, rng, work_done)
    while True:
        state.pool = sorted(state.pool, key=lambda route: route.cost)[:_POOL]
        if state.pool and state.pool[0].cost < best:
            best = state.pool[0].cost
            yield state.pool[0]
        used = max((work_done[0] - spent) / budget.work, (time.monotonic() - began) / budget.seconds)
        if (
            best <= state.bounds[state.order[0]] * _OPTIMAL
            or used >= (1 if state.pool else budget.overtime)
            or budget.cancelled()
        ):
            return
        turn += 1
        work_done[0] += 5e-5
        open_routes = [i for i, route in enumerate(state.pool) if state.bounds[route.goal] * _OPTIMAL < best]
        if open_routes and turn % 4:
            state.improve(open_routes[turn // 4 % len(open_routes) if turn % 4 == 1 else 0])
        elif turn % 8 or not state.pool:
            state.start_afresh(best)
        else:
            state.grow(best)


class _Search:
    """A goal whose bound is no better than the best route so far is never planned for."""

    def __init__(self, query: Query, rng: np.random.Generator, work_done: WorkCounter) -> None:
        self._query, self._rng, self._random, self._work_done = query, rng, stream(rng), work_done
        weights = query.arm.speed, query.cost.time_weight, query.cost.length_weight
        self.bounds = np.array([lower_bound(*weights, query.start, goal) for goal in query.goals]) + query.terminal
        work_done[0] += 2e-5 + 2e-6 * len(self.bounds)
        self.order = sorted(range(len(self.bounds)), key=self.bounds.item)
        self._starts, self._checker = 0, make_checker(query.arm, query.scene)
        self.pool = self._straight_routes()
        self._tree: Tree | None = None
        self._pair: tuple[int, Trees, float] | None = None  # the goal, and the work at which to give up

    def improve(self, i: int) -> None:
        self.pool[i] = self._simplified(self.pool[i].goal, self.pool[i].path)

    def grow(self, best: float) -> None:
        query, work_done = self._query, self._work_done
        if self._tree is None or self._tree.size[0] == _NODES:
            self._tree = new_tree(query.start, _NODES)
        promising = np.where(self.bounds < best, self.bounds, np.inf)
        goal, node = grow(
            query, self._tree, promising, best * _CLOSE_SECOND, work_done[0] + _SLICE, self._random, work_done
        )
        if goal >= 0:
            way = self._tree.nodes[branch(self._tree.parent, node)]
            self.pool.append(self._simplified(goal, np.vstack([way, query.goals[goal]])))

    def start_afresh(self, best: float) -> None:
        """Any free path to a promising goal. It may go round the other side of an obstacle or a person."""
        query, work_done = self._query, self._work_done
        if self._pair is None or self.bounds[self._pair[0]] >= best or work_done[0] >= self._pair[2]:
            promising = [goal for goal in self.order if self.bounds[goal] < best]
            goal = promising[int(self._rng.exponential(self._starts / 2)) % len(promising) if self._starts else 0]
            give_up, self._starts = work_done[0] + _FIRST_TRY * 2 ** (self._starts // 2), min(self._starts + 1, 14)
            self._pair = goal, new_trees(query.start, query.goals[goal], query.lower, query.upper), give_up
        (goal, trees, _), until = self._pair, work_done[0] + _SLICE
        if met := connect(self._checker, trees, until, self._random, work_done):
            self.pool.append(self._simplified(goal, trees.path(), 2 if self.pool else 0))  # the first is not held back
        if met or work_done[0] < until:
            self._pair = None

    def _simplified(self, goal: int, path: JointPath, slices: int = 1) -> Route:
        until = self._work_done[0] + slices * _SLICE
        path, total = simplify(self._query, self._checker, path, until, self._random, self._work_done)
        return Route(total + self._query.terminal[goal], goal, path)

    def _straight_routes(self) -> list[Route]:
        query, work_done, routes, best = self._query, self._work_done, [], np.inf
        for goal in self.order:
            if self.bounds[goal] >= best:
                break
            end, terminal = query.goals[goal], query.terminal[goal]
            work_done[0] += 1e-5
            total = terminal + edge_cost(
                query.arm, query.cost, query.start, end, best * _CLOSE_SECOND - terminal, work_done
            )
            if total < best * _CLOSE_SECOND and line_is_free(self._checker, query.start, end, work_done):
                routes.append(Route(total, goal, np.array([query.start, end])))
                best = min(best, total)
        return routes
