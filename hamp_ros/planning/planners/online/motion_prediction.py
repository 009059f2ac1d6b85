"""What hamp-online expects of people in the next second or two, from what it has seen of them."""

import math

import numpy as np

from hamp_ros.arrays import Spheres, Vector

_SMOOTHING = 0.25  # s over which the velocity is averaged
_SWAY = 0.12  # m/s that is not walking
_HORIZON = 0.7  # s ahead: about half a move
_CLEARING_CHANCE = 0.25  # the share of the time in which a working person's hands are taken to be further back
_STALL_TIME, _RECOVERY = 2.0, 6.0  # s at rest in which that chance falls to 0, and s of motion in which it returns
_MOST_STALLED = 1.5  # so that after a long stall it stays at 0 for a while


class MotionPrediction:
    def __init__(self) -> None:
        self._time = -math.inf
        self._centre: Vector | None = None
        self._velocity = np.zeros(3)
        self._stall_level = 0.0

    def update(self, now: float, spheres: Spheres, stalled: bool) -> None:
        step, self._time = now - self._time, now
        centre = np.median(spheres[:, :3], axis=0) * (1, 1, 0) if len(spheres) else None
        if centre is None or self._centre is None or not 0 < step < 1 or math.dist(centre, self._centre) > 3 * step:
            self._velocity = np.zeros(3)
        else:
            self._velocity += ((centre - self._centre) / step - self._velocity) * min(step / _SMOOTHING, 1.0)
        self._centre, step = centre, min(abs(step), 1.0)
        self._stall_level = float(
            np.clip(self._stall_level + (step / _STALL_TIME if stalled else -step / _RECOVERY), 0, _MOST_STALLED)
        )

    @property
    def drift(self) -> Vector:
        """How far a walking person will have gone."""
        return self._velocity * _HORIZON * max(1 - _SWAY / (np.linalg.norm(self._velocity) + 1e-9), 0.0)

    @property
    def clearing_chance(self) -> float:
        """Hands come and go, so a path that is just blocked now is only slow. The chance falls while the arm stands."""
        return _CLEARING_CHANCE * max(1 - self._stall_level, 0.0)
