"""A site file: how a simulated cell truly differs from its cell file. Only the simulator reads it."""

import math
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Vector
from hamp_ros.cell.loading import changed, read_yaml, validated
from hamp_ros.cell.schema import Cell, ClockOffset
from hamp_ros.cell.solids import Box
from hamp_ros.cell.values import ANY_CASE, FORMAT_1, Angle, Fraction, Length, Name, Number, Point, Section, within
from hamp_ros.errors import HampError
from hamp_ros.files import share
from hamp_ros.transforms import to_rpy

Time = Annotated[Number, within(0, 86_400, "seconds")]
_SHIFT, _TURN = 0.04, math.radians(2)  # of a camera on a random site: what a tape measure leaves


class TrueCamera(Section):
    """Without a pose it stands where the cell file says. The other two are what calibration should find."""

    xyz: Point | None = None
    rpy: tuple[Angle, Angle, Angle] | None = None
    time_offset: ClockOffset = 0.0
    depth_scale: Annotated[Number, within(0.01, 100)] = 1.0


class Sensor(Section):
    """A stereo depth camera's flaws. The defaults are those of the ideal site."""

    #: σ of the disparity in pixels, at 848 x 480.
    subpixel: Annotated[Number, within(0, 0.5)] = 0.08
    #: The angle over which the noise's correlation falls to a half; 0 for independent pixels.
    noise_patch: Annotated[Number, within(0, 0.1, "radians", "degrees")] = 0.0
    holes: Fraction = 0.01
    stereo_shadows: bool = False
    #: The pixels on each side of an edge that may take a depth between its two sides, and the share that do.
    smear: Annotated[int, within(0, 8, "pixels")] = 0
    flying: Fraction = 1.0


class Gloss(Box):
    """Surfaces within it give no depth in one frame of `every`."""

    every: Annotated[int, within(1, 1000)] = 3


class Clutter(Box):
    """It is there from the start, or is put down at `appears`, or as soon after that as the arm is clear of it."""

    appears: Time = 0.0


class Cable(Section):
    link: str
    points: list[Point] = Field(min_length=2, max_length=50)
    radius: Length


class Site(Section):
    """The default is the ideal site, where the world equals the cell file."""

    format: Annotated[Literal[1], FORMAT_1] = 1
    cameras: dict[Name, TrueCamera] = {}
    sensor: Sensor = Sensor()
    arm: Annotated[Literal["spheres", "description"], ANY_CASE] = "spheres"
    cables: dict[Name, Cable] = Field(default={}, max_length=20)
    furniture: dict[Name, Box] = Field(default={}, max_length=200)
    glossy: dict[Name, Gloss] = Field(default={}, max_length=20)
    clutter: dict[Name, Clutter] = Field(default={}, max_length=50)


IDEAL = Site()


def load_site(name: str | Path) -> Site:
    """`typical`, `ideal`, or the path of a site file."""
    if str(name).lower() == "ideal":
        return IDEAL
    path = share("config", "typical_site.yaml") if str(name).lower() == "typical" else Path(name)
    return validated(Site, read_yaml(path), str(path))


def true_cell(cell: Cell, site: Site) -> Cell:
    """The cell as it really is: the cameras where they stand, the furniture listed, and the cables as spheres."""
    if site == IDEAL:
        return cell
    if site.cameras and cell.cameras and not site.cameras.keys() & cell.cameras.keys():
        raise HampError(f"the site has the cameras {', '.join(site.cameras)}, and {cell.source} has none of them")
    attachments: dict[str, list[list[float]] | None] = dict.fromkeys(cell.robot.attachments)
    for cable in site.cables.values():
        balls = [
            [*point, cable.radius]
            for a, b in pairwise(cable.points)
            for point in np.linspace(a, b, math.ceil(math.dist(a, b) / (3 * cable.radius)) + 1).tolist()
        ]
        attachments[cable.link] = (attachments.get(cable.link) or []) + balls
    cameras = {name: site.cameras[name] for name in cell.cameras if name in site.cameras}
    return changed(
        cell,
        {
            "cameras": {
                name: one.model_dump(include={"xyz", "rpy"}, exclude_none=True) for name, one in cameras.items()
            },
            "obstacles": {f"site_{name}"[:63]: box.model_dump() for name, box in site.furniture.items()},
            "robot": {"attachments": attachments},
        },
    )


def random_site(cell: Cell, like: Site, seed: int) -> Site:
    """A site of the same kind as `like`, with the cameras off the cell's poses in new directions.

    Clocks are off by up to 40 ms and depth by up to 2 %. Furniture, gloss and clutter slide by up to 5 cm.
    """
    rng = np.random.default_rng([seed, 2])

    def direction() -> Vector:
        vector = rng.normal(size=3)
        return vector / np.linalg.norm(vector)

    def slid(box: Box) -> Box:
        shift = np.append(rng.uniform(-0.05, 0.05, 2), 0)
        return box.model_copy(update={key: tuple((getattr(box, key) + shift).tolist()) for key in ("min", "max")})

    cameras = {}
    for name, camera in cell.cameras.items():
        pose = camera.matrix()
        pose[:3, :3] = Rotation.from_rotvec(_TURN * direction()).as_matrix() @ pose[:3, :3]
        cameras[name] = TrueCamera.model_validate(
            {
                "xyz": (pose[:3, 3] + _SHIFT * direction()).tolist(),
                "rpy": to_rpy(pose),
                "time_offset": rng.uniform(-0.04, 0.04),
                "depth_scale": rng.uniform(0.98, 1.02),
            }
        )
    boxes = {
        key: {name: slid(box) for name, box in getattr(like, key).items()} for key in ("furniture", "glossy", "clutter")
    }
    return like.model_copy(update={"cameras": cameras, **boxes})
