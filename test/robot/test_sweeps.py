"""The check of eight configurations at once, against `collision.clearance`, on made-up arms and scenes."""

import numpy as np
import pytest
import trimesh

from hamp_ros.robot import shapes
from hamp_ros.robot.checker import make_checker
from hamp_ros.robot.collision import clearance, make_scene
from hamp_ros.robot.kinematics import Arm, spheres_at
from hamp_ros.robot.nearest import nearest, new_tables, put, remove
from hamp_ros.robot.sweeps import KEPT, line_is_free, proved_free, seems_free
from hamp_ros.transforms import apply, from_rpy

KINDS = ("boxes", "solids", "meshes", "voxels", "groups")


def random_arm(rng, joints):
    """Some joints slide, some links have no sphere, and the spheres and the pairs are in no order."""
    offsets = np.array([from_rpy(rng.uniform(-0.2, 0.2, 3), rng.uniform(-3, 3, 3))[:3] for _ in range(joints)])
    sliding, frame = rng.random(joints) < 0.25, np.append(rng.integers(joints + 1, size=2 * joints), joints)
    centres, radii = rng.uniform(-0.1, 0.1, (len(frame), 3)), rng.uniform(0.005, 0.05, len(frame))
    pairs = np.argwhere(frame[:, None] - frame >= 2)
    pairs = rng.permuted(pairs[rng.random(len(pairs)) < 0.7], axis=1)
    ones, lever = np.ones(joints), np.where(sliding, 1.0, joints)
    return Arm(offsets, sliding, ones, ones, ones, lever, frame, centres, radii, np.ascontiguousarray(pairs))


def random_scene(rng, kind, arm):
    def pose():
        return from_rpy(rng.uniform(-0.6, 0.6, 3), rng.uniform(-3, 3, 3))

    def group():
        return int(rng.choice([0, 1, 2, 1 << 40])) * (kind == "groups")

    low, sizes = rng.uniform(-0.6, 0.6, (40, 3)), rng.uniform(0.002, 0.25, (12, 3))
    solids = [shapes.solid(k % 3, pose(), tuple(sizes[k] / 2), group()) for k in range(12)]
    meshes = [shapes.mesh(apply(pose(), trimesh.creation.cone(0.1, 0.4, 8).triangles), group()) for _ in range(5)]
    scene = make_scene(
        np.hstack([low[:12], low[:12] + sizes])[: 12 * (kind == "boxes")],
        rng.choice([0.002, 0.02]),
        solids if kind in ("solids", "groups") else [],
        {"meshes": meshes, "groups": meshes, "voxels": [shapes.voxels(np.hstack([low, low + 0.05]))]}.get(kind, []),
    )
    return scene._replace(passes=rng.choice([0, 1, 3, 1 << 40], len(arm.radii))) if kind == "groups" else scene


def cases(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    for joints in [*range(3, 9)] * 3:
        arm = random_arm(rng, joints)
        scene, span = random_scene(rng, kind, arm), np.where(arm.sliding, 0.4, 2 * np.pi)
        yield arm, scene, make_checker(arm, scene), rng.uniform(-span, span, (100, joints)), span, rng


@pytest.mark.parametrize("kind", KINDS)
def test_a_configuration_is_free_if_it_has_the_clearance(kind):
    free = []
    for arm, scene, checker, configurations, _, _ in cases(kind):
        for q in configurations:
            if abs(spare := clearance(arm, scene, q) - scene.margin) > 2e-5:
                assert (
                    seems_free(checker, q, q, np.zeros(1)) == proved_free(checker, q[None], np.zeros(1)) == (spare > 0)
                )
                free.append(spare > 0)
    assert 0.1 < np.mean(free) < 0.9


@pytest.mark.parametrize("kind", KINDS)
def test_a_path_is_proved_free_if_it_keeps_the_margin_and_never_if_it_comes_much_nearer(kind):
    proved = []
    for arm, scene, checker, configurations, span, rng in cases(kind):
        for q in [q for q in configurations if clearance(arm, scene, q) > scene.margin][:8]:
            path = np.vstack([q, q + np.cumsum(rng.normal(0, 0.08 * span, (rng.integers(1, 3), len(q))), axis=0)])
            samples = np.linspace(path[:-1], path[1:], 200).reshape(-1, len(q))
            least = min(clearance(arm, scene, one) for one in samples)
            proved.append(proved_free(checker, path, np.zeros(1)))
            assert least >= KEPT * scene.margin - 2e-5 if proved[-1] else least < scene.margin + 0.002
    assert 0.1 < np.mean(proved) < 0.9


@pytest.mark.parametrize("joint", range(4))
def test_a_speck_that_a_sphere_only_grazes_is_never_stepped_over(robot, joint):
    arm, a, b = robot.empty, robot.start, robot.start - 0.5 * np.eye(6)[joint]
    assert line_is_free(make_checker(arm, make_scene(np.empty((0, 6)), 0.002)), a, b, np.zeros(1))
    for share in np.linspace(0.05, 0.95, 19):
        here, next_to = (spheres_at(arm, a + at * (b - a))[-1] for at in (share, share + 1e-4))
        aside = np.cross(next_to[:3] - here[:3], (0.3, 0.5, 0.8))
        speck = here[:3] + aside / np.linalg.norm(aside) * (here[3] + 0.0015)
        assert not line_is_free(make_checker(arm, make_scene(np.append(speck, speck), 0.002)), a, b, np.zeros(1))


def test_an_end_with_just_the_margin_is_free_and_nan_is_not(robot):
    arm, q = robot.empty, robot.start
    scene = make_scene(np.empty((0, 6)), 0.01)
    checker = make_checker(arm, scene._replace(margin=clearance(arm, scene, q)))
    assert line_is_free(checker, q, q, np.zeros(1))
    assert not line_is_free(checker, q, q * np.nan, np.zeros(1))


@pytest.mark.parametrize("count", [2, 8, 9, 100])
def test_the_nearest_configuration_is_found_unless_it_was_removed(count):
    rng, nodes, table = np.random.default_rng(0), np.empty((count, 5)), new_tables(1, count, 5)[0]
    for number in range(count):
        put(table, nodes, number, rng.normal(size=5))
    q = rng.normal(size=5)
    first, second = np.linalg.norm(nodes - q, axis=1).argsort()[:2]
    assert nearest(table, count, q) == first
    remove(table, first, 5)
    assert nearest(table, count, q) == second
