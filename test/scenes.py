"""Small scenes that several tests share."""

import io

import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation

from hamp_ros.cell.loading import changed
from hamp_ros.perception.background.learning import FRAMES
from hamp_ros.perception.pipeline import Perception
from hamp_ros.sim.people.bodies import Skeleton
from hamp_ros.sim.people.operators import placed, standing
from hamp_ros.sim.sensors.cameras import SimulatedCamera
from hamp_ros.sim.sensors.drawn_arm import DrawnArm
from hamp_ros.sim.site import IDEAL, true_cell
from hamp_ros.transforms import to_rpy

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

    def __init__(self, cell, robot, truth=None, site=IDEAL):
        self.robot, self.now, self.q = robot, 0.0, robot.start
        self.perception = Perception(cell, robot)
        #: The objects, and after them the site's clutter, that are there.
        self.standing = set(range(16))
        rng, truth = np.random.default_rng(0), true_cell(truth or cell, site)
        self.cameras = {name: SimulatedCamera(truth, name, rng, site) for name in cell.cameras}
        self._arm = DrawnArm(truth, robot, site)

    def frame(self, name, capsules=NOBODY):
        spheres, cables, drawn = self._arm.at(self.q, False)
        return self.cameras[name].capture(self.standing, spheres, np.vstack([capsules, cables]), drawn)

    def learn(self, capsules=lambda k: NOBODY, spoil=lambda stamp, frame: (stamp, frame)):
        learner = self.perception.begin_learning()
        for k in range(FRAMES):
            self.look(capsules(k), spoil=spoil)
        return learner.background()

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


def off_by(camera, metres, degrees, seed):
    shift, turn = np.random.default_rng(seed).normal(size=(2, 3))
    pose = camera.matrix()
    pose[:3, :3] = Rotation.from_rotvec(np.radians(degrees) * turn / np.linalg.norm(turn)).as_matrix() @ pose[:3, :3]
    return {"xyz": (pose[:3, 3] + metres * shift / np.linalg.norm(shift)).tolist(), "rpy": to_rpy(pose)}


def png(values):
    Image.fromarray(values).save(file := io.BytesIO(), "PNG", compress_level=1)
    return file.getvalue()
