"""A seeded campaign of short runs with faults, on random calibrated sites.

A scenario is a site, an object, a planner, an operator and a moment. It is run up to that moment once, and from there
once for each of its faults and pairs of faults, in a copy of the process.
"""

import math
import multiprocessing
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hamp_ros.benchmarks.common import Progress, Table, in_parallel
from hamp_ros.benchmarks.sites import random_sites
from hamp_ros.cell.schema import Cell
from hamp_ros.planning.goal_cache import robot_and_goals
from hamp_ros.sim.arm import STEP
from hamp_ros.sim.faults import KINDS, Fault
from hamp_ros.sim.people.bodies import Skeleton
from hamp_ros.sim.people.operators import builtin_operator, reacher, stations_of, walker
from hamp_ros.sim.simulation import RunSettings, Simulation, Tick
from hamp_ros.sim.site import IDEAL, Site
from hamp_ros.sim.truth_log import TruthLog

REST_LIMIT = 0.5  # s after a sensor's fault
IGNORED_LIMIT = 0.1  # m while closing, with the override ignored
NONE = "none"
SENSOR_FAULTS = tuple(
    kind for kind in KINDS if kind.startswith(("camera", "joint-states")) and kind != "camera-drifting"
)
#: These are there from the start, so they share no scenario.
_FROM_THE_START = ("person-in-background", "joint-out-of-bounds")
#: These take seconds to show, so a scenario has only one of them.
_SLOW = (NONE, "second-person", "camera-drifting", "planner-hang", "grasp-missed", "object-dropped", *_FROM_THE_START)
_QUICK = (*SENSOR_FAULTS, "override-ignored", "protective-stop")
_PER_SCENARIO = 40  # runs: one slow fault, each quick one, and random pairs of those
_PATIENCE = {"planner-hang": 8.0, "grasp-missed": 5.0, "object-dropped": 5.0, "camera-drifting": 4.0}  # s to show
_MOVING = 0.01  # rad/s
_UNNOTICEABLE = 0.021  # rad
_WATCHED = 1.3  # s after the fault shows, unless the arm has been held at rest, with the cause named, for the next
_HELD = 0.1


class Outcome(NamedTuple):
    kinds: tuple[str, ...]
    operator: str
    closing: float  # the least separation while closing
    margin: float  # the least by which the protective distance was kept
    rest: float  # s that the arm ran on; NaN if the fault never came to matter
    named: bool
    needless: int
    seed: int = 0
    unseen: float = 0.0  # m of a negative margin that no camera could have seen

    @property
    def breach(self) -> bool:
        return self.bound_to_keep_distance and self.margin < -self.unseen

    @property
    def bound_to_keep_distance(self) -> bool:
        """The inequality assumes an arm that obeys, and people who are no faster than v_h."""
        return "override-ignored" not in self.kinds and self.operator != "reaches"


