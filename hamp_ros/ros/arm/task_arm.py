"""The task's arm, on ROS."""

from typing import Any

import numpy as np

from hamp_ros.cell.schema import Cell
from hamp_ros.errors import Reason
from hamp_ros.messages.decoding import seconds
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.ros.arm.trajectory_client import AMENDMENT, Call, Controller
from hamp_ros.ros.common.listeners import listen_to_joints
from hamp_ros.ros.common.node import HampNode, Stopwatch
from hamp_ros.safety.joint_states import JointReadings
from hamp_ros.task.ports import ArmStatus

_RELAY_TIMEOUT = 5.0  # s without feedback


class RelayedArm:
    """Sends its goals through speed_override."""

    lead = 0.16

    def __init__(self, node: HampNode, cell: Cell, robot: Robot) -> None:
        self._node = node
        self._joints = JointReadings(robot, cell.safety.joint_timeout)
        self._relay = Controller(node, "follow_joint_trajectory", robot.names)
        self._call: Call | None = None
        self._progress, self._moves, self._silence = 0.0, 0, Stopwatch()
        listen_to_joints(node, self._joints)

    @property
    def idle(self) -> bool:
        return self._call is None or self._call.outcome is not None

    def follow(self, trajectory: Trajectory) -> None:
        self._progress, self._moves = 0.0, self._moves + 1
        self._send(trajectory)

    def amend(self, trajectory: Trajectory) -> None:
        first = max(int(np.searchsorted(trajectory.times, self._progress)) - 1, 1)
        self._send(Trajectory(*(rows[first:] for rows in trajectory)), AMENDMENT)

    def cancel(self) -> None:
        if self._call:
            self._call.cancel()

    def status(self) -> ArmStatus | Reason:
        joints, call = self._joints.latest(self._node.now()), self._call
        if isinstance(joints, Reason):
            return joints
        if self.idle and not self._relay.ready:
            return Reason("override-silent", "speed_override's follow_joint_trajectory is not there")
        outcome = call.outcome if call else None
        if outcome is None and call and self._silence.elapsed() > _RELAY_TIMEOUT:
            call.cancel()
            outcome = call.outcome = f"speed_override has not answered for {_RELAY_TIMEOUT:g} s"
        speed = float(abs(joints.velocity).max())
        failure = Reason("move-failed", outcome) if outcome else None
        return ArmStatus(joints.position, speed, self._progress, outcome == "" and speed < 0.02, failure)

    def _send(self, trajectory: Trajectory, mark: str = "") -> None:
        move = self._moves

        def feedback(message: Any) -> None:
            if move == self._moves:
                self._progress = seconds(message.feedback.desired.time_from_start)
                self._silence.restart()

        self._silence.restart()
        self._call = self._relay.send(trajectory, feedback=feedback, mark=mark)
