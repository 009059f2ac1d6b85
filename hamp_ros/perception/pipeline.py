"""Fuses the frames of several unsynchronised cameras into one set of body spheres."""

from collections.abc import Mapping

import numpy as np

from hamp_ros.cell.schema import Cell
from hamp_ros.compiled import Array
from hamp_ros.errors import HampError, Reason
from hamp_ros.perception.background import Background, Lesson, check_background, load_background
from hamp_ros.perception.channel import Channel
from hamp_ros.perception.frames import Cloud, DepthImage, Frame, pool
from hamp_ros.perception.hidden import HiddenParts, Sight
from hamp_ros.perception.segmentation import View, make_view, segment
from hamp_ros.perception.voxels import merge
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.robot.readings import JointReadings
from hamp_ros.safety.limits import WALKING_SPEED, limits_of
from hamp_ros.safety.monitor import Body

_EARLIER = 0.85  # of the monitor's timeout, so that a stop names the camera and not just perception


class Perception:
    """Feed it with `joints.add` and `add`, and ask `body`. Every camera must be healthy."""

    def __init__(
        self,
        cell: Cell,
        robot: Robot | None,
        sources: Mapping[str, str] | None = None,
        poses: Mapping[str, Array] | None = None,
    ) -> None:
        """`sources` names cameras in messages, and `poses` of optical frames replace the cell's."""
        if not cell.cameras:
            raise HampError(f"{cell.source}: cameras: there is none; add one, or use exact perception")
        self._cell, self._robot, self._poses = cell, robot, dict(poses or {})
        self.joints = JointReadings(robot, cell.safety.joint_timeout) if robot else None
        timeout = _EARLIER * cell.safety.human_timeout
        self.channels = {
            name: Channel((sources or {}).get(name, name), self._bare_view(name), cell.perception, timeout)
            for name in cell.cameras
        }
        self._hidden = None
        if robot:
            speed = max(limits_of(cell.safety).human_speed, WALKING_SPEED)
            settings = cell.perception
            self._hidden = HiddenParts(robot.base, robot.reach + 1.0, settings.voxel, speed, settings.human_reach)
        self._body: Body | None = None
        #: While this is set, frames are collected in it as well.
        self.lesson: Lesson | None = None
        if cell.perception.background:
            self.use(load_background(cell.perception.background))
        self._compile()

    def use(self, background: Background) -> None:
        """Take a learned background, unless it is of other cameras or may hold a person."""
        check_background(background, {name: self._bare_view(name) for name in self.channels}, self._robot)
        for name, channel in self.channels.items():
            channel.view = make_view(self._cell, name, background[name].depth, self._poses.get(name))
        self.forget_hidden()

    def begin_lesson(self) -> Lesson:
        self.lesson = Lesson({name: self._bare_view(name) for name in self.channels})
        return self.lesson

    @property
    def person_lost(self) -> bool:
        """Whether somebody vanished at the arm, and is still taken to be there."""
        return self._hidden is not None and len(self._hidden.orphans) > 0

    def forget_hidden(self) -> None:
        if self._hidden:
            self._hidden.clear()

    def add(self, now: float, camera: str, stamp: float, frame: Frame) -> None:
        """Take one frame, exposed at `stamp`."""
        channel = self.channels[camera]
        depth = channel.admit(now, stamp, frame)
        if depth is None:
            return
        arm: Array = np.empty((0, 4))
        if self._robot and self.joints:
            if isinstance(self.joints.latest(now), Reason):
                return
            arm = spheres_at(self._robot.laden, self.joints.at(stamp).position)
        channel.take(now, stamp, depth, arm)
        self._body = None
        if self.lesson:
            self.lesson.add(camera, depth, arm)

    def body(self, now: float) -> Body | Reason:
        """Everybody in the cell, stamped as the oldest frame in use, or why that is unknown."""
        if self.joints and isinstance(joints := self.joints.latest(now), Reason):
            return joints
        channels = self.channels.values()
        for channel in channels:
            if fault := channel.fault(now):
                return fault
        if self._body is None:
            spheres = np.vstack([channel.spheres for channel in channels])
            if self._hidden:
                sights = [channel.sight for channel in channels if channel.sight]
                newest = max(channel.stamp for channel in channels)
                spheres = np.vstack([spheres, self._hidden.update(newest, spheres, sights)])
            self._body = Body(min(channel.stamp for channel in channels), spheres)
        return self._body

    def _bare_view(self, name: str) -> View:
        return make_view(self._cell, name, pose=self._poses.get(name))

    def _compile(self) -> None:
        view = next(iter(self.channels.values())).view
        depth = pool(Cloud(np.zeros((1, 3), np.float32)), view.grid, view.noise)
        pool(DepthImage(depth, view.grid), view.grid, view.noise)
        labels, _, points = segment(view, depth, np.empty((0, 4)))
        merge(points, 1.0)
        parts, ball = HiddenParts(np.zeros(3), 1.0, 1.0, 1.0, 1.0), np.zeros((1, 4))
        for stamp in (0.0, 1.0):
            parts.update(stamp, ball, [Sight(view, depth, labels)])
