"""Which links may touch: those whose spheres overlap although the links themselves never meet, or always do."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from hamp_ros.arrays import Points
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.transforms import apply

_POSES, _LOOKED_AT = 3000, 40  # random poses, and of a pair's overlaps the deepest and a random lot
_MEETING = 0.006  # m between samples of two surfaces
_ALWAYS, _OFTEN = 0.95, 0.15


class Contacts(NamedTuple):
    touching: list[tuple[str, str]]
    #: Links that can really meet, and whose spheres often say so when they do not.
    too_coarse: set[str]


def find_contacts(robot: Robot, surfaces: Mapping[str, Points], clearance: float) -> Contacts:
    """`surfaces` are points in each link's own frame."""
    arm, rng = robot.empty, np.random.default_rng(0)
    poses = rng.uniform(robot.lower, robot.upper, (_POSES, len(robot.names)))
    spheres, owners = (
        np.array([spheres_at(arm, q) for q in poses], np.float32),
        [link for link, _ in robot.sphere_links],
    )
    groups: dict[tuple[str, str], list[tuple[int, int]]] = {}
    for a, b in arm.pairs.tolist():
        groups.setdefault((owners[a], owners[b]), []).append((a, b))
    trees, found = {link: cKDTree(points) for link, points in surfaces.items()}, Contacts([], set())

    def meet(links: tuple[str, str], pose: int) -> bool:
        large, small = sorted(links, key=lambda link: -len(surfaces[link]))
        moved = apply(np.linalg.solve(robot.pose(poses[pose], large), robot.pose(poses[pose], small)), surfaces[small])
        return bool(np.isfinite(trees[large].query(moved, distance_upper_bound=_MEETING)[0]).any())

    for links, pairs in groups.items():
        first, second = (spheres[:, list(side)] for side in zip(*pairs, strict=True))
        gaps = (np.linalg.norm((first - second)[..., :3], axis=2) - first[..., 3] - second[..., 3]).min(axis=1)
        if not len(near := np.argsort(gaps)[: (gaps < clearance).sum()]) or not set(links) <= trees.keys():
            continue
        real, share = np.mean([meet(links, pose) for pose in rng.permutation(near)[:_LOOKED_AT]]), len(near) / _POSES
        if real * share > _ALWAYS or not (real or any(meet(links, pose) for pose in near[:_LOOKED_AT])):
            found.touching.append(links)
        elif share * (1 - real) > _OFTEN:
            found.too_coarse.update(links)
    return found
