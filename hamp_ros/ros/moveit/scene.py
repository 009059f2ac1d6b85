"""MoveIt's planning scene as obstacles, and as spheres that the arm carries."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, JointVector, Spheres, Transform
from hamp_ros.errors import HampError
from hamp_ros.messages.decoding import pose_of
from hamp_ros.robot import shapes
from hamp_ros.robot.collision import Scene, make_scene
from hamp_ros.robot.kinematics import Arm
from hamp_ros.robot.model import WORLD, Robot
from hamp_ros.ros.moveit.codes import Code, Refusal
from hamp_ros.transforms import apply, from_rpy

ADD, REMOVE, APPEND, MOVE = range(4)
_SOLIDS = {1: (shapes.BOX, 3), 2: (shapes.SPHERE, 1), 3: (shapes.CYLINDER, 2)}
_MAX_TRIANGLES = 200_000


class Thing(NamedTuple):
    """A collision object: its place, and the messages that hold its shapes."""

    frame: str
    pose: Any
    parts: tuple[Any, ...]  # the first lies at `pose`; appended ones keep their offset from it
    link: str | None = None  # to which it is attached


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


def half_extents(primitive: Any, what: str) -> tuple[int, tuple[float, float, float]]:
    kind, count = _SOLIDS.get(primitive.type, (None, 0))
    sizes = list(primitive.dimensions)
    if kind is None or len(sizes) < count or not all(0 <= size < 1e3 for size in sizes):
        raise Refusal(
            Code.COLLISION_CHECKING_UNAVAILABLE,
            f"{what}: a solid must be a box, sphere or cylinder with its dimensions",
        )
    if kind == shapes.BOX:
        return kind, (sizes[0] / 2, sizes[1] / 2, sizes[2] / 2)
    return kind, (sizes[0],) * 3 if kind == shapes.SPHERE else (sizes[1], sizes[1], sizes[0] / 2)


class PlanningScene:
    """Follows whole scenes and their diffs. Messages are kept as they are, and judged when a plan is made."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self.things: dict[str, Thing] = {}
        self.frames: dict[str, Any] = {}
        self.octomap = False
        self.padding: dict[str, float] = {}
        self.scales: dict[str, float] = {}

    def copy(self) -> "PlanningScene":
        other = PlanningScene(self._robot)
        other.things, other.frames, other.octomap = dict(self.things), dict(self.frames), self.octomap
        other.padding, other.scales = dict(self.padding), dict(self.scales)
        return other

    def take(self, scene: Any) -> None:
        if not scene.is_diff:
            self.things, self.frames, self.octomap, self.padding, self.scales = {}, {}, False, {}, {}
        self.frames |= {one.header.frame_id: one.transform for one in scene.fixed_frame_transforms}
        self.padding |= {one.link_name: one.padding for one in scene.link_padding}
        self.scales |= {one.link_name: one.scale for one in scene.link_scale}
        self.octomap |= bool(len(scene.world.octomap.octomap.data))
        for message in scene.world.collision_objects:
            self.take_object(message)
        for attached in scene.robot_state.attached_collision_objects:
            self.take_attached(attached)

    def take_object(self, message: Any) -> None:
        old, operation = self.things.get(message.id), operation_of(message)
        if operation == REMOVE:
            self.things = {name: one for name, one in self.things.items() if one.link or message.id not in ("", name)}
        elif operation == MOVE and old:
            self.things[message.id] = old._replace(frame=message.header.frame_id, pose=message.pose)
        elif operation == APPEND and old:
            self.things[message.id] = old._replace(parts=(*old.parts, message))
        elif operation != MOVE:
            self.things[message.id] = Thing(message.header.frame_id, message.pose, (message,))

    def take_attached(self, attached: Any) -> None:
        message = attached.object
        if operation_of(message) == REMOVE:
            self.things = {
                name: one for name, one in self.things.items() if not (one.link and message.id in ("", name))
            }
        elif message.primitives or message.meshes or message.planes or message.id not in self.things:
            self.things[message.id] = Thing(message.header.frame_id, message.pose, (message,), attached.link_name)
        else:  # an object of the world is picked up where it is
            self.things[message.id] = self.things[message.id]._replace(link=attached.link_name)

    def frame_pose(self, frame: str, q: JointVector) -> Transform:
        frame = frame.lstrip("/") or WORLD
        if frame in self._robot.links:
            return self._robot.pose(q, frame)
        if frame in self.frames:
            return pose_of(self.frames[frame])
        raise Refusal(
            Code.FRAME_TRANSFORM_FAILURE, f"the frame '{frame}' is neither a link of the arm nor fixed in the scene"
        )

    def build(self, room: Scene, q: JointVector) -> tuple[Arm, Scene]:
        """With the cell's own `room`, and the arm at `q`."""
        if self.octomap or any(scale != 1 for scale in self.scales.values()):
            raise Refusal(
                Code.COLLISION_CHECKING_UNAVAILABLE, "an octomap or a link_scale in the scene cannot be honoured"
            )
        solids, meshes, carried = list(room.shapes), [room.triangles], []
        for name, thing in self.things.items():
            if thing.link is not None and thing.link not in self._robot.links:
                raise Refusal(
                    Code.INVALID_LINK_NAME, f"'{name}' is attached to '{thing.link}', which is not a link of the arm"
                )
            base = self.frame_pose(thing.frame, q) @ loose_pose(thing.pose)
            base = np.linalg.solve(self._robot.pose(q, thing.link), base) if thing.link else base
            given = [self.frame_pose(part.header.frame_id, q) @ loose_pose(part.pose) for part in thing.parts]
            placed = [
                (part, base @ np.linalg.solve(given[0], pose)) for part, pose in zip(thing.parts, given, strict=True)
            ]
            for kind, pose, half, corners in _shapes_of(name, placed):
                if thing.link:
                    carried.append((thing.link, _cover(kind, pose, np.array(half))))
                elif corners is None:
                    solids.append(shapes.solid(kind, pose, half))
                else:
                    meshes.append(shapes.mesh(corners))
        arm = self._robot.carrying(carried) if carried else self._robot.empty
        return arm, make_scene(room.boxes, room.margin + max([0.0, *self.padding.values()]), solids, meshes)


