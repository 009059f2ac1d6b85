"""Whether motions are free, by checks of eight configurations at once. `collision.py` measures one."""

import numpy as np

from hamp_ros.arrays import Floats, Indices, JointPath, JointVector, WorkCounter
from hamp_ros.compiled import inner_kernel, kernel
from hamp_ros.robot.checker import Checker
from hamp_ros.robot.lanes import (
    WIDTH,
    LaneRows,
    Lanes,
    any_below,
    cos_and_sin,
    filled,
    greater,
    lane,
    lesser,
    load,
    root,
    row,
    store,
)
from hamp_ros.robot.shapes import BOX, CYLINDER, triangle_distance

KEPT = 0.85  # of the margin, everywhere on a path that is proved free
_SPACING = 0.08  # m; most obstacles are hit by some sphere at one of such samples
_PENDING = 512  # stretches of a path; each halving of them adds at most WIDTH
_BATCH_SECONDS = 1e-6  # the modelled cost of eight configurations; twice that in a proof
_MESH_SECONDS = 5e-6  # what meshes and voxels add to it


@inner_kernel
def seems_free(checker: Checker, a: JointVector, b: JointVector, work_done: WorkCounter) -> bool:
    """Whether the margin is kept at b, and at samples from a between which no sphere moves over `_SPACING`."""
    frames, levers, sweep = checker.frames, checker.levers, 0.0
    for link in range(1, len(a) + 1):
        moved = 0.0
        for j in range(link):
            moved += abs(b[j] - a[j]) * levers[j, link]
        sweep = max(sweep, moved)
    batches = int(sweep / (WIDTH * _SPACING)) + 1
    for batch in range(batches):
        for k in range(WIDTH):
            frames[0, k] = (k + 1 - batch / batches) / WIDTH
        fractions = load(frames, 0)
        for j in range(len(a)):
            store(frames, 12 * (j + 1), a[j] + fractions * (b[j] - a[j]))
        if any_below(_free_within(checker, filled(0), levers, work_done), 0):
            return False
    return True


@kernel
def line_is_free(checker: Checker, a: JointVector, b: JointVector, work_done: WorkCounter) -> bool:
    """As `proved_free` for one edge."""
    path = np.empty((2, len(a)))
    for j in range(len(a)):
        path[0, j], path[1, j] = a[j], b[j]
    return proved_free(checker, path, work_done)


@kernel
def proved_free(checker: Checker, path: JointPath, work_done: WorkCounter) -> bool:
    """Whether the polyline (k, n) keeps the margin at its end and at every sample, and `KEPT` of it everywhere.

    A sample's clearance proves a stretch round it free, and what is left on either side is sampled in turn. Along
    the path, each of its edges has the length 1.
    """
    edges, joints, frames = len(path) - 1, path.shape[1], checker.frames
    sweeps = np.zeros((joints + 1, joints + 1))  # of a later link, as an earlier one sees it
    for i in range(len(path)):
        for link in range(1, joints + 1):
            moved = 0.0
            for j in range(link - 1, -1, -1):
                moved += abs(path[min(i + 1, edges), j] - path[i, j]) * checker.levers[j, link]
                sweeps[j, link] = max(sweeps[j, link], moved)
            if not moved < np.inf:
                return False
    pending, taken, count = np.empty((_PENDING, 2)), np.empty((WIDTH, 2)), WIDTH  # middles and half lengths
    for k in range(WIDTH):
        pending[k, 0], pending[k, 1] = edges * (k + 0.5) / (WIDTH - 0.5), edges * 0.5 / (WIDTH - 0.5)
    while 0 < count <= _PENDING - WIDTH:
        used = min(count, WIDTH)
        count -= used
        for k in range(WIDTH):
            middle, half = pending[count + k % used, 0], pending[count + k % used, 1]
            i = min(int(middle), edges)
            taken[k, 0], taken[k, 1], frames[0, k], after = middle, half, half, min(i + 1, edges)
            for j in range(joints):
                frames[12 * (j + 1), k] = path[i, j] + (middle - i) * (path[after, j] - path[i, j])
        asked = load(frames, 0)
        free = _free_within(checker, asked, sweeps, work_done)
        if any_below(free, 0):
            return False
        for k in range(used):
            if lane(free, k) < lane(asked, k):
                middle, rest = taken[k, 0], (taken[k, 1] - lane(free, k)) / 2
                pending[count, 0], pending[count, 1] = middle - taken[k, 1] + rest, rest
                pending[count + 1, 0], pending[count + 1, 1] = middle + taken[k, 1] - rest, rest
                count += 2
    return count == 0


