"""Runs a world one control cycle at a time, under Gazebo's Python, for the process at the other end of a socket.

Each cycle it sends the time, the joints, and the poses and frames that have come. It then waits for the joints' next
positions, and for messages to publish. The joints get velocities, as gz_ros2_control gives them at a gain of 1.
"""

import importlib
import importlib.util
import os
import sys
import threading
from multiprocessing.connection import Connection

VERSIONS = (("", "", ""), ("9", "14", "11"), ("8", "13", "10"))  # of sim, transport and msgs: Jetty, Ionic, Harmonic


def bindings():
    for sim, transport, messages in VERSIONS:
        if all(importlib.util.find_spec(name) for name in (f"gz.sim{sim}", f"gz.transport{transport}")):
            return f"gz.sim{sim}", f"gz.transport{transport}", f"gz.msgs{messages}"
    sys.exit("no Gazebo with Python bindings for sim and transport")


class Server:
    def __init__(self, link):
        *modules, self.package = bindings()
        self.sim, transport = map(importlib.import_module, modules)
        self.link, self.node = link, transport.Node()
        self.settings = settings = link.recv()
        self.poses, self.frames, self.stamps, self.joints = [], [], dict.fromkeys(settings["cameras"], 0.0), []
        self.arrived, self.lenses = threading.Condition(), {}
        self.node.subscribe(self.kind("Pose_V"), settings["poses"], self.pose)
        for name, (depth, info) in settings["cameras"].items():
            self.node.subscribe(self.kind("Image"), depth, lambda message, name=name: self.frame(name, message))
            self.node.subscribe(self.kind("CameraInfo"), info, lambda message, name=name: self.lens(name, message))
        self.publishers = {topic: self.node.advertise(topic, self.kind(kind)) for topic, kind in settings["commands"]}

    def kind(self, name):
        file = "camera_info" if name == "CameraInfo" else name.lower()
        return getattr(importlib.import_module(f"{self.package}.{file}_pb2"), name)

    def pose(self, message):
        for one in message.pose:
            at, turn = one.position, one.orientation
            model = next(pair.value[0] for pair in one.header.data if pair.key == "child_frame_id")
            with self.arrived:
                self.poses.append((model, seconds(one), (at.x, at.y, at.z), (turn.x, turn.y, turn.z, turn.w)))

    def lens(self, name, message):
        k = message.intrinsics.k
        self.lenses[name] = message.width, message.height, k[0], k[4], k[2], k[5]

    def frame(self, name, message):
        with self.arrived:
            if name in self.lenses:
                self.frames.append((name, seconds(message), self.lenses[name], message.data))
            self.stamps[name] = seconds(message)
            self.arrived.notify()

    def before_physics(self, info, entities):
        if not self.joints:
            world = self.sim.World(self.sim.world_entity(entities))
            arm = self.sim.Model(world.model_by_name(entities, self.settings["arm"]))
            self.joints = [self.sim.Joint(arm.joint_by_name(entities, name)) for name in self.settings["joints"]]
            for joint, position in zip(self.joints, self.settings["start"], strict=True):
                joint.enable_position_check(entities, True)
                joint.reset_position(entities, [position])
            self.velocities = [0.0] * len(self.joints)
        elif info.iterations % self.settings["steps"] == 1:
            self.cycle((info.sim_time - info.dt).total_seconds(), entities)
        for joint, velocity in zip(self.joints, self.velocities, strict=True):
            joint.set_velocity(entities, [velocity])

    def cycle(self, now, entities):
        """Time waits for the renderer, once that has started, so no result depends on the wall clock."""
        q = [joint.position(entities)[0] for joint in self.joints]
        with self.arrived:
            self.arrived.wait_for(
                lambda: not any(0 < one < now - self.settings["lag"] for one in self.stamps.values()), 20
            )
            news, self.poses, self.frames = (now, q, self.poses, self.frames), [], []
        try:
            self.link.send(news)
            wanted, messages = self.link.recv()
        except (EOFError, OSError):
            os._exit(0)
        self.velocities = [(there - here) / self.settings["cycle"] for there, here in zip(wanted, q, strict=True)]
        for topic, twist in messages:
            message = self.kind("Twist" if twist else "Empty")()
            for vector, values in ((message.linear, twist[:3]), (message.angular, twist[3:])) if twist else ():
                vector.x, vector.y, vector.z = values
            self.publishers[topic].publish(message)

    def run(self):
        fixture = self.sim.TestFixture(self.settings["world"])
        fixture.on_pre_update(self.before_physics)
        fixture.finalize()
        fixture.server().run(True, 0, False)


def seconds(message):
    return message.header.stamp.sec + 1e-9 * message.header.stamp.nsec


if __name__ == "__main__":
    Server(Connection(int(sys.argv[1]))).run() if sys.argv[1:] else bindings()
