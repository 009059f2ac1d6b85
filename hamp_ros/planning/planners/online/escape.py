"""Ways out for an arm that a person has come close to: no part of it may close on any part of them."""

import numpy as np
from scipy.optimize import nnls

from hamp_ros.arrays import Floats, JointVector
from hamp_ros.planning.costs import Cost
from hamp_ros.robot.collision import Scene, clearance
from hamp_ros.robot.kinematics import Arm, joint_frames, placed_spheres, sphere_velocities

_NEAR = 0.06  # m beyond the stop distance, or from an obstacle
_PAIRS = 200
_LENGTHS = (0.1, 0.25, 0.5)  # rad


def escapes(arm: Arm, scene: Scene, cost: Cost, q: JointVector) -> list[Floats]:
    """Configurations along the direction that parts all near pairs most evenly; none if there is no such pair.

    With each pair's gradient of separation scaled to length 1, that is the point of their convex hull
    nearest the origin.
    """
    frames = joint_frames(arm, q)
    spheres, axes = placed_spheres(arm, frames), np.eye(len(q))
    away = spheres[:, None, :3] - cost.people[:3].T
    gaps = np.linalg.norm(away, axis=2) - spheres[:, 3:] - cost.people[3]
    parts, people = np.nonzero((gaps < cost.limits.stop_distance + _NEAR) & (arm.frame[:, None] > 0))
    if not len(parts):
        return []
    nearest = np.argsort(gaps[parts, people])[:: len(parts) // _PAIRS + 1]
    parts, people = parts[nearest], people[nearest]
    jacobians = np.stack([sphere_velocities(arm, frames, spheres, axis) for axis in axes], axis=2)
    gradients = np.einsum("pk,pkj->pj", away[parts, people], jacobians[parts])
    room = clearance(arm, scene, q)
    slope = np.array([clearance(arm, scene, q + 1e-3 * axis) - room for axis in axes])
    found = []
    for rows in (gradients, np.vstack([gradients, slope]))[: 1 + (room < _NEAR)]:
        units = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-12)
        try:
            weights, _ = nnls(np.vstack([units.T, np.ones(len(units))]), np.append(0 * q, 1.0))
        except RuntimeError:  # it did not converge
            continue
        direction = weights @ units
        if np.linalg.norm(direction) > 1e-3:
            found += [q + length * direction / np.linalg.norm(direction) for length in _LENGTHS]
    return found
