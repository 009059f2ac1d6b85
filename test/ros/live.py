"""The test's own node. Every wait is for a condition, with a deadline that a slow machine will not meet."""

import threading
import time

import numpy as np
import rclpy
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointTrajectoryControllerState
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64, String
from std_srvs.srv import Trigger

from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.ros.conversion import cloud, header, trajectory_message
from hamp_ros.ros.node import newest
from hamp_ros.ros.topics import CONTROLLER

NOBODY = np.empty((0, 4))


def wait(condition, what="", seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"never happened: {what() if callable(what) else what}"
        time.sleep(0.01)
    return result


def all_round(robot):
    """People on every side of the tool, so that no motion is a retreat."""
    return np.column_stack(
        [robot.pose(robot.start)[:3, 3] + 0.35 * np.vstack([np.eye(3), -np.eye(3)]), np.full(6, 0.15)]
    )


class StillArm:
    """Publishes the joints at their start, each group from a publisher of its own, and a controller's state."""

    def __init__(self, live, nominal=0.0):
        self.groups, self.velocities = [live.robot.names], False
        values = dict(zip(live.robot.names, live.robot.start.tolist(), strict=True))
        publishers = [live.node.create_publisher(JointState, "/joint_states", 10) for _ in range(2)]
        states = live.node.create_publisher(JointTrajectoryControllerState, f"{CONTROLLER}/controller_state", 1)
        state = JointTrajectoryControllerState(joint_names=list(values))
        state.reference.positions, state.reference.velocities = (
            list(values.values()),
            [0.0, nominal, 0.0, 0.0, 0.0, 0.0],
        )

        def publish():
            state.header = header(live.now())
            states.publish(state)
            for names, publisher in zip(self.groups, publishers, strict=False):
                rates = [0.0] * (len(names) + 1) * self.velocities
                positions = [values.get(name, 9.0) for name in names]
                publisher.publish(
                    JointState(header=state.header, name=list(names), position=positions, velocity=rates[1:])
                )

        live.repeated.append(publish)


class Live:
    def __init__(self, robot):
        self.robot, self.node = robot, rclpy.create_node("test", namespace="/hamp")
        #: Published as human/points, unless None.
        self.people = None
        #: Called 30 times a second.
        self.repeated = []
        self.override = self.q = None
        self.speed, self.status = np.inf, {}
        self._points = None
        self._faults = self.node.create_publisher(String, "mock_cell/fault", 1)
        self._relay = ActionClient(self.node, FollowJointTrajectory, "follow_joint_trajectory")
        self.node.create_subscription(Float64, "speed_override", lambda m: setattr(self, "override", m.data), newest())
        self.node.create_subscription(JointState, "/joint_states", self._joints, newest())
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._diagnosed, 100)
        self.node.create_timer(1 / 30, self._repeat)
        self._executor, self._running = SingleThreadedExecutor(), True
        self._executor.add_node(self.node)
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def close(self):
        self._running = False
        self._thread.join()
        self._relay.destroy()
        self.node.destroy_node()

    def now(self):
        return 1e-9 * self.node.get_clock().now().nanoseconds

    def says(self, node, *words):
        """Wait for a node's diagnostics to hold all of these."""
        wait(
            lambda: all(word in self.status.get(node, "") for word in words),
            lambda: f"{words} from {node}: {self.status}",
        )

    def call(self, kind, name, request=None):
        client = self.node.create_client(kind, name)
        wait(client.service_is_ready, name)
        future = client.call_async(request or kind.Request())
        wait(future.done, f"an answer from {name}", 120)
        return future.result()

    def trigger(self, name):
        return self.call(Trigger, name)

    def inject(self, fault):
        wait(self._faults.get_subscription_count, "the mock cell")
        self._faults.publish(String(data=fault))

    def send(self, client, goal):
        """Returns the future of the result."""
        wait(client.server_is_ready, "the action server")
        accepted = client.send_goal_async(goal)
        wait(accepted.done, "an answer to the goal")
        return accepted.result().get_result_async()

    def follow(self, times, positions, mark="", stamp=0.0, client=None):
        rows = np.array(positions, float)
        trajectory = trajectory_message(Trajectory(np.array(times, float), rows, 0 * rows), self.robot.names, stamp)
        trajectory.header.frame_id = mark
        return self.send(client or self._relay, FollowJointTrajectory.Goal(trajectory=trajectory))

    def turn(self, angle, seconds):
        """Turn the first joint, and wait until it is under way."""
        self.ready()
        start = self.q.copy()
        result = self.follow([0, seconds], [start, start + angle * np.eye(6)[0]])
        wait(lambda: self.speed > 0.08 or result.done(), "motion")
        assert not result.done(), result.result()
        return result

    def ready(self):
        self.says("speed_override", "clear")
        self.says("watchdog", "watching")
        wait(lambda: self.override == 1 and self.q is not None and self.speed == 0, "full speed allowed, at rest")

    def at_rest(self):
        """Wait for the arm to stand exactly still for half a second, and return where."""

        def still():
            before = self.q
            time.sleep(0.5)
            return self.speed == 0 and np.array_equal(before, self.q)

        wait(still, "rest")
        return self.q

    def outcome(self, result):
        wait(result.done, lambda: f"the goal's result: {self.status}")
        return result.result().result

    def _spin(self):
        while self._running:
            self._executor.spin_once(0.05)

    def _repeat(self):
        if (people := self.people) is not None:
            self._points = self._points or self.node.create_publisher(PointCloud2, "human/points", 1)
            self._points.publish(cloud(people, ("x", "y", "z", "radius"), self.now()))
        for job in self.repeated:
            job()

    def _joints(self, message):
        if len(message.velocity) == 6:
            self.q = np.array([message.position[message.name.index(name)] for name in self.robot.names])
            self.speed = round(max(map(abs, message.velocity)), 6)

    def _diagnosed(self, message):
        for status in message.status:
            self.status[status.name.rpartition("/")[2]] = status.message
