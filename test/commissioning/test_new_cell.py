"""`hamp init`. Pinocchio reads the same files, and Open3D and Coal judge the spheres."""

import numpy as np
import open3d
import pinocchio
import pytest
import trimesh

from hamp_ros import Robot, RunSettings, load_cell, simulate
from hamp_ros.commissioning.check import FAILED, check_cell
from hamp_ros.commissioning.new_cell.procedure import Options, write_cell
from hamp_ros.commissioning.new_cell.spheres import fit_spheres
from hamp_ros.files import share
from hamp_ros.robot.collision import clearance, make_scene
from hamp_ros.robot.ik import InverseKinematics
from hamp_ros.robot.kinematics import spheres_at

ARM = share("urdf", "example_arm.urdf").read_text()
BASE = '<cylinder radius="0.06" length="0.14"/>'
RAIL = """<link name="rail"><collision><geometry><box size="0.1 1 0.03"/></geometry></collision></link>
<joint name="carriage" type="prismatic"><parent link="rail"/><child link="base"/><origin xyz="0 0 0.06"/>
<axis xyz="0 1 0"/><limit lower="-0.4" upper="0.4" velocity="1" effort="1"/></joint>"""
ROOM = """<link name="world"/><link name="work bench"><collision><origin xyz="0.2 0 -0.4"/>
<geometry><box size="1.1 1.4 0.8"/></geometry></collision></link>
<joint name="legs" type="fixed"><parent link="world"/><child link="work bench"/><origin xyz="1 2 0.8" rpy="0 0 1.5708"/>
</joint><joint name="bolts" type="fixed"><parent link="work bench"/><child link="base"/></joint>"""


def adding(text):
    return ARM.replace("</robot>", text + "</robot>")


def second_arm():
    joints = [
        f'<link name="other_{k}"/><joint name="other_{k}" type="continuous">'
        f'<parent link="{f"other_{k - 1}" if k else "base"}"/><child link="other_{k}"/></joint>'
        for k in range(6)
    ]
    return adding("".join(joints))


def proudness(triangles, spheres):
    """The furthest that a point of any sphere lies outside a closed mesh."""
    scene, corners = open3d.t.geometry.RaycastingScene(), triangles.reshape(-1, 3).astype("f4")
    scene.add_triangles(corners, np.arange(len(corners), dtype="u4").reshape(-1, 3))
    points = spheres[:, None, :3] + spheres[:, None, 3:] * trimesh.creation.icosphere(3).vertices
    return scene.compute_signed_distance(points.astype("f4"), nsamples=5).numpy().max()


def outside(points, spheres):
    return (np.linalg.norm(points[:, None] - spheres[:, :3], axis=2) - spheres[:, 3]).min(axis=1).max()


def works(cell):
    summary = simulate(cell, settings=RunSettings("hamp-online", "exact", time_limit=60))
    return FAILED not in dict(check_cell(cell)) and summary["completed"] and summary["audit"]["passed"]


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    path = tmp_path_factory.mktemp("example") / "cell.yaml"
    return write_cell(share("urdf", "example_arm.urdf"), path, Options()), path


@pytest.mark.parametrize(
    "mesh",
    [
        trimesh.creation.box((0.3, 0.1, 0.004)),
        trimesh.creation.cylinder(0.07, 0.3),
        trimesh.creation.torus(0.1, 0.02),
        trimesh.creation.cone(0.06, 0.2),
    ],
    ids=["plate", "cylinder", "ring", "cone"],
)
def test_spheres_enclose_the_whole_surface_and_stand_under_3_cm_proud(mesh):
    spheres = fit_spheres(mesh.triangles).spheres
    assert outside(np.vstack([mesh.vertices, mesh.sample(20_000)]), spheres) < 0
    assert 0.01 < proudness(mesh.triangles, spheres) < 0.03 and len(spheres) < 50


