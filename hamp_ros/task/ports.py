"""What the task needs of its driver. No call may block."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from hamp_ros.arrays import JointVector
from hamp_ros.errors import Reason
from hamp_ros.planning.moves import Plan
from hamp_ros.robot.trajectory import Trajectory


class ArmStatus(NamedTuple):
    position: JointVector
    speed: float  # of the fastest joint
    progress: float = 0.0  # on the trajectory's own clock
    done: bool = False
    failure: Reason | None = None


class ArmPort(Protocol):
    #: Seconds from asking for a plan to the arm following it, at most.
    lead: float

    def follow(self, trajectory: Trajectory) -> None:
        """Start a trajectory from rest, in the place of any other."""

    def amend(self, trajectory: Trajectory) -> None:
        """Go on along a trajectory that has the present one's clock, and its knots for a while yet."""

    def cancel(self) -> None: ...

    def status(self) -> ArmStatus | Reason: ...


class GripperPort(Protocol):
    def command(self, close: bool) -> None: ...

    def finished(self) -> bool | Reason:
        """Whether the last command is done, or why it failed."""

    def holds(self) -> bool | None:
        """Whether an object is between the closed fingers; None if nothing senses that."""


class PlanRunner(Protocol):
    """Runs a planner beside the task."""

    def start(self, now: float, job: Callable[[], Plan]) -> None: ...

    def result(self, now: float) -> Plan | None:
        """The plan, once, when it is ready."""
