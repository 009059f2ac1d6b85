import numpy as np
import pytest

from hamp_ros import HampError
from hamp_ros.robot.trajectory import Trajectory

PAN = np.eye(6)[0]


def as_moveit_samples(robot, goal, period=0.1, acceleration=5.0):
    """A time-optimal straight move, sampled each `period` and at its end.

    Its velocities are those at the end of each 1 ms step of integration, so they do not quite fit its positions.
    """
    length = abs(goal - robot.start).max()
    direction = (goal - robot.start) / length
    top = min(np.sqrt(acceleration * length), 1 / (abs(direction) / robot.speed).max())
    ramp, end = top / acceleration, length / top + top / acceleration
    times = np.append(np.arange(0, end - 1e-9, period), end)
    rising, falling = np.minimum(times, ramp), np.maximum(times - end + ramp, 0)
    along = acceleration * (rising**2 - falling**2) / 2 + top * (times - rising)
    stepped = np.where(times > 0, np.minimum(times + 0.0009, end), 0)
    rates = np.minimum(acceleration * np.minimum(stepped, end - stepped), top)
    return Trajectory(times, robot.start + np.outer(along, direction), np.outer(rates, direction))


@pytest.fixture
def check(robot):
    from hamp_ros.safety.trajectory_limits import check_pace

    return lambda trajectory: check_pace(trajectory, robot)


@pytest.mark.parametrize("period", [0.1, 0.01, 0.001])
def test_what_moveit_gives_passes_however_short_its_last_span(robot, check, period):
    goal = np.array([3.0, -1.71, 2.17, -2.02, 1.57, 0])
    moves = [as_moveit_samples(robot, goal - less * PAN, period) for less in np.linspace(0, 0.21, 400)]
    assert min(np.diff(move.times)[-1] for move in moves) < 0.0003
    for move in moves:
        check(move)


@pytest.mark.parametrize("period", [0.1, 0.01, 0.001])
def test_dense_samples_do_not_hide_too_hard_an_acceleration(robot, check, period):
    with pytest.raises(HampError, match="accelerates harder"):
        check(as_moveit_samples(robot, robot.start + PAN, period, acceleration=12.0))


@pytest.mark.parametrize("angles", [(0, 0, 0.002, 0.002, 0.002), (0, 0, 0.002, 0, 0), (0, 0, 0.5, 0, 0)])
def test_a_short_span_does_not_hide_a_jump(robot, check, angles):
    positions = robot.start + np.outer(angles, PAN)
    with pytest.raises(HampError, match=r"at 1\.00 s the trajectory"):
        check(Trajectory(np.array([0, 1, 1.001, 1.002, 2]), positions, 0 * positions))
