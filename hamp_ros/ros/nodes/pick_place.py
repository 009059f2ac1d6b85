"""The node that runs the task."""

import json
import os
from typing import Any

import numpy as np
from std_msgs.msg import Bool
from visualization_msgs.msg import Marker

from hamp_ros.cell.schema import Cell
from hamp_ros.cell.settings import PLANNERS
from hamp_ros.errors import HampError, Reason
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.goals import Goals
from hamp_ros.planning.planners.object_choice import choosing_objects
from hamp_ros.planning.planners.registry import make_planner
from hamp_ros.robot.model import Robot
from hamp_ros.ros.arm.grippers import make_gripper
from hamp_ros.ros.arm.task_arm import RelayedArm
from hamp_ros.ros.common.conversion import marker
from hamp_ros.ros.common.lifecycle import ManagedNode
from hamp_ros.ros.common.listeners import HumanListener
from hamp_ros.ros.common.node import ERROR, OK, WARN, Stopwatch, run
from hamp_ros.ros.common.obstacles import ObstacleListener
from hamp_ros.ros.common.plan_runners import ThreadedPlanRunner, in_thread
from hamp_ros.ros.moveit.blocking_runner import BlockingPlanRunner
from hamp_ros.task.arrivals import Arrivals
from hamp_ros.task.pick_place import PickAndPlace


class PickPlace(ManagedNode):
    def __init__(self) -> None:
        super().__init__("pick_place", "inactive")
        cell = self.read_cell()
        self._name = self.choice("planner", PLANNERS, "The planner")
        backend = self.choice(
            "backend", ("native", "moveit_py"), "moveit_py runs hamp-approximated over a MoveIt pipeline"
        )
        seed = self.setting("seed", 0, "For the planner's random numbers", (0, 2**31))
        self._running = self.setting("autostart", False, "Start without waiting for the start service")
        self._robot = Robot(cell)
        gripper = make_gripper(self, cell)
        pipeline = self.setting("pipeline", "ompl", "The MoveIt pipeline") if backend == "moveit_py" else ""
        if pipeline and cell.job.infeeds:
            raise HampError("objects that arrive at task.infeeds need the native backend")
        self._name = "hamp-approximated" if pipeline else self._name
        self._arm = RelayedArm(self, cell, self._robot)

        def make_task(ours: Cell) -> PickAndPlace:
            goals = Goals(ours, self._robot)
            if pipeline:
                from hamp_ros.ros.moveit.adapter import MoveItTaskPlanner

                moveit = choosing_objects(ours, goals, MoveItTaskPlanner(ours, self._robot, goals, pipeline))
                return PickAndPlace(ours, goals, moveit, self._arm, gripper, BlockingPlanRunner(gripper))
            planner = make_planner(self._name, ours, self._robot, goals, seed)
            return PickAndPlace(ours, goals, planner, self._arm, gripper, ThreadedPlanRunner())

        self._arrivals = Arrivals(cell, self._robot, make_task, in_thread)
        self._objects = None
        if cell.job.infeeds:
            from hamp_ros.ros.common.arrivals import ObjectListener

            self._objects = ObjectListener(self, self._arrivals)
        self._people = HumanListener(self, cell.safety.human_timeout)
        self._obstacles = ObstacleListener(self)
        self._blind: Reason | None = None
        self._shown = Stopwatch()
        self._holding = self.publisher(Bool, "holding", 1)
        self._markers = self.publisher(Marker, "markers", 10)
        self.trigger("start", self._start)
        self.trigger("stop", self._stop)
        self.every(0.01, self._tick)

    def shut_down(self) -> bool:
        if self._running:
            self._stop()
        return self._arm.idle

    def on_deactivate(self, state: Any) -> Any:
        """As `stop`: once it is active again, it waits for `start`."""
        if not self.inactive:
            self._stop()
        return super().on_deactivate(state)

    def _start(self) -> str:
        """After a stop or a failure the task goes on. After its end it begins anew, with every object back."""
        if self.inactive:
            raise HampError(self.inactive.detail)
        self._arrivals.resume()
        self._running = True
        return "started"

    def _stop(self) -> str:
        self._running = False
        self._arrivals.task.pause()
        return "stopped"

    def _human(self) -> Human | Reason:
        human = self._people.human(self._name)
        self._blind = human if isinstance(human, Reason) else None
        return human

    def _tick(self) -> None:
        if self._running and not self.inactive:
            self._arrivals.step(self.now(), self._human, self._obstacles.boxes)
        task = self._arrivals.task
        if self._shown.elapsed() >= 0.1:
            self._shown.restart()
            self._holding.publish(Bool(data=task.holding))
            self._report(task)
            if task.move and self._markers.get_subscription_count():
                tips = np.array([self._robot.pose(q)[:3, 3] for q in task.move.curve.q[::2]])
                self._markers.publish(marker("path", Marker.LINE_STRIP, tips, 0.01, (0.1, 0.4, 0.8, 1.0)))

    def _report(self, task: PickAndPlace) -> None:
        status = self._arm.status()
        trouble = task.warning or (self._objects and self._objects.refusal)
        placed = f"{task.placed} of {task.count} objects are placed" + f"; last trouble: {trouble}" * bool(trouble)
        ended = "done" if not self._objects else "idle" if self._running else "stopped"
        kind = ended if task.finished else "working" if self._running else "stopped"
        level, state = WARN if trouble else OK, Reason(kind, placed)
        if self.inactive:
            level, state = WARN, self.inactive
        elif task.failure:
            level, state = ERROR, Reason("failed", str(task.failure))
        elif state.kind == "working" and (cause := status if isinstance(status, Reason) else self._blind):
            level, state = WARN, Reason("waiting", str(cause))
        elif state.kind == "working" and task.standing_by:
            state = Reason("standby", f"no way is clear; {placed}")

        def plan_times() -> Any:
            return json.dumps((1000 * np.percentile(list(task.plan_times) or [0], [50, 95])).round(2).tolist())

        values = {
            "planner": lambda: self._name,
            "unreachable": lambda: json.dumps(task.unreachable),
            "plan_time_ms": plan_times,
        }
        self.report(level, state, 1.0, **values)


def main() -> None:
    run(PickPlace)
    os._exit(0)  # MoveItPy crashes in its destructor


if __name__ == "__main__":
    main()
