"""Puts the commands together. They import what they need when they run, so that help is quick."""

import os
import signal
import sys

import typer

from hamp_ros.cli import benchmarks, commissioning, recordings, running
from hamp_ros.errors import HampError

app = typer.Typer(
    help="Human-aware motion planning and speed monitoring for shared robot cells. Not safety-rated.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    *(running.demo, running.run, running.up, recordings.replay, recordings.report),
    *(commissioning.init, commissioning.check, commissioning.calibrate, commissioning.export),
):
    app.command()(command)
app.add_typer(benchmarks.app, name="bench")


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and its threads spin
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="hamp")
    except (HampError, OSError) as error:
        print(f"hamp: {error}", file=sys.stderr)
        sys.exit(2)
