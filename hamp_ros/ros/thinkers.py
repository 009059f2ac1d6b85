"""Runs planners beside a node's executor."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from hamp_ros.planning.moves import Plan
from hamp_ros.ros.task_ports import TimedGripper

_Result = TypeVar("_Result")


def in_thread(job: Callable[[], _Result]) -> "Future[_Result]":
    """In a thread that does not hold up the exit if it hangs."""
    future: Future[_Result] = Future()

    def work() -> None:
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


class ThreadedThinker:
    def start(self, now: float, job: Callable[[], Plan]) -> None:
        self._future = in_thread(job)

    def result(self, now: float) -> Plan | None:
        return self._future.result() if self._future.done() else None


class FreezingThinker(ThreadedThinker):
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
