"""The arm's surface as a camera would see it, for comparing with what the camera saw."""

from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Depth, Indices, JointVector, Points, Transform
from hamp_ros.perception.camera.optics import Intrinsics
from hamp_ros.perception.camera.rendering import draw_triangles, in_camera
from hamp_ros.robot.kinematics import joint_frames
from hamp_ros.robot.model import Robot
from hamp_ros.robot.surface import Surface
from hamp_ros.transforms import apply

_PATCH = 0.05  # m: the size of the patches of the surface, each of which may stand off from the model
_INSTANT = 1e-4  # s, for velocities


class ModelPoints(NamedTuple):
    """One for each of k pixels that show the model."""

    pixels: Indices  # (k,) into the flattened image
    rays: Points  # in the optical frame, with z = 1
    points: Points  # in the world frame, as are the next two
    normals: Points  # towards the camera
    velocities: Points
    patch: Indices  # (k,) the same number in every frame; divided by PATCHES_PER_FRAME, it gives the joint frame


PATCHES_PER_FRAME = 6 * 256**3


class ArmModel:
    def __init__(self, robot: Robot, surface: Surface) -> None:
        self.robot, self.surface = robot, surface
        corners = surface.triangles
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        self._normals = normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-18)

    def render(self, lens: Intrinsics, pose: Transform, q: JointVector) -> tuple[Depth, Indices]:
        """Each pixel's depth, infinite off the arm, and its triangle."""
        depth, frames = np.full((lens.height, lens.width), np.inf, np.float32), joint_frames(self.robot.empty, q)
        return depth, draw_triangles(depth, lens, self.surface.triangles, self.surface.frame, in_camera(pose, frames))

    def visible(self, lens: Intrinsics, pose: Transform, q: JointVector, qd: JointVector, most: int) -> ModelPoints:
        """At most `most` points, evenly spread over the image."""
        depth, hit = self.render(lens, pose, q)
        pixels = np.flatnonzero(hit.ravel() >= 0)
        pixels = pixels[np.linspace(0, len(pixels) - 1, min(most, len(pixels))).astype(int)]
        triangles, (v, u) = hit.ravel()[pixels], np.divmod(pixels, lens.width)
        rays = np.column_stack([(u - lens.cx) / lens.fx, (v - lens.cy) / lens.fy, np.ones(len(u))])
        points, carrier = apply(pose, rays * depth.ravel()[pixels, None]), self.surface.frame[triangles]
        now, soon = (joint_frames(self.robot.empty, at)[carrier] for at in (q, q + _INSTANT * qd))
        local = np.einsum("kij,ki->kj", now[:, :, :3], points - now[:, :, 3])
        velocities = (np.einsum("kij,kj->ki", soon[:, :, :3], local) + soon[:, :, 3] - points) / _INSTANT
        outward = self._normals[triangles]
        normals = np.einsum("kij,kj->ki", now[:, :, :3], outward)
        facing = -np.sign((normals * (points - pose[:3, 3])).sum(axis=1, keepdims=True))
        side = np.hstack([outward * facing, -outward * facing]).argmax(axis=1)
        cell = (np.floor(local / _PATCH).astype(int) % 256) @ (256**2, 256, 1)
        return ModelPoints(
            pixels, rays, points, normals * facing, velocities, carrier * PATCHES_PER_FRAME + 6 * cell + side
        )