def operation_of(message: Any) -> int:
    return message.operation[0] if isinstance(message.operation, bytes) else int(message.operation)


def _shapes_of(
    name: str, placed: list[tuple[Any, Floats]]
) -> list[tuple[int, Floats, tuple[float, float, float], Floats | None]]:
    """Each shape's kind, pose and half extents; for a mesh, those of a box round it, and its triangles."""
    found: list[tuple[int, Floats, tuple[float, float, float], Floats | None]] = []
    for part, base in placed:
        if part.planes:
            raise Refusal(
                Code.COLLISION_CHECKING_UNAVAILABLE, f"'{name}' has a plane, which cannot be honoured; use a box"
            )
        for primitive, pose in _posed(part.primitives, part.primitive_poses, base):
            kind, half = half_extents(primitive, f"'{name}'")
            found.append((kind, pose, half, None))
        for mesh, pose in _posed(part.meshes, part.mesh_poses, base):
            vertices = np.array([(one.x, one.y, one.z) for one in mesh.vertices]).reshape(-1, 3)
            faces = np.array([one.vertex_indices for one in mesh.triangles], int).reshape(-1, 3)
            if not (0 < len(faces) <= _MAX_TRIANGLES and faces.max() < len(vertices) and np.isfinite(vertices).all()):
                raise Refusal(
                    Code.COLLISION_CHECKING_UNAVAILABLE,
                    f"'{name}' has a mesh that is empty, broken or over {_MAX_TRIANGLES} triangles",
                )
            low, high = vertices.min(axis=0), vertices.max(axis=0)
            found.append(
                (shapes.BOX, pose @ from_rpy((low + high) / 2), tuple((high - low) / 2), apply(pose, vertices)[faces])
            )
    return found


def _posed(items: Any, poses: Any, base: Transform) -> list[tuple[Any, Floats]]:
    return [(item, base @ loose_pose(poses[k]) if k < len(poses) else base) for k, item in enumerate(items)]


def _cover(kind: int, pose: Transform, half: Floats) -> Spheres:
    """Spheres that enclose a solid: one for each cell of a grid through its box."""
    if kind == shapes.SPHERE:
        return np.append(pose[:3, 3], half[0])[None]
    counts = np.ceil(half / max(half.min(), half.max() / 5, 1e-3) - 1e-9).clip(1).astype(int)
    centres = np.array(list(itertools.product(*((2 * np.arange(n) + 1) / n - 1 for n in counts)))) * half
    return np.column_stack([apply(pose, centres), np.full(len(centres), np.linalg.norm(half / counts))])
