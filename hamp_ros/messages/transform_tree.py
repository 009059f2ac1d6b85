"""TF, for frames that stand still. A frame that is given two places has none."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hamp_ros.arrays import Transform
from hamp_ros.errors import HampError
from hamp_ros.robot.model import WORLD
from hamp_ros.transforms import from_quaternion

_SAME = 0.003  # m, and in each term of a unit quaternion: about 0.3°
_SETTLED = 30  # messages that must agree after a live frame has changed


class MissingTransform(HampError):
    """TF gives no answer, as against a wrong one or two."""


@dataclass
class _Link:
    parent: str
    values: tuple[float, ...]  # x, y, z and the quaternion
    #: How many more messages must agree with it; infinite once that cannot mend it.
    doubt: float = 0

    def agrees(self, other: "_Link") -> bool:
        shift = max(abs(a - b) for a, b in zip(self.values[:3], other.values[:3], strict=True))
        turns = (
            max(abs(a - sign * b) for a, b in zip(self.values[3:], other.values[3:], strict=True)) for sign in (1, -1)
        )
        return self.parent == other.parent and shift <= _SAME and min(turns) <= _SAME


class TransformTree:
    """Cameras and trackers stand still, so time plays no part."""

    def __init__(self, recorded: bool = False) -> None:
        """Live, a frame may be given a new place. In a `recorded` tree, one place must hold throughout."""
        self._recorded = recorded
        self._static: dict[str, _Link] = {}
        self._dynamic: dict[str, _Link] = {}

    def add(self, message: Any, static: bool = False) -> None:
        links = self._static if static else self._dynamic
        for one in message.transforms:
            t, r, child = one.transform.translation, one.transform.rotation, one.child_frame_id.lstrip("/")
            new, old = _Link(one.header.frame_id.lstrip("/"), (t.x, t.y, t.z, r.x, r.y, r.z, r.w)), links.get(child)
            if old and old.agrees(new):
                old.doubt = max(old.doubt - 1, 0)
            else:
                new.doubt = 0 if old is None else np.inf if self._recorded else 0 if static else _SETTLED
                links[child] = new

    def pose(self, frame: str) -> Transform:
        """Of `frame` in the world."""
        (root, ours), (world_root, theirs) = self._to_root(frame.lstrip("/")), self._to_root(WORLD)
        if root != world_root:
            self._product(ours)  # a frame with two parents may have left the world's tree by the second
            raise MissingTransform(f"TF has no transform from '{frame[:80]}' to '{WORLD}'")
        shared = set(ours) & set(theirs)
        return np.linalg.solve(
            *(self._product([one for one in chain if one not in shared]) for chain in (theirs, ours))
        )

    def _to_root(self, frame: str) -> tuple[str, list[str]]:
        chain: list[str] = []
        while link := self._static.get(frame) or self._dynamic.get(frame):
            if frame in chain:
                raise HampError(f"TF runs in a circle through '{frame[:80]}'")
            if (other := self._dynamic.get(frame, link)).parent != link.parent:
                raise HampError(
                    f"/tf and /tf_static give '{frame[:80]}' two parents: {other.parent[:80]} and {link.parent[:80]}"
                )
            chain.append(frame)
            frame = link.parent
        return frame, chain

    def _product(self, chain: list[str]) -> Transform:
        pose = np.eye(4)
        for frame in chain:
            link = self._static.get(frame) or self._dynamic[frame]
            other, step = self._dynamic.get(frame, link), from_quaternion(link.values[:3], link.values[3:])
            if not link.agrees(other):
                raise HampError(f"/tf and /tf_static give '{frame[:80]}' two different poses; publish it once")
            if link.doubt or other.doubt:
                raise HampError(f"TF gives '{frame[:80]}' several poses; it must stand still, with one publisher")
            pose = step @ pose
        return pose
