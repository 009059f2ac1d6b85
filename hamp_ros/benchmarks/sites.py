"""Random sites: how well calibration finds each, and what the task then costs beside the ideal site."""

import math
import resource
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hamp_ros.benchmarks.common import Progress, Table, in_parallel, paired_ratio
from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.commissioning.calibration.procedure import calibrate
from hamp_ros.commissioning.calibration.recording import Recording
from hamp_ros.perception.background.model import save_background
from hamp_ros.planning.goal_cache import robot_and_goals
from hamp_ros.safety.monitor import Body
from hamp_ros.sim.people.bodies import Crowd, Operator
from hamp_ros.sim.run import simulate
from hamp_ros.sim.simulation import RunSettings, Simulation, Tick
from hamp_ros.sim.site import IDEAL, Site, random_site, true_cell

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


def bench_sites(
    cell: Cell, like: Site, operators: Sequence[Operator], first: int, jobs: int, progress: Progress
) -> list[Table]:
    """One site for each operator, who meets hamp-online on the ideal site and there, and min-path there.

    hamp-online also runs on each site with nobody there, where chance plays no part.
    """
    with tempfile.TemporaryDirectory() as folder:
        seeds = range(first, first + len(operators))
        sites = random_sites(cell, like, seeds, Path(folder), jobs, lambda share: progress(0.2 * share))
        memory = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))

        def work(index: int) -> dict[str, Any]:
            k, kind = divmod(index, 4)
            ours, site = (cell, IDEAL) if kind == 0 else (sites[k].cell, sites[k].site)
            settings = RunSettings("min-path" if kind == 2 else "hamp-online", site=site)
            return _run(ours, Crowd() if kind == 3 else operators[k], settings)

        done = in_parallel(work, 4 * len(sites), jobs, lambda share: progress(0.2 + 0.8 * share))
    runs, empty = np.array(done).reshape(-1, 4), simulate(cell)["cycle_time_s"]
    errors, times = np.array([one.errors() for one in sites]), np.vectorize(lambda run: run["cycle_time_s"])(runs)
    good = np.vectorize(lambda run: run["completed"] and run["audit"]["passed"])(runs)
    above = np.concatenate([run["above_truth"] for run in runs[:, 1]])
    above = above if len(above) else np.full(1, np.nan)
    worst, alone = errors.max(axis=0), times[:, 3]
    figures = [
        ["worst pose", f"{100 * worst[0]:.2f} cm, {worst[1]:.2f} degrees"],
        ["worst clock; worst depth scale", f"{1000 * worst[2]:.1f} ms; {worst[3]:.2%}"],
        ["longest calibration; peak memory", f"{max(one.seconds for one in sites):.0f} s; {memory / 1e3:.0f} MB"],
        ["runs completed, with the audit passed", f"{good.sum()} of {good.size}"],
        ["nobody there: ideal site; sites; slowest", f"{empty:.1f} s; {alone.mean():.1f} s; {alone.max():.1f} s"],
        ["hamp-online: ideal site; sites", f"{times[:, 0].mean():.1f} s; {times[:, 1].mean():.1f} s"],
        ["their ratio (95 %)", paired_ratio(times[:, 1], times[:, 0])],
        ["min-path on the sites", f"{times[:, 2].mean():.1f} s"],
        ["hamp-online against it (95 %)", paired_ratio(times[:, 1], times[:, 2])],
        ["least share of the time known", f"{min(run['known'] for run in runs[:, 1]):.1%}"],
        [
            "separation less the truth: median; 99th percentile",
            "{:+.3f} m; {:+.3f} m".format(*np.percentile(above, [50, 99])),
        ],
    ]
    each = [
        [
            seed,
            f"{100 * error[0]:.2f}",
            f"{error[1]:.2f}",
            *(f"{time:.1f}" for time in row),
            "; ".join(filter(None, map(_trouble, four))),
        ]
        for seed, error, row, four in zip(seeds, errors, times, runs, strict=True)
    ]
    passed = bool(good.all() and (worst[:3] <= (_POSE, _TURN, _CLOCK)).all())
    return [
        Table(f"{len(sites)} random sites", ("what", "measured"), figures, passed),
        Table("Each site", ("seed", "cm", "degrees", "ideal s", "site s", "min-path s", "alone s", "trouble"), each),
    ]


def _run(cell: Cell, operator: Operator, settings: RunSettings) -> dict[str, Any]:
    """The summary, with the share of the time that was known, and the seen separation less the true one."""
    known: list[bool] = []

    def watch(simulation: Simulation, tick: Tick) -> None:
        if tick.time >= 0:
            known.append(isinstance(tick.body, Body))

    with tempfile.TemporaryDirectory() as folder:
        summary = simulate(cell, operator, settings, folder, watch)
        seen, true = np.loadtxt(Path(folder, "trace.csv"), delimiter=",", skiprows=1, usecols=(-4, -1), unpack=True)
    judged = np.isfinite(true) & (true < 1.5) & ~np.isnan(seen)
    return {**summary, "known": float(np.mean(known)), "above_truth": np.minimum(seen[judged], 9) - true[judged]}


def _trouble(run: dict[str, Any]) -> str:
    return "; ".join([*run["audit"]["failures"], *[str(run["failure"] or "not completed")] * (not run["completed"])])
