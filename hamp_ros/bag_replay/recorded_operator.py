"""The people in a recording, as an operator for the simulator."""

from pathlib import Path

import numpy as np

from hamp_ros.bag_replay.playback import Playback, Progress, opened
from hamp_ros.bag_replay.topic_selection import Choices, choose_inputs
from hamp_ros.cell.schema import Cell
from hamp_ros.perception.detection.voxels import sampled
from hamp_ros.safety.monitor import Body
from hamp_ros.sim.people.bodies import RecordedOperator


def person_in(
    path: Path, cell: Cell, choices: Choices | None = None, progress: Progress = lambda share: None
) -> RecordedOperator:
    """The people perceived in a recording, as an operator for the simulator."""
    choices, bodies = choices or Choices(), []
    times: list[float] = []
    with opened(path) as bag:
        inputs = choose_inputs(bag, cell, choices)
        if cell.task and not inputs.cell.task:
            raise bag.refusal("nothing places its camera in the cell; give the pose in TF or the cell file")
        playback = Playback(bag, inputs, choices.radius)
        for _, time in playback.steps(progress):
            if isinstance(playback.body, Body) and (not times or time - times[-1] >= 0.03):
                times.append(time)
                bodies.append(sampled(playback.body.spheres, 200, np.array(cell.robot.mount.xyz)).astype(np.float32))
        if not times:
            raise bag.refusal(f"at no moment could people be perceived in it; the last reason was {playback.body}")
    return RecordedOperator(times, bodies)
