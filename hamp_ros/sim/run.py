"""One simulated run, recorded and audited."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from hamp_ros.cell.schema import Cell
from hamp_ros.planning.goal_cache import robot_and_goals
from hamp_ros.sim.people.bodies import Crowd, Operator
from hamp_ros.sim.simulation import RunSettings, Simulation, Tick
from hamp_ros.sim.truth_log import TruthLog

_AFTERMATH = 1.0  # s that a failed run goes on, to show the arm coming to rest


def simulate(
    cell: Cell,
    operator: Operator | None = None,
    settings: RunSettings | None = None,
    folder: Path | str | None = None,
    watch: Callable[[Simulation, Tick], None] | None = None,
) -> dict[str, Any]:
    """Run the task and return the summary. `watch` is called after every step."""
    settings = settings or RunSettings()
    robot, goals = robot_and_goals(cell)
    simulation = Simulation(cell, robot, goals, operator or Crowd(), settings)
    truth_log = TruthLog(
        None if folder is None else Path(folder), cell, robot, simulation.world, simulation.world.audit()
    )
    end, interrupted = settings.time_limit, True
    try:
        while True:
            tick, task = simulation.step(), simulation.task
            truth_log.follow(simulation, tick)
            if watch:
                watch(simulation, tick)
            if task.failure:
                end = min(end, tick.time + _AFTERMATH)
            if tick.time >= end - 1e-9 or (task.finished and not task.failure):
                break
        interrupted = False
    finally:
        task = simulation.task
        facts = {
            "planner": settings.planner,
            "completed": simulation.world.placed == len(task.names),
            "interrupted": interrupted,
            "failure": str(task.failure) if task.failure else None,
            "unreachable": task.unreachable,
            "profile": cell.safety.profile,
            "perception": settings.perception,
            "seed": settings.seed,
            "faults": [f"{fault.kind}@{fault.start:g}" for fault in settings.faults],
        }
        summary = truth_log.close(facts, task.plan_times)
    return summary
