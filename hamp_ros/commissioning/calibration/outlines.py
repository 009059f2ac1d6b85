"""Pictures of a camera's view with the arm's outline on it, before and after calibration."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hamp_ros.arrays import Depth, Mask
from hamp_ros.commissioning.calibration.arm_model import ArmModel
from hamp_ros.commissioning.calibration.camera_fit import CameraEstimate
from hamp_ros.commissioning.calibration.recording import JointHistory, KeyFrame

#: For each frame shown: its depths, and the pixels of the model before and after.
Outlines = list[tuple[Depth, Mask, Mask]]


def outlines(model: ArmModel, joints: JointHistory, frames: Sequence[KeyFrame], *estimates: CameraEstimate) -> Outlines:
    """Of the first frame, and of the one in which the arm is fastest or else furthest from there."""

    def interest(frame: KeyFrame) -> float:
        moved = abs(np.array(joints.at(frame.stamp)) - joints.at(frames[0].stamp)).max()
        return float(abs(joints.velocity(frame.stamp)[:3]).max() + 0.01 * moved)

    def pixels(frame: KeyFrame, estimate: CameraEstimate) -> Mask:
        q = joints.at(frame.stamp + estimate.time_offset)
        return frame.image.depth < 0 if q is None else model.render(frame.image.lens, estimate.pose, q)[1] >= 0

    shown = frames[0], max(frames, key=interest)
    return [(frame.image.depth, pixels(frame, estimates[0]), pixels(frame, estimates[1])) for frame in shown]


def draw_outlines(camera: str, rows: Outlines, path: Path) -> None:
    from matplotlib.figure import Figure

    height, width = rows[0][0].shape
    figure = Figure(figsize=(11, 5.5 * len(rows) * height / width + 0.5), layout="constrained")
    for axes, (depth, *masks) in zip(figure.subplots(len(rows), 2), rows, strict=True):
        near, far = np.percentile(depth[depth > 0], [1, 75])
        for panel, mask, when in zip(axes, masks, ("before", "after"), strict=True):
            panel.imshow(
                np.where(depth > 0, depth, np.nan), cmap="YlGnBu", vmin=near, vmax=far, interpolation="nearest"
            )
            if mask.any():
                panel.contour(mask, [0.5], colors="#d62020", linewidths=0.9)
            panel.set(
                title=f"{camera}, {when}" if axes[0].get_subplotspec().is_first_row() else "", xticks=[], yticks=[]
            )
    figure.savefig(path, dpi=100)
