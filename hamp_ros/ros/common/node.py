"""What all nodes share: parameters, the cell, clocks, diagnostics and a clean exit."""

import gc
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.callback_groups import CallbackGroup, ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from std_srvs.srv import Trigger

from hamp_ros.cell.loading import load_cell
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError, Reason

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_LEAVING = 1.5  # s at most, to stop the arm on the way out


def newest(depth: int = 1) -> QoSProfile:
    """For a subscription: it matches any publisher, and old data never queues up behind new."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class Stopwatch:
    """Steady time in which this process was running: its own stalls are not another's silence."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._read, self._elapsed = time.monotonic(), 0.0

    def elapsed(self, weight: float = 1.0) -> float:
        """Read it often. The time since the last reading counts `weight` times."""
        before, self._read = self._read, time.monotonic()
        self._elapsed += weight * min(self._read - before, 0.06)
        return self._elapsed


class _Unwatched(CallbackGroup):
    """Keeps its members out of the executor's wait set."""

    def can_execute(self, entity: Any) -> bool:
        return False


class HampNode(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        #: For callbacks that wait.
        self.reentrant = ReentrantCallbackGroup()
        self._unwatched = _Unwatched()
        self._polled: list[tuple[Any, int]] = []
        self._published_at = 0
        self._diagnostics = self.publisher(DiagnosticArray, "/diagnostics", 10)
        self._reported: tuple[float, object] = (0.0, None)
        self._waiting: list[tuple[Callable[[], object], Future]] = []
        self._ticked = (self.now(), time.monotonic())
        self._clock_timeout = self.setting(
            "clock_timeout",
            0.2,
            "Seconds for which sim time may stand still; more only if the arm runs on it",
            (0.05, 5),
        )

    def setting(self, name: str, default: Any, description: str, limits: tuple[Any, Any] | None = None) -> Any:
        """Declare a parameter. All are read-only, so none can change under a moving arm."""
        descriptor = ParameterDescriptor(description=description, read_only=True)
        if limits and isinstance(default, int):
            descriptor.integer_range = [IntegerRange(from_value=limits[0], to_value=limits[1])]
        elif limits:
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(limits[0]), to_value=float(limits[1]))
            ]
        return self.declare_parameter(name, default, descriptor).value

    def choice(self, name: str, options: tuple[str, ...], description: str) -> str:
        value = self.setting(name, options[0], f"{description}: {', '.join(options)}")
        if value not in options:
            raise HampError(f"the parameter {name} is '{value}'; choose from {', '.join(options)}")
        return str(value)

    def read_cell(self) -> Cell:
        path = self.setting("cell_file", "", "The cell file; empty for the reference cell")
        profile = self.setting("profile", "", "A safety profile of the cell file; empty for the one that it names")
        return load_cell(path or None, {"safety": {"profile": profile}} if profile else None)

    def now(self) -> float:
        return 1e-9 * self.get_clock().now().nanoseconds

    def clock_fault(self) -> Reason | None:
        """Ages are measured on the ROS clock, so that clock is itself watched on a steady one."""
        now, steady = self.now(), time.monotonic()
        if now != self._ticked[0]:
            self._ticked = now, steady
        if now == 0 or steady - self._ticked[1] > self._clock_timeout:
            return Reason("clock-stopped", "use_sim_time is on, and /clock is silent or stands still")
        return None

    def publisher(self, kind: Any, topic: str, qos: QoSProfile | int = 1) -> Any:
        return self.create_publisher(kind, topic, qos, callback_group=self._unwatched)

    def poll(self, kind: Any, topic: str, callback: Callable[[Any], None], qos: QoSProfile | int = 1) -> Any:
        """Subscribe, and read what has come just before each tick.

        A decision then never runs ahead of data that waits, and a 500 Hz topic does not wake rclpy's slow
        executor 500 times a second.
        """
        qos = newest(qos) if isinstance(qos, int) else qos
        subscription = self.create_subscription(kind, topic, callback, qos, callback_group=self._unwatched)
        self._polled.append((subscription, qos.depth))
        return subscription

    def drain(self) -> None:
        for subscription, depth in self._polled:
            with subscription.handle:
                for _ in range(depth):
                    if (taken := subscription.handle.take_message(subscription.msg_type, False)) is None:
                        break
                    self._published_at = taken[1]["source_timestamp"]
                    subscription.callback(taken[0])

    def waited(self) -> float:
        """In the callback of a `poll`: the seconds since its message was published on this machine."""
        return max(1e-9 * (time.time_ns() - self._published_at), 0.0)

    def every(self, period: float, callback: Callable[[], None], drain: bool = True) -> None:
        """On a steady clock, so that it runs even when sim time does not."""

        def tick() -> None:
            if drain:
                self.drain()
            callback()
            for entry in [entry for entry in self._waiting if entry[0]()]:
                self._waiting.remove(entry)
                entry[1].set_result(None)

        self.create_timer(period, tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def until(self, condition: Callable[[], object]) -> Future:
        """To await in a reentrant callback. The condition is tested on each tick of `every`."""
        self._waiting.append((condition, Future()))
        return self._waiting[-1][1]

    def trigger(self, name: str, action: Callable[[], str]) -> None:
        """A service that answers with what `action` returns, or fails with the HampError that it raises."""

        def serve(_: Any, response: Any) -> Any:
            try:
                response.success, response.message = True, action()
            except HampError as error:
                response.success, response.message = False, str(error)
            return response

        self.create_service(Trigger, name, serve)

    def report(self, level: bytes, reason: Reason, period: float = 1.0, **values: Callable[[], object]) -> None:
        """Publish diagnostics when the reason's kind changes, and every `period` anyway."""
        changed = self._reported[1] != reason.kind
        if not changed and time.monotonic() - self._reported[0] < period:
            return
        self._reported = time.monotonic(), reason.kind
        if changed and level == ERROR:
            self.get_logger().warning(str(reason))
        pairs = [KeyValue(key=key, value=str(get())) for key, get in values.items()]
        status = DiagnosticStatus(
            level=level, name=self.get_fully_qualified_name(), message=str(reason), hardware_id="hamp", values=pairs
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(array)

    def on_exception(self) -> None:
        """Called once if a callback raises. The node is not spun again."""

    def shut_down(self) -> bool:
        """Called over and over on the way out, until it returns True."""
        return True


def run(make: Callable[[], HampNode]) -> None:
    """Spin a node. Ctrl-C, SIGTERM, a closed terminal and its own errors all let it stop the arm."""
    asked: list[int] = []

    def take_signals() -> None:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda *_: asked.append(0))

    take_signals()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = make()
    except (HampError, ParameterException) as error:
        print(f"hamp: {error}", file=sys.stderr)
        sys.exit(2)
    take_signals()  # back from MoveItPy's rclcpp, whose shutdown would race with ours
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    gc.freeze()  # a full collection of all that was imported would take tens of milliseconds
    node.get_logger().info("ready")
    try:
        while not asked:
            executor.spin_once()  # every node has a steady timer
        deadline = time.monotonic() + _LEAVING
        while not node.shut_down() and time.monotonic() < deadline:
            executor.spin_once(0.01)
    except BaseException:
        node.on_exception()
        node.shut_down()
        time.sleep(0.1)  # for what was sent to leave the process
        raise
    rclpy.shutdown()
