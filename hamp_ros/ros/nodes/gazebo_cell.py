"""The node beside Gazebo: it moves the operator, is the gripper, and audits Gazebo's own joints and poses."""

import math
import signal
import time
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist, Vector3
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Empty
from tf2_msgs.msg import TFMessage

from hamp_ros.arrays import JointVector
from hamp_ros.errors import HampError, Reason
from hamp_ros.messages.decoding import seconds
from hamp_ros.robot.model import Robot
from hamp_ros.ros.common.conversion import cloud
from hamp_ros.ros.common.node import OK, HampNode, run
from hamp_ros.ros.gazebo import names
from hamp_ros.ros.gazebo.scene import GazeboScene
from hamp_ros.ros.mock.gripper import MockGripper
from hamp_ros.ros.mock.run_status import RunStatus
from hamp_ros.runs.audit import live_audit
from hamp_ros.sim.people.operators import DelayedOperator, named_operator
from hamp_ros.sim.truth_log import TruthLog

_POSE_LAG = 0.05  # s behind the joint states, so that the operator's poses of that time are in
_STEERING_PERIOD = 0.03  # s of simulated time
_MOVED, _START_UP = 1e-3, 60.0  # the run begins when the arm has moved by this many rad, or has not for this many s


class GazeboCell(HampNode):
    def __init__(self) -> None:
        super().__init__("gazebo_cell")
        cell = self.read_cell()
        self._robot = Robot(cell)
        motion = named_operator(self.setting("operator", "builtin", "A motion CSV, builtin or none"), cell, 0)
        out = self.setting("out", "", "A new run folder. With one, the node exits when the task ends")
        self._time_limit = self.setting("time_limit", 600.0, "Seconds after which a recorded run ends", (1, 86_400))
        sweep = self.setting(
            "sweep", False, "Say that the cell is empty, in the place of perception, and exit at the end"
        )
        if sweep and len(motion.capsules(0)):
            raise HampError("a sweep needs the operator none")
        self._nobody = self.publisher(PointCloud2, "human/points") if sweep else None
        signals = {topic: self.publisher(Empty, topic, 10) for topic in names.grip_topics(cell)}
        self._operator = DelayedOperator(motion)
        self._scene = GazeboScene(cell, self._robot, self._operator, lambda topic: signals[topic].publish(Empty()))
        bones = len(self._scene.operator)
        self._twists = {
            topic: self.publisher(Twist, topic) for topic in (names.twist_topic(names.bone(k)) for k in range(bones))
        }
        self._gripper, self._status = MockGripper(self, self._scene), RunStatus(self, cell, bool(out))
        self._truth_log = TruthLog(Path(out), cell, self._robot, self._scene, live_audit(cell)) if out else None
        self._states: deque[tuple[float, JointVector]] = deque()
        self._steered, self._first = -math.inf, math.inf
        self.poll(TFMessage, names.POSES, self._see, 200)
        self.poll(JointState, "/joint_states", self._take_state, 100)
        self.every(0.03, self._tick)

    def shut_down(self) -> bool:
        if self._truth_log:
            self._truth_log.close({**self._status.facts, "completed": self._scene.placed == self._objects})
            self._truth_log = None
        return True

    @property
    def _objects(self) -> int:
        return len(self._scene.cell.job.objects)

    def _see(self, message: Any) -> None:
        for one in message.transforms:
            at, turn = one.transform.translation, one.transform.rotation
            pose = np.array([at.x, at.y, at.z]), np.array([turn.x, turn.y, turn.z, turn.w])
            self._scene.see(one.child_frame_id, seconds(one.header.stamp), *pose)

    def _take_state(self, message: JointState) -> None:
        positions, stamp = dict(zip(message.name, message.position, strict=False)), seconds(message.header.stamp)
        newest = self._states[-1][0] if self._states else self._scene.time
        if stamp > newest and positions.keys() >= set(self._robot.names):
            self._states.append((stamp, np.array([positions[name] for name in self._robot.names])))

    def _tick(self) -> None:
        now, scene = self.now(), self._scene
        if now - self._steered >= _STEERING_PERIOD:
            self._steered = now
            for topic, twist in scene.operator.twists(now).items():
                linear, angular = (Vector3(x=x, y=y, z=z) for x, y, z in twist.reshape(2, 3).tolist())
                self._twists[topic].publish(Twist(linear=linear, angular=angular))
        if self._nobody:
            self._nobody.publish(cloud(np.empty((0, 4)), ("x", "y", "z", "radius"), now))
        while self._states and self._states[0][0] < now - _POSE_LAG:
            self._advance(*self._states.popleft())
        self._gripper.publish(time.monotonic())  # its silence is judged on the wall clock, however slow Gazebo is
        placed = scene.placed
        self.report(OK, Reason("gazebo", f"{placed} objects are in the bins"), placed=lambda: placed)

    def _advance(self, stamp: float, q: JointVector) -> None:
        self._scene.step(stamp, q)
        self._first = min(self._first, stamp)
        begun = abs(q - self._robot.start).max() > _MOVED or stamp - self._first > _START_UP
        if self._operator.start == math.inf and begun:
            self._operator.start = stamp
        elapsed = stamp - self._operator.start
        if self._truth_log and elapsed >= 0:
            self._truth_log.add(elapsed, q, self._status.decision, self._status.task == "standby")
        if (self._truth_log or self._nobody) and (self._status.ended or elapsed >= self._time_limit):
            self._status.facts["interrupted"] = False
            self.shut_down()
            signal.raise_signal(signal.SIGINT)


def main() -> None:
    run(GazeboCell)


if __name__ == "__main__":
    main()