def test_the_file_reads_back_with_the_descriptions_chain_and_names_its_guesses(example):
    (written, _, guesses), path = example
    cell, theirs = load_cell(path), pinocchio.buildModelFromXML(ARM)
    robot = Robot(cell)
    assert cell.robot.model_dump(exclude={"description"}) == written.robot.model_dump(exclude={"description"})
    assert list(robot.names) == list(theirs.names)[1:8] and cell.robot.tool_link == "tcp"
    assert robot.upper[:6] == pytest.approx(theirs.upperPositionLimit[:6]) and robot.upper[6] == pytest.approx(np.pi)
    assert robot.speed == pytest.approx(theirs.velocityLimit[:7])
    assert all(f"# - {guess}" in path.read_text() for guess in guesses) and "joint_7" in guesses[0]


@pytest.mark.parametrize("opening", [0, 0.02, 0.035])
def test_the_fingers_are_enclosed_wherever_they_are(example, opening):
    finger = trimesh.creation.box((0.02, 0.012, 0.06)).sample(500) + np.array([0, 0.006 + opening, 0.07])
    assert outside(np.vstack([finger, finger * (1, -1, 1)]), np.array(example[0].cell.robot.spheres["hand"])) < 0


def test_a_finger_with_two_joints_of_its_own_is_enclosed_and_a_link_without_geometry_is_named(tmp_path):
    thumb = "".join(
        f"""<link name="thumb_{k}"><collision><origin xyz="0.04 0 0"/><geometry><box size="0.08 0.01 0.01"/></geometry>
        </collision></link><joint name="thumb_{k}" type="revolute"><parent link="{parent}"/><child link="thumb_{k}"/>
        <origin xyz="{0.08 * k} 0 0"/><axis xyz="0 1 0"/><limit lower="-1" upper="1"/></joint>"""
        for k, parent in enumerate(["hand", "thumb_0"])
    )
    bare = adding(thumb).replace('<collision><geometry><sphere radius="0.045"/></geometry></collision>', "")
    (tmp_path / "arm.urdf").write_text(bare)
    cell, _, guesses = write_cell(tmp_path / "arm.urdf", tmp_path / "cell.yaml", Options(arm_only=True))
    first, second = np.random.default_rng(0).uniform(-1, 1, (2, 2000))
    tips = 0.08 * np.column_stack(
        [np.cos(first) + np.cos(first + second), 0 * first, -np.sin(first) - np.sin(first + second)]
    )
    assert outside(tips, np.array(cell.robot.spheres["hand"])) < 0
    assert any(guess.startswith("wrist_housing: it has no geometry") for guess in guesses)


def test_a_redundant_arm_gets_a_spread_of_exact_solutions(example):
    robot = Robot(example[0].cell)
    pose = robot.pose(robot.start)
    found = np.array(InverseKinematics(robot).solve(pose))
    assert len(found) >= 8 and found[0] == pytest.approx(robot.start, abs=1e-4) and np.ptp(found[:, 2]) > 3
    assert all(abs(robot.pose(q) - pose).max() < 1e-6 for q in found)
    assert (found >= robot.lower).all() and (found <= robot.upper).all()


@pytest.mark.parametrize("extra", [RAIL, ROOM], ids=["rail", "room"])
def test_an_arm_on_a_rail_or_in_its_own_room_works_with_no_edit(tmp_path, extra):
    (tmp_path / "arm.urdf").write_text(adding(extra))
    write_cell(tmp_path / "arm.urdf", tmp_path / "cell.yaml", Options())
    cell = load_cell(tmp_path / "cell.yaml")
    if extra is RAIL:
        assert Robot(cell).names[0] == "carriage" and len(Robot(cell).names) == 8
    else:
        assert [one.link for one in cell.obstacles.values()] == ["work bench"] and cell.robot.mount.xyz == (1, 2, 0.8)
        assert {foot[2] for foot in cell.job.objects.values()} == {0.8}
    assert works(cell)


