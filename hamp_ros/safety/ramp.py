"""How far a speed input may move in one step. A controller applies any step at once, however hard."""

from hamp_ros.arrays import Floats, JointVector
from hamp_ros.safety.time_scaling import HEADROOM, next_scale

LEAST_FALL = 2.0  # of the scale in a second, whatever the reference says: any stop is over in 0.5 s


class Ramp:
    """Keeps each joint's s² qdd + ds/dt qd within its braking limit, for the latest nominal motion."""

    def __init__(self, braking: JointVector) -> None:
        """`braking` is (n,), in rad/s²."""
        self._limit = HEADROOM * braking
        self._velocity = 0 * braking
        self._accelerations: tuple[Floats, ...] = ()
        next_scale(braking, braking, braking, 0.0, 0.0, 0.0)  # compiles

    def follow(self, velocity: JointVector, *accelerations: Floats) -> None:
        """The nominal velocity, and each nominal acceleration that may apply before the next step."""
        self._velocity, self._accelerations = velocity, accelerations

    def toward(self, scale: float, wanted: float, seconds: float) -> float:
        """As near to `wanted` as the scale may get in `seconds`. With no motion known, it moves at the least rate."""
        least = LEAST_FALL * seconds
        reached = [
            next_scale(self._velocity, acceleration, self._limit, scale, wanted, max(seconds, 1e-9))
            for acceleration in self._accelerations
        ]
        if wanted < scale:
            return max(wanted, min(scale - least, max(reached, default=scale)))
        return min(wanted, min(reached, default=scale + least))
