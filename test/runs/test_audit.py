import ast
import inspect

import numpy as np
import pytest

from hamp_ros import RunSettings, simulate
from hamp_ros.cell.loading import changed
from hamp_ros.cli.display import show_runs
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.runs import audit, distances
from hamp_ros.runs.audit import Audit, Truth
from hamp_ros.safety import monitor
from hamp_ros.safety.speed_limit import limits_of
from test.scenes import NOBODY, distance_to, statue, with_objects

TIMES = np.arange(20) * 0.008


def judge(cell, path, capsules=NOBODY, standing=(), holding=False, gripping_at=None):
    judged = Audit(cell)
    for time, q in zip(TIMES, np.broadcast_to(path, (20, 6)), strict=True):
        judged.add(Truth(time, q, capsules, frozenset(standing), holding, gripping_at))
    return judged.flush(), " ".join(judged.verdict()["failures"])


def test_it_imports_nothing_of_the_monitor_or_the_planners():
    imported = {
        node.module
        for module in (audit, distances)
        for node in ast.walk(ast.parse(inspect.getsource(module)))
        if isinstance(node, ast.ImportFrom)
    }
    assert {name for name in imported if "hamp" in name} == {
        "hamp_ros.arrays",
        "hamp_ros.cell.geometry",
        "hamp_ros.cell.schema",
        "hamp_ros.robot.meshes",
        "hamp_ros.robot.room",
        "hamp_ros.robot.urdf",
        "hamp_ros.runs.distances",
    }


def test_its_separation_agrees_with_the_robots_own_spheres(cell, robot):
    spheres, person = spheres_at(robot.empty, robot.start), statue().capsules(0)
    separations, failures = judge(cell, robot.start, person)
    assert separations == pytest.approx((distance_to(person, spheres[:, :3]) - spheres[:, 3]).min()) and not failures


def test_clutter_is_an_obstacle_and_a_joint_outside_its_bounds_may_only_move_back(cell, robot):
    judged, tip, wrist = Audit(cell), robot.pose(robot.start)[:3, 3], np.eye(6)[5]
    for time in TIMES:
        judged.add(Truth(time, robot.start, NOBODY, frozenset(), False, None, np.array([[*tip - 0.1, *tip + 0.1]])))
    judged.flush()
    assert "into an obstacle" in judged.verdict()["failures"][0]
    for speed, failure in ((-0.05, ""), (0.05, "out of bounds")):
        found = judge(cell, robot.start + (3.15 + speed * TIMES[:, None]) * wrist)[1]
        assert failure in found and bool(found) == bool(failure)


def test_each_kind_of_failure_is_caught(cell, robot, goals):
    wrist, grasp = np.eye(6)[5], goals.picks[0]
    beside = grasp.q + np.array([0.03, 0, 0, 0, 0, 0])
    assert "out of bounds" in judge(cell, robot.start + 4 * wrist)[1]
    assert "speed limit" in judge(cell, robot.start + 3.2 * TIMES[:, None] * wrist)[1]
    assert "acceleration limit" in judge(cell, robot.start + 6.2 * TIMES[:, None] ** 2 * wrist)[1]
    assert "into itself" in judge(cell, np.array([0, -1.5, 2.75, 1.5, 0, 0]))[1]
    assert "into an obstacle" in judge(cell, beside, standing=[grasp.index])[1] and not judge(cell, beside)[1]
    assert "into an obstacle" in judge(cell, beside - 0.03 * np.eye(6)[2], holding=True)[1]
    assert "over 5 mm" in judge(cell, beside, gripping_at=robot.pose(grasp.q)[:3, 3])[1]


def swing(cell, robot, speed, people):
    """The verdict on an arm that swings forward for 0.4 s, while `people` gives the capsules at each time."""
    judged = Audit(cell, chunk=7)
    for time in np.arange(-50, 1) * 0.008:
        judged.add(Truth(time, robot.start + speed * time * np.eye(6)[1], people(time), frozenset(), False, None))
    judged.flush()
    return judged.verdict()


