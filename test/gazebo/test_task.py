"""A renderer and a physics engine that are not ours. The audit has only Gazebo's own joint positions and poses."""

import numpy as np

from hamp_ros import Body
from hamp_ros.cell.loading import changed
from hamp_ros.commissioning.calibration.procedure import calibrate
from hamp_ros.commissioning.calibration.recording import Recording
from hamp_ros.perception.background.model import save_background
from hamp_ros.ros.gazebo.world import as_seen
from hamp_ros.sim.people.bodies import Crowd
from hamp_ros.sim.people.operators import builtin_operator
from hamp_ros.sim.site import Site, load_site, true_cell
from test.gazebo.driver import run
from test.outside import pose_error
from test.scenes import with_objects


def test_objects_are_placed_beside_a_person_who_slows_and_stops_the_arm(gazebo_server, cell, tmp_path):
    cell, motion, rows = with_objects(cell, "front_4", "back_2", "back_8"), builtin_operator(cell, 0), []

    def watch(now, q, frames, body, scene):
        rows.append(scene.operator.capsules(now))

    summary = run(gazebo_server, cell, as_seen(cell, False), motion, tmp_path / "a", "min-path", 90, watch=watch)
    assert summary["objects_placed"] == 3 and summary["audit"]["failures"] == []
    assert summary["time_lost_s"]["slowed for a person"] > 0.5
    assert {stop["kind"] for stop in summary["stops"]} == {"person"}
    meant = np.array([motion.capsules(0.008 * k) for k in range(len(rows))])
    assert np.percentile(abs(rows - meant), 99) < 0.05 < np.ptp(meant[:, 0, :2], axis=0).max() / 5


def test_a_site_is_calibrated_and_then_shows_nobody(gazebo_server, cell, robot, tmp_path):
    typical, cell = load_site("typical"), with_objects(cell, "front_1", "front_7", "back_5")
    truth = true_cell(cell, Site(cameras=typical.cameras, furniture=typical.furniture))
    recording, bodies = Recording(as_seen(cell, False), robot), []

    def record(now, q, frames, body, scene):
        recording.joints.add(now, robot.names, q.tolist())
        for name, stamp, frame in frames:
            if recording.wants(name):
                recording.add(name, stamp, frame)

    run(gazebo_server, truth, recording.cell, Crowd(), tmp_path / "a", "min-path", sweep=True, watch=record)
    result = calibrate(recording)
    save_background(result.background, tmp_path / "empty.npz")
    fine = changed(recording.cell, {**result.changes, "perception": {"background": str(tmp_path / "empty.npz")}})
    assert not fine.robot.attachments
    for name, camera in fine.cameras.items():
        assert np.less(pose_error(camera, truth.cameras[name]), (0.015, 0.5)).all() and abs(camera.time_offset) < 0.01
    summary = run(gazebo_server, truth, fine, Crowd(), tmp_path / "b", watch=lambda *cycle: bodies.append(cycle[3]))
    assert summary["objects_placed"] == 3 and summary["audit"]["failures"] == []
    assert all(isinstance(body, Body) and len(body.spheres) == 0 for body in bodies)
