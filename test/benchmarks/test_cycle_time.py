import numpy as np
import pytest

from hamp_ros import HampError, RunSettings
from hamp_ros.benchmarks.common import won_back
from hamp_ros.benchmarks.comparison import account_table, planner_table
from hamp_ros.benchmarks.known_future import KnownFuture
from hamp_ros.benchmarks.measured_run import Dips, measured_run
from hamp_ros.cell.loading import changed
from hamp_ros.sim.people.bodies import Crowd, Skeleton
from hamp_ros.sim.people.operators import placed, standing
from test.scenes import statue, with_objects

MIN_PATH = RunSettings("min-path", "exact", time_limit=30)


def visitor(arrives, leaves, y=0.0):
    """Stands at the bench between the two times, so near that the arm cannot reach the front row there."""
    poses = [placed(standing(), (x, y), np.pi) for x in (4, 0.85, 0.85, 4)]
    return Skeleton(np.array([arrives - 0.1, arrives, leaves, leaves + 0.1]), np.array(poses))


def test_the_share_won_back_is_paired():
    baseline = np.array([100.0, 140, 180])
    assert won_back(60 + (baseline - 60) / 4, baseline, 60) == "75% (75% to 75%)"
    assert won_back(np.array([100.0, 100]), np.array([100.0, 140]), 60) == "33% (0% to 50%)"
    assert won_back(baseline[:1] + 20, baseline[:1], 60) == "-50%"
    assert won_back(baseline, baseline, 140) == "-"


def test_a_run_that_was_not_completed_fails_the_table_and_counts_in_no_time():
    def run(seconds, completed=True):
        same = dict.fromkeys(("mean_override", "mean_distance_m", "standing_empty_s", "standing_laden_s"), 1)
        same |= {"dips": 0, "moving_dips": 0, "plan_time_ms": {"p95": 1}}
        audit = {"passed": True, "min_separation_while_closing_m": 1}
        return [{**same, "cycle_time_s": seconds, "completed": completed, "audit": audit}]

    runs = np.array([[run(100), run(600, False), run(100)], [run(80), run(80), run(5, False)]])
    table = planner_table("Three", ["min-path", "other"], runs, run(60)[0], {"bound": np.array([70.0, 9, 9])})
    assert [row[1:4] for row in table.rows] == [["100.0", "1", "0%"], ["80.0", "0.80", "50%"], ["70.0", "0.70", "75%"]]
    assert not table.passed and "of the 1 shifts" in table.title and table.rows[0][-2] == "2/3"
    assert [row[1] for row in account_table(["min-path", "other"], runs, run(60)[0]).rows] == ["100.0", "80.0"]
    assert planner_table("Two", ["min-path", "other"], runs[:, 1:], run(60)[0]).rows[1][2:4] == ["-", "-"]


def test_a_dip_counts_once_until_the_override_has_risen_again():
    dips = Dips()
    values = [0, 1, 0.9, 1, 0.8, 0.5, 0.6, 0.1, 0.3, 0.2, 0.1, 0]
    assert [k for k, value in enumerate(values) if dips.begins(value)] == [4, 10]


def test_lost_seconds_are_put_down_to_their_cause_and_the_computed_time_agrees(cell):
    one = with_objects(cell, "front_4")
    known, empty, barred = KnownFuture(one), measured_run(one, Crowd(), MIN_PATH), visitor(-1, 5)
    run = measured_run(one, barred, MIN_PATH)
    row = account_table(["min-path"], np.array([[run]]), empty).rows[0]
    cycle, alone, empty_handed, laden, slower = map(float, row[1:6])
    assert cycle == pytest.approx(alone + empty_handed + laden + slower, abs=0.2)
    assert 2 < empty_handed < 5 and abs(laden) < 0.1 and run["moving_dips"] >= 1
    assert empty["standing_empty_s"] + empty["standing_laden_s"] < 0.3  # the gripper's second is not standing
    assert known.cycle_time(Crowd(), 30) == pytest.approx(empty["cycle_time_s"], abs=0.15)
    assert known.cycle_time(barred, 30) == pytest.approx(cycle, abs=0.3)
    assert known.cycle_time(statue(0.85), 12) == 12


def test_a_known_future_takes_the_contested_object_while_it_is_free(cell):
    known = KnownFuture(with_objects(cell, "front_1", "back_8", "back_9"))
    alone = known.cycle_time(Crowd(), 60)
    assert known.cycle_time(visitor(4.5, 50, -0.6), 60) < alone + 2
    assert known.cycle_time(visitor(-1, 8, -0.6), 60) < alone + 2
    assert known.cycle_time(visitor(-1, 20, -0.6), 60) > 22


def test_too_many_objects_for_every_order_are_refused(cell):
    more = {f"more_{k}": [0.54, 0.7 + k / 10, 0.895] for k in range(3)}
    with pytest.raises(HampError, match="18 objects, not 19"):
        KnownFuture(changed(cell, {"task": {"objects": more}}))
