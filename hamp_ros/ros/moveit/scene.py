"""MoveIt's planning scene as its messages leave it, and the frames that it knows."""

import copy
from typing import Any, NamedTuple

import numpy as np

from hamp_ros.arrays import JointVector, Transform
from hamp_ros.messages.decoding import pose_of
from hamp_ros.robot.model import WORLD, Robot
from hamp_ros.ros.moveit.codes import Code, Refusal
from hamp_ros.ros.moveit.geometry import loose_pose as loose_pose
from hamp_ros.ros.moveit.model import MoveItModel

ADD, REMOVE, APPEND, MOVE = range(4)


class Thing(NamedTuple):
    """A collision object: its place, and the messages that hold its shapes."""

    frame: str
    pose: Any
    parts: tuple[Any, ...]  # the first lies at `pose`; appended ones keep their offset from it
    link: str | None = None  # to which it is attached
    touch_links: tuple[str, ...] = ()


class PlanningScene:
    """Follows whole scenes and their diffs. Messages are kept as they are, and judged when a plan is made."""

    def __init__(self) -> None:
        self._clear()

    def _clear(self) -> None:
        self.model_name = ""
        self.things: dict[str, Thing] = {}
        self.frames: dict[str, Any] = {}
        self.octomap: Any = None
        self.matrix: Any = None
        self.padding: dict[str, float] = {}
        self.scales: dict[str, float] = {}
        #: Of the joints that are not the arm's, such as fingers and the SRDF's virtual joint.
        self.positions: dict[str, float] = {}
        self.transforms: dict[str, Any] = {}

    def copy(self) -> "PlanningScene":
        other = copy.copy(self)
        vars(other).update({name: dict(value) for name, value in vars(self).items() if isinstance(value, dict)})
        return other

    def take(self, scene: Any) -> None:
        if not scene.is_diff:
            self._clear()
        self.model_name = scene.robot_model_name or self.model_name
        self.frames |= {one.header.frame_id: one for one in scene.fixed_frame_transforms}
        self.padding |= {one.link_name: one.padding for one in scene.link_padding}
        self.scales |= {one.link_name: one.scale for one in scene.link_scale}
        if len(scene.allowed_collision_matrix.entry_names) or len(scene.allowed_collision_matrix.default_entry_names):
            self.matrix = scene.allowed_collision_matrix
        if scene.world.octomap.octomap.id or len(scene.world.octomap.octomap.data):
            self.octomap = scene.world.octomap if len(scene.world.octomap.octomap.data) else None
        for message in scene.world.collision_objects:
            self.take_object(message)
        self.take_state(scene.robot_state)

    def take_state(self, state: Any) -> None:
        several = state.multi_dof_joint_state
        self.positions |= zip(state.joint_state.name, state.joint_state.position, strict=False)
        self.transforms |= zip(several.joint_names, several.transforms, strict=False)
        for attached in state.attached_collision_objects:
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
        message, holder = attached.object, (attached.link_name, tuple(attached.touch_links))
        if operation_of(message) == REMOVE:
            self.things = {
                name: one for name, one in self.things.items() if not (one.link and message.id in ("", name))
            }
        elif message.primitives or message.meshes or message.planes or message.id not in self.things:
            self.things[message.id] = Thing(message.header.frame_id, message.pose, (message,), *holder)
        else:  # an object of the world is picked up where it is
            self.things[message.id] = self.things[message.id]._replace(link=holder[0], touch_links=holder[1])


class Frames:
    """The scene's frames in the cell's world, with the arm at `q`. The two worlds are joined at the arm's base."""

    def __init__(self, scene: PlanningScene, robot: Robot, model: MoveItModel | None, q: JointVector) -> None:
        self._scene, self._robot, self._model, self._q = scene, robot, model, q
        self._chain = robot.links.keys() - {WORLD}
        self._name = next((one.child_frame_id for one in scene.frames.values()), model.frame if model else WORLD)
        self._origin = self._root = robot.pose(q, self._name) if self._name in robot.links else np.eye(4)
        if model and (base := robot.joints[0].parent) in model.tree.link_map:
            self._origin = self._root = robot.pose(q, base) @ np.linalg.inv(model.pose(base, scene.positions)[1])
            if model.root_joint in scene.transforms:
                self._origin = self._root @ np.linalg.inv(pose_of(scene.transforms[model.root_joint]))

    def pose(self, frame: str) -> Transform:
        frame = frame.lstrip("/") or self._name
        if frame == self._name:
            return self._origin
        if carried := self.carrier(frame):
            return self._robot.pose(self._q, carried[0]) @ carried[1]
        if frame in self._scene.frames:
            return self._origin @ pose_of(self._scene.frames[frame].transform)
        if frame == WORLD:
            return np.eye(4)
        raise Refusal(
            Code.FRAME_TRANSFORM_FAILURE, f"the frame '{frame}' is neither a link of the robot nor fixed in the scene"
        )

    def carrier(self, link: str) -> tuple[str, Transform] | None:
        """The link of the arm, or the world, with which a link of MoveIt's robot moves, and its pose in that."""
        if link in self._chain:
            return link, np.eye(4)
        if not (self._model and link in self._model.tree.link_map):
            return None
        above, pose = self._model.pose(link, self._scene.positions, self._chain)
        return (above, pose) if above in self._chain else (WORLD, self._root @ pose)


def operation_of(message: Any) -> int:
    return message.operation[0] if isinstance(message.operation, bytes) else int(message.operation)
