"""A trajectory controller on hardware that goes exactly where it is told. Nothing here smooths a command."""

import numpy as np

from hamp_ros.arrays import Floats, JointVector
from hamp_ros.robot.trajectory import Trajectory, resting
from hamp_ros.sim.arm import STEP


class TrajectoryController:
    """As ros2_control's: the trajectory's clock runs at the scaling factor, which may change by any step."""

    def __init__(self, start: JointVector, deceleration_on_cancel: Floats | None = None) -> None:
        """Without `deceleration_on_cancel`, (n,) in rad/s², a cancel stops the joints dead."""
        self._deceleration = deceleration_on_cancel
        self.position, self.velocity = start.copy(), 0 * start
        self.follow(resting(start))

    @property
    def done(self) -> bool:
        return self.progress >= self._trajectory.end and not self.velocity.any()

    def follow(self, trajectory: Trajectory) -> None:
        self._trajectory, self.progress = trajectory, 0.0
        #: Position, velocity and acceleration, (3, n). The last two are unscaled.
        self.reference = trajectory.at(0.0)

    def cancel(self) -> None:
        """Each joint brakes by itself, off the path, from its measured speed and on the scaled clock."""
        if self._deceleration is None or not self.velocity.any():
            return self.follow(resting(self.position))
        stops = abs(self.velocity) / self._deceleration
        times = np.unique(np.append(0, stops))
        braked = np.minimum(times[:, None], stops)
        velocities = self.velocity - np.sign(self.velocity) * self._deceleration * braked
        return self.follow(Trajectory(times, self.position + braked * (self.velocity + velocities) / 2, velocities))

    def step(self, factor: float) -> None:
        self.progress = min(self.progress + STEP * factor, self._trajectory.end)
        self.reference = self._trajectory.at(self.progress)
        self.position, self.velocity = self.reference[0], (self.reference[0] - self.position) / STEP
