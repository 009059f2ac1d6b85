"""An octomap message's occupied space as boxes, and those of them that are people."""

import itertools
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from hamp_ros.arrays import Boxes, Floats, Mask, Spheres, Transform, Vector
from hamp_ros.compiled import kernel
from hamp_ros.ros.moveit.codes import Code, Refusal
from hamp_ros.transforms import apply

NAME = "<octomap>"  # in the allowed collision matrix
_DEPTH = 16
_MOST = 2_000_000  # voxels within the arm's reach
_OCTANTS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


def occupied(message: Any, pose: Transform, base: Vector, reach: float) -> Boxes:
    """The voxels within `reach` of `base`, in the world. If the map is turned, each is the box round its voxel."""
    resolution = message.resolution
    if message.id != "OcTree" or not 1e-4 <= resolution <= 10:
        raise _refusal(f"is a '{message.id}' with voxels of {resolution:g} m; only an OcTree can be honoured")
    cubes, whole = _leaves(np.asarray(message.data, np.int8).view(np.uint8).copy(), bool(message.binary))
    if not whole:
        raise _refusal("is cut short, too deep, or longer than its tree")
    centres, halves, found = apply(pose, cubes[:, :3] * resolution), cubes[:, 3] * resolution, []
    while len(centres):  # a leaf may stand for many voxels
        near = np.linalg.norm(centres - base, axis=1) < reach + np.sqrt(3) * halves
        large = near & (halves > 0.75 * resolution)
        found.append(centres[near & ~large])
        if sum(map(len, found)) + 8 * large.sum() > _MOST:
            raise _refusal(f"has over {_MOST} occupied voxels within the arm's reach; make it coarser")
        centres = (centres[large, None] + halves[large, None, None] / 2 * _OCTANTS @ pose[:3, :3].T).reshape(-1, 3)
        halves = halves[large].repeat(8) / 2
    centres, half = np.vstack([np.empty((0, 3)), *found]), abs(pose[:3, :3]).sum(axis=1) * resolution / 2
    return np.hstack([centres - half, centres + half])


def of_people(boxes: Boxes, people: Spheres) -> Mask:
    """Which of the equal boxes a person's sphere touches."""
    touched = np.zeros(len(boxes), bool)
    if len(boxes) and len(people):
        centres, half = (boxes[:, :3] + boxes[:, 3:]) / 2, (boxes[0, 3:] - boxes[0, :3]) / 2
        tree = cKDTree(centres, balanced_tree=False)
        near = tree.query_ball_point(people[:, :3], people[:, 3] + np.linalg.norm(half))
        box, sphere = np.concatenate(near).astype(int), people.repeat(list(map(len, near)), axis=0)
        gaps = np.linalg.norm((abs(centres[box] - sphere[:, :3]) - half).clip(0), axis=1)
        touched[box[gaps <= sphere[:, 3]]] = True
    return touched


def compile_octomap() -> None:
    _leaves(np.zeros(2, np.uint8), True)


def _refusal(why: str) -> Refusal:
    return Refusal(Code.COLLISION_CHECKING_UNAVAILABLE, f"the octomap {why}")


@kernel
def _leaves(data: Any, binary: bool) -> tuple[Floats, bool]:
    """The centre and half size of each occupied leaf, in voxels, and whether the data is exactly one tree.

    Nodes come depth first. A full one is its log odds as a float, and a bit for each child. A binary one is two bits
    for each child: unknown, free, occupied, or a node that follows.
    """
    size = 2 if binary else 5
    out, stack = np.empty((len(data) // size * (8 if binary else 1), 4)), np.zeros((8 * _DEPTH + 8, 4))
    stack[0, 3], waiting, count, at = 2.0 ** (_DEPTH - 1), 1, 0, 0
    while waiting and at + size <= len(data):
        waiting -= 1
        x, y, z, half = stack[waiting, 0], stack[waiting, 1], stack[waiting, 2], stack[waiting, 3]
        children = int(data[at]) + 256 * int(data[at + 1]) if binary else int(data[at + 4])
        if children and half < 1:
            return out[:0], False
        if not binary and not children and data[at + 3] < 128:  # the sign of the log odds
            out[count, 0], out[count, 1], out[count, 2], out[count, 3] = x, y, z, half
            count += 1
        at += size
        for child in range(7, -1, -1):
            state = children >> 2 * child & 3 if binary else 3 * (children >> child & 1)
            if state >= 2:
                row = stack[waiting] if state == 3 else out[count]
                row[0], row[1] = x + ((child & 1) - 0.5) * half, y + ((child >> 1 & 1) - 0.5) * half
                row[2], row[3] = z + ((child >> 2) - 0.5) * half, half / 2
                waiting, count = waiting + (state == 3), count + (state == 2)
    return out[:count], waiting == 0 and at == len(data)
