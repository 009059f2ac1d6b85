"""Runs moveit_py, which blocks the whole process, beside the task."""

import os
from collections.abc import Callable

from hamp_ros.planning.moves import Plan
from hamp_ros.ros.arm.grippers import TimedGripper
from hamp_ros.ros.common.plan_runners import ThreadedPlanRunner


class BlockingPlanRunner(ThreadedPlanRunner):
    """For a planner that holds the GIL for seconds, as moveit_py does.

    It begins only when the gripper has its command: an action server soon forgets a result that nobody has asked for.
    """

    def __init__(self, gripper: TimedGripper) -> None:
        self._gripper = gripper
        self._job: Callable[[], Plan] | None = None

    def start(self, now: float, job: Callable[[], Plan]) -> None:
        def yielding() -> Plan:
            os.nice(10)  # this thread only: the search must not starve perception or the controller
            return job()

        self._job = yielding

    def result(self, now: float) -> Plan | None:
        if self._job and self._gripper.acknowledged:
            super().start(now, self._job)
            self._job = None
        return None if self._job else super().result(now)
