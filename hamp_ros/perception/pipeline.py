"""Fuses the frames of several unsynchronised cameras into one set of body spheres."""

import math
from collections.abc import Mapping

import numpy as np

from hamp_ros.arrays import Boxes, Depth, Spheres, Transform
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError, Reason
from hamp_ros.perception.background.alignment import arm_missed
from hamp_ros.perception.background.expected_view import View, make_view
from hamp_ros.perception.background.learning import BackgroundLearner, check_background
from hamp_ros.perception.background.model import Background, load_background
from hamp_ros.perception.camera.frames import Cloud, DepthImage, Frame, pool
from hamp_ros.perception.camera_stream import CameraStream
from hamp_ros.perception.detection.hidden_parts import HiddenParts, LabelledFrame
from hamp_ros.perception.detection.holes import explain_holes
from hamp_ros.perception.detection.patches import Patches, find_patches, first_ages
from hamp_ros.perception.detection.resting_obstacles import RestingObstacles
from hamp_ros.perception.detection.segmentation import NO_ARM, classify, swept_spheres
from hamp_ros.perception.detection.voxels import merge
from hamp_ros.robot.model import Robot
from hamp_ros.safety.freshness import CLOCK_TOLERANCE
from hamp_ros.safety.joint_states import JointReadings
from hamp_ros.safety.monitor import Body
from hamp_ros.safety.speed_limit import WALKING_SPEED, limits_of

_EARLIER = 0.85  # of the monitor's timeout, so that a stop names the camera and not just perception
_NOBODY: Spheres = np.empty((0, 4))
_NOTHING: Boxes = np.empty((0, 6))


