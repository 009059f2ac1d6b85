import numpy as np
import pinocchio
import pytest
import trimesh

from hamp_ros import Robot, load_cell
from hamp_ros.robot.ik import InverseKinematics
from hamp_ros.robot.kinematics import joint_frames, sphere_velocities, spheres_at
from hamp_ros.robot.model import TIP
from hamp_ros.transforms import apply, from_rpy

SLIDER = """<robot name="slider"><link name="base"/><link name="carriage"/><link name="boom"/>
<joint name="slide" type="prismatic"><parent link="base"/><child link="carriage"/><axis xyz="0.6 0.8 0"/>
<origin xyz="0 0 1" rpy="0.2 0 0"/><limit lower="-1" upper="1" effort="1" velocity="1"/></joint>
<joint name="swing" type="continuous"><parent link="carriage"/><child link="boom"/><axis xyz="0 0 -1"/>
<origin xyz="0.3 0 0" rpy="0 0.4 0"/></joint></robot>"""


def agree_with_pinocchio(cell, robot, model):
    data, rng, mount = model.createData(), np.random.default_rng(0), cell.robot.mount.matrix()
    owners = [(link, row) for link, rows in cell.robot.spheres.items() for row in rows]
    for q in rng.uniform(robot.lower, robot.upper, (20, len(robot.names))):
        qd = rng.normal(size=len(q))
        pinocchio.forwardKinematics(model, data, pinocchio.integrate(model, pinocchio.neutral(model), q), qd)
        pinocchio.updateFramePlacements(model, data)
        spheres = spheres_at(robot.empty, q)
        velocities = sphere_velocities(robot.empty, joint_frames(robot.empty, q), spheres, qd)
        for (link, row), sphere, velocity in zip(owners, spheres, velocities, strict=True):
            frame = model.getFrameId(link)
            pose, twist = mount @ data.oMf[frame].homogeneous, pinocchio.getFrameVelocity(model, data, frame)
            assert robot.pose(q, link) == pytest.approx(pose, abs=1e-6)
            assert sphere[:3] == pytest.approx(apply(pose, np.array(row[:3])), abs=1e-6)
            assert velocity == pytest.approx(pose[:3, :3] @ (twist.linear + np.cross(twist.angular, row[:3])), abs=1e-6)


def test_poses_and_velocities_are_pinocchios_on_the_vendors_urdf(cell, robot, data):
    agree_with_pinocchio(cell, robot, pinocchio.buildModelFromUrdf(str(data / "ur10e" / "ur10e.urdf")))


def test_any_serial_chain_works(tmp_path, cell):
    (tmp_path / "slider.urdf").write_text(SLIDER)
    joint = {"bounds": [-1, 1], "speed": 1, "acceleration": 1, "braking": 2, "start": 0}
    described = {
        "description": str(tmp_path / "slider.urdf"),
        "kinematics": None,
        "base_link": "base",
        "tool_link": "boom",
        "joints": {**dict.fromkeys(cell.robot.joints), "slide": joint, "swing": joint},
        "spheres": {**dict.fromkeys(cell.robot.spheres), "carriage": [[0, 0.1, 0, 0.1]], "boom": [[0.5, 0, 0.1, 0.1]]},
    }
    slider = load_cell(changes={"robot": described})
    robot = Robot(slider)
    agree_with_pinocchio(slider, robot, pinocchio.buildModelFromXML(SLIDER))
    assert InverseKinematics(robot).solve(robot.pose(np.array([0.3, -0.6])))[0] == pytest.approx([0.3, -0.6], abs=1e-4)


def test_the_spheres_enclose_the_vendors_meshes(cell, data):
    from urdf_parser_py.urdf import URDF

    links = [
        link for link in URDF.from_xml_string((data / "ur10e" / "ur10e.urdf").read_bytes()).links if link.collision
    ]
    assert len(links) == 7
    for link in links:
        mesh = trimesh.load(data / "ur10e" / "collision" / link.collision.geometry.filename.rpartition("/")[2])
        points = np.vstack([mesh.vertices, mesh.sample(5000)])
        points = apply(from_rpy(link.collision.origin.xyz, link.collision.origin.rpy), points)
        spheres = np.array(cell.robot.spheres[link.name])
        outside = (np.linalg.norm(points[:, None] - spheres[:, :3], axis=2) - spheres[:, 3]).min(axis=1)
        assert outside.max() <= 0, link.name


def test_ik_finds_every_branch_and_turn(cell):
    robot = Robot(load_cell(changes={"robot": {"joints": {"wrist_3_joint": {"bounds": [-6.28, 6.28]}}}}))
    ik = InverseKinematics(robot)
    for q in np.random.default_rng(1).uniform(robot.lower, robot.upper, (25, 6)):
        solutions = np.array(ik.solve(robot.pose(q)))
        for wanted in (q, q - np.sign(q[5]) * 2 * np.pi * np.eye(6)[5]):
            assert abs(solutions - wanted).max(axis=1).min() < 1e-3
        assert all(robot.pose(one, TIP) == pytest.approx(robot.pose(q), abs=1e-5) for one in solutions)
        assert ((solutions >= robot.lower) & (solutions <= robot.upper)).all()
