"""The node that holds the arm to the speed limit. It works beside any planner and any tracker."""

import math
import time
from typing import Any

import numpy as np
from control_msgs.msg import JointTrajectoryControllerState
from geometry_msgs.msg import PoseArray
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Empty, Float64, String
from visualization_msgs.msg import Marker

from hamp_ros.errors import HampError, Reason
from hamp_ros.messages.decoding import body_from, motion_from
from hamp_ros.messages.transform_tree import TransformTree
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import resting
from hamp_ros.ros.arm.executors import EXECUTORS, STILL
from hamp_ros.ros.arm.relay import Relay
from hamp_ros.ros.arm.speed_inputs import speed_input
from hamp_ros.ros.arm.trajectory_client import Controller
from hamp_ros.ros.arm.ur_state import UrState
from hamp_ros.ros.common.conversion import marker
from hamp_ros.ros.common.lifecycle import ManagedNode
from hamp_ros.ros.common.listeners import listen_to_joints, listen_to_tf
from hamp_ros.ros.common.node import ERROR, OK, WARN, Stopwatch, run
from hamp_ros.safety.joint_states import JointState
from hamp_ros.safety.latch import NEEDS_A_PERSON
from hamp_ros.safety.monitor import CLEAR, Decision, Monitor
from hamp_ros.safety.ur_safety_mode import UNKNOWN

_HOLDING_TIMEOUT = 0.5  # s, after which the gripper counts as full again
_PEER_TIMEOUT = 2.0  # s
_STALL = 0.2  # s between ticks, after which the watchdog may have turned the speed input down
_BRAKING_TIME, _SENDING_TIME = 0.6, 0.1  # s on the way out: at most to brake, and then for the cancel to be sent
_LEAVING = Reason("shutting-down", "speed_override is exiting")
_BRAKING = Reason("goal-ended", "a goal has ended early, and the arm is being stopped")


