import numpy as np
import pytest

from hamp_ros import Human
from hamp_ros.planning.goals import WAIT, Goal
from hamp_ros.planning.moves import PlanRequest
from hamp_ros.planning.planners.online.pacing import change_to
from hamp_ros.planning.planners.online.path_options import PathOptions

NOBODY = Human(np.empty((0, 4)))


@pytest.mark.parametrize("joint", [2, 5])
def test_a_swerve_near_a_joints_bound_stays_within_it(cell, robot, goals, joint):
    """Turning back at speed takes more room than stopping."""

    def options(q, move=None, fork=None):
        request = PlanRequest(0.0, q, False, frozenset(), frozenset(), NOBODY, move, fork)
        return PathOptions(cell, goals, request, np.zeros(3), np.random.default_rng(0))

    start, end = robot.start.copy(), robot.start.copy()
    start[joint], end[joint] = robot.upper[joint] - 1.5, robot.upper[joint] - 0.001
    resting, none = options(start), start[None][:0]
    move = change_to(resting, resting.towards(Goal(WAIT, -1, end[None]), none)._replace(unchecked=None), False)
    swerves = [
        options(start, move, fork).towards(Goal(WAIT, -1, start[None]), none)
        for fork in range(1, len(move.timing.s) - 2)
    ]
    peaks = [swerve.curve.q[:, joint].max() for swerve in swerves if swerve]
    assert len(peaks) > 5 and max(peaks) <= robot.upper[joint]


def test_a_curve_with_no_grid_point_between_two_stops_is_no_move(cell, robot, goals):
    """It would take for ever."""
    request = PlanRequest(0.0, robot.start, False, frozenset(), frozenset(), NOBODY)
    options = PathOptions(cell, goals, request, np.zeros(3), np.random.default_rng(0))
    option = options.towards(Goal(WAIT, -1, robot.start[None] + 0.1), robot.start[None][:0])._replace(unchecked=None)
    assert change_to(options, option, False).trajectory.end < 0.5
    assert (
        change_to(options, option._replace(curve=option.curve.until(0.01), allowed=option.allowed[:2]), False) is None
    )
