import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import zstandard
from rosbags.convert import convert
from rosbags.highlevel import AnyReader

from hamp_ros import HampError, RunSettings, replay, simulate
from hamp_ros.bag_replay.playback import Playback, opened
from hamp_ros.bag_replay.recorded_operator import person_in
from hamp_ros.bag_replay.topic_selection import Choices, choose_inputs
from hamp_ros.bags import types
from hamp_ros.bags.writing import BagWriter
from hamp_ros.cell.loading import changed
from hamp_ros.perception.detection.segmentation import PERSON as SOMEBODY
from hamp_ros.sim.bag_recording import bag_watcher
from hamp_ros.sim.faults import Fault
from test.scenes import statue, with_objects

PERSON = statue(0.95, 0.1)


def record(cell, robot, folder, **settings):
    with BagWriter(folder / "bag") as writer:
        settings = RunSettings(**{"planner": "min-path", "time_limit": 2.5, **settings})
        simulate(
            with_objects(cell, "front_4"), PERSON, settings, folder / "run", bag_watcher(writer, cell, robot.names)
        )
    return folder / "bag"


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def converted(bag, path, storage="sqlite3", compress=None, mode="file", without=()):
    convert([bag], path, storage, 8, compress, mode, types.typestore(), None, list(without), [], [], [])
    return path


@pytest.fixture(scope="module")
def bag(cell, robot, tmp_path_factory):
    return record(cell, robot, tmp_path_factory.mktemp("recorded"))


@pytest.fixture(scope="module")
def replayed(cell, bag):
    return replay(bag, cell, bag.with_name("replayed"))


def test_a_replay_gives_the_runs_separation_and_override(bag, replayed):
    ran, again = (table(bag.with_name(name) / "trace.csv") for name in ("run", "replayed"))
    assert replayed["violations"] == [] and replayed["warnings"] == [] and len(ran) == len(again)
    settled = ran["time"] > 0.5
    assert abs(ran["separation"] - again["separation"])[settled].max() < 0.002
    assert abs(ran["override"] - again["override"])[settled].max() < 0.01 < np.ptp(ran["override"][settled])


def test_the_bag_is_one_that_other_readers_open(bag):
    with AnyReader([bag]) as reader:
        assert all(reader.deserialize(data, one.msgtype) for one, _, data in reader.messages())
        assert reader.message_count > 1000


def test_a_run_with_the_override_off_is_flagged_when_it_was_too_fast(cell, robot, tmp_path):
    summary = replay(record(cell, robot, tmp_path, enforce=False), cell, tmp_path / "out")
    ran = table(tmp_path / "run" / "trace.csv")
    moving = np.append(abs(np.diff(ran["shoulder_lift_joint"])) + abs(np.diff(ran["elbow_joint"])), 0) > 0.004
    too_fast, flagged = ran["time"][moving & (ran["override"] < 0.6) & (ran["time"] > 0.3)], np.zeros(len(ran), bool)
    for one in summary["violations"]:
        flagged |= (ran["time"] >= one["start"] - 0.1) & (ran["time"] <= one["end"] + 0.1)
    assert len(too_fast) > 50 and np.isin(too_fast, ran["time"][flagged]).mean() > 0.9
    assert summary["violations"][0]["start"] == pytest.approx(too_fast[0], abs=0.25)


def test_motion_without_data_is_flagged(cell, robot, tmp_path):
    bag = record(cell, robot, tmp_path, enforce=False, faults=[Fault("camera-silent", 0.1)])
    assert "without data (camera-silent)" in replay(bag, cell, tmp_path / "out")["violations"][-1]["kind"]


def split(bag, path):
    (first,) = converted(bag, path).glob("*.db3")
    (path / "metadata.yaml").unlink()
    for name, gone in (("part_9.db3", ">"), ("part_10.db3", "<=")):
        with closing(sqlite3.connect(shutil.copy(first, path / name))) as database, database:
            database.execute(f"DELETE FROM messages WHERE id {gone} 700")
            database.execute("DROP TABLE message_definitions")
    first.unlink()
    return path


def packed(bag, path):
    path.with_suffix(".mcap.zstd").write_bytes(zstandard.compress(next(bag.glob("*.mcap")).read_bytes(), 1))
    return path.with_suffix(".mcap.zstd")