def ball(x):
    return np.array([[x, 0, 1.2, x, 0, 1.2, 0.1]])


@pytest.mark.parametrize("speed", [0.3, 1.0])
def test_the_margin_agrees_with_brute_force_on_the_monitors_own_formula(cell, robot, speed):
    times, limits = np.arange(-50, 1) * 0.008, limits_of(cell.safety)
    spheres = np.array([spheres_at(robot.empty, robot.start + speed * time * np.eye(6)[1]) for time in times])
    lines = np.array([ball(0.9 - 1.6 * time)[0, :3] for time in times])[:, None] - spheres[..., :3]
    apart, least = np.linalg.norm(lines, axis=2), np.inf
    for k in range(1, len(times)):
        past = slice(max(k - 18, 0), k + 1)
        now = lines[past] + spheres[past, :, :3] - spheres[k, :, :3]
        closing = (now * (spheres[k] - spheres[k - 1])[:, :3] / 0.008).sum(axis=2) / np.linalg.norm(now, axis=2)
        margins = apart[past] - 0.1 - spheres[past, :, 3] - limits.protective_distance(closing)
        least = min(least, np.where(closing > 0.05, margins, np.inf).max(axis=0).min())
    verdict = swing(cell, robot, speed, lambda time: ball(0.9 - 1.6 * time))
    assert verdict["min_margin_m"] == pytest.approx(least, abs=1e-6) and verdict["passed"] == (least > 0)


def test_an_arm_that_is_too_fast_fails_although_it_is_far_outside_the_margin(cell, robot):
    verdict = swing(cell, robot, 1.5, lambda time: ball(1.0))
    assert verdict["min_separation_while_closing_m"] > 0.5 and verdict["min_margin_m"] < -0.1
    assert "inside the protective distance" in verdict["failures"][0]


def test_the_arm_has_the_reaction_time_and_no_more_to_answer_a_person(cell, robot):
    for since, passed in ((0.14, True), (0.17, False)):
        assert swing(cell, robot, 1.0, lambda time, t=since: ball(0.9 if time > -t else 3.0))["passed"] == passed


def test_somebody_behind_a_fixture_is_noted_and_fails_no_run(cell, robot):
    screened = changed(cell, {"obstacles": {"screen": {"min": [0.8, -2, 0], "max": [0.81, 2, 3]}}})
    bare, verdict = (swing(one, robot, 1.5, lambda time: ball(1.0)) for one in (cell, screened))
    assert verdict["min_margin_through_fixtures_m"] == bare["min_margin_m"] < 0 and not bare["notes"]
    assert verdict["passed"] and "behind a fixture" in verdict["notes"][0]


@pytest.mark.parametrize("flaw", ["none", "override off", "margin too small"])
def test_a_run_passes_only_under_a_sound_monitor(cell, monkeypatch, flaw):
    if flaw == "margin too small":
        monkeypatch.setattr(monitor, "limits_of", lambda safety: limits_of(safety)._replace(margin=0.05))
    settings = RunSettings("min-path", "exact", time_limit=4, enforce=flaw != "override off")
    verdict = simulate(with_objects(cell, "front_4"), statue(1.2), settings)["audit"]
    assert verdict["min_separation_while_closing_m"] > 0.2
    assert (verdict["min_margin_m"] > 0) == verdict["passed"] == (flaw == "none")


@pytest.mark.parametrize("profile", ["standard", "paper"])
def test_the_output_says_when_a_profile_takes_people_to_stand_still(cell, capsys, profile):
    settings = RunSettings("min-path", "exact", time_limit=0.2)
    show_runs([simulate(changed(cell, {"safety": {"profile": profile}}), None, settings)])
    assert ("takes people to stand still" in capsys.readouterr().out) == (profile == "paper")
