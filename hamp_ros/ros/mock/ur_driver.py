"""What a UR's driver adds to a trajectory controller: the speed slider, and the arm's state."""

import math
from collections.abc import Callable
from typing import Any

from std_msgs.msg import Bool, Float64
from ur_dashboard_msgs.msg import SafetyMode
from ur_msgs.srv import SetSpeedSliderFraction

from hamp_ros.ros.arm.speed_inputs import SLIDER_FLOOR
from hamp_ros.ros.common import topics
from hamp_ros.ros.common.node import LATCHED, HampNode
from hamp_ros.safety import ur_safety_mode
from hamp_ros.sim.faults import Faults

_MODES = {
    "emergency-stop": ur_safety_mode.EMERGENCY_STOP,
    "protective-stop": ur_safety_mode.PROTECTIVE_STOP,
    "safeguard-stop": ur_safety_mode.SAFEGUARD_STOP,
}
#: The end of each stands for a person who clears it at the pendant, and starts the program again.
UR_FAULTS = (*_MODES, "program-stopped", "arm-unplugged")
_SENT, _ANSWERED, _TIMED_OUT = 0.02, 0.05, 0.55  # s after a request to the slider
_RESTART = 0.3  # s for which an arm that is plugged in again shows that its program has ended


class MockUr:
    def __init__(self, node: HampNode, faults: Faults, set_factor: Callable[[float, float], None]) -> None:
        """`set_factor` takes the slider's value, and the time from which it holds."""
        self._node, self._faults, self._set_factor = node, faults, set_factor
        self._time, self._unplugged_at = node.now(), -math.inf
        self._mode: int | None = None
        self.program_running = False
        self._modes = node.publisher(SafetyMode, topics.beside(topics.SLIDER, topics.SAFETY_MODE), LATCHED)
        self._programs = node.publisher(Bool, topics.beside(topics.SLIDER, topics.PROGRAM_RUNNING), LATCHED)
        self._scaling = node.publisher(Float64, topics.SPEED_SCALING, 1)
        node.create_service(SetSpeedSliderFraction, topics.SLIDER, self._slide, callback_group=node.reentrant)

    @property
    def unplugged(self) -> bool:
        """The driver then goes on giving the last values that it read, under new stamps."""
        return self._faults.active("arm-unplugged", self._time)

    @property
    def paused(self) -> bool:
        return self._mode != ur_safety_mode.NORMAL or not self.program_running

    def step(self, time: float) -> None:
        """The state is published only when it changes."""
        self._time = time
        if self.unplugged:
            self._unplugged_at = time
            return
        mode = next((mode for kind, mode in _MODES.items() if self._faults.active(kind, time)), ur_safety_mode.NORMAL)
        ended = mode == ur_safety_mode.EMERGENCY_STOP or self._faults.active("program-stopped", time)
        running = not ended and time > self._unplugged_at + _RESTART
        if mode != self._mode:
            self._modes.publish(SafetyMode(mode=mode))
        if running != self.program_running:
            self._programs.publish(Bool(data=running))
        self._mode, self.program_running = mode, running

    def publish(self, factor: float) -> None:
        self._scaling.publish(Float64(data=100.0 * factor))

    async def _slide(self, request: Any, response: Any) -> Any:
        """A request that times out is answered with success, as the driver does."""
        response.success, asked = SLIDER_FLOOR <= request.speed_slider_fraction <= 1, self._node.now()
        if response.success:
            if not self.unplugged:
                self._set_factor(request.speed_slider_fraction, asked + _SENT)
            due = asked + (_TIMED_OUT if self.unplugged else _ANSWERED)
            await self._node.until(lambda: self._node.now() >= due)
        return response
