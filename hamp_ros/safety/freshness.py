"""How old an input is. A stamp is judged once, when it arrives, and nothing is younger than its arrival."""

import math
from typing import Generic, TypeVar

from hamp_ros.errors import Reason

CLOCK_TOLERANCE = 0.05  # s that a stamp may lie in the future, or the clock slip back: /clock comes at 40 Hz
_REMEMBERED = 2000  # refused stamps: 4 s at a UR's 500 Hz
_Value = TypeVar("_Value")


class Arrivals:
    """The receiver's clock, and the stamps that came before their time. All times are in seconds."""

    def __init__(self) -> None:
        self._clock = -math.inf
        self._refused: dict[float, None] = {}

    def jumped_back(self, now: float) -> bool:
        """Take the time. True once for each jump, as when a bag loops: all that came before is then void."""
        jumped = now < self._clock - CLOCK_TOLERANCE
        if jumped:
            self._refused.clear()
        self._clock = now if jumped else max(self._clock, now)
        return jumped

    def objection(self, now: float, stamp: float) -> str | None:
        """What is wrong with a stamp that arrives now, as the end of a sentence about its source."""
        if not math.isfinite(stamp):
            return f"is stamped {stamp}"
        if stamp <= now + CLOCK_TOLERANCE:
            return None
        self._refused[stamp] = None
        if len(self._refused) > _REMEMBERED:
            del self._refused[next(iter(self._refused))]
        return f"is stamped {stamp - now:.2f} s in the future"

    def was_refused(self, stamp: float) -> bool:
        """A message that is sent again until its time has come is still the one that was refused."""
        return stamp in self._refused


class Newest(Generic[_Value]):
    """The newest value of one input, or why there is none to trust."""

    def __init__(self, source: str, kind: str, timeout: float) -> None:
        """Reasons name `source`, and are of the kinds `kind`-silent and `kind`-invalid."""
        self._source, self._kind, self._timeout = source, kind, timeout
        self._arrivals = Arrivals()
        self._nothing = Reason(f"{kind}-silent", f"nothing has come from {source} yet")
        self._held: _Value | Reason = self._nothing
        self._stamp = -math.inf
        #: When the value was true: its stamp, or its arrival if that was earlier.
        self.time = -math.inf

    def put(self, now: float, stamp: float, value: _Value) -> None:
        """An older value changes nothing. One with the same stamp replaces the last, but lifts no refusal."""
        self._follow(now)
        if objection := self._arrivals.objection(now, stamp):
            self._held = Reason(f"{self._kind}-invalid", f"{self._source} {objection}")
        elif self._arrivals.was_refused(stamp):
            return
        elif stamp > self._stamp:
            self._held, self._stamp, self.time = value, stamp, min(stamp, now)
        elif stamp == self._stamp and not isinstance(self._held, Reason):
            self._held = value

    def refuse(self, now: float, reason: Reason) -> None:
        """It holds until a value comes that is newer than all before."""
        self._follow(now)
        self._held = reason

    def get(self, now: float) -> _Value | Reason:
        self._follow(now)
        if isinstance(self._held, Reason) or now - self.time <= self._timeout:
            return self._held
        detail = f"{self._source} is silent or stale: its newest data is {now - self.time:.2f} s old"
        return Reason(f"{self._kind}-silent", detail)

    def _follow(self, now: float) -> None:
        if self._arrivals.jumped_back(now):
            self._held, self._stamp, self.time = self._nothing, -math.inf, -math.inf
