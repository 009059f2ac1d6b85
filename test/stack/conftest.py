import os
import signal
import subprocess
from contextlib import contextmanager, suppress

from test.ros.nodes.conftest import domain, live, ros, transport  # noqa: F401


@contextmanager
def launched(log, *command):
    """A command in a process group of its own, which is ended as a whole."""
    with log.open("w") as file:
        process = subprocess.Popen(
            list(map(str, command)), stdout=file, stderr=file, start_new_session=True, preexec_fn=_interruptible
        )
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                process.wait(20)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            print("\n".join(line[:300] for line in log.read_text().splitlines() if "INFO" not in line)[-6000:])


def _interruptible():
    signal.signal(signal.SIGINT, signal.SIG_DFL)
