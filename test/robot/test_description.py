import numpy as np
import pytest
import trimesh

from hamp_ros import HampError, Robot, load_cell
from hamp_ros.files import share
from hamp_ros.robot.description import Finder, read_description
from hamp_ros.robot.meshes import Shape

ARM = share("urdf", "example_arm.urdf").read_text()
SAVED = {
    "byte-order mark": ARM.encode("utf-8-sig"),
    "utf-16": ARM.replace('version="1.0"', 'version="1.0" encoding="UTF-16"').encode("utf-16"),
    "code page": ARM.replace("made-up", "für").encode("cp1252"),
    "blank lines first": f"\n\n{ARM}".encode(),
    "decimal commas": ARM.replace("0.", "0,").replace("2.", "2,").encode(),
    "no effort": ARM.replace(' effort="100"', "").encode(),
    "tags of other tools": ARM.replace("</robot>", "<transmission/><material/></robot>").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_urdf_reads_the_same_however_it_was_saved(tmp_path, form):
    (tmp_path / "arm.urdf").write_bytes(SAVED[form])
    joint = read_description(Finder(tmp_path / "arm.urdf", {}), {}).joint_map["joint_5"]
    assert (joint.origin.xyz, joint.limit.lower, joint.limit.velocity) == ([0, 0, 0.18], -2.9, 2.5)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('xyz="0 0 0.14"', 'xyz="0,0,0.14"', "joint 'joint_1': origin xyz is '0,0,0.14'"),
        ('<parent link="base"/>', '<parent link="bass"/>', "names the link 'bass', which is not there"),
        ('<parent link="base"/>', '<parent link="flange"/>', "form a loop"),
        ('<link name="tcp"/>', '<link name="hand"/>', "2 links named 'hand'"),
        ("</robot>", "", "no element found"),
    ],
)
def test_a_broken_urdf_is_refused_with_its_cause(tmp_path, old, new, cause):
    (tmp_path / "arm.urdf").write_text(ARM.replace(old, new))
    with pytest.raises(HampError, match=cause):
        read_description(Finder(tmp_path / "arm.urdf", {}), {})


@pytest.mark.parametrize("suffix", ["stl", "obj", "dae"])
def test_each_kind_of_mesh_is_found_in_its_package_and_scaled(tmp_path, suffix):
    (tmp_path / "src" / "meshes").mkdir(parents=True)
    (tmp_path / "src" / "package.xml").write_text("<package><name>parts</name></package>")
    trimesh.creation.box((100, 200, 300)).export(tmp_path / "src" / "meshes" / f"block.{suffix}")
    file = Finder(tmp_path / "src" / "urdf" / "arm.urdf", {}).mesh(f"package://parts/meshes/block.{suffix}")
    corners = Shape("mesh", np.eye(4), (0.001,) * 3, file).triangles().reshape(-1, 3)
    assert np.ptp(corners, axis=0) == pytest.approx([0.1, 0.2, 0.3])
    with pytest.raises(HampError, match="millimetres"):
        Shape("mesh", np.eye(4), (1, 1, 1), file).triangles()


def test_an_srdf_and_the_cells_own_list_say_what_may_touch(tmp_path, robot):
    def checked(arm):
        return {(arm.sphere_links[a], arm.sphere_links[b]) for a, b in arm.empty.pairs}

    (tmp_path / "arm.srdf").write_text('<robot><disable_collisions link1="tool0" link2="forearm_link"/></robot>')
    changes = {"srdf": tmp_path / "arm.srdf", "touching": [["upper_arm_link/2", "wrist_3_link"]]}
    gone = checked(robot) - checked(Robot(load_cell(changes={"robot": changes})))
    wrist = (("upper_arm_link", 2), ("wrist_3_link", 0))
    assert wrist in gone and {(a[0], b[0]) for a, b in gone - {wrist}} == {("forearm_link", "tool0")}
