import numpy as np
import pytest

from hamp_ros import RunSettings, simulate
from hamp_ros.sim.people.bodies import Crowd
from hamp_ros.sim.people.operators import builtin_operator
from hamp_ros.sim.people.yielding import ABSENCE, PATIENCE, YieldingOperator
from test.scenes import OVER_THE_BINS, statue, with_objects

TIMES = np.arange(0, 11, 0.02)


def watching(operator, robot, arm_at):
    """Where the person is at each time, and the person."""
    person, seen = YieldingOperator(operator, robot), []
    for now in TIMES:
        person.see(now, arm_at(now))
        seen.append(person.capsules(now))
    return np.array(seen), person


def test_they_step_back_at_walking_pace_and_go_on_where_they_paused(cell, robot):
    worker = builtin_operator(cell, 0)
    seen, person = watching(worker, robot, lambda _: robot.start)
    ends = seen[..., :6].reshape(len(TIMES), -1, 3)
    assert np.linalg.norm(np.diff(ends, axis=0), axis=2).max() / 0.02 < 1.6
    back = person.capsules(PATIENCE + ABSENCE / 2) - worker.capsules(PATIENCE)
    assert np.linalg.norm(back[:, :3], axis=1) == pytest.approx(1, abs=0.02) and (back[:, 0] > 0.8).all()
    assert person.capsules(2.9) == pytest.approx(worker.capsules(2.9))
    assert person.capsules(10) == pytest.approx(worker.capsules(10 - ABSENCE))
    assert np.array_equal(seen, [person.capsules(now) for now in TIMES])  # cameras ask about the past


def test_where_the_arm_waits_makes_no_difference(robot):
    near, far = (watching(statue(), robot, lambda _, q=q: q)[0] for q in (robot.start, OVER_THE_BINS[0]))
    assert np.array_equal(near, far) and np.ptp(near[:, 0, 0]) > 0.9


@pytest.mark.parametrize(("operator", "pace"), [(statue(), 0.3), (statue(3), 0), (Crowd(), 0)])
def test_nobody_yields_to_an_arm_that_moves_or_is_far_away(robot, operator, pace):
    seen, _ = watching(operator, robot, lambda now: robot.start + pace * now)
    assert (seen == operator.capsules(0)).all()


def test_a_barred_task_ends_beside_one_who_yields_and_no_run_changes_the_next(cell):
    one, person = with_objects(cell, "front_4"), statue(0.85)
    first, fixed, again = (
        simulate(one, person, RunSettings("min-path", "exact", time_limit=12, yielding=yielding))
        for yielding in (True, False, True)
    )
    assert first["completed"] and first["audit"]["passed"] and not fixed["completed"]
    assert first["cycle_time_s"] == again["cycle_time_s"] > PATIENCE + 2
