"""Decides which of a bag's topics to use, and where its cameras stood."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from hamp_ros.arrays import Depth, Points, Transform
from hamp_ros.bags import types
from hamp_ros.bags.reading import Bag, Topic
from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Camera, Cell
from hamp_ros.errors import HampError
from hamp_ros.messages.compressed_depth import is_compressed_depth
from hamp_ros.messages.decoding import DEPTH_ENCODINGS, cloud_columns, depth_from, intrinsics_from
from hamp_ros.messages.perception_input import decode_frame, is_optical, optical_pose_in
from hamp_ros.messages.transform_tree import MissingTransform
from hamp_ros.perception.background.floor_fit import pose_above_floor
from hamp_ros.perception.background.model import load_background
from hamp_ros.perception.camera.frames import pool
from hamp_ros.perception.camera.optics import grid_of, optical_pose, points_of
from hamp_ros.robot.model import WORLD
from hamp_ros.transforms import OPTICAL, to_rpy

_SAMPLED = 100  # frames


@dataclass(frozen=True)
class Choices:
    """What the user named. Each camera is TOPIC, or NAME=TOPIC with a name from the cell file."""

    cameras: Sequence[str] = ()
    people: str | None = None
    joints: Sequence[str] = ()
    controller: str | None = None
    radius: float = 0.15
    reach: float = 3.0  # m from a camera of unknown pose within which people are looked for


@dataclass
class Inputs:
    cell: Cell
    cameras: dict[str, str] = field(default_factory=dict)
    infos: dict[str, str] = field(default_factory=dict)  # for each camera that gives images
    people: str | None = None
    joints: Sequence[str] = ()
    controller: str | None = None
    holding: str | None = None
    assumptions: list[str] = field(default_factory=list)
    placed_only: bool = False
    #: Whether the one camera was placed by the floor that it sees, in a cell that is nothing but that floor.
    stands_alone: bool = False


def choose_inputs(bag: Bag, cell: Cell, choices: Choices, placed_only: bool = False) -> Inputs:
    """With `placed_only`, a camera that neither TF nor the cell file places is refused."""
    inputs = Inputs(cell, placed_only=placed_only)
    names = set(cell.robot.joints)
    joints = [_named(bag, name, types.JOINTS) for name in choices.joints] or [
        topic for topic in bag.of_kind(types.JOINTS) if names & bag.joint_names[topic.name]
    ]
    if not choices.joints and sum(names <= bag.joint_names[topic.name] for topic in joints) > 1:
        raise bag.refusal("several topics give the arm's joints; choose one with --joints TOPIC")
    inputs.joints = [topic.name for topic in joints]
    controllers = [topic for topic in bag.of_kind(types.CONTROLLER) if names <= set(topic.first.joint_names)]
    if len(controllers) > 1 and not choices.controller:
        raise bag.refusal("several controllers have the arm's joints; choose one with --controller TOPIC")
    controllers = [_named(bag, choices.controller, types.CONTROLLER)] if choices.controller else controllers
    inputs.controller = controllers[0].name if controllers else None
    inputs.holding = next((topic.name for topic in bag.of_kind(types.FLAG) if topic.name.endswith("/holding")), None)
    _choose_people(bag, inputs, choices)
    if not inputs.joints:
        inputs.assumptions.append("The cell's arm is not in this recording, so no motion was checked.")
    elif not inputs.controller:
        inputs.assumptions.append(
            "With no controller state, the override is the share of the recorded speed that was allowed."
        )
    return inputs


def _choose_people(bag: Bag, inputs: Inputs, choices: Choices) -> None:
    def fields(topic: Topic) -> set[str]:
        return {one.name for one in topic.first.fields}

    clouds, trackers = bag.of_kind(types.CLOUD), bag.of_kind(types.POSES)
    cameras = [topic for topic in clouds if not fields(topic) & {"radius", "probability"}]
    cameras += [topic for topic in bag.of_kind(types.IMAGE) if topic.first.encoding in DEPTH_ENCODINGS]
    packed = [topic for topic in bag.of_kind(types.COMPRESSED) if is_compressed_depth(topic.first.format)]
    cameras += [topic for topic in packed if topic.name.rpartition("/")[0] not in {one.name for one in cameras}]
    if choices.people:
        inputs.people = _named(bag, choices.people, types.POSES, types.CLOUD).name
    elif choices.cameras:
        pairs = [text.partition("=")[::2] if "=" in text else ("", text) for text in choices.cameras]
        _place_cameras(
            bag,
            inputs,
            [(name, _named(bag, topic, types.CLOUD, types.IMAGE, types.COMPRESSED)) for name, topic in pairs],
            choices,
        )
    elif cameras and trackers:
        raise bag.refusal("it has both cameras and a tracker; choose with --camera TOPIC or --people TOPIC")
    elif cameras:
        _place_cameras(bag, inputs, [("", topic) for topic in cameras], choices)
    elif len(trackers := trackers or [topic for topic in clouds if "radius" in fields(topic)]) == 1:
        inputs.people = trackers[0].name
    elif trackers:
        raise bag.refusal("several topics may hold people; choose one with --people TOPIC")
    else:
        raise bag.refusal(
            "what is missing is a view of people: a PointCloud2, a depth Image with CameraInfo, or a PoseArray"
        )


def _named(bag: Bag, name: str, *kinds: str) -> Topic:
    for topic in bag.of_kind(*kinds):
        if topic.name.lstrip("/") == name.lstrip("/"):
            return topic
    raise bag.refusal(f"it has no readable topic {name} of type {' or '.join(kinds)}")


def _place_cameras(bag: Bag, inputs: Inputs, found: list[tuple[str, Topic]], choices: Choices) -> None:
    """Each camera's pose comes from TF; failing that from the cell file; failing that from the floor.

    A pose that the cell's background was learned with goes before TF's, which was recorded before the calibration.
    """
    cell, cameras = inputs.cell, {}
    learned = load_background(cell.perception.background) if cell.perception.background else {}
    for count, (name, topic) in enumerate(found, 1):
        if name and name not in cell.cameras:
            raise HampError(f"{cell.source} has no camera '{name}'; it has {', '.join(cell.cameras) or 'none'}")
        only = next(iter(cell.cameras)) if len(found) == len(cell.cameras) == 1 else f"recorded{count}"
        name = name or next((one for one in cell.cameras if one in topic.name.split("/")), only)
        if name in cameras:
            raise bag.refusal(f"several topics belong to {name}; choose with --camera TOPIC, once for each camera")
        inputs.cameras[name] = topic.name
        if topic.kind != types.CLOUD:
            inputs.infos[name] = _info_for(bag, topic).name
        points, pose = _first_points(bag, topic, inputs.infos.get(name)), _pose_from_tf(bag, topic)
        cameras[name] = cell.cameras[name].model_dump() if name in cell.cameras else _optics(bag, topic, points)
        if name in cell.cameras:
            stated = optical_pose(cell.cameras[name])
            if pose is None:
                inputs.assumptions.append(f"{topic.name} is {name}, and stood where the cell file says.")
            elif not np.allclose(pose, stated, atol=0.003):
                calibrated = name in learned and np.allclose(learned[name].pose, stated, atol=0.002)
                used, pose = ("the calibrated one", None) if calibrated else ("TF's", pose)
                inputs.assumptions.append(f"TF and the cell file give {name} different poses; {used} was used.")
        elif pose is None:
            if len(found) > 1 or topic.first.header.frame_id == WORLD or inputs.placed_only:
                raise bag.refusal(
                    f"neither TF nor the cell file places {topic.name}; pass --camera NAME=TOPIC for each camera"
                )
            pose = _stand_alone(bag, inputs, topic, cameras[name], choices.reach)
        if pose is not None:
            cameras[name].update(xyz=pose[:3, 3].tolist(), rpy=to_rpy(pose @ OPTICAL.T))
    if unused := cell.cameras.keys() - cameras.keys() if inputs.cell is cell else ():
        inputs.assumptions.append(f"{', '.join(sorted(unused))} of the cell file is not in this recording.")
    inputs.cell = changed(inputs.cell, {"cameras": {**dict.fromkeys(inputs.cell.cameras), **cameras}})


def _pose_from_tf(bag: Bag, topic: Topic) -> Transform | None:
    frame = topic.first.header.frame_id
    try:
        return None if frame == WORLD else optical_pose_in(bag.tree, frame)
    except MissingTransform:
        return None
    except HampError as error:
        raise bag.refusal(f"{topic.name}: {error}") from error


def _info_for(bag: Bag, image: Topic) -> Topic:
    def kinship(info: Topic) -> int:
        return len(os.path.commonpath([f"/{info.name}/", f"/{image.name}/"]).strip("/"))

    size = (image.first.width, image.first.height) if image.kind == types.IMAGE else None
    infos = [one for one in bag.of_kind(types.INFO) if size in (None, (one.first.width, one.first.height))]
    infos.sort(key=kinship)
    if not infos or (len(infos) > 1 and kinship(infos[-1]) == kinship(infos[-2])):
        of_size = f" of {size[0]} x {size[1]}" if size else ""
        raise bag.refusal(f"what is missing is one CameraInfo{of_size} beside {image.name}")
    if infos[-1].varies:
        raise bag.refusal(f"{infos[-1].name} gives several different lenses; record one camera on it, with one setting")
    return infos[-1]


def sampled_depths(bag: Bag, inputs: Inputs, name: str, camera: Camera) -> list[Depth]:
    """Up to `_SAMPLED` of a camera's frames from all over the bag, pooled. Those that do not decode are left out."""
    topic, info, frames = inputs.cameras[name], inputs.infos.get(name), []
    lens = intrinsics_from(bag.topics[info].first) if info else None
    for _, _, message in islice(bag.messages(bag.timeline([topic])), 0, None, bag.topics[topic].count // _SAMPLED + 1):
        with suppress(HampError):
            frames.append(pool(decode_frame(message, lens, np.eye(4)), grid_of(camera), inputs.cell.perception.noise))
    return frames


def _first_points(bag: Bag, topic: Topic, info: str | None) -> Points:
    """In the optical frame."""
    try:
        if info:
            depth, lens = depth_from(topic.first, intrinsics_from(bag.topics[info].first))
            return points_of(depth * (0.001 if depth.dtype.kind == "u" else 1.0), lens).reshape(-1, 3)
        points = cloud_columns(topic.first)
    except HampError as error:
        raise bag.refusal(f"{topic.name}: {error}") from error
    return points if is_optical(topic.first.header.frame_id) else points[:, [1, 2, 0]] * (-1, -1, 1)


def _optics(bag: Bag, topic: Topic, points: Points) -> dict[str, object]:
    """For a camera that the cell file does not have, from its first frame."""
    points = points[np.isfinite(points).all(axis=1) & (points[:, 2] > 0.05)]
    if len(points) < 500:
        raise bag.refusal(f"the first frame of {topic.name} is nearly empty; describe the camera in a cell file")
    slopes = np.percentile(abs(points[:, :2] / points[:, 2:]), 99.9, axis=0)
    width = math.sqrt(len(points) * slopes[0] / max(slopes[1], 0.05))
    size = np.clip([width, width * slopes[1] / max(slopes[0], 0.05)], 64, 4096)
    return {"field_of_view": np.clip(2 * np.arctan(slopes), 0.1, 2.6).tolist(), "resolution": size.astype(int).tolist()}


def _stand_alone(bag: Bag, inputs: Inputs, topic: Topic, optics: dict[str, object], reach: float) -> Transform:
    """Nothing relates this camera to the cell, so the cell becomes a bare floor."""
    camera = Camera.model_validate({"xyz": (0, 0, 0), "rpy": (0, 0, 0), **optics})
    frames = sampled_depths(bag, inputs, next(iter(inputs.cameras)), camera)
    try:
        pose, share = pose_above_floor(frames, grid_of(camera), np.random.default_rng(0))
    except HampError as error:
        raise bag.refusal(f"the pose of {topic.name} is missing, and {error}; give it in TF or a cell file") from error
    bare = {
        "obstacles": dict.fromkeys(inputs.cell.obstacles),
        "task": None,
        "cameras": dict.fromkeys(inputs.cell.cameras),
        "workspace": {"min": [-reach, -reach, 0.05], "max": [reach, reach, max(2.5, pose[2, 3] + 0.1)]},
        "perception": {"background": None, "max_beyond": 1, "max_unexplained": 1, "max_blind": 0.6},
    }
    inputs.cell, inputs.joints, inputs.controller = changed(inputs.cell, bare), [], None
    inputs.stands_alone = True
    inputs.assumptions.append(
        f"The camera's pose is unknown. From a plane that faces up and fills {share:.0%} of the view, taken as the "
        f"floor, it is {pose[2, 3]:.2f} m high and looks {math.degrees(math.asin(-pose[2, 2])):.0f} degrees down. "
        "The origin is under it."
    )
    return pose
