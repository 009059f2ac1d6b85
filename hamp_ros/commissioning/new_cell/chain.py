"""Finds the arm in a robot's description: its joints and their limits, its base and its tool."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from hamp_ros.errors import HampError
from hamp_ros.robot.urdf import convert, unfit_for_a_chain

_MOVING = ("revolute", "continuous", "prismatic")
_FINGER = re.compile(r"finger|gripper|jaw|knuckle", re.IGNORECASE)
_TURN = 3.141592  # rad each way, for a joint that can turn further
#: For a turning and a sliding joint: the speed if none that is plausible is given, and the acceleration.
_GUESSES = {"revolute": (1.0, 5.0), "prismatic": (0.5, 1.5)}
_BRAKING = 2.4  # times the acceleration


def arm_joints(model: Any, tool_link: str | None) -> list[Any]:
    """The moving joints, base first."""
    if tool_link is None:
        roots = [link for link in model.link_map if link not in model.parent_map]
        joints = _longest(model, [joint for root in roots for joint in _branches(model, root)])
    elif tool_link not in model.link_map:
        raise HampError(f"there is no link '{tool_link}'; give --tool-link one of {', '.join(model.link_map)}")
    else:
        joints, link = [], tool_link
        while link in model.parent_map and model.joint_map[model.parent_map[link][0]].type in (*_MOVING, "fixed"):
            name, link = model.parent_map[link]
            joints = [model.joint_map[name]] * (model.joint_map[name].type != "fixed") + joints
    if not joints:
        raise HampError(f"no revolute or prismatic joint leads to {tool_link or 'any link'}; see --tool-link")
    for joint in joints:
        if trouble := unfit_for_a_chain(joint):
            raise HampError(f"{trouble}, and on the arm's chain; end the chain before it: --tool-link {joint.parent}")
    if len(joints) > 12:
        raise HampError(f"the chain has {len(joints)} joints, and 12 are the most; end it sooner with --tool-link")
    return joints


def rigid_with(model: Any, link: str) -> list[str]:
    """The link, and those that fixed joints hang on it. Parents come first."""
    links = [link]
    for one in links:
        links += [child for name, child in model.child_map.get(one, ()) if model.joint_map[name].type == "fixed"]
    return links


def base_link(model: Any, first: Any, is_small: Callable[[str], bool]) -> str:
    """The highest link that is still the arm's own, and not the world or a table."""
    link = first.parent
    while link in model.parent_map:
        name, parent = model.parent_map[link]
        if model.joint_map[name].type != "fixed" or parent.lower() == "world" or not is_small(parent):
            break
        link = parent
    return str(link)


def limits(joint: Any, given: Mapping[str, tuple[float, float]], guess: Callable[[str], None]) -> dict[str, Any]:
    """A joint's entry in a cell file. Its start is the middle, for now."""
    own, name = convert(joint), joint.name
    low, high = given.get(name, (own.lower, own.upper))
    if joint.type != "continuous" and not (math.isfinite(high - low) and low < high):
        unit = "metres" if own.kind == "prismatic" else "radians"
        raise HampError(f"the joint '{name}' has no limits; give them in {unit} with --bounds {name}=LOW:HIGH")
    if joint.type == "revolute" and max(-low, high) > 20:
        raise HampError(f"the joint '{name}' has limits of {low:g} to {high:g}; give radians: --bounds {name}=LOW:HIGH")
    if own.kind == "revolute" and high - low > 2 * _TURN + 0.01 and name not in given:
        middle = min(max(0.0, low + _TURN), high - _TURN)
        low, high = middle - _TURN, middle + _TURN
        guess(f"{name}: it can turn further, and its bounds are set to one turn")
    usual, acceleration = _GUESSES[own.kind]
    speed = joint.limit.velocity if joint.limit else 0
    if not 0.001 <= speed <= 15:
        guess(f"{name}: its speed is set to {usual:g}, for the description's {speed:g}")
        speed = usual
    low, high = math.ceil(low * 1e6) / 1e6, math.floor(high * 1e6) / 1e6
    rates = {"speed": round(speed, 6), "acceleration": acceleration, "braking": round(_BRAKING * acceleration, 3)}
    return {"bounds": [low, high], **rates, "start": round((low + high) / 2, 6)}


def _branches(model: Any, link: str) -> list[Any]:
    """The moving joints that come next. A floating or planar joint is a base that is taken to stand."""
    joints = [model.joint_map[name] for name, _ in model.child_map.get(link, ())]
    return [one for joint in joints for one in ([joint] if joint.type in _MOVING else _branches(model, joint.child))]


def _depth(model: Any, joint: Any) -> int:
    return (not joint.mimic) + max((_depth(model, one) for one in _branches(model, joint.child)), default=0)


def _longest(model: Any, branches: list[Any], before: int = 0) -> list[Any]:
    """It ends where a gripper begins."""
    ranked = sorted(branches, key=lambda joint: -_depth(model, joint))
    first, second = ([_depth(model, joint) for joint in ranked] + [0, 0])[:2]
    forks = len(ranked) > 1 and (first <= 2 or first - second <= 1)
    if not first or (before >= 3 and first <= 4 and (forks or _FINGER.search(ranked[0].name))):
        return []
    if second and (second >= 4 or first - second < 3):
        ends = [(_longest(model, [joint], before) or [joint])[-1].child for joint in ranked[:2]]
        raise HampError(
            f"it has two chains, which end at '{ends[0]}' and at '{ends[1]}'; choose one, as with --tool-link {ends[0]}"
        )
    return [ranked[0], *_longest(model, _branches(model, ranked[0].child), before + 1)]