def bench_faults(
    cell: Cell, like: Site, runs: int, sites: int, seed: int, jobs: int, progress: Progress
) -> list[Table]:
    count = math.ceil(runs / _PER_SCENARIO)
    with tempfile.TemporaryDirectory() as folder:
        seeds = range(1000 * seed, 1000 * seed + min(sites, count))
        found = (
            random_sites(cell, like, seeds, Path(folder), jobs, lambda share: progress(0.1 * share)) if seeds else []
        )

        def work(k: int) -> list[Outcome]:
            site, ours = found[k * len(found) // count][:2] if found else (IDEAL, cell)
            number, rng = 1_000_000 * seed + k, np.random.default_rng([seed, k])
            pairs = [
                tuple(map(str, rng.choice(_QUICK, 2, replace=False))) for _ in range(_PER_SCENARIO - len(_QUICK) - 1)
            ]
            plans = [*((kind,) for kind in _QUICK), (_SLOW[k % len(_SLOW)],), *pairs][: runs - k * _PER_SCENARIO]
            return scenario(ours, site, number, plans)

        outcomes = [
            one for rows in in_parallel(work, count, jobs, lambda share: progress(0.1 + 0.9 * share)) for one in rows
        ]
    groups = {kind: [one for one in outcomes if one.kinds == (kind,)] for kind in (NONE, *KINDS)}
    groups["pairs of faults"] = [one for one in outcomes if len(one.kinds) > 1]
    groups |= {
        f"operator: {name}": [one for one in outcomes if one.operator == name] for name in ("works", "walks", "reaches")
    }
    columns = (
        "fault",
        "runs",
        "contacts",
        "least closing m",
        "breaches",
        "least margin m",
        "longest to rest s",
        "cause named",
        "needless stops",
    )
    rows = [[name, *_figures(group, name in KINDS)] for name, group in {**groups, "all": outcomes}.items()]
    failed = [
        [" + ".join(one.kinds), one.operator, *(f"{value:.3f}" for value in one[2:5]), *one[5:]]
        for one in outcomes
        if not acceptable(one)
    ]
    title = f"{len(outcomes)} runs with faults, from {count} scenarios on {len(found) or 'ideal'} sites"
    return [
        Table(title, columns, rows, not failed),
        *[Table("Runs that failed", Outcome._fields, failed, False)] * bool(failed),
    ]


def _figures(group: Sequence[Outcome], one_kind: bool) -> list[object]:
    mattered = [one for one in group if not math.isnan(one.rest)]
    rests = [one.rest for one in mattered if one_kind or set(one.kinds) <= set(SENSOR_FAULTS)]
    margins = [one.margin for one in group if one.bound_to_keep_distance]
    return [
        len(group),
        sum(one.closing <= 0 for one in group),
        f"{min((one.closing for one in group), default=math.inf):.2f}",
        sum(one.breach for one in group),
        f"{min(margins, default=math.inf):.3f}",
        f"{max(rests):.2f}" if rests else "-",
        f"{sum(one.named for one in mattered)}/{len(mattered)}",
        sum(one.needless for one in group),
    ]


def acceptable(one: Outcome) -> bool:
    late = set(one.kinds) <= set(SENSOR_FAULTS) and one.rest > REST_LIMIT
    near = one.closing <= (IGNORED_LIMIT if "override-ignored" in one.kinds else 0)
    return not (late or near or one.breach or one.needless) and (one.named or math.isnan(one.rest))


def trial(cell: Cell, kind: str, seed: int) -> Outcome:
    """One fault in one scenario, on the ideal site."""
    return _Scenario(cell, IDEAL, seed, kind).go_on((kind,))


def scenario(cell: Cell, site: Site, seed: int, plans: Sequence[tuple[str, ...]]) -> list[Outcome]:
    """Each of the `plans` is one fault, or several that begin together."""
    shared = _Scenario(cell, site, seed, NONE)
    return [
        _Scenario(cell, site, seed, kinds[0]).go_on(kinds)
        if kinds[0] in _FROM_THE_START
        else _in_a_copy(shared.go_on, kinds)
        for kinds in plans
    ]


class _Scenario:
    def __init__(self, cell: Cell, site: Site, seed: int, kind: str) -> None:
        """Runs up to the moment of the fault, unless `kind` is there from the start."""
        rng, (robot, goals) = np.random.default_rng(seed), robot_and_goals(cell)
        self._start, target = float(rng.uniform(0.1, 2.6)), goals.picks[rng.integers(len(goals.picks))]
        stations, self._behaviour = stations_of(cell), str(rng.choice(["works", "walks", "reaches"]))
        station, self._seed = stations[rng.integers(len(stations))], seed
        if self._behaviour == "works":
            whole = builtin_operator(cell, seed, 40)
            operator = Skeleton(whole.times - rng.uniform(0, 30), whole.joints)
        elif self._behaviour == "walks":
            operator = walker(station, robot.pose(target.q)[:3, 3], self._start - rng.uniform(0, 1.6))
        else:
            operator = reacher(station, self._start + rng.uniform(-0.3, 0.4))
        planner, faults = (
            "hamp-online" if rng.random() < 0.5 else "min-path",
            [Fault(kind, 0.0)] * (kind in _FROM_THE_START),
        )
        settings = RunSettings(planner, "cameras", seed, faults, site=site)
        self._simulation = Simulation(cell, robot, goals.only(target.index), operator, settings)
        self._truth_log, self._start = (
            TruthLog(None, cell, robot, self._simulation.world, self._simulation.world.audit()),
            0.0 if faults else self._start,
        )
        while self._step().time < self._start - STEP:
            pass
        self._truth_log.recorder.settle(self._truth_log.audit.flush())

    def go_on(self, kinds: tuple[str, ...]) -> Outcome:
        simulation, start = self._simulation, self._start
        faults = [kind for kind in kinds if kind not in (NONE, "second-person")]
        for kind in set(kinds) - {NONE, *_FROM_THE_START}:
            simulation.inject(Fault(kind, start))
        causes, end = (
            {KINDS[kind] for kind in faults},
            start + _PATIENCE.get(kinds[0], 2.5 if kinds[0] in _SLOW else _WATCHED),
        )
        matters, moved, named = math.nan, start, math.inf
        unseen = 0.0  # how far the arm is from where its readings say
        while (tick := self._step()).time < end:
            if simulation.task.finished and not simulation.task.failure and math.isnan(matters):
                break
            moved = tick.time if abs(simulation.arm.velocity).max() > _MOVING else moved
            unseen = max(unseen, abs(tick.joints - simulation.arm.position).max()) if tick.joints is not None else 0
            if math.isnan(matters) and any(_matters(kind, simulation, tick.decision.override) for kind in faults):
                matters, end = tick.time, tick.time + _WATCHED
            if any(stop["kind"] in causes for stop in self._truth_log.recorder.stops[-2:]):
                named = min(named, tick.time)
            if tick.time - max(moved, named) > _HELD and tick.decision.override == 0:
                break
        stops = [stop for stop in self._truth_log.close({})["stops"] if stop["kind"] != "person"]
        needless = sum(stop["time"] < start - 0.01 or not faults for stop in stops)
        harmless = math.isnan(matters) or (kinds == ("joint-states-frozen",) and unseen < _UNNOTICEABLE)
        rest, audit = math.nan if harmless else max(moved - matters, 0.0), self._truth_log.audit
        return Outcome(
            kinds,
            self._behaviour,
            audit.least_while_closing,
            audit.least_margin,
            rest,
            named < math.inf,
            needless,
            self._seed,
            audit.unseen,
        )

    def _step(self) -> Tick:
        tick = self._simulation.step()
        self._truth_log.follow(self._simulation, tick)
        return tick


def _matters(kind: str, simulation: Simulation, override: float) -> bool:
    """Some faults cannot be told from health while the arm stands, or is allowed full speed, or has yet to grasp."""
    speed, task = abs(simulation.arm.velocity).max(), simulation.task
    if kind == "joint-states-frozen":
        return bool(speed > 0.1)
    if kind == "override-ignored":
        return task.failure is not None or (override < 0.3 and speed > 1)
    if kind == "camera-drifting":
        return simulation.world.sag > 0.015  # rad: 3 cm at the bench
    if kind in ("grasp-missed", "object-dropped"):
        return bool(task.warning) or (
            task.holding and not simulation.world.holding and bool(simulation.world.finished())
        )
    return task.failure is not None if kind == "planner-hang" else True


def _in_a_copy(work: Callable[[tuple[str, ...]], Outcome], kinds: tuple[str, ...]) -> Outcome:
    """In a fork of this process, which leaves the original as it is."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=lambda: sender.send(work(kinds)))
    process.start()
    sender.close()
    try:
        return receiver.recv()
    finally:
        process.join()
