"""The arm's own speed inputs. Neither can be trusted, so the monitor checks the joints."""

import math
import time
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64

from hamp_ros.errors import Reason
from hamp_ros.ros.common import topics
from hamp_ros.ros.common.node import HampNode, Stopwatch
from hamp_ros.safety.ramp import Ramp

SLIDER_FLOOR = 0.01
# The most seconds' worth of ramp in one command, so that a late one is no jolt: about one watchdog tick, and one call.
_SCALING_STEP, _SLIDER_STEP = 0.04, 0.07
_REPEAT = 0.03  # s between equal scaling factors
_RISE, _REFRESH = 0.1, 1.0  # s between calls that raise the slider, and that repeat its value
_TIMED_OUT, _UNANSWERED = 0.4, 0.7  # s; the driver answers in 0.05, and gives up waiting for the arm after 0.5
# A command that is not delivered at once is dropped: long after the watchdog had let go, its zero would be a jolt.
_LIFESPAN = Duration(seconds=0.2)


class SpeedInput:
    """For an arm that has none."""

    #: The value in force, as far as it is known, and the one that the arm's side last gave back.
    value = 1.0
    reported: float | None = None
    #: The service beside which a UR's driver publishes the arm's state.
    slider = topics.SLIDER

    @property
    def stopped(self) -> bool:
        """Whether it is as low as it goes."""
        return self.value <= SLIDER_FLOOR

    @property
    def lost(self) -> bool:
        """Whether it is known not to reach the arm."""
        return self.fault() is not None

    def set(self, value: float, ramp: Ramp | None = None) -> None:
        """May be called on every tick. With a `ramp`, it goes only as far as that allows."""

    def observe(self, state: Any) -> None:
        """Take the controller's state."""

    def take_over(self, value: float) -> None:
        """Go on from a value that another node has set."""

    def fault(self) -> Reason | None:
        return None


class ScalingTopic(SpeedInput):
    """joint_trajectory_controller's `speed_scaling_input`, which matches only a transient-local publisher."""

    def __init__(self, node: HampNode, controller: str) -> None:
        from control_msgs.msg import SpeedScalingFactor  # Humble has none

        self._node, self._message = node, SpeedScalingFactor()
        qos = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL, lifespan=_LIFESPAN)
        self._publisher = node.publisher(SpeedScalingFactor, f"{controller}/speed_scaling_input", qos)
        self.value, self._sent, self._set = 0.0, 0.0, -math.inf

    def set(self, value: float, ramp: Ramp | None = None) -> None:
        """The controller listens best-effort, so a value is repeated. It would accept NaN, or more than 1."""
        value, now = min(value, 1.0) if value > 0 else 0.0, self._node.now()
        if ramp and not self._node.clock_fault():
            value = ramp.toward(self.value, value, min(abs(now - self._set), _SCALING_STEP))
        self.value, self._set = value, now
        if value != self._message.factor or time.monotonic() - self._sent >= _REPEAT:
            self._message.factor, self._sent = float(value), time.monotonic()
            self._publisher.publish(self._message)

    def observe(self, state: Any) -> None:
        self.reported = _share(state.speed_scaling_factor)

    def take_over(self, value: float) -> None:
        self.value = value

    def fault(self) -> Reason | None:
        if self._publisher.get_subscription_count():
            return None
        return Reason("speed-input-missing", f"nothing listens on {self._publisher.topic_name}")


class Slider(SpeedInput):
    """A UR's speed slider. It refuses values under 0.01 and keeps the old one, and one call takes 50 ms.

    The driver also answers with success when it has given up waiting for the arm, so only a prompt answer counts.
    """

    def __init__(self, node: HampNode, service: str) -> None:
        from ur_msgs.srv import SetSpeedSliderFraction

        self._request = SetSpeedSliderFraction.Request()
        qos = QoSProfile(depth=1, lifespan=_LIFESPAN)
        self._client = node.create_client(SetSpeedSliderFraction, service, qos_profile=qos)
        self._call: Any = None
        self._sent, self._waited = -math.inf, Stopwatch()
        self._missing = Reason("speed-input-missing", f"{service} is absent, refuses or does not answer")
        self._timed_out = Reason("arm-disconnected", f"{service} times out: the driver does not reach the arm")
        self._trouble: Reason | None = None
        self._known = False
        node.poll(Float64, topics.SPEED_SCALING, lambda percent: setattr(self, "reported", _share(percent.data / 100)))

    @property
    def lost(self) -> bool:
        return self._trouble is not None or not self._client.service_is_ready()

    def set(self, value: float, ramp: Ramp | None = None) -> None:
        """One call is in flight at a time. A fall goes at once, a rise at 10 Hz, and the same value each second."""
        value, since = min(value, 1.0) if value > SLIDER_FLOOR else SLIDER_FLOOR, time.monotonic() - self._sent
        self._collect()
        wait = _RISE if self._trouble or value > self.value else _REFRESH if value == self.value else 0.0
        if self._call is None and since >= wait and self._client.service_is_ready():
            if ramp and self._known:
                value = max(ramp.toward(self.value, value, min(since, _SLIDER_STEP)), SLIDER_FLOOR)
            self._request.speed_slider_fraction, self._sent = float(value), time.monotonic()
            self._waited.restart()
            self._call = self._client.call_async(self._request)

    def take_over(self, value: float) -> None:
        if self._call is not None:
            self._client.remove_pending_request(self._call)
        self.value, self._known, self._call, self._sent = max(value, SLIDER_FLOOR), True, None, -math.inf
        self._trouble = None  # what an old call met says nothing of the next

    def fault(self) -> Reason | None:
        if not (self._client.service_is_ready() and (self._known or self._trouble)):
            return self._missing
        return self._trouble

    def _collect(self) -> None:
        if self._call is None:
            return
        waited, done = self._waited.elapsed(), self._call.done()
        if not done and waited < _UNANSWERED:
            self._trouble = self._trouble or (self._timed_out if waited > _TIMED_OUT else None)
            return
        if not (done and self._call.result().success):
            self._trouble = self._missing
        elif waited > _TIMED_OUT:
            self._trouble = self._timed_out
        else:
            self.value, self._known, self._trouble = self._request.speed_slider_fraction, True, None
        self._client.remove_pending_request(self._call)
        self._call = None


def _share(value: float) -> float | None:
    return value if 0 <= value <= 1 else None


def speed_input(node: HampNode) -> tuple[str, str, SpeedInput]:
    """Declare how the override reaches the arm. Returns the way, the controller and its input."""
    way = node.choice("way", topics.WAYS, "How the override reaches the arm")
    default = topics.SCALED_CONTROLLER if way == "slider" else topics.CONTROLLER
    controller = node.setting("controller", default, "The trajectory controller's name")
    service = node.setting("slider_service", topics.SLIDER, "The UR driver's speed slider")
    chosen = (
        ScalingTopic(node, controller)
        if way == "scaling"
        else Slider(node, service)
        if way == "slider"
        else SpeedInput()
    )
    chosen.slider = service
    return way, controller, chosen
