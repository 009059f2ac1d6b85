"""Runs a recording through the same perception and monitor as the live nodes."""

import csv
import math
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hamp_ros.cell.schema import Cell
from hamp_ros.errors import Reason
from hamp_ros.evaluation.bags.inputs import Choices, Inputs, choose_inputs, sampled_depths
from hamp_ros.evaluation.bags.reading import Bag
from hamp_ros.evaluation.bags.writing import pack_frames
from hamp_ros.evaluation.record import Recorder
from hamp_ros.evaluation.violations import Violations
from hamp_ros.files import removed_if_refused
from hamp_ros.perception.background import Background
from hamp_ros.perception.intake import Intake
from hamp_ros.perception.messages import body_from, motion_from, seconds
from hamp_ros.perception.occupied_room import room_without_people
from hamp_ros.perception.tracking import Tracker
from hamp_ros.perception.view import make_view
from hamp_ros.perception.voxels import sampled
from hamp_ros.robot.model import Robot
from hamp_ros.robot.readings import JointState
from hamp_ros.safety.monitor import CLEAR, Body, Decision, Monitor, Motion
from hamp_ros.sim.people import Sighted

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
        self.intake = Intake(inputs.cell, self.robot, inputs.cameras, None) if inputs.cameras else None
        self.body: Body | Reason = Reason("human-data-silent", "nothing has been seen yet")
        for camera, topic in inputs.infos.items() if self.intake else ():
            self.intake.camera_info(0.0, camera, self._bag.topics[topic].first)  # type: ignore[union-attr]
        if self.intake and self._room:
            self.intake.perception.use(self._room)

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
        if self.intake:
            self.body = self.intake.body(1e-9 * time)
        return 1e-9 * time, 1e-9 * (time - self._start)

    def _take(self, time: int, topic: str, message: Any) -> None:
        now, inputs = 1e-9 * time, self._inputs
        if topic == inputs.people:
            self.body = body_from(message, self._bag.tree, self._radius, topic)
        elif self.intake and topic in self._cameras:
            self.intake.frame(now, self._cameras[topic], message)
        elif self.monitor and self.robot and topic == inputs.controller:
            self.monitor.expect(motion_from(message, self.robot.names), now)
        elif self.monitor and topic == inputs.holding:
            self.monitor.holding = bool(message.data)
        elif self.monitor:
            self.monitor.joints.add(now, seconds(message.header.stamp), message.name, message.position)
            if self.intake:
                self.intake.joint_state(now, message)


def replay(
    path: Path | str,
    cell: Cell,
    folder: Path | str,
    choices: Choices | None = None,
    progress: Progress = lambda share: None,
) -> dict[str, Any]:
    """Write a run folder for a recording, and return its summary."""
    path, folder, choices = Path(path), Path(folder), choices or Choices()
    with removed_if_refused(folder), opened(path) as bag:
        inputs = choose_inputs(bag, cell, choices)
        playback = Playback(bag, inputs, choices.radius)
        recorder, violations = Recorder(folder, inputs.cell, playback.robot, with_truth=False), Violations(inputs.cell)
        known = steps = 0
        last: Reason | None = None
        interrupted = True
        try:
            with (folder / "track.csv").open("w", newline="") as file:
                for decision in _evaluate(
                    playback, inputs, recorder, violations, csv.writer(file, lineterminator="\n"), progress
                ):
                    steps, known = steps + 1, known + (not math.isnan(decision.separation))
                    last = decision.reason if decision.fault else last
            interrupted = False
        finally:
            facts = {
                "source": path.name,
                "completed": not interrupted and known > 0,
                "interrupted": interrupted,
                "profile": cell.safety.profile,
                "motion_checked": playback.robot is not None,
                "known_share": known / max(steps, 1),
                "violations": violations.intervals,
                "assumptions": inputs.assumptions,
                "warnings": bag.warnings,
            }
            summary = recorder.close(facts)
        if not known:
            raise bag.refusal(f"at no moment could it be evaluated; the last reason was {last}")
    return summary


def _evaluate(
    playback: Playback, inputs: Inputs, recorder: Recorder, violations: Violations, track: Any, progress: Progress
) -> Iterator[Decision]:
    robot, passes, time = playback.robot, 0, 0.0
    tracker, seen = Tracker(robot.base if robot else np.zeros(3)), None
    track.writerow(["time", "spheres", *(f"{name}_{axis}" for name in ("centroid", "predicted") for axis in "xyz")])
    for now, time in playback.steps(progress):
        body, monitor, q = playback.body, playback.monitor, None
        if playback.passes != passes:
            passes, tracker = playback.passes, Tracker(robot.base if robot else np.zeros(3))
            violations.restart(time)
        if body is not seen and isinstance(body, Body):
            tracker.add(body)
            points = [
                value
                for point in (tracker.centroid, tracker.predicted)
                for value in ([math.nan] * 3 if point is None else point)
            ]
            track.writerow([f"{time:.4f}", len(body.spheres), *(f"{value:.4f}" for value in points)])
        if monitor and robot:
            if body is not seen:
                monitor.see(body)
            joints = monitor.joints.latest(now)
            if isinstance(joints, JointState):
                q = joints.position
                if not inputs.controller:
                    monitor.expect(Motion(*joints, 0 * q))
            decision = monitor.step(now, commanding=False)
            violations.add(time, robot.arm(monitor.holding), joints, body, decision)
        else:
            decision = Decision(0.0, body) if isinstance(body, Reason) else Decision(1.0, CLEAR, math.inf)
        seen = body
        recorder.add(time, [math.nan] * len(robot.names if robot else ()) if q is None else q, decision)
        if playback.intake:
            recorder.note_obstacles(time, playback.intake.perception.obstacles)
        if recorder.wants_picture(time):
            spheres = body.spheres if isinstance(body, Body) else np.empty((0, 4))
            recorder.picture(time, q, bool(monitor and monitor.holding), spheres, ())
        yield decision
    if robot:
        violations.close(time, robot.laden)


def person_in(
    path: Path, cell: Cell, choices: Choices | None = None, progress: Progress = lambda share: None
) -> Sighted:
    """The people perceived in a recording, as an operator for the simulator."""
    choices, bodies = choices or Choices(), []
    times: list[float] = []
    with opened(path) as bag:
        inputs = choose_inputs(bag, cell, choices)
        if cell.task and not inputs.cell.task:
            raise bag.refusal("nothing places its camera in the cell; give the pose in TF or the cell file")
        playback = Playback(bag, inputs, choices.radius)
        for _, time in playback.steps(progress):
            if isinstance(playback.body, Body) and (not times or time - times[-1] >= 0.03):
                times.append(time)
                bodies.append(sampled(playback.body.spheres, 200, np.array(cell.robot.mount.xyz)).astype(np.float32))
        if not times:
            raise bag.refusal(f"at no moment could people be perceived in it; the last reason was {playback.body}")
    return Sighted(times, bodies)
