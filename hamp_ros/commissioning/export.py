"""Writes points as a cloud file, with Open3D."""

from pathlib import Path

from hamp_ros.arrays import Points
from hamp_ros.errors import HampError
from hamp_ros.files import refuse_to_overwrite


def write_cloud(points: Points, path: Path) -> None:
    if path.suffix.lower() not in (".ply", ".pcd"):
        raise HampError(f"{path}: name a .ply or a .pcd file")
    refuse_to_overwrite(path)
    try:
        import open3d
    except (ImportError, OSError) as error:
        raise HampError(
            f"this needs Open3D ({error}); pip install open3d, and install libusb-1.0-0 and libgl1"
        ) from error
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points.astype(float)))
    if not open3d.io.write_point_cloud(str(path), cloud):  # type: ignore[arg-type]
        raise HampError(f"{path}: cannot be written")
