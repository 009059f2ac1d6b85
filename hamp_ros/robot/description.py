"""Reads a URDF, xacro or SRDF file as users have it, and finds the packages and meshes that it names."""

import os
import re
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock
from xml.etree import ElementTree
from xml.parsers.expat import ExpatError

import numpy as np
import xacro
from urdf_parser_py import urdf, xml_reflection
from xacro import substitution_args

from hamp_ros.arrays import Transform
from hamp_ros.errors import HampError
from hamp_ros.files import read_text
from hamp_ros.transforms import from_rpy

xml_reflection.core.on_error = lambda message: None  # attributes of other tools
MAX_BYTES = 20_000_000
#: The tags that are read, in each tag. The parser would refuse a whole file for a fault in any other.
_USED = {
    "robot": ("link", "joint"),
    "link": ("visual", "collision"),
    "joint": ("parent", "child", "origin", "axis", "limit", "mimic"),
    "visual": ("origin", "geometry"),
    "collision": ("origin", "geometry"),
}
_NUMERIC = ("xyz", "rpy", "lower", "upper", "velocity", "size", "radius", "length", "scale", "multiplier", "offset")
_LOOP_FIX = "leave out the joint that is not on the arm's chain, as with --cut-joint {} (robot.cut_joints)"
_ARGUMENT_FIX = ". Without a value: {}; give one with --arg NAME=VALUE, which is robot.arguments in a cell file"
_PACKAGE_FIX = "give its folder with --package {0}=DIR, which is robot.packages in a cell file"


class Finder(NamedTuple):
    """A package is looked for in `packages`, in the sourced ROS install, and beside the folders above `beside`."""

    beside: Path
    packages: Mapping[str, Path]

    def folders(self, package: str) -> list[Path]:
        def listed(variable: str) -> list[str]:
            return list(filter(None, os.environ.get(variable, "").split(os.pathsep)))

        if package in self.packages:
            return [Path(self.packages[package])]
        above = self.beside.absolute().parents
        return [
            *(Path(prefix, "share", package) for prefix in listed("AMENT_PREFIX_PATH")),
            *(parent / package for parent in (*above, *map(Path, listed("ROS_PACKAGE_PATH")))),
            *(parent for parent in above if _package_name(parent) == package),
        ]

    def package(self, name: str) -> str:
        for folder in filter(Path.is_dir, self.folders(name)):
            return str(folder)
        raise HampError(f"the package {name} is not found; {_PACKAGE_FIX.format(name)}")

    def mesh(self, name: str) -> Path:
        name, fix = name.strip().replace("\\", "/"), "correct its path"
        if found := re.fullmatch(r"(?:package|model)://([^/]+)/(.*)", name):
            fix, above = _PACKAGE_FIX.format(found[1]), self.beside.absolute().parents
            folders = [*self.folders(found[1]), *(() if found[1] in self.packages else above)]
            places = [folder / found[2] for folder in folders]
        else:
            path = Path(name.removeprefix("file://"))
            places = [self.beside.parent / path]
            for k, part in enumerate(path.parts[1:-1] if path.is_absolute() else (), 2):  # as on another computer
                fix = "correct its path, or give the folder that one of its parts stands for with --package PART=DIR"
                nearby = (one for one in self.folders(part) if part in self.packages or _package_name(one) == part)
                places += [folder.joinpath(*path.parts[k:]) for folder in nearby]
        for place in filter(Path.is_file, places):
            return place
        raise HampError(f"the mesh {name} is not found; {fix}")


def _package_name(folder: Path) -> str | None:
    try:
        return (ElementTree.parse(folder / "package.xml").findtext("name") or "").strip()
    except (OSError, ElementTree.ParseError):
        return None


def read_description(finder: Finder, arguments: Mapping[str, str], cut_joints: Collection[str] = ()) -> Any:
    """The file that the finder is beside, as urdf_parser_py's model, without the joints that are cut."""
    root = _expanded(finder, arguments)
    joints = {joint.get("name"): joint for joint in root.iterfind("joint")}
    for name in dict.fromkeys(cut_joints):
        if name not in joints:
            raise HampError(f"there is no joint '{name}' to cut")
        root.remove(joints[name])
    _keep_used(root)
    for limit in root.iterfind("joint/limit"):
        limit.attrib = {"velocity": "0", **limit.attrib, "effort": "0"}
    _check_tree(root)
    try:
        return urdf.URDF.from_xml_string(ElementTree.tostring(root, encoding="unicode"))
    except Exception as error:  # the parser raises whatever it meets
        raise HampError(" ".join(str(error).split())) from error


