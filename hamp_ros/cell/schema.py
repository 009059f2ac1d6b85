"""The sections of a cell file that say what is there. World frame, z up, metres and radians."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from hamp_ros.arrays import Transform
from hamp_ros.cell.settings import PerceptionSettings, Planning, Safety
from hamp_ros.cell.solids import Box, Obstacle, Pose, Turn
from hamp_ros.cell.task import TaskDescription
from hamp_ros.cell.values import FORMAT_1, Angle, Coordinate, Gap, Length, Name, Number, Section, within
from hamp_ros.errors import HampError
from hamp_ros.transforms import from_rpy

Acceleration = Annotated[Number, within(0.01, 100, "rad/s²", "degrees")]
Opening = Annotated[Number, within(0.1, 2.6, "radians", "degrees")]
Pixels = Annotated[int, within(64, 4096, "pixels")]
Position = Annotated[Number, within(-30, 30, "radians, or metres of a sliding joint", "degrees")]
Sphere = tuple[Coordinate, Coordinate, Coordinate, Length]
ClockOffset = Annotated[Number, within(-1, 1, "seconds", "milliseconds")]


class Joint(Section):
    bounds: tuple[Position, Position]
    speed: Annotated[Number, within(0.001, 15, "rad/s", "degrees")]
    acceleration: Acceleration
    braking: Acceleration
    start: Position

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
    packages: dict[str, Path] = {}
    srdf: Path | None = None
    cut_joints: list[str] = []
    base_link: str
    tool_link: str
    tool_length: Gap
    tool_rpy: Turn = (0, 0, 0)
    mount: Pose
    joints: dict[str, Joint] = Field(min_length=1, max_length=12)
    spheres: dict[str, list[Sphere]] = Field(min_length=1)
    attachments: dict[str, list[Sphere]] = {}
    touching: list[tuple[str, str]] = []

    @property
    def tip(self) -> Transform:
        """In the tool link's frame. Its z points out of the tool."""
        return from_rpy(rpy=self.tool_rpy) @ from_rpy((0, 0, self.tool_length))

    @property
    def semantic(self) -> Path | None:
        """The SRDF: the one given, or else one that lies beside the description under its name."""
        beside = self.description.with_suffix(".srdf")
        return self.srdf or (beside if beside.is_file() else None)

    @property
    def all_spheres(self) -> dict[str, list[Sphere]]:
        """For each link, its own spheres and then those of what is attached to it."""
        links = {**self.spheres, **self.attachments}
        return {link: [*self.spheres.get(link, ()), *self.attachments.get(link, ())] for link in links}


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

    format: Annotated[Literal[1], FORMAT_1]
    robot: RobotDescription
    obstacles: dict[Name, Obstacle] = Field(max_length=500)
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
