"""The poses and shapes of MoveIt's messages."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Floats, Spheres, Transform, Triangles
from hamp_ros.errors import HampError
from hamp_ros.messages.decoding import pose_of
from hamp_ros.robot import shapes
from hamp_ros.ros.moveit.codes import Code, Refusal
from hamp_ros.transforms import apply, from_rpy

_CONE = 4
_SOLIDS = {1: (shapes.BOX, 3), 2: (shapes.SPHERE, 1), 3: (shapes.CYLINDER, 2), _CONE: (shapes.CYLINDER, 2)}
_MAX_TRIANGLES = 200_000
_PLANE = 200.0  # m that a plane reaches each way
_SIDES = 48  # of the pyramid round a cone


class Part(NamedTuple):
    """A solid; or triangles, with a solid round them."""

    kind: int
    pose: Transform
    half: tuple[float, float, float]
    triangles: Triangles | None = None

    def cover(self) -> Spheres:
        """Spheres that enclose it: one for each cell of a grid through its box."""
        half = np.array(self.half)
        if self.kind == shapes.SPHERE:
            return np.append(self.pose[:3, 3], half[0])[None]
        counts = np.ceil(half / max(half.min(), half.max() / 5, 1e-3) - 1e-9).clip(1).astype(int)
        centres = np.array(list(itertools.product(*((2 * np.arange(n) + 1) / n - 1 for n in counts)))) * half
        return np.column_stack([apply(self.pose, centres), np.full(len(centres), np.linalg.norm(half / counts))])


def loose_pose(pose: Any) -> Transform:
    """MoveIt reads a quaternion of zeros as no turn."""
    turn, place = pose.orientation, pose.position
    try:
        return (
            pose_of(pose)
            if any((turn.x, turn.y, turn.z, turn.w))
            else from_rpy(np.asarray_chkfinite([place.x, place.y, place.z]))
        )
    except (HampError, ValueError) as error:
        raise Refusal(Code.FAILURE, f"a pose is not valid: {error}") from error


def solid_of(primitive: Any, pose: Transform) -> Part | None:
    """None unless it is a box, sphere, cylinder or cone with its dimensions."""
    kind, count = _SOLIDS.get(primitive.type, (None, 0))
    sizes = list(primitive.dimensions)
    if kind is None or len(sizes) < count or not all(0 <= size < 1e3 for size in sizes):
        return None
    if kind == shapes.BOX:
        return Part(kind, pose, (sizes[0] / 2, sizes[1] / 2, sizes[2] / 2))
    if kind == shapes.SPHERE:
        return Part(kind, pose, (sizes[0],) * 3)
    cone = apply(pose, _cone(*sizes[:2])) if primitive.type == _CONE else None
    return Part(kind, pose, (sizes[1], sizes[1], sizes[0] / 2), cone)


def parts_of(name: str, message: Any, base: Transform) -> list[Part]:
    """Of a collision object that lies at `base`."""
    found = []
    for primitive, pose in _posed(message.primitives, message.primitive_poses, base):
        if (solid := solid_of(primitive, pose)) is None:
            raise _refusal(name, "a solid that is not a box, sphere, cylinder or cone with its dimensions")
        found.append(solid)
    found += [_mesh(name, *one) for one in _posed(message.meshes, message.mesh_poses, base)]
    return found + [_plane(name, *one) for one in _posed(message.planes, message.plane_poses, base)]


def _posed(items: Any, poses: Any, base: Transform) -> list[tuple[Any, Floats]]:
    return [(item, base @ loose_pose(poses[k]) if k < len(poses) else base) for k, item in enumerate(items)]


def _mesh(name: str, mesh: Any, pose: Transform) -> Part:
    vertices = np.array([(one.x, one.y, one.z) for one in mesh.vertices]).reshape(-1, 3)
    faces = np.array([one.vertex_indices for one in mesh.triangles], int).reshape(-1, 3)
    if not (0 < len(faces) <= _MAX_TRIANGLES and faces.max() < len(vertices) and np.isfinite(vertices).all()):
        raise _refusal(name, f"a mesh that is empty, broken or over {_MAX_TRIANGLES} triangles")
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    return Part(shapes.BOX, pose @ from_rpy((low + high) / 2), tuple((high - low) / 2), apply(pose, vertices)[faces])


def _plane(name: str, plane: Any, pose: Transform) -> Part:
    """ax + by + cz + d = 0, as a box with no thickness."""
    coefficients = np.array(plane.coef, float)
    if not (np.isfinite(coefficients).all() and (length := np.linalg.norm(coefficients[:3])) > 1e-9):
        raise _refusal(name, "a plane without a normal")
    normal, offset = coefficients[:3] / length, coefficients[3] / length
    own = from_rpy(-offset * normal)
    own[:3, :3] = Rotation.align_vectors([normal], [(0, 0, 1)])[0].as_matrix()
    return Part(shapes.BOX, pose @ own, (_PLANE, _PLANE, 0.0))


def _cone(height: float, radius: float) -> Triangles:
    """A pyramid round it. Its tip is up, and its origin half way there."""
    angles, radius = np.linspace(0, 2 * np.pi, _SIDES + 1), radius / np.cos(np.pi / _SIDES)
    rim = np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.full(_SIDES + 1, -height / 2)])
    return np.array([(a, b, (0, 0, z)) for a, b in itertools.pairwise(rim) for z in (-height / 2, height / 2)])


def _refusal(name: str, what: str) -> Refusal:
    return Refusal(Code.COLLISION_CHECKING_UNAVAILABLE, f"'{name}' has {what}")