class Perception:
    """Feed it with `joints.add` and `add`, and ask `body` and `obstacles`. Every camera must be healthy."""

    def __init__(
        self,
        cell: Cell,
        robot: Robot | None,
        sources: Mapping[str, str] | None = None,
        poses: Mapping[str, Transform] | None = None,
    ) -> None:
        """`sources` names cameras in messages, and `poses` of optical frames replace the cell's."""
        if not cell.cameras:
            raise HampError(f"{cell.source}: cameras: there is none; add one, or use exact perception")
        self._cell, self._robot, settings = cell, robot, cell.perception
        self.joints = JointReadings(robot, cell.safety.joint_timeout) if robot else None
        self._bare = {name: make_view(cell, name, pose=(poses or {}).get(name)) for name in cell.cameras}
        self._scales = {name: camera.depth_scale for name, camera in cell.cameras.items()}
        timeout = _EARLIER * cell.safety.human_timeout
        self.streams = {
            name: CameraStream((sources or {}).get(name, name), camera, self._bare[name], settings, timeout)
            for name, camera in cell.cameras.items()
        }
        self._hidden = None
        if robot:
            speed = max(limits_of(cell.safety).human_speed, WALKING_SPEED)
            self._hidden = HiddenParts(robot.base, robot.reach + 1.0, settings.voxel, speed, settings.human_reach)
        self._resting = self._resting_obstacles()
        #: While this is set, frames are collected in it as well.
        self.learner: BackgroundLearner | None = None
        self.reset()
        if settings.background:
            self.use(load_background(settings.background))
        _compile(next(iter(self._bare.values())))

    def reset(self) -> None:
        """Forget all that was seen. It is done by itself when the clock jumps back, as in a looping bag."""
        self._now = -math.inf
        self._body: Body | None = None
        #: Each camera's people, and of those the established parts.
        self._seen = dict.fromkeys(self.streams, (_NOBODY, _NOBODY))
        self.forget_hidden()
        for stream in self.streams.values():
            stream.reset()
        if self._resting:
            self._resting.reset()

    def check(self, background: Background) -> None:
        """Refuse a learned background that is of other cameras or may hold a person."""
        check_background(background, self._bare, self._scales, self._robot)

    def use(self, background: Background) -> None:
        """Take a learned background, if it passes `check`."""
        self.check(background)
        for name in self.streams.keys() & background.keys():
            self.streams[name].use(
                make_view(self._cell, name, background[name], self._bare[name].pose), background[name]
            )
        self._resting = self._resting_obstacles()
        self.forget_hidden()

    def begin_learning(self) -> BackgroundLearner:
        self.learner = BackgroundLearner(self._bare, self._scales)
        return self.learner

    @property
    def obstacles(self) -> Boxes:
        """The small things that have come to rest in the cell. The array is replaced when they change."""
        return self._resting.boxes if self._resting else _NOTHING

    @property
    def person_lost(self) -> bool:
        """Whether somebody vanished at the arm, and is still taken to be there."""
        return self._hidden is not None and len(self._hidden.orphans) > 0

    def forget_hidden(self) -> None:
        self._unseen = _NOBODY
        if self._hidden:
            self._hidden.clear()

    def keep_hidden(self, before: "Perception") -> None:
        """Take over the hidden parts of people from the perception that this one replaces."""
        self._hidden, self._unseen = before._hidden, before._unseen

    def add(self, now: float, camera: str, stamp: float, frame: Frame) -> None:
        """Take one frame, with the stamp that its camera gave it."""
        self._follow_clock(now)
        stream = self.streams[camera]
        stamp += stream.camera.time_offset
        depth = stream.admit(now, stamp, frame)
        if depth is None:
            return
        arm = NO_ARM
        if self._robot and self.joints:
            if isinstance(self.joints.latest(now), Reason):
                return
            arm = swept_spheres(self._robot.laden, *self.joints.at(stamp)[1:])
        self._keep(camera, stamp, depth, stream.take(now, stamp, depth, arm))
        self._body = None
        if self.learner:
            self.learner.add(camera, depth, arm)

    def body(self, now: float) -> Body | Reason:
        """Everybody in the cell, stamped as the oldest frame in use, or why that is unknown."""
        self._follow_clock(now)
        if self.joints and isinstance(joints := self.joints.latest(now), Reason):
            return joints
        streams = self.streams.values()
        for stream in streams:
            if fault := stream.fault(now):
                return fault
        if self._body is None:
            seen, established = (np.vstack(rows) for rows in zip(*self._seen.values(), strict=True))
            if self._hidden:
                frames = [stream.labelled for stream in streams if stream.labelled]
                self._unseen = self._hidden.update(max(one.stamp for one in streams), seen, frames, established)
            self._body = Body(min(stream.stamp for stream in streams), np.vstack([seen, self._unseen]))
        return self._body

    def _follow_clock(self, now: float) -> None:
        if now < self._now - CLOCK_TOLERANCE:
            self.reset()
        self._now = now

    def _keep(self, camera: str, stamp: float, depth: Depth, patches: Patches) -> None:
        voxel, before = self._cell.perception.voxel, self.obstacles
        obstacle = resting = np.zeros(len(patches.ends), bool)
        if self._resting:
            obstacle, resting = self._resting.update(camera, stamp, depth, patches, self._unseen)
        lasting = patches.established & ~resting  # a mug that the arm comes to hide is no vanished person
        established, fleeting = (merge(patches.points_of(~obstacle & one), voxel) for one in (lasting, ~lasting))
        self._seen[camera] = np.vstack([established, fleeting]), established
        for box in self.obstacles if self.obstacles is not before else ():
            if not (before == box).all(axis=1).any():
                self._release(box)

    def _release(self, box: Boxes) -> None:
        """A thing has become an obstacle, so what the cameras last saw of it is no person either."""

        def others(spheres: Spheres) -> Spheres:
            return spheres[np.maximum(box[:3] - spheres[:, :3], spheres[:, :3] - box[3:]).max(axis=1) > 0.1]

        self._seen = {name: (others(seen), others(established)) for name, (seen, established) in self._seen.items()}
        if self._hidden:
            self._hidden.release(box, np.vstack([seen for seen, _ in self._seen.values()]))

    def _resting_obstacles(self) -> RestingObstacles | None:
        settings, views = self._cell.perception, {name: stream.view for name, stream in self.streams.items()}
        return RestingObstacles(views, settings.human_reach) if settings.resting_obstacles else None


def _compile(view: View) -> None:
    depth = pool(Cloud(np.zeros((1, 3), np.float32)), view.grid, view.noise)
    pool(DepthImage(depth, view.grid), view.grid, view.noise)
    labels, world = classify(view, depth, NO_ARM)
    merge(find_patches(view, depth, labels, world, first_ages(view))[0].points, 1.0)
    explain_holes(view, depth, labels, NO_ARM)
    arm_missed(view, depth, NO_ARM)
    parts, ball = HiddenParts(np.zeros(3), 1.0, 1.0, 1.0, 1.0), np.zeros((1, 4))
    for stamp in (0.0, 1.0):
        parts.update(stamp, ball, [LabelledFrame(view, depth, labels)])
