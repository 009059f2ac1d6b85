"""Perception, the monitor and the task on the generated world, in step with Gazebo and with no ROS between them."""

import os
import subprocess
import uuid
from collections import deque
from contextlib import contextmanager
from multiprocessing import Pipe
from xml.etree.ElementTree import fromstring, tostring

import numpy as np
import xacro

from hamp_ros import Body, Monitor, Reason, Tracker
from hamp_ros.perception.camera.frames import DepthImage
from hamp_ros.perception.camera.optics import Intrinsics
from hamp_ros.perception.pipeline import Perception
from hamp_ros.planning.goal_cache import robot_and_goals
from hamp_ros.planning.planners.registry import make_planner
from hamp_ros.ros.bringup.descriptions import element, mounted
from hamp_ros.ros.common.topics import camera_topic
from hamp_ros.ros.gazebo import names, world
from hamp_ros.ros.gazebo.scene import GazeboScene
from hamp_ros.runs.audit import Audit
from hamp_ros.sim.arm import STEP, SimulatedArm
from hamp_ros.sim.faults import Faults
from hamp_ros.sim.people.operators import DelayedOperator
from hamp_ros.sim.sensors.cameras import DELAY
from hamp_ros.sim.simulation import SimulatedPlanRunner
from hamp_ros.sim.truth_log import TruthLog
from hamp_ros.task.pick_place import PickAndPlace


def description(cell):
    """In the place of the vendor's model: the cell's own cylinders, with some mass."""
    root = fromstring(xacro.process_file(str(cell.robot.description)).toxml())
    for link in root.iterfind("link"):
        for shape in link.iterfind("collision"):
            shape.tag = "visual"
        inertial = element(link, "inertial")
        element(inertial, "mass", value=2)
        element(inertial, "inertia", ixx=0.02, iyy=0.02, izz=0.02, ixy=0, ixz=0, iyz=0)
    element(root, "link", name="world")
    joint = element(root, "joint", name="mount", type="fixed")
    element(joint, "parent", link="world")
    element(joint, "child", link=cell.robot.base_link)
    return mounted(tostring(root, encoding="unicode"), cell)


@contextmanager
def started(command, cell, robot, operator, folder):
    """Yields the link to server.py."""
    (folder / "arm.urdf").write_text(world.arm(cell, description(cell)))
    (folder / "cell.sdf").write_text(world.world(cell, operator, str(folder / "arm.urdf")))
    bones, (ours, theirs) = len(operator.capsules(0)), Pipe()
    environment = {**os.environ, "GZ_IP": "127.0.0.1", "GZ_PARTITION": uuid.uuid4().hex, "DISPLAY": ""}
    with (folder / "gazebo.log").open("w") as log:
        arguments = [*map(str, command), str(theirs.fileno())]
        process = subprocess.Popen(arguments, env=environment, pass_fds=[theirs.fileno()], stdout=log, stderr=log)
    theirs.close()
    try:
        ours.send(
            {
                "world": str(folder / "cell.sdf"),
                "arm": names.ARM,
                "joints": list(robot.names),
                "start": robot.start.tolist(),
                "cycle": STEP,
                "steps": round(STEP / world.PHYSICS_STEP),
                "lag": DELAY + 0.04,
                "poses": names.POSES,
                "cameras": {name: (camera_topic(name, "depth"), camera_topic(name, "info")) for name in cell.cameras},
                "commands": [(topic, "Empty") for topic in names.grip_topics(cell)]
                + [(names.twist_topic(names.bone(k)), "Twist") for k in range(bones)],
            }
        )
        yield ours
    finally:
        ours.close()  # which ends it
        process.wait(60)
        print((folder / "gazebo.log").read_text()[-3000:])


def run(command, truth, cell, motion, folder, planner="hamp-online", limit=60, sweep=False, watch=None):
    """Returns the summary. Gazebo is built from `truth`, and the product is given `cell`.

    With `sweep`, the arm ignores perception. `watch` gets the time, the joints, the frames and the body of each cycle.
    """
    folder.mkdir()
    (robot, goals), operator, messages = robot_and_goals(cell), DelayedOperator(motion), []
    scene = GazeboScene(truth, robot, operator, lambda topic: messages.append((topic, None)))
    perception, monitor, tracker = Perception(cell, robot), Monitor(cell, robot), Tracker(robot.base)
    controller, waiting, body, override = SimulatedArm(robot), deque(), None, 0.0
    planning = make_planner(planner, cell, robot, goals, 0), controller, scene, SimulatedPlanRunner(Faults())
    task, log = (
        PickAndPlace(cell, goals, *planning),
        TruthLog(folder / "run", cell, robot, scene, Audit(truth, cameras=True)),
    )

    def human():
        seen = Body(0, np.empty((0, 4))) if sweep else body
        return seen if isinstance(seen, Reason) else tracker.human(False)._replace(spheres=seen.spheres)

    with started(command, truth, robot, motion, folder) as link:
        while not task.finished and scene.time - operator.start < limit:
            assert link.poll(300), "Gazebo does not answer"
            now, q, poses, frames = link.recv()
            assert now < 60 or operator.start < now, f"perception never started: {body}"
            for model, stamp, position, quaternion in poses:
                scene.see(model, stamp, np.array(position), np.array(quaternion))
            scene.step(now, q := np.array(q))
            for readings in (perception.joints, monitor.joints):
                readings.add(now, now, robot.names, q)
            waiting += sorted(frames, key=lambda frame: frame[1])
            frames = []
            while waiting and waiting[0][1] + DELAY <= now:
                name, stamp, lens, data = waiting.popleft()
                frames.append(
                    (name, stamp, DepthImage(np.frombuffer(data, "f4").reshape(lens[1::-1]), Intrinsics(*lens)))
                )
                perception.add(now, *frames[-1])
            if (newest := perception.body(now)) is not body:
                monitor.see(body := newest)
                if isinstance(body, Body):
                    tracker.add(body)
            if now > 1 and (isinstance(body, Body) or (sweep and frames)):  # the objects are loose after a second
                operator.start = min(operator.start, now)
            if now >= operator.start:
                task.step(now, human, perception.obstacles[: 0 if sweep else None])
            monitor.holding = task.holding
            monitor.expect(controller.motion(now))
            monitor.foresee(controller.trajectory, controller.progress)
            controller.step(1.0 if sweep else override)
            override = (decision := monitor.step(now)).override
            controller.permit(1.0 if sweep else override)
            if decision.cancel and not sweep:
                task.abort(decision.reason)
            if now >= operator.start:
                log.add(now - operator.start, q, decision, task.standing_by)
                if watch:
                    watch(now, q, frames, body, scene)
            if round(now / STEP) % 4 == 0:
                messages += [(topic, twist.tolist()) for topic, twist in scene.operator.twists(now).items()]
            link.send((controller.position.tolist(), messages))
            messages.clear()
    return log.close({"failure": task.failure and str(task.failure), "completed": task.finished})
