"""From a description to a cell that passes `hamp check`, with a list of all that had to be guessed."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hamp_ros.arrays import Triangles
from hamp_ros.cell.loading import cell_from, merged
from hamp_ros.cell.schema import Cell
from hamp_ros.commissioning.new_cell import chain
from hamp_ros.commissioning.new_cell.layout import TABLE_HEIGHT, propose
from hamp_ros.commissioning.new_cell.links import Links, triangles_of
from hamp_ros.commissioning.new_cell.spheres import PROUD, Fit, fit_spheres
from hamp_ros.commissioning.new_cell.text import cell_text
from hamp_ros.commissioning.new_cell.tool import find_tool
from hamp_ros.commissioning.new_cell.touching import find_touching
from hamp_ros.errors import HampError
from hamp_ros.files import refuse_to_overwrite
from hamp_ros.robot.description import Finder, read_description
from hamp_ros.robot.meshes import Shape
from hamp_ros.robot.model import Robot
from hamp_ros.robot.urdf import pose_in_root
from hamp_ros.transforms import apply, to_rpy

_SMALL = 0.45  # m across: a link that stands still and is larger is furniture, unless it carries the first joint
_CLEARANCE = 0.005  # m; the spheres are well clear of the links already
_FLOOR_STANDING = 0.55  # m: an arm whose base is higher gets no table under it
_CEILING = 1.9  # m, for an arm that hangs
_SAFETY = {"deceleration": 2.5, "reaction_time": 0.15, "margin": 0.2, "human_speed": 1.6}


@dataclass(frozen=True)
class Options:
    tool_link: str | None = None
    srdf: Path | None = None
    packages: Mapping[str, Path] = field(default_factory=dict)
    arguments: Mapping[str, str] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    cut_joints: tuple[str, ...] = ()
    #: Leave the arm and its room where the description has them, and propose nothing.
    arm_only: bool = False


class NewCell(NamedTuple):
    cell: Cell
    fits: dict[str, Fit]
    guesses: list[str]


def write_cell(description: Path, out: Path, options: Options) -> NewCell:
    refuse_to_overwrite(out)
    try:
        draft = _Draft(description.absolute(), options)
    except HampError as error:
        raise HampError(f"{description}: {str(error).removeprefix(f'{description.absolute()}: ')}") from error
    cell = cell_from(draft.data, str(description))
    robot = draft.data["robot"]
    robot |= {key: _relative(robot[key], out) for key in ("description", "srdf") if key in robot}
    robot |= (
        {"packages": {name: _relative(one, out) for name, one in options.packages.items()}} if options.packages else {}
    )
    heading = [
        f"A cell for {description.name}, from `hamp init`. World frame, z up, metres, radians, seconds.",
        "These values are guesses. Replace them with your own:",
        *(f"- {line}" for line in draft.guesses),
    ]
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(cell_text(draft.data, heading), "utf-8")
    return NewCell(cell, draft.fits, list(draft.guesses))


def _relative(path: str | Path, out: Path) -> str:
    """Unless the two are far apart."""
    relative = os.path.relpath(Path(path).resolve(), out.parent.resolve())
    return str(Path(path).resolve()) if relative.startswith("../../..") else relative


class _Draft:
    def __init__(self, description: Path, options: Options) -> None:
        self.guesses: dict[str, None] = {}
        finder = Finder(description, options.packages)
        model = self._model = read_description(finder, options.arguments, options.cut_joints)
        self._links, joints = Links(model, finder, self._guess), chain.arm_joints(model, options.tool_link)
        names = [joint.name for joint in joints]
        for name in options.bounds.keys() - set(names):
            raise HampError(f"--bounds names '{name}', and the arm's joints are {', '.join(names)}")
        limits = {joint.name: chain.limits(joint, options.bounds, self._guess) for joint in joints}
        self._guess("every joint's acceleration and braking: a description has none")
        base = chain.base_link(model, joints[0], self._is_small)
        own = [link for link in chain.rigid_with(model, base) if link == joints[0].parent or self._is_small(link)]
        own += [link for joint in joints for link in chain.rigid_with(model, joint.child)]
        parts = {link: (self._links.shapes(link), self._links.moving_parts(link, names)) for link in own}
        self.fits = {link: _fit(shapes, moving) for link, (shapes, moving) in parts.items() if shapes or len(moving)}
        if not self.fits:
            raise HampError("none of the arm's links has collision or visual geometry, so nothing says how large it is")
        for joint in joints[:-1]:
            if not self.fits.keys() & set(chain.rigid_with(model, joint.child)):
                self._guess(
                    f"{joint.child}: it has no geometry, so NO SPHERE covers it; add some unless it is only a frame"
                )
        tool = find_tool(model, joints[-1], options.tool_link, self._surfaces, self._guess)
        room = self._room(base, own, names)
        given = {"arguments": dict(options.arguments), "packages": {k: str(v) for k, v in options.packages.items()}}
        given |= {"srdf": options.srdf and str(options.srdf.absolute()), "cut_joints": list(options.cut_joints)}  # type: ignore[dict-item]
        robot = {"description": str(description), **{key: value for key, value in given.items() if value}}
        self.data: dict[str, Any] = {
            "format": 1,
            "robot": {
                **robot,
                "base_link": base,
                **tool,
                "mount": self._mount(base, room, options.arm_only),
                "joints": limits,
            },
            "obstacles": {_name(link, k): {"link": link} for k, link in enumerate(room)},
            "workspace": {"min": [-3, -3, 0], "max": [3, 3, 2.4]},
        }
        self._safety: dict[str, Any] = {
            "planning": {"clearance": _CLEARANCE},
            "safety": {"profile": "standard", "profiles": {"standard": _SAFETY}},
        }
        self._find_contacts(chain.rigid_with(model, joints[-1].child))
        if not options.arm_only:
            self._lay_out()
        self.data |= self._safety
        self._guess("the safety profile is that of the reference cell, and no risk assessment")

    @property
    def _surfaces(self) -> dict[str, Any]:
        return {link: fit.outside for link, fit in self.fits.items()}

    def _guess(self, text: str) -> None:
        self.guesses[text] = None

    def _cell(self) -> Cell:
        return cell_from(self.data | self._safety, "the new cell")

    def _is_small(self, link: str) -> bool:
        points = triangles_of(self._links.shapes(link)).reshape(-1, 3)
        return not len(points) or np.ptp(points, axis=0).max() < _SMALL

    def _room(self, base: str, own: list[str], joints: list[str]) -> list[str]:
        """The links that stand still and are not the arm's."""
        model, root = self._model, pose_in_root(self._model, base)[0]
        room = []
        for link in model.link_map:
            if link not in own and pose_in_root(model, link)[0] == root:
                way = model.get_chain(root, link, links=False)
                moving = [name for name in way if model.joint_map[name].type != "fixed"]
                carried = any(model.joint_map[name].parent in own for name in moving)
                if not carried and not set(way) & set(joints) and self._links.shapes(link):
                    room.append(link)
                    if moving:
                        self._guess(f"what hangs on {moving[0]} is an obstacle that stands with its joints at zero")
        return room

    def _mount(self, base: str, room: list[str], as_described: bool) -> dict[str, list[float]]:
        """Nothing is left under the floor, and an arm with no stand of its own is put at a table's height."""
        model, pose = self._model, pose_in_root(self._model, base)[1]
        still = [*room, *(link for link in chain.rigid_with(model, base) if link in self.fits)]
        parts = [apply(pose_in_root(model, link)[1], triangles_of(self._links.shapes(link))) for link in still]
        heights = np.concatenate([[pose[2, 3]], *(part[..., 2].ravel() for part in parts)])
        lift = -heights.min() if heights.min() < -0.02 else 0.0
        if heights.max() + lift < _FLOOR_STANDING:
            lift += TABLE_HEIGHT if pose[2, 2] > -0.5 else _CEILING
        if lift and not as_described:
            pose[2, 3] += lift
            self._guess(f"the mount: {base} is {pose[2, 3]:.3f} m above the floor")
        return {"xyz": pose[:3, 3].round(4).tolist(), "rpy": np.round(to_rpy(pose), 6).tolist()}

    def _find_contacts(self, flange: list[str]) -> None:
        robot = self.data["robot"]
        robot["spheres"] = {link: fit.spheres.tolist() for link, fit in self.fits.items()}
        if not robot["spheres"].keys() & set(flange):
            robot["spheres"][robot["tool_link"]] = [[0, 0, 0, PROUD]]
            self._guess(f"{robot['tool_link']}: the last link has no geometry, so it gets one sphere of {PROUD} m")
        if touching := find_touching(Robot(self._cell()), self._surfaces, _CLEARANCE):
            robot["touching"] = touching
            self._guess("robot.touching: in random poses the surfaces of these never meet, or always do")

    def _lay_out(self) -> None:
        if layout := propose(self._cell()):
            self.data = merged(self.data, layout)
            table = "the table, " * ("obstacles" in layout)
            self._guess(f"{table}the start pose, the task, the cameras, the workspace and the stations are proposals")
        else:
            self._guess("no object could be reached with the tool pointing down, so the cell has no task or cameras")


def _fit(shapes: list[Shape], moving: Triangles) -> Fit:
    """A link that is described by spheres keeps them."""
    triangles = np.vstack([triangles_of(shapes), moving])
    if not len(moving) and all(shape.kind == "sphere" for shape in shapes):
        rows = np.unique([(*shape.pose[:3, 3], shape.size[0] / 2 + 2e-4) for shape in shapes], axis=0)
        return Fit(rows.round(4), 3e-4, np.unique(triangles.reshape(-1, 3), axis=0))
    return fit_spheres(triangles)


def _name(link: str, number: int) -> str:
    return link if re.fullmatch(r"[A-Za-z]\w{0,62}", link, re.ASCII) else f"part_{number}"
