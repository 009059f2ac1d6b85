"""All of the commissioning that a recording of the empty cell can do."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Floats, JointPath, Points, Transform
from hamp_ros.cell.geometry import fixed_boxes
from hamp_ros.cell.loading import changed
from hamp_ros.cell.schema import Cell
from hamp_ros.commissioning.calibration.arm_model import ArmModel
from hamp_ros.commissioning.calibration.attachments import Observation, find_attachments
from hamp_ros.commissioning.calibration.camera_fit import CameraEstimate, CameraFit, refine
from hamp_ros.commissioning.calibration.empty_cell import refuse_moving_people, refuse_still_people
from hamp_ros.commissioning.calibration.outlines import Outlines, outlines
from hamp_ros.commissioning.calibration.recording import KeyFrame, Recording
from hamp_ros.commissioning.calibration.registration import register
from hamp_ros.errors import HampError
from hamp_ros.perception.background.alignment import MAX_SCALE_ERROR, scale_advice, wrong_scale
from hamp_ros.perception.background.expected_view import make_view
from hamp_ros.perception.background.learning import LASTING, camera_background, check_holes
from hamp_ros.perception.background.model import Background
from hamp_ros.perception.camera.optics import grid_of, optical_pose, points_of
from hamp_ros.perception.detection.segmentation import swept_spheres
from hamp_ros.robot.model import Robot
from hamp_ros.robot.surface import arm_surface
from hamp_ros.transforms import OPTICAL, apply, to_rpy

Progress = Callable[[float], None]
_RECORD = "record 20 to 60 s in which the arm sweeps the cell in view of every camera, or five or more still poses"
_SAME_POSE, _FEWEST_POSES = 0.05, 5  # rad, and the poses that must differ by more
_SPREAD = 0.04  # m of σ that the tool's places must have in their second direction too
_GOOD, _ENOUGH = 0.8, 0.6  # of the model's visible surface, which the depths agree with
_AT_REST = 0.002  # rad between the frames of one still pose
_STILL_RANGE = 3.5  # m, within which a still scene's points are used


@dataclass
class Calibration:
    #: What was found, in the cell file's form.
    changes: dict[str, Any] = field(default_factory=dict)
    background: Background | None = None
    #: Sentences for the user: each correction and residual, and what to look at.
    findings: list[str] = field(default_factory=list)
    outlines: dict[str, Outlines] = field(default_factory=dict)


def calibrate(
    recording: Recording, other_poses: Mapping[str, Transform] | None = None, progress: Progress = lambda share: None
) -> Calibration:
    """The cell's poses are the starting point, and `other_poses` of optical frames are tried if those fail."""
    before = recording.cell
    stale = {"robot": {"attachments": dict.fromkeys(before.robot.attachments)}, "perception": {"background": None}}
    cell = changed(before, stale)
    robot = Robot(cell)
    placed = {
        name: [frame for frame in recording.frames[name] if recording.joints.at(frame.stamp) is not None]
        for name in cell.cameras
        if name in recording.frames
    }
    poses = np.array([recording.joints.at(frame.stamp) for frames in placed.values() for frame in frames])
    if _distinct(poses) <= 1:
        return _still_scene(
            recording, "the arm does not move" if len(poses) else "no frame has joint states at its time"
        )
    model = ArmModel(robot, arm_surface(cell, robot))
    result = Calibration(findings=[f"The arm was fitted by its {model.surface.source}.", *model.surface.notes])
    estimates = _fit_cameras(recording, model, placed, other_poses or {}, result, lambda share: progress(0.6 * share))
    cell = changed(cell, result.changes)
    shots = {name: _observations(cell, recording, name, placed[name], estimates[name]) for name in placed}
    progress(0.75)
    found = find_attachments(robot, [one for rows in shots.values() for _, one in rows])
    attached = {link: spheres.round(3).tolist() for link, spheres in found.items()}
    if attached or before.robot.attachments:
        result.changes["robot"] = {"attachments": {**dict.fromkeys(before.robot.attachments), **attached}}
    result.findings += [
        f"{link} carries something that is not in the model: {len(rows)} spheres." for link, rows in found.items()
    ]
    progress(0.85)
    _learn(changed(cell, {"robot": {"attachments": attached}}), shots, result)
    progress(1.0)
    return result


def _distinct(poses: JointPath) -> int:
    """How many of the poses differ from one another, counted up to `_FEWEST_POSES`."""
    kept: list[Floats] = []
    for q in poses:
        if len(kept) < _FEWEST_POSES and all(abs(q - other).max() > _SAME_POSE for other in kept):
            kept.append(q)
    return len(kept)


