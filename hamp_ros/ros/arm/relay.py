"""A FollowJointTrajectory server whose goals survive any stop, and may be amended while they run."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse

from hamp_ros.errors import HampError, Reason
from hamp_ros.messages.decoding import seconds
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.ros.arm.executors import STILL, Executor
from hamp_ros.ros.arm.trajectory_client import AMENDMENT, Controller
from hamp_ros.ros.common.conversion import duration, floats, trajectory_from
from hamp_ros.ros.common.node import HampNode, Stopwatch
from hamp_ros.safety.joint_states import JointState
from hamp_ros.safety.monitor import Decision
from hamp_ros.safety.trajectory_limits import check_bounds, check_pace

PATIENCE = 3.0  # s without progress, counted at the rate of the override
_INVALID_GOAL, _FAILED = -1, -4
_NEAR = 0.03  # rad
_BRAKING_TIME = 0.6  # s
_ABSENT = ("controller-silent", "speed-input-missing", "arm-disconnected")  # a goal does not wait for these to pass


@dataclass
class Job:
    handle: Any
    #: Set once it is over: an error code and its text.
    result: tuple[int, str] | None = None
    stuck: Stopwatch = field(default_factory=Stopwatch)


class Relay:
    def __init__(self, node: HampNode, robot: Robot, controller: Controller, executor: Executor) -> None:
        self._node, self._robot, self._controller, self._executor = node, robot, controller, executor
        self._job: Job | None = None
        self._joints: JointState | Reason = Reason("joint-states-silent", "no joint state has come yet")
        self._braking: Stopwatch | None = None
        self._latched: Reason | None = None
        self._reached, self._ticks = 0.0, 0
        self._feedback = FollowJointTrajectory.Feedback(joint_names=list(robot.names))
        self._server = ActionServer(
            node,
            FollowJointTrajectory,
            "follow_joint_trajectory",
            self._execute,
            callback_group=node.reentrant,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=5,
        )

    @property
    def braking(self) -> bool:
        """A goal has ended early, and the arm is being brought to rest along its path."""
        return self._braking is not None

    def abort(self, why: str, code: int = _FAILED) -> None:
        if self._job:
            self._job.result, self._job = (code, why), None
        if self._executor.trajectory and not self._braking:
            self._braking = Stopwatch()

    def tick(self, decision: Decision, joints: JointState | Reason, speed: float) -> None:
        self._joints, self._ticks, executor, job = joints, self._ticks + 1, self._executor, self._job
        self._latched = decision.reason if decision.cancel else None
        if decision.cancel:
            self.abort(str(decision.reason))
        if self._braking and (decision.cancel or speed < STILL or self._braking.elapsed() > _BRAKING_TIME):
            executor.drop()
            self._braking = None
        if job is None or job.result:
            return
        if executor.progress > self._reached + 0.01:
            self._reached = executor.progress
            job.stuck.restart()
        absent = not self._controller.ready or decision.reason.kind in _ABSENT
        if job.handle.is_cancel_requested:
            self.abort("cancelled")
        elif executor.call and executor.call.outcome == "":
            job.result, self._job, executor.trajectory, executor.call = (0, ""), None, None, None
        elif executor.call and executor.call.outcome:
            self.abort(f"at the controller, {executor.call.outcome}")
        elif job.stuck.elapsed(1.0 if absent else decision.override) > PATIENCE:
            self.abort(f"the controller does not answer or makes no progress ({decision.reason})")
        elif self._ticks % 2 and executor.trajectory and isinstance(joints, JointState):
            desired = self._feedback.desired
            desired.time_from_start, desired.positions = (
                duration(executor.progress),
                floats(executor.trajectory.at(executor.progress)[0]),
            )
            self._feedback.actual.positions = floats(joints.position)
            job.handle.publish_feedback(self._feedback)

    async def _execute(self, handle: Any) -> Any:
        job = Job(handle)
        if self._braking:
            await self._node.until(lambda: not self._braking)
        try:
            self._take(handle.request)
            if self._job:
                self._job.result = _INVALID_GOAL, "replaced by a newer goal"
            self._job, self._reached = job, self._executor.progress
        except HampError as error:
            self.abort("a newer goal was invalid")
            job.result = _INVALID_GOAL, str(error)
        await self._node.until(lambda: job.result and not self._braking)
        assert job.result is not None
        code, text = job.result
        handle.canceled() if handle.is_cancel_requested else handle.abort() if code else handle.succeed()
        return FollowJointTrajectory.Result(error_code=code, error_string=text)

    def _take(self, goal: Any) -> None:
        """An amendment's first point, at its own time, lies on the running trajectory."""
        new, old, joints, executor = (
            trajectory_from(goal.trajectory, self._robot.names),
            self._executor.trajectory,
            self._joints,
            self._executor,
        )
        if self._latched:
            raise HampError(str(self._latched))
        if goal.multi_dof_trajectory.points or seconds(goal.trajectory.header.stamp) > self._node.now() + 0.1:
            raise HampError("multi-DOF trajectories and start times in the future are not supported")
        check_bounds(new, self._robot, joints.position if isinstance(joints, JointState) else None)
        if goal.trajectory.header.frame_id == AMENDMENT:
            if not (self._job and old and np.allclose(old.at(new.times[0])[:2], new.at(new.times[0])[:2], atol=1e-5)):
                raise HampError("the amendment continues no running goal")
            first = old.times < new.times[0] - 1e-6
            joined = Trajectory(
                *(np.concatenate([before[first], after]) for before, after in zip(old, new, strict=True))
            )
            if abs(joined.at(executor.progress)[0] - old.at(executor.progress)[0]).max() > _NEAR:
                raise HampError("the amendment came after the arm had passed it")
            check_pace(joined, self._robot)
            return executor.amend(joined)
        if isinstance(joints, Reason):
            raise HampError(f"the arm's state is unknown: {joints}")
        if abs(joints.velocity).max() > 3 * STILL:
            raise HampError("the arm is moving, and the trajectory does not continue that motion")
        if new.times[0] > 0:
            start = (np.zeros(1), joints.position[None], 0 * joints.position[None])
            new = Trajectory(*map(np.concatenate, zip(start, new, strict=True)))
        if abs(new.positions[0] - joints.position).max() > _NEAR or abs(new.velocities[0]).max() > STILL:
            raise HampError("the trajectory does not start where the arm is, at rest")
        check_pace(new, self._robot)
        return executor.begin(new, goal)
