"""Recordings that our simulator had no part in: real stills, and the vendor's meshes through another renderer."""

import json
import runpy
import sys
from unittest.mock import MagicMock, patch

import numpy as np
import trimesh
from PIL import Image
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from hamp_ros import load_cell
from hamp_ros.bags import types
from hamp_ros.bags.writing import BagWriter
from hamp_ros.cell.geometry import fixed_boxes
from hamp_ros.files import share
from hamp_ros.perception.camera.frames import DepthImage
from hamp_ros.perception.camera.optics import Intrinsics, optical_pose, points_of
from hamp_ros.transforms import apply


def pose_error(camera, true):
    """In m and degrees."""
    turn = Rotation.from_matrix(camera.matrix()[:3, :3] @ true.matrix()[:3, :3].T).magnitude()
    return np.linalg.norm(np.subtract(camera.xyz, true.xyz)), np.degrees(turn)


def write_joints(writer, time, names, q):
    writer.write(time, "/joint_states", types.JOINTS, writer.header(time), list(names), q, np.empty(0), np.empty(0))


class VendorArm:
    """A URDF's collision meshes, placed by Pinocchio."""

    def __init__(self, urdf):
        import pinocchio

        self._pin, self._model = pinocchio, pinocchio.buildModelFromUrdf(str(urdf))
        self._shapes = pinocchio.buildGeomFromUrdf(
            self._model, str(urdf), pinocchio.COLLISION, package_dirs=str(urdf.parent)
        )
        self.meshes = [trimesh.load(one.meshPath) for one in self._shapes.geometryObjects]
        self.links = [self._model.frames[one.parentFrame].name for one in self._shapes.geometryObjects]

    def poses(self, q):
        data, placed = self._model.createData(), self._shapes.createData()
        self._pin.updateGeometryPlacements(self._model, data, self._shapes, placed, np.array(q))
        return [one.homogeneous for one in placed.oMg]


class OtherRenderer:
    """The vendor's UR10e in a cell, by Open3D's ray caster, with smeared edges and noise in patches."""

    lens = Intrinsics(424, 240, 215.0, 215.0, 209.3, 122.4)

    def __init__(self, data, cell):
        import open3d

        self._o3d, self._cell, self._arm = open3d, cell, VendorArm(data / "ur10e" / "ur10e.urdf")
        self._room = [trimesh.creation.box(bounds=box.reshape(2, 3)) for box in fixed_boxes(cell)]
        self._rng = np.random.default_rng(0)

    def depth(self, camera, q, extra=()):
        scene, mount = self._o3d.t.geometry.RaycastingScene(1), self._cell.robot.mount.matrix()
        placed = [(mesh, mount @ pose) for mesh, pose in zip(self._arm.meshes, self._arm.poses(q), strict=True)]
        for mesh, pose in [*placed, *((mesh, np.eye(4)) for mesh in (*self._room, *extra))]:
            scene.add_triangles(apply(pose, mesh.vertices).astype("f4"), np.array(mesh.faces, "u4"))
        pose = optical_pose(camera)
        rays = points_of(np.ones((240, 424)), self.lens) @ pose[:3, :3].T
        depth = scene.cast_rays(np.dstack([np.broadcast_to(pose[:3, 3], rays.shape), rays]).astype("f4"))[
            "t_hit"
        ].numpy()
        depth = np.minimum(depth, 20)
        near, far = ndimage.minimum_filter(depth, 3), ndimage.maximum_filter(depth, 3)
        flying = (far - near > 0.15) & (self._rng.random(depth.shape) < 0.4)
        depth = np.where(flying, near + self._rng.random(depth.shape) * (far - near), depth)
        noise = ndimage.zoom(self._rng.normal(size=(60, 106)), 4, order=1) * 0.006
        return np.where(depth < 9, depth + noise * depth**2, 0)

    def record(
        self,
        path,
        names,
        times,
        path_of_arm,
        offsets=(0.03, -0.02),
        scales=(1.015, 0.99),
        rate=4,
        extra=lambda time: (),
    ):
        """With other topics than ours, and no TF. Joint states come at `times`."""
        with BagWriter(path) as writer:
            due = 0.1
            for time, q in zip(times, path_of_arm, strict=True):
                write_joints(writer, time, names, q)
                if time >= due:
                    due += 1 / rate
                    for (name, camera), offset, scale in zip(self._cell.cameras.items(), offsets, scales, strict=False):
                        image = DepthImage(np.rint(self.depth(camera, q, extra(time)) * 1000 / scale), self.lens)
                        writer.depth(time + 0.05, name, time - offset, image, f"/{name}/depth")
        return path


