"""Says what each cell of a pooled frame shows. Whatever nothing else explains is a person."""

import numpy as np

from hamp_ros.arrays import Capsules, Depth, Floats, JointVector, Labels
from hamp_ros.compiled import kernel
from hamp_ros.perception.background.expected_view import View
from hamp_ros.robot.kinematics import Arm, spheres_at

#: BLIND has no depth, and BEYOND lies behind the background. UNSURE is speckle, a flying pixel or a stereo shadow.
BLIND, BACKGROUND, BEYOND, ITEM, ARM, PERSON, UNSURE = range(7)
NO_ARM: Capsules = np.empty((0, 7))
_SIGMAS = 2.5  # of `noise`, which is one pixel's: five of a cell's that pools four independent ones
_LEARNED_SIGMAS = 3.5  # of a cell's own, where that is measured and the larger
_THROUGH = 0.05  # m behind a known surface, besides the margins
_CLOCK_ERROR = 0.015  # s by which a frame's stamp may be off after calibration


def swept_spheres(arm: Arm, q: JointVector, qd: JointVector) -> Capsules:
    """Where each of the arm's spheres may have been when a frame was exposed."""
    return np.hstack([spheres_at(arm, q - _CLOCK_ERROR * qd)[:, :3], spheres_at(arm, q + _CLOCK_ERROR * qd)])


@kernel
def surface_margin(view: View, scatter: float, depth: float) -> float:
    """How far from a surface, along the optical axis, a point still belongs to it."""
    squared = depth * depth
    return max(view.surface_margin + _SIGMAS * view.noise * squared, _LEARNED_SIGMAS * scatter * squared)


@kernel
def classify(view: View, depth: Depth, arm: Capsules) -> tuple[Labels, Floats]:
    """Each cell's label, and the (height, width, 3) world points of those in front of the background."""
    grid, pose, near, far, space, items = view.grid, view.pose, view.near, view.far, view.workspace, view.items
    enters, scatter, least, noise = view.enters, view.scatter, view.surface_margin, _SIGMAS * view.noise
    labels = np.empty((grid.height, grid.width), np.uint8)
    world = np.empty((grid.height, grid.width, 3))
    low, high = np.full(3, np.inf), np.full(3, -np.inf)  # a box round the arm
    for i in range(len(arm)):
        for k in range(3):
            low[k] = min(low[k], min(arm[i, k], arm[i, k + 3]) - arm[i, 6])
            high[k] = max(high[k], max(arm[i, k], arm[i, k + 3]) + arm[i, 6])
    for v in range(grid.height):
        for u in range(grid.width):
            d = depth[v, u]
            spread = noise * d * d
            margin = max(least + spread, _LEARNED_SIGMAS * scatter[v, u] * d * d)  # surface_margin, unpacked for speed
            if d == 0 or d < min(enters[v, u], near[v, u] - margin):  # something blocks the view from outside
                label = BLIND
            elif d >= near[v, u] - margin:
                labels[v, u] = BEYOND if d > far[v, u] + margin + _THROUGH else BACKGROUND
                continue
            else:
                label = PERSON
            if d > 0:
                a, b, reach = (u - grid.cx) / grid.fx * d, (v - grid.cy) / grid.fy * d, view.arm_margin + spread
                beside_arm = True
                for k in range(3):
                    world[v, u, k] = pose[k, 0] * a + pose[k, 1] * b + pose[k, 2] * d + pose[k, 3]
                    beside_arm &= low[k] - reach < world[v, u, k] < high[k] + reach
                    if label == PERSON and not space[k] <= world[v, u, k] <= space[k + 3]:
                        label = BACKGROUND
                x, y, z = world[v, u, 0], world[v, u, 1], world[v, u, 2]
                if beside_arm and _on_arm(arm, x, y, z, reach):
                    label = ARM
                for i in range(len(items) if label == PERSON else 0):
                    dx = max(items[i, 0] - x, x - items[i, 3], 0.0)
                    dy = max(items[i, 1] - y, y - items[i, 4], 0.0)
                    dz = max(items[i, 2] - z, z - items[i, 5], 0.0)
                    if dx * dx + dy * dy + dz * dz < (least + spread) * (least + spread):
                        label = ITEM
                        break
            labels[v, u] = label
    return labels, world


@kernel
def _on_arm(arm: Capsules, x: float, y: float, z: float, reach: float) -> bool:
    for i in range(len(arm)):
        dx, dy, dz = x - arm[i, 0], y - arm[i, 1], z - arm[i, 2]
        ex, ey, ez = arm[i, 3] - arm[i, 0], arm[i, 4] - arm[i, 1], arm[i, 5] - arm[i, 2]
        along = min(max((dx * ex + dy * ey + dz * ez) / (ex * ex + ey * ey + ez * ez + 1e-12), 0.0), 1.0)
        dx, dy, dz = dx - along * ex, dy - along * ey, dz - along * ez
        if dx * dx + dy * dy + dz * dz < (arm[i, 6] + reach) * (arm[i, 6] + reach):
            return True
    return False


def share_of(view: View, labels: Labels, label: int) -> float:
    """Of the watched cells."""
    return int(np.count_nonzero((labels == label) & view.watched)) / max(int(np.count_nonzero(view.watched)), 1)
