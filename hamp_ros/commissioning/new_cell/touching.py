"""What may touch: links, or single spheres, that overlap although the surfaces within them never meet, or always do."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import cKDTree

from hamp_ros.arrays import Floats, Points
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.transforms import apply

_POSES, _LOOKED_AT = 4000, 40  # random poses; and of the overlaps, so many of the deepest and so many others
_MEETING = 0.003  # m between samples of two surfaces
_ALWAYS, _OFTEN = 0.95, 0.02  # shares of the poses


def find_touching(robot: Robot, surfaces: Mapping[str, Points], clearance: float) -> list[tuple[str, str]]:
    """As a cell file's `robot.touching`. `surfaces` are points in each link's own frame."""
    return _Trials(robot, surfaces, clearance).touching()


class _Trials:
    def __init__(self, robot: Robot, surfaces: Mapping[str, Points], clearance: float) -> None:
        self._robot, self._surfaces, self._clearance = robot, surfaces, clearance
        self._rng = np.random.default_rng(0)
        self._poses = self._rng.uniform(robot.lower, robot.upper, (_POSES, len(robot.names)))
        self._spheres = np.array([spheres_at(robot.empty, q) for q in self._poses], np.float32)
        self._trees = {link: cKDTree(points) for link, points in surfaces.items()}

    def touching(self) -> list[tuple[str, str]]:
        groups: dict[tuple[str, str], list[tuple[int, int]]] = {}
        for a, b in self._robot.empty.pairs.tolist():
            groups.setdefault((self._robot.sphere_links[a][0], self._robot.sphere_links[b][0]), []).append((a, b))
        found = []
        for links, rows in groups.items():
            if set(links) <= self._trees.keys():
                pairs = np.array(rows)
                first, second = self._spheres[:, pairs[:, 0]], self._spheres[:, pairs[:, 1]]
                gaps = np.linalg.norm((first - second)[..., :3], axis=2) - first[..., 3] - second[..., 3]
                small, large = sorted(links, key=lambda link: len(self._surfaces[link]))
                if self._is_needless(small, self._surfaces[small], large, gaps.min(axis=1)):
                    found.append(links)
                else:
                    found += self._single_spheres(links, pairs, gaps)
        return found

    def _single_spheres(self, links: tuple[str, str], pairs: Floats, gaps: Floats) -> list[tuple[str, str]]:
        """Of links that can meet, such as a base and an upper arm, the housings at the joint still cannot."""
        found, arm = [], self._robot.empty
        for side in (1, 0):
            link, other = links[side], links[1 - side]
            points = apply(self._robot.links[link][1], self._surfaces[link])
            for sphere in np.unique(pairs[:, side]):
                own = pairs[:, side] == sphere
                if ((least := gaps[:, own].min(axis=1)) < self._clearance).mean() > _OFTEN:
                    within = np.linalg.norm(points - arm.centres[sphere], axis=1) <= arm.radii[sphere]
                    if self._is_needless(link, self._surfaces[link][within], other, least):
                        found.append((other, f"{link}/{self._robot.sphere_links[sphere][1]}"))
                        gaps[:, own] = np.inf
        return found

    def _is_needless(self, link: str, points: Points, other: str, gaps: Floats) -> bool:
        """Whether the poses in which spheres overlap, by their `gaps`, say nothing of these points and that link."""
        near = np.argsort(gaps)[: (gaps < self._clearance).sum()]

        def meet(pose: int) -> bool:
            ours, theirs = (self._robot.pose(self._poses[pose], one) for one in (link, other))
            apart, _ = self._trees[other].query(apply(np.linalg.solve(theirs, ours), points), 1, 0, 2, _MEETING)
            return bool(np.isfinite(apart).any())

        some = self._rng.permutation(near)[:_LOOKED_AT]
        if len(near) > _ALWAYS * _POSES and all(map(meet, some)):
            return True
        return len(near) > 0 and not any(map(meet, [*near[:_LOOKED_AT], *some]))
