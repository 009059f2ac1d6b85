"""Feeds a bag's messages to the same perception and monitor as the live nodes have."""

import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hamp_ros.bag_replay.topic_selection import Inputs, sampled_depths
from hamp_ros.bags.png_folder import pack_frames
from hamp_ros.bags.reading import Bag
from hamp_ros.errors import Reason
from hamp_ros.messages.decoding import body_from, motion_from, seconds
from hamp_ros.messages.perception_input import PerceptionInput
from hamp_ros.perception.background.expected_view import make_view
from hamp_ros.perception.background.model import Background
from hamp_ros.perception.background.occupied_room import room_without_people
from hamp_ros.robot.model import Robot
from hamp_ros.safety.monitor import Body, Monitor

MAX_SECONDS = 86_400
_STEP = 8_000_000  # ns
Progress = Callable[[float], None]


@contextmanager
def opened(path: Path) -> Iterator[Bag]:
    """A bag, or a folder of depth images as one."""
    if path.is_dir() and any(path.glob("*.png")) and not any(path.glob("metadata.yaml")):
        with tempfile.TemporaryDirectory() as folder:
            pack_frames(path, Path(folder, "frames"))
            bag = Bag(Path(folder, "frames"))
            bag.path = path
            bag.warnings.append("The frames have no times; they are taken as 30 a second.")
            yield bag
    else:
        yield Bag(path)


class Playback:
    """Feeds a bag's messages to perception and a monitor, in the order in which they arrived."""

    def __init__(self, bag: Bag, inputs: Inputs, radius: float) -> None:
        self._bag, self._inputs, self._radius = bag, inputs, radius
        self.robot = Robot(inputs.cell) if inputs.joints else None
        self._cameras = {topic: name for name, topic in inputs.cameras.items()}
        others = {topic for topic in (inputs.people, inputs.controller, inputs.holding) if topic}
        self._timeline = bag.timeline({*self._cameras, *inputs.joints, *others})
        inputs.assumptions += self._timeline.notes
        self._start, self._end = self._timeline.span()
        if self._end - self._start > MAX_SECONDS * 10**9:
            raise bag.refusal(f"it spans {(self._end - self._start) * 1e-9:.0f} s, and the limit is {MAX_SECONDS}")
        self._restarts = deque(self._timeline.restarts[next(iter([*inputs.joints, *self._cameras, *others]))])
        self._room = self._learn_room() if inputs.stands_alone else None
        #: How often the recording has begun again.
        self.passes = 0
        self._begin()

    def steps(self, progress: Progress) -> Iterator[tuple[float, float]]:
        """At 125 Hz: the bag's clock, and the time since its start. `body` is then up to date."""
        due = self._start
        for time, topic, message in self._bag.messages(self._timeline):
            while time > due:
                yield self._step(due)
                due += _STEP
                progress((due - self._start) / max(self._end - self._start, 1))
            if self._restarts and time >= self._restarts[0]:
                self._restarts.popleft()
                self.passes += 1
                self._begin()
            self._take(time, topic, message)
        yield self._step(due)

    def _begin(self) -> None:
        inputs = self._inputs
        self.monitor = Monitor(inputs.cell, self.robot) if self.robot else None
        self.perception_input = (
            PerceptionInput(inputs.cell, self.robot, inputs.cameras, None) if inputs.cameras else None
        )
        self.body: Body | Reason = Reason("human-data-silent", "nothing has been seen yet")
        for camera, topic in inputs.infos.items() if self.perception_input else ():
            self.perception_input.camera_info(0.0, camera, self._bag.topics[topic].first)  # type: ignore[union-attr]
        if self.perception_input and self._room:
            self.perception_input.perception.use(self._room)

    def _learn_room(self) -> Background | None:
        ((name, camera),) = self._inputs.cell.cameras.items()
        room = room_without_people(
            make_view(self._inputs.cell, name), sampled_depths(self._bag, self._inputs, name, camera)
        )
        self._inputs.assumptions.append(
            "With no empty frame, people are what moves and the body that it belongs to; one who never moves is missed."
            if room
            else "With no empty frame and nothing that moves, all on the floor counts as a person, furniture too."
        )
        return {name: room} if room else None

    def _step(self, time: int) -> tuple[float, float]:
        if self.perception_input:
            self.body = self.perception_input.body(1e-9 * time)
        return 1e-9 * time, 1e-9 * (time - self._start)

    def _take(self, time: int, topic: str, message: Any) -> None:
        now, inputs = 1e-9 * time, self._inputs
        if topic == inputs.people:
            self.body = body_from(message, self._bag.tree, self._radius, topic)
        elif self.perception_input and topic in self._cameras:
            self.perception_input.frame(now, self._cameras[topic], message)
        elif self.monitor and self.robot and topic == inputs.controller:
            self.monitor.expect(motion_from(message, self.robot.names), now)
        elif self.monitor and topic == inputs.holding:
            self.monitor.holding = bool(message.data)
        elif self.monitor:
            self.monitor.joints.add(now, seconds(message.header.stamp), message.name, message.position)
            if self.perception_input:
                self.perception_input.joint_state(now, message)
