"""The node that stops the arm when speed_override goes quiet. Neither driver nor controller would."""

import numpy as np
from control_msgs.msg import JointTrajectoryControllerState
from std_msgs.msg import Empty, Float64

from hamp_ros.errors import Reason
from hamp_ros.messages.decoding import motion_from
from hamp_ros.ros.arm.executors import STILL
from hamp_ros.ros.arm.speed_inputs import speed_input
from hamp_ros.ros.arm.trajectory_client import Canceller
from hamp_ros.ros.common.node import ERROR, OK, HampNode, Stopwatch, run
from hamp_ros.safety.monitor import Motion
from hamp_ros.safety.ramp import Ramp

_CANCEL_AFTER = 0.6  # s of braking; the slowest ramp is over by then, and a retimed piece has run out


class Watchdog(HampNode):
    """A cancel can be abrupt, so it first brakes the arm along its path with the speed input."""

    def __init__(self) -> None:
        super().__init__("watchdog")
        joints = self.read_cell().robot.joints
        self._timeout = self.setting(
            "timeout", 0.25, "Seconds without an override after which the arm is stopped", (0.05, 1)
        )
        self._way, controller, self._input = speed_input(self)
        self._names, self._ramp = list(joints), Ramp(np.array([joint.braking for joint in joints.values()], float))
        self._canceller = Canceller(self, f"{controller}/follow_joint_trajectory")
        self._silence: Stopwatch | None = None
        self._braking: Stopwatch | None = None
        self._override, self._nominal = 0.0, np.inf  # the last that were heard; the second in rad/s
        self._topic = self.resolve_topic_name("speed_override")
        self.poll(Float64, self._topic, self._hear)
        self.poll(JointTrajectoryControllerState, f"{controller}/controller_state", self._observe)
        self._heartbeat = self.publisher(Empty, "watchdog_alive")
        self.every(0.025, self._tick)

    def _hear(self, message: Float64) -> None:
        if 0 <= message.data <= 1:
            self._silence, self._override = Stopwatch(), message.data

    def _observe(self, state: JointTrajectoryControllerState) -> None:
        self._input.observe(state)
        motion = motion_from(state, self._names)
        if isinstance(motion, Motion) and np.isfinite(motion[1:]).all():
            self._ramp.follow(motion.velocity, motion.acceleration)
            self._nominal = abs(motion.velocity).max()

    def _tick(self) -> None:
        self._heartbeat.publish(Empty())
        if self._silence and self._silence.elapsed() <= self._timeout:
            self._braking = None
            self.report(OK, Reason("watching", f"{self._topic} is alive"))
            return
        if self._braking is None:
            self._braking = Stopwatch()
            self._input.take_over(self._input.reported or self._override)
        late = self._braking.elapsed() > _CANCEL_AFTER
        self._input.set(0.0, None if late else self._ramp)
        if late or self._way == "none" or self._input.lost or self._input.stopped or self._nominal < STILL:
            self._canceller.cancel_all()
        self.report(ERROR, Reason("override-silent", f"{self._topic} is silent, so all goals are cancelled"))


def main() -> None:
    run(Watchdog)


if __name__ == "__main__":
    main()
