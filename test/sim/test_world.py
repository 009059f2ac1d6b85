from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hamp_ros import HampError, read_motion
from hamp_ros.perception.camera.optics import points_of
from hamp_ros.robot.trajectory import resting
from hamp_ros.sim.arm import STEP, SimulatedArm
from hamp_ros.sim.faults import Faults
from hamp_ros.sim.people.bodies import Crowd, enclosing_spheres
from hamp_ros.sim.people.motion_files import COLUMNS
from hamp_ros.sim.people.operators import composed_shift, reacher
from hamp_ros.sim.sensors.cameras import SimulatedCamera
from hamp_ros.sim.world import World
from hamp_ros.transforms import apply
from test.scenes import NOBODY, distance_to, statue

TABLE = np.column_stack(
    [np.arange(30) / 10, np.tile(statue().joints.ravel(), (30, 1)) + np.arange(30)[:, None] / 100]
).round(3)


def written(table=TABLE, columns=COLUMNS):
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in table)]) + "\n"


SAVED = {
    "byte-order mark": written().encode("utf-8-sig"),
    "utf-16 with tabs": written().replace(",", "\t").encode("utf-16"),
    "crlf": written().replace("\n", "\r\n").encode(),
    "semicolons and decimal commas": written().replace(",", ";").replace(".", ",").encode(),
    "upper case": written().upper().encode(),
    "blank rows": written().replace("\n", "\n\n,,,\n").encode(),
    "title": f"Shift of Monday, line 4\n{written()}".encode(),
    "row of units": written().replace("\n", "\n[s]" + ",[m]" * 45 + "\n", 1).encode(),
    "other order": written(TABLE[:, ::-1], COLUMNS[::-1]).encode(),
}
WRONG = {
    "'#DIV/0!' is not a usable number": written(TABLE) + "\n#DIV/0!" + ",1" * 45,
    "millimetres": written(TABLE * np.append(1, np.full(45, 1000))),
    "milliseconds": written(TABLE * np.append(1000, np.ones(45))),
    "line 3: time runs backwards": written(TABLE[::-1]),
    "needs one column 'neck_x'": written().replace("neck_x", "nose_x"),
    "line 2, head_x: 'nan'": written(TABLE * np.append([1, np.nan], np.ones(44))),
    "has a header and no rows": written(TABLE[:0]),
    "the unit of head_x is 'ft'": written().replace("\n", "\ns" + ",ft" * 45 + "\n", 1),
    "no header": "1,2,3\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_motion_reads_the_same_however_it_was_saved(tmp_path, form):
    (tmp_path / "motion.csv").write_bytes(SAVED[form])
    motion = read_motion(tmp_path / "motion.csv")
    assert np.array_equal(np.column_stack([motion.times, motion.joints.reshape(30, -1)]), TABLE)


def test_a_row_of_units_as_vicon_writes_it_is_heeded(tmp_path):
    text = written(TABLE * np.append(1, np.full(45, 1000)))
    (tmp_path / "motion.csv").write_text(text.replace("\n", "\n" + ",mm" * 45 + "\n", 1))
    motion = read_motion(tmp_path / "motion.csv")
    assert np.column_stack([motion.times, motion.joints.reshape(30, -1)]) == pytest.approx(TABLE)


@pytest.mark.parametrize("cause", WRONG)
def test_a_wrong_motion_is_refused_with_its_cause(tmp_path, cause):
    (tmp_path / "motion.csv").write_text(WRONG[cause])
    with pytest.raises(HampError, match=cause):
        read_motion(tmp_path / "motion.csv")


def test_legs_may_be_missing_and_the_operator_stays_after_the_last_row(tmp_path):
    (tmp_path / "motion.csv").write_text(written(TABLE[:, :28], COLUMNS[:28]))
    motion = read_motion(tmp_path / "motion.csv")
    assert motion.capsules(99.0).shape == (6, 7) and motion.capsules(99.0)[0, :3] == pytest.approx(TABLE[-1, 1:4])


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, 1500),
    st.integers(0, 40),
    st.binary(max_size=8) | st.sampled_from([b"1e999", b"nan", b'"', b",", b"\n", b"-"]),
)
def test_any_damage_to_a_motion_gives_a_person_or_our_error(tmp_path_factory, at, cut, inserted):
    whole = written(TABLE[:3]).encode()
    (path := tmp_path_factory.getbasetemp() / "fuzzed.csv").write_bytes(whole[:at] + inserted + whole[at + cut :])
    with suppress(HampError):
        capsules = read_motion(path).capsules(0.05)
        assert len(capsules) >= 6 and np.isfinite(capsules).all()