@inner_kernel
def _free_within(checker: Checker, free: Lanes, sweeps: Floats, work_done: WorkCounter) -> Lanes:
    """How far along a path each configuration proves it free, up to `free`; negative if any lacks the margin.

    Each joint's positions are given in the first row of its frame. `sweeps` is not read if `free` is 0.
    """
    moving = any_below(filled(0), free)
    work_done[0] += _BATCH_SECONDS * (1 + moving)
    _move_frames(checker.joints, checker.spheres, checker.frames, checker.centres)
    free, placed = _among_solids(checker, free, sweeps, moving)
    if not any_below(free, 0):
        free = _among_links(checker, free, sweeps, moving, placed)
    if len(checker.triangles) and not any_below(free, 0):
        work_done[0] += _MESH_SECONDS
        free = _among_meshes(checker, free, sweeps, moving)
    return free


@inner_kernel
def _move_frames(joints: Floats, spheres: Floats, frames: LaneRows, centres: LaneRows) -> None:
    """As `kinematics.joint_frames`. It also places each link's bound."""
    for k in range(3):
        for column in range(4):
            store(frames, 4 * k + column, filled(1.0 if column == k else 0.0))
        store(centres, k, filled(spheres[0, k]))
    for j in range(len(joints)):
        q, offset, bound = load(frames, 12 * (j + 1)), row(joints, j), row(spheres, j + 1)
        slide = q * offset[12]
        cos, sin = cos_and_sin(q - slide)
        for k in range(3):
            at = 12 * j + 4 * k
            a, b, c = load(frames, at), load(frames, at + 1), load(frames, at + 2)
            x = a * offset[0] + b * offset[4] + c * offset[8]
            y = a * offset[1] + b * offset[5] + c * offset[9]
            z = a * offset[2] + b * offset[6] + c * offset[10]
            p = load(frames, at + 3) + a * offset[3] + b * offset[7] + c * offset[11] + slide * z
            x, y = cos * x + sin * y, cos * y - sin * x
            store(frames, at + 12, x)
            store(frames, at + 13, y)
            store(frames, at + 14, z)
            store(frames, at + 15, p)
            store(centres, 3 * (j + 1) + k, p + x * bound[0] + y * bound[1] + z * bound[2])


@inner_kernel
def _place(spheres: Floats, first: Indices, frames: LaneRows, centres: LaneRows, link: int, placed: int) -> int:
    """Place a link's own spheres, unless its bit is set in `placed`. Returns that with the bit set."""
    if not placed >> link & 1:
        for i in range(first[link], first[link + 1]):
            sphere = row(spheres, i)
            x, y, z = sphere[0], sphere[1], sphere[2]
            for k in range(3):
                at = 12 * link + 4 * k
                a, b, c = load(frames, at), load(frames, at + 1), load(frames, at + 2)
                store(centres, 3 * i + k, load(frames, at + 3) + a * x + b * y + c * z)
    return placed | 1 << link


@inner_kernel
def _among_solids(checker: Checker, free: Lanes, sweeps: Floats, moving: bool) -> tuple[Lanes, int]:
    """Also returns the links that it has placed."""
    spheres, first, centres, placed = checker.spheres, checker.first, checker.centres, 0
    for link in range(len(first) - 2, 0, -1):
        sweep, nearby = sweeps[0, link] if moving else 0.0, row(checker.nearby, link)
        wanted = checker.margin + free * sweep
        outer = wanted + spheres[link, 3]
        for k in range(nearby[0]):
            solid = row(checker.solids, nearby[k + 1])
            if not any_below(_squared_to_solid(solid, centres, link), outer * outer):
                continue
            placed = _place(spheres, first, checker.frames, centres, link, placed)
            for i in range(first[link], first[link + 1]):
                squared, radius = _squared_to_solid(solid, centres, i), row(spheres, i)[3]
                if any_below(squared, (wanted + radius) * (wanted + radius)) and not int(solid[16]) & checker.passes[i]:
                    free = _limited(free, root(squared) - radius, sweep, checker.margin)
                    if any_below(free, 0):
                        return free, placed
    return free, placed


