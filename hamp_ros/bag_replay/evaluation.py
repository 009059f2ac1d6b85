"""Runs a recording through the same perception and monitor as the live nodes."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hamp_ros.bag_replay.playback import Playback, Progress, opened
from hamp_ros.bag_replay.topic_selection import Choices, Inputs, choose_inputs
from hamp_ros.bag_replay.verdict import Violations
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import Reason
from hamp_ros.files import removed_if_refused
from hamp_ros.perception.tracking import Tracker
from hamp_ros.runs.recorder import Recorder
from hamp_ros.safety.joint_states import JointState
from hamp_ros.safety.monitor import CLEAR, Body, Decision, Motion


def replay(
    path: Path | str,
    cell: Cell,
    folder: Path | str,
    choices: Choices | None = None,
    progress: Progress = lambda share: None,
) -> dict[str, Any]:
    """Write a run folder for a recording, and return its summary."""
    path, folder, choices = Path(path), Path(folder), choices or Choices()
    with removed_if_refused(folder), opened(path) as bag:
        inputs = choose_inputs(bag, cell, choices)
        playback = Playback(bag, inputs, choices.radius)
        recorder, violations = Recorder(folder, inputs.cell, playback.robot, with_truth=False), Violations(inputs.cell)
        known = steps = 0
        last: Reason | None = None
        interrupted = True
        try:
            with (folder / "track.csv").open("w", newline="") as file:
                for decision in _evaluate(
                    playback, inputs, recorder, violations, csv.writer(file, lineterminator="\n"), progress
                ):
                    steps, known = steps + 1, known + (not math.isnan(decision.separation))
                    last = decision.reason if decision.fault else last
            interrupted = False
        finally:
            facts = {
                "source": path.name,
                "completed": not interrupted and known > 0,
                "interrupted": interrupted,
                "profile": cell.safety.profile,
                "motion_checked": playback.robot is not None,
                "known_share": known / max(steps, 1),
                "violations": violations.intervals,
                "assumptions": inputs.assumptions,
                "warnings": bag.warnings,
            }
            summary = recorder.close(facts)
        if not known:
            raise bag.refusal(f"at no moment could it be evaluated; the last reason was {last}")
    return summary


def _evaluate(
    playback: Playback, inputs: Inputs, recorder: Recorder, violations: Violations, track: Any, progress: Progress
) -> Iterator[Decision]:
    robot, passes, time = playback.robot, 0, 0.0
    tracker, seen = Tracker(robot.base if robot else np.zeros(3)), None
    track.writerow(["time", "spheres", *(f"{name}_{axis}" for name in ("centroid", "predicted") for axis in "xyz")])
    for now, time in playback.steps(progress):
        body, monitor, q = playback.body, playback.monitor, None
        if playback.passes != passes:
            passes, tracker = playback.passes, Tracker(robot.base if robot else np.zeros(3))
            violations.restart(time)
        if body is not seen and isinstance(body, Body):
            tracker.add(body)
            points = [
                value
                for point in (tracker.centroid, tracker.predicted)
                for value in ([math.nan] * 3 if point is None else point)
            ]
            track.writerow([f"{time:.4f}", len(body.spheres), *(f"{value:.4f}" for value in points)])
        if monitor and robot:
            if body is not seen:
                monitor.see(body)
            joints = monitor.joints.latest(now)
            if isinstance(joints, JointState):
                q = joints.position
                if not inputs.controller:
                    monitor.expect(Motion(*joints, 0 * q))
            decision = monitor.step(now, commanding=False)
            violations.add(time, robot.arm(monitor.holding), joints, body, decision)
        else:
            decision = Decision(0.0, body) if isinstance(body, Reason) else Decision(1.0, CLEAR, math.inf)
        seen = body
        recorder.add(time, [math.nan] * len(robot.names if robot else ()) if q is None else q, decision)
        if playback.perception_input:
            recorder.note_obstacles(time, playback.perception_input.perception.obstacles)
        if recorder.wants_picture(time):
            spheres = body.spheres if isinstance(body, Body) else np.empty((0, 4))
            recorder.picture(time, q, bool(monitor and monitor.holding), spheres, ())
        yield decision
    if robot:
        violations.close(time, robot.laden)
