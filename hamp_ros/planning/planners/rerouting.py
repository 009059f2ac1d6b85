"""A quicker way to the end of a running trajectory, when people slow it or bar its way."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from hamp_ros.arrays import JointPath, JointVector
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.costs import make_cost
from hamp_ros.planning.planners.constrained_query import Problem
from hamp_ros.planning.planners.online.escape import escapes
from hamp_ros.planning.planners.single_query import expected_time
from hamp_ros.planning.search.anytime import Budget
from hamp_ros.planning.search.constraints import holds, project
from hamp_ros.planning.timing.blending import blend
from hamp_ros.planning.timing.toppra import fastest, timed
from hamp_ros.robot.collision import leaving
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.robot.trajectory import Trajectory

_MOVING_SECONDS = 0.06  # for the search, while the arm moves
_RESTING_SECONDS = (0.15, 0.8)  # the range while it is held: most ways are found soon, and some need longer
_SEARCH_CAP, _BARRED = 200.0, 1e5  # λ where people bar the way: in the search, and when trajectories are compared
_LONGEST_DELAY = 60.0  # s; a way that is slowed by more is barred as well, and no gain
_GAIN, _GAIN_SHARE = 0.3, 0.1  # s, and the share of the remaining time, that a change must save
_SWERVE = 0.8  # of speed times stopping time: how far ahead the first corner lies
_RADII = (0.6, 0.2, 0.05)  # rad by which corners are rounded, tried in turn
_SHARE = 0.9  # of the constraints' tolerances, at the end of a retreat
_COMPARED = 4  # of the search's last routes


def reroute(
    asked: Problem, present: Problem, rest: Trajectory, at: JointVector | None, human: Human, rng: np.random.Generator
) -> Trajectory | None:
    """A trajectory to use in the place of `rest`, if one saves time and both problems allow it.

    It ends where `rest` ends. It begins as `rest` begins, or from standstill if the arm is held `at` a place.
    """
    judging = _with_cap(present, _BARRED)

    def seconds(trajectory: Trajectory) -> float:
        return expected_time(judging.cell, present.arm, trajectory, human.spheres)

    limit = (1 - _GAIN_SHARE) * seconds(rest) - _GAIN
    if limit < rest.end:
        return None
    q, velocity = (rest.positions[0], rest.velocities[0]) if at is None else (at, 0 * at)
    acceleration = present.arm.acceleration * present.scaling[1]
    origin = q + velocity * _SWERVE * (abs(velocity) / acceleration).max()
    if at is not None:
        origin = _way_out(present, at, human, rng)
    if (origin.clip(present.lower, present.upper) != origin).any() or not holds(
        present.arm, present.constraints, origin, 1.0
    ):
        return None
    searching = _with_cap(present, _SEARCH_CAP)._replace(scene=leaving(present.arm, present.scene, origin))
    budget, best = Budget(seconds=_MOVING_SECONDS if at is None else rng.uniform(*_RESTING_SECONDS)), None
    for route in deque(searching.routes("hamp", origin, rest.positions[-1:].copy(), human, budget, rng), _COMPARED):
        for trajectory in _trajectories(present, np.vstack([q, route.path]), velocity):
            if (taken := seconds(trajectory)) < min(limit, trajectory.end + _LONGEST_DELAY) and all(
                one.allows(trajectory) for one in (asked, present)
            ):
                limit, best = taken, trajectory
    return best


def joined(running: Trajectory, fork: int, new: Trajectory) -> Trajectory:
    """`new` from the knot `fork` on, on the running one's clock."""
    later = new._replace(times=new.times + running.times[fork])
    return Trajectory(*(np.concatenate([old[:fork], rows]) for old, rows in zip(running, later, strict=True)))


def _way_out(problem: Problem, q: JointVector, human: Human, rng: np.random.Generator) -> JointVector:
    """Beside a person the arm can only retreat. Each call draws one such step, or none."""
    cost = make_cost(problem.cell, "hamp", human, spheres_at(problem.arm, q))
    places = [q, *escapes(problem.arm, problem.scene, cost, q)]
    out = places[rng.integers(len(places))].clip(problem.lower, problem.upper)
    return out if project(problem.arm, problem.constraints, out, problem.lower, problem.upper, _SHARE) else q


def _trajectories(problem: Problem, path: JointPath, velocity: JointVector) -> Iterator[Trajectory]:
    """Along a path whose first line has the direction of `velocity`."""
    path = path[np.append(True, abs(np.diff(path, axis=0)).max(axis=1) > 1e-5)]
    speed, acceleration = problem.arm.speed * problem.scaling[0], problem.arm.acceleration * problem.scaling[1]
    for radius in _RADII if len(path) > 1 else ():
        curve, _ = blend(path, np.full(len(path), radius))
        if len(x := fastest(curve, speed, acceleration, float(velocity @ velocity))):
            trajectory = timed(curve, x).trajectory
            if np.allclose(trajectory.velocities[0], velocity, atol=1e-6):
                yield trajectory


def _with_cap(problem: Problem, cap: float) -> Problem:
    planning = problem.cell.planning.model_copy(update={"dilation_cap": cap})
    return problem._replace(cell=problem.cell.model_copy(update={"planning": planning}))
