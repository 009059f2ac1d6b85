"""Writes a run's folder as the run goes, so that an interrupted run leaves what it had."""

import csv
import json
import math
from collections import defaultdict, deque
from collections.abc import Collection, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from hamp_ros.arrays import Boxes, JointVector, Spheres
from hamp_ros.cell.loading import save_cell
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import Reason
from hamp_ros.files import new_folder
from hamp_ros.perception.detection.voxels import thinned
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.runs.drawn_cell import drawn_cell
from hamp_ros.safety.monitor import PERSON, Decision

FORMAT = 1
STOPPED = 0.01  # an override below this is a stop
_PLAYBACK = 0.1  # s between the frames that the report shows
_RUNNING = 0.05  # s of motion that end a stop
_PAUSE = 1.0  # s; a longer wait is listed as a stop
_STANDBY = Reason(PERSON.kind, "no way is clear, so the planner waits")


class Recorder:
    """Keeps the figures of the summary. With a folder, it writes the trace and the playback too."""

    def __init__(self, folder: Path | None, cell: Cell, robot: Robot | None, with_truth: bool) -> None:
        self._folder, self._robot, self._with_truth = folder, robot, with_truth
        self._files = ExitStack()
        self._waiting: deque[list[Any]] = deque()
        self._shown = -math.inf
        self.time = 0.0
        self._count, self._override = 0, 0.0
        self._near, self._distance, self._least = 0, 0.0, math.inf
        self._lost: dict[str, float] = defaultdict(float)
        self._busy = 0.0
        self._obstacles: Boxes = np.empty((0, 6))
        self._found: list[dict[str, Any]] = []
        self.stops: list[dict[str, Any]] = []
        if folder:
            save_cell(cell, new_folder(folder) / "cell.yaml")
            self._trace = csv.writer(
                self._files.enter_context((folder / "trace.csv").open("w", newline="")), lineterminator="\n"
            )
            self._playback = self._files.enter_context((folder / "playback.jsonl").open("w"))
            columns = ["override", "separation", "protective_distance", "reason", *["true_separation"] * with_truth]
            self._trace.writerow(["time", *(robot.names if robot else ()), *columns])
            self._playback.write(json.dumps({"format": FORMAT, **drawn_cell(cell)}) + "\n")

    def add(self, time: float, q: Iterable[float], decision: Decision, waiting: bool = False) -> None:
        """One row; with truth, `settle` completes it. An arm that is `waiting` is held by its planner."""
        step, self.time = time - self.time if self._count else 0.0, time
        self._count, self._override = self._count + 1, self._override + decision.override
        held = decision.override < STOPPED and (decision.fault or decision.reason == PERSON)
        self._busy = time if held or not waiting else self._busy
        if held:
            self.stop(time, decision.reason)
            self._lost["stopped for a person" if decision.reason == PERSON else decision.reason.kind] += step
        elif waiting:
            self._lost["waiting for a clear way"] += step
            if time - self._busy >= _PAUSE:
                self.stop(time, _STANDBY, since=self._busy)
        elif decision.reason == PERSON:
            self._lost["slowed for a person"] += step * (1 - decision.override)
        if self._folder:
            measures = (
                f"{value:.4f}" for value in (decision.override, decision.separation, decision.protective_distance)
            )
            self._waiting.append([f"{time:.4f}", *(f"{value:.9f}" for value in q), *measures, decision.reason.kind])
        if not self._with_truth:
            self.settle([decision.separation])

    def settle(self, separations: Iterable[float]) -> None:
        """Complete the oldest rows with the best known separation."""
        for separation in separations:
            if math.isfinite(separation):
                self._near, self._distance = self._near + 1, self._distance + separation
                self._least = min(self._least, separation)
            if self._folder:
                self._trace.writerow([*self._waiting.popleft(), *[f"{separation:.4f}"] * self._with_truth])

    def stop(self, time: float, reason: Reason, since: float = math.inf) -> None:
        """Note that the arm is held at `time`, or has been `since`. That begins a stop or goes on with one."""
        since, last = min(since, time), self.stops[-1] if self.stops else None
        if not (last and last["kind"] == reason.kind and since - last["time"] - last["duration_s"] < _RUNNING):
            last = {"time": round(since, 3), "reason": str(reason), "kind": reason.kind}
            self.stops.append(last)
        last["duration_s"] = round(time - last["time"], 3)

    def note_obstacles(self, time: float, boxes: Boxes) -> None:
        """Take the small things that count as obstacles now."""
        for box in boxes if boxes is not self._obstacles else ():
            if not (self._obstacles == box).all(axis=1).any():
                self._found.append({"time": time, "min": box[:3].tolist(), "max": box[3:].tolist()})
        self._obstacles = boxes

    def wants_picture(self, time: float) -> bool:
        return self._folder is not None and time - self._shown >= _PLAYBACK - 1e-3

    def picture(
        self, time: float, q: JointVector | None, holding: bool, people: Spheres, standing: Collection[int]
    ) -> None:
        self._shown = time
        arm = spheres_at(self._robot.arm(holding), q) if self._robot and q is not None else np.empty((0, 4))
        arm, people = (np.rint(1000 * rows).astype(int).ravel().tolist() for rows in (arm, thinned(people, 160)))
        frame = {"time": round(time, 3), "arm": arm, "people": people, "standing": sorted(standing)}
        frame["obstacles"] = self._obstacles.round(3).tolist()
        self._playback.write(json.dumps(frame, separators=(",", ":")) + "\n")

    def close(self, facts: dict[str, Any], plan_times: Collection[float] = ()) -> dict[str, Any]:
        """The summary, which is also written. `facts` are added to it."""
        times = 1000 * np.percentile(list(plan_times), [50, 95]) if plan_times else (None, None)
        summary = {
            "format": FORMAT,
            "planner": None,
            "completed": False,
            "objects_placed": 0,
            "plan_time_ms": {"median": times[0], "p95": times[1]},
            **facts,
            "cycle_time_s": self.time,
            "mean_override": self._override / max(self._count, 1),
            "mean_distance_m": self._distance / self._near if self._near else None,
            "min_separation_m": self._least,
            "time_lost_s": dict(self._lost),
            "stops": self.stops,
            "obstacles": self._found,
        }
        summary = _plain(summary)
        self._files.close()
        if self._folder:
            (self._folder / "summary.json").write_text(json.dumps(summary, indent=1, allow_nan=False) + "\n")
        return summary


def _plain(value: Any) -> Any:
    """As strict JSON, in which no number is infinite."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | np.floating):
        return round(float(value), 4) if math.isfinite(value) else None
    return value.item() if isinstance(value, np.generic) else value
