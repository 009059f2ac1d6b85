"""Inverse kinematics: every branch with its 2π variants, or of a redundant arm a spread of solutions."""

import itertools
import math

import numpy as np
from eaik.IK_HP import HPRobot

from hamp_ros.arrays import Floats, JointPath, JointVector, Mask, Transform
from hamp_ros.compiled import kernel
from hamp_ros.errors import HampError
from hamp_ros.robot.kinematics import Arm, joint_frames
from hamp_ros.robot.model import TIP, Robot

_SEEDS, _STEPS = 300, 40
_SPREAD, _APART = 12, 1.0  # solutions of a redundant arm, and the rad or m between any two of them
_INSIDE = 0.05  # rad or m within the bounds, which such a solution keeps if any does


def rigid(pose: Transform, name: str) -> Transform:
    """A user's pose without its rounding errors, which would put it out of reach. Raises if it is no pose."""
    turn = pose[:3, :3]
    if abs(turn @ turn.T - np.eye(3)).max() > 1e-3 or np.linalg.det(turn) < 0 or any(pose[3] - (0, 0, 0, 1)):
        raise HampError(f"{name} is not a rigid transform, with the position in its last column")
    (left, _, right), exact = np.linalg.svd(turn), pose.copy()
    exact[:3, :3] = left @ right
    return exact


class InverseKinematics:
    """Analytic where EAIK knows the chain. Otherwise, as for a calibrated arm or seven joints, from many seeds."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        zero = np.zeros(len(robot.names))
        self._home, self._to_flange = robot.pose(zero)[:3, :3], np.linalg.inv(robot.links[TIP][1])
        self._random = np.random.default_rng(0).uniform(robot.lower, robot.upper, (_SEEDS, len(zero)))
        self._analytic = None
        if len(zero) == 6 and not robot.empty.sliding.any():
            frames = joint_frames(robot.empty, zero)
            steps = np.diff(np.vstack([frames[:, :, 3], robot.pose(zero)[:3, 3]]), axis=0)
            solver = HPRobot(frames[1:, :, 2].copy(), steps)
            self._analytic = solver if solver.hasKnownDecomposition() else None

    def solve(self, pose: Transform, near: JointVector | None = None, spread: int = _SPREAD) -> list[Floats]:
        """Configurations within bounds that put the tool's tip at `pose`.

        A redundant arm has endless ones. It gets up to `spread`, beginning with the nearest to `near` or its start.
        """
        robot = self._robot
        near = robot.start if near is None else near
        if len(near) > 6:
            seeds = np.vstack([near, (near + self._random[:30]) / 2, self._random])
            return self._spread(self._solved(pose, seeds, robot.lower, robot.upper), near, spread)
        found: list[Floats] = []
        solutions = self._solved(pose, self._seeds(pose), robot.lower - np.inf, robot.upper + np.inf)
        _, first = np.unique(np.hstack([np.sin(solutions), np.cos(solutions)]).round(3), True, axis=0)
        for q in solutions[np.sort(first)]:
            for variant in self._variants(q):
                if not any(np.abs(variant - other).max() < 1e-3 for other in found):
                    found.append(variant)
        return found

    def refine(self, pose: Transform, q: JointVector) -> JointVector | None:
        """The solution that damped Newton steps reach from `q`. Only a redundant arm is kept within its bounds."""
        free = 0.0 if len(q) > 6 else np.inf
        return next(iter(self._solved(pose, q[None], self._robot.lower - free, self._robot.upper + free)), None)

    def _solved(self, pose: Transform, seeds: JointPath, lower: JointVector, upper: JointVector) -> JointPath:
        rows = np.array(seeds, float).reshape(-1, len(lower))
        return rows[_newton(self._robot.empty, pose @ self._to_flange, rows, lower, upper)]

    def _seeds(self, pose: Transform) -> JointPath:
        if self._analytic is None:
            return self._random
        target = pose.copy()
        target[:3, :3] = pose[:3, :3] @ self._home.T
        return np.array(
            [q for q in np.array(self._analytic.IK(target).Q) if np.isfinite(q).all() and self._variants(q)]
        )

    def _spread(self, rows: JointPath, near: JointVector, count: int) -> list[Floats]:
        cramped = np.minimum(rows - self._robot.lower, self._robot.upper - rows).min(axis=1) < _INSIDE
        rows, found = rows[np.lexsort([np.linalg.norm(rows - near, axis=1), cramped])], list[Floats]()
        while len(rows) and len(found) < count:
            found.append(rows[0])
            rows = rows[np.linalg.norm(rows - rows[0], axis=1) > _APART * min(_SPREAD / count, 1.0)]
        return found

    def _variants(self, q: JointVector) -> list[Floats]:
        robot = self._robot
        choices = []
        for value, low, high, sliding in zip(q, robot.lower, robot.upper, robot.empty.sliding, strict=True):
            values = [value] if sliding else [value % (2 * np.pi) + 2 * np.pi * k for k in (-2, -1, 0, 1)]
            choices.append([candidate for candidate in values if low <= candidate <= high])
        return [np.array(variant) for variant in itertools.product(*choices)]


@kernel
def _newton(arm: Arm, target: Transform, rows: JointPath, lower: JointVector, upper: JointVector) -> Mask:
    """Moves each row until the last joint's frame is at `target`, and says which got there."""
    joints, solved = rows.shape[1], np.zeros(len(rows), np.bool_)
    jacobian, system, error = np.empty((joints, 6)), np.empty((6, 6)), np.empty(6)
    for row in range(len(rows)):
        q = rows[row]
        for _ in range(_STEPS):
            frames = joint_frames(arm, q)
            size = _pose_error(frames[joints], target, error)
            solved[row] = size < (1e-13 if joints >= 6 else 1e-7)  # fewer joints cannot make up for rounded axes
            if size < 1e-13:
                break
            for j in range(joints):
                for k in range(3):
                    a, b, here = (k + 1) % 3, (k + 2) % 3, frames[j + 1]
                    swing = here[a, 2] * (frames[joints, b, 3] - here[b, 3])
                    swing -= here[b, 2] * (frames[joints, a, 3] - here[a, 3])
                    jacobian[j, k] = here[k, 2] if arm.sliding[j] else swing
                    jacobian[j, k + 3] = 0.0 if arm.sliding[j] else here[k, 2]
            for a in range(6):
                for b in range(6):
                    system[a, b] = 0.02 * size + 1e-9 if a == b else 0.0
                    for j in range(joints):
                        system[a, b] += jacobian[j, a] * jacobian[j, b]
            _solve_in_place(system, error)
            for j in range(joints):
                for a in range(6):
                    q[j] += jacobian[j, a] * error[a]
                q[j] = min(max(q[j], lower[j]), upper[j])
    return solved


