"""The stops that only a person may end."""

from hamp_ros.errors import Reason

#: After these the arm may not be on its path, so its goal is cancelled too.
ENDS_THE_GOAL = frozenset(
    ("override-ignored", "protective-stop", "emergency-stop", "safety-stop", "program-stopped", "driver-lost")
)
NEEDS_A_PERSON = ENDS_THE_GOAL | {"camera-moved", "camera-drifted", "camera-wrong-scale"}


class Latch:
    """Keeps the first reason that needs a person, even when its cause has passed."""

    def __init__(self) -> None:
        self.reason: Reason | None = None
        self.cancel = False

    def notice(self, reason: object) -> None:
        """Whatever is not such a reason changes nothing."""
        if isinstance(reason, Reason) and reason.kind in NEEDS_A_PERSON:
            self.reason = self.reason or Reason(reason.kind, f"{reason.detail}; call reset to go on")
            self.cancel |= reason.kind in ENDS_THE_GOAL
