"""How fast a part of the arm may close on a part of a person (ISO/TS 15066).

SSM:  v_max(S) = max(0, sqrt(max(0, v_h² + (a_s T_r)² + 2 a_s (S - C))) - a_s T_r - v_h)
PFL:  v_max = F / sqrt(μ k), with 1/μ = 1/m_H + 1/m_R
"""

import math
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, PackedPeople, Points, Spheres
from hamp_ros.cell.settings import Contact, Safety
from hamp_ros.compiled import kernel, vector_kernel

WALKING_SPEED = 1.6  # m/s, ISO 13855
_LANES = 32  # packed people are padded to whole vectors


class Limits(NamedTuple):
    deceleration: float
    reaction_time: float
    margin: float
    human_speed: float
    contact_speed: float = 0.0  # allowed at any distance, below `shoulder_height`; 0 without PFL
    shoulder_height: float = 0.0
    retreat: bool = True

    @property
    def stop_distance(self) -> float:
        """Nearer than this, SSM allows no closing speed."""
        return self.protective_distance(0.0)

    def protective_distance(self, speed: float) -> float:
        """The separation that a closing speed needs: the inverse of `speed_limit`."""
        stopping = speed / self.deceleration
        human = self.human_speed * (self.reaction_time + stopping)
        return self.margin + human + speed * (self.reaction_time + stopping / 2)

    def speed_limit(self, separation: Floats | float) -> Floats:
        """SSM's v_max."""
        lag = self.deceleration * self.reaction_time
        under = self.human_speed**2 + lag**2 + 2 * self.deceleration * (np.asarray(separation) - self.margin)
        return np.maximum(0, np.sqrt(np.maximum(0, under)) - lag - self.human_speed)


def limits_of(safety: Safety) -> Limits:
    profile = safety.profiles[safety.profile]
    contact = safety.contact if safety.mode == "pfl" else None
    return Limits(
        profile.deceleration,
        profile.reaction_time,
        profile.margin,
        profile.human_speed,
        contact_speed(contact) if contact else 0.0,
        contact.shoulder_height if contact else 0.0,
        safety.retreat,
    )


def contact_speed(contact: Contact) -> float:
    robot_mass = contact.moving_mass / 2 + contact.payload_mass
    return contact.force / math.sqrt(contact.stiffness / (1 / contact.body_mass + 1 / robot_mass))


def pack(spheres: Spheres, limits: Limits, growth: float = 0.0) -> PackedPeople:
    """People's (k, 4) spheres as float32 rows: x, y, z, radius, and the speed allowed in contact.

    The last sphere is repeated to fill a vector, which changes no minimum or maximum. A sixth row
    begins with the two corners of a box round them all.
    """
    return _pack(np.ascontiguousarray(spheres, np.float64), limits, float(growth))


def moved(people: PackedPeople, offset: Floats) -> PackedPeople:
    """Packed people, shifted."""
    shifted = people.copy()
    if people.shape[1]:
        shifted[:3] += offset[:, None]
        shifted[5, :6] += np.tile(offset, 2)
    return shifted


@kernel
def _pack(spheres: Spheres, limits: Limits, growth: float) -> PackedPeople:
    out = np.zeros((6, (len(spheres) + _LANES - 1) // _LANES * _LANES), np.float32)
    for j in range(out.shape[1]):
        k = min(j, len(spheres) - 1)
        radius = spheres[k, 3] + growth
        out[0, j], out[1, j], out[2, j], out[3, j] = spheres[k, 0], spheres[k, 1], spheres[k, 2], radius
        out[4, j] = limits.contact_speed if spheres[k, 2] + radius < limits.shoulder_height else 0.0
        for axis in range(3):
            low, high = spheres[k, axis] - radius - 1e-4, spheres[k, axis] + radius + 1e-4
            out[5, axis] = min(out[5, axis], low) if j else low
            out[5, axis + 3] = max(out[5, axis + 3], high) if j else high
    return out


@vector_kernel
def speed_ratios(
    spheres: Spheres, velocities: Points, stop_time: float, people: PackedPeople, limits: Limits
) -> Floats:
    """For each packed human sphere, the largest v / v_max over the arm's spheres, where that is above 1.

    Each pair is held against its own limit, and one that parts gives 0. A sphere that the joints
    need `stop_time` to halt decelerates at its speed over that time, if that is below a_s.
    """
    f = np.float32
    hx, hy, hz, radius, contact = people[0], people[1], people[2], people[3], people[4]
    out = np.zeros(len(hx), np.float32)
    least = f(0.0 if limits.retreat else 1e-3)  # without retreat, every pair counts as closing
    for i in range(len(spheres) if len(hx) else 0):
        vx, vy, vz = f(velocities[i, 0]), f(velocities[i, 1]), f(velocities[i, 2])
        speed = math.sqrt(vx * vx + vy * vy + vz * vz)
        if speed < 1e-6 and limits.retreat:
            continue
        a = min(limits.deceleration, max(speed, 1e-3) / max(stop_time, 1e-9))
        lag = a * limits.reaction_time
        base = f(limits.human_speed**2 + lag * lag - 2 * a * (limits.margin + spheres[i, 3]))
        slope, lost = f(2 * a), f(lag + limits.human_speed)
        nearest, ahead = 0.0, 0.0  # of the box round all people: its squared distance, and its furthest along v
        for k in range(3):
            low, high = people[5, k] - spheres[i, k], people[5, k + 3] - spheres[i, k]
            nearest += max(low, -high, 0.0) ** 2
            ahead += max(low * velocities[i, k], high * velocities[i, k])
        if (ahead < 0 and limits.retreat) or (
            nearest > 0 and (speed + lost + 2e-3) ** 2 < base + slope * math.sqrt(nearest)
        ):
            continue
        x, y, z = f(spheres[i, 0]), f(spheres[i, 1]), f(spheres[i, 2])
        for j in range(len(hx)):
            dx, dy, dz = hx[j] - x, hy[j] - y, hz[j] - z
            apart = math.sqrt(dx * dx + dy * dy + dz * dz + f(1e-12))
            allowed = math.sqrt(max(base + slope * (apart - radius[j]), f(1e-12))) - lost
            closing = max(dx * vx + dy * vy + dz * vz - f(1e-6), least * apart)
            ratio = closing / (apart * max(allowed - f(1e-6), contact[j] + f(1e-10)))
            out[j] = abs(max(out[j], ratio))  # abs changes no value, but avoids a masked store, which is slow on AMD
    return out


@vector_kernel
def separations(spheres: Spheres, people: PackedPeople) -> Floats:
    """For each of the arm's spheres, its surface distance to the packed people; 1000 m with nobody."""
    f = np.float32
    hx, hy, hz, radius = people[0], people[1], people[2], people[3]
    out = np.empty(len(spheres))
    for i in range(len(spheres)):
        x, y, z, least = f(spheres[i, 0]), f(spheres[i, 1]), f(spheres[i, 2]), f(1e3)
        for j in range(len(hx)):
            dx, dy, dz = hx[j] - x, hy[j] - y, hz[j] - z
            least = min(least, math.sqrt(dx * dx + dy * dy + dz * dz + f(1e-12)) - radius[j])
        out[i] = least - spheres[i, 3]
    return out
