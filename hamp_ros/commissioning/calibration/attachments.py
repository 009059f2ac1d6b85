"""Finds what travels with each link and is not in the model: a tool, a cable, a hose or an adapter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from hamp_ros.arrays import Depth, Floats, JointVector, LinkFrames, Points, Spheres
from hamp_ros.perception.background.expected_view import View
from hamp_ros.perception.detection.patches import solid_cells
from hamp_ros.perception.detection.segmentation import PERSON, classify, swept_spheres
from hamp_ros.robot.kinematics import joint_frames, spheres_at
from hamp_ros.robot.model import Robot
from hamp_ros.transforms import apply

_FURTHEST = 0.4  # m from the arm's spheres
_VOXEL = 0.03  # m, of the places that are tried
_TRIED = 1500  # places for each link: those that are hit most often
_SEEN, _FEWEST = 0.1, 3  # the share and the number of the frames in which a place must be seen taken
_TRAVEL = 0.1  # m that it must have moved with its link, or it may as well stand in the room
_GATHER, _RADII = 0.05, (0.02, 0.055)  # m round a place whose points make one sphere, and that sphere's size
_NEAR_LINK = 0.2  # m from a link at which a place counts half
_NEW = 0.05  # the share of the frames in which a further sphere must explain points
_LEAST_NOISE = 0.001  # m at 1 m: even a renderer's points miss the spheres by the error of the pose
_MOST = 80  # spheres


class Observation(NamedTuple):
    """One frame, with a background that does not hold the attachments."""

    view: View
    depth: Depth  # pooled and scaled
    q: JointVector
    qd: JointVector


def find_attachments(robot: Robot, observations: Sequence[Observation]) -> dict[str, Spheres]:
    """Spheres for each link, in its own frame.

    A place on a link is taken if, as the link moves, the cameras see something there more often than nothing.
    """
    frames = np.array([joint_frames(robot.empty, one.q) for one in observations])
    loose = [_loose_points(robot, one) for one in observations]
    points, shot = np.vstack(loose), np.repeat(np.arange(len(loose)), [len(rows) for rows in loose])
    if not len(points):
        return {}
    local = {
        j: np.einsum("kij,ki->kj", frames[shot, j, :, :3], points - frames[shot, j, :, 3])
        for j in range(1, frames.shape[1])
    }
    tried = [(j, place) for j in local for place in _busiest(local[j], shot)]
    carriers, places = np.array([j for j, _ in tried], int), np.array([place for _, place in tried]).reshape(-1, 3)
    score = _scores(observations, frames, loose, carriers, places)
    own = np.linalg.norm(places[:, None] - robot.empty.centres, axis=2) - robot.empty.radii
    apart = np.where(robot.empty.frame == carriers[:, None], own, 1.0).min(axis=1)
    score /= 1 + apart.clip(0) / _NEAR_LINK  # links that move alike explain the same points: the nearest carries them
    trees, open_points = {j: KDTree(rows) for j, rows in local.items()}, np.ones(len(points), bool)
    found: list[tuple[int, Floats]] = []
    for k in np.argsort(-score, kind="stable")[: np.count_nonzero(score > 0)]:
        j = int(carriers[k])
        near = np.array(trees[j].query_ball_point(places[k], _GATHER), int)
        fresh = near[open_points[near]]
        if len(np.unique(shot[fresh])) < max(_NEW * len(loose), _FEWEST) or len(fresh) < 0.4 * len(near):
            continue
        centre = local[j][near].mean(axis=0)
        radius = float(np.clip(np.percentile(np.linalg.norm(local[j][near] - centre, axis=1), 70), *_RADII))
        open_points[trees[j].query_ball_point(centre, radius + 0.01)] = False
        found.append((j, np.append(centre, radius)))
    return _by_link(robot, found[:_MOST])


def _loose_points(robot: Robot, one: Observation) -> Points:
    """In front of the background and near the arm, but outside its spheres."""
    view = one.view._replace(arm_margin=0.0, workspace=np.array([-1e3] * 3 + [1e3] * 3), enters=0 * one.view.enters)
    view = view._replace(noise=max(view.noise, _LEAST_NOISE))
    labels, world = classify(view, one.depth, swept_spheres(robot.laden, one.q, one.qd))
    points = world[(labels == PERSON) & solid_cells(view, one.depth, labels)[0]]
    spheres = spheres_at(robot.laden, one.q)
    gaps = np.linalg.norm(points[:, None] - spheres[:, :3], axis=2) - spheres[:, 3]
    return points[gaps.min(axis=1, initial=np.inf) < _FURTHEST]


def _busiest(points: Points, shot: Floats) -> Points:
    """The mean of the points in each voxel that several frames hit."""
    _, voxel = np.unique(np.floor(points / _VOXEL) @ (1.0, 4096.0, 4096.0**2), return_inverse=True)
    hits = np.bincount(np.unique(voxel * (shot.max() + 1) + shot) // (shot.max() + 1))
    best = np.argsort(-hits, kind="stable")[: min(_TRIED, np.count_nonzero(hits >= 2))]
    return (np.column_stack([np.bincount(voxel, column) for column in points.T]) / np.bincount(voxel)[:, None])[best]


def _scores(
    observations: Sequence[Observation], frames: LinkFrames, loose: Sequence[Points], carriers: Floats, places: Points
) -> Floats:
    """The frames in which each place is taken, less those that see through it; 0 if it does not qualify."""
    taken, empty = np.zeros((2, len(places)))
    low, high = np.full((len(places), 3), np.inf), np.full((len(places), 3), -np.inf)
    for one, links, points in zip(observations, frames, loose, strict=True):
        world, grid = np.einsum("kij,kj->ki", links[carriers, :, :3], places) + links[carriers, :, 3], one.view.grid
        x, y, z = apply(np.linalg.inv(one.view.pose), world).T
        u, v = (
            np.rint(a / np.maximum(z, 1e-3) * f + c).astype(int) for a, f, c in ((x, *grid[2::2]), (y, *grid[3::2]))
        )
        inside = (u >= 0) & (u < grid.width) & (v >= 0) & (v < grid.height)
        nearest = ndimage.minimum_filter(np.where(one.depth > 0, one.depth, np.inf), 3)[v * inside, u * inside]
        empty += inside & np.isfinite(nearest) & (nearest > z + 0.06 + 3 * one.view.noise * z * z)
        if len(points):
            hit = KDTree(points).query(world, distance_upper_bound=_VOXEL)[0] < np.inf
            taken += hit
            low[hit], high[hit] = np.minimum(low[hit], world[hit]), np.maximum(high[hit], world[hit])
    enough = (taken >= max(_SEEN * len(observations), _FEWEST)) & ((high - low).max(axis=1, initial=0) > _TRAVEL)
    return np.where(enough, taken - empty, 0.0)


def _by_link(robot: Robot, found: Sequence[tuple[int, Floats]]) -> dict[str, Spheres]:
    names = {robot.links[joint.child][0]: joint.child for joint in robot.joints if joint.kind != "fixed"}
    rows: dict[str, list[Floats]] = {}
    for j, sphere in found:
        centre = apply(np.linalg.inv(robot.links[names[j]][1]), sphere[:3])
        rows.setdefault(names[j], []).append(np.append(centre, sphere[3]))
    return {link: np.array(spheres) for link, spheres in rows.items()}
