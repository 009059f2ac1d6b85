"""Gives the truth of a simulated world to the audit and the run folder."""

from pathlib import Path
from typing import Any, Protocol

from hamp_ros.arrays import Boxes, JointVector, Vector
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import Reason
from hamp_ros.robot.model import Robot
from hamp_ros.runs.audit import Audit, Truth
from hamp_ros.runs.recorder import Recorder
from hamp_ros.safety.monitor import Decision
from hamp_ros.sim.people.bodies import Operator, enclosing_spheres
from hamp_ros.sim.simulation import Simulation, Tick


class TrueWorld(Protocol):
    """Our own simulator's world, or Gazebo's."""

    time: float
    standing: frozenset[int]
    gripping_at: Vector | None
    clutter_boxes: Boxes

    @property
    def operator(self) -> Operator: ...

    @property
    def holding(self) -> bool: ...

    @property
    def placed(self) -> int: ...


class TruthLog:
    """Records and audits what truly happens in a simulated world."""

    def __init__(self, folder: Path | None, cell: Cell, robot: Robot, world: TrueWorld, audit: Audit) -> None:
        self._world = world
        self._warning: Reason | None = None
        self.audit = audit
        self.recorder = Recorder(folder, cell, robot, with_truth=True)

    def add(self, time: float, q: JointVector, decision: Decision, standing_by: bool) -> None:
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
