"""One simulated run, recorded and audited."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from hamp_ros.cell.schema import Cell
from hamp_ros.compiled import Array
from hamp_ros.errors import Reason
from hamp_ros.evaluation.audit import Audit, Truth
from hamp_ros.evaluation.record import Recorder
from hamp_ros.planning.goals import Goals
from hamp_ros.robot.model import Robot
from hamp_ros.safety.monitor import Decision
from hamp_ros.sim.people import Crowd, Operator, enclosing_spheres
from hamp_ros.sim.simulation import RunSettings, Simulation, Tick
from hamp_ros.sim.world import World

_AFTERMATH = 1.0  # s that a failed run goes on, to show the arm coming to rest
_models: dict[str, tuple[Robot, Goals]] = {}


def models_of(cell: Cell) -> tuple[Robot, Goals]:
    """The robot and its goals, which take a second to work out, kept for the last cell."""
    key = cell.model_dump_json(include={"robot", "obstacles", "task"}) + str(cell.planning.clearance)
    if key not in _models:
        robot = Robot(cell)
        _models.clear()
        _models[key] = robot, Goals(cell, robot)
    return _models[key]


class Witness:
    """Records and audits what truly happens in a simulated world."""

    def __init__(self, folder: Path | None, cell: Cell, robot: Robot, world: World, audit: Audit | None = None) -> None:
        self._world = world
        self._warning: Reason | None = None
        self.audit = audit or Audit(world.cell)
        self.recorder = Recorder(folder, cell, robot, with_truth=True)

    def add(self, time: float, q: Array, decision: Decision, standing_by: bool) -> None:
        world = self._world
        capsules = world.operator.capsules(world.time)
        self.recorder.add(time, q, decision, waiting=standing_by)
        truth = Truth(time, q, capsules, world.standing, world.holding, world.gripping_at, world.clutter_boxes)
        self.recorder.settle(self.audit.add(truth))
        if self.recorder.wants_picture(time):
            self.recorder.picture(time, q, world.holding, enclosing_spheres(capsules), world.standing)

    def follow(self, simulation: Simulation, tick: Tick) -> None:
        """Take one step of a simulation, with whatever has troubled its task."""
        task = simulation.task
        if tick.time >= 0:
            self.add(tick.time, simulation.arm.position, tick.decision, task.standing_by)
            self.recorder.note_obstacles(tick.time, simulation.obstacles)
        if task.warning and task.warning is not self._warning:
            self._warning = task.warning
            self.recorder.stop(tick.time, task.warning)
        if task.failure:
            self.recorder.stop(tick.time, task.failure)

    def close(self, facts: dict[str, Any], plan_times: Any = ()) -> dict[str, Any]:
        self.recorder.settle(self.audit.flush())
        return self.recorder.close(
            {**facts, "objects_placed": self._world.placed, "audit": self.audit.verdict()}, plan_times
        )


def simulate(
    cell: Cell,
    operator: Operator | None = None,
    settings: RunSettings | None = None,
    folder: Path | str | None = None,
    watch: Callable[[Simulation, Tick], None] | None = None,
) -> dict[str, Any]:
    """Run the task and return the summary. `watch` is called after every step."""
    settings = settings or RunSettings()
    robot, goals = models_of(cell)
    simulation = Simulation(cell, robot, goals, operator or Crowd(), settings)
    witness = Witness(None if folder is None else Path(folder), cell, robot, simulation.world)
    end, interrupted = settings.time_limit, True
    try:
        while True:
            tick, task = simulation.step(), simulation.task
            witness.follow(simulation, tick)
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
        summary = witness.close(facts, task.plan_times)
    return summary
