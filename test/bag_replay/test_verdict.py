"""Recordings that are damaged in the ways that recorders damage them. None may turn a violation into a pass."""

import struct
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from hamp_ros import Body, HampError, replay
from hamp_ros.bag_replay.verdict import Violations
from hamp_ros.bags import types
from hamp_ros.bags.reading import Bag
from hamp_ros.bags.writing import EPOCH, BagWriter
from hamp_ros.cell.loading import changed
from hamp_ros.errors import Reason
from hamp_ros.messages.compressed_depth import decompress_depth
from hamp_ros.perception.background.floor_fit import pose_above_floor
from hamp_ros.perception.camera.frames import pool
from hamp_ros.perception.camera.optics import grid_of
from hamp_ros.safety.joint_states import JointState
from hamp_ros.sim.sensors.cameras import SimulatedCamera
from test.bag_replay.test_evaluation import record, table
from test.scenes import png, statue

FIRST = "/camera1/camera1/depth/image_rect_raw"


@pytest.fixture(scope="module")
def too_fast(cell, robot, tmp_path_factory):
    """The messages of a run with a violation, and its verdict."""
    folder = tmp_path_factory.mktemp("too_fast")
    path = record(cell, robot, folder, enforce=False, time_limit=2.0)
    return path, replay(path, cell, folder / "out")


def rewritten(source, path, change, passes=1):
    """`change(time, topic, message, pass)` gives a list of (time, topic, message)."""
    bag = Bag(source)
    topics = {name: one.kind for name, one in bag.topics.items() if one.first is not None}
    with BagWriter(path) as writer:
        for count in range(passes):
            for time, topic, message in bag.messages(bag.timeline(topics)):
                for when, name, one in change(1e-9 * time - EPOCH, topic, message, count):
                    writer.write(
                        when,
                        name,
                        one.__msgtype__,
                        *(getattr(one, key) for key in one.__dataclass_fields__ if key[0] != "_"),
                    )
    return path


def intervals(summary):
    return np.array([(one["start"], one["end"]) for one in summary["violations"]])


def test_two_poses_for_one_camera_are_refused_by_name(cell, too_fast, tmp_path):
    def with_tf(time, topic, message, _):
        yield time, topic, message
        if topic == "/tf_static":
            message.transforms[0].transform.translation.x += 5
            yield time + 1.5, "/tf", message

    with pytest.raises(HampError, match="/tf and /tf_static give 'camera1_depth_optical_frame' two different poses"):
        replay(rewritten(too_fast[0], tmp_path / "bag", with_tf), cell, tmp_path / "out")


def test_two_lenses_for_one_camera_are_refused_by_name(cell, too_fast, tmp_path):
    def zoomed(time, topic, message, _):
        if topic.endswith("camera_info") and time > 1:
            message.k = message.k * 1.2
        return [(time, topic, message)]

    with pytest.raises(HampError, match="camera_info gives several different lenses"):
        replay(rewritten(too_fast[0], tmp_path / "bag", zoomed), cell, tmp_path / "out")


@pytest.mark.parametrize("stall", [(0.1, 1.7), (0.0, 4.0)])
def test_a_recorder_that_stalls_changes_nothing_if_the_stamps_are_good(cell, too_fast, tmp_path, stall):
    def late(time, topic, message, _):
        return [(stall[1] + 1e-3 * time if stall[0] <= time <= stall[1] else time, topic, message)]

    summary = replay(rewritten(too_fast[0], tmp_path / "bag", late), cell, tmp_path / "out")
    assert intervals(summary) == pytest.approx(intervals(too_fast[1]), abs=0.08) and summary["known_share"] > 0.9
    assert any("stamps were used" in text for text in summary["assumptions"])


@pytest.mark.parametrize("lost", ["everything", "camera", "joints", "joints to the end"])
def test_motion_through_a_gap_is_listed_and_is_no_pass(hamp, cell, too_fast, tmp_path, lost):
    def gap(time, topic, message, _):
        hit = lost == "everything" or topic == (FIRST if lost == "camera" else "/joint_states")
        return [] if hit and 0.2 < time < (9 if lost.endswith("end") else 1.7) else [(time, topic, message)]

    status, text = hamp("replay", rewritten(too_fast[0], tmp_path / "bag", gap), "--out", "out")
    assert status == 1 and "without data" in text


def test_an_arm_that_brakes_when_a_camera_stops_passes(cell, robot, tmp_path):
    from hamp_ros.sim.faults import Fault

    summary = replay(record(cell, robot, tmp_path, faults=[Fault("camera-silent", 0.5, 1.5)]), cell, tmp_path / "out")
    assert summary["violations"] == [] and summary["known_share"] < 0.75


