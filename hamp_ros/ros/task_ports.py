"""The task's arm and gripper, on ROS."""

from typing import Any

import numpy as np
from control_msgs.action import GripperCommand
from rclpy.action import ActionClient
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool

from hamp_ros.cell.schema import Cell
from hamp_ros.errors import Reason
from hamp_ros.perception.messages import seconds
from hamp_ros.robot.model import Robot
from hamp_ros.robot.readings import JointReadings
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.ros import topics
from hamp_ros.ros.controller import AMENDMENT, Call, Controller
from hamp_ros.ros.listeners import listen_to_joints
from hamp_ros.ros.node import HampNode, Stopwatch
from hamp_ros.task.ports import ArmStatus

_SILENCE = 5.0  # s
_SENSOR_DELAY, _SENSOR_TIMEOUT = 0.5, 1.0  # s
_SHUT = 0.02  # of the stroke: fingers this near to closed hold nothing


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
        if outcome is None and call and self._silence.elapsed() > _SILENCE:
            call.cancel()
            outcome = call.outcome = f"speed_override has not answered for {_SILENCE:g} s"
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


class TimedGripper:
    """Waits for the cell's gripper time. On its own it stands in for a gripper that is not there."""

    def __init__(self, node: HampNode, cell: Cell) -> None:
        self._node, self._seconds = node, cell.job.gripper_time
        self._began, self._watch = 0.0, Stopwatch()
        self._sensed: tuple[bool, Stopwatch] | None = None
        if topic := node.setting("gripper_sensor", "", "A Bool topic that says whether the gripper holds an object"):
            node.poll(Bool, topic, lambda message: self._sense(message.data))

    def command(self, close: bool) -> None:
        self._began = self._node.now()
        self._watch.restart()

    def holds(self) -> bool | None:
        """A sensor counts once it has had time to see the gripper closed, and for as long as it keeps speaking."""
        if self._sensed is None or self._sensed[1].elapsed() > _SENSOR_TIMEOUT:
            return None
        return self._sensed[0] or (None if self._node.now() - self._began < self._seconds + _SENSOR_DELAY else False)

    def _sense(self, held: bool) -> None:
        self._sensed = held, Stopwatch()

    @property
    def acknowledged(self) -> bool:
        """Whether the outcome of the last command would wait for a process that stalls now."""
        return True

    def finished(self) -> bool | Reason:
        outcome = self._outcome()
        if outcome is None and self._watch.elapsed() > self._seconds + _SILENCE:
            outcome = "it does not answer"
        if outcome:
            return Reason("gripper-failed", outcome)
        return outcome == "" and self._node.now() - self._began >= self._seconds

    def _outcome(self) -> str | None:
        """None while it works, "" when it is done, or what went wrong."""
        return ""


class ActionGripper(TimedGripper):
    def __init__(self, node: HampNode, cell: Cell) -> None:
        super().__init__(node, cell)
        self._client = ActionClient(
            node, GripperCommand, node.setting("gripper_action", topics.GRIPPER, "The GripperCommand action")
        )
        self._positions = [
            node.setting(f"gripper_{name}", value, f"The {name} position", (-10, 10))
            for name, value in (("open", 0.06), ("closed", 0.0))
        ]
        self._effort = node.setting("gripper_effort", 40.0, "The largest effort", (0, 1000))
        self._stalls = node.setting("gripper_stalls", True, "An object stops the fingers short of gripper_closed")
        self._call: Call | None = None
        if joint := node.setting(
            "gripper_joint", "", "The fingers' joint in /joint_states, to notice a dropped object"
        ):
            node.poll(JointState, "/joint_states", lambda message: self._watch_fingers(joint, message), 20)

    def holds(self) -> bool | None:
        result = self._call.result if self._call and self._closing and self._stalls else None
        if result and result.reached_goal and not result.stalled:
            return False
        return super().holds()

    def _watch_fingers(self, joint: str, message: JointState) -> None:
        for name, position in zip(message.name, message.position, strict=False):
            if name == joint:
                self._sense(abs(position - self._positions[1]) > _SHUT * abs(self._positions[0] - self._positions[1]))

    @property
    def acknowledged(self) -> bool:
        return self._call is None or self._call.accepted

    def command(self, close: bool) -> None:
        super().command(close)
        goal = GripperCommand.Goal()
        goal.command.position, goal.command.max_effort = self._positions[close], self._effort
        self._call, self._closing = Call(self._client, goal), close

    def _outcome(self) -> str | None:
        """Fingers that stall on closing hold the object, although some controllers then abort."""
        assert self._call is not None
        return "" if self._closing and getattr(self._call.result, "stalled", False) else self._call.outcome


class OutputGripper(TimedGripper):
    """A UR's digital output: high closes."""

    def __init__(self, node: HampNode, cell: Cell) -> None:
        from ur_msgs.srv import SetIO

        super().__init__(node, cell)
        self._client = node.create_client(
            SetIO, node.setting("gripper_service", topics.SET_IO, "The UR driver's set_io")
        )
        self._request = SetIO.Request(
            fun=1, pin=node.setting("gripper_pin", 16, "The digital output; 16 and 17 are at the wrist", (0, 17))
        )

    def command(self, close: bool) -> None:
        super().command(close)
        self._request.state = float(close)
        self._call = self._client.call_async(self._request)

    def _outcome(self) -> str | None:
        if not self._call.done():
            self._began = self._node.now()
            return None
        return "" if self._call.result().success else "set_io was refused"


def make_gripper(node: HampNode, cell: Cell) -> TimedGripper:
    kinds = {"action": ActionGripper, "io": OutputGripper, "none": TimedGripper}
    return kinds[node.choice("gripper", tuple(kinds), "How the gripper is driven")](node, cell)
