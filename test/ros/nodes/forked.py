"""Starts each node as a fork of one process that has imported and compiled all that they need.

A node then starts in a fraction of a second, so every test can have nodes of its own.
"""

import gc
import importlib
import multiprocessing
import os
import subprocess
import sys

from hamp_ros.ros.bringup.processes import Nodes

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(["test.ros.nodes.preload"])


def _exit(status, at_once=os._exit):
    """A fork skips Python's clean-up. Only a node that is freed says goodbye, and frees its shared memory."""
    gc.unfreeze()
    gc.collect()
    at_once(status)


def _run(module, arguments, log, environment):
    os.environ.update(environment)
    os._exit = _exit
    with log.open("ab") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    sys.argv = [module, *arguments]
    importlib.import_module(module).main()


class Fork:
    """As much of a Popen as `Nodes` and the tests use."""

    def __init__(self, module, arguments, log):
        log.write_bytes(b"")
        self._process = _SERVER.Process(target=_run, args=(module, arguments, log, dict(os.environ)), daemon=True)
        self._process.start()

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self._process.name, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self._process.pid, number)

    def kill(self):
        self._process.kill()


class ForkedNodes(Nodes):
    def spawn(self, module, arguments, log):
        return Fork(module, arguments, log)