@inner_kernel
def _squared_to_solid(solid: Floats, centres: LaneRows, i: int) -> Lanes:
    """From the centre of sphere i, as `shapes.shape_distance`."""
    x, y, z = load(centres, 3 * i), load(centres, 3 * i + 1), load(centres, 3 * i + 2)
    u = solid[3] + x * solid[0] + y * solid[1] + z * solid[2]
    v = solid[7] + x * solid[4] + y * solid[5] + z * solid[6]
    w = solid[11] + x * solid[8] + y * solid[9] + z * solid[10]
    if solid[15] != BOX:
        if solid[15] == CYLINDER:
            u, v = root(u * u + v * v), filled(0)
        else:
            u, v, w = root(u * u + v * v + w * w), filled(0), filled(0)
    u, v, w = greater(abs(u) - solid[12], 0), greater(abs(v) - solid[13], 0), greater(abs(w) - solid[14], 0)
    return u * u + v * v + w * w


@inner_kernel
def _among_links(checker: Checker, free: Lanes, sweeps: Floats, moving: bool, placed: int) -> Lanes:
    spheres, first, centres, pairs = checker.spheres, checker.first, checker.centres, checker.pairs
    p, links, sweep, wanted = 0, len(first) - 1, 0.0, filled(checker.margin)
    while p < len(pairs):
        pair = row(pairs, p)
        a, b, inside, p = pair[0], pair[1], pair[2], p + 1
        if moving and a < links:
            sweep = sweeps[a, b]
            wanted = checker.margin + free * sweep
        x, y = load(centres, 3 * a) - load(centres, 3 * b), load(centres, 3 * a + 1) - load(centres, 3 * b + 1)
        z, radii = load(centres, 3 * a + 2) - load(centres, 3 * b + 2), row(spheres, a)[3] + row(spheres, b)[3]
        squared = x * x + y * y + z * z
        if not any_below(squared, (wanted + radii) * (wanted + radii)):
            p += inside
        elif inside:
            placed = _place(spheres, first, checker.frames, centres, a if a < links else b, placed)
        else:
            free = _limited(free, root(squared) - radii, sweep, checker.margin)
            if any_below(free, 0):
                break
    return free


@inner_kernel
def _among_meshes(checker: Checker, free: Lanes, sweeps: Floats, moving: bool) -> Lanes:
    """And voxels. One configuration at a time, since each takes its own way through their tree."""
    spheres, first, centres = checker.spheres, checker.first, checker.centres
    for link in range(len(first) - 2, 0, -1):
        _place(spheres, first, checker.frames, centres, link, 0)
        sweep = sweeps[0, link] if moving else 0.0
        for k in range(WIDTH):
            least = 2 * checker.margin + lane(free, k) * sweep
            for step in range(1 + first[link + 1] - first[link]):
                i = first[link] + step - 1 if step else link
                x, y, z = (
                    np.float64(centres[3 * i, k]),
                    np.float64(centres[3 * i + 1, k]),
                    np.float64(centres[3 * i + 2, k]),
                )
                within = least + spheres[i, 3]
                apart = triangle_distance(checker.triangles, x, y, z, within, checker.passes[i])
                if step:
                    least = min(least, apart - spheres[i, 3])
                elif apart >= within:
                    break
                if least < checker.margin:
                    return filled(-1)
            checker.frames[0, k] = least
        free = _limited(free, load(checker.frames, 0), sweep, checker.margin)
    return free


@inner_kernel
def _limited(free: Lanes, gap: Lanes, sweep: float, margin: float) -> Lanes:
    """`free`, cut to where a gap that closes by `sweep` would leave only `KEPT` of the margin."""
    return filled(-1) if any_below(gap, margin) else lesser(free, (gap - KEPT * margin) / (sweep + 1e-9))
