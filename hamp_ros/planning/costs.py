"""The directed cost of an edge: its length, or Σ nominal time x λ + ν x length."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, JointPath, JointVector, PackedPeople, Spheres, WorkCounter
from hamp_ros.cell.schema import Cell
from hamp_ros.compiled import kernel
from hamp_ros.perception.detection.voxels import sampled
from hamp_ros.perception.tracking import OCCUPANCY_VOXEL, Human
from hamp_ros.robot.kinematics import Arm, between, distance, spheres_at
from hamp_ros.safety.dilation import dilation, expectation, goal_dilation, ratios_at
from hamp_ros.safety.speed_limit import Limits, limits_of, pack, separations

_SPREAD, _NEAREST = 96, 32  # spheres
_STEP = 0.1  # rad between the samples of λ
_MAX_VOXELS = 512
_WAIT = 0.25  # s for each unit of the cap on λ


class Cost(NamedTuple):
    time_weight: float  # 0 for pure length
    length_weight: float
    cap: float
    limits: Limits
    people: PackedPeople  # packed
    probability: Floats  # of each of them; empty if they are certain


def make_cost(cell: Cell, planner: str, human: Human, arm: Spheres | None = None) -> Cost:
    """A large body is thinned out, but for its parts nearest the `arm`'s present spheres."""
    settings, limits = cell.planning, limits_of(cell.safety)
    spheres, probability = np.empty((0, 4)), np.empty(0)
    if planner in ("min-path", "hamp-approximated"):
        return Cost(0.0, 1.0, settings.dilation_cap, limits, pack(spheres, limits), probability)
    if planner == "hamp-probabilistic":
        spheres = human.occupancy[np.argsort(-human.occupancy[:, 3], kind="stable")[:_MAX_VOXELS]].astype(float)
        probability, spheres[:, 3] = spheres[:, 3].copy(), OCCUPANCY_VOXEL / 2
    else:
        spheres = sampled(human.spheres, _SPREAD, np.array(cell.robot.mount.xyz))
        if arm is not None and len(spheres) < len(human.spheres):
            gaps = separations(np.ascontiguousarray(human.spheres), pack(arm, limits))
            spheres = np.vstack([spheres, human.spheres[np.argsort(gaps)[: _SPREAD + _NEAREST - len(spheres)]]])
    return Cost(1.0, settings.length_weight, settings.dilation_cap, limits, pack(spheres, limits), probability)


def goal_costs(cell: Cell, arm: Arm, human: Human, goals: JointPath) -> Floats:
    """hamp-approximated's b x λ(goal), against the predicted centroid as a sphere."""
    settings, limits = cell.planning, limits_of(cell.safety)
    if human.predicted is None:
        return np.full(len(goals), settings.goal_weight)
    people = pack(_centroid(cell, human), limits)
    return settings.goal_weight * np.array(
        [goal_dilation(arm, limits, people, q, settings.dilation_cap) for q in goals]
    )


def line_delays(cell: Cell, arm: Arm, human: Human, start: JointVector, goals: JointPath) -> Floats:
    """The seconds that the predicted centroid, as a sphere, adds to the straight line to each goal."""
    cost, work_done = make_cost(cell, "hamp", Human(_centroid(cell, human)))._replace(length_weight=0.0), np.zeros(1)
    times = [edge_cost(arm, cost, start, q, np.inf, work_done) - nominal_time(arm.speed, start, q) for q in goals]
    return np.array(times)


def _centroid(cell: Cell, human: Human) -> Spheres:
    return np.array([] if human.predicted is None else [*human.predicted, cell.planning.centroid_radius]).reshape(-1, 4)


def terminal_costs(cell: Cell, planner: str, arm: Arm, human: Human, goals: JointPath) -> Floats:
    """For one motion. A goal within the stop distance costs a wait, however short the barred stretch before it."""
    if planner == "hamp-approximated":
        return goal_costs(cell, arm, human, goals)
    limits = limits_of(cell.safety)
    if planner == "min-path" or limits.contact_speed or not len(human.spheres):
        return np.zeros(len(goals))
    people = pack(human.spheres, limits)
    gaps = np.array([separations(spheres_at(arm, q), people).min() for q in goals])
    return _WAIT * cell.planning.dilation_cap * (gaps < limits.stop_distance)


@kernel
def nominal_time(speed: JointVector, a: JointVector, b: JointVector) -> float:
    """With one joint at full speed."""
    time = 0.0
    for j in range(len(a)):
        time = max(time, abs(b[j] - a[j]) / speed[j])
    return time


@kernel
def lower_bound(speed: JointVector, time_weight: float, length_weight: float, a: JointVector, b: JointVector) -> float:
    """No path from a to b costs less, since λ ≥ 1."""
    return time_weight * nominal_time(speed, a, b) + length_weight * distance(a, b)


@kernel
def edge_cost(arm: Arm, cost: Cost, a: JointVector, b: JointVector, give_up: float, work_done: WorkCounter) -> float:
    """From a to b. Once the cost is known to reach `give_up`, any value from there up is returned."""
    length, time = distance(a, b), nominal_time(arm.speed, a, b)
    total = cost.time_weight * time + cost.length_weight * length
    work_done[0] += 1e-7
    if cost.people.shape[1] == 0 or time == 0:
        return total
    qd = np.empty(len(a))
    for j in range(len(a)):
        qd[j] = (b[j] - a[j]) / time
    count = math.ceil(length / _STEP)
    for i in range(count):
        if total >= give_up:
            break
        q = between(a, b, (count - i - 0.5) / count)
        work_done[0] += dilation_seconds(cost.people)
        if len(cost.probability):
            slower = expectation(ratios_at(arm, cost.limits, cost.people, q, qd), cost.probability, cost.cap)
        else:
            slower = dilation(arm, cost.limits, cost.people, q, qd, cost.cap)
        total += cost.time_weight * time * (slower - 1.0) / count
    return total


@kernel
def dilation_seconds(people: PackedPeople) -> float:
    """The modelled cost of one λ."""
    return 1.5e-6 + 1.2e-8 * people.shape[1]


def path_cost(arm: Arm, cost: Cost, path: JointPath) -> float:
    return math.fsum(edge_cost(arm, cost, a, b, np.inf, np.zeros(1)) for a, b in itertools.pairwise(path))