def read_srdf(finder: Finder, arguments: Mapping[str, str]) -> ElementTree.Element:
    root = _expanded(finder, arguments)
    if root.find("link") is not None:
        raise HampError("it is a URDF, not an SRDF")
    for pair in root.iterfind("disable_collisions"):
        if not (pair.get("link1") and pair.get("link2")):
            raise HampError("a disable_collisions lacks its link1 or link2")
    return root


def origin_of(part: Any) -> Transform:
    """Of a joint in its parent link, or of a <visual> or <collision> in its link."""
    return from_rpy(part.origin.xyz or (0, 0, 0), part.origin.rpy or (0, 0, 0)) if part.origin else np.eye(4)


def _expanded(finder: Finder, arguments: Mapping[str, str]) -> ElementTree.Element:
    text = read_text(finder.beside, MAX_BYTES)
    text = re.sub(r"\A[^<]*(<\?xml.*?\?>)?", lambda head: "\n" * head[0].count("\n"), text, flags=re.DOTALL)
    if re.search(r"<!ENTITY", text):
        raise HampError("XML entities are not read; use xacro's properties")
    try:
        with (
            mock.patch.object(substitution_args, "_eval_find", finder.package),  # xacro has no hook for this
            mock.patch.dict(substitution_args._eval_dict, find=finder.package),
        ):
            xacro.init_stacks(str(finder.beside))
            document = xacro.parse(text)
            xacro.process_doc(document, mappings=dict(arguments))
        root = ElementTree.fromstring(document.documentElement.toxml())
    except ExpatError as error:
        raise HampError(f"it is not valid XML: {error}") from error
    except Exception as error:  # xacro raises whatever it meets
        unset = re.findall(r'<xacro:arg\s+name="(\w+)"\s+default=""', text)
        unset += re.findall(r"Undefined substitution argument (\w+)", str(error))
        names = ", ".join(name for name in unset if name not in arguments)
        raise HampError(" ".join(str(error).split()) + _ARGUMENT_FIX.format(names) * bool(names)) from error
    if root.tag != "robot":
        raise HampError(f"its outermost tag is <{root.tag}>, not <robot>")
    return root


def _keep_used(element: ElementTree.Element, owner: str = "") -> None:
    for child in list(element):
        if child.tag not in _USED.get(element.tag, (child.tag,)):
            element.remove(child)
            continue
        name = f"{child.tag} '{child.get('name')}'" if element.tag == "robot" else owner
        for key in child.attrib.keys() & set(_NUMERIC):
            child.set(key, _numbers(child.attrib[key], f"{name}: {child.tag} {key}"))
        _keep_used(child, name)


def _numbers(text: str, what: str) -> str:
    """With decimal points, as an exporter in another locale does not write them."""
    words = [re.sub(r"\A([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)\Z", r"\1.\2", word) for word in text.split()]
    try:
        if not np.isnan([float(word.replace("\u2212", "-")) for word in words]).any():
            return " ".join(words).replace("\u2212", "-")
    except ValueError:
        pass
    raise HampError(f"{what} is '{text[:60]}', which are not numbers with spaces between them")


def _check_tree(root: ElementTree.Element) -> None:
    links = Counter(link.get("name") for link in root.iterfind("link"))
    for tag in ("link", "joint"):
        for name, count in Counter(one.get("name") for one in root.iterfind(tag)).most_common(1):
            if count > 1:
                raise HampError(f"there are {count} {tag}s named '{name}'")
    if not links:
        raise HampError("it has no link; if it only defines a macro, give the file that calls it")
    parents: dict[str | None, tuple[str | None, str | None]] = {}
    for joint in root.iterfind("joint"):
        name = joint.get("name")
        parent, child = (next((end.get("link") for end in joint.iterfind(tag)), None) for tag in ("parent", "child"))
        for end in {parent, child} - links.keys():
            raise HampError(f"the joint '{name}' names the link '{end}', which is not there")
        if child in parents:
            raise HampError(
                f"the joints '{parents[child][0]}' and '{name}' both lead to '{child}', which closes a loop; "
                + _LOOP_FIX.format(name)
            )
        parents[child] = name, parent
    for link in links:
        way = [link]
        while way[-1] in parents:
            way.append(parents[way[-1]][1])
            if way[-1] in way[:-1]:
                raise HampError(
                    f"the links {', '.join(map(str, way[way.index(way[-1]) : -1]))} form a loop; "
                    + _LOOP_FIX.format(parents[way[-1]][0])
                )
