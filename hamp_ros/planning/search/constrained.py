"""RRT-Connect and shortcuts under path constraints. Every step is projected onto them (Berenson and others, 2009)."""

import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import JointPath, JointVector
from hamp_ros.compiled import kernel
from hamp_ros.planning.costs import lower_bound, path_cost
from hamp_ros.planning.search.anytime import Budget, Route, improvements
from hamp_ros.planning.search.constraints import Constraints, holds, project
from hamp_ros.planning.search.informed_rrt_star import Query, branch
from hamp_ros.robot.collision import Scene, path_is_free
from hamp_ros.robot.kinematics import Arm, between, distance

_SHARE = 0.7  # of the tolerances at a waypoint; the rest is for the line to the next one, and the rounded corner
_LINE_SHARE = 0.9  # of the tolerances along a line, if its ends are within that
_CHECKED = 0.02  # rad between the places at which a line is tested
_AMONG_SEVERAL = 0.003  # the same, where a line may cut the corner between two regions
_EXTENSION = 1.0  # rad by which a tree grows towards a sample
_DIRECT = 6  # goals that are walked to before any tree is grown
_GUIDES = 12  # of the last routes without constraints
_SHORTCUTS = 25  # in one round
_NODES = 50_000


class _Space(NamedTuple):
    arm: Arm
    scene: Scene
    constraints: Constraints
    lower: JointVector
    upper: JointVector
    step: float


def _step_for(constraints: Constraints) -> float:
    """In rad. A chord of this length leaves a curved constraint by about a fifth of the narrowest tolerance."""
    return float(np.clip(np.sqrt(0.8 * constraints.half.min(initial=1.0)), 0.008, 0.2))


def constrained_routes(
    query: Query, constraints: Constraints, budget: Budget, rng: np.random.Generator
) -> Iterator[Route]:
    """Ever better routes whose lines keep the constraints. Routes that ignore them guide the first."""
    began, search = time.monotonic(), _Search(query, constraints, rng)

    def within(times: float) -> bool:
        return time.monotonic() - began < times * budget.seconds and not budget.cancelled()

    free = improvements(query, Budget(seconds=budget.seconds / 2, cancelled=budget.cancelled), rng, np.zeros(1))
    guided = filter(None, map(search.along, deque(free, _GUIDES)))
    best = min([*search.direct(), *guided], key=lambda route: route.cost, default=None)
    while best is None and within(budget.overtime):
        best = search.grow()
    if best is None:
        return
    began = time.monotonic()
    yield best
    while True:
        best = search.shortened(best)
        yield search.smoothed(best)
        if len(best.path) < 3 or not within(0.5):
            return


class _Tree:
    def __init__(self, roots: JointPath) -> None:
        self.nodes, self.parents = np.empty((_NODES, roots.shape[1])), list(range(len(roots)))
        self.nodes[: len(roots)] = roots

    def extend(self, space: _Space, target: JointVector, length: float) -> int:
        """From the nearest node towards `target`. Returns the node at which it stops."""
        offsets = self.nodes[: len(self.parents)] - target
        node = int(np.einsum("ij,ij->i", offsets, offsets).argmin())
        for q in _walk(space, self.nodes[node], target, length)[1 : _NODES - len(self.parents)]:
            self.nodes[len(self.parents)] = q
            self.parents.append(node)
            node = len(self.parents) - 1
        return node


