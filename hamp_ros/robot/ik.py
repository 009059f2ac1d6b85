"""Inverse kinematics: every branch, with its 2π variants."""

import itertools

import numpy as np
from eaik.IK_HP import HPRobot
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Floats, JointVector, Transform
from hamp_ros.robot.kinematics import joint_frames
from hamp_ros.robot.model import TIP, Robot

_SEEDS = 60


class InverseKinematics:
    """Analytic where EAIK knows the chain. Otherwise, as for a calibrated arm, from many seeds."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        zero = np.zeros(len(robot.names))
        self._home = robot.pose(zero)[:3, :3]
        self._analytic = None
        if len(zero) == 6 and not robot.empty.sliding.any():
            frames = joint_frames(robot.empty, zero)
            steps = np.diff(np.vstack([frames[:, :, 3], robot.pose(zero)[:3, 3]]), axis=0)
            solver = HPRobot(frames[1:, :, 2].copy(), steps)
            self._analytic = solver if solver.hasKnownDecomposition() else None

    def solve(self, pose: Transform) -> list[Floats]:
        """All configurations within bounds that put the tool's tip at `pose`."""
        found: list[Floats] = []
        for seed in self._seeds(pose):
            q = self.refine(pose, seed)
            for variant in self._variants(q) if q is not None else ():
                if not any(np.abs(variant - other).max() < 1e-3 for other in found):
                    found.append(variant)
        return found

    def refine(self, pose: Transform, q: JointVector) -> JointVector | None:
        """The solution that damped Newton steps reach from `q`, bounds aside."""
        arm = self._robot.empty
        last, offset = self._robot.links[TIP]
        for _ in range(40):
            frames = joint_frames(arm, q)
            tip = frames[last] @ offset
            turn = Rotation.from_matrix(pose[:3, :3] @ tip[:, :3].T).as_rotvec()
            error = np.concatenate([pose[:3, 3] - tip[:, 3], turn])
            if np.abs(error).max() < 1e-6:
                return q
            axes, sliding = frames[1:, :, 2], arm.sliding[:, None]
            linear = np.where(sliding, axes, np.cross(axes, tip[:, 3] - frames[1:, :, 3]))
            jacobian = np.hstack([linear, np.where(sliding, 0, axes)])
            damping = (0.02 * error @ error + 1e-9) * np.eye(6)
            q = q + jacobian @ np.linalg.solve(jacobian.T @ jacobian + damping, error)
        return None

    def _seeds(self, pose: Transform) -> list[Floats]:
        robot = self._robot
        if self._analytic is None:
            return list(np.random.default_rng(0).uniform(robot.lower, robot.upper, (_SEEDS, len(robot.names))))
        target = pose.copy()
        target[:3, :3] = pose[:3, :3] @ self._home.T
        return [q for q in np.array(self._analytic.IK(target).Q) if np.isfinite(q).all() and self._variants(q)]

    def _variants(self, q: JointVector) -> list[Floats]:
        robot = self._robot
        choices = []
        for value, low, high, sliding in zip(q, robot.lower, robot.upper, robot.empty.sliding, strict=True):
            values = [value] if sliding else [value % (2 * np.pi) + 2 * np.pi * k for k in (-2, -1, 0, 1)]
            choices.append([candidate for candidate in values if low <= candidate <= high])
        return [np.array(variant) for variant in itertools.product(*choices)]
