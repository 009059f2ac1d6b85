"""A long run without faults: needless stops, and memory."""

from collections import Counter

import psutil

from hamp_ros.benchmarks.common import Progress, Table
from hamp_ros.cell.schema import Cell
from hamp_ros.planning.goal_cache import robot_and_goals
from hamp_ros.sim.people.operators import builtin_operator
from hamp_ros.sim.simulation import RunSettings, Simulation
from hamp_ros.sim.truth_log import TruthLog


def bench_endurance(cell: Cell, seconds: float, progress: Progress) -> list[Table]:
    """One simulation, whose objects are put back whenever all are placed."""
    robot, goals = robot_and_goals(cell)
    simulation = Simulation(cell, robot, goals, builtin_operator(cell, 0, seconds), RunSettings())
    truth_log, placed = TruthLog(None, cell, robot, simulation.world, simulation.world.audit()), 0
    rows: list[list[object]] = []
    faults: Counter[str] = Counter()
    while len(rows) < 6:
        tick = simulation.step()
        if tick.time < 0:
            continue
        truth_log.add(tick.time, simulation.arm.position, tick.decision, simulation.task.standing_by)
        if tick.decision.fault or simulation.task.failure:
            faults[(simulation.task.failure or tick.decision.reason).kind] += 1
        if simulation.task.finished:
            placed += simulation.world.placed
            simulation.restock()
        if tick.time >= seconds * (len(rows) + 1) / 6:
            memory = f"{psutil.Process().memory_info().rss / 1e6:.0f}"
            rows.append([f"{tick.time:.0f}", placed + simulation.world.placed, dict(faults) or 0, memory])
            progress(len(rows) / 6)
    audit = truth_log.close({})["audit"]
    title = f"Without faults; audit {'passed' if audit['passed'] else audit['failures']}"
    return [
        Table(
            title,
            ("simulated s", "objects placed", "steps in a fault", "memory MB"),
            rows,
            audit["passed"] and not faults,
        )
    ]
