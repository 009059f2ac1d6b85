"""The override that one instant allows: s = min(1, min over closing pairs of v_max / v)."""

import math

import numpy as np

from hamp_ros.arrays import JointVector, PackedPeople, Spheres
from hamp_ros.compiled import kernel
from hamp_ros.robot.kinematics import Arm, joint_frames, placed_spheres, sphere_velocities
from hamp_ros.safety.dilation import largest
from hamp_ros.safety.speed_limit import Limits, separations, speed_ratios

_CREEP = 0.02  # m/s that a move from rest may reach before its direction is known


@kernel
def allowed_override(
    arm: Arm,
    limits: Limits,
    people: PackedPeople,
    q: JointVector,
    qd: JointVector,
    qdd: JointVector,
    ahead: float,
    measured: JointVector | None = None,
) -> float:
    """For the nominal, unscaled motion (qd, qdd) at `q`, now and `ahead` seconds on.

    By then the `measured` velocity has moved the arm, and a part that swings past a person may have turned to them.
    """
    frames = joint_frames(arm, q)
    spheres = placed_spheres(arm, frames)
    speed, push, along = 0.0, 0.0, 0.0  # squared norms, and qd . qdd
    for j in range(len(q)):
        speed, push, along = speed + qd[j] * qd[j], push + qdd[j] * qdd[j], along + qd[j] * qdd[j]
    if speed < 1e-8 and push < 1e-4:
        return _at_rest(arm, limits, people, spheres, ahead)
    if along < 0:  # an arm that brakes comes to rest and does not turn back, but until then it keeps turning
        ahead = min(ahead, -speed / along)
    worst = 1.0
    for lead in (0.0, ahead):
        velocity, stop_time = np.empty(len(q)), 0.0
        for j in range(len(q)):
            velocity[j] = qd[j] + lead * qdd[j]
            bending = abs(qdd[j] - along * qd[j] / speed) if speed >= 1e-8 else 0.0
            stop_time = max(stop_time, abs(velocity[j]) / max(arm.braking[j] - bending, 0.1 * arm.braking[j]))
        if measured is not None and lead > 0:
            frames = joint_frames(arm, q + lead * measured)
            spheres = placed_spheres(arm, frames)
        velocities = sphere_velocities(arm, frames, spheres, velocity)
        worst = max(worst, largest(speed_ratios(spheres, velocities, stop_time, people, limits)))
    return 1.0 / worst if worst < 1e3 else 0.0


@kernel
def _at_rest(arm: Arm, limits: Limits, people: PackedPeople, spheres: Spheres, ahead: float) -> float:
    """The next move may start in any direction, and gains a s² t of speed before we can answer."""
    gaps, gap, push = separations(spheres, people), 1e3, 0.0
    for i in range(len(gaps)):
        gap = min(gap, gaps[i])
    for j in range(len(arm.lever)):
        push = max(push, arm.lever[j] * arm.acceleration[j])
    lag = limits.deceleration * limits.reaction_time
    under = limits.human_speed**2 + lag * lag + 2 * limits.deceleration * (gap - limits.margin)
    allowed = math.sqrt(max(under, 0.0)) - lag - limits.human_speed
    return min(1.0, math.sqrt(max(allowed, _CREEP if limits.retreat else 0.0) / (push * ahead)))


@kernel
def nearest_pair(arm: Arm, people: PackedPeople, q: JointVector, qd: JointVector) -> tuple[float, float]:
    """The least separation, and the speed at which that part of the arm closes on that part of a person."""
    if people.shape[1] == 0:
        return np.inf, 0.0
    frames = joint_frames(arm, q)
    spheres = placed_spheres(arm, frames)
    gap, i = np.inf, 0
    for k in range(len(spheres) - 1, -1, -1):
        outside = 0.0  # the squared distance to the box round all people
        for axis in range(3):
            outside += max(people[5, axis] - spheres[k, axis], spheres[k, axis] - people[5, axis + 3], 0.0) ** 2
        if outside == 0 or math.sqrt(outside) - spheres[k, 3] < gap:
            apart = separations(spheres[k : k + 1], people)[0]
            if apart < gap:
                gap, i = apart, k
    v, least, closing = sphere_velocities(arm, frames, spheres, qd)[i], np.inf, 0.0
    for j in range(people.shape[1]):
        dx, dy, dz = people[0, j] - spheres[i, 0], people[1, j] - spheres[i, 1], people[2, j] - spheres[i, 2]
        apart = math.sqrt(dx * dx + dy * dy + dz * dz + 1e-12)
        if apart - people[3, j] < least:
            least, closing = apart - people[3, j], (dx * v[0] + dy * v[1] + dz * v[2]) / apart
    return gap, max(closing, 0.0)
