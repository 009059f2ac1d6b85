"""The three ways to run a trajectory under the override."""

import math
from typing import Any

import numpy as np

from hamp_ros.errors import Reason
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory, resting
from hamp_ros.ros.arm.speed_inputs import SLIDER_FLOOR, SpeedInput
from hamp_ros.ros.arm.trajectory_client import Call, Controller
from hamp_ros.safety.joint_states import JointState
from hamp_ros.safety.monitor import Motion
from hamp_ros.safety.ramp import Ramp
from hamp_ros.safety.time_scaling import HEADROOM, warp, warped

STILL = 0.04  # rad/s
_LONGEST_STOP = 1.0  # s; a rest that seems further off means that the clock has jumped back
_JOIN = 0.2  # s over which a controller bridges from its present state to a new goal's first point


class Executor:
    """Holds the trajectory in hand, and how far along it the arm is."""

    #: What this way adds to the time from a decision to the arm's answer, in seconds.
    delay = 0.0
    _step = 0.01  # s from the reference to the end of one step of the speed input

    def __init__(self, robot: Robot, controller: Controller, speed_input: SpeedInput) -> None:
        self._robot, self._controller, self._input = robot, controller, speed_input
        self._reference: Motion | Reason = Reason("controller-silent", "the controller's state has not come yet")
        self._now = -math.inf
        self._scale = 0.0
        self._ramp = Ramp(robot.braking)
        self._like: Any = None
        self.trajectory: Trajectory | None = None
        self.progress = 0.0
        #: The controller's goal, if it has one that ends with the trajectory.
        self.call: Call | None = None

    @property
    def commanded_speed(self) -> float:
        """Of the fastest joint, in rad/s. It shows motion that frozen joint states hide."""
        reference = self._reference
        return self._input.value * float(abs(reference.velocity).max()) if isinstance(reference, Motion) else 0.0

    def observe(self, reference: Motion | Reason) -> None:
        """Take the controller's state."""
        if isinstance(reference, Motion) and not np.isfinite(reference[1:]).all():
            reference = Reason("controller-invalid", "the controller's state is incomplete, NaN or absurd")
        if self.trajectory and self.call and isinstance(reference, Motion) and isinstance(self._reference, Motion):
            step = min(max(reference.stamp - self._reference.stamp, 0.0), 1.0)
            window = self.progress, self.progress + step + 0.02, self.progress + step * self._scale
            self.progress = self.trajectory.locate(reference.position, *window)
        self._reference = reference
        if isinstance(reference, Motion):  # a step of the input lasts until the next, and the plan may change in it
            ahead = [self.trajectory.at(self.progress + self._scale * self._step)[2]] if self.trajectory else []
            self._ramp.follow(reference.velocity, reference.acceleration, *ahead)

    def motion(self, now: float, joints: JointState | Reason) -> Motion | Reason:
        """The nominal motion, for the monitor."""
        return self._reference

    def begin(self, trajectory: Trajectory, like: Any) -> None:
        self.trajectory, self.progress, self._like, self.call = trajectory, 0.0, like, None

    def amend(self, trajectory: Trajectory) -> None:
        """A goal that comes δ late is s δ behind the arm if it starts on receipt, and (1 - s) δ ahead of it if it
        is stamped. The controller makes that up within `_JOIN`, so the smaller is chosen."""
        self.trajectory = trajectory
        if self.call:
            transit = self._transit()
            stamp = (
                self._reference.stamp + transit if isinstance(self._reference, Motion) and self._scale > 0.5 else 0.0
            )
            self._send(trajectory.after(self.progress + self._scale * transit, _JOIN), stamp)

    def drop(self) -> None:
        """Cancel at once, which is abrupt if the arm moves."""
        if self.call:
            self.call.cancel()
        self.trajectory, self.call = None, None
        self._controller.cancel_all(at_once=True)

    def apply(self, now: float, override: float, speed: float) -> None:
        """On every tick. `speed` is that of the fastest joint, and infinite if unknown."""
        self._now = now

    def _transit(self) -> float:
        """From the state that gave `progress` to the controller taking up a new goal."""
        return (
            min(max(self._now - self._reference.stamp, 0.0), 0.1) + 0.015
            if isinstance(self._reference, Motion)
            else 0.0
        )

    def _send(self, trajectory: Trajectory, stamp: float = 0.0) -> None:
        self.call = self._controller.send(trajectory, stamp, like=self._like)


