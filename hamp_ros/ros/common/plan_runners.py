"""Runs planners beside a node's executor."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from hamp_ros.planning.moves import Plan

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


class ThreadedPlanRunner:
    def start(self, now: float, job: Callable[[], Plan]) -> None:
        self._future = in_thread(job)

    def result(self, now: float) -> Plan | None:
        return self._future.result() if self._future.done() else None