def _fit_cameras(
    recording: Recording,
    model: ArmModel,
    frames: Mapping[str, Sequence[KeyFrame]],
    other_poses: Mapping[str, Transform],
    result: Calibration,
    progress: Progress,
) -> dict[str, CameraEstimate]:
    fits, rough, starts = {}, {}, {}
    for count, (name, own) in enumerate(frames.items(), 1):
        _check_motion(name, model.robot, recording, own)
        fits[name], starts[name] = CameraFit(model, recording.joints, own), optical_pose(recording.cell.cameras[name])
        rough[name] = _search(name, fits[name], [starts[name], *([other_poses[name]] if name in other_poses else [])])
        progress(0.4 * count / len(frames))
    estimates, clocks = refine(
        fits, rough, model.surface.source, fixed_boxes(recording.cell), lambda share: progress(0.4 + 0.6 * share)
    )
    result.changes["cameras"] = {}
    for name, estimate in estimates.items():
        agreement, stated = fits[name].agreement(estimate), recording.cell.cameras[name]
        if agreement.share < _ENOUGH:
            raise _not_found(name, agreement.share)
        if abs(1 / estimate.depth_scale - 1) > MAX_SCALE_ERROR or abs(estimate.depth_scale - 1) > MAX_SCALE_ERROR:
            raise HampError(f"{name} {scale_advice(1 / estimate.depth_scale)}")
        _check_motion(name, model.robot, recording, [fits[name].frames[k] for k in agreement.frames])
        result.changes["cameras"][name] = {
            **_pose_keys(estimate.pose),
            **({"time_offset": round(estimate.time_offset, 4)} if clocks[name] else {}),
            "depth_scale": round(estimate.depth_scale, 4),
        }
        clock = f"{1000 * estimate.time_offset:+.0f} ms" if clocks[name] else "not measured, as no frame shows motion"
        result.findings.append(
            f"{name}: {_correction(starts[name], estimate.pose)}; clock offset {clock}; depth scale "
            f"{estimate.depth_scale:.3f}. {agreement.share:.0%} of the arm's surface agrees, with a median residual of "
            f"{1000 * agreement.residual:.1f} mm."
        )
        estimates[name] = estimate = estimate if clocks[name] else estimate._replace(time_offset=stated.time_offset)
        shown = [fits[name].frames[k] for k in agreement.frames]
        result.outlines[name] = outlines(model, recording.joints, shown, CameraEstimate(starts[name]), estimate)
    return estimates


def _search(name: str, fit: CameraFit, poses: Sequence[Transform]) -> CameraEstimate:
    """From each pose with the depths as they are, and then with them in whatever unit would put the arm there."""
    starts, best, most = [CameraEstimate(pose) for pose in poses], None, 0.0
    for start in [*starts, *(start._replace(depth_scale=fit.likely_scale(start)) for start in starts)]:
        estimate = fit.align(start)
        if (share := fit.agreement(estimate).share) > most:
            best, most = estimate, share
        if most >= _GOOD:
            break
    if best is None or most < _ENOUGH / 2:
        factor = 1 / fit.likely_scale(starts[0])
        raise HampError(f"{name} {scale_advice(factor)}") if abs(math.log(factor)) > 1 else _not_found(name, most)
    return best


def _not_found(name: str, share: float) -> HampError:
    return HampError(
        f"poor fit: only {share:.0%} of the arm's surface is where {name} sees it. Measure its pose to 10 cm and 5 "
        f"degrees, check the arm's mount and the camera's depth unit, and {_RECORD}"
    )


def _check_motion(name: str, robot: Robot, recording: Recording, frames: Sequence[KeyFrame]) -> None:
    poses = np.array([recording.joints.at(frame.stamp) for frame in frames])
    if (count := _distinct(poses)) < _FEWEST_POSES:
        raise HampError(f"the motion cannot fix the pose of {name}: it sees the arm in only {count} poses; {_RECORD}")
    tips = np.array([robot.pose(q)[:3, 3] for q in poses])
    if np.linalg.eigvalsh(np.cov(tips.T))[1] < _SPREAD**2:
        raise HampError(f"the motion cannot fix the pose of {name}: the tool keeps to one spot or line; {_RECORD}")


