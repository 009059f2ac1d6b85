import numpy as np
import pytest
import trimesh

from hamp_ros.robot import shapes
from hamp_ros.robot.collision import clearance, edge_is_free, make_scene
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.transforms import apply, from_rpy

NOTHING = make_scene(np.empty((0, 6)), 0.01)


def test_a_thin_wall_is_never_stepped_over(robot):
    a, b = robot.start, robot.start + np.array([1.0, 0, 0, 0, 0, 0])
    assert edge_is_free(robot.empty, NOTHING, a, b, np.zeros(1))
    for share in np.linspace(0.3, 0.7, 9):
        speck = spheres_at(robot.empty, a + share * (b - a))[-1, :3]
        assert not edge_is_free(robot.empty, make_scene(np.append(speck, speck + 1e-4), 0.002), a, b, np.zeros(1))


def test_the_arm_can_hit_itself(robot):
    assert clearance(robot.empty, NOTHING, robot.start) > 0.01
    assert clearance(robot.empty, NOTHING, np.array([0, -1.5, 2.75, 1.5, 0, 0])) < 0


def test_a_held_peg_and_a_standing_one_count(robot, goals):
    grasp = goals.picks[0]
    assert clearance(robot.empty, goals.scene([]), grasp.q) > 0.01
    assert clearance(robot.empty, goals.scene([grasp.index]), grasp.q) < 0
    assert clearance(robot.laden, goals.scene([]), grasp.q) < 0


@pytest.mark.parametrize(
    ("kind", "half", "mesh"),
    [
        (shapes.BOX, (0.1, 0.2, 0.3), trimesh.creation.box((0.2, 0.4, 0.6))),
        (shapes.SPHERE, (0.2, 0.2, 0.2), trimesh.creation.icosphere(3, 0.2)),
        (shapes.CYLINDER, (0.1, 0.1, 0.3), trimesh.creation.cylinder(0.1, 0.6, 64)),
    ],
)
def test_distances_to_solids_and_meshes_are_trimeshs(kind, half, mesh):
    pose, points = from_rpy((0.1, 0.2, 0.3), (0.4, 0.5, 0.6)), np.random.default_rng(0).normal(size=(20, 3))
    points *= 0.7 / np.linalg.norm(points, axis=1, keepdims=True)
    _, expected, _ = trimesh.proximity.closest_point_naive(mesh, points)
    solid, triangles = shapes.solid(kind, pose, half)[None], shapes.mesh(apply(pose, mesh.triangles))
    for point, distance in zip(apply(pose, points), expected, strict=True):
        assert shapes.shape_distance(solid, *point) == pytest.approx(distance, abs=2e-3)
        assert shapes.triangle_distance(triangles, *point, 9.0) == pytest.approx(distance, abs=1e-7)