class _Search:
    def __init__(self, query: Query, constraints: Constraints, rng: np.random.Generator) -> None:
        self._query, self._rng = query, rng
        self._space = _Space(query.arm, query.scene, constraints, query.lower, query.upper, _step_for(constraints))
        self._trees = _Tree(query.start[None]), _Tree(query.goals)
        weights = query.arm.speed, query.cost.time_weight, query.cost.length_weight
        self._order = np.argsort([lower_bound(*weights, query.start, goal) for goal in query.goals] + query.terminal)

    def direct(self) -> Iterator[Route]:
        for goal in self._order[:_DIRECT]:
            if (path := self._joined(self._query.start, self._query.goals[goal])) is not None:
                yield self._route(int(goal), path)

    def along(self, guide: Route) -> Route | None:
        """Through the projections of a route's waypoints."""
        space, path = self._space, guide.path[:1]
        for q in guide.path[1:-1].copy():
            if project(space.arm, space.constraints, q, space.lower, space.upper, _SHARE):
                path = np.vstack([path[:-1], _walk(space, path[-1], q, 2 * distance(path[-1], q) + 1)])
        rest = self._joined(path[-1], guide.path[-1])
        return None if rest is None else self._route(guide.goal, np.vstack([path[:-1], rest]))

    def grow(self) -> Route | None:
        query, rng, (forward, backward) = self._query, self._rng, self._trees
        if max(len(forward.parents), len(backward.parents)) > _NODES - 2:
            self._trees = _Tree(query.start[None]), _Tree(query.goals)
            return None
        goal = query.goals[self._order[int(rng.exponential(3)) % len(self._order)]]
        middle, width = between(query.start, goal, rng.random()), 3 * rng.random()
        target = rng.uniform(np.maximum(query.lower, middle - width), np.minimum(query.upper, middle + width))
        project(query.arm, self._space.constraints, target, query.lower, query.upper, _SHARE)
        first, second = (forward, backward) if rng.random() < 0.5 else (backward, forward)
        one = first.extend(self._space, target, _EXTENSION)
        other = second.extend(self._space, first.nodes[one], 10 * _EXTENSION)
        if not np.array_equal(first.nodes[one], second.nodes[other]):
            return None
        ends = (one, other) if first is forward else (other, one)
        out, back = branch(forward.parents, ends[0]), branch(backward.parents, ends[1])
        return self._route(back[0], np.vstack([forward.nodes[out], backward.nodes[back[-2::-1]]]))

    def shortened(self, route: Route) -> Route:
        """By shortcuts, and by detours through a random waypoint, which may keep further from people."""
        query, rng = self._query, self._rng
        for _ in range(_SHORTCUTS if len(route.path) > 2 else 0):
            path = route.path
            i, j = np.sort(rng.integers(-len(path) // 4, len(path) * 5 // 4, 2).clip(0, len(path) - 1))
            if j - i < 2:
                continue
            via = path[i : i + 1]
            if rng.random() < 0.4:
                push = rng.normal(0, 0.25 * rng.random() * distance(path[i], path[j]), path.shape[1])
                via = _walk(self._space, path[i], (path[(i + j) // 2] + push).clip(query.lower, query.upper), 4.0)
            if (rest := self._joined(via[-1], path[j])) is not None:
                piece = np.vstack([via[:-1], rest])
                gain = path_cost(query.arm, query.cost, path[i : j + 1]) - path_cost(query.arm, query.cost, piece)
                if gain > 1e-4:
                    route = Route(route.cost - gain, route.goal, np.vstack([path[:i], piece, path[j + 1 :]]))
        return route

    def smoothed(self, route: Route) -> Route:
        """A corner between two short lines can only be taken slowly."""
        return self._route(route.goal, _smooth(self._space, route.path.copy()))

    def _joined(self, a: JointVector, b: JointVector) -> JointPath | None:
        path = _walk(self._space, a, b, 2 * distance(a, b) + 1)
        return path if np.array_equal(path[-1], b) else None

    def _route(self, goal: int, path: JointPath) -> Route:
        path = path if len(path) > 1 else path.repeat(2, axis=0)
        return Route(path_cost(self._query.arm, self._query.cost, path) + self._query.terminal[goal], goal, path)


@kernel
def _walk(space: _Space, a: JointVector, b: JointVector, length: float) -> JointPath:
    """From a, for as long as each projected step is free and comes nearer to b, and for at most `length`."""
    path, count = np.empty((int(length / space.step) + 2, len(a))), 1
    for j in range(len(a)):
        path[0, j] = a[j]
    while count < len(path):
        here, q = path[count - 1], b.copy()
        left = distance(here, b)
        if left == 0:
            break
        if left > 1.5 * space.step:
            q = between(here, b, space.step / left)
            if not project(space.arm, space.constraints, q, space.lower, space.upper, _SHARE):
                break
            if distance(q, b) > left - 0.05 * space.step or distance(here, q) > 3 * space.step:
                break
        for j in range(len(a)):
            path[count, j] = q[j]
        if not _passable(space, path[count - 1 : count + 1]):
            break
        count += 1
    return path[:count].copy()


@kernel
def _smooth(space: _Space, path: JointPath) -> JointPath:
    """Moves each waypoint towards the middle of its neighbours, a few times over."""
    for _ in range(8):
        for i in range(1, len(path) - 1):
            old, q = path[i].copy(), between(path[i], between(path[i - 1], path[i + 1], 0.5), 0.7)
            if project(space.arm, space.constraints, q, space.lower, space.upper, _SHARE):
                for j in range(len(q)):
                    path[i, j] = q[j]
                if not _passable(space, path[i - 1 : i + 2]):
                    for j in range(len(q)):
                        path[i, j] = old[j]
    return path


@kernel
def _passable(space: _Space, path: JointPath) -> bool:
    arm, constraints = space.arm, space.constraints
    spacing = _CHECKED if len(constraints.kind) < len(constraints.first) else _AMONG_SEVERAL
    for i in range(len(path) - 1):
        a, b = path[i], path[i + 1]
        inside = holds(arm, constraints, a, _LINE_SHARE) and holds(arm, constraints, b, _LINE_SHARE)
        parts = int(distance(a, b) / spacing) + 2
        for part in range(1, parts):
            if not holds(arm, constraints, between(a, b, part / parts), _LINE_SHARE if inside else 1.0):
                return False
    return path_is_free(space.arm, space.scene, path, np.zeros(1))
