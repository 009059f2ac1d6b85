"""Listens to the state that a UR's driver publishes beside its speed slider."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool

from hamp_ros.errors import HampError, Reason
from hamp_ros.ros.common import topics
from hamp_ros.ros.common.node import HampNode
from hamp_ros.safety.ur_safety_mode import ArmState

_EVERY_CHANGE = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class UrState:
    def __init__(self, node: HampNode, slider: str, required: bool, notice: Callable[[Reason | None], None]) -> None:
        """`notice` gets the fault after every change, so that a stop that is over before the next tick still counts."""
        self._state, self._notice = ArmState(required), notice
        self._modes: Any = None
        self._matched = False
        if not find_spec("ur_dashboard_msgs"):
            if required:
                raise HampError("the way slider reads the arm's safety mode, and needs ur_dashboard_msgs; install it")
            return
        from ur_dashboard_msgs.msg import SafetyMode

        self._modes = node.poll(SafetyMode, topics.beside(slider, topics.SAFETY_MODE), self._mode, _EVERY_CHANGE)
        node.poll(Bool, topics.beside(slider, topics.PROGRAM_RUNNING), self._program, _EVERY_CHANGE)

    def fault(self) -> Reason | None:
        matched = self._modes is not None and self._modes.get_publisher_count() > 0
        if self._matched and not matched:
            self._state.lose_driver()
        self._matched = matched
        return self._state.fault()

    def _mode(self, message: Any) -> None:
        self._state.set_safety_mode(message.mode)
        self._notice(self._state.fault())

    def _program(self, message: Bool) -> None:
        self._state.set_program_running(message.data)
        self._notice(self._state.fault())