def test_a_rendered_person_lies_on_their_capsules_with_a_d435s_noise_and_holes(cell):
    camera, person = SimulatedCamera(cell, "camera1", np.random.default_rng(0)), statue().capsules(0)
    empty, full = (
        np.array([camera.capture([], np.empty((0, 4)), rows).depth for _ in range(40)]) / 1000
        for rows in (NOBODY, person)
    )
    near = (np.median(empty, axis=0) > 1.9) & (np.median(empty, axis=0) < 2.1)
    assert (empty[:, near] == 0).mean() == pytest.approx(0.01, abs=0.002)
    assert np.ma.masked_equal(empty[:, near], 0).std(axis=0).mean() == pytest.approx(0.014, abs=0.001)
    depth = np.median(full, axis=0)
    points = apply(
        camera.pose, points_of(depth, camera.lens)[(depth < np.median(empty, axis=0) - 0.2) & (depth > 0) & (depth < 4)]
    )
    assert len(points) > 2000 and abs(distance_to(person, points)).max() < 0.03


def test_frames_come_unsynchronised_at_30_hz_and_50_ms_late(cell, robot):
    world = World(cell, robot, Crowd(), Faults(), 0, True)
    frames = [(step * STEP, frame) for step in range(132) for frame in world.step(step * STEP, robot.start)]
    assert 59 <= len(frames) == len({frame.stamp for _, frame in frames}) <= 61
    assert all(0.05 <= now - frame.stamp + 1e-9 < 0.0581 for now, frame in frames)


def test_the_arm_cannot_jump(robot):
    arm = SimulatedArm(robot)
    arm.follow(resting(robot.start + 0.1))
    path = np.array([arm.step(1.0) or arm.position for _ in range(100)])
    assert abs(np.diff(path, 2, axis=0)).max() / STEP**2 <= 12 + 1e-6 and path[-1] == pytest.approx(robot.start + 0.1)


def test_exact_perception_encloses_the_capsules():
    capsules, rng = statue().capsules(0), np.random.default_rng(0)
    spheres, points = enclosing_spheres(capsules), rng.uniform((0.8, -0.4, 0), (1.4, 0.4, 1.8), (20_000, 3))
    inside = points[distance_to(capsules, points) <= 0]
    assert (np.linalg.norm(inside[:, None] - spheres[:, :3], axis=2) <= spheres[:, 3] + 1e-9).any(axis=1).all()


def test_a_reach_is_as_fast_as_it_says(cell):
    person = reacher(cell.stations[0], 1.0)
    assert np.linalg.norm((person.capsules(1.1) - person.capsules(1.0))[:, 3:6], axis=1).max() == pytest.approx(0.2)


def test_a_composed_shift_faces_the_bench_and_ends_away_from_it(cell, data):
    shift = composed_shift(cell, [read_motion(data / "motion" / "clips" / "cmu_62_04_screwing.csv")], 0)
    assert np.median(shift.joints[:, 2, 0]) == pytest.approx(1.1, abs=0.1) and np.median(shift.joints[:, 8, 0]) < 1
    assert shift.times[-1] > 250 and shift.joints[-1, 2, 0] > 3.5
