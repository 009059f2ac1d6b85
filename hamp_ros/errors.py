"""The one exception, and the one way to say why the arm is not moving."""

from typing import NamedTuple


class HampError(Exception):
    """Bad input. The message names the cause and, where there is one, the fix."""


class Reason(NamedTuple):
    """Why the arm is slow or stopped: a fixed word for programs, and a sentence for people."""

    kind: str
    detail: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.detail}"
