"""Few spheres that enclose a link's whole surface, and stand only a little proud of it.

A sphere stands proud by its radius less the depth of its centre within the link. No point of it is further out.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from hamp_ros.arrays import Floats, Indices, Mask, Points, Spheres, Triangles

PROUD = 0.029  # m
_SPACING = 0.003  # m between samples of the surface
_SLACK = 1.2 * _SPACING  # no point of a triangle is further from a sample, and rounding is in it too
_THINNING_ERROR = 0.001  # m
_VOXEL, _CENTRES, _TARGETS = 0.007, 2500, 2000  # m; and the most centres and points among which a cover is chosen


class Fit(NamedTuple):
    spheres: Spheres
    proud: float
    outside: Points  # a sample of the outer surface


def fit_spheres(triangles: Triangles) -> Fit:
    rng, samples = np.random.default_rng(0), _samples(triangles)
    inner, outer = _inside_and_outer_surface(samples, rng)
    outline = _thinned(outer, 0.005)
    within = _with_depths(inner[: _CENTRES * (1 + len(outline) // 30_000)], outline, rng)
    allowed, chosen, left = PROUD - _SLACK, np.empty((0, 4)), outline
    targets = np.empty((0, 3))
    for attempt in range(100):
        fresh = rng.permutation(left)[:_TARGETS]
        targets, anew = np.vstack([targets, fresh]), attempt < 2  # what a first cover missed is known to the second
        places = np.vstack([within, np.column_stack([fresh, 0 * fresh[:, 0]])[:500]])
        more = places[_cover(_needs(places, targets if anew else fresh), allowed - _THINNING_ERROR)]
        chosen = more if anew else np.vstack([chosen, more])
        owners, needs = _nearest(chosen, samples)
        if not len(left := _thinned(samples[needs > allowed], 0.004)):
            break
    used = np.unique(owners)
    worst = np.array([needs[owners == k].max() for k in used]) + _SLACK
    spheres = np.column_stack([chosen[used, :3], chosen[used, 3] + worst]).round(4)
    return Fit(spheres[np.lexsort(spheres.T[:3])], float(worst.max()), outline)


def _with_depths(points: Points, outline: Points, rng: np.random.Generator) -> Floats:
    """Rows of x, y, z and depth. The first half are moved towards the middle of the link, which a grid misses."""
    if not len(points):
        return np.empty((0, 4))
    tree, points, half = cKDTree(outline), points.copy(), len(points) // 2
    depths, nearest = tree.query(points)
    for step in (0.004, 0.003, 0.002, 0.001, 0.001):
        away = points[:half] - outline[nearest[:half]]
        tried = points[:half] + step * away / depths[:half, None] * rng.uniform(0.3, 1, (half, 1))
        deeper, others = tree.query(tried)
        better = np.flatnonzero(deeper > depths[:half])
        points[better], depths[better], nearest[better] = tried[better], deeper[better], others[better]
    # Between its samples a surface is nearer than they are, which tells only close beneath it.
    return np.column_stack([points, np.sqrt(np.maximum(depths**2 - 0.007**2, 0))])


def _samples(triangles: Triangles) -> Points:
    """The corners, and columns of points that stand on each triangle's longest side."""
    sides = np.linalg.norm(triangles - np.roll(triangles, -1, axis=1), axis=2)
    large = np.flatnonzero(sides.max(axis=1) > _SPACING)
    a, b, c = (triangles[large, (sides[large].argmax(axis=1) + k) % 3] for k in range(3))
    length = np.linalg.norm(b - a, axis=1)
    apex = np.clip(((c - a) * (b - a)).sum(axis=1) / length**2, 1e-9, 1 - 1e-9)
    rise = c - a - apex[:, None] * (b - a)
    which, along = _steps(length)
    height = np.minimum(along / apex[which], (1 - along) / (1 - apex[which]))[:, None] * rise[which]
    feet = a[which] + along[:, None] * (b - a)[which]
    column, up = _steps(np.linalg.norm(height, axis=1))
    return np.vstack([triangles.reshape(-1, 3), feet[column] + up[:, None] * height[column]])


