"""The task's gripper: a GripperCommand or ParallelGripperCommand action, a UR's digital output, or none."""

import math
from typing import Any

from control_msgs.action import GripperCommand
from rclpy.action import ActionClient
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool

from hamp_ros.cell.schema import Cell
from hamp_ros.errors import Reason
from hamp_ros.ros.arm.trajectory_client import Call
from hamp_ros.ros.common import topics
from hamp_ros.ros.common.node import HampNode, Stopwatch

_SILENCE = 5.0  # s beyond the gripper time, without an answer
_SENSOR_DELAY, _SENSOR_TIMEOUT = 0.5, 1.0  # s
_SHUT = 0.02  # of the stroke: fingers this near to closed hold nothing


class TimedGripper:
    """Waits for the cell's gripper time. On its own it stands in for a gripper that is not there."""

    def __init__(self, node: HampNode, cell: Cell) -> None:
        self._node, self._seconds = node, cell.job.gripper_time
        self._began = self._commanded = 0.0
        self._watch, self._closing = Stopwatch(), False
        self._sensed: tuple[bool, Stopwatch] | None = None
        if topic := node.setting("gripper_sensor", "", "A Bool topic that says whether the gripper holds an object"):
            node.poll(Bool, topic, lambda message: self._sense(message.data))

    def command(self, close: bool) -> None:
        self._began = self._commanded = self._node.now()
        self._closing = close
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
        if self._node.now() - self._commanded < self._seconds:  # a simulation may run far slower than the wall clock
            self._watch.restart()
        if outcome is None and self._watch.elapsed() > _SILENCE:
            outcome = "it does not answer"
        if outcome:
            return Reason("gripper-failed", outcome)
        undecided = self._closing and self._sensed is not None and not self._sensed[0]
        return outcome == "" and self._node.now() - self._began >= self._seconds + _SENSOR_DELAY * undecided

    def _outcome(self) -> str | None:
        """None while it works, "" when it is done, or what went wrong."""
        return ""


class ActionGripper(TimedGripper):
    def __init__(self, node: HampNode, cell: Cell, action: Any = GripperCommand) -> None:
        super().__init__(node, cell)
        self._action = action
        self._client = ActionClient(
            node, action, node.setting("gripper_action", topics.GRIPPER, "The gripper controller's action")
        )
        self._positions = [
            node.setting(f"gripper_{name}", value, f"The {name} position", (-10, 10))
            for name, value in (("open", 0.06), ("closed", 0.0))
        ]
        self._effort = node.setting("gripper_effort", 40.0, "The largest effort", (0, 1000))
        self._stalls = node.setting("gripper_stalls", True, "An object stops the fingers short of gripper_closed")
        self._call: Call | None = None
        self._fingers_fault = ""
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
            if name != joint:
                continue
            self._fingers_fault = "" if math.isfinite(position) else f"{joint} is not a finite number"
            if not self._fingers_fault:  # or the object would be taken for dropped, and let go
                self._sense(abs(position - self._positions[1]) > _SHUT * abs(self._positions[0] - self._positions[1]))

    @property
    def acknowledged(self) -> bool:
        return self._call is None or self._call.accepted

    def command(self, close: bool) -> None:
        super().command(close)
        self._call = Call(self._client, self._goal(self._positions[close]))

    def _goal(self, position: float) -> Any:
        goal = self._action.Goal()
        goal.command.position, goal.command.max_effort = position, self._effort
        return goal

    def _outcome(self) -> str | None:
        """Fingers that stall on closing hold the object, although some controllers then abort."""
        assert self._call is not None
        if self._fingers_fault:
            return self._fingers_fault
        return "" if self._closing and getattr(self._call.result, "stalled", False) else self._call.outcome


class ParallelGripper(ActionGripper):
    """For `parallel_gripper_controller`, which takes one joint's state as its command."""

    def __init__(self, node: HampNode, cell: Cell) -> None:
        from control_msgs.action import ParallelGripperCommand

        super().__init__(node, cell, ParallelGripperCommand)

    def _goal(self, position: float) -> Any:
        return self._action.Goal(command=JointState(position=[position], effort=[self._effort]))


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
    kinds = {"action": ActionGripper, "parallel": ParallelGripper, "io": OutputGripper, "none": TimedGripper}
    return kinds[node.choice("gripper", tuple(kinds), "How the gripper is driven")](node, cell)