def _observations(
    cell: Cell, recording: Recording, name: str, frames: Sequence[KeyFrame], estimate: CameraEstimate
) -> list[tuple[float, Observation]]:
    """Each frame's time in the recording, and the frame before the furthest surfaces that lasted."""
    bare, arm, rows = make_view(cell, name), Robot(cell).laden, []
    for frame in frames:
        stamp = frame.stamp + estimate.time_offset
        if (q := recording.joints.at(stamp)) is not None:
            depth = frame.pooled * np.float32(cell.cameras[name].depth_scale)
            rows.append((frame.stamp - frames[0].stamp, Observation(bare, depth, q, recording.joints.velocity(stamp))))
    few = [one for _, one in rows[:: len(rows) // 50 + 1]]
    learned = camera_background(bare, [one.depth for one in few], [swept_spheres(arm, one.q, one.qd) for one in few])
    view = make_view(cell, name, learned._replace(depth=np.where(np.isfinite(learned.far), learned.far, learned.depth)))
    return [(time, one._replace(view=view)) for time, one in rows]


def _learn(cell: Cell, shots: Mapping[str, Sequence[tuple[float, Observation]]], result: Calibration) -> None:
    robot, bare = Robot(cell), {name: make_view(cell, name) for name in shots}
    result.background = {}
    for name, rows in shots.items():
        frames = [(time, one.depth, swept_spheres(robot.laden, one.q, one.qd)) for time, one in rows]
        chosen, lasting = _balanced(np.array([one.q for _, one in rows]))
        learned = camera_background(bare[name], [frames[k][1] for k in chosen], [frames[k][2] for k in chosen], lasting)
        refuse_moving_people(name, make_view(cell, name, learned), frames)
        check_holes(name, bare[name], learned)
        if factor := wrong_scale(learned.depth, bare[name].expected):
            result.findings.append(
                f"{name} sees the floor and the obstacles {factor:.2f} times as far off as the cell file says."
            )
        result.background[name] = learned._replace(depth_scale=cell.cameras[name].depth_scale, calibrated=True)
        noise = np.median(learned.noise[learned.noise > 0]) if learned.noise.any() else 0.0
        result.findings.append(
            f"{name}: background from {len(chosen)} frames; noise {1000 * noise:.1f} mm at 1 m; "
            f"{np.mean(learned.dropout > 0.1):.0%} of the view often gives no depth."
        )
    result.findings += refuse_still_people(result.background, bare, robot)


def _balanced(poses: JointPath) -> tuple[list[int], float]:
    """The frames to learn from, and the share of them in which a surface must show.

    Still poses count equally, however long each lasted, and a surface must show in more than one.
    """
    runs = np.split(np.arange(len(poses)), 1 + np.flatnonzero(abs(np.diff(poses, axis=0)).max(axis=1) > _AT_REST))
    if len(runs) > 30:
        return list(range(len(poses))), LASTING
    each = min(len(run) for run in runs)
    return [int(k) for run in runs for k in run[:: len(run) // each][:each]], max(LASTING, 1.5 / len(runs))


def _still_scene(recording: Recording, why: str) -> Calibration:
    """With no moving arm to go by, the later cameras are refined against the first."""
    cell, names = recording.cell, [name for name in recording.cell.cameras if name in recording.frames]
    if len(names) < 2:
        raise HampError(f"the motion cannot fix a camera's pose: {why}; {_RECORD}")

    def points(name: str) -> Points:
        camera = cell.cameras[name]
        depth = np.median([frame.pooled for frame in recording.frames[name][:15]], axis=0) * camera.depth_scale
        return apply(optical_pose(camera), points_of(depth, grid_of(camera))[(depth > 0) & (depth < _STILL_RANGE)])

    result = Calibration({"cameras": {}, "perception": {"background": None}})
    for name in names[1:]:
        fit, start = (
            register(points(names[0]), points(name), np.array(cell.cameras[name].xyz)),
            optical_pose(cell.cameras[name]),
        )
        result.changes["cameras"][name] = _pose_keys(fit.correction @ start)
        result.findings.append(
            f"{name}: {_correction(start, fit.correction @ start)}; "
            f"residual {1000 * fit.residual:.1f} mm, overlap {fit.overlap:.0%}."
        )
    result.findings.append(
        f"In this recording {why}, so {names[0]} was trusted as it stands, and no clock, scale or background was "
        f"found. For those, {_RECORD}."
    )
    return result


def _pose_keys(optical: Transform) -> dict[str, list[float]]:
    return {"xyz": optical[:3, 3].round(4).tolist(), "rpy": np.round(to_rpy(optical @ OPTICAL.T), 5).tolist()}


def _correction(before: Transform, after: Transform) -> str:
    turn = Rotation.from_matrix(after[:3, :3] @ before[:3, :3].T).magnitude()
    return f"moved by {100 * math.dist(before[:3, 3], after[:3, 3]):.1f} cm and {math.degrees(turn):.2f} degrees"
