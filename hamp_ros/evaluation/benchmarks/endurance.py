"""A long run without faults: needless stops, and memory."""

from collections import Counter

import psutil

from hamp_ros.cell.schema import Cell
from hamp_ros.evaluation.benchmarks.common import Progress, Table
from hamp_ros.evaluation.runs import Witness, models_of
from hamp_ros.sim.operators import builtin_operator
from hamp_ros.sim.simulation import RunSettings, Simulation


def bench_endurance(cell: Cell, seconds: float, progress: Progress) -> list[Table]:
    """One simulation, whose objects are put back whenever all are placed."""
    robot, goals = models_of(cell)
    simulation = Simulation(cell, robot, goals, builtin_operator(cell, 0, seconds), RunSettings())
    witness, placed = Witness(None, cell, robot, simulation.world), 0
    rows: list[list[object]] = []
    faults: Counter[str] = Counter()
    while len(rows) < 6:
        tick = simulation.step()
        if tick.time < 0:
            continue
        witness.add(tick.time, simulation.arm.position, tick.decision, simulation.task.standing_by)
        if tick.decision.fault or simulation.task.failure:
            faults[(simulation.task.failure or tick.decision.reason).kind] += 1
        if simulation.task.finished:
            placed += simulation.world.placed
            simulation.restock()
        if tick.time >= seconds * (len(rows) + 1) / 6:
            memory = f"{psutil.Process().memory_info().rss / 1e6:.0f}"
            rows.append([f"{tick.time:.0f}", placed + simulation.world.placed, dict(faults) or 0, memory])
            progress(len(rows) / 6)
    audit = witness.close({})["audit"]
    title = f"Without faults; audit {'passed' if audit['passed'] else audit['failures']}"
    return [
        Table(
            title,
            ("simulated s", "objects placed", "steps in a fault", "memory MB"),
            rows,
            audit["passed"] and not faults,
        )
    ]
