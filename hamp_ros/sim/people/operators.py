"""Operators that are made up: a built-in worker, people who head for the arm, and shifts joined from clips."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hamp_ros.arrays import Capsules, Floats, JointVector, Transform
from hamp_ros.cell.schema import Cell, Station
from hamp_ros.errors import HampError
from hamp_ros.sim.people.bodies import Crowd, Operator, Skeleton
from hamp_ros.sim.people.motion_files import read_motion
from hamp_ros.transforms import apply, from_rpy

SHIFT = 250.0  # s, after which the operator leaves
WALK = 0.8  # m/s
_AWAY = 3.0  # m behind a station


class DelayedOperator:
    """An operator who holds their first pose until `start`."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self.start = math.inf

    def capsules(self, time: float) -> Capsules:
        return self._operator.capsules(max(time - self.start, 0.0))


def named_operator(name: str, cell: Cell, seed: int) -> Operator:
    """`none`, `builtin`, or the path of a motion file."""
    if name.lower() == "none":
        return Crowd()
    return builtin_operator(cell, seed) if name.lower() == "builtin" else read_motion(Path(name))


def standing(
    left: Sequence[float] = (0.1, 0.24, 0.88), right: Sequence[float] = (0.1, -0.24, 0.88), lean: float = 0.0
) -> Floats:
    """A person at the origin who faces +x, with the wrists at `left` and `right`, (15, 3)."""
    trunk = [(1.25 * lean, 0, 1.6 - 0.3 * lean), (lean, 0, 1.44 - 0.25 * lean), (0, 0, 0.92)]
    arms = []
    for side, wrist in ((1, np.array(left)), (-1, np.array(right))):
        shoulder = np.array([lean, 0.19 * side, 1.4 - 0.25 * lean])
        sag = math.sqrt(max(0.29**2 - np.sum((wrist - shoulder) ** 2) / 4, 0))
        arms += [shoulder, (shoulder + wrist) / 2 + sag * np.array([-0.5, 0.3 * side, -0.8]), wrist]
    legs = [(0, 0.1 * side, height) for side in (1, -1) for height in (0.9, 0.5, 0.08)]
    return np.array([*trunk, *arms, *legs], float)


def placed(joints: Floats, xy: Sequence[float] | Floats, facing: float, back: float = 0.0) -> Floats:
    return apply(from_rpy((xy[0], xy[1], 0), (0, 0, facing)), joints - np.array([back, 0, 0]))


def builtin_operator(cell: Cell, seed: int, seconds: float = SHIFT) -> Skeleton:
    """Walks between the stations, reaches over the bench at each, and now and then steps back."""
    rng, times = np.random.default_rng(seed), [0.0]
    poses: list[Floats] = []

    def go(pose: Transform, least: float) -> None:
        if poses:
            times.append(times[-1] + max(least, float(np.linalg.norm(pose - poses[-1], axis=1).max()) / WALK))
        poses.append(pose)

    for station in _visits(cell, rng):
        go(placed(standing(), station.xy, station.facing, 0.15), 0.5)
        until = times[-1] + rng.uniform(8, 20)
        while times[-1] < until:
            hands = [
                (rng.uniform(0.2, 0.48), side * rng.uniform(0.03, 0.25), rng.uniform(1.08, 1.2)) for side in (1, -1)
            ]
            go(
                placed(standing(hands[0], hands[1], rng.uniform(0, 0.12)), station.xy, station.facing),
                rng.uniform(0.7, 2),
            )
        go(placed(standing(), station.xy, station.facing, 0.15), 0.5)
        if times[-1] > seconds:
            go(placed(standing(), station.xy, station.facing, _AWAY), 1)
            break
        if rng.random() < 0.3:
            for wait in (1.0, rng.uniform(2, 5)):
                go(placed(standing(), station.xy, station.facing, 1.0), wait)
    return Skeleton(np.array(times), np.array(poses))


def walker(station: Station, target: JointVector, start: float, speed: float = 1.6, back: float = 2.2) -> Skeleton:
    """Stands behind a station, and at `start` walks straight at `target`, as far as the bench."""
    origin = placed(np.zeros(3), station.xy, station.facing, back)[:2]
    way = (target[:2] - origin) / np.linalg.norm(target[:2] - origin)
    ahead = max(float(way @ (math.cos(station.facing), math.sin(station.facing))), 0.5)
    far, facing = (back + 0.3) / ahead, math.atan2(way[1], way[0])
    poses = [placed(standing(), origin + way * along, facing) for along in (0, far)]
    return Skeleton(np.array([start, start + far / speed]), np.array(poses))


def reacher(station: Station, start: float, speed: float = 2.0) -> Skeleton:
    """Stands at a station, and at `start` lunges over the bench, the fingertips at `speed`."""
    bodies = standing((0.15, 0.2, 1.15), (0.15, -0.2, 1.15)), standing((0.3, 0.2, 1.15), (0.85, -0.1, 1.25), 0.3)
    poses = np.array([placed(body, station.xy, station.facing) for body in bodies])
    ends = Skeleton(np.arange(2.0), poses)
    far = np.linalg.norm((ends.capsules(1) - ends.capsules(0))[:, 3:6], axis=1).max()
    return Skeleton(np.array([start, start + far / speed]), poses)


def composed_shift(cell: Cell, clips: Sequence[Skeleton], seed: int, seconds: float = SHIFT) -> Skeleton:
    """Clips that face +x about the origin, each set unchanged at a station, with glides between them."""
    rng = np.random.default_rng(seed)
    times: list[Floats] = []
    poses: list[Floats] = []
    for station in _visits(cell, rng):
        clip = clips[int(rng.integers(len(clips)))]
        leaving = bool(times) and times[-1][-1] > seconds
        joints = placed(clip.joints[:1] if leaving else clip.joints, station.xy, station.facing, _AWAY * leaving)
        glide = max(np.nanmax(np.linalg.norm(joints[0] - poses[-1][-1], axis=1)) / WALK, 1.0) if poses else 0.0
        times.append(clip.times[: len(joints)] + (times[-1][-1] + glide if times else 0.0))
        poses.append(joints)
        if leaving:
            break
    return Skeleton(np.concatenate(times), np.concatenate(poses))


def stations_of(cell: Cell) -> list[Station]:
    if not cell.stations:
        raise HampError(
            f"{cell.source}: stations: a made-up operator needs at least one; add it, or give a motion file"
        )
    return cell.stations


def _visits(cell: Cell, rng: np.random.Generator) -> Iterator[Station]:
    stations = stations_of(cell)
    return (stations[rng.integers(len(stations))] for _ in itertools.count())
