"""The robot as MoveIt has loaded it, from the description that the plugin publishes."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Transform
from hamp_ros.errors import HampError
from hamp_ros.robot.description import Finder, read_description
from hamp_ros.robot.urdf import convert
from hamp_ros.transforms import from_rpy

TOPIC = "moveit_model"
#: The name of the model that is made from a cell file.
CELL = "cell"


class Group(NamedTuple):
    """A group of the SRDF that is a chain."""

    tip: str
    #: The lower and upper bound, speed and acceleration of each joint; None where MoveIt has no limit.
    joints: dict[str, list[float | None]]


class MoveItModel:
    def __init__(self, text: str) -> None:
        try:
            given = json.loads(text)
            self.urdf, self.frame, self.root_joint = str(given["urdf"]), str(given["frame"]), str(given["root_joint"])
            self.groups = {name: Group(one["tip"], dict(one["joints"])) for name, one in given["groups"].items()}
            #: Whether MoveIt checks each answer against its own scene.
            self.validates = bool(given["validates"])
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise HampError(f"{TOPIC} is not what the plugin publishes: {error!r}") from error
        with TemporaryDirectory() as folder:
            (file := Path(folder, "robot.urdf")).write_text(self.urdf, "utf-8")
            self.tree: Any = read_description(Finder(file, {}), {})

    def pose(self, link: str, values: Mapping[str, float], above: Collection[str] = ()) -> tuple[str, Transform]:
        """The nearest of the links `above` it, or else the root, and the link's pose in that one."""
        pose = np.eye(4)
        while link not in above and link in self.tree.parent_map:
            name, link = self.tree.parent_map[link]
            joint, motion = convert(self.tree.joint_map[name]), np.eye(4)
            if joint.kind == "prismatic":
                motion = from_rpy(values.get(name, 0.0) * joint.axis)
            elif joint.kind == "revolute":
                motion[:3, :3] = Rotation.from_rotvec(values.get(name, 0.0) * joint.axis).as_matrix()
            pose = joint.origin @ motion @ pose
        return link, pose

    def moving_on(self, link: str, chain: Collection[str]) -> list[str]:
        """The links with collision geometry that hang on `link` and are not of the `chain`, as fingers do."""
        links = [link]
        for one in links:
            links += [child for _, child in self.tree.child_map.get(one, ()) if child not in chain]
        return [one for one in links[1:] if self.tree.link_map[one].collisions]
