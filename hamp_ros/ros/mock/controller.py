"""A trajectory controller over mock hardware, with the real one's quirks. It ramps neither a factor nor a cancel."""

import math
from collections import deque
from typing import Any

import numpy as np
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTrajectoryControllerState, SpeedScalingFactor
from rclpy.action import ActionServer, CancelResponse
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState

from hamp_ros.errors import HampError
from hamp_ros.messages.decoding import seconds
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory, resting
from hamp_ros.ros.common import topics
from hamp_ros.ros.common.conversion import duration, floats, header, trajectory_from
from hamp_ros.ros.common.node import HampNode
from hamp_ros.ros.mock.ur_driver import MockUr
from hamp_ros.sim.arm import STEP
from hamp_ros.sim.controller import TrajectoryController
from hamp_ros.sim.faults import Faults

_EVERY_FACTOR = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class MockController:
    """Under the fault `override-ignored`, its speed inputs answer as ever and do nothing.

    A real controller never stalls, so each factor counts from when it was sent, however late this process reads it.
    """

    def __init__(self, node: HampNode, robot: Robot, way: str, faults: Faults, decelerate_on_cancel: bool) -> None:
        self._node, self._robot, self._faults = node, robot, faults
        self._arm = TrajectoryController(robot.start, robot.braking if decelerate_on_cancel else None)
        self.position, self._velocity = robot.start, 0 * robot.start
        self._factor = self._in_force = 0.0 if way == "scaling" else 1.0
        self._factors: deque[tuple[float, float]] = deque()
        self._handle: Any = None
        self._cancelled: Any = None
        self._time = node.now()
        name = topics.SCALED_CONTROLLER if way == "slider" else topics.CONTROLLER
        self._joints = JointState(name=sorted(robot.names))
        self._order = np.argsort(robot.names)
        self._state = JointTrajectoryControllerState(joint_names=list(robot.names))
        self._joint_states = node.publisher(JointState, "/joint_states", 10)
        self._controller_state = node.publisher(JointTrajectoryControllerState, f"{name}/controller_state", 1)
        self._ur = MockUr(node, faults, self._set_factor) if way == "slider" else None
        if way == "scaling":
            node.poll(SpeedScalingFactor, f"{name}/speed_scaling_input", self._scale, _EVERY_FACTOR)
        self._server = ActionServer(
            node,
            FollowJointTrajectory,
            f"{name}/follow_joint_trajectory",
            self._execute,
            callback_group=node.reentrant,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=5,
        )

    def step(self, time: float) -> None:
        self._time, arm, ur = time, self._arm, self._ur
        while self._factors and self._factors[0][1] <= time:
            self._factor = self._factors.popleft()[0]
        if self._handle and self._handle.is_cancel_requested and self._cancelled is not self._handle:
            self._cancelled = self._handle
            arm.cancel()
        if ur:
            ur.step(time)
            if not ur.program_running:  # the driver deactivates the controller
                self._handle = None
                arm.follow(resting(self.position))
        self._in_force = (
            0.0 if ur and ur.paused else 1.0 if self._faults.active("override-ignored", time) else self._factor
        )
        arm.step(self._in_force)
        if not (ur and ur.unplugged):
            self.position, self._velocity = arm.position, arm.velocity

    def publish(self) -> None:
        stamp = header(self._time, "")
        q = self._faults.spoil_joints(self._time, self.position)
        if q is not None:
            self._joints.header, self._joints.position = stamp, floats(q[self._order])
            self._joints.velocity = floats(self._velocity[self._order])
            self._joint_states.publish(self._joints)
        reference = self._state.reference
        reference.positions, reference.velocities, reference.accelerations = map(floats, self._arm.reference)
        self._state.header, reference.time_from_start = stamp, duration(self._arm.progress)
        self._state.speed_scaling_factor = 1.0 if self._ur else float(self._factor)  # it never shows the slider
        self._controller_state.publish(self._state)
        if self._ur:
            self._ur.publish(self._in_force)

    def _set_factor(self, factor: float, time: float) -> None:
        self._factors.append((factor, time))

    def _scale(self, message: SpeedScalingFactor) -> None:
        if message.factor >= 0:
            self._set_factor(message.factor, self._node.now() - self._node.waited())

    async def _execute(self, handle: Any) -> Any:
        try:
            self._start(handle.request.trajectory)
        except HampError as error:
            handle.abort()
            return FollowJointTrajectory.Result(error_code=-1, error_string=str(error))
        self._handle = handle
        await self._node.until(lambda: self._handle is not handle or self._cancelled is handle or self._arm.done)
        replaced = self._handle is not handle
        if handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort() if replaced else handle.succeed()
        self._handle = self._handle if replaced else None
        return FollowJointTrajectory.Result(error_code=-replaced)

    def _start(self, message: Any) -> None:
        """The old trajectory is dropped at once. A spline runs from the last command to a first point ahead."""
        trajectory, stamp = trajectory_from(message, self._robot.names), seconds(message.header.stamp)
        trajectory = trajectory._replace(times=trajectory.times + (stamp - self._time if stamp else 0.0))
        if trajectory.times[0] > 0:
            here = np.zeros(1), self._arm.reference[:1], self._arm.reference[1:2]
            trajectory = Trajectory(*map(np.concatenate, zip(here, trajectory, strict=True)))
        if trajectory.end < -STEP or not math.isfinite(trajectory.end):
            raise HampError("the trajectory ends in the past")
        self._arm.follow(trajectory)
