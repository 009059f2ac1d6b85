"""MoveIt's allowed collision matrix, and what it means for the arm's spheres."""

import itertools
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from hamp_ros.arrays import Indices, Mask
from hamp_ros.robot.kinematics import Arm
from hamp_ros.robot.model import Robot
from hamp_ros.ros.moveit.codes import Code, Refusal

#: The names of all that a sphere covers: a link with the fingers that move on it, or an attached object.
Covered = tuple[str, ...]
_GROUPS = 52  # a group is a power of two that is kept in a float


class AllowedCollisions:
    def __init__(self, matrix: Any = None, touching: Collection[frozenset[str]] = ()) -> None:
        """`touching` are further pairs: attached objects and their touch links."""
        names, rows = (matrix.entry_names, matrix.entry_values) if matrix else ((), ())
        defaults, values = (matrix.default_entry_names, matrix.default_entry_values) if matrix else ((), ())
        if len(defaults) != len(values) or any(len(part) != len(names) for part in (rows, *(r.enabled for r in rows))):
            raise Refusal(Code.COLLISION_CHECKING_UNAVAILABLE, "the allowed collision matrix does not fit its names")
        self._index, self._rows = {name: k for k, name in enumerate(names)}, [row.enabled for row in rows]
        self._defaults, self._touching = dict(zip(defaults, values, strict=True)), touching

    def between(self, first: Covered, second: Covered) -> bool:
        return all(self._allows(a, b) for a in first for b in second)

    def checked_pairs(self, arm: Arm, spheres: Sequence[Covered], kept: Collection[frozenset[str]]) -> Indices:
        """The arm's pairs of spheres, without those that may touch. The links in `kept` are checked in any case."""
        owners, numbers = _numbered(spheres)
        lifted = np.array([[self.between(a, b) and {a[0], b[0]} not in kept for a in owners] for b in owners])
        return arm.pairs[~lifted[numbers[arm.pairs[:, 0]], numbers[arm.pairs[:, 1]]]]

    def groups(self, arm: Arm, spheres: Sequence[Covered], names: Collection[str]) -> tuple[dict[str, int], Indices]:
        """The group of each obstacle that any sphere must avoid, and the groups that each sphere may touch."""
        (owners, numbers), moving = _numbered(spheres), arm.frame > 0
        found: dict[str, int] = {}
        known: dict[bytes, int] = {}
        passes = np.zeros(len(spheres), np.int64)
        for name in names:
            passing: Mask = np.array([self.between(owner, (name,)) for owner in owners])[numbers] & moving
            if not passing.any():
                found[name] = 0
            elif not passing[moving].all():
                if len(known) == _GROUPS and passing.tobytes() not in known:
                    raise Refusal(
                        Code.COLLISION_CHECKING_UNAVAILABLE,
                        f"the allowed collision matrix lets over {_GROUPS} different sets of links touch objects",
                    )
                found[name] = known.setdefault(passing.tobytes(), 1 << len(known))
                passes[passing] |= found[name]
        return found, passes if known else passes[:0]

    def _allows(self, a: str, b: str) -> bool:
        """As in MoveIt, an entry goes before the defaults, and of two defaults the stricter counts."""
        if {a, b} in self._touching:
            return True
        if a in self._index and b in self._index:
            low, high = sorted((self._index[a], self._index[b]))
            return bool(self._rows[low][high])
        defaults = [self._defaults[name] for name in (a, b) if name in self._defaults]
        return bool(defaults) and all(defaults)


def not_checked_in_full(robot: Robot) -> set[frozenset[str]]:
    """The pairs of links of which some spheres may overlap. MoveIt, which knows whole links only, must skip them."""
    links, checked = [link for link, _ in robot.sphere_links], set(map(frozenset, robot.empty.pairs.tolist()))
    pairs = itertools.combinations(range(len(links)), 2)
    return {frozenset((links[a], links[b])) for a, b in pairs if links[a] != links[b] and {a, b} not in checked}


def _numbered(spheres: Sequence[Covered]) -> tuple[list[Covered], Indices]:
    owners = list(dict.fromkeys(spheres))
    return owners, np.array([owners.index(one) for one in spheres])
