"""An arm that follows a trajectory under a speed override, and can accelerate only so hard."""

import math

import numpy as np

from hamp_ros.arrays import JointVector
from hamp_ros.compiled import kernel
from hamp_ros.errors import Reason
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory, resting
from hamp_ros.safety.monitor import Motion
from hamp_ros.safety.time_scaling import HEADROOM, next_scale
from hamp_ros.task.ports import ArmStatus

STEP = 0.008  # s
_ROUND_TRIP = 3  # steps in which a controller is relieved of a stalled goal, or is given it back


class SimulatedArm:
    """The trajectory's clock runs at a scale that moves to the override as fast as the joints allow.

    As under `speed_override`, its controller has no goal while it rests at override 0; see `permit`.
    """

    lead = 0.08

    def __init__(self, robot: Robot) -> None:
        self._robot, self._limit = robot, HEADROOM * robot.braking
        self.position, self.velocity = robot.start.copy(), np.zeros(len(robot.names))
        self.progress = self.scale = 0.0
        self.trajectory = resting(robot.start)
        self._state = self.trajectory.at(0.0)
        self._cancelled = self._withheld = self._new = False
        self._pending = 0  # steps for which `_withheld` has been about to change

    def follow(self, trajectory: Trajectory) -> None:
        self.trajectory, self.progress, self._cancelled = trajectory, 0.0, False
        self._state, self._withheld, self._new = trajectory.at(0.0), False, True

    def permit(self, override: float) -> None:
        """Take the override that was just decided for `motion`. It reaches the goal by another way than the speed."""
        if self._new and override == 0:  # it starts from rest, and has not been handed over
            self._withheld, self.scale = True, 0.0
        self._new = False
        changing = override > 0 if self._withheld else override == self.scale == 0
        self._pending = self._pending + 1 if changing else 0
        if self._pending >= _ROUND_TRIP:
            self._withheld, self._pending = not self._withheld, 0

    def amend(self, trajectory: Trajectory) -> None:
        self.trajectory = trajectory

    def cancel(self) -> None:
        """Brake along the path, and drop the rest of it."""
        self._cancelled = True

    def status(self) -> ArmStatus:
        speed = float(abs(self.velocity).max())
        if self._cancelled:
            return ArmStatus(
                self.position, speed, self.progress, failure=Reason("move-failed", "the goal was cancelled")
            )
        return ArmStatus(self.position, speed, self.progress, self.progress >= self.trajectory.end and speed < 1e-3)

    def motion(self, now: float) -> Motion:
        """As a trajectory controller reports it: velocity and acceleration are unscaled."""
        return Motion(now, *self._state)

    def step(self, override: float) -> None:
        before, scale = self._state, self.scale
        wanted = 0.0 if self._cancelled or self._withheld else override
        self.scale = next_scale(before[1], before[2], self._limit, scale, wanted, STEP)
        self.progress = min(self.progress + STEP * (scale + self.scale) / 2, self.trajectory.end)
        self._state = self.trajectory.at(self.progress)
        self.velocity = _servo(
            self.position, self.velocity, before[0], self._state[0], self._robot.speed, self._robot.braking
        )
        self.position = self.position + STEP * self.velocity
        if self._cancelled and self.scale == 0 and len(self.trajectory.times) > 1:
            self.trajectory = resting(self._state[0])


@kernel
def _servo(
    q: JointVector,
    qd: JointVector,
    reference: JointVector,
    target: JointVector,
    speed: JointVector,
    braking: JointVector,
) -> JointVector:
    """The next velocity: exactly the reference's where the limits allow, and otherwise catching up."""
    out = np.empty(len(q))
    for j in range(len(q)):
        error = reference[j] - q[j]
        catching_up = math.copysign(min(abs(error) / STEP, math.sqrt(0.5 * braking[j] * abs(error))), error)
        wanted = min(max((target[j] - reference[j]) / STEP + catching_up, -speed[j]), speed[j])
        out[j] = min(max(wanted, qd[j] - STEP * braking[j]), qd[j] + STEP * braking[j])
    return out
