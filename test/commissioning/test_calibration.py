import numpy as np
import pytest
import trimesh
from PIL import Image

from hamp_ros import HampError, Robot, RunSettings, load_cell, replay, simulate
from hamp_ros.bag_replay.topic_selection import Choices
from hamp_ros.bags.writing import BagWriter
from hamp_ros.cell.loading import changed
from hamp_ros.commissioning.calibration.from_bag import read_recording
from hamp_ros.commissioning.calibration.procedure import calibrate
from hamp_ros.commissioning.calibration.recording import Recording
from hamp_ros.commissioning.calibration.saving import save_calibration
from hamp_ros.perception.background.model import load_background, save_background
from hamp_ros.perception.camera.frames import Cloud
from hamp_ros.perception.camera.optics import points_of
from hamp_ros.sim.site import load_site, true_cell
from test.outside import OtherRenderer, pose_error, write_joints
from test.scenes import NOBODY, Studio, off_by, statue


@pytest.fixture(scope="module")
def poses(goals):
    return [goal.q for goal in goals.picks[::45][:4] + goals.drops[::16][:3]]


def stills(cell, robot, poses, people=lambda k: NOBODY, change=lambda frame: frame, stated=None):
    studio, recording = Studio(cell, robot), Recording(stated or cell, robot)
    for k, studio.q in enumerate(poses):
        recording.joints.add(3.0 * k, robot.names, studio.q)
        for name in cell.cameras:
            recording.add(name, 3.0 * k, change(studio.frame(name, people(k))))
    return recording


def test_the_three_commands_take_a_typical_site_to_a_finished_task(hamp, cell, tmp_path):
    sweep = "--site typical --operator none --no-override --bag --time-limit 20 --out sweep"
    assert hamp("run", *sweep.split())[0] == 1
    (tmp_path / "rough.yaml").write_text("extends: reference\nplanning: {clearance: 0.009}")
    status, text = hamp("calibrate", "sweep/bag", "--cell", "rough.yaml", "--out", "found/fine.yaml")
    assert status == 0 and all(
        word in text for word in ("camera2: moved by", "clock offset", "residual", "forearm_link")
    )
    written = (tmp_path / "found" / "fine.yaml").read_text()
    assert "extends: ../rough.yaml" in written and "background: fine.background.npz" in written
    assert not any(word in written for word in ("obstacles", "clearance", "description", ": /"))
    assert np.array(Image.open(tmp_path / "found" / "fine.camera1.png")).std() > 30
    fine, site = load_cell(tmp_path / "found" / "fine.yaml"), load_site("typical")
    for name, true in true_cell(cell, site).cameras.items():
        assert np.less(pose_error(fine.cameras[name], true), (0.015, 0.5)).all()
        assert fine.cameras[name].time_offset == pytest.approx(site.cameras[name].time_offset, abs=0.005)
        assert fine.cameras[name].depth_scale == pytest.approx(site.cameras[name].depth_scale, abs=0.005)
    carried = np.array(fine.robot.attachments["forearm_link"])
    for point in site.cables["gripper_cable"].points[1:-1]:
        assert (np.linalg.norm(carried[:, :3] - point, axis=1) - carried[:, 3]).min() < -0.005
    assert (
        len(Robot(fine).empty.radii) == len(Robot(cell).empty.radii) + len(carried) and fine.planning.clearance == 0.009
    )
    status, text = hamp("replay", "sweep/bag", "--cell", "found/fine.yaml", "--out", "replayed")
    assert status == 0 and "the calibrated one was used" in text and ("99%" in text or "100% of that" in text)
    status, text = hamp("calibrate", "sweep/bag", "--out", "found/fine.yaml")
    assert status == 2 and "never overwritten" in text
    status, text = hamp("run", "--site", "typical", "--cell", "found/fine.yaml", "--operator", "none", "--out", "run")
    assert status == 0 and "| 16 " in text


@pytest.mark.parametrize("shape", ["cylinders", "spheres"])
def test_the_vendors_arm_through_another_renderer(cell, robot, data, tmp_path, shape):
    """Neither of our shapes is the one that is drawn."""
    rows = []
    simulate(
        cell,
        None,
        RunSettings("min-path", "exact", time_limit=20),
        watch=lambda _, tick: rows.append((tick.time, tick.joints)),
    )
    times, path = zip(*rows[25:], strict=True)
    renderer = OtherRenderer(data, cell)
    bag = renderer.record(tmp_path / "bag", robot.names, times, path, rate=2)
    rough = changed(
        cell, {"cameras": {name: off_by(one, 0.1, 5, k) for k, (name, one) in enumerate(cell.cameras.items())}}
    )
    if shape == "spheres":
        (tmp_path / "bare.urdf").write_text((data / "ur10e" / "ur10e.urdf").read_text())  # away from its meshes
        rough = changed(rough, {"robot": {"description": str(tmp_path / "bare.urdf")}})
    recording = read_recording(bag, rough, Choices())[0]
    result = calibrate(recording)
    fine = changed(recording.cell, result.changes)
    assert ("is not found" in " ".join(result.findings)) == (shape == "spheres") and not fine.robot.attachments
    for name, offset in zip(cell.cameras, (0.03, -0.02), strict=True):
        assert np.less(pose_error(fine.cameras[name], cell.cameras[name]), (0.015, 0.5)).all()
        assert fine.cameras[name].time_offset == pytest.approx(offset, abs=0.01)
    if shape == "cylinders":
        save_background(result.background, tmp_path / "empty.npz")
        fine = changed(fine, {"perception": {"background": str(tmp_path / "empty.npz")}})
        mug = [trimesh.creation.cylinder(0.04, segment=[(0.3, 0.85, 1.015), (0.3, 0.85, 1.115)])]
        later = renderer.record(
            tmp_path / "later", robot.names, times[:600], path[:600], rate=15, extra=lambda time: mug
        )
        summary = replay(later, fine, tmp_path / "out")
        trace = np.genfromtxt(tmp_path / "out" / "trace.csv", delimiter=",", names=True)
        assert summary["known_share"] > 0.95 and len(summary["obstacles"]) == 1
        assert np.isfinite(trace["separation"][60]) and np.isinf(trace["separation"][-150:]).all()


