"""What Open3D is used for: one camera's pose against another's, and cloud files."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hamp_ros.compiled import Array
from hamp_ros.errors import HampError
from hamp_ros.files import refuse_to_overwrite

_STAGES = (0.15, 0.06, 0.03)  # m within which points are paired
_MIN_OVERLAP, _MAX_RESIDUAL = 0.2, 0.012
_MAX_SHIFT, _MAX_TURN = 0.25, 0.2  # m and rad
_MIN_GRIP = 0.003  # the mean squared normal along the worst direction


class Fit(NamedTuple):
    correction: Array  # 4 x 4, applied in the world frame
    residual: float  # m, RMS along the normals
    overlap: float


def register(fixed: Array, moving: Array, camera: Array) -> Fit:
    """Point-to-plane ICP between (k, 3) world points. `camera` is the position of the one that saw `moving`."""
    o3d = _open3d()
    icp = o3d.pipelines.registration
    target, source = (_cloud(points).voxel_down_sample(0.02) for points in (fixed, moving))
    if min(len(target.points), len(source.points)) < 500:
        raise HampError("poor fit: a camera sees too few points within range")
    target.estimate_normals(o3d.geometry.KDTreeSearchParamHybrid(0.08, 40))
    correction = np.eye(4)
    for reach in _STAGES:
        method = icp.TransformationEstimationPointToPlane(icp.TukeyLoss(reach / 2))
        result = icp.registration_icp(
            source, target, reach, correction, method, icp.ICPConvergenceCriteria(max_iteration=40)
        )
        correction = np.array(result.transformation)
    if result.fitness < _MIN_OVERLAP:
        raise HampError(f"poor fit: only {result.fitness:.0%} of the points pair up; measure the poses again")
    ours, theirs = np.asarray(result.correspondence_set).T
    normals = np.asarray(target.normals)[theirs]
    misses = np.asarray(source.transform(correction).points)[ours] - np.asarray(target.points)[theirs]
    residual = float(np.sqrt(np.mean((misses * normals).sum(axis=1) ** 2)))
    shift = np.linalg.norm(correction[:3, :3] @ camera + correction[:3, 3] - camera)
    turn = Rotation.from_matrix(correction[:3, :3]).magnitude()
    if residual > _MAX_RESIDUAL or shift > _MAX_SHIFT or turn > _MAX_TURN:
        raise HampError(
            f"poor fit: a residual of {1000 * residual:.0f} mm after moving the camera {shift:.2f} m and "
            f"{turn:.2f} rad; measure the poses again"
        )
    if np.linalg.eigvalsh(normals.T @ normals / len(normals))[0] < _MIN_GRIP:
        raise HampError("poor fit: the shared surfaces can slide along each other; put a turned box in view of both")
    return Fit(correction, residual, float(result.fitness))


def write_cloud(points: Array, path: Path) -> None:
    if path.suffix.lower() not in (".ply", ".pcd"):
        raise HampError(f"{path}: name a .ply or a .pcd file")
    refuse_to_overwrite(path)
    if not _open3d().io.write_point_cloud(str(path), _cloud(points)):
        raise HampError(f"{path}: cannot be written")


def _cloud(points: Array) -> Any:
    o3d = _open3d()
    return o3d.geometry.PointCloud(o3d.utility.Vector3dVector(points.astype(float)))


def _open3d() -> Any:
    try:
        import open3d
    except (ImportError, OSError) as error:
        raise HampError(
            f"this needs Open3D ({error}); pip install open3d, and install libusb-1.0-0 and libgl1"
        ) from error
    return open3d
