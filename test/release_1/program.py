"""A program against the first release's docs/interface.md. It runs unchanged on that release and on every later one.

Usage: program.py FOLDER, where FOLDER is new.
"""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np

from hamp_ros import (
    Body,
    Decision,
    HampError,
    Human,
    Monitor,
    Motion,
    Predictor,
    Reason,
    Robot,
    RunSettings,
    Tracker,
    load_cell,
    read_motion,
    replay,
    simulate,
)

folder = Path(sys.argv[1])
folder.mkdir()
cell = load_cell(None, {"planning": {"clearance": 0.008}})
robot = Robot(cell)
assert len(robot.names) == len(robot.start) == 6 and robot.base.shape == (3,)
assert robot.pose(robot.start, "tool0").shape == (4, 4)

monitor, still = Monitor(cell, robot), np.zeros(6)
for now in np.arange(100) / 100:
    monitor.see(Body(now, np.array([[1.6, 0, 1.2, 0.2]])))
    monitor.expect(Motion(now, robot.start, still, still))
    monitor.joints.add(now, now, robot.names, robot.start)
    decision = monitor.step(now)
override, reason, separation, protective_distance, cancel = decision
assert isinstance(decision, Decision) and override == 1 and 1 < separation < 1.5 and not cancel
silent = monitor.step(2.0)
assert silent.override == 0 and isinstance(silent.reason, Reason) and silent.reason.kind and silent.reason.detail
monitor.reset()


class Ahead(Predictor):
    def predict(self, stamp, centroid):
        return centroid + 1


tracker = Tracker(robot.base, Ahead())
tracker.add(Body(0.0, np.array([[1.0, 0, 1, 0.1]])))
spheres, predicted, occupancy = human = tracker.human()
assert isinstance(human, Human) and np.allclose(predicted, [2, 1, 2])

heights = {"head": 1.6, "neck": 1.45, "pelvis": 0.95}
heights |= {f"{side}_{name}": z for side in "lr" for name, z in (("shoulder", 1.4), ("elbow", 1.1), ("wrist", 0.85))}
columns = ",".join(f"{joint}_{axis}" for joint in heights for axis in "xyz")
(folder / "motion.csv").write_text(f"time,{columns}\n0," + ",".join(f"1.3,0,{z}" for z in heights.values()))
summary = simulate(
    cell, read_motion(folder / "motion.csv"), RunSettings("min-path", "exact", 0, time_limit=4), folder / "run"
)
assert summary["objects_placed"] == 1 and summary["audit"]["passed"] and math.isclose(summary["cycle_time_s"], 4)
try:
    RunSettings("fastest")
except HampError:
    pass
else:
    raise AssertionError("an unknown planner was accepted")


def hamp(line):
    return subprocess.run([sys.executable, "-m", "hamp_ros", *line.split()], cwd=folder, capture_output=True).returncode


options = (
    "--planner hamp --operator motion.csv --profile standard --perception cameras --seed 1 --fault camera-silent@0.8"
)
assert hamp(f"run --out recorded {options} --time-limit 1 --bag") == 1
assert replay(folder / "recorded" / "bag", cell, folder / "replayed")["violations"] == []
assert hamp("report run replayed --out both.html") == 0 and hamp("run --out run") == 2
print("done")
