"""Configurations from all over a goal region."""

import numpy as np

from hamp_ros.arrays import JointPath, JointVector
from hamp_ros.planning.search.constraints import BOX, CYLINDER, EULER, SPHERE, Constraints, project
from hamp_ros.robot.kinematics import Arm

_INSIDE = 0.98  # of a region's extents
_AIM = 1e-3  # m or rad round a point that is aimed at


def sample_goals(
    arm: Arm,
    constraints: Constraints,
    seeds: JointPath,
    lower: JointVector,
    upper: JointVector,
    rng: np.random.Generator,
) -> JointPath:
    """Each seed is moved to a random point of the regions or, if that is out of reach, to their nearest one."""
    found = []
    for seed in seeds:
        q = seed.clip(lower, upper)
        project(arm, _narrowed(constraints, rng), q, lower, upper, 1.0)
        if project(arm, constraints, q, lower, upper, _INSIDE):
            found.append(q)
    return np.array(found).reshape(-1, len(lower))


def nearest_goal(
    arm: Arm, constraints: Constraints, seed: JointVector, lower: JointVector, upper: JointVector
) -> JointPath:
    """Where the seed enters the regions by the shortest way: one row, or none."""
    q = seed.clip(lower, upper)
    return q[None][: int(project(arm, constraints, q, lower, upper, _INSIDE))]


def _narrowed(constraints: Constraints, rng: np.random.Generator) -> Constraints:
    """A point in one region of each constraint. Many lie on its boundary, which may be all that is free."""
    rows = rng.integers(constraints.first[:-1], constraints.first[1:])
    kind, frame, local, inverse, axes, _, half = (part[rows] for part in constraints[1:])
    unit = rng.uniform(-1, 1, half.shape) * rng.choice((1.0, 2.0))
    for k, count in enumerate({SPHERE: 3, CYLINDER: 2}.get(one, 0) for one in kind.tolist()):
        unit[k, :count] /= max(float(np.linalg.norm(unit[k, :count])), 1.0)
    bounded = np.isfinite(half)
    centre, half = _INSIDE * unit.clip(-1, 1) * np.where(bounded, half, 0), np.where(bounded, half.clip(0, _AIM), half)
    return Constraints(
        np.arange(len(rows) + 1), np.where(kind < EULER, BOX, kind), frame, local, inverse, axes, centre, half
    )
