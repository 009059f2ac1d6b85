"""The audit's own geometry, in plain NumPy. World frame, metres."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from hamp_ros.arrays import Floats, Points
from hamp_ros.robot.meshes import Shape

_FACET, _NEAR = 0.08, 0.03  # m: meshes are cut into triangles of this size, and gaps to them are measured up to this


class Solids:
    """Turned boxes, cylinders, spheres and meshes."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self._primitives = [(shape, np.linalg.inv(shape.pose)) for shape in shapes if shape.kind != "mesh"]
        corners = np.vstack([np.empty((0, 3, 3)), *(shape.triangles() for shape in shapes if shape.kind == "mesh")])
        self._tree = None
        if len(corners):
            import trimesh

            faces = np.arange(3 * len(corners)).reshape(-1, 3)
            vertices, faces = trimesh.remesh.subdivide_to_size(corners.reshape(-1, 3), faces, _FACET, 12)[:2]
            self._triangles, self._closest = vertices[faces], trimesh.triangles.closest_point
            self._tree = cKDTree(self._triangles.mean(axis=1))

    def gaps(self, centres: Points, radii: Floats) -> Floats:
        """From balls, (k, m, 3) and (m,), to the nearest of them."""
        least = np.full(centres.shape[:2], np.inf)
        for shape, inverse in self._primitives:
            local, half = abs(centres @ inverse[:3, :3].T + inverse[:3, 3]), np.array(shape.size) / 2
            if shape.kind == "cylinder":
                local, half = np.stack([np.hypot(local[..., 0], local[..., 1]), local[..., 2]], axis=-1), half[1:]
            elif shape.kind == "sphere":
                local, half = np.linalg.norm(local, axis=-1, keepdims=True), half[:1]
            least = np.minimum(least, np.linalg.norm(np.maximum(local - half, 0), axis=-1))
        for ball in range(len(radii) if self._tree else 0):
            assert self._tree is not None
            points, back = np.unique(centres[:, ball].round(4), axis=0, return_inverse=True)
            pairs = cKDTree(points).sparse_distance_matrix(
                self._tree, radii[ball] + _NEAR + 2 * _FACET / 3, output_type="ndarray"
            )
            nearest = np.full(len(points), np.inf)
            for some in np.array_split(pairs, len(pairs) // 100_000 + 1) if len(pairs) else ():
                on = self._closest(self._triangles[some["j"]], points[some["i"]])
                np.fmin.at(nearest, some["i"], np.linalg.norm(on - points[some["i"]], axis=1))
            least[:, ball] = np.minimum(least[:, ball], nearest[back.ravel()])
        return least - radii


def toward_capsules(centres: Floats, capsules: Floats) -> Floats:
    """From each centre (k, m, 3) to the nearest point on the axis of each capsule (k, 1, c, 7): (k, m, c, 3)."""
    bone, toward = capsules[..., 3:6] - capsules[..., :3], capsules[..., :3] - centres[:, :, None]
    along = -np.einsum("kmcd,kmcd->kmc", toward, np.broadcast_to(bone, toward.shape)) / (
        (bone * bone).sum(axis=3) + 1e-12
    )
    return toward + np.clip(along, 0, 1)[..., None] * bone


def crosses(starts: Floats, lines: Floats, box: Floats) -> Floats:
    """Which of the segments from `starts` (p, 3) along `lines` (p, c, 3) pass through a box of two corners (6,)."""
    faces = (box.reshape(2, 1, 1, 3) - starts[:, None]) / np.where(lines == 0, 1e-12, lines)
    return np.maximum(faces.min(axis=0).max(axis=2), 0) < np.minimum(faces.max(axis=0).min(axis=2), 1)
