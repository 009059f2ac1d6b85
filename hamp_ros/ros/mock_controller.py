"""A trajectory controller and a UR's slider over the simulated arm, with the real ones' quirks."""

import math
from typing import Any

import numpy as np
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTrajectoryControllerState, SpeedScalingFactor
from rclpy.action import ActionServer, CancelResponse
from sensor_msgs.msg import JointState
from ur_msgs.srv import SetSpeedSliderFraction

from hamp_ros.errors import HampError
from hamp_ros.perception.messages import seconds
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.ros import topics
from hamp_ros.ros.conversion import duration, floats, header, trajectory_from
from hamp_ros.ros.node import LATCHED, HampNode
from hamp_ros.ros.speed_inputs import SLIDER_FLOOR
from hamp_ros.sim.arm import STEP, SimulatedArm
from hamp_ros.sim.faults import Faults


class MockController:
    """Under the fault `override-ignored`, its speed inputs answer as ever and do nothing."""

    def __init__(self, node: HampNode, robot: Robot, way: str, faults: Faults) -> None:
        self._node, self._robot, self._faults = node, robot, faults
        self.arm = SimulatedArm(robot)
        self.arm.step(0.0)
        self._factor = 0.0 if way == "scaling" else 1.0
        self._handle: Any = None
        self._time = node.now()
        name = topics.SCALED_CONTROLLER if way == "slider" else topics.CONTROLLER
        self._joints = JointState(name=sorted(robot.names))
        self._order = np.argsort(robot.names)
        self._state = JointTrajectoryControllerState(joint_names=list(robot.names))
        self._joint_states = node.publisher(JointState, "/joint_states", 10)
        self._controller_state = node.publisher(JointTrajectoryControllerState, f"{name}/controller_state", 1)
        if way == "scaling":
            node.poll(SpeedScalingFactor, f"{name}/speed_scaling_input", self._scale, LATCHED)
        elif way == "slider":
            node.create_service(SetSpeedSliderFraction, topics.SLIDER, self._slide, callback_group=node.patient)
        self._server = ActionServer(
            node,
            FollowJointTrajectory,
            f"{name}/follow_joint_trajectory",
            self._execute,
            callback_group=node.patient,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=5,
        )

    def step(self, time: float) -> None:
        self._time = time
        if self._handle and self._handle.is_cancel_requested:
            self.arm.cancel()
        self.arm.step(1.0 if self._faults.active("override-ignored", time) else self._factor)

    def publish(self) -> None:
        stamp, motion = header(self._time, ""), self.arm.motion(self._time)
        q = self._faults.spoil_joints(self._time, self.arm.position)
        if q is not None:
            self._joints.header, self._joints.position = stamp, floats(q[self._order])
            self._joints.velocity = floats(self.arm.velocity[self._order])
            self._joint_states.publish(self._joints)
        reference = self._state.reference
        reference.positions, reference.velocities, reference.accelerations = map(floats, motion[1:])
        self._state.header, reference.time_from_start = stamp, duration(self.arm.progress)
        self._controller_state.publish(self._state)

    def _scale(self, message: SpeedScalingFactor) -> None:
        if message.factor >= 0:
            self._factor = message.factor

    async def _slide(self, request: Any, response: Any) -> Any:
        response.success, asked = SLIDER_FLOOR <= request.speed_slider_fraction <= 1, self._time
        if response.success:
            await self._node.until(lambda: self._time >= asked + 0.02)
            self._factor = request.speed_slider_fraction
            await self._node.until(lambda: self._time >= asked + 0.05)
        return response

    async def _execute(self, handle: Any) -> Any:
        try:
            self._start(handle.request.trajectory)
        except HampError as error:
            handle.abort()
            return FollowJointTrajectory.Result(error_code=-1, error_string=str(error))
        self._handle = handle
        await self._node.until(
            lambda: self._handle is not handle or handle.is_cancel_requested or self.arm.status().done
        )
        replaced = self._handle is not handle
        if handle.is_cancel_requested:
            self.arm.cancel() if not replaced else None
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
            _, q, qd, _ = self.arm.motion(self._time)
            here = np.zeros(1), q[None], qd[None] * (not self.arm.status().failure)
            trajectory = Trajectory(*map(np.concatenate, zip(here, trajectory, strict=True)))
        if trajectory.end < -STEP or not math.isfinite(trajectory.end):
            raise HampError("the trajectory ends in the past")
        self.arm.follow(trajectory)
