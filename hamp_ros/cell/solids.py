"""Poses and the kinds of obstacle in a cell file. World frame, z up, metres and radians."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Tag, model_validator

from hamp_ros.arrays import Transform
from hamp_ros.cell.values import Angle, Number, Point, Section, within
from hamp_ros.transforms import from_rpy

#: Of an obstacle, exactly one of these keys says what it is.
KINDS = ("min", "box", "cylinder", "sphere", "mesh", "link")
Turn = tuple[Angle, Angle, Angle]
Size = Annotated[Number, within(1e-4, 30, "metres", "millimetres")]
Factor = Annotated[Number, within(1e-6, 1000)]
Scale = Annotated[tuple[Factor, Factor, Factor], BeforeValidator(lambda one: one if np.ndim(one) else [one] * 3)]


class Pose(Section):
    xyz: Point
    rpy: Turn

    def matrix(self) -> Transform:
        return from_rpy(self.xyz, self.rpy)


class Box(Section):
    """Along the world's axes."""

    min: Point
    max: Point

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not np.less(self.min, self.max).all():
            raise ValueError("each coordinate of min must be below that of max")
        return self

    def row(self) -> list[float]:
        return [*self.min, *self.max]


class Solid(Pose):
    """`xyz` is the centre, or a mesh's origin. A `link` of the robot's description lies where that puts it."""

    xyz: Point = (0, 0, 0)
    rpy: Turn = (0, 0, 0)
    box: tuple[Size, Size, Size] | None = None
    cylinder: tuple[Size, Size] | None = None  # radius and height
    sphere: Size | None = None
    mesh: str | None = None
    scale: Scale = (1, 1, 1)
    link: str | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in KINDS[1:]) != 1:
            raise ValueError(f"give min and max, or exactly one of {', '.join(KINDS[1:])}")
        if self.link is not None and (any(self.xyz) or any(self.rpy)):
            raise ValueError("a link lies where the robot's description puts it; remove xyz and rpy")
        if self.mesh is None and self.scale != (1, 1, 1):
            raise ValueError("only a mesh has a scale")
        return self


def _kind(value: Any) -> str:
    keys = {str(key).strip().lower() for key in value} if isinstance(value, dict) else set()
    return "<box>" if isinstance(value, Box) or keys & {"min", "max"} else "<solid>"


Obstacle = Annotated[Annotated[Box, Tag("<box>")] | Annotated[Solid, Tag("<solid>")], Discriminator(_kind)]
