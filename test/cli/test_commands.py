import json

import numpy as np
import pytest

import hamp_ros
from hamp_ros.perception.background.model import save_background
from test.scenes import Studio


def test_every_public_name_loads():
    assert [getattr(hamp_ros, name).__name__ for name in hamp_ros.__all__] == hamp_ros.__all__


def test_run_replay_and_report_work_together(hamp, tmp_path, robot):
    assert hamp("run", "--out", "run", "--time-limit", 2, "--bag", "--no-override", "--planner", "min-path")[0] == 1
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    keys = "format planner completed objects_placed cycle_time_s mean_override mean_distance_m min_separation_m stops"
    assert set(keys.split()) <= summary.keys() and summary["format"] == 1
    assert list(summary["plan_time_ms"]) == ["median", "p95"]
    trace = np.genfromtxt(tmp_path / "run" / "trace.csv", delimiter=",", names=True)
    assert trace.dtype.names[:9] == ("time", *robot.names, "override", "separation")
    assert trace["time"] == pytest.approx(np.arange(251) / 125)
    (tmp_path / "strict.yaml").write_text("extends: reference\nsafety: {profiles: {standard: {margin: 1}}}")
    status, text = hamp("replay", "run/bag", "--out", "replayed", "--cell", "strict.yaml")
    assert status == 1 and "too fast" in text
    assert hamp("report", "run", "replayed")[0] == 0 and (tmp_path / "report.html").exists()
    for again in (("run", "--out", "run"), ("replay", "run/bag", "--out", "replayed"), ("report", "run")):
        status, text = hamp(*again)
        assert status == 2 and "never overwritten" in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--planner fastest", "choose from hamp-online"),
        ("--profile lax", "no profile 'lax'"),
        ("--perception psychic", "cameras or exact"),
        ("--operator absent.csv", "absent.csv: cannot be read"),
        ("--cell [bold]absent.yaml", "[bold]absent.yaml: cannot be read"),
        ("--fault meteor@3", "no fault 'meteor'"),
        ("--fault camera-silent", "gives no time"),
        ("--fault camera-silent@1 --perception exact", "needs cameras"),
        ("--time-limit nan", "time limit"),
    ],
)
def test_bad_input_is_one_message_and_leaves_nothing(hamp, tmp_path, arguments, cause):
    status, text = hamp("run", "--out", "run", *arguments.split())
    assert status == 2 and cause in text and not (tmp_path / "run").exists()


def test_check_passes_the_reference_cell_and_names_what_is_out_of_reach(hamp, tmp_path):
    assert hamp("check")[0] == 0
    (tmp_path / "mine.yaml").write_text(
        "extends: reference\ntask: {objects: {far: [2.5, 0, 0.9]}}\nstations: [{xy: [0, 2.5], facing: 0}]"
    )
    status, text = hamp("check", "--cell", "mine.yaml")
    assert status == 1 and "object far cannot be reached" in text and "station 1 is seen by no camera" in text


def test_every_foreign_bag_is_evaluated_or_refused_with_what_it_holds(hamp, data):
    bags = sorted((data / "bags").glob("ros*/*"))
    assert len(bags) == 14
    for bag in bags:
        status, text = hamp("replay", bag, "--out", bag.name)
        assert (status == 0 and "no motion was checked" in text) or (
            status == 2 and "missing" in text and "It holds" in text
        ), text
    assert (
        "/topic  std_msgs/msg/String  (10)" in hamp("replay", data / "bags" / "ros2" / "v4_db3_talker", "--out", "x")[1]
    )


@pytest.mark.parametrize("suffix", ["ply", "pcd"])
def test_a_background_exports_as_a_cloud(hamp, cell, robot, tmp_path, suffix):
    import open3d

    save_background(Studio(cell, robot).learn(), tmp_path / "empty.npz")
    assert hamp("export", "empty.npz", "--out", f"empty.{suffix}")[0] == 0
    heights = np.asarray(open3d.io.read_point_cloud(f"empty.{suffix}").points)[:, 2]
    assert (abs(heights) < 0.03).sum() > 5000 and (abs(heights - 1.015) < 0.01).sum() > 1000


@pytest.mark.parametrize(
    ("arguments", "tables"),
    [
        ("kernels --quick", 1),
        ("growth --quick", 1),
        ("replay --quick", 1),
        ("paper --quick --jobs 1", 2),
        ("planner --queries 2 --seconds 0.2 --jobs 1", 2),
        ("faults --runs 3 --sites 0 --jobs 1", 1),
        ("endurance --seconds 2", 1),
        ("cell --cell few.yaml --shifts 2 --planner hamp --profile standard --perception exact --bound --jobs 2", 3),
    ],
)
def test_each_benchmark_runs_and_writes_its_tables(hamp, cell, tmp_path, arguments, tables):
    gone = ", ".join(f"{name}: null" for name in cell.job.objects if name != "back_1")
    (tmp_path / "few.yaml").write_text(f"extends: reference\ntask: {{objects: {{{gone}}}}}")
    assert hamp("bench", *arguments.split(), "--out", "out")[0] == 0
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    assert len(results) == tables and all(
        len(row) == len(table["columns"]) for table in results for row in table["rows"]
    )
    assert all(table["rows"] for table in results)
