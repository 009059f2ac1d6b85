"""A kernel that compiles in the middle of a run stalls its node for seconds. Each is tested in a new process."""

import subprocess
import sys
from pathlib import Path

import numba
import numpy as np

from hamp_ros import RunSettings, load_cell
from hamp_ros.cell.settings import PLANNERS
from hamp_ros.perception.pipeline import Perception
from hamp_ros.perception.tracking import Tracker
from hamp_ros.planning.goal_cache import robot_and_goals
from hamp_ros.planning.planners.registry import make_planner
from hamp_ros.safety.monitor import Monitor
from hamp_ros.sim.faults import Fault
from hamp_ros.sim.people.bodies import Crowd
from hamp_ros.sim.people.operators import reacher, walker
from hamp_ros.sim.simulation import Simulation


def signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("hamp_ros") and ".sim" not in name]
    kernels = [
        value
        for module in modules
        for value in vars(module).values()
        if isinstance(value, numba.core.dispatcher.Dispatcher)
    ]
    return {(kernel.__name__, str(signature)) for kernel in kernels for signature in kernel.signatures}


def compiled_late():
    cell = load_cell()
    robot, goals = robot_and_goals(cell)
    Perception(cell, robot), Monitor(cell, robot), Tracker(robot.base)
    late = set()
    for name in PLANNERS:
        make_planner(name, cell, robot, goals, 0)
        ready = signatures()
        people = Crowd([walker(cell.stations[0], np.array([0.3, 0, 1]), -0.5), reacher(cell.stations[2], 1.5)])
        simulation = Simulation(cell, robot, goals, people, RunSettings(name, faults=[Fault("joint-out-of-bounds", 0)]))
        while simulation.step().time < (6.5 if name == "hamp-online" else 2.5):
            pass
        late |= {
            kernel for kernel in signatures() - ready if kernel[0] not in ("next_scale", "_sample", "in_optical_frame")
        }
    return late


def test_all_kernels_are_compiled_before_the_first_step():
    done = subprocess.run(
        [sys.executable, "-m", __name__], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    assert done.stdout.strip() == "set()", done.stdout + done.stderr


if __name__ == "__main__":
    print(compiled_late())
