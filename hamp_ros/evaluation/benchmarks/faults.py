"""A seeded campaign of short runs with faults, and a long run without any."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
import psutil

from hamp_ros.cell.schema import Cell
from hamp_ros.evaluation.benchmarks.common import Progress, Table, in_parallel
from hamp_ros.evaluation.runs import Witness, models_of
from hamp_ros.sim.faults import KINDS, Fault
from hamp_ros.sim.operators import builtin_operator, reacher, stations_of, walker
from hamp_ros.sim.people import Skeleton
from hamp_ros.sim.simulation import RunSettings, Simulation

REST_LIMIT = 0.8  # s after a sensor's fault
IGNORED_LIMIT = 0.1  # m while closing, with the override ignored
_MOVING = 0.01  # rad/s
_UNNOTICEABLE = 0.021  # rad
_WATCHED = 1.3  # s after the fault shows
_NO_STOP = ("none", "second-person")


class Outcome(NamedTuple):
    kind: str
    operator: str
    closing: float  # the least separation while closing
    rest: float  # s that the arm ran on; NaN if the fault never came to matter
    named: bool
    needless: int


def bench_faults(cell: Cell, runs: int, seed: int, jobs: int, progress: Progress) -> list[Table]:
    kinds = ["none", *KINDS]
    outcomes = in_parallel(lambda i: trial(cell, kinds[i % len(kinds)], 1_000_000 * seed + i), runs, jobs, progress)
    groups = {kind: [one for one in outcomes if one.kind == kind] for kind in kinds}
    groups |= {
        f"operator: {name}": [one for one in outcomes if one.operator == name] for name in ("works", "walks", "reaches")
    }
    rows = []
    for name, group in {**groups, "all": outcomes}.items():
        rests = [one.rest for one in group if not math.isnan(one.rest)]
        closing = [one.closing for one in group] or [math.inf]
        shown = f"{sum(one.named for one in group if not math.isnan(one.rest))}/{len(rests)}"
        longest = f"{max(rests):.2f}" if rests and name in kinds else "-"
        rows.append(
            [
                name,
                len(group),
                sum(gap <= 0 for gap in closing),
                f"{min(closing):.2f}",
                longest,
                shown,
                sum(one.needless for one in group),
            ]
        )
    columns = (
        "fault",
        "runs",
        "contacts while closing",
        "least closing m",
        "longest to rest s",
        "cause named",
        "needless stops",
    )
    return [Table(f"{runs} runs with faults", columns, rows, all(map(acceptable, outcomes)))]


def acceptable(one: Outcome) -> bool:
    late = one.kind.startswith(("camera", "joint")) and one.rest > REST_LIMIT
    near = one.closing <= (IGNORED_LIMIT if one.kind == "override-ignored" else 0)
    return not (late or near or one.needless) and (one.named or math.isnan(one.rest))


def trial(cell: Cell, kind: str, seed: int) -> Outcome:
    """One random object, planner, operator and moment."""
    rng, (robot, goals) = np.random.default_rng(seed), models_of(cell)
    start, target = float(rng.uniform(0.1, 2.6)), goals.picks[rng.integers(len(goals.picks))]
    stations, behaviour = stations_of(cell), str(rng.choice(["works", "walks", "reaches"]))
    station = stations[rng.integers(len(stations))]
    if behaviour == "works":
        whole = builtin_operator(cell, seed, 40)
        operator = Skeleton(whole.times - rng.uniform(0, 30), whole.joints)
    elif behaviour == "walks":
        operator = walker(station, robot.pose(target.q)[:3, 3], start - rng.uniform(0, 1.6))
    else:
        operator = reacher(station, start + rng.uniform(-0.3, 0.4))
    planner = "hamp-online" if rng.random() < 0.5 else "min-path"
    faults = [] if kind == "none" else [Fault(kind, 0.0 if kind == "person-in-background" else start)]
    simulation = Simulation(
        cell, robot, goals.only(target.index), operator, RunSettings(planner, "cameras", seed, faults)
    )
    witness, start = Witness(None, cell, robot, simulation.world), faults[0].start if faults else start
    matters, moved, end = math.nan, start, start + (8 if kind == "planner-hang" else 2.5)
    unseen = 0.0  # how far the arm is from where its readings say
    while (tick := simulation.step()).time < end and not (simulation.task.finished and not simulation.task.failure):
        if tick.time >= 0:
            witness.add(tick.time, simulation.arm.position, tick.decision, simulation.task.standing_by)
        if tick.time >= start and kind not in _NO_STOP:
            moving = abs(simulation.arm.velocity).max() > _MOVING
            moved = tick.time if moving else moved
            unseen = max(unseen, abs(tick.joints - simulation.arm.position).max()) if tick.joints is not None else 0
            if math.isnan(matters) and _matters(kind, simulation, moving, tick.decision.override):
                matters, end = tick.time, tick.time + _WATCHED
            if simulation.task.failure:
                witness.recorder.stop(tick.time, simulation.task.failure)
    summary = witness.close({})
    stops = [stop for stop in summary["stops"] if stop["kind"] != "person"]
    needless = sum(stop["time"] < start - 0.01 or kind in _NO_STOP for stop in stops)
    named = any(stop["kind"] == KINDS.get(kind) for stop in stops)
    harmless = math.isnan(matters) or (kind == "joint-states-frozen" and unseen < _UNNOTICEABLE)
    rest = math.nan if harmless else max(moved - matters, 0.0)
    return Outcome(kind, behaviour, witness.audit.least_while_closing, rest, named, needless)


def _matters(kind: str, simulation: Simulation, moving: bool, override: float) -> bool:
    """Some faults cannot be told from health while the arm stands, or is allowed full speed."""
    if kind == "joint-states-frozen":
        return bool(abs(simulation.arm.velocity).max() > 0.1)
    if kind == "override-ignored":
        return simulation.task.failure is not None or (override < 0.3 and abs(simulation.arm.velocity).max() > 1)
    return simulation.task.failure is not None if kind == "planner-hang" else True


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
