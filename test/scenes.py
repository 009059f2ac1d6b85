"""Small scenes that several tests share."""

import numpy as np

from hamp_ros.cell.loading import changed
from hamp_ros.perception.pipeline import Perception
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.sim.cameras import SimulatedCamera
from hamp_ros.sim.operators import placed, standing
from hamp_ros.sim.people import Skeleton

NOBODY = np.empty((0, 7))
OVER_THE_BINS = np.array([[3.0, -1.71, 2.17, -2.02, 1.57, 0.0], [-0.62, -1.98, 2.35, -1.94, 1.57, 0.0]])  # right, left


def statue(x=1.1, y=0.0):
    return Skeleton(np.zeros(1), placed(standing(), (x, y), np.pi)[None])


def with_objects(cell, *names):
    return changed(cell, {"task": {"objects": {name: None for name in cell.job.objects if name not in names}}})


def distance_to(capsules, points):
    """From each point to the surface of the nearest capsule."""
    a, bone = capsules[:, :3], capsules[:, 3:6] - capsules[:, :3]
    along = np.clip(((points[:, None] - a) * bone).sum(axis=2) / ((bone**2).sum(axis=1) + 1e-12), 0, 1)
    return (np.linalg.norm(points[:, None] - a - along[..., None] * bone, axis=2) - capsules[:, 6]).min(axis=1)


class Studio:
    """Perception in front of the simulated cameras, one pair of frames at a time."""

    def __init__(self, cell, robot, truth=None):
        self.robot, self.now, self.q = robot, 0.0, robot.start
        self.perception = Perception(cell, robot)
        rng = np.random.default_rng(0)
        self.cameras = {name: SimulatedCamera(truth or cell, name, rng) for name in cell.cameras}

    def frame(self, name, capsules=NOBODY):
        return self.cameras[name].capture(range(16), spheres_at(self.robot.empty, self.q), capsules)

    def look(self, capsules=NOBODY, frames=1, spoil=lambda stamp, frame: (stamp, frame)):
        """`spoil` gets the first camera's frames, and may return None."""
        for _ in range(frames):
            self.now += 1 / 30
            self.perception.joints.add(self.now, self.now, self.robot.names, self.q)
            for k, name in enumerate(self.cameras):
                sent = (self.now, self.frame(name, capsules))
                if sent := sent if k else spoil(*sent):
                    self.perception.add(self.now, name, *sent)
            body = self.perception.body(self.now)
        return body