class _Resuming(Executor):
    """The controller has no goal while the arm rests under override 0, so a speed input that fails starts nothing.

    Going on is a new goal from rest. A controller runs a goal's first cycle unscaled, so one in mid-motion would jolt.
    """

    _ramp_end = 0.0  # the progress at which the last such goal is up to speed

    def begin(self, trajectory: Trajectory, like: Any) -> None:
        self._withdraw()
        super().begin(trajectory, like)
        self._ramp_end = 0.0

    def amend(self, trajectory: Trajectory) -> None:
        if self.call and self.progress < self._ramp_end:
            self.trajectory = trajectory
            self._send(self._rest_of(trajectory).after(0.0, _JOIN))
        else:
            super().amend(trajectory)

    def _waiting(self) -> Motion | Reason:
        """While the controller lacks the goal it rests, but what counts is the motion that would follow."""
        if self.trajectory and isinstance(self._reference, Motion):
            return Motion(*self._reference[:2], *self.trajectory.at(self.progress)[1:])
        return self._reference

    def _withdraw(self) -> None:
        """Take the goal from the controller, and keep the trajectory."""
        if self.call and self.call.outcome is None:
            self.call.cancel()
            self.call = None

    def _resume(self, trajectory: Trajectory, gap: float) -> None:
        move = self._sped_up(trajectory, 0.0)
        if isinstance(self._reference, Motion):  # a cancel leaves the arm a little off the path
            move = move.starting_at(self._reference.position)
        self._send(move.after(0.0, gap))

    def _rest_of(self, trajectory: Trajectory) -> Trajectory:
        """From `progress`, at the pace that the controller's goal has there."""
        if not (self.progress < self._ramp_end and isinstance(self._reference, Motion)):
            return trajectory.cut_at(self.progress)
        nominal = np.linalg.norm(trajectory.at(self.progress)[1])
        return self._sped_up(trajectory, min(float(np.linalg.norm(self._reference.velocity) / (nominal + 1e-9)), 1.0))

    def _sped_up(self, trajectory: Trajectory, pace: float) -> Trajectory:
        """From `progress`, at a share of the nominal pace that rises to 1."""
        ramp = warp(trajectory, 1.2 * self._robot.acceleration, self.progress, pace, 1.0, np.inf)
        (time, self._ramp_end, _), knots = ramp[-1], trajectory.times
        rest = knots[knots > max(self._ramp_end, min(self._ramp_end + 0.01, trajectory.end - 1e-9))]  # the last stays
        schedule = np.vstack([ramp, np.column_stack([rest - self._ramp_end + time, rest, np.ones(len(rest))])])
        return warped(trajectory, schedule)


class ScalingExecutor(_Resuming):
    """The controller scales time itself. It would take any step at once, so the factor moves by a ramp."""

    _SLOW = 0.3  # of the factor
    _withheld = False  # until the controller has accepted the trajectory

    def motion(self, now: float, joints: JointState | Reason) -> Motion | Reason:
        self._withheld = self.call is None or (self._withheld and not self.call.accepted)
        return self._waiting() if self._withheld else self._reference

    def amend(self, trajectory: Trajectory) -> None:
        """The controller's own bridge to a goal's first point runs two cycles unscaled, which jolts a slow arm.

        Where that arm will be is known well enough to begin there.
        """
        if not (self.call and self._scale < self._SLOW and isinstance(self._reference, Motion)):
            return super().amend(trajectory)
        self.trajectory, rest = trajectory, self._rest_of(trajectory).starting_at(self._reference.position)
        return self._send(rest.cut_at(self._scale * self._transit()))

    def apply(self, now: float, override: float, speed: float) -> None:
        self._input.set(override, self._ramp)
        self._now, self._scale, reference = now, self._input.value, self._reference
        if override == self._scale == 0 and not STILL <= speed < math.inf:  # at rest, or nobody knows
            self._withdraw()
        elif self.trajectory and self.call is None and override > 0 and isinstance(reference, Motion):
            if 0 < self.progress < self.trajectory.end:
                self._resume(self.trajectory, 0.0)
            else:
                self._send(self.trajectory.cut_at(self.progress).starting_at(reference.position))


class SliderExecutor(_Resuming):
    """The slider still creeps at 1 %, so even a stop is slider and then cancel."""

    delay = 0.08
    _step = 0.1
    _CANCEL_AFTER, _RESUME_AT = 0.45, 0.03
    _stopping = 0.0

    def motion(self, now: float, joints: JointState | Reason) -> Motion | Reason:
        return self._reference if self.call and self.call.accepted else self._waiting()

    def apply(self, now: float, override: float, speed: float) -> None:
        self._input.set(override, self._ramp)
        step, self._now, self._scale = min(abs(now - self._now), 0.1), now, self._input.value
        self._stopping = self._stopping + (step or 0.01) if override < SLIDER_FLOOR else 0.0
        if self._stopping and (speed < STILL or self._stopping > self._CANCEL_AFTER or self._input.lost):
            self._withdraw()
            self._controller.cancel_all()
        elif (
            self.trajectory
            and self.call is None
            and override >= self._RESUME_AT
            and self._input.value <= override + 0.05
        ):
            self._resume(self.trajectory, 0.05)