@pytest.mark.parametrize("receipts", ["go on", "loop too"])
def test_the_second_pass_of_a_loop_equals_the_first(cell, too_fast, tmp_path, receipts):
    def looped(time, topic, message, count):
        return [(time + 2.048 * count * (receipts == "go on"), topic, message)]

    summary = replay(rewritten(too_fast[0], tmp_path / "bag", looped, passes=2), cell, tmp_path / "out")
    first, second = np.split(intervals(summary), 2)
    assert first == pytest.approx(intervals(too_fast[1])) and second - first == pytest.approx(2.03, abs=0.03)
    gaps = table(tmp_path / "out" / "trace.csv")["separation"]
    assert np.nanmin(gaps[:250]) == pytest.approx(np.nanmin(gaps[256:]), abs=0.005) and gaps[275] == pytest.approx(
        gaps[20], abs=0.03
    )


@settings(max_examples=12, phases=[Phase.generate], derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([FIRST, "/joint_states", "/joint_trajectory_controller/controller_state", ""]),
            st.sampled_from(["lose", "delay", "repeat", "stamp ahead", "stamp behind"]),
            st.floats(0, 1.5),
            st.floats(0.05, 1.5),
        ),
        min_size=1,
        max_size=3,
    )
)
def test_no_loss_delay_repeat_or_jump_turns_a_violation_into_a_pass(cell, too_fast, tmp_path_factory, damages):
    def damaged(time, topic, message, _):
        times = [time]
        for name, how, start, length in damages:
            if name in (topic, "") and start <= time < start + length and hasattr(message, "header"):
                times = {"lose": [], "delay": [start + length], "repeat": [time, time + 0.1]}.get(how, times)
                message.header.stamp.sec += {"stamp ahead": 1, "stamp behind": -1}.get(how, 0)
        return [(when, topic, message) for when in times]

    folder = tmp_path_factory.mktemp("damaged")
    try:
        assert replay(rewritten(too_fast[0], folder / "bag", damaged), cell, folder / "out")["violations"]
    except HampError:
        assert not (folder / "out").exists()


def rvl(values):
    """After the description in Wilson's paper."""
    nibbles, previous, pixels, k = [], 0, values.ravel().tolist(), 0

    def put(number):
        while number > 7:
            nibbles.append(8 | number & 7)
            number >>= 3
        nibbles.append(number)

    while k < len(pixels):
        for zeros in (True, False):
            start = k
            while k < len(pixels) and (pixels[k] == 0) == zeros:
                k += 1
            put(k - start)
        for pixel in pixels[start:k]:
            put(2 * (pixel - previous) if pixel >= previous else 2 * (previous - pixel) - 1)
            previous = pixel
    words = np.array(nibbles + [0] * (-len(nibbles) % 8)).reshape(-1, 8) @ 16 ** np.arange(7, -1, -1)
    return struct.pack("<II", *values.shape[::-1]) + words.astype("<u4").tobytes()


@pytest.mark.parametrize("encode", [png, rvl])
def test_compressed_depth_gives_the_values_that_were_packed(encode):
    values = np.random.default_rng(0).integers(0, 30_000, (24, 32)).astype("u2") * (np.arange(32) % 7 > 1).astype("u2")
    data = struct.pack("<iff", 0, 10100, -1009) + encode(values)
    assert np.array_equal(decompress_depth(f"16UC1; compressedDepth {encode.__name__}", data, 32, 24), values)
    assert decompress_depth("32FC1; compressedDepth", data, 32, 24) == pytest.approx(
        10100 / (values + 1009.0) * (values > 0)
    )
    for damaged, width in ((data[:-200], 32), (data, 30), (data[:15], 32)):
        with pytest.raises(HampError, match="compressed image"):
            decompress_depth("16UC1; compressedDepth", damaged, width, 24)


def test_a_camera_recorded_as_compressed_depth_gives_the_same_verdict(cell, too_fast, tmp_path):
    def compressed(time, topic, message, _):
        if not topic.endswith("image_rect_raw"):
            return [(time, topic, message)]
        data = np.frombuffer(bytes(12) + png(message.data.view("u2").reshape(240, 424)), "u1")
        packed = types.typestore().types[types.COMPRESSED](message.header, "16UC1; compressedDepth png", data)
        return [(time, f"{topic}/compressedDepth", packed)]

    summary = replay(rewritten(too_fast[0], tmp_path / "bag", compressed), cell, tmp_path / "out")
    assert summary["violations"] == too_fast[1]["violations"] != []


def test_a_refused_replay_leaves_no_folder_so_the_corrected_command_works(hamp, too_fast, tmp_path):
    bag = rewritten(
        too_fast[0], tmp_path / "bag", lambda time, topic, message, _: [(time, topic, message)] * ("tf" not in topic)
    )
    (tmp_path / "wrong.yaml").write_text("extends: reference\ncameras: {camera1: {rpy: [0, 1.2, -1.5]}}")
    status, text = hamp("replay", bag, "--cell", "wrong.yaml", "--out", "out")
    assert status == 2 and "at no moment" in text and not (tmp_path / "out").exists()
    assert hamp("replay", bag, "--out", "out")[0] == 1


