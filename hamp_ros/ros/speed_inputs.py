"""The arm's own speed inputs. Neither can be trusted, so the monitor checks the joints."""

import math
import time
from typing import Any

from hamp_ros.errors import Reason
from hamp_ros.ros import topics
from hamp_ros.ros.node import LATCHED, HampNode

SLIDER_FLOOR = 0.01


class SpeedInput:
    """For an arm that has none."""

    def set(self, value: float) -> None:
        """May be called on every tick."""

    def fault(self) -> Reason | None:
        return None


class ScalingTopic(SpeedInput):
    """joint_trajectory_controller's `speed_scaling_input`, which matches only a transient-local publisher."""

    def __init__(self, node: HampNode, controller: str) -> None:
        from control_msgs.msg import SpeedScalingFactor  # Humble has none

        self._message = SpeedScalingFactor()
        self._publisher = node.create_publisher(SpeedScalingFactor, f"{controller}/speed_scaling_input", LATCHED)
        self._sent = 0.0

    def set(self, value: float) -> None:
        """The controller listens best-effort, so a value is repeated. It would accept NaN, or more than 1."""
        value = min(value, 1.0) if value > 0 else 0.0
        if value != self._message.factor or time.monotonic() - self._sent >= 0.03:
            self._message.factor, self._sent = float(value), time.monotonic()
            self._publisher.publish(self._message)

    def fault(self) -> Reason | None:
        if self._publisher.get_subscription_count():
            return None
        return Reason("speed-input-missing", f"nothing listens on {self._publisher.topic_name}")


class Slider(SpeedInput):
    """A UR's speed slider. It refuses values under 0.01 and keeps the old one, and one call takes 50 ms."""

    def __init__(self, node: HampNode, service: str) -> None:
        from ur_msgs.srv import SetSpeedSliderFraction

        self._request = SetSpeedSliderFraction.Request()
        self._client = node.create_client(SetSpeedSliderFraction, service)
        self._call: Any = None
        self._sent = -math.inf
        self._refused = False
        #: The last value that was acknowledged.
        self.value = 1.0

    def set(self, value: float) -> None:
        """One call is in flight at a time. A fall goes at once, a rise at 10 Hz, and the same value each second."""
        value, since = min(value, 1.0) if value > SLIDER_FLOOR else SLIDER_FLOOR, time.monotonic() - self._sent
        if self._call is not None:
            if not self._call.done() and since < 0.7:
                return
            self._refused = not (self._call.done() and self._call.result().success)
            self.value = self.value if self._refused else self._request.speed_slider_fraction
            self._client.remove_pending_request(self._call)
            self._call = None
        wait = 0.1 if self._refused or value > self.value else 1.0 if value == self.value else 0.0
        if since >= wait and self._client.service_is_ready():
            self._request.speed_slider_fraction, self._sent = float(value), time.monotonic()
            self._call = self._client.call_async(self._request)

    def fault(self) -> Reason | None:
        if self._refused or not self._client.service_is_ready():
            return Reason("speed-input-missing", f"{self._client.srv_name} is absent, refuses or does not answer")
        return None


def speed_input(node: HampNode) -> tuple[str, str, SpeedInput]:
    """Declare how the override reaches the arm. Returns the way, the controller and its input."""
    way = node.choice("way", topics.WAYS, "How the override reaches the arm")
    default = topics.SCALED_CONTROLLER if way == "slider" else topics.CONTROLLER
    controller = node.setting("controller", default, "The trajectory controller's name")
    service = node.setting("slider_service", topics.SLIDER, "The UR driver's speed slider")
    if way == "scaling":
        return way, controller, ScalingTopic(node, controller)
    return way, controller, Slider(node, service) if way == "slider" else SpeedInput()