class Stills:
    """Ten real RealSense frames of an xArm 7."""

    def __init__(self, data, folder):
        self._source, self._folder = data / "real_arm" / "xarm7", folder
        published = json.loads((self._source / "camera.json").read_text())
        self.lens = Intrinsics(*(published[key] for key in Intrinsics._fields))
        self.joints = np.loadtxt(self._source / "joints.csv", delimiter=",", skiprows=1)[:, 1:]
        self.depths = [np.array(Image.open(self._source / f"depth_{k}.png")).astype(int) for k in range(10)]
        self.names, self._arm = [f"joint{k}" for k in range(1, 8)], VendorArm(self._source / "xarm7.urdf")
        limits = {"speed": 3.14, "acceleration": 5, "braking": 12, "start": 0}
        bounds = [(-6.2, 6.2), (-2.05, 2.09), (-6.2, 6.2), (-0.19, 3.9), (-6.2, 6.2), (-1.69, 3.14), (-6.2, 6.2)]
        self._keys = {
            "format": 1,
            "robot": {
                "description": str(self._source / "xarm7.urdf"),
                "base_link": "link_base",
                "tool_link": "link7",
                "tool_length": 0,
                "mount": {"xyz": [0, 0, 0], "rpy": [0, 0, 0]},
                "joints": {name: {**limits, "bounds": pair} for name, pair in zip(self.names, bounds, strict=True)},
                "spheres": {link: _spheres(mesh) for link, mesh in zip(self._arm.links, self._arm.meshes, strict=True)},
            },
            "obstacles": {},
            "workspace": {"min": [-1.5, -1.5, 0], "max": [1.5, 1.5, 1.5]},
            "cameras": {"camera": {"xyz": published["xyz"], "rpy": published["rpy"], "field_of_view": [1.2, 0.75]}},
            "safety": load_cell().safety.model_dump(mode="json"),
        }
        self.published = load_cell(self.cell_file("published")).cameras["camera"]

    def cell_file(self, name, **camera):
        keys = {**self._keys, "cameras": {"camera": {**self._keys["cameras"]["camera"], **camera}}}
        (self._folder / f"{name}.yaml").write_text(json.dumps(keys))
        return self._folder / f"{name}.yaml"

    def bag(self, name, stills, frames=1, change=lambda depth: depth):
        """A still is repeated with a millimetre's dither, since identical frames are a frozen camera."""
        rng = np.random.default_rng(0)
        with BagWriter(self._folder / name) as writer:
            for count, k in enumerate(stills):
                for time in 5 * count + np.arange(frames) / 30:
                    depth = change(self.depths[k].copy())
                    write_joints(writer, time, self.names, self.joints[k])
                    writer.depth(
                        time,
                        "camera",
                        time,
                        DepthImage(depth + rng.integers(2, size=depth.shape) * (depth > 0), self.lens),
                    )
        return self._folder / name

    def masked_distance(self, camera):
        """The median distance from the published masks' points to the meshes."""
        samples, gaps = [trimesh.sample.sample_surface(mesh, 30_000, seed=0)[0] for mesh in self._arm.meshes], []
        for k, depth in enumerate(self.depths):
            mask = (np.array(Image.open(self._source / f"mask_{k}.png").convert("L")) > 0) & (depth > 0)
            points = apply(optical_pose(camera), points_of(depth * 0.001 * camera.depth_scale, self.lens)[mask][::10])
            surface = np.vstack(
                [apply(pose, rows) for pose, rows in zip(self._arm.poses(self.joints[k]), samples, strict=True)]
            )
            gaps += [*KDTree(surface).query(points)[0]]
        return np.median(gaps)


def _spheres(mesh):
    """Four that enclose it, along its longest side."""
    points = np.vstack([mesh.vertices, trimesh.sample.sample_surface(mesh, 2000, seed=0)[0]])
    along = points[:, mesh.extents.argmax()]
    parts = [points[np.minimum(4 * (along - along.min()) // np.ptp(along), 3) == k] for k in range(4)]
    centres = [(rows.min(axis=0) + rows.max(axis=0)) / 2 for rows in parts]
    return [[*centre, np.linalg.norm(rows - centre, axis=1).max()] for centre, rows in zip(centres, parts, strict=True)]


def launch_arguments(name):
    """A launch file's arguments and their defaults, read with no ROS."""
    absent = (
        "launch",
        "launch.actions",
        "launch.event_handlers",
        "launch.events.process",
        "launch_ros",
        "launch_ros.actions",
    )
    with patch.dict(sys.modules, dict.fromkeys(absent, MagicMock())):
        declared = runpy.run_path(share("launch", f"{name}.launch.py"))["ARGUMENTS"]
    return {argument: default for argument, (default, _) in declared.items()}
