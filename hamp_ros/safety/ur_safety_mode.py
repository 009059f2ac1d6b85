"""What a UR says of itself, as a reason to stop: its safety mode, and whether its program runs."""

from hamp_ros.errors import Reason

NORMAL, REDUCED, PROTECTIVE_STOP, SAFEGUARD_STOP, EMERGENCY_STOP = 1, 2, 3, 5, 7  # of ur_dashboard_msgs/SafetyMode
UNKNOWN = Reason("arm-state-unknown", "the UR driver has not given the arm's safety_mode")
_STOPS = {
    PROTECTIVE_STOP: Reason("protective-stop", "the arm made a protective stop"),
    4: Reason("safety-stop", "the arm went into recovery mode"),
    SAFEGUARD_STOP: Reason("safeguard-stop", "the arm's safeguard input is open"),
    6: Reason("emergency-stop", "the system's emergency stop was pressed"),
    EMERGENCY_STOP: Reason("emergency-stop", "the arm's emergency stop was pressed"),
    8: Reason("safety-stop", "the arm reported a violation of its safety limits"),
    9: Reason("safety-stop", "the arm reported a fault in its safety system"),
    12: Reason("safeguard-stop", "the arm's safeguard input for automatic mode is open"),
    13: Reason("safety-stop", "the three-position enabling device stopped the arm"),
}


class ArmState:
    """Tell it each change, and hand `fault` to the monitor after each, whose latch keeps what needs a person."""

    def __init__(self, required: bool) -> None:
        """Unless the state is `required`, an arm that has never given one is taken to be no UR."""
        self._required = required
        self._mode: int | None = None
        self._running: bool | None = None
        self._ended: Reason | None = None

    def set_safety_mode(self, mode: int) -> None:
        self._mode = mode

    def set_program_running(self, running: bool) -> None:
        """A program that has yet to be started for the first time has not stopped."""
        if running:
            self._ended = None
        elif self._running:
            self._ended = Reason("program-stopped", "the arm's External Control program stopped")
        self._running = running

    def lose_driver(self) -> None:
        """The driver gives changes only, so a new one would never say that the program had stopped."""
        if self._mode is not None or self._running is not None:
            self._required, self._mode, self._running = True, None, None
            self._ended = Reason("driver-lost", "the UR driver went away, and the arm's program has ended with it")

    def fault(self) -> Reason | None:
        """The state now. A stop of the safety system also ends the program, so it is named first."""
        stop = None
        if self._mode not in (None, NORMAL, REDUCED):
            stop = _STOPS.get(self._mode or 0, Reason("safety-stop", f"the arm was in safety mode {self._mode}"))
        if stop and stop.kind != "safeguard-stop":
            return stop
        if cause := self._ended or stop:
            return cause
        if self._required and self._mode is None:
            return UNKNOWN
        if self._running is False or (self._required and not self._running):
            return Reason("program-not-started", "robot_program_running is not true; start External Control")
        return None
