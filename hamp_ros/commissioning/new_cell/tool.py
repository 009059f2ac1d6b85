"""Chooses the tool's link, the way that it points, and its tip."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Points, Transform
from hamp_ros.commissioning.new_cell.chain import rigid_with
from hamp_ros.robot.urdf import convert, pose_in_root
from hamp_ros.transforms import apply, to_rpy

_TIP = re.compile(r"tcp|grasp_?(target|frame)", re.IGNORECASE)
_NAMES = (_TIP.pattern, "tool0$", "tool_?frame|tool", "end_?effector|(^|_)ee(f|_|$)", "flange|link_?8$", "hand")


def find_tool(
    model: Any, last: Any, given: str | None, surfaces: Mapping[str, Points], guess: Callable[[str], None]
) -> dict[str, Any]:
    """The `tool_` keys of a cell file. The tool points along the `last` joint's axis, away from the arm."""
    flange = np.linalg.inv(pose_in_root(model, last.child)[1])
    poses: dict[str, Transform] = {
        link: flange @ pose_in_root(model, link)[1] for link in rigid_with(model, last.child)
    }
    points = np.vstack(
        [np.zeros(3), *(apply(pose, surfaces[link]) for link, pose in poses.items() if link in surfaces)]
    )
    outward = convert(last).axis
    before = apply(flange @ pose_in_root(model, last.parent)[1], surfaces.get(last.parent, np.zeros((1, 3))))
    outward = outward * (1 if (points.mean(axis=0) - before.mean(axis=0)) @ outward >= 0 else -1)

    def rank(link: str) -> tuple[bool, int, float]:
        name = next((k for k, pattern in enumerate(_NAMES) if re.search(pattern, link, re.IGNORECASE)), len(_NAMES))
        off_axis = np.linalg.norm(np.cross(poses[link][:3, 3], outward)) > 0.02
        askew, out = poses[link][:3, 2] @ outward < 0.99, float(poses[link][:3, 3] @ outward)
        return bool(off_axis), name + (len(_NAMES) if askew else 0), -out

    link = given or min(poses, key=rank)
    pose, turn = poses[link], np.eye(4)
    if pose[:3, 2] @ outward < 0.99 and not (given and abs(pose[:3, :3].T @ outward).max() < 0.99):
        local = pose[:3, :3].T @ outward
        axis = np.cross((0, 0, 1), local) if local[2] > -0.99 else np.array([1.0, 0, 0])
        turn[:3, :3] = Rotation.from_rotvec(np.arccos(local[2].clip(-1, 1)) * axis / np.linalg.norm(axis)).as_matrix()
        guess(f"the z of {link} does not point out along the last joint's axis, so tool_rpy turns it there")
    length = 0.0 if _TIP.search(link) else max(float(apply(np.linalg.inv(pose @ turn), points)[:, 2].max()), 0.0)
    guess(f"the tool's tip is {length:.3f} m beyond {link}" + ("" if given else "; --tool-link names another"))
    turned = {"tool_rpy": np.round(to_rpy(turn), 6).tolist()} if (turn != np.eye(4)).any() else {}
    return {"tool_link": link, "tool_length": round(length, 4), **turned}