@kernel
def _pose_error(pose: Floats, target: Transform, out: Floats) -> float:
    """Fills `out` with the shift and the rotation vector from `pose` to `target`, and returns its squared length."""
    cos, sin, shift = -0.5, 0.0, 0.0
    for k in range(3):
        a, b = (k + 1) % 3, (k + 2) % 3
        out[k], out[k + 3] = target[k, 3] - pose[k, 3], 0.0
        for c in range(3):
            out[k + 3] += (pose[a, c] * target[b, c] - pose[b, c] * target[a, c]) / 2
            cos += pose[k, c] * target[k, c] / 2
        sin, shift = sin + out[k + 3] ** 2, shift + out[k] ** 2
    angle = math.atan2(math.sqrt(sin), cos)
    for k in range(3):
        out[k + 3] = out[k + 3] * angle / math.sqrt(sin) if sin > 1e-24 else angle / math.sqrt(3.0)
    return shift + angle * angle


@kernel
def _solve_in_place(system: Floats, values: Floats) -> None:
    """Gauss and Jordan. The system is positive definite, so it needs no pivoting."""
    for a in range(len(values)):
        for b in range(len(values)):
            if b != a:
                factor = system[b, a] / system[a, a]
                values[b] -= factor * values[a]
                for c in range(a, len(values)):
                    system[b, c] -= factor * system[a, c]
    for a in range(len(values)):
        values[a] /= system[a, a]
