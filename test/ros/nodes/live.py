"""The test's own node. Every wait is for a condition, with a deadline that a slow machine will not meet."""

import threading
import time
from collections import deque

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

from hamp_ros.messages.decoding import seconds
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.ros.common.conversion import cloud, header, trajectory_message
from hamp_ros.ros.common.node import newest
from hamp_ros.ros.common.topics import CONTROLLER

NOBODY = np.empty((0, 4))


def wait(condition, what="", limit=60):
    deadline = time.monotonic() + limit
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
        #: The stamp and the positions of each joint state.
        self.trace = deque(maxlen=5000)
        self._clients = {}
        self._points, self.faults = None, []
        self._faults = self.node.create_publisher(String, "mock_cell/fault", 1)
        self._relay = ActionClient(self.node, FollowJointTrajectory, "follow_joint_trajectory")
        self.client(Trigger, "reset")
        self.node.create_subscription(Float64, "speed_override", lambda m: setattr(self, "override", m.data), newest())
        self._states = self.node.create_subscription(JointState, "/joint_states", self._joints, newest(250))
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._diagnosed, 100)
        self.node.create_timer(1 / 30, self._repeat)
        self._executor, self._running = SingleThreadedExecutor(), True
        self._executor.add_node(self.node)
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def close(self):
        self._running = False
        self._executor.wake()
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

    def do(self, job):
        """Run `job` in the node's thread. An answer could otherwise be read before rclpy has noted its request."""
        task = self._executor.create_task(job)
        wait(task.done, "the node's thread")
        return task.result()

    def client(self, kind, *names):
        """Make clients before their server starts. A server drops its answer to one that it has yet to discover."""
        for name in names:
            self._clients[name] = self.node.create_client(kind, name)

    def call(self, kind, name, request=None):
        client = self._clients[name]
        wait(client.service_is_ready, name)
        future = self.do(lambda: client.call_async(request or kind.Request()))
        wait(future.done, f"an answer from {name}", 120)
        return future.result()

    def trigger(self, name):
        return self.call(Trigger, name)

    def inject(self, fault):
        """Returns once the mock cell shows that it has taken the fault."""
        wait(self._faults.get_subscription_count, "the mock cell")
        kind = fault.partition("@")[0]
        self._faults.publish(String(data=fault))
        wait(lambda: kind in self.faults, lambda: f"{kind} in {self.faults}")

    def send(self, client, goal):
        """Returns the future of the result. With no client, it goes through speed_override."""
        client = client or self._relay
        wait(client.server_is_ready, "the action server")
        accepted = self.do(lambda: client.send_goal_async(goal))
        wait(accepted.done, "an answer to the goal")
        self.goal = accepted.result()
        return self.do(self.goal.get_result_async)

    def follow(self, times, positions, mark="", stamp=0.0, client=None):
        rows = np.array(positions, float)
        trajectory = trajectory_message(Trajectory(np.array(times, float), rows, 0 * rows), self.robot.names, stamp)
        trajectory.header.frame_id = mark
        return self.send(client, FollowJointTrajectory.Goal(trajectory=trajectory))

    def cruise(self, start, change, speed, client=None):
        """Move by `change` at 5 rad/s², with the joint that goes furthest at `speed`. Returns the result's future."""
        ramp, length = speed / 5, abs(change).max()
        times = np.array([0, ramp, length / speed, length / speed + ramp])
        along = np.array([0, speed * ramp / 2, length - speed * ramp / 2, length]) / length
        move = Trajectory(times, start + np.outer(along, change), np.outer([0, speed, speed, 0], change / length))
        return self.send(client, FollowJointTrajectory.Goal(trajectory=trajectory_message(move, self.robot.names)))

    def turn(self, angle, duration):
        """Turn the first joint, and wait until it is under way."""
        self.ready()
        result = self.cruise(self.q, angle * np.eye(6)[0], abs(angle) / duration)
        wait(lambda: self.speed > 0.08 or result.done(), "motion")
        assert not result.done(), result.result()
        return result

    def ready(self):
        self.says("speed_override", "clear")
        self.says("watchdog", "watching")
        wait(lambda: self.override == 1 and self.q is not None and self.speed == 0, "full speed allowed, at rest")

    def at_rest(self):
        """Wait for the arm to stand exactly still for half a second of its own stamps, and return where."""
        asked = self.now()

        def still():
            trace = list(self.trace)
            moved = next((stamp for stamp, q in reversed(trace) if not np.array_equal(q, trace[-1][1])), None)
            return trace and self.speed == 0 and trace[-1][0] >= max(asked + 0.2, (moved or trace[0][0]) + 0.5)

        wait(still, "rest")
        return self.q

    def follow_the_reference(self, controller):
        """Take the arm's motion from a controller's state, for a test that spoils the joint states."""

        def take(state):
            q = np.array(state.reference.positions)
            before, self.q = self.trace[-1] if self.trace else (0.0, q), q
            self.trace.append((seconds(state.header.stamp), q))
            self.speed = round(abs(q - before[1]).max() / (self.trace[-1][0] - before[0]), 3)

        self.do(lambda: self.node.destroy_subscription(self._states))
        self.node.create_subscription(
            JointTrajectoryControllerState, f"{controller}/controller_state", take, newest(250)
        )

    def hardest_acceleration(self, window=0.1):
        """Of any joint so far, in rad/s², as second differences over `window` seconds."""
        stamps, rows = map(np.array, zip(*list(self.trace), strict=True))
        times = np.arange(stamps[0] + window, stamps[-1] - window - 0.001, 0.004)
        before, now, after = (
            np.array([np.interp(times + shift, stamps, joint) for joint in rows.T]) for shift in (-window, 0, window)
        )
        # A gap in the states would show as a corner, so windows that hold one are left out.
        gaps = np.append(0, np.cumsum(np.diff(stamps) > 0.02))
        whole = (
            gaps[np.searchsorted(stamps, times - window, "right") - 1] == gaps[np.searchsorted(stamps, times + window)]
        )
        return abs(before - 2 * now + after)[:, whole].max() / window**2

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
            self.trace.append((seconds(message.header.stamp), self.q))
            self.speed = round(max(map(abs, message.velocity)), 6)

    def _diagnosed(self, message):
        for status in message.status:
            self.status[status.name.rpartition("/")[2]] = status.message
            self.faults = next((pair.value.split() for pair in status.values if pair.key == "faults"), self.faults)
