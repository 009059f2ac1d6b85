"""One camera: its newest frame as body spheres, or the reason that it cannot be trusted."""

import math

import numpy as np

from hamp_ros.cell.settings import PerceptionSettings
from hamp_ros.compiled import Array
from hamp_ros.errors import HampError, Reason
from hamp_ros.perception.frames import Frame, pool
from hamp_ros.perception.hidden import Sight
from hamp_ros.perception.segmentation import BEYOND, BLIND, PERSON, View, dark_share, segment
from hamp_ros.perception.voxels import merge
from hamp_ros.robot.readings import CLOCK_TOLERANCE

_SCATTERED = 0.25  # the share of the cells that may lack depth in small holes
_HOLD = 0.2  # s that a bad frame keeps the camera in doubt, so that a marginal fault does not flicker


class Channel:
    def __init__(self, source: str, view: View, settings: PerceptionSettings, timeout: float) -> None:
        """`source` names the camera in messages."""
        self.source = source
        self.view = view
        self.stamp = -math.inf
        self.spheres: Array = np.empty((0, 4))
        self.sight: Sight | None = None
        self._settings = settings
        self._timeout = timeout
        self._refusal: tuple[float, Reason] | None = None
        self._in_doubt = False
        self._dropped: tuple[float, Reason] | None = None

    def admit(self, now: float, stamp: float, frame: Frame) -> Array | None:
        """The frame, pooled, if it is news."""
        if self.stamp > now + CLOCK_TOLERANCE:  # the clock has jumped back
            self.stamp = -math.inf
        if not stamp <= now + CLOCK_TOLERANCE:
            self.refuse(now, "camera-wrong-stamp", f"is stamped {stamp - now:.2f} s in the future")
            return None
        try:
            depth = pool(frame, self.view.grid, self.view.noise)
        except HampError as error:
            self.refuse(now, "camera-invalid", str(error))
            return None
        if self.view.noise > 0 and self.sight and depth.any() and np.array_equal(depth, self.sight.depth):
            self._drop(now, "camera-frozen", "repeats one frame")
        elif stamp <= self.stamp:
            self._drop(now, "camera-out-of-order", "gives frames that are older than the last")
        elif now - stamp > self._timeout:
            self._drop(now, "camera-late", f"gives frames that are {now - stamp:.2f} s old")
        else:
            return depth
        return None

    def take(self, now: float, stamp: float, depth: Array, arm: Array) -> None:
        """Find the person in an admitted frame. `arm` holds the arm's spheres at `stamp`."""
        labels, shares, points = segment(self.view, depth, arm)
        self.stamp, self.sight = stamp, Sight(self.view, depth, labels)
        self.spheres = merge(points, self._settings.voxel)
        advice = "check its pose, and learn the background again"
        dark, self._in_doubt = dark_share(self.view, labels), False
        if dark > self._settings.max_blind or shares[BLIND] > self._settings.max_blind + _SCATTERED:
            self.refuse(
                now, "camera-covered", f"gives no depth for {shares[BLIND]:.0%} of the cell, where a person could be"
            )
        elif shares[BEYOND] > self._settings.max_beyond:
            self.refuse(now, "camera-moved", f"sees through {shares[BEYOND]:.1%} of the background; {advice}")
        elif shares[PERSON] > self._settings.max_unexplained:
            self.refuse(now, "camera-moved", f"sees {shares[PERSON]:.0%} of the cell changed; {advice}")

    def refuse(self, now: float, kind: str, what: str) -> None:
        """It holds until a good frame has come."""
        self._refusal, self._in_doubt = (now, Reason(kind, f"{self.source}: {what}")), True

    def fault(self, now: float) -> Reason | None:
        if self._refusal and (self._in_doubt or abs(now - self._refusal[0]) <= _HOLD):
            return self._refusal[1]
        if -CLOCK_TOLERANCE <= now - self.stamp <= self._timeout:
            return None
        if self._dropped and abs(now - self._dropped[0]) <= self._timeout:
            return self._dropped[1]
        since = f"for {now - self.stamp:.2f} s" if math.isfinite(self.stamp) else "yet"
        return Reason("camera-silent", f"{self.source}: no frame {since}")

    def _drop(self, now: float, kind: str, what: str) -> None:
        """One such frame does no harm. If the camera goes stale, this is why."""
        self._dropped = now, Reason(kind, f"{self.source}: {what}")
