"""A gripper controller, a UR's digital output and a gripper's sensor, over a simulated world."""

import math
from typing import Any

from control_msgs.action import GripperCommand
from rclpy.action import ActionServer
from std_msgs.msg import Bool
from ur_msgs.srv import SetIO

from hamp_ros.ros.common import topics
from hamp_ros.ros.common.node import HampNode
from hamp_ros.task.ports import GripperPort

_CLOSES_BELOW = 0.03  # m of commanded position
_SENSOR_PERIOD = 0.1  # s


class MockGripper:
    def __init__(self, node: HampNode, world: GripperPort) -> None:
        self._node, self._world = node, world
        self._server = ActionServer(
            node, GripperCommand, topics.GRIPPER, self._grip, callback_group=node.reentrant, result_timeout=5
        )
        self._sensor = node.publisher(Bool, topics.MOCK_GRIPPER_SENSOR)
        self._said = False, -math.inf
        node.create_service(SetIO, topics.SET_IO, self._set_io)

    def publish(self, now: float) -> None:
        """May be called on every tick."""
        if (held := bool(self._world.holds())) != self._said[0] or abs(now - self._said[1]) > _SENSOR_PERIOD:
            self._said = held, now
            self._sensor.publish(Bool(data=held))

    async def _grip(self, handle: Any) -> Any:
        self._world.command(close=handle.request.command.position < _CLOSES_BELOW)
        await self._node.until(self._world.finished)
        handle.succeed()
        held = bool(self._world.holds())
        return GripperCommand.Result(stalled=held, reached_goal=not held)

    def _set_io(self, request: Any, response: Any) -> Any:
        self._world.command(close=request.state > 0.5)
        response.success = True
        return response
