"""The node that turns depth cameras into the human topics."""

import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PointStamped
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, JointState, PointCloud2
from std_msgs.msg import String
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker

from hamp_ros.commissioning.calibration.procedure import calibrate
from hamp_ros.commissioning.calibration.recording import Recording
from hamp_ros.commissioning.calibration.saving import save_calibration
from hamp_ros.errors import HampError, Reason
from hamp_ros.messages.decoding import seconds
from hamp_ros.messages.perception_input import PerceptionInput
from hamp_ros.perception.background.model import save_background
from hamp_ros.perception.tracking import Tracker
from hamp_ros.robot.model import Robot
from hamp_ros.ros.common import conversion
from hamp_ros.ros.common.lifecycle import ManagedNode
from hamp_ros.ros.common.listeners import listen_to_tf
from hamp_ros.ros.common.node import ERROR, OK, WARN, Stopwatch, newest, run
from hamp_ros.ros.common.obstacles import ObstaclePublisher
from hamp_ros.ros.common.plan_runners import in_thread
from hamp_ros.ros.common.topics import camera_topic
from hamp_ros.safety.monitor import Body

_WELL = OK, Reason("watching", "all cameras are healthy")
_LOST = WARN, Reason("person-lost", "somebody vanished at the arm; if it is clear, call forget_hidden")
_KINDS = {"cloud": PointCloud2, "depth": Image, "compressed": CompressedImage}
_LEARNING_TIMEOUT = 20.0  # s


