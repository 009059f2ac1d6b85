"""Time dilation λ: how many times longer than nominal a motion takes under the speed limit."""

import numpy as np

from hamp_ros.arrays import Floats, JointVector, PackedPeople
from hamp_ros.compiled import kernel, vector_kernel
from hamp_ros.robot.kinematics import Arm, joint_frames, placed_spheres, sphere_velocities
from hamp_ros.safety.speed_limit import Limits, separations, speed_ratios


@kernel
def ratios_at(arm: Arm, limits: Limits, people: PackedPeople, q: JointVector, qd: JointVector) -> Floats:
    """v / v_max for each packed human sphere, with the arm at `q` moving at `qd`."""
    frames = joint_frames(arm, q)
    spheres = placed_spheres(arm, frames)
    stop_time = 0.0
    for j in range(len(q)):
        stop_time = max(stop_time, abs(qd[j]) / arm.braking[j])
    return speed_ratios(spheres, sphere_velocities(arm, frames, spheres, qd), stop_time, people, limits)


@vector_kernel
def largest(ratios: Floats) -> float:
    most = np.float32(0)
    for j in range(len(ratios)):
        most = max(most, ratios[j])
    return float(most)


@kernel
def dilation(arm: Arm, limits: Limits, people: PackedPeople, q: JointVector, qd: JointVector, cap: float) -> float:
    """λ = max(1, max over pairs of v / v_max), at most `cap`."""
    return min(max(largest(ratios_at(arm, limits, people, q, qd)), 1.0), cap)


@kernel
def expectation(ratios: Floats, probability: Floats, cap: float) -> float:
    """E[λ] over independent voxels: Σ λ_j π_j Π (1 - π_k), k over the voxels worse than j.

    `ratios` is used up. The sum ends once under a millionth of the probability is left.
    """
    total, empty = 0.0, 1.0
    while empty > 1e-6:
        worst = largest(ratios)
        if worst <= 1.0:
            break
        for j in range(len(ratios)):
            if ratios[j] >= min(worst, cap):
                if j < len(probability):  # the others are padding
                    total += empty * probability[j] * min(worst, cap)
                    empty *= 1.0 - probability[j]
                ratios[j] = 0.0
    return total + empty


def goal_dilation(arm: Arm, limits: Limits, people: PackedPeople, q: JointVector, cap: float) -> float:
    """λ at a goal, which has no direction: each sphere is taken to head straight for the person,
    as fast as any one joint can move it."""
    frames = joint_frames(arm, q)
    spheres = placed_spheres(arm, frames)
    by_joint = np.array([sphere_velocities(arm, frames, spheres, qd) for qd in np.diag(arm.speed)])
    fastest = np.linalg.norm(by_joint, axis=2).max(axis=0)
    allowed = np.maximum(limits.speed_limit(separations(spheres, people)), people[4].min(initial=np.inf))
    return float(np.clip((fastest / np.maximum(allowed, 1e-9)).max(), 1.0, cap))
