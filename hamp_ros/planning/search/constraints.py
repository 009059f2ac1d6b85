"""Regions that a point of a link must lie in, and orientations that a link must keep: their test, and projection."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, Indices, JointPath, JointVector, LinkFrames, Transform
from hamp_ros.compiled import kernel
from hamp_ros.robot.kinematics import Arm, joint_frames

BOX, SPHERE, CYLINDER, EULER, ROTATION_VECTOR = range(5)
_STEPS = 40
_NUDGE = 1e-6  # rad or m, for the Jacobian


class Region(NamedTuple):
    """Three coordinates of a link's pose are bounded: its place in the region, or the angles by which it is turned."""

    kind: int
    frame: int  # the joint frame that carries the link
    local: Transform  # the link, or its point, in that frame
    pose: Transform  # the region, or the wanted orientation, in the world
    half: Floats  # (3,) half extents or tolerances; infinite for a free angle
    axes: Floats = np.eye(3)  # turns a rotation vector into the frame of its tolerances


class Constraints(NamedTuple):
    """r regions as the kernels take them. Constraint k is met in any one of the rows first[k] to first[k + 1]."""

    first: Indices
    kind: Indices
    frame: Indices
    local: Floats  # (r, 4, 4)
    inverse: Floats  # (r, 4, 4)
    axes: Floats  # (r, 3, 3)
    centre: Floats  # (r, 3)
    half: Floats  # (r, 3)


def make_constraints(alternatives: Sequence[Sequence[Region]] = ()) -> Constraints:
    rows = [region for regions in alternatives for region in regions]
    return Constraints(
        np.cumsum([0, *map(len, alternatives)], dtype=np.int64),
        np.array([one.kind for one in rows], np.int64),
        np.array([one.frame for one in rows], np.int64),
        np.array([one.local for one in rows], float).reshape(-1, 4, 4),
        np.array([np.linalg.inv(one.pose) for one in rows], float).reshape(-1, 4, 4),
        np.array([one.axes for one in rows], float).reshape(-1, 3, 3),
        np.zeros((len(rows), 3)),
        np.array([one.half for one in rows], float).reshape(-1, 3),
    )


@kernel
def holds(arm: Arm, constraints: Constraints, q: JointVector, share: float) -> bool:
    """Whether all are met within this share of their extents."""
    frames, out, outside = joint_frames(arm, q), np.empty(3), 0.0
    for k in range(len(constraints.first) - 1):
        outside += _nearest(constraints, k, frames, share, out)[1]
    return outside == 0


@kernel
def all_hold(arm: Arm, constraints: Constraints, rows: JointPath) -> bool:
    i = 0
    while i < len(rows) and holds(arm, constraints, rows[i], 1.0):
        i += 1
    return i == len(rows)


@kernel
def project(
    arm: Arm, constraints: Constraints, q: JointVector, lower: JointVector, upper: JointVector, share: float
) -> bool:
    """Moves `q` by damped Newton steps until all are met within `share`, and says whether it got there.

    A coordinate that has once been outside is held from then on, or narrow tolerances would be left in turn.
    """
    count, joints = len(constraints.first) - 1, len(q)
    held, rows = np.zeros((count, 3)), np.zeros(count, np.int64)
    errors, values, jacobian = np.empty((count, 3)), np.empty((count, 3)), np.empty((joints, count, 3))
    system, moved = np.empty((joints, joints + 1)), np.empty(3)
    for _ in range(_STEPS):
        if holds(arm, constraints, q, share):
            return True
        frames, size = joint_frames(arm, q), 0.0
        for k in range(count):
            rows[k], squared = _nearest(constraints, k, frames, 0.9 * share, errors[k])
            _coordinates(constraints, rows[k], frames, values[k])
            size += squared
            for a in range(3):
                if errors[k, a] != 0:
                    held[k, a] = 1.0
        for j in range(joints):
            q[j] += _NUDGE
            frames = joint_frames(arm, q)
            q[j] -= _NUDGE
            for k in range(count):
                _coordinates(constraints, rows[k], frames, moved)
                for a in range(3):
                    change = moved[a] - values[k, a]
                    jacobian[j, k, a] = held[k, a] * change / _NUDGE if abs(change) < 0.1 else 0.0
        for i in range(joints):
            for j in range(joints + 1):
                total = 0.05 * size + 1e-7 if i == j else 0.0
                for k in range(count):
                    for a in range(3):
                        total += jacobian[i, k, a] * (jacobian[j, k, a] if j < joints else errors[k, a])
                system[i, j] = total
        for i in range(joints):  # Gauss and Jordan; the system is positive definite
            for j in range(joints):
                factor = system[j, i] / system[i, i] if j != i else 0.0
                for column in range(i, joints + 1):
                    system[j, column] -= factor * system[i, column]
        for j in range(joints):
            q[j] = min(max(q[j] - system[j, joints] / system[j, j], lower[j]), upper[j])
    return False


