"""Random sites: how well calibration finds each, and what the task then costs beside the ideal site."""

import itertools
import math
import resource
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hamp_ros.benchmarks.common import Progress, Table, in_parallel, paired_ratio
from hamp_ros.benchmarks.comparison import Summaries, account_table, column, planner_table
from hamp_ros.benchmarks.measured_run import Summary, measured_run
from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.commissioning.calibration.procedure import calibrate
from hamp_ros.commissioning.calibration.recording import Recording
from hamp_ros.perception.background.model import save_background
from hamp_ros.planning.goal_cache import robot_and_goals
from hamp_ros.sim.people.bodies import Crowd, Operator
from hamp_ros.sim.simulation import RunSettings, Simulation
from hamp_ros.sim.site import Site, random_site, true_cell

SWEEP = 30.0  # s
_POSE, _TURN, _CLOCK = 0.015, 0.5, 0.01  # m, degrees and s within which a calibration must come


class CalibratedSite(NamedTuple):
    site: Site
    cell: Cell
    seconds: float  # that calibration took, on the wall clock

    def errors(self) -> tuple[float, float, float, float]:
        """The worst camera's, in m, degrees, s and as a share of the depth."""
        rows = []
        for name, true in true_cell(self.cell, self.site).cameras.items():
            found, sensor = self.cell.cameras[name], self.site.cameras[name]
            turn = Rotation.from_matrix(found.matrix()[:3, :3] @ true.matrix()[:3, :3].T).magnitude()
            clock, scale = found.time_offset - sensor.time_offset, found.depth_scale / sensor.depth_scale - 1
            rows.append((math.dist(found.xyz, true.xyz), math.degrees(turn), abs(clock), abs(scale)))
        return tuple(np.max(rows, axis=0).tolist())


def calibrated_site(cell: Cell, site: Site, background: Path, seconds: float = SWEEP) -> CalibratedSite:
    """Sweep the empty site as `hamp run --no-override` does, and calibrate. The model is saved as `background`."""
    robot, goals = robot_and_goals(cell)
    recording = Recording(cell, robot)
    simulation = Simulation(cell, robot, goals, Crowd(), RunSettings("min-path", enforce=False, site=site))
    simulation.perception = None  # nothing would heed it
    while (tick := simulation.step()).time < seconds:
        recording.joints.add(tick.time, robot.names, simulation.arm.position.tolist())
        for frame in tick.frames:
            if recording.wants(frame.camera):
                recording.add(frame.camera, frame.stamp, frame.image)
    began = time.perf_counter()
    result = calibrate(recording)
    took = time.perf_counter() - began
    assert result.background is not None
    save_background(result.background, background)
    return CalibratedSite(site, changed(cell, {**result.changes, "perception": {"background": str(background)}}), took)


def random_sites(
    cell: Cell, like: Site, seeds: range, folder: Path, jobs: int, progress: Progress
) -> list[CalibratedSite]:
    """Their backgrounds are kept in `folder`."""

    def one(k: int) -> CalibratedSite:
        return calibrated_site(cell, random_site(cell, like, seeds[k]), folder / f"{seeds[k]}.npz")

    return in_parallel(one, len(seeds), jobs, progress)


class SitePlan(NamedTuple):
    """What to run. The operators are dealt to the sites in turn, and each meets min-path and every planner there."""

    seeds: range  # of the sites
    operators: dict[str, Operator]
    planners: Sequence[str]
    yielding: bool = False
    #: False adds the first planner's runs on the ideal site, and on each site with nobody there.
    paired_only: bool = False


