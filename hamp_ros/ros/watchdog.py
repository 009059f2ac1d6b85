"""The node that stops the arm when speed_override goes quiet. Neither driver nor controller would."""

from std_msgs.msg import Empty, Float64

from hamp_ros.errors import Reason
from hamp_ros.ros.controller import Canceller
from hamp_ros.ros.node import ERROR, OK, HampNode, Stopwatch, run
from hamp_ros.ros.speed_inputs import speed_input


class Watchdog(HampNode):
    def __init__(self) -> None:
        super().__init__("watchdog")
        self._timeout = self.setting(
            "timeout", 0.25, "Seconds without an override after which the arm is stopped", (0.05, 1)
        )
        _, controller, self._input = speed_input(self)
        self._canceller = Canceller(self, f"{controller}/follow_joint_trajectory")
        self._silence: Stopwatch | None = None
        self._topic = self.resolve_topic_name("speed_override")
        self.poll(Float64, self._topic, self._hear)
        self._heartbeat = self.publisher(Empty, "watchdog_alive")
        self.every(0.025, self._tick)

    def _hear(self, message: Float64) -> None:
        if 0 <= message.data <= 1:
            self._silence = Stopwatch()

    def _tick(self) -> None:
        self._heartbeat.publish(Empty())
        if self._silence and self._silence.elapsed() <= self._timeout:
            self.report(OK, Reason("watching", f"{self._topic} is alive"))
        else:
            self._input.set(0.0)
            self._canceller.cancel_all()
            self.report(ERROR, Reason("override-silent", f"{self._topic} is silent, so all goals are cancelled"))


def main() -> None:
    run(Watchdog)


if __name__ == "__main__":
    main()