def test_still_poses_as_clouds_will_do_and_another_camera_keeps_its_background(cell, robot, poses, tmp_path):
    rough = changed(cell, {"cameras": {name: off_by(one, 0.1, 5, 7) for name, one in cell.cameras.items()}})

    def as_cloud(frame):
        return Cloud(points_of(frame.depth / 1000, frame.lens).reshape(-1, 3))

    studio, recording = (
        Studio(cell, robot, site=load_site("ideal").model_copy(update={"arm": "description"})),
        Recording(rough, robot),
    )
    for k, studio.q in enumerate(poses):
        recording.joints.add(3.0 * k, robot.names, studio.q)
        recording.add("camera1", 3.0 * k, as_cloud(studio.frame("camera1")))
    result = calibrate(recording)
    assert np.less(
        pose_error(changed(rough, result.changes).cameras["camera1"], cell.cameras["camera1"]), (0.015, 0.5)
    ).all()
    assert "not measured" in result.findings[1] and "time_offset" not in result.changes["cameras"]["camera1"]
    save_background({"camera2": result.background["camera1"]}, tmp_path / "old.npz")
    given = changed(rough, {"perception": {"background": str(tmp_path / "old.npz")}})
    save_calibration(result, given, given, tmp_path / "fine.yaml")
    assert load_background(tmp_path / "fine.background.npz").keys() == {"camera1", "camera2"}


@pytest.mark.parametrize("factor", [0.25, 0.85, 1.15, 4, 8])
def test_a_wrong_depth_unit_is_refused_by_name(cell, robot, poses, factor):
    recording = stills(cell, robot, poses, change=lambda frame: frame._replace(depth=frame.depth * factor / 1000))
    with pytest.raises(HampError, match="times as large as they are; check its depth unit") as refusal:
        calibrate(recording)
    assert float(str(refusal.value).split()[3]) == pytest.approx(factor, rel=0.15)


def test_too_little_motion_is_refused_with_what_to_record(cell, robot, poses):
    spinning = [robot.start + np.eye(6)[5] * 0.4 * k for k in range(7)]
    for path, cause in ((poses[:3], "only 3 poses"), (spinning, "one spot or line")):
        with pytest.raises(HampError, match=f"cannot fix the pose of camera1.*{cause}; record 20 to 60 s"):
            calibrate(stills(cell, robot, path))


@pytest.mark.parametrize(
    ("people", "cause"),
    [
        (lambda k: statue(1.2, 0.25 * k - 0.7).capsules(0) if k in (2, 5) else NOBODY, "moves in view"),
        (lambda k: np.array([[1.2, -0.5, 0.6, 1.2, 0.5, 0.6, 0.22]]) if k < 3 else NOBODY, "for part of the recording"),
        (lambda k: statue().capsules(0), "head and shoulders"),
    ],
)
def test_a_person_in_view_is_refused(cell, robot, poses, people, cause):
    with pytest.raises(HampError, match=f"a person.*{cause}.*record again with nobody in view"):
        calibrate(stills(cell, robot, poses, people))


def test_a_camera_that_looks_elsewhere_is_refused(cell, robot, poses):
    with pytest.raises(HampError, match=r"poor fit: only .* camera2"):
        calibrate(stills(cell, robot, poses, stated=changed(cell, {"cameras": {"camera2": {"rpy": [0.5, 0.3, 0.6]}}})))


def test_a_still_scene_refines_the_later_camera_against_the_first(hamp, cell, robot, tmp_path):
    studio = Studio(cell, robot)
    with BagWriter(tmp_path / "bag") as writer:
        for time in np.arange(9) / 30:
            write_joints(writer, time, robot.names, robot.start)
            for name in cell.cameras:
                writer.depth(time, name, time, studio.frame(name, statue(0.95, 0.1).capsules(0)))
    for name, guess in (("near", off_by(cell.cameras["camera2"], 0.045, 1.5, 0)), ("far", {"rpy": [0.5, 0.3, 0.6]})):
        (tmp_path / f"{name}.yaml").write_text(f"extends: reference\ncameras: {{camera2: {guess}}}")
    status, text = hamp("calibrate", "bag", "--cell", "near.yaml", "--out", "fine.yaml")
    assert status == 0 and "camera1 was trusted" in text
    assert np.less(pose_error(load_cell("fine.yaml").cameras["camera2"], cell.cameras["camera2"]), (0.012, 0.35)).all()
    status, text = hamp("calibrate", "bag", "--cell", "far.yaml", "--out", "other.yaml")
    assert status == 2 and "poor fit" in text and not list(tmp_path.glob("other*"))
