"""Checks that the joint states agree with the controller's reference, which the arm follows a little late."""

from collections import deque

import numpy as np

from hamp_ros.arrays import Floats, JointVector
from hamp_ros.errors import Reason
from hamp_ros.robot.model import Robot
from hamp_ros.safety.joint_states import JointState

_MAX_ERROR = 0.25  # rad from the present reference; a UR's controller gives up at 0.2
_MAX_STRAY = 0.05  # rad outside all that the reference has passed within the lag; above any overshoot or sag
_MAX_STILL_ERROR = 0.02  # rad, while no reading changes at all
# rad by which a reference must move before the reading has to: two of the finest steps that it has made, within these.
_LEAST_MOVE, _COARSEST = 5e-4, 0.003  # the first is half of what a joint needs to stop from 0.1 rad/s


class TrackingCheck:
    """Lag is told from a fault by time: a healthy joint is somewhere that its reference has just been."""

    def __init__(self, robot: Robot, lag: float, gap: float) -> None:
        """The arm may be `lag` seconds behind its reference, and while that moves its states may pause for `gap`."""
        self._robot, self._lag, self._gap = robot, lag, gap
        self._references: deque[tuple[float, Floats]] = deque()
        self._reading = np.full(len(robot.names), np.nan)
        self._least = np.full(len(robot.names), _COARSEST)
        # For each joint: when its reading last changed, and where its reference then was.
        self._changed, self._anchor = np.zeros((2, len(robot.names)))

    def fault(self, joints: JointState, stamp: float, reference: JointVector) -> Reason | None:
        """Take the newest state, and the newest reference (n,) in radians with its stamp."""
        references, q = self._references, joints.position
        if not references or stamp > references[-1][0]:
            references.append((stamp, reference))
        while len(references) > 1 and references[1][0] <= min(joints.stamp, stamp) - self._lag:
            references.popleft()
        changed = q != self._reading
        self._least[changed] = np.fmin(self._least, np.maximum(2 * abs(q - self._reading), _LEAST_MOVE))[changed]
        self._reading, self._changed[changed], self._anchor[changed] = q, joints.stamp, reference[changed]
        error = abs(reference - q)
        if error.max() <= _LEAST_MOVE:
            return None
        if stamp - joints.stamp > self._gap and abs(reference - self._anchor).max() > _LEAST_MOVE:
            detail = f"no joint state has come for {stamp - joints.stamp:.2f} s, while the controller moves the arm"
            return Reason("joint-states-silent", detail)
        (then, earlier), passed = references[0], np.array([reference, *(row for _, row in references)])
        moved = np.minimum(abs(earlier - self._anchor), abs(reference - self._anchor))
        for j in np.flatnonzero((self._changed <= then) & (np.minimum(moved, error) > self._least)):
            detail = f"{self._robot.names[j]} has read the same for {joints.stamp - self._changed[j]:.2f} s"
            return Reason("joint-states-mismatch", f"{detail}, while its reference has moved")
        skew = self._robot.speed * abs(stamp - joints.stamp)  # rad that the two can differ by their stamps alone
        stray = np.maximum(passed.min(axis=0) - q, q - passed.max(axis=0))
        most = _MAX_ERROR if joints.velocity.any() else _MAX_STILL_ERROR
        for j in np.flatnonzero((error - skew > most) | (stray - skew > _MAX_STRAY)):
            return Reason(
                "joint-states-mismatch", f"{self._robot.names[j]} is {error[j]:.2f} rad from where it should be"
            )
        return None