@pytest.mark.parametrize(
    ("count", "distance", "pitch"), [(3, 1.6, 0.3), (6, 1.3, 0.25), (9, 1.0, 0.15), (12, 0.8, 0.1)]
)
def test_with_people_in_front_the_floor_is_right_or_refused(cell, count, distance, pitch):
    pose = {"xyz": [0, 0, 1.3], "rpy": [0, pitch, 0]}
    room = {
        "obstacles": {**dict.fromkeys(cell.obstacles), "back": {"min": [3.2, -9, 0], "max": [3.3, 9, 3]}},
        "task": None,
    }
    bare = changed(cell, {**room, "cameras": {"camera1": pose}})
    people = np.vstack(
        [statue(distance + 0.3 * (k % 3), (k / (count - 1) - 0.5) * 1.6 * distance).capsules(0) for k in range(count)]
    )
    grid, camera = grid_of(bare.cameras["camera1"]), SimulatedCamera(bare, "camera1", np.random.default_rng(0))
    frames = [pool(camera.capture([], np.empty((0, 4)), people), grid, 0.0036)]
    try:
        found, _ = pose_above_floor(frames, grid, np.random.default_rng(0))
    except HampError as error:
        assert count > 3 and "no floor can be found" in str(error)
    else:
        assert found[2, 3] == pytest.approx(1.3, abs=0.05) and np.arcsin(-found[2, 2]) == pytest.approx(pitch, abs=0.02)


def judged(cell, robot, steps):
    """The violations of 2 ms steps, each given as (joint speed or None, whether the people are known)."""
    violations, people = Violations(cell), Body(0.0, np.array([[*robot.pose(robot.start)[:3, 3], 0.3]]))
    for k, (speed, known) in enumerate(steps):
        gap = Reason("joints-stale" if speed is None else "human-stale", "")
        joints = gap if speed is None else JointState(0.002 * k, robot.start, np.full(6, float(speed)))
        decision = SimpleNamespace(separation=0.0 if known else np.nan, reason=gap)
        violations.add(0.002 * k, robot.empty, joints, people if known else gap, decision)
    return [one["kind"] for one in violations.intervals]


def test_data_that_comes_and_goes_within_the_reaction_time_hides_no_violation(cell, robot):
    assert "too fast" in judged(cell, robot, [(1, k // 62 % 2 == 0) for k in range(1000)])


def test_a_long_gap_in_the_joint_states_is_no_pass_although_the_arm_is_back_where_it_was(cell, robot):
    for seconds, count in ((1, 0), (20, 1)):
        assert len(judged(cell, robot, [(0, True)] * 300 + [(None, False)] * 500 * seconds + [(0, True)])) == count


def test_a_second_pose_that_would_hide_the_person_is_refused_by_name(hamp, too_fast, tmp_path):
    def with_tf(time, topic, message, _):
        yield time, topic, message
        if topic == "/tf_static":
            for one in message.transforms:
                one.transform.translation.x -= 3
            yield time + 1.5, "/tf", message

    status, text = hamp("replay", rewritten(too_fast[0], tmp_path / "bag", with_tf), "--out", "out")
    assert status == 2
    assert "two different poses" in " ".join(text.split())


@pytest.mark.parametrize(
    ("height", "wall", "count", "near", "pitch"),
    [(1.3, 3.2, 3, 2, 0), (1.3, 3.2, 6, 2, 0), (1.8, 5, 3, 2, 0), (1.8, 5, 12, 0.8, 0.25), (1.8, 5, 12, 1.3, 0.25)],
)
def test_with_little_floor_in_view_it_is_right_or_refused(cell, height, wall, count, near, pitch):
    obstacles = {**dict.fromkeys(cell.obstacles), "back": {"min": [wall, -9, 0], "max": [wall + 0.1, 9, 3]}}
    pose = {"xyz": [0, 0, height], "rpy": [0, pitch, 0]}
    bare = changed(cell, {"obstacles": obstacles, "task": None, "cameras": {"camera1": pose}})
    people = np.vstack(
        [statue(near + 0.3 * (k % 3), (k / (count - 1) - 0.5) * 1.6 * near).capsules(0) for k in range(count)]
    )
    grid, camera = grid_of(bare.cameras["camera1"]), SimulatedCamera(bare, "camera1", np.random.default_rng(0))
    frames = [pool(camera.capture([], np.empty((0, 4)), people), grid, 0.0036)]
    try:
        found, _ = pose_above_floor(frames, grid, np.random.default_rng(0))
    except HampError as error:
        assert "no floor can be found" in str(error)
    else:
        assert found[2, 3] == pytest.approx(height, abs=0.05) and found[2, 2] == pytest.approx(-np.sin(pitch), abs=0.02)
