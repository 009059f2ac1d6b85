"""The node that stands in for the cell: cameras, an operator, a gripper and, if asked, the controller."""

import math
import signal
from pathlib import Path

from control_msgs.msg import JointTrajectoryControllerState
from std_msgs.msg import String

from hamp_ros.arrays import JointVector
from hamp_ros.errors import HampError, Reason
from hamp_ros.messages.decoding import seconds
from hamp_ros.perception.detection.voxels import merge, thinned
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.ros.common import topics
from hamp_ros.ros.common.node import OK, HampNode, run
from hamp_ros.ros.mock.cameras import MockCameras
from hamp_ros.ros.mock.controller import MockController
from hamp_ros.ros.mock.gripper import MockGripper
from hamp_ros.ros.mock.run_status import RunStatus
from hamp_ros.ros.mock.ur_driver import UR_FAULTS
from hamp_ros.runs.audit import live_audit
from hamp_ros.safety.joint_states import JointReadings
from hamp_ros.sim.arm import STEP
from hamp_ros.sim.faults import Fault, Faults, parse_fault
from hamp_ros.sim.people.bodies import enclosing_spheres
from hamp_ros.sim.people.operators import DelayedOperator, named_operator
from hamp_ros.sim.truth_log import TruthLog
from hamp_ros.sim.world import World

_CATCH_UP = 1.0  # s; a longer stall is skipped
# A stall over the first is made up in strides of the second, in s, so that goals that waited are taken in time.
# No frame is rendered meanwhile: that is most of the work, and only the newest would be read.
_BEHIND, _STRIDE = 0.1, 4.5 * STEP
_MIRROR_LAG = 0.03  # s behind an outside controller, so that its states are in


class MockCell(HampNode):
    def __init__(self) -> None:
        super().__init__("mock_cell")
        cell = self.read_cell()
        robot = self._robot = Robot(cell)
        way = self.choice(
            "controller", ("scaling", "slider", "retime", "external"), "The controller to mimic, or an outside one"
        )
        seed = self.setting("seed", 0, "For the cameras' noise and the built-in operator", (0, 2**31))
        self._operator = DelayedOperator(
            named_operator(self.setting("operator", "builtin", "A motion CSV, builtin or none"), cell, seed)
        )
        kind = self.choice("output", ("depth", "cloud", "none"), "What the cameras give")
        out = self.setting("out", "", "A new run folder. With one, the node exits when the task ends")
        self._time_limit = self.setting("time_limit", 600.0, "Seconds after which a recorded run ends", (1, 86_400))
        gentle = self.setting(
            "decelerate_on_cancel", False, "Brake on a cancel, as the launch files set a controller to"
        )
        self._faults = Faults()
        self._world = World(cell, robot, self._operator, self._faults, seed, cameras=kind != "none")
        self._rendered = self._world.cameras
        self._cameras = MockCameras(self, cell, kind)
        self._controller = MockController(self, robot, way, self._faults, gentle) if way != "external" else None
        self._outside = JointReadings(robot, 0.5)
        if self._controller is None:
            self.poll(JointTrajectoryControllerState, f"{topics.CONTROLLER}/controller_state", self._mirror, 100)
        audit = live_audit(cell, cameras=kind != "none")
        self._truth_log = TruthLog(Path(out), cell, robot, self._world, audit) if out else None
        self._status = RunStatus(self, cell, bool(out))
        self._objects, self._steps = len(self._world.standing), 0
        for camera in self._world.cameras.values():  # compiles
            capsules = self._operator.capsules(0)
            camera.capture(self._world.standing, thinned(enclosing_spheres(capsules), 8), capsules)
        merge(spheres_at(robot.empty, robot.start), 1.0)
        self._time = self.now()
        with_gripper = self.setting("gripper", True, "Be the gripper too; false beside another mock_cell that is")
        self._gripper = MockGripper(self, self._world) if with_gripper else None
        self.create_subscription(String, "~/fault", self._inject, 10)
        self.every(STEP if self._controller else 2 * STEP, self._tick)

    def shut_down(self) -> bool:
        if self._truth_log:
            self._truth_log.close({**self._status.facts, "completed": self._world.placed == self._objects})
            self._truth_log = None
        return True

    def _tick(self) -> None:
        now = self.now() - (0 if self._controller else _MIRROR_LAG)
        if abs(now - self._time) > _CATCH_UP:
            self._time = now - STEP
        newest_state = self._outside.latest(now + _MIRROR_LAG)
        if not self._controller and not isinstance(newest_state, Reason):
            now = min(now, newest_state.stamp)
        behind = self._controller is not None and now - self._time > _BEHIND
        self._world.cameras = {} if behind else self._rendered
        now = self._time + _STRIDE if behind else now
        while self._time + STEP <= now:
            self._time += STEP
            if self._controller:
                self._controller.step(self._time)
                self._advance(self._controller.position)
            elif not isinstance(newest_state, Reason):
                self._advance(self._outside.at(self._time, window=0.0).position)
            if self._controller and self._time + STEP > now:
                self._controller.publish()
        if self._gripper:
            self._gripper.publish(now)
        if self._status.task == "done" and not self._truth_log:
            self._status.task = ""
            self._world.restock()
        self._report()

    def _report(self, period: float = 1.0) -> None:
        placed, kinds = self._world.placed, [fault.kind for fault in self._faults.faults]
        state = Reason("mock", f"{placed} objects are in the bins")
        self.report(OK, state, period, placed=lambda: placed, faults=lambda: " ".join(kinds) or "none")

    def _advance(self, q: JointVector) -> None:
        for frame in self._world.step(self._time, q):
            self._cameras.publish(frame)
        if self._operator.start == math.inf and abs(q - self._robot.start).max() > 1e-6:
            self._operator.start = self._time
        if self._truth_log and self._operator.start < math.inf:
            time = self._steps * STEP if self._controller else self._time - self._operator.start
            self._truth_log.add(time, q, self._status.decision, self._status.task == "standby")
            self._steps += 1
        if self._truth_log and (self._status.ended or self._steps * STEP >= self._time_limit):
            self._status.facts["interrupted"] = False
            self.shut_down()
            signal.raise_signal(signal.SIGINT)

    def _mirror(self, state: JointTrajectoryControllerState) -> None:
        """Mock hardware goes exactly where it is told."""
        self._outside.add(self.now(), seconds(state.header.stamp), state.joint_names, state.reference.positions)

    def _inject(self, message: String) -> None:
        """KIND@SECONDS or KIND@SECONDS+DURATION, from now; `none` ends all faults."""
        try:
            faults = [] if message.data == "none" else [*self._faults.faults, _from(self._time, message.data)]
            self._faults.faults = faults
            self._report(period=0.0)
        except HampError as error:
            self.get_logger().error(str(error))


def _from(now: float, text: str) -> Fault:
    """The UR's faults are timed as the simulator's are."""
    kind = text.partition("@")[0]
    fault = parse_fault(text.replace(kind, "override-ignored", 1) if kind in UR_FAULTS else text)
    return fault._replace(kind=kind, start=now + fault.start, end=now + fault.end)


def main() -> None:
    run(MockCell)


if __name__ == "__main__":
    main()
