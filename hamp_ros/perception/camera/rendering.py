"""What a camera would see of the arm's triangles, by a depth buffer."""

import math

import numpy as np

from hamp_ros.arrays import Depth, Indices, LinkFrames, Transform, Triangles
from hamp_ros.compiled import kernel
from hamp_ros.perception.camera.optics import Intrinsics

NEAR = 0.05  # m; a triangle with a corner nearer than this is left out


def in_camera(pose: Transform, frames: LinkFrames) -> LinkFrames:
    """Each joint frame in the optical frame at `pose`."""
    moved = pose[:3, :3].T @ frames
    moved[:, :, 3] -= pose[:3, 3] @ pose[:3, :3]
    return moved


@kernel
def draw_triangles(depth: Depth, lens: Intrinsics, triangles: Triangles, frame: Indices, frames: LinkFrames) -> Indices:
    """Lower `depth` (infinite where empty) to the triangles. Returns each pixel's triangle, or -1.

    Triangle t is given in `frames[frame[t]]`, and those are in the optical frame.
    """
    hit = np.full(depth.shape, -1, np.int32)
    u, v, w = np.empty(3), np.empty(3), np.empty(3)  # a corner's pixel, and 1 / z, which is linear across pixels
    for t in range(len(triangles)):
        f, nearest = frame[t], np.inf
        for c in range(3):
            a, b, d = triangles[t, c, 0], triangles[t, c, 1], triangles[t, c, 2]
            x = frames[f, 0, 0] * a + frames[f, 0, 1] * b + frames[f, 0, 2] * d + frames[f, 0, 3]
            y = frames[f, 1, 0] * a + frames[f, 1, 1] * b + frames[f, 1, 2] * d + frames[f, 1, 3]
            z = frames[f, 2, 0] * a + frames[f, 2, 1] * b + frames[f, 2, 2] * d + frames[f, 2, 3]
            w[c], nearest = 1 / z, min(nearest, z)
            u[c], v[c] = x * w[c] * lens.fx + lens.cx, y * w[c] * lens.fy + lens.cy
        area = (u[1] - u[0]) * (v[2] - v[0]) - (u[2] - u[0]) * (v[1] - v[0])
        if nearest < NEAR or abs(area) < 1e-9:
            continue
        if max(u[0], u[1], u[2]) < 0 or min(u[0], u[1], u[2]) > lens.width:
            continue
        across = ((w[1] - w[0]) * (v[2] - v[0]) - (w[2] - w[0]) * (v[1] - v[0])) / area
        down = ((w[2] - w[0]) * (u[1] - u[0]) - (w[1] - w[0]) * (u[2] - u[0])) / area
        top, bottom = math.ceil(min(v[0], v[1], v[2])), math.floor(max(v[0], v[1], v[2]))
        for row in range(max(top, 0), min(bottom + 1, lens.height)):
            left, right = 1e9, -1e9
            for c in range(3):
                n = (c + 1) % 3
                if (v[c] - row) * (v[n] - row) <= 0 and v[c] != v[n]:
                    crossing = u[c] + (row - v[c]) * (u[n] - u[c]) / (v[n] - v[c])
                    left, right = min(left, crossing), max(right, crossing)
            first, last = max(math.ceil(left), 0), min(math.floor(right) + 1, lens.width)
            line, hits, start = depth[row], hit[row], w[0] - across * u[0] + down * (row - v[0])
            for column in range(np.uint64(first), np.uint64(max(last, first))):
                inverse = start + across * column
                if inverse * line[column] > 1:
                    line[column], hits[column] = 1 / inverse, t
    return hit
