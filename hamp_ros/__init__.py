"""Human-aware motion planning and speed monitoring for shared robot cells. Not safety-rated.

The names in `__all__` are the public Python interface, with `hamp_ros.ros.moveit.adapter`. They load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hamp_ros.bag_replay.evaluation import replay
    from hamp_ros.cell.loading import load_cell
    from hamp_ros.errors import HampError, Reason
    from hamp_ros.perception.tracking import Human, Predictor, Tracker
    from hamp_ros.planning.planners.public import Planner
    from hamp_ros.robot.model import Robot
    from hamp_ros.safety.monitor import Body, Decision, Monitor, Motion
    from hamp_ros.sim.people.motion_files import read_motion
    from hamp_ros.sim.run import simulate
    from hamp_ros.sim.simulation import RunSettings

__all__ = [
    "Body",
    "Decision",
    "HampError",
    "Human",
    "Monitor",
    "Motion",
    "Planner",
    "Predictor",
    "Reason",
    "Robot",
    "RunSettings",
    "Tracker",
    "load_cell",
    "read_motion",
    "replay",
    "simulate",
]
_HOMES = (
    *("errors", "cell.loading", "robot.model", "safety.monitor", "perception.tracking", "planning.planners.public"),
    *("sim.people.motion_files", "sim.simulation", "sim.run", "bag_replay.evaluation"),
)


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(f"{__name__}.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
