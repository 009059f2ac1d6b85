"""Records a simulated run as a bag, with the topics that a real cell has."""

from collections.abc import Callable, Sequence

import numpy as np

from hamp_ros.bags import types
from hamp_ros.bags.writing import BagWriter
from hamp_ros.cell.schema import Cell
from hamp_ros.safety.monitor import Body
from hamp_ros.sim.simulation import Simulation, Tick


def bag_watcher(writer: BagWriter, cell: Cell, names: Sequence[str]) -> Callable[[Simulation, Tick], None]:
    """Records a simulation from its time 0. With exact perception, the body stands in for the cameras."""
    writer.camera_poses(cell)

    def watch(simulation: Simulation, tick: Tick) -> None:
        if tick.time >= 0:
            _write_tick(writer, tick, names, simulation.monitor.holding)
            if simulation.perception is None and isinstance(tick.body, Body):
                writer.people(tick.time, tick.body.spheres)

    return watch


def _write_tick(writer: BagWriter, tick: Tick, names: Sequence[str], holding: bool) -> None:
    time, nothing, instant = tick.time, np.empty(0), writer.new("builtin_interfaces/msg/Duration", 0, 0)
    if tick.joints is not None:
        writer.write(
            time, "/joint_states", types.JOINTS, writer.header(time), list(names), tick.joints, nothing, nothing
        )
    for frame in tick.frames:
        writer.depth(time, frame.camera, frame.stamp, frame.image)
    point = "trajectory_msgs/msg/JointTrajectoryPoint"
    reference, blank = writer.new(point, *tick.motion[1:], nothing, instant), writer.new(point, *[nothing] * 4, instant)
    unused = writer.new("trajectory_msgs/msg/MultiDOFJointTrajectoryPoint", [], [], [], instant)
    state = writer.header(time), list(names), reference, *[blank] * 3, [], *[unused] * 4, tick.decision.override
    writer.write(time, "/joint_trajectory_controller/controller_state", types.CONTROLLER, *state)
    writer.write(time, "/hamp/holding", types.FLAG, holding)
    writer.write(time, "/hamp/speed_override", "std_msgs/msg/Float64", tick.decision.override)