def _steps(lengths: Floats) -> tuple[Indices, Floats]:
    """For points along each of several lines, the line and the share of its length."""
    counts = np.ceil(lengths / _SPACING).astype(int) + 1
    which = np.repeat(np.arange(len(counts)), counts)
    return which, (np.arange(len(which)) - (np.cumsum(counts) - counts)[which]) / np.maximum(counts - 1, 1)[which]


def _inside_and_outer_surface(samples: Points, rng: np.random.Generator) -> tuple[Points, Points]:
    """Makers' meshes are seldom closed. A place is inside if the surface hides it along (nearly) all six axes.

    The places come in a random order that favours those which are deeper than their neighbours.
    """
    low = samples.min(axis=0)
    voxel = max(_VOXEL, float(np.prod(np.ptp(samples, axis=0)) / 2e6) ** (1 / 3))
    cells = tuple(((samples - low) / voxel).astype(int).T + 1)
    surface: Mask = np.zeros([axis.max() + 2 for axis in cells], bool)
    surface[cells] = True
    hidden = np.zeros(surface.shape, np.int8)
    for axis in range(3):
        hidden += np.maximum.accumulate(surface, axis)
        hidden += np.flip(np.maximum.accumulate(np.flip(surface, axis), axis), axis)
    hidden[surface] = 0
    inside = hidden >= next(least for least in (6, 5, 4) if (hidden >= least).sum() >= 0.5 * (hidden >= 4).sum())
    exposed = ndimage.binary_dilation(~(inside | surface), np.ones((3, 3, 3), bool))
    depth = ndimage.distance_transform_edt(~exposed)
    ridge = (depth - ndimage.uniform_filter(depth, 3))[inside].clip(0.02)
    return low + (np.argwhere(inside)[np.argsort(rng.exponential(1 / ridge**2))] - 0.5) * voxel, samples[exposed[cells]]


def _thinned(points: Points, spacing: float) -> Points:
    cells = np.floor(points / spacing).astype(np.int64) + 2**19
    return points[np.unique(cells[:, 0] << 40 | cells[:, 1] << 20 | cells[:, 2], return_index=True)[1]]


def _needs(places: Floats, points: Points) -> Floats:
    """How proud a sphere at each place, of x, y, z and depth, must stand to hold each point."""
    return cdist(places[:, :3], points) - places[:, 3:]


def _nearest(places: Floats, points: Points) -> tuple[Indices, Floats]:
    parts = (_needs(places, some) for some in np.array_split(points, len(points) // 20_000 + 1))
    owners, needs = zip(*((part.argmin(axis=0), part.min(axis=0)) for part in parts), strict=True)
    return np.concatenate(owners), np.concatenate(needs)


def _cover(needs: Floats, allowed: float) -> list[int]:
    """Greedy. Then each place in turn is dropped, or moved to where it also does most of the others' work."""
    holds = needs <= allowed
    holds = holds[:, holds.any(axis=0)]
    weights, open_points, chosen = holds.astype(np.float32), np.ones(holds.shape[1], np.float32), []
    scarce = 1 / np.sqrt(weights.sum(axis=0))
    while open_points.any():
        chosen.append(int((weights @ (open_points * scarce)).argmax()))
        open_points[holds[chosen[-1]]] = 0
    counts = holds[chosen].sum(axis=0)
    for _ in range(4 * len(chosen)):
        place = chosen.pop(0)
        counts -= holds[place]
        if (alone := counts == 0).any():
            able = np.flatnonzero(holds[:, alone].all(axis=1))
            chosen.append(int(able[(weights[able] @ (counts == 1).astype(np.float32)).argmax()]))
            counts += holds[chosen[-1]]
    return chosen