def bench_sites(cell: Cell, like: Site, plan: SitePlan, jobs: int, progress: Progress) -> list[Table]:
    """Intervals resample the operators. The empty cell's time is min-path's on the ideal site."""
    planners = list(dict.fromkeys(["min-path", *plan.planners]))
    settings = {name: RunSettings(name, yielding=plan.yielding) for name in planners}
    operators, first = list(plan.operators.values()), plan.planners[0]
    with tempfile.TemporaryDirectory() as folder:
        sites = random_sites(cell, like, plan.seeds, Path(folder), jobs, lambda share: progress(0.2 * share))
        memory = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        runs = [
            partial(_watched_run if name == first else measured_run, one.cell, operator, replace(ours, site=one.site))
            for name, ours in settings.items()
            for operator, one in zip(operators, itertools.cycle(sites))
        ]
        count = len(runs)
        if not plan.paired_only:
            runs += [partial(measured_run, cell, operator, settings[first]) for operator in operators]
            runs += [partial(measured_run, one.cell, Crowd(), RunSettings(first, site=one.site)) for one in sites]
            runs += [partial(measured_run, cell, Crowd(), settings[first])]
        runs += [partial(measured_run, cell, Crowd(), settings["min-path"])]
        done = np.array(in_parallel(lambda k: runs[k](), len(runs), jobs, lambda share: progress(0.2 + 0.8 * share)))
    paired, empty = done[:count].reshape(len(planners), -1), done[-1]
    ours, errors = paired[planners.index(first)], np.array([one.errors() for one in sites])
    figures = _site_figures(sites, memory, ours, done)
    by_shift = dict(zip(planners, paired, strict=True))
    if not plan.paired_only:
        ideal, alone = np.split(done[count:-2], [len(operators)])
        figures += _beside_ideal(first, ours, ideal, alone, done[-2])
        by_shift |= {f"{first}, ideal site": ideal, f"{first}, alone": np.resize(alone, len(operators))}
    each = [
        [
            *(name, plan.seeds[k], f"{100 * errors[k, 0]:.2f}", f"{errors[k, 1]:.2f}"),
            *(f"{run['cycle_time_s']:.1f}" for run in row),
            "; ".join(f"{label}: {_trouble(run)}" for label, run in zip(by_shift, row, strict=True) if _trouble(run)),
        ]
        for name, k, *row in zip(plan.operators, itertools.cycle(range(len(sites))), *by_shift.values())
    ]
    passed = not any(map(_trouble, done)) and bool((errors[:, :3] <= (_POSE, _TURN, _CLOCK)).all())
    title = f"{len(operators)} shifts on those sites" + ", yielding operators" * plan.yielding
    return [
        Table(f"{len(sites)} random sites", ("what", "measured"), figures, passed),
        planner_table(title, planners, paired[..., None], empty),
        account_table(planners, paired[..., None], empty),
        Table("Each shift, with cycle times in s", ("shift", "site", "cm", "degrees", *by_shift, "trouble"), each),
    ]


def _site_figures(
    sites: Sequence[CalibratedSite], memory: float, watched: Summaries, every: Summaries
) -> list[list[str]]:
    worst = np.max([one.errors() for one in sites], axis=0)
    above = np.concatenate([run["above_truth"] for run in watched])
    above = above if len(above) else np.full(1, np.nan)
    return [
        ["worst pose", f"{100 * worst[0]:.2f} cm, {worst[1]:.2f} degrees"],
        ["worst clock; worst depth scale", f"{1000 * worst[2]:.1f} ms; {worst[3]:.2%}"],
        ["longest calibration; peak memory", f"{max(one.seconds for one in sites):.0f} s; {memory / 1e3:.0f} MB"],
        ["runs completed, with the audit passed", f"{sum(not _trouble(run) for run in every)} of {len(every)}"],
        ["least share of the time known", f"{column(watched, 'known').min():.1%}"],
        [
            "separation less the truth: median; 99th percentile",
            "{:+.3f} m; {:+.3f} m".format(*np.percentile(above, [50, 99])),
        ],
    ]


def _beside_ideal(planner: str, ours: Summaries, ideal: Summaries, alone: Summaries, empty: Summary) -> list[list[str]]:
    """`alone` and `empty` are with nobody there, where chance plays no part: on the sites, and on the ideal one."""
    on_sites, on_ideal, nobody = (column(runs, "cycle_time_s") for runs in (ours, ideal, alone))
    return [
        [
            "nobody there: ideal site; sites; slowest",
            f"{empty['cycle_time_s']:.1f} s; {nobody.mean():.1f} s; {nobody.max():.1f} s",
        ],
        [f"{planner}: ideal site; sites", f"{on_ideal.mean():.1f} s; {on_sites.mean():.1f} s"],
        ["their ratio (95 %)", paired_ratio(on_sites, on_ideal)],
    ]


def _watched_run(cell: Cell, operator: Operator, settings: RunSettings) -> Summary:
    """The summary, with the seen separation less the true one."""
    with tempfile.TemporaryDirectory() as folder:
        summary = measured_run(cell, operator, settings, folder)
        seen, true = np.loadtxt(Path(folder, "trace.csv"), delimiter=",", skiprows=1, usecols=(-4, -1), unpack=True)
    judged = np.isfinite(true) & (true < 1.5) & ~np.isnan(seen)
    return {**summary, "above_truth": np.minimum(seen[judged], 9) - true[judged]}


def _trouble(run: Summary) -> str:
    return "; ".join([*run["audit"]["failures"], *[str(run["failure"] or "not completed")] * (not run["completed"])])
