"""Reads a calibration recording out of a bag."""

from collections.abc import Callable
from pathlib import Path

from hamp_ros.arrays import Transform
from hamp_ros.bag_replay.topic_selection import Choices, choose_inputs
from hamp_ros.bags.reading import Bag
from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.commissioning.calibration.recording import Recording
from hamp_ros.errors import HampError
from hamp_ros.messages.decoding import intrinsics_from, seconds
from hamp_ros.messages.perception_input import decode_frame
from hamp_ros.perception.camera.optics import optical_pose
from hamp_ros.robot.model import Robot


def read_recording(
    path: Path, cell: Cell, choices: Choices, progress: Callable[[float], None] = lambda share: None
) -> tuple[Recording, dict[str, Transform], list[str]]:
    """The recording, the poses that TF gives where the cell file gives others, and notes on the bag."""
    bag = Bag(path)
    inputs = choose_inputs(bag, changed(cell, {"perception": {"background": None}}), choices, placed_only=True)
    if not inputs.cameras:
        raise bag.refusal("calibration needs depth images or clouds; name them with --camera NAME=TOPIC")
    in_bag = inputs.cell.cameras
    others = {name: optical_pose(one) for name, one in in_bag.items() if one != cell.cameras.get(name, one)}
    cell = changed(
        cell, {"cameras": {name: one.model_dump() for name, one in in_bag.items() if name not in cell.cameras}}
    )
    recording, cameras = Recording(cell, Robot(cell)), {topic: name for name, topic in inputs.cameras.items()}
    lenses = {name: intrinsics_from(bag.topics[topic].first) for name, topic in inputs.infos.items()}
    timeline = bag.timeline({*cameras, *inputs.joints})
    start, end = timeline.span()
    for time, topic, message in bag.messages(timeline):
        if topic not in cameras:
            recording.joints.add(seconds(message.header.stamp), message.name, message.position)
        elif recording.wants(name := cameras[topic]):
            try:
                frame = decode_frame(message, lenses.get(name), optical_pose(cell.cameras[name]))
                recording.add(name, seconds(message.header.stamp), frame)
            except HampError as error:
                raise bag.refusal(f"{topic}: {error}") from error
            progress((time - start) / max(end - start, 1))
    absent = [f"{name} is not in this recording, and stays as it was." for name in cell.cameras if name not in in_bag]
    return recording, others, [*bag.warnings, *timeline.notes, *absent]