def test_on_the_vendors_meshes_the_fit_is_tight_and_no_self_collision_is_missed(data, tmp_path):
    urdf = data / "ur10e" / "ur10e.urdf"
    cell = write_cell(urdf, tmp_path / "cell.yaml", Options()).cell
    model, robot, nothing = pinocchio.buildModelFromUrdf(str(urdf)), Robot(cell), make_scene(np.empty((0, 6)), 0.005)
    shapes = pinocchio.buildGeomFromUrdf(model, str(urdf), pinocchio.COLLISION, package_dirs=[str(urdf.parent)])
    for a in range(shapes.ngeoms):
        for b in range(a + 2, shapes.ngeoms):
            shapes.addCollisionPair(pinocchio.CollisionPair(a, b))
    state, placed = model.createData(), shapes.createData()
    pinocchio.updateGeometryPlacements(model, state, shapes, placed, robot.start)
    spheres = spheres_at(robot.empty, robot.start) - (*cell.robot.mount.xyz, 0)
    for one, pose in zip(shapes.geometryObjects, placed.oMg, strict=True):
        mesh = trimesh.load(one.meshPath).apply_transform(pose.homogeneous)
        own = spheres[[link == model.frames[one.parentFrame].name for link, _ in robot.sphere_links]]
        assert outside(mesh.vertices, own) < 0 and proudness(mesh.triangles, own) < 0.03
    poses = np.random.default_rng(1).uniform(robot.lower, robot.upper, (1500, 6))
    real = np.array([pinocchio.computeCollisions(model, state, shapes, placed, q, True) for q in poses])
    said = np.array([clearance(robot.empty, nothing, q) < nothing.margin for q in poses])
    assert real.sum() > 100 and said[real].all() and (~said).sum() > 300


@pytest.mark.parametrize("name", ["ur3e", "ur5e", "ur16e", "ur20"])
def test_each_shipped_cell_works(name):
    reach = {"ur3e": 0.45675, "ur5e": 0.8172, "ur16e": 0.8384, "ur20": 1.5907}[name]  # the vendor's a2 + a3
    assert Robot(cell := load_cell(name)).pose(np.zeros(6))[0, 3] == pytest.approx(reach) and works(cell)


BROKEN = {
    "missing mesh": (
        ARM.replace(BASE, '<mesh filename="package://parts/base.stl"/>'),
        ("link 'base'", "package://parts/base.stl is not found", "--package parts=DIR"),
        ["--package", "parts=elsewhere"],
    ),
    "two chains": (second_arm(), ("two chains", "'flange'", "'other_5'", "--tool-link"), ["--tool-link", "tcp"]),
    "no limits": (
        ARM.replace('lower="-2.3" upper="2.3" ', ""),
        ("'joint_4' has no limits", "--bounds joint_4=LOW:HIGH"),
        ["--bounds", "joint_4=-2.3:2.3"],
    ),
    "loop": (
        adding('<joint name="strut" type="fixed"><parent link="base"/><child link="wrist"/></joint>'),
        ("closes a loop", "--cut-joint strut"),
        ["--cut-joint", "strut"],
    ),
    "xacro argument": (
        ARM.replace(
            '"example_arm">', '"a" xmlns:xacro="http://www.ros.org/wiki/xacro"><xacro:arg name="size" default=""/>'
        ).replace('radius="0.06"', "radius=\"${float(xacro.arg('size'))}\""),
        ("size", "--arg NAME=VALUE"),
        ["--arg", "size=0.06"],
    ),
}


@pytest.mark.parametrize("case", BROKEN)
def test_a_description_that_cannot_work_names_its_cause_and_the_flag_that_mends_it(hamp, tmp_path, monkeypatch, case):
    text, words, flags = BROKEN[case]
    monkeypatch.setattr("hamp_ros.commissioning.new_cell.procedure.propose", lambda cell: None)  # which takes longest
    (tmp_path / "arm.urdf").write_text(text)
    (tmp_path / "elsewhere").mkdir()
    trimesh.creation.cylinder(0.06, 0.14).export(tmp_path / "elsewhere" / "base.stl")
    status, said = hamp("init", "arm.urdf", "--out", "cell.yaml")
    assert status == 2 and all(word in said for word in words) and not (tmp_path / "cell.yaml").exists()
    assert hamp("init", "arm.urdf", "--out", "cell.yaml", *flags)[0] == 0
    assert Robot(load_cell(tmp_path / "cell.yaml")).names == tuple(f"joint_{k}" for k in range(1, 8))
    assert "never overwritten" in hamp("init", "arm.urdf", "--out", "cell.yaml", *flags)[1]
