import json

import numpy as np
import pytest

from hamp_ros import RunSettings, read_motion, simulate
from hamp_ros.cell.loading import changed
from hamp_ros.cell.settings import PLANNERS
from hamp_ros.sim.people.bodies import Skeleton
from hamp_ros.sim.people.operators import placed, standing
from test.scenes import statue, with_objects


def exact(planner="hamp-online", **more):
    return RunSettings(planner, "exact", **more)


def picked(cell, operator, settings):
    """The summary, the objects in the order in which they went, and each change of goal with the arm's speed."""
    order, changes, last = [], [], [None]

    def watch(simulation, tick):
        order.extend(
            name for k, name in enumerate(cell.job.objects) if k not in simulation.world.standing and name not in order
        )
        goal = simulation.task.move and simulation.task.move.goal
        if goal and last[0] and goal is not last[0]:
            changes.append(abs(simulation.arm.velocity).max())
        last[0] = goal

    return simulate(cell, operator, settings, watch=watch), order, changes


@pytest.mark.parametrize("planner", PLANNERS)
def test_each_planner_does_the_task_beside_a_recorded_person_seen_by_cameras(cell, data, planner):
    few = with_objects(cell, "front_7", "back_3", "back_6")
    summary = simulate(few, read_motion(data / "motion" / "shifts" / "shift_2.csv"), RunSettings(planner))
    assert summary["completed"] and summary["audit"]["failures"] == []
    assert summary["mean_override"] < 0.99 and {stop["kind"] for stop in summary["stops"]} <= {"person"}


def test_an_empty_cell_takes_under_66_s_and_shows_nobody(cell):
    def watch(simulation, tick):
        assert tick.time < 0 or len(tick.body.spheres) == 0

    baseline, online = simulate(cell, None, RunSettings("min-path"), watch=watch), simulate(cell, None, exact())
    assert all(run["objects_placed"] == 16 and run["audit"]["passed"] for run in (baseline, online))
    assert online["cycle_time_s"] <= baseline["cycle_time_s"] <= 66


def test_the_same_arguments_give_the_same_trace(cell, tmp_path):
    for name in "ab":
        simulate(cell, statue(), RunSettings(time_limit=3), tmp_path / name)
    assert (tmp_path / "a" / "trace.csv").read_bytes() == (tmp_path / "b" / "trace.csv").read_bytes()


def test_the_audit_fails_a_run_whose_override_is_switched_off(cell):
    front = with_objects(cell, "front_4")
    held, free = (
        simulate(front, statue(0.85), exact("min-path", time_limit=4, enforce=on))["audit"] for on in (True, False)
    )
    assert held["passed"] and held["min_separation_while_closing_m"] > 0.4
    assert "closing on a person" in free["failures"][0]


def test_an_unreachable_object_is_reported_and_the_rest_are_done(cell):
    odd = changed(with_objects(cell, "back_1"), {"task": {"objects": {"far": [2.5, 0, 0.895]}}})
    for planner in ("hamp-online", "min-path"):
        summary = simulate(odd, None, exact(planner))
        assert (summary["objects_placed"], summary["completed"], list(summary["unreachable"])) == (1, False, ["far"])


@pytest.mark.parametrize("planner", ["hamp-online", "hamp-approximated"])
def test_the_contested_object_is_taken_while_it_is_free(cell, planner):
    poses = np.array([placed(standing(), (x, 0), np.pi) for x in (1.0, 2.4)])
    leaving = Skeleton(np.array([5.0, 6.0]), poses)
    few = with_objects(cell, "front_4", "back_1", "back_2", "back_3", "back_9")
    _, order, _ = picked(few, leaving, exact(planner))
    assert order[0].startswith("back") and order.index("front_4") <= 2


def test_the_goal_changes_without_a_stop_when_a_person_steps_in(cell):
    pair = with_objects(cell, "front_1", "front_7")
    _, (first, second), _ = picked(pair, None, exact())
    poses = np.array([placed(standing(), (x, pair.job.objects[first][1]), np.pi) for x in (1.7, 0.85, 0.85, 3.0)])
    summary, order, changes = picked(pair, Skeleton(np.array([0.1, 0.6, 6, 8]), poses), exact())
    assert order == [second, first] and summary["audit"]["passed"]
    assert changes[0] > 0.2 and len(changes) < 8


def test_hamp_approximated_chooses_again_when_a_person_steps_in_and_its_plain_form_does_not(cell):
    pair = with_objects(cell, "front_1", "front_7")
    plain = changed(pair, {"planning": {"approximated": {"replan": False, "foresight": 0}}})
    _, (first, second), _ = picked(plain, statue(1.7), exact("hamp-approximated"))
    places = (1.7, 0), *((x, pair.job.objects[first][1]) for x in (0.95, 0.95, 3.0))
    person = Skeleton(np.array([0.1, 0.8, 8, 10]), np.array([placed(standing(), xy, np.pi) for xy in places]))
    (ours, order, _), (theirs, plain_order, _) = (
        picked(one, person, exact("hamp-approximated")) for one in (pair, plain)
    )
    assert order == [second, first] == plain_order[::-1]
    assert ours["audit"]["passed"] and ours["cycle_time_s"] < theirs["cycle_time_s"] - 2


def test_beside_a_person_who_stands_hamp_online_plans_a_pace_that_the_monitor_allows(cell):
    def least_override(planner):
        moving = []

        def watch(simulation, tick):
            if tick.time > 0.5 and abs(simulation.arm.velocity).max() > 0.3:
                moving.append(tick.decision.override)

        summary = simulate(with_objects(cell, "front_7", "back_5"), statue(1.1, -0.3), exact(planner), watch=watch)
        assert summary["completed"] and summary["audit"]["passed"]
        return np.percentile(moving, 5)

    assert least_override("hamp-online") > 0.95 and least_override("min-path") < 0.6


def test_a_person_who_bars_the_straight_way_is_gone_round(cell):
    over_the_far_bin = zip(cell.robot.joints, [3.0, -1.71, 2.17, -2.02, 1.57, 0], strict=True)
    cell = changed(
        with_objects(cell, "back_7"), {"robot": {"joints": {name: {"start": q} for name, q in over_the_far_bin}}}
    )
    assert simulate(cell, statue(0.75, 0), exact(time_limit=10))["completed"]
    cell = changed(cell, {"planning": {"online": {"detours": False}}})
    assert not simulate(cell, statue(0.75, 0), exact(time_limit=10))["completed"]


def test_when_all_is_blocked_the_arm_waits_out_of_the_way(cell):
    gaps = []
    summary = simulate(
        with_objects(cell, "front_4"),
        statue(0.85),
        exact(time_limit=8),
        watch=lambda _, tick: gaps.append(tick.decision.separation),
    )
    assert gaps[-1] > 0.48 and np.ptp(gaps[-250:]) < 1e-6
    assert summary["time_lost_s"]["waiting for a clear way"] > 2 and summary["stops"][-1]["duration_s"] > 2


def test_an_interrupted_run_leaves_what_it_had(cell, tmp_path):
    def watch(simulation, tick):
        if tick.time > 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(cell, None, exact(), tmp_path / "run", watch)
    assert json.loads((tmp_path / "run" / "summary.json").read_text())["interrupted"]
    assert len((tmp_path / "run" / "trace.csv").read_text().splitlines()) == 128
