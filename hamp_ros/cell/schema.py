"""The sections of a cell file that say what is there. World frame, z up, metres and radians."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from hamp_ros.arrays import Transform
from hamp_ros.cell.settings import PerceptionSettings, Planning, Safety
from hamp_ros.cell.values import Angle, Coordinate, Gap, Length, Name, Number, Point, Seconds, Section, within
from hamp_ros.errors import HampError
from hamp_ros.transforms import from_rpy

Acceleration = Annotated[Number, within(0.01, 100, "rad/s²", "degrees")]
Opening = Annotated[Number, within(0.1, 2.6, "radians", "degrees")]
Pixels = Annotated[int, within(64, 4096, "pixels")]
Count = Annotated[int, within(1, 36)]
Sphere = tuple[Coordinate, Coordinate, Coordinate, Length]
ClockOffset = Annotated[Number, within(-1, 1, "seconds", "milliseconds")]


class Pose(Section):
    xyz: Point
    rpy: tuple[Angle, Angle, Angle]

    def matrix(self) -> Transform:
        return from_rpy(self.xyz, self.rpy)


class Box(Section):
    min: Point
    max: Point

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not np.less(self.min, self.max).all():
            raise ValueError("each coordinate of min must be below that of max")
        return self

    def row(self) -> list[float]:
        return [*self.min, *self.max]


class Joint(Section):
    bounds: tuple[Angle, Angle]
    speed: Annotated[Number, within(0.001, 15, "rad/s", "degrees")]
    acceleration: Acceleration
    braking: Acceleration
    start: Angle

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.bounds[0] <= self.start <= self.bounds[1]:
            raise ValueError(f"start {self.start:g} must lie within the bounds, the lower of which comes first")
        if self.braking < 1.2 * self.acceleration:
            raise ValueError("braking must be at least 1.2 times acceleration, or the override cannot act")
        return self


class RobotDescription(Section):
    description: Path
    kinematics: Path | None = None
    arguments: dict[str, str] = {}
    base_link: str
    tool_link: str
    tool_length: Gap
    mount: Pose
    joints: dict[str, Joint] = Field(min_length=1, max_length=12)
    spheres: dict[str, list[Sphere]] = Field(min_length=1)
    attachments: dict[str, list[Sphere]] = {}

    @property
    def all_spheres(self) -> dict[str, list[Sphere]]:
        """For each link, its own spheres and then those of what is attached to it."""
        links = {**self.spheres, **self.attachments}
        return {link: [*self.spheres.get(link, ()), *self.attachments.get(link, ())] for link in links}


class Bin(Section):
    drop: Point
    size: tuple[Length, Length]
    bottom: Coordinate
    rim: Coordinate

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.bottom < self.rim <= self.drop[2]:
            raise ValueError("bottom must be below rim, and rim must not be above the drop point")
        return self


class TaskDescription(Section):
    object_size: tuple[Length, Length, Length]
    grasp_height: Length
    approach: Length
    grasp_yaws: Count = 4
    drop_yaws: Count = 8
    gripper_time: Seconds
    objects: dict[Name, Point] = Field(min_length=1, max_length=500)
    bins: dict[Name, Bin] = Field(min_length=1, max_length=20)


class Camera(Pose):
    """The pose is that of `<name>_link`: x forward, y left, z up."""

    field_of_view: tuple[Opening, Opening]
    resolution: tuple[Pixels, Pixels] = (424, 240)
    #: Added to a frame's stamp, it gives the exposure on the joint states' clock.
    time_offset: ClockOffset = 0.0
    #: A measured depth times this is the true one.
    depth_scale: Annotated[Number, within(0.9, 1.1)] = 1.0


class Station(Section):
    """Where a simulated operator works, and the yaw at which they face the bench."""

    xy: tuple[Coordinate, Coordinate]
    facing: Angle


class Cell(Section):
    """A validated cell file. Make one with `load_cell`."""

    format: Literal[1]
    robot: RobotDescription
    obstacles: dict[Name, Box] = Field(max_length=500)
    workspace: Box
    safety: Safety
    cameras: dict[Name, Camera] = Field(default={}, max_length=16)
    task: TaskDescription | None = None
    stations: list[Station] = []
    perception: PerceptionSettings = PerceptionSettings()
    planning: Planning = Planning()
    _source: str = PrivateAttr("the cell")

    @property
    def source(self) -> str:
        """The file that this was read from, for messages."""
        return self._source

    @property
    def job(self) -> TaskDescription:
        """The task, where there has to be one."""
        if self.task is None:
            raise HampError(f"{self.source}: task: this command needs a 'task' section")
        return self.task
