"""`hamp bench planner --problems`, with a stand-in for the peer."""

import json
import sys

import pytest

from hamp_ros.benchmarks import problems
from test.scenes import OVER_THE_BINS

STRAIGHT = "json.dumps({'seconds': 0.002, 'path': [p['start'], p['goal']] if p['name'] != 'open' else None})"


@pytest.fixture
def folder(tmp_path, robot):
    """The way is open, a ball is in it, or a ball is at the goal."""
    ends = {"start": robot.start.tolist(), "goal": OVER_THE_BINS[0].tolist()}
    lines = [{"name": "open", **ends}]
    for q in ((robot.start + OVER_THE_BINS[0]) / 2, OVER_THE_BINS[0]):
        lines.append({**ends, "obstacles": {"ball": {"sphere": 0.05, "xyz": robot.pose(q)[:3, 3].tolist()}}})
    (tmp_path / "arm.yaml").write_text("extends: reference")
    (tmp_path / "arm.jsonl").write_text("\n".join(map(json.dumps, lines)) + "\n\n")
    return tmp_path


def peer(folder, answer):
    (program := folder / "peer").write_text(
        f"#!{sys.executable}\nimport json, sys, time\nassert sys.argv[1].endswith('arm.yaml')\n"
        f"for p in map(json.loads, sys.stdin):\n    assert p['seconds'] == 2\n    print({answer}, flush=True)\n"
    )
    program.chmod(0o755)
    return "--peer", "./peer", "--seconds", 2


def test_each_clock_has_a_row_and_the_peers_paths_are_checked(hamp, folder):
    assert hamp("bench", "planner", "--problems", folder, *peer(folder, STRAIGHT), "--out", "out")[0] == 0
    times, left_out = json.loads((folder / "out" / "results.json").read_text())
    assert [(row[1], row[2], row[-1]) for row in times["rows"]] == [
        ("peer", "1/2", "0/1"),
        *((clock, "2/2", "2/2") for clock in ("search", "first route", "Planner.plan")),
    ]
    assert left_out["rows"] == [["arm", 3, 1]]


def test_the_peer_is_optional_and_queries_limits_the_problems(hamp, folder):
    status, said = hamp("bench", "planner", "--problems", folder, "--queries", 1)
    assert status == 0 and "1/1" in said and "| peer" not in said


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("'hello'", "answered b'hello"),
        ("json.dumps({'path': None})", "seconds: Field required"),
        ("json.dumps({'seconds': 1, 'path': [[0]]})", "must have 6 joint positions"),
        ("json.dumps({'seconds': 1, 'path': [p['start']]})", "does not lead from the start to the goal"),
        ("sys.exit()", "ended without an answer"),
    ],
)
def test_a_bad_answer_is_refused(hamp, folder, answer, cause):
    status, said = hamp("bench", "planner", "--problems", folder, *peer(folder, answer))
    assert status == 2 and cause in " ".join(said.split())


def test_a_silent_peer_is_given_up(hamp, folder, monkeypatch):
    monkeypatch.setattr(problems, "_PATIENCE", -1.9)
    status, said = hamp("bench", "planner", "--problems", folder, *peer(folder, "time.sleep(600)"))
    assert status == 2 and "gave no line" in " ".join(said.split())


@pytest.mark.parametrize(
    ("arguments", "text", "cause"),
    [
        ("--peer nothing", None, "--peer needs --problems"),
        ("--problems . --cell ur5e", None, "leave out --cell"),
        ("--problems nowhere", None, "not a folder with problems"),
        ("--problems . --peer ./arm.yaml", None, "cannot be run"),
        ("--problems .", "", "holds no problem"),
        ("--problems .", '\n{"start": [0]}', "line 2: goal: Field required"),
        ("--problems .", '{"start": [0], "goal": [0]}', "must each have 6 joint positions"),
    ],
)
def test_bad_input_is_refused_by_name(hamp, folder, arguments, text, cause):
    if text is not None:
        (folder / "arm.jsonl").write_text(text)
    status, said = hamp("bench", "planner", *arguments.split())
    assert status == 2 and cause in " ".join(said.split())