class SpeedOverride(ManagedNode):
    def __init__(self) -> None:
        super().__init__("speed_override", "override-inactive")
        cell = self.read_cell()
        way, name, self._input = speed_input(self)
        poses = self.setting("poses_topic", "", "A tracker's PoseArray, to use in the place of human/points")
        self._radius = self.setting("pose_radius", 0.15, "Metres round each of the tracker's points", (0.01, 1))
        self._source = self.resolve_topic_name(poses or "human/points")
        robot = self._robot = Robot(cell)
        self._commanding = way != "none"
        self._controller = Controller(self, f"{name}/follow_joint_trajectory", robot.names)
        self._executor = EXECUTORS[way](robot, self._controller, self._input)
        self._relay = Relay(self, robot, self._controller, self._executor) if self._commanding else None
        self._monitor = Monitor(cell, robot, self._source, self._executor.delay)
        self._monitor.ceiling = self.setting("max_override", 1.0, "The highest override to give", (0.05, 1))
        self._guarded = self.setting("require_watchdog", False, "Allow no motion unless the watchdog runs")
        self._watchdog: Stopwatch | None = None
        self._task: Stopwatch | None = None
        self._tree = listen_to_tf(self) if poses else TransformTree()
        self._empty_handed: Stopwatch | None = None
        self._leaving: Stopwatch | None = None
        self._cancelled: Stopwatch | None = None
        self._last_tick = math.inf
        self._speed, self._drawn = math.inf, Stopwatch()
        resting(robot.start).at(resting(robot.start).locate(robot.start, 0, 0, 0))  # compiles
        self._override = self.publisher(Float64, "speed_override", 1)
        self._separation = self.publisher(Float64, "separation", 1)
        self._markers = self.publisher(Marker, "markers", 10)
        listen_to_joints(self, self._monitor.joints)
        self.poll(PoseArray if poses else PointCloud2, self._source, self._see)
        self.poll(JointTrajectoryControllerState, f"{name}/controller_state", self._observe)
        self.poll(Bool, "holding", self._hold)
        self.poll(Empty, "watchdog_alive", lambda _: setattr(self, "_watchdog", Stopwatch()))
        if not poses:  # read last, so that a fault outweighs a body of the same tick
            self.poll(String, "human/fault", self._take_fault, 10)
        self._arm = UrState(self, self._input.slider, way == "slider", self._monitor.notice)
        self.trigger("reset", self._reset)
        self.every(0.01, self._tick)

    def on_exception(self) -> None:
        """No ramp can run any more. The controller brakes on a cancel if it is set up to, so that goes first."""
        if self._relay:
            self._controller.cancel_all(at_once=True)
            time.sleep(float((self._robot.speed / self._robot.braking).max()))
            self._input.set(0.0)

    def shut_down(self) -> bool:
        """The ticks go on, with override 0, and brake the arm."""
        self._leaving = self._leaving or Stopwatch()
        if not self._relay:
            return True
        self._relay.abort(str(_LEAVING))
        if self._speed < STILL or self._leaving.elapsed() > _BRAKING_TIME:
            self._cancelled = self._cancelled or Stopwatch()
            self._input.set(0.0)
            self._controller.cancel_all()
        return self._cancelled is not None and self._cancelled.elapsed() > _SENDING_TIME

    def _see(self, message: Any) -> None:
        self._monitor.see(body_from(message, self._tree, self._radius, self._source))

    def _take_fault(self, message: String) -> None:
        kind, _, detail = message.data.partition(": ")
        self._monitor.see(Reason(kind, detail) if detail else Reason("human-data-invalid", kind))

    def _observe(self, message: JointTrajectoryControllerState) -> None:
        self._input.observe(message)
        self._executor.observe(motion_from(message, self._robot.names))

    def _hold(self, message: Bool) -> None:
        self._empty_handed, self._task = None if message.data else Stopwatch(), Stopwatch()

    def _fault(self) -> Reason | None:
        """What only this node can know. The arm's own stops come first: other faults follow from them."""
        if (arm := self._arm.fault()) and arm != UNKNOWN:
            return arm
        if fault := self.inactive or self.clock_fault():
            return fault
        if self._guarded and not (self._watchdog and self._watchdog.elapsed() <= _PEER_TIMEOUT):
            return Reason("watchdog-silent", "the watchdog is not running")
        if self.count_publishers(self._source) > 1:
            return Reason("human-data-invalid", f"{self._source} has several publishers, which overwrite each other")
        return (
            self._input.fault()
            or arm
            or (_LEAVING if self._leaving else _BRAKING if self._relay and self._relay.braking else None)
        )

    def _reset(self) -> str:
        self.drain()
        if (fault := self._arm.fault()) and fault.kind in NEEDS_A_PERSON:
            raise HampError(f"{fault}; clear that at the arm and start its program, then reset")
        self._monitor.reset()
        return "the latch is released"

    def _tick(self) -> None:
        now, monitor, relay = self.now(), self._monitor, self._relay
        monitor.holding = not self._empty_handed or self._empty_handed.elapsed() > _HOLDING_TIMEOUT
        joints = monitor.joints.latest(now)
        measured = float(abs(joints.velocity).max()) if isinstance(joints, JointState) else math.inf
        self._speed = max(measured, self._executor.commanded_speed)
        if time.monotonic() - self._last_tick > _STALL and self._input.reported is not None:
            self._input.take_over(min(self._input.reported, self._input.value))
        self._last_tick = time.monotonic()
        monitor.expect(self._executor.motion(now, joints))
        monitor.foresee(self._executor.trajectory, self._executor.progress)
        if relay and self._task and self._task.elapsed() > _PEER_TIMEOUT:
            self._task = None
            relay.abort("pick_place has gone silent, and its goal must not outlive it")
        decision = monitor.step(now, self._fault(), self._commanding)
        self._override.publish(Float64(data=float(decision.override)))
        if relay:
            self._executor.apply(now, decision.override, self._speed)
            relay.tick(decision, joints, self._speed)
            if decision.cancel:
                self._controller.cancel_all()
        self._separation.publish(Float64(data=float(decision.separation)))
        self._show(decision, joints)

    def _show(self, decision: Decision, joints: JointState | Reason) -> None:
        level = ERROR if decision.fault else OK if decision.reason == CLEAR else WARN
        values = {name: getattr(decision, name).__float__ for name in ("override", "separation", "protective_distance")}
        self.report(level, decision.reason, 0.2, **values)
        if self._drawn.elapsed() > 0.2 and isinstance(joints, JointState) and self._markers.get_subscription_count():
            self._drawn.restart()
            spheres = spheres_at(self._robot.laden, joints.position)[::3]
            size = 2 * (self._monitor.limits.stop_distance + np.median(spheres[:, 3]))
            self._markers.publish(
                marker(
                    "stop_distance",
                    Marker.SPHERE_LIST,
                    spheres,
                    size,
                    (1 - decision.override, decision.override, 0.0, 0.06),
                )
            )


def main() -> None:
    run(SpeedOverride)


if __name__ == "__main__":
    main()
