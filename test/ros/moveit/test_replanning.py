"""What replanning may change, and which trajectories it knows."""

import coal
import numpy as np
import pytest

from hamp_ros import Human
from hamp_ros.planning.planners.rerouting import joined, reroute
from hamp_ros.planning.planners.single_query import expected_time
from hamp_ros.ros.moveit.answers import Answers
from hamp_ros.safety.trajectory_limits import check_pace
from hamp_ros.transforms import from_rpy
from test.ros.moveit.messages import NAMES, NOBODY, entry, joint_goal, request, thing, turned
from test.ros.moveit.test_constraints import angles
from test.scenes import OVER_THE_BINS


def across(**changes):
    return request([joint_goal(OVER_THE_BINS[1])], OVER_THE_BINS[0], max_velocity_scaling_factor=0.5, **changes)


@pytest.fixture(scope="module")
def person(solve, judge, robot):
    """A hand that stands just outside the middle of the straight way."""
    trajectory = solve(across())
    tool = judge.pose(trajectory.at(trajectory.end / 2)[0])[:3, 3]
    return Human(np.array([[*(tool + 0.8 * (tool - robot.base) * (1, 1, 0)), 0.05]]))


def rerouted(asked, present, rest, at, person):
    found = (reroute(asked, present, rest, at, person, np.random.default_rng(seed)) for seed in range(5))
    return next(filter(None, found), None)


def test_a_moving_arm_swerves_round_a_person_to_the_same_end(solution, cell, robot, person):
    running, problem = solution(across())
    rest = running.after(running.times[4], 0.0)
    assert reroute(problem, problem, rest, None, NOBODY, np.random.default_rng(0)) is None
    whole = joined(running, 4, rerouted(problem, problem, rest, None, person))
    check_pace(whole, robot)
    assert whole.at(running.times[4])[:2] == pytest.approx(running.at(running.times[4])[:2], abs=1e-6)
    assert whole.positions[-1] == pytest.approx(OVER_THE_BINS[1], abs=1e-4)
    assert (abs(whole.velocities) <= 0.5 * robot.speed).all()
    before, after = (expected_time(cell, robot.empty, one, person.spheres) for one in (running, whole))
    assert after < 0.8 * before


def test_a_new_way_keeps_the_requests_constraints(solution, judge, person):
    upright = judge.pose(OVER_THE_BINS[0])
    running, problem = solution(across(path_constraints=entry(orientation=[turned(upright, (0.05, 0.05, 4))])))
    new = rerouted(problem, problem, running, running.positions[0], person)
    assert angles(upright, judge.poses(new))[:, :2].max() <= 0.05


@pytest.mark.parametrize("scene", ["asked", "present"])
def test_a_new_way_avoids_the_requests_scene_and_the_present_one(solution, judge, person, scene):
    running, empty = solution(across())
    free = rerouted(empty, empty, running, running.positions[0], person)
    tips = judge.poses(free, "tool_tip")[:, :3, 3]
    place = tips[
        np.linalg.norm(tips[:, None] - judge.poses(running, "tool_tip")[:, :3, 3], axis=2).min(axis=1).argmax()
    ]
    taken = solution(across(), thing(place, sizes=(0.1,))).problem
    assert not taken.allows(free)
    new = rerouted(*((taken, empty) if scene == "asked" else (empty, taken)), running, running.positions[0], person)
    assert (new is None and scene == "asked") or judge.distance(new, coal.Sphere(0.1), from_rpy(place)) > 0


def test_a_trajectory_is_known_only_as_the_answer_to_its_own_request(solver, solution):
    answers, solutions = Answers(), [solution(across()), solution(across())]
    assert np.array_equal(solutions[0].trajectory.positions, solutions[1].trajectory.positions)
    for (times, positions, _), one in [(answers.keep(solver, one, None), one) for one in solutions]:
        assert answers.find(NAMES[::-1], list(times), positions[:, ::-1].tolist()).problem is one.problem
        assert answers.find(NAMES, list(2 * times), positions.tolist()) is None
    assert answers.find(NAMES, list(times), one.trajectory.positions.tolist()) is None
