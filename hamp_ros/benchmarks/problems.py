"""Files of planning problems, and an outside program that solves them. docs/performance.md gives both formats."""

import json
import os
import select
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from hamp_ros.arrays import JointPath
from hamp_ros.errors import HampError
from hamp_ros.files import read_text

_LARGEST = 100_000_000  # bytes of a file, or of an answer
_PATIENCE = 30.0  # s that a peer has beyond its limit, as for starting


class Problem(BaseModel):
    name: str = ""
    start: list[FiniteFloat]
    goal: list[FiniteFloat]
    obstacles: dict[str, Any] = {}


class _Answer(BaseModel):
    seconds: Annotated[FiniteFloat, Field(ge=0)]
    path: list[list[FiniteFloat]] | None


def read_problems(file: Path, joints: int) -> dict[int, Problem]:
    """By the number of their line."""
    problems = {}
    for number, line in enumerate(read_text(file, _LARGEST).split("\n"), 1):
        if line.strip():
            try:
                problems[number] = problem = Problem.model_validate_json(line)
            except ValidationError as error:
                raise HampError(f"{file}, line {number}: {_first(error)}") from error
            if not len(problem.start) == len(problem.goal) == joints:
                raise HampError(f"{file}, line {number}: start and goal must each have {joints} joint positions")
    if not problems:
        raise HampError(f"{file} holds no problem")
    return problems


class Peer:
    """`PROGRAM CELL_FILE`, which answers each line of its input with one line."""

    def __init__(self, program: Path, cell_file: Path) -> None:
        self._program = program
        command = [program.resolve() if program.exists() else program, cell_file]
        try:
            process: Any = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        except OSError as error:
            raise HampError(f"{program}: cannot be run: {error.strerror}") from error
        self._process = process
        os.set_blocking(process.stdin.fileno(), False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self._process.kill()
        self._process.wait()
        self._process.stdout.close()

    def solve(self, problem: Problem, seconds: float) -> tuple[float, JointPath | None]:
        """The seconds on the peer's own clock, and its path if it has one."""
        line = self._exchange(json.dumps(problem.model_dump() | {"seconds": seconds}), seconds + _PATIENCE)
        try:
            answer = _Answer.model_validate_json(line)
        except ValidationError as error:
            raise HampError(f"{self._program} answered {line[:60]!r}: {_first(error)}") from error
        if not answer.path:
            return answer.seconds, None
        if any(len(row) != len(problem.start) for row in answer.path):
            raise HampError(f"{self._program}: each waypoint must have {len(problem.start)} joint positions")
        path = np.array(answer.path)
        if not np.allclose(path[[0, -1]], [problem.start, problem.goal], atol=1e-3):
            raise HampError(f"{self._program}: its path does not lead from the start to the goal")
        return answer.seconds, path

    def _exchange(self, question: str, seconds: float) -> bytes:
        process, unsent, line, until = self._process, f"{question}\n".encode(), b"", time.monotonic() + seconds
        while not line.endswith(b"\n"):
            left = until - time.monotonic()
            if left <= 0 or len(line) > _LARGEST:
                raise HampError(f"{self._program} gave no line in {seconds:g} s; does it flush its output?")
            readable, writable, _ = select.select([process.stdout], [process.stdin] if unsent else [], [], left)
            if readable:
                if not (more := process.stdout.read(1 << 20)):
                    raise HampError(f"{self._program} ended without an answer")
                line += more
            elif writable:
                try:
                    unsent = unsent[process.stdin.write(unsent) or 0 :]
                except BrokenPipeError:
                    unsent = b""
        return line


def _first(error: ValidationError) -> str:
    item = error.errors()[0]
    return f"{'.'.join(map(str, item['loc']))}: {item['msg']}".removeprefix(": ")
