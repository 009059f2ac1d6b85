"""The `task` section of a cell file: the objects, how each is grasped, and where it goes."""

import math
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from hamp_ros.arrays import Transform, Vector
from hamp_ros.cell.solids import Box, Pose, Turn
from hamp_ros.cell.values import Coordinate, Length, Name, Point, Seconds, Section, within
from hamp_ros.transforms import from_rpy

Count = Annotated[int, within(1, 36)]
Dimensions = tuple[Length, Length, Length]


def _not_zero(direction: tuple[float, float, float]) -> tuple[float, float, float]:
    if math.hypot(*direction) < 1e-6:
        raise ValueError("a direction cannot be all zeros")
    return direction


Direction = Annotated[Point, AfterValidator(_not_zero)]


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


class Place(Pose):
    """Of the centre of an object's foot."""

    rpy: Turn = (0, 0, 0)


class Grasp(Pose):
    """The pose of the tool's tip in the object's frame, and the directions in which it moves, in that frame."""

    approach: Direction | None = None  # towards the object; by default the tool's z
    retreat: Direction | None = None  # with the object; by default up, or else back and up

    @property
    def heading(self) -> Vector:
        """The approach, of length 1."""
        direction = np.array(self.approach or self.matrix()[:3, 2])
        return direction / np.linalg.norm(direction)


class Item(Place):
    """An object that differs from the others. What it leaves out is the task's."""

    size: Dimensions | None = None
    grasp_height: Length | None = None
    grasps: list[Grasp] = Field(default=[], max_length=72)
    approach: Length | None = None
    place: Place | None = None
    bin: Name | None = None
    after: list[Name] = []

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.place and self.bin:
            raise ValueError("give a place or a bin, not both")
        if self.grasps and self.grasp_height:
            raise ValueError("give grasps or a grasp_height, not both")
        return self


class Workpiece(NamedTuple):
    """An object with all its values filled in. Its frame is at the centre of its foot."""

    name: str
    pose: Transform
    size: Vector
    grasps: tuple[Grasp, ...]
    from_above: bool  # its grasps are the default ones: down its axis, at several yaws
    approach: float
    place: Transform | None
    bins: tuple[int, ...]  # those that may take it
    after: frozenset[int]

    @property
    def centre(self) -> Transform:
        """In its own frame."""
        return from_rpy((0, 0, self.size[2] / 2))


def _form(value: Any) -> str:
    return "<item>" if isinstance(value, dict | Item) else "<point>"


_Object = Annotated[Annotated[Point, Tag("<point>")] | Annotated[Item, Tag("<item>")], Discriminator(_form)]


class TaskDescription(Section):
    object_size: Dimensions | None = None
    grasp_height: Length | None = None
    approach: Length
    grasp_yaws: Count = 4
    drop_yaws: Count = 8
    gripper_time: Seconds
    objects: dict[Name, _Object] = Field(default={}, max_length=500)
    bins: dict[Name, Bin] = Field(default={}, max_length=20)
    #: Where objects may arrive while the task runs.
    infeeds: dict[Name, Box] = Field(default={}, max_length=20)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.objects or self.infeeds):
            raise ValueError("there are no objects; add one, or an infeed at which they arrive")
        if self.infeeds and not (self.object_size and self.bins):
            raise ValueError("infeeds need an object_size, the largest that will arrive, and a bin")
        for name, item in (items := self._items()).items():
            if not (item.size or self.object_size):
                raise ValueError(f"objects.{name} has no size; give it one, or give the task an object_size")
            if not item.place and not (item.bin in self.bins if item.bin else self.bins):
                raise ValueError(f"objects.{name} needs a place, or one of the bins: {', '.join(self.bins) or 'none'}")
            for other in set(item.after) - items.keys():
                raise ValueError(f"objects.{name}.after names '{other}', which is not an object")
        try:
            TopologicalSorter({name: item.after for name, item in items.items()}).prepare()
        except CycleError as error:
            raise ValueError(f"these objects wait for each other: {', '.join(error.args[1])}") from None
        return self

    def workpieces(self) -> list[Workpiece]:
        """In the order of the file, by which objects are numbered."""
        return [self.workpiece(name, item) for name, item in self._items().items()]

    def workpiece(self, name: str, item: Item) -> Workpiece:
        """A grasp from above lies as far below an object's top as the task's does."""
        size = np.array(item.size or self.object_size)
        usual = (self.grasp_height or size[2]) + (size[2] - self.object_size[2] if self.object_size else 0.0)
        tip = (0, 0, item.grasp_height or (usual if self.grasp_height else size[2]))
        yaws = 2 * math.pi * np.arange(self.grasp_yaws) / self.grasp_yaws
        above = (Grasp.model_construct(xyz=tip, rpy=(math.pi, 0, yaw), approach=(0, 0, -1)) for yaw in yaws)
        return Workpiece(
            name,
            item.matrix(),
            size,
            tuple(item.grasps or above),
            not item.grasps,
            item.approach or self.approach,
            item.place.matrix() if item.place else None,
            () if item.place else tuple(k for k, one in enumerate(self.bins) if item.bin in (None, one)),
            frozenset(list(self.objects).index(other) for other in item.after),
        )

    def _items(self) -> dict[str, Item]:
        return {name: one if isinstance(one, Item) else Item(xyz=one) for name, one in self.objects.items()}
