import numpy as np
import pytest
import toppra
from scipy.interpolate import CubicHermiteSpline

from hamp_ros.planning.moves import finish, make_polyline
from hamp_ros.planning.timing.blending import blend
from hamp_ros.planning.timing.toppra import duration, fastest, timed
from hamp_ros.robot.collision import clearance


def random_curve(seed):
    rng = np.random.default_rng(seed)
    vertices = np.cumsum(rng.normal(0, rng.choice([0.1, 0.5]), (rng.integers(2, 6), 6)), axis=0)
    return vertices, blend(vertices, rng.uniform(0.05, 0.6, len(vertices)))[0]


@pytest.mark.parametrize("seed", range(40))
def test_a_trajectory_runs_from_rest_to_rest_within_the_limits(robot, seed):
    vertices, curve = random_curve(seed)
    trajectory = timed(curve, fastest(curve, robot.speed, robot.acceleration)).trajectory
    states = np.array([trajectory.at(time) for time in np.linspace(0, trajectory.end, 1500)])
    assert states[[0, -1], 0] == pytest.approx(vertices[[0, -1]], abs=1e-6) and not states[[0, -1], 1].any()
    assert (abs(states[:, 1]) <= robot.speed).all() and (abs(states[:, 2]) <= 1.01 * robot.acceleration).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_time_is_toppras(robot, seed):
    _, curve = random_curve(seed)
    spline = CubicHermiteSpline(*curve)

    class Path(toppra.interpolator.AbstractGeometricPath):
        dof, path_interval = 6, curve.s[[0, -1]]

        def __call__(self, s, order=0):
            return spline(s, order)

    limits = (
        toppra.constraint.JointVelocityConstraint(robot.speed),
        toppra.constraint.JointAccelerationConstraint(robot.acceleration),
    )
    grid = np.linspace(*curve.s[[0, -1]], 1500)
    _, rates, _ = toppra.algorithm.TOPPRA(list(limits), Path(), gridpoints=grid).compute_parameterization(0, 0)
    ours = duration(curve.s, fastest(curve, robot.speed, robot.acceleration))
    assert 0.995 <= ours / duration(grid, rates**2) <= 1.05


def test_a_start_too_fast_to_stop_from_is_refused(robot):
    curve, _ = blend(np.array([np.zeros(6), 0.1 * np.eye(6)[0]]), np.zeros(2))
    assert len(fastest(curve, robot.speed, robot.acceleration, 0.9**2)) > 0
    assert len(fastest(curve, robot.speed, robot.acceleration, 1.1**2)) == 0


def test_descents_are_straight_and_the_timed_motion_is_free(cell, robot, goals):
    checked = 0
    for goal in goals.picks[::5]:
        scene = goals.scene(set(range(16)) - {goal.index})
        if finished := finish(
            robot.empty, scene, make_polyline(robot.start[None], 0, goal.corridor[:0], goal), np.zeros(1)
        ):
            trajectory, checked = finished[1].trajectory, checked + 1
            path = [trajectory.at(time)[0] for time in np.linspace(0, trajectory.end, 150)]
            tips = np.array([robot.pose(q)[:3, 3] for q in path])[::-1] - robot.pose(goal.q)[:3, 3]
            descent = tips[: (tips[:, 2] > cell.job.approach - 0.002).argmax()]
            assert len(descent) > 10 and abs(descent[:, :2]).max() < 0.002
            assert min(clearance(robot.empty, scene, q) for q in path) > 0
    assert checked > 5