CONTAINERS = {
    "split sqlite3 without metadata or definitions": split,
    "compressed messages": lambda bag, path: converted(bag, path, compress="zstd", mode="message"),
    "compressed file": packed,
    "ros 1": lambda bag, path: converted(bag, path.with_suffix(".bag"), compress="lz4"),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_every_container_gives_the_same_result(cell, bag, replayed, tmp_path, name):
    summary = replay(CONTAINERS[name](bag, tmp_path / "other"), cell, tmp_path / "out")
    assert {**summary, "source": ""} == {**replayed, "source": ""}


@pytest.mark.parametrize("suffix", [".mcap", ".db3", ".bag"])
def test_a_truncated_bag_is_evaluated_as_far_as_it_goes_and_says_so(cell, bag, tmp_path, suffix):
    other = bag if suffix == ".mcap" else converted(bag, tmp_path / ("whole.bag" if suffix == ".bag" else "whole"))
    data = (other if other.is_file() else next(other.glob(f"*{suffix}"))).read_bytes()
    (tmp_path / f"cut{suffix}").write_bytes(data[: len(data) // 2])
    summary = replay(tmp_path / f"cut{suffix}", cell, tmp_path / "out")
    assert 0.7 < summary["cycle_time_s"] < 1.5 and "truncated" in summary["warnings"][0]


def test_cameras_alone_give_the_persons_track(cell, bag, tmp_path):
    bare = converted(bag, tmp_path / "bare", without=["/joint_states", "/tf_static"])
    summary = replay(bare, changed(cell, {"workspace": {"min": [0.7, -2, 0]}}), tmp_path / "out")
    track = table(tmp_path / "out" / "track.csv")
    assert not summary["motion_checked"] and "stood where the cell file says" in summary["assumptions"][0]
    assert abs(track["centroid_x"] - 0.95).max() < 0.1 and abs(track["predicted_y"] - 0.1).max() < 0.1


def test_a_tracker_will_do_and_two_sources_need_a_flag(cell, robot, tmp_path):
    with BagWriter(tmp_path / "bag") as writer:
        turn, nothing = writer.new("geometry_msgs/msg/Quaternion", 0, 0, 0, 1), np.empty(0)
        for time in np.arange(50) / 50:
            writer.write(
                time,
                "/joint_states",
                types.JOINTS,
                writer.header(time),
                list(robot.names),
                robot.start,
                nothing,
                nothing,
            )
            for topic, x in (("/near", 1.0), ("/far", 2.0)):
                pose = writer.new("geometry_msgs/msg/Pose", writer.new("geometry_msgs/msg/Point", x, 0, 1.2), turn)
                writer.write(time, topic, types.POSES, writer.header(time, "world"), [pose])
    with pytest.raises(HampError, match=r"(?s)--people TOPIC.*/near .*/far "):
        replay(tmp_path / "bag", cell, tmp_path / "out")
    near, far = (replay(tmp_path / "bag", cell, tmp_path / name, Choices(people=name)) for name in ("near", "far"))
    assert far["min_separation_m"] - near["min_separation_m"] == pytest.approx(1, abs=0.1)


def test_another_planner_can_be_run_against_the_person_in_a_bag(cell, bag):
    summary = simulate(with_objects(cell, "front_4", "back_1"), person_in(bag, cell), RunSettings(time_limit=6))
    assert summary["objects_placed"] == 1 and summary["audit"]["passed"] and summary["min_separation_m"] < 1


def test_real_d435_frames_show_the_person_and_their_arms_and_not_the_room(cell, data):
    """The regions are model-labelled, in the cells of the pooled image."""
    with opened(data / "depth" / "d435_seated_pointing") as bag:
        inputs, found = choose_inputs(bag, cell, Choices()), {}
        playback = Playback(bag, inputs, 0.1)
        (stream,) = playback.perception_input.perception.streams.values()
        for _ in playback.steps(lambda share: None):
            found[stream.stamp] = stream.labelled.labels == SOMEBODY
    frames = np.array(list(found.values()))
    assert len(frames) == 76 and "taken as the floor" in inputs.assumptions[0]
    assert frames[:, 25:60, 85:105].mean(axis=(1, 2)).min() > 0.9  # the trunk, but for the edge behind a raised arm
    assert frames[70, 33, 120:145].all() and frames[40, 25, 112:128].all()  # an arm, before the far wall
    assert not frames[0, 20:40, 120:150].any()
    assert frames[:, 140:].mean(axis=(1, 2)).max() < 0.005 and not frames[:, 112:125, 95:135].any()  # the floor
    assert frames[:, 72:105, :50].mean() < 0.001 and frames[:, :30, :50].mean() < 0.01  # the sofa, and the wall over it
    assert frames[:, :100, 155:].mean() < 0.001  # the far walls
