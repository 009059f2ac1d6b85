"""Goal regions and path constraints."""

import math

import coal
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hamp_ros.ros.moveit.codes import Code, Refusal
from hamp_ros.safety.trajectory_limits import check_pace
from hamp_ros.transforms import from_rpy
from test.ros.moveit.messages import NAMES, entry, joint_goal, pose_goal, request, thing, turned, within
from test.scenes import OVER_THE_BINS

DOWN = (math.pi, 0, 0)


def angles(wanted, poses, parameterization=0):
    """The errors about x, y and z, as MoveIt defines them."""
    errors = Rotation.from_matrix(wanted[:3, :3].T @ poses[..., :3, :3])
    return abs(errors.as_rotvec() @ wanted[:3, :3].T if parameterization else errors.as_euler("XYZ"))


def test_a_region_whose_centre_is_in_collision_is_used(solve, judge):
    wanted = from_rpy((0.3, 0, 1.19), DOWN)
    with pytest.raises(Refusal) as refusal:
        solve(request([pose_goal(wanted)]))
    assert refusal.value.code == Code.GOAL_IN_COLLISION
    end = judge.pose(solve(request([pose_goal(wanted, sizes=(0.1,))])).positions[-1])
    assert np.linalg.norm(end[:3, 3] - wanted[:3, 3]) <= 0.1 and angles(wanted, end).max() <= 1e-3


@pytest.mark.parametrize(("kind", "sizes"), [(1, (0.02, 0.02, 10)), (3, (10, 0.01))])
def test_a_region_whose_centre_is_out_of_reach_is_used(solve, judge, robot, kind, sizes):
    region = from_rpy(robot.pose(OVER_THE_BINS[0], "tool0")[:3, 3], (0, 1.2, 0.5)) @ from_rpy((0, 0, 4.9))
    end = judge.pose(solve(request([entry(position=[within(region, kind, sizes)])])).positions[-1])
    assert (abs(np.linalg.solve(region, end)[:3, 3]) <= (0.01, 0.01, 5)).all()


@pytest.mark.parametrize(("parameterization", "tolerances"), [(0, (0.9, 0.01, 0.01)), (1, (0.01, 0.9, 0.01))])
def test_a_tolerance_lets_the_tool_tilt_past_an_obstacle(solve, judge, robot, parameterization, tolerances):
    wanted = from_rpy(robot.pose(OVER_THE_BINS[0], "tool0")[:3, 3] + (0, 0, 0.1), (math.pi, 0, math.pi / 2))
    ball = thing(wanted[:3, 3] - (0, 0, 0.17), sizes=(0.02,))
    with pytest.raises(Refusal, match="every goal touches"):
        solve(request([pose_goal(wanted)]), ball)
    goal = entry(position=[within(wanted)], orientation=[turned(wanted, tolerances, parameterization=parameterization)])
    errors = angles(wanted, judge.pose(solve(request([goal]), ball).positions[-1]), parameterization)
    assert (errors <= tolerances).all() and errors.max() > 0.1


def test_an_orientation_alone_and_a_link_in_the_middle_are_goals(solve, judge):
    wanted = from_rpy(rpy=(2.2, 0, 1))
    assert angles(wanted, judge.pose(solve(request([entry(orientation=[turned(wanted)])])).positions[-1])).max() <= 1e-3
    elbow = judge.pose(OVER_THE_BINS[1], "forearm_link")
    end = solve(request([entry(position=[within(elbow, link="forearm_link")])])).positions[-1]
    assert judge.pose(end, "forearm_link")[:3, 3] == pytest.approx(elbow[:3, 3], abs=1e-3)


def test_a_joints_tolerance_is_used_only_if_its_position_is_taken(solve, judge, robot):
    goal = joint_goal([2.6], NAMES[:1])
    goal.joint_constraints[0].tolerance_below = 0.6
    middle = solve(request([goal])).positions[-1]
    assert middle == pytest.approx([2.6, *robot.start[1:]])
    end = solve(request([goal]), thing(judge.pose(middle)[:3, 3])).positions[-1]
    assert 2.0 <= end[0] < 2.5 and end[1:] == pytest.approx(robot.start[1:])


@pytest.mark.parametrize(("parameterization", "tilt"), [(1, 0.01), (0, 0.002)])
def test_a_cup_stays_upright_on_its_way_round_an_obstacle(solve, judge, robot, parameterization, tilt):
    upright, place = judge.pose(robot.start), judge.pose((robot.start + OVER_THE_BINS[0]) / 2)[:3, 3]
    goal = judge.pose(OVER_THE_BINS[0])
    goal[:3, :3] = upright[:3, :3]
    crate, held = thing(place, 1, (0.1, 0.1, 0.15)), turned(upright, (tilt, tilt, 4), parameterization=parameterization)
    trajectory = solve(request([pose_goal(goal)], path_constraints=entry(orientation=[held])), crate)
    assert angles(upright, judge.poses(trajectory), parameterization)[:, :2].max() <= tilt
    assert judge.distance(trajectory, coal.Box(0.1, 0.1, 0.15), from_rpy(place)) > 0.002
    assert judge.pose(trajectory.positions[-1]) == pytest.approx(goal, abs=1e-3) and trajectory.end < 8
    check_pace(trajectory, robot)
    assert angles(upright, judge.poses(solve(request([pose_goal(goal)]), crate)))[:, :2].max() > tilt


def test_the_tool_stays_in_a_corridor_of_two_boxes(solve, judge, robot):
    start = judge.pose(robot.start)
    corner, goal = start[:3, 3] + (0.25, 0, 0), from_rpy((0.25, 0.4, 0)) @ start
    corridor = within(from_rpy((start[:3, 3] + corner) / 2), 1, (0.29, 0.04, 0.04))
    second = within(from_rpy(corner + np.array([0, 0.2, 0])), 1, (0.04, 0.44, 0.04)).constraint_region
    corridor.constraint_region.primitives += second.primitives
    corridor.constraint_region.primitive_poses += second.primitive_poses
    trajectory = solve(request([pose_goal(goal)], path_constraints=entry(position=[corridor])))
    x, y, z = abs(judge.poses(trajectory)[:, :3, 3] - corner).T
    assert z.max() <= 0.02 and np.minimum(x, y).max() <= 0.02 and y[-1] == pytest.approx(0.4, abs=1e-3)


def test_a_joint_keeps_its_path_constraint(solve, judge, robot):
    ball, kept = (
        thing(judge.pose((robot.start + OVER_THE_BINS[0]) / 2)[:3, 3], sizes=(0.12,)),
        joint_goal([1.57], NAMES[4:5]),
    )
    kept.joint_constraints[0].tolerance_below = kept.joint_constraints[0].tolerance_above = 0.002
    assert abs(solve(request(path_constraints=kept), ball).positions[:, 4] - 1.57).max() <= 0.002 + 1e-12
    assert abs(solve(request(), ball).positions[:, 4] - 1.57).max() > 0.002