class RetimeExecutor(Executor):
    """The controller gets a short, retimed piece at a time. Each ends at rest, so the arm stops if we do."""

    delay = 0.08
    _LEAD, _HOLD, _RENEWAL = 0.05, 0.3, 0.15  # s

    def __init__(self, robot: Robot, controller: Controller, speed_input: SpeedInput) -> None:
        super().__init__(robot, controller, speed_input)
        self._schedule = np.zeros((1, 3))  # rows of ROS time, progress and scale
        self._sent, self._amended = -math.inf, False
        self._piece: Call | None = None
        # Where the arm rests before the trajectory, from when it does, and the trajectory as it is run from there.
        self._origin, self._resting_at, self._run = robot.start, -math.inf, resting(robot.start)

    @property
    def commanded_speed(self) -> float:
        scale = float(np.interp(self._now, self._schedule[:, 0], self._schedule[:, 2]))
        return scale * float(abs(self.trajectory.at(self.progress)[1]).max()) if self.trajectory else 0.0

    def observe(self, reference: Motion | Reason) -> None:
        """The controller's velocities are already scaled, so they are of no use."""

    def motion(self, now: float, joints: JointState | Reason) -> Motion | Reason:
        if self.trajectory:
            self.progress = float(np.interp(now, *self._schedule.T[:2]))
            return Motion(now, *self._run.at(self.progress))
        self._origin = self._origin if isinstance(joints, Reason) else joints.position
        return (
            joints
            if isinstance(joints, Reason)
            else Motion(joints.stamp, joints.position, *np.zeros((2, len(joints.position))))
        )

    def begin(self, trajectory: Trajectory, like: Any) -> None:
        """A stalled trajectory may have crept on since the new one was planned, so that starts where it stops."""
        if self.trajectory and self._piece:
            if self._scale > 0 and self._schedule[-1, 0] > self._now + self._LEAD:
                self._renew(self._now, 0.0)
            self._origin, self._resting_at = self._run.at(self._schedule[-1, 1])[0], self._schedule[-1, 0]
        super().begin(trajectory, like)
        self._schedule, self._scale, self._piece = np.zeros((1, 3)), 0.0, None
        self.amend(trajectory)

    def amend(self, trajectory: Trajectory) -> None:
        self.trajectory, self._run, self._amended = trajectory, trajectory.starting_at(self._origin), True

    def drop(self) -> None:
        self.call = self._piece
        super().drop()

    def apply(self, now: float, override: float, speed: float) -> None:
        self._now = now
        since, start, trajectory = abs(now - self._sent), now + self._LEAD, self.trajectory
        if trajectory is None or (self.call and self.call.outcome is not None):
            return
        if self._piece and self._piece.outcome:
            self.call = self._piece
            return
        change, still = override - self._scale, override == self._scale == 0
        urgent = change < -0.03 or (override == 0 and change < 0)
        due = urgent and since >= 0.02, (self._amended or change > 0.03) and since >= 0.05, since >= self._RENEWAL
        ending = self.call and np.interp(start, *self._schedule.T[:2]) >= trajectory.end
        if any(due) and not (still or ending or 0 < self._resting_at - start < _LONGEST_STOP):
            self._renew(now, override)

    def _renew(self, now: float, override: float) -> None:
        """Send a piece that follows the last one for `_LEAD`, and then heads for `override`."""
        start = now + self._LEAD
        progress, scale = (float(np.interp(start, self._schedule[:, 0], column)) for column in self._schedule.T[1:])
        fresh = warp(self._run, HEADROOM * self._robot.braking, progress, scale, override, self._HOLD)
        fresh[:, 0] += start
        kept = self._schedule[(self._schedule[:, 0] > now - 0.1) & (self._schedule[:, 0] < start - 0.005)]
        self._schedule, self._scale, self._sent, self._amended = np.vstack([kept, fresh]), override, now, False
        stamp = min(now, self._schedule[0, 0])
        self._send(warped(self._run, self._schedule - np.array([stamp, 0, 0])), stamp)
        self._piece, self.call = self.call, self.call if fresh[-1, 1] >= self._run.end else None


EXECUTORS = {"scaling": ScalingExecutor, "slider": SliderExecutor, "retime": RetimeExecutor, "none": Executor}
