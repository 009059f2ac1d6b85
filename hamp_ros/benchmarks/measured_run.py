"""A simulated run, with how long the arm stood and how often the override dipped."""

from typing import Any

from hamp_ros.cell.schema import Cell
from hamp_ros.safety.monitor import Body
from hamp_ros.sim.arm import STEP
from hamp_ros.sim.people.bodies import Operator
from hamp_ros.sim.run import simulate
from hamp_ros.sim.simulation import RunSettings, Simulation, Tick

Summary = dict[str, Any]
DIP = 0.15  # of the override
_STANDING = 0.05  # rad/s, which no joint of a standing arm reaches


class Dips:
    """Finds each fall by over `DIP` from a peak. The next needs a rise by over `DIP` from the lowest value since."""

    def __init__(self) -> None:
        self._extreme, self._falling = 0.0, False

    def begins(self, value: float) -> bool:
        self._extreme = min(self._extreme, value) if self._falling else max(self._extreme, value)
        if abs(value - self._extreme) <= DIP:
            return False
        self._extreme, self._falling = value, not self._falling
        return self._falling


def measured_run(cell: Cell, operator: Operator, settings: RunSettings, folder: str | None = None) -> Summary:
    """The run's summary, with more keys. An arm does not count as standing while its gripper works."""
    dips, counts = Dips(), dict.fromkeys(("steps", "known", "empty", "laden", "dips", "moving_dips"), 0)

    def watch(simulation: Simulation, tick: Tick) -> None:
        if tick.time <= 0:
            return
        world, moving = simulation.world, bool(abs(simulation.arm.velocity).max() >= _STANDING)
        counts["steps"] += 1
        counts["known"] += isinstance(tick.body, Body)
        if not moving and world.finished() is True:
            counts["laden" if world.holding else "empty"] += 1
        if dips.begins(tick.decision.override):
            counts["dips"] += 1
            counts["moving_dips"] += moving

    return {
        **simulate(cell, operator, settings, folder, watch),
        "known": counts["known"] / max(counts["steps"], 1),
        "standing_empty_s": STEP * counts["empty"],
        "standing_laden_s": STEP * counts["laden"],
        "dips": counts["dips"],
        "moving_dips": counts["moving_dips"],
    }