@kernel
def _nearest(constraints: Constraints, k: int, frames: LinkFrames, share: float, out: Floats) -> tuple[int, float]:
    """The nearest region of constraint k, and the squared way from it, which is put in `out`."""
    best, least, value = constraints.first[k], np.inf, np.empty(3)
    for row in range(constraints.first[k], constraints.first[k + 1]):
        _coordinates(constraints, row, frames, value)
        kind, radius, squared = constraints.kind[row], 1e-30, 0.0
        round_axes = 3 if kind == SPHERE else 2 if kind == CYLINDER else 0
        for a in range(round_axes):
            radius += value[a] * value[a]
        for a in range(3):
            half = share * constraints.half[row, a]
            if a < round_axes:
                value[a] *= max(1 - half / math.sqrt(radius), 0.0)
            else:
                value[a] -= min(max(value[a], -half), half)
            squared += value[a] * value[a]
        if squared < least:
            best, least = row, squared
            for a in range(3):
                out[a] = value[a]
    return best, least


@kernel
def _coordinates(constraints: Constraints, row: int, frames: LinkFrames, out: Floats) -> None:
    """From the row's centre. The angles are MoveIt's: about x, the new y and the new z, or a rotation vector."""
    frame, local, inverse = frames[constraints.frame[row]], constraints.local[row], constraints.inverse[row]
    kind, m = constraints.kind[row], np.zeros((3, 4))
    for column in range(4):
        for b in range(3):
            world = 0.0
            for c in range(4):
                world += frame[b, c] * local[c, column]
            for a in range(3):
                m[a, column] += inverse[a, b] * world
    if kind == EULER:
        out[0], out[2] = math.atan2(-m[1, 2], m[2, 2]), math.atan2(-m[0, 1], m[0, 0])
        out[1] = math.atan2(m[0, 2], math.hypot(m[0, 0], m[0, 1]))
    elif kind == ROTATION_VECTOR:
        x, y, z = m[2, 1] - m[1, 2], m[0, 2] - m[2, 0], m[1, 0] - m[0, 1]
        sin, cos = math.sqrt(x * x + y * y + z * z), m[0, 0] + m[1, 1] + m[2, 2] - 1
        angle = math.atan2(sin, cos)
        if cos < 0:  # near half a turn the axis is in the symmetric part
            i = 0 if m[0, 0] >= max(m[1, 1], m[2, 2]) else 1 if m[1, 1] >= m[2, 2] else 2
            m[i, i] -= cos / 2
            u, v, w = m[0, i] + m[i, 0], m[1, i] + m[i, 1], m[2, i] + m[i, 2]
            sin = math.copysign(math.sqrt(u * u + v * v + w * w), u * x + v * y + w * z)
            x, y, z = u, v, w
        for a in range(3):
            axis = constraints.axes[row, a]
            out[a] = (axis[0] * x + axis[1] * y + axis[2] * z) * angle / sin if sin != 0 else 0.0
    else:
        for a in range(3):
            out[a] = m[a, 3] + inverse[a, 3]
    for a in range(3):
        out[a] -= constraints.centre[row, a]