class HumanPerception(ManagedNode):
    def __init__(self) -> None:
        super().__init__("human_perception", "perception-inactive")
        cell = self.read_cell()
        kind = self.choice("input", ("cloud", "depth", "compressed"), "What the cameras give")
        use_tf = self.setting("use_tf", False, "Take the cameras' poses from TF, and not from the cell file")
        self._folder = Path(
            self.setting("background_folder", ".", "Where learn_background and calibrate save their files")
        )
        self._seconds = self.setting("calibration_time", 30.0, "Seconds for which calibrate records", (2, 600))
        topics = {
            name: self.setting(f"topics.{name}", camera_topic(name, kind), f"The {kind} topic of {name}")
            for name in cell.cameras
        }
        robot = self._robot = Robot(cell)
        self._cell = cell
        self._recording: Recording | None = None
        self._calibrating = False
        self._obstacles = ObstaclePublisher(self)
        self._voxel = cell.perception.voxel
        self._input = PerceptionInput(cell, robot, topics, listen_to_tf(self) if use_tf else None)
        self._tracker = Tracker(robot.base)
        self._sent: Body | None = None
        self._tracked = self._drawn = -math.inf
        self._points = self.publisher(PointCloud2, "human/points", 1)
        self._fault = self.publisher(String, "human/fault", 1)
        self._centroid = self.publisher(PointStamped, "human/centroid", 1)
        self._predicted = self.publisher(PointStamped, "human/predicted", 1)
        self._occupancy = self.publisher(PointCloud2, "human/occupancy", 1)
        self._markers = self.publisher(Marker, "markers", 10)
        self.poll(JointState, "/joint_states", self._joint_state, 40)
        for name, topic in topics.items():
            self._listen(name, topic, kind)
        self.create_service(Trigger, "learn_background", self._learn, callback_group=self.reentrant)
        self.create_service(Trigger, "calibrate", self._calibrate, callback_group=self.reentrant)
        self.trigger("forget_hidden", self._forget)
        self.every(0.05, self._publish)

    def _joint_state(self, message: JointState) -> None:
        self._input.joint_state(self.now(), message)
        if self._recording:
            self._recording.joints.add(seconds(message.header.stamp), message.name, message.position)

    def _listen(self, name: str, topic: str, kind: str) -> None:
        def frame(message: Any) -> None:
            self.drain()
            self._input.frame(self.now(), name, message)
            self._publish()
            if self._recording and self._recording.wants(name):
                with suppress(HampError):  # perception has named it already
                    self._recording.add(name, seconds(message.header.stamp), self._input.decode(name, message))

        self.create_subscription(_KINDS[kind], topic, frame, newest())
        if kind != "cloud":
            info = topic.removesuffix("/compressedDepth").rpartition("/")[0] + "/camera_info"
            self.poll(CameraInfo, info, lambda message: self._input.camera_info(self.now(), name, message))

    def _publish(self) -> None:
        """While anything is wrong `human/points` stays silent, and `human/fault` says why."""
        body = self.inactive or self.clock_fault() or self._input.body(self.now())
        self._obstacles.publish(self._input.perception.obstacles, self.now())  # before the body that lacks them
        if isinstance(body, Reason):
            self._fault.publish(String(data=str(body)))
            self.report(ERROR, body)
        elif body is not self._sent:
            self._sent = body
            self._points.publish(conversion.cloud(body.spheres, ("x", "y", "z", "radius"), body.stamp))
            self._track(body)
            self.report(*(_LOST if self._input.perception.person_lost else _WELL), spheres=lambda: len(body.spheres))

    def _track(self, body: Body) -> None:
        if abs(body.stamp - self._tracked) < 0.03:
            return
        self._tracked = body.stamp
        self._tracker.add(body)
        for publisher, point in ((self._centroid, self._tracker.centroid), (self._predicted, self._tracker.predicted)):
            if point is not None:
                publisher.publish(conversion.stamped(point, body.stamp))
        if abs(body.stamp - self._drawn) >= 0.25:
            self._drawn = body.stamp
            if self._occupancy.get_subscription_count():
                self._occupancy.publish(
                    conversion.cloud(self._tracker.occupancy(), ("x", "y", "z", "probability"), body.stamp)
                )
            if self._markers.get_subscription_count():
                self._markers.publish(
                    conversion.marker("people", Marker.SPHERE_LIST, body.spheres, self._voxel, (0.9, 0.5, 0.1, 1.0))
                )

    def _forget(self) -> str:
        self._input.perception.forget_hidden()
        return "hidden parts are forgotten"

    async def _learn(self, _: Any, response: Any) -> Any:
        perception, watch = self._input.perception, Stopwatch()
        learner = perception.begin_learning()
        await self.until(lambda: learner.complete or watch.elapsed() > _LEARNING_TIMEOUT)
        perception.learner = None
        path = (self._folder / time.strftime("background-%Y%m%d-%H%M%S.npz")).absolute()
        try:
            background = learner.background()
            perception.check(background)
            save_background(background, path)
            perception.use(background)
            response.success, response.message = True, f"in use; to keep it, set perception.background to {path}"
        except (HampError, OSError) as error:
            response.success, response.message = False, str(error)
        return response

    async def _calibrate(self, _: Any, response: Any) -> Any:
        """Records while the arm is moved by any means. Perception goes on as it was until the next start."""
        if self._calibrating:
            response.success, response.message = False, "a calibration is under way"
            return response
        recording, began, watch = Recording(self._cell, self._robot), self.now(), Stopwatch()
        self._recording, self._calibrating = recording, True
        await self.until(lambda: self.now() - began >= self._seconds or watch.elapsed() > 10 * self._seconds)
        self._recording, out = None, (self._folder / time.strftime("calibrated-%Y%m%d-%H%M%S.yaml")).absolute()

        def work() -> str:
            if silent := self._cell.cameras.keys() - recording.frames.keys():
                raise HampError(f"no usable frame came from {', '.join(sorted(silent))}")
            result = calibrate(recording)
            save_calibration(result, self._cell, recording.cell, out, copy_given=True)
            return "\n".join([*result.findings, f"Start again with cell_file:={out}"])

        job = in_thread(work)
        await self.until(job.done)
        self._calibrating = False
        try:
            response.success, response.message = True, job.result()
        except (HampError, OSError) as error:
            response.success, response.message = False, str(error)
        return response


def main() -> None:
    run(HumanPerception)


if __name__ == "__main__":
    main()
