import math

import numpy as np
import pytest

from hamp_ros import RunSettings, simulate
from hamp_ros.benchmarks.faults import SENSOR_FAULTS, acceptable, trial
from hamp_ros.cell.loading import changed
from hamp_ros.errors import Reason
from hamp_ros.perception.background.model import save_background
from hamp_ros.sim.faults import KINDS, Fault
from hamp_ros.sim.people.bodies import Crowd
from hamp_ros.sim.people.operators import reacher, walker
from hamp_ros.sim.simulation import Simulation
from test.scenes import Studio, statue, with_objects


def run(cell, operator, *faults, seconds=2.0, planner="min-path"):
    speeds = []
    settings = RunSettings(planner, faults=faults, time_limit=seconds)
    summary = simulate(
        cell, operator, settings, watch=lambda sim, tick: speeds.append((tick.time, abs(sim.arm.velocity).max()))
    )
    return summary, np.array(speeds)


@pytest.mark.parametrize("kind", SENSOR_FAULTS)
def test_after_a_sensor_fault_the_arm_is_soon_at_rest_and_the_cause_is_named(cell, kind):
    summary, speeds = run(cell, None, Fault(kind, 0.4))
    assert speeds[speeds[:, 0] <= 0.4, 1].max() > 0.5
    assert speeds[speeds[:, 0] >= 0.9, 1].max() < 1e-3
    assert KINDS[kind] in {stop["kind"] for stop in summary["stops"]} and summary["audit"]["passed"]


@pytest.mark.parametrize("planner", ["min-path", "hamp-online"])
def test_a_passing_fault_only_costs_time(cell, planner):
    summary, _ = run(with_objects(cell, "back_1"), None, Fault("camera-silent", 0.4, 1.4), seconds=20, planner=planner)
    assert summary["completed"] and summary["audit"]["passed"] and len(summary["stops"]) == 1


def test_an_arm_that_ignores_the_override_is_cancelled_well_clear(cell):
    coming = walker(cell.stations[1], np.array([0.54, 0, 1]), -0.9)
    summary, speeds = run(with_objects(cell, "front_4"), coming, Fault("override-ignored", 0.0), seconds=5)
    assert summary["failure"].startswith("override-ignored") and speeds[-1, 1] == 0
    assert summary["audit"]["min_separation_while_closing_m"] > 0.1


def test_a_planner_that_hangs_ends_the_task(cell):
    summary, _ = run(cell, None, Fault("planner-hang", 0.5), seconds=20)
    assert summary["failure"].startswith("planner-hang") and summary["cycle_time_s"] < 10
    assert "waiting for a clear way" not in summary["time_lost_s"]


def test_a_person_in_the_background_keeps_the_arm_still(cell):
    summary, speeds = run(cell, statue(1.1, -0.55), Fault("person-in-background", 0.0), seconds=0.5)
    assert summary["stops"][0]["kind"] == "background-refused" and speeds[:, 1].max() == 0


def test_a_person_who_is_there_at_start_up_is_seen_before_the_arm_moves(cell):
    summary, _ = run(with_objects(cell, "front_4"), statue(0.75), seconds=3)
    assert summary["objects_placed"] == 0 and summary["audit"]["min_separation_while_closing_m"] > 0.4


def test_a_second_person_stops_the_arm_too(cell):
    front = with_objects(cell, "front_7")
    alone, _ = run(front, statue(1.6, -0.55), seconds=6)
    joined, _ = run(front, statue(1.6, -0.55), Fault("second-person", 0.0), seconds=6)
    assert alone["completed"] and not joined["completed"] and joined["audit"]["passed"]


def test_a_controller_that_claims_success_without_moving_ends_the_task(cell, robot, goals):
    simulation = Simulation(cell, robot, goals, Crowd(), RunSettings("min-path", "exact"))
    simulation.arm.follow = lambda trajectory: None
    while simulation.step().time < 3:
        pass
    assert "away from the goal" in simulation.task.failure.detail and not simulation.task.holding


def test_a_gripper_that_fails_ends_the_task(cell, robot, goals):
    simulation = Simulation(cell, robot, goals, Crowd(), RunSettings("min-path", "exact"))
    simulation.world.finished = lambda: Reason("gripper-failed", "it is jammed")
    while simulation.step().time < 3:
        pass
    assert simulation.task.failure.kind == "gripper-failed"


@pytest.mark.parametrize("kind", ["none", *KINDS])
def test_a_small_campaign(cell, robot, kind, tmp_path):
    if kind == "camera-drifting":  # drift is measured against a learned background
        save_background(Studio(cell, robot).learn(), tmp_path / "empty.npz")
        cell = changed(cell, {"perception": {"background": str(tmp_path / "empty.npz")}})
    outcomes = [trial(cell, kind, seed + 10 * len(kind)) for seed in range(2)]
    assert [one for one in outcomes if not acceptable(one)] == []
    assert not acceptable(outcomes[0]._replace(closing=-0.01, rest=math.nan))


@pytest.mark.parametrize("planner", ["min-path", "hamp-online"])
def test_a_joint_that_starts_outside_its_bounds_is_named_and_moved_back(cell, planner):
    summary, _ = run(with_objects(cell, "back_1"), None, Fault("joint-out-of-bounds", 0), seconds=15, planner=planner)
    assert "wrist_3_joint is 0.010 rad outside its bounds" in summary["stops"][0]["reason"]
    assert summary["completed"] and summary["audit"]["passed"]


@pytest.mark.parametrize("kind", ["grasp-missed", "object-dropped"])
def test_an_object_that_is_missed_or_dropped_is_not_counted_and_the_task_goes_on(cell, kind):
    pair, tasks = with_objects(cell, "back_1", "back_2"), set()
    settings = RunSettings(perception="exact", faults=[Fault(kind, 0, 3.2)], time_limit=20)
    summary = simulate(pair, None, settings, watch=lambda simulation, _: tasks.add(simulation.task))
    assert tasks.pop().placed == summary["objects_placed"] == 1 == len(summary["unreachable"])
    assert (
        [stop["kind"] for stop in summary["stops"]] == [kind]
        and summary["audit"]["passed"]
        and not summary["completed"]
    )
    always = simulate(cell, None, RunSettings(perception="exact", faults=[Fault(kind, 0)], time_limit=30))
    assert always["failure"].startswith(kind) and len(always["unreachable"]) == 3


@pytest.mark.parametrize("kind", ["joint-states-silent", "joint-states-nan", "joint-states-frozen"])
def test_an_ignored_override_is_noticed_without_the_joint_states(cell, kind):
    summary, speeds = run(cell, None, Fault(kind, 0.4), Fault("override-ignored", 0.4))
    assert summary["failure"].startswith("override-ignored") and speeds[speeds[:, 0] > 1, 1].max() < 1e-3


@pytest.mark.parametrize("start", [0.8, 1.0, 1.2, 1.4, 1.6])
def test_an_arm_that_rests_beside_a_hand_has_no_goal_for_an_ignored_override_to_run(cell, start):
    lunging = reacher(cell.stations[1], 0.1)
    summary, speeds = run(with_objects(cell, "front_4"), lunging, Fault("override-ignored", start), seconds=2.2)
    assert speeds[speeds[:, 0] > start - 0.05, 1].max() < 1e-3 and summary["audit"]["passed"]
    assert summary["stops"][-1]["kind"] == "person"
