"""Forward kinematics of a serial chain that is wrapped in spheres.

Frame 0 is the world. Frame j follows joint j, and its z is that joint's axis:
frame[j] = frame[j - 1] offset[j] Rz(q_j), or Tz(q_j) for a sliding joint.
"""

import math
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, Indices, JointVector, LinkFrames, Mask, Points, Spheres
from hamp_ros.compiled import kernel


class Arm(NamedTuple):
    """What the kernels know of an arm with n joints and m spheres."""

    offsets: Floats  # (n, 3, 4)
    sliding: Mask  # (n,) bool
    speed: JointVector  # (n,) limits, as are the next two
    acceleration: JointVector
    braking: JointVector
    lever: JointVector  # (n,) no sphere moves further than this for one unit of the joint
    frame: Indices  # (m,) the frame that carries each sphere
    centres: Points  # (m, 3) in that frame
    radii: Floats  # (m,)
    pairs: Indices  # (p, 2) the spheres that can hit each other


@kernel
def joint_frames(arm: Arm, q: JointVector) -> LinkFrames:
    """Every frame in the world, (n + 1, 3, 4)."""
    offsets = arm.offsets
    out = np.zeros((len(q) + 1, 3, 4))
    out[0, 0, 0] = out[0, 1, 1] = out[0, 2, 2] = 1.0
    for j in range(len(q)):
        if arm.sliding[j]:
            cos, sin, slide = 1.0, 0.0, q[j]
        else:
            cos, sin, slide = math.cos(q[j]), math.sin(q[j]), 0.0
        for row in range(3):
            a, b, c = out[j, row, 0], out[j, row, 1], out[j, row, 2]
            x = a * offsets[j, 0, 0] + b * offsets[j, 1, 0] + c * offsets[j, 2, 0]
            y = a * offsets[j, 0, 1] + b * offsets[j, 1, 1] + c * offsets[j, 2, 1]
            z = a * offsets[j, 0, 2] + b * offsets[j, 1, 2] + c * offsets[j, 2, 2]
            p = a * offsets[j, 0, 3] + b * offsets[j, 1, 3] + c * offsets[j, 2, 3]
            out[j + 1, row, 0] = cos * x + sin * y
            out[j + 1, row, 1] = cos * y - sin * x
            out[j + 1, row, 2] = z
            out[j + 1, row, 3] = out[j, row, 3] + p + slide * z
    return out


@kernel
def placed_spheres(arm: Arm, frames: LinkFrames) -> Spheres:
    """x, y, z and radius in the world, (m, 4)."""
    centres = arm.centres
    out = np.empty((len(centres), 4))
    for i in range(len(centres)):
        f, x, y, z = arm.frame[i], centres[i, 0], centres[i, 1], centres[i, 2]
        for k in range(3):
            out[i, k] = frames[f, k, 0] * x + frames[f, k, 1] * y + frames[f, k, 2] * z + frames[f, k, 3]
        out[i, 3] = arm.radii[i]
    return out


@kernel
def spheres_at(arm: Arm, q: JointVector) -> Spheres:
    return placed_spheres(arm, joint_frames(arm, q))


@kernel
def sphere_velocities(arm: Arm, frames: LinkFrames, spheres: Spheres, qd: JointVector) -> Points:
    """v = v0 + w x p for each sphere, (m, 3), where (w, v0) is its frame's twist about the origin."""
    twist = np.zeros((len(qd) + 1, 6))
    for j in range(1, len(qd) + 1):
        for k in range(3):
            a, b = (k + 1) % 3, (k + 2) % 3
            if arm.sliding[j - 1]:
                spin, shift = 0.0, frames[j, k, 2]
            else:
                spin = frames[j, k, 2]
                shift = frames[j, a, 3] * frames[j, b, 2] - frames[j, b, 3] * frames[j, a, 2]
            twist[j, k] = twist[j - 1, k] + spin * qd[j - 1]
            twist[j, k + 3] = twist[j - 1, k + 3] + shift * qd[j - 1]
    out = np.empty((len(spheres), 3))
    for i in range(len(spheres)):
        f, x, y, z = arm.frame[i], spheres[i, 0], spheres[i, 1], spheres[i, 2]
        out[i, 0] = twist[f, 3] + twist[f, 1] * z - twist[f, 2] * y
        out[i, 1] = twist[f, 4] + twist[f, 2] * x - twist[f, 0] * z
        out[i, 2] = twist[f, 5] + twist[f, 0] * y - twist[f, 1] * x
    return out


@kernel
def between(a: JointVector, b: JointVector, fraction: float) -> JointVector:
    """The configuration `fraction` of the way from a to b."""
    out = np.empty(len(a))
    for j in range(len(a)):
        out[j] = a[j] + fraction * (b[j] - a[j])
    return out


@kernel
def distance(a: JointVector, b: JointVector) -> float:
    total = 0.0
    for j in range(len(a)):
        total += (a[j] - b[j]) * (a[j] - b[j])
    return math.sqrt(total)
