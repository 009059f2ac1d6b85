"""Octomaps, planes, cones and the allowed collision matrix."""

import itertools
from types import SimpleNamespace as Message
from xml.etree import ElementTree

import coal
import numpy as np
import pytest

from hamp_ros import Human
from hamp_ros.ros.moveit.codes import Refusal
from hamp_ros.ros.moveit.configuration import move_group_parameters
from hamp_ros.ros.moveit.model import CELL
from hamp_ros.ros.moveit.octomap import occupied
from hamp_ros.transforms import from_rpy
from test.ros.moveit.messages import BINARY, FULL, attached, joint_goal, matrix, octomap, request, thing
from test.scenes import OVER_THE_BINS

CUBE, TO_ITS_CENTRE = coal.Box(0.16, 0.16, 0.16), from_rpy((0.08,) * 3)


@pytest.fixture(scope="module")
def midway(judge, robot):
    return judge.pose((robot.start + OVER_THE_BINS[0]) / 2, "tool_tip")[:3, 3]


@pytest.mark.parametrize("data", [FULL, BINARY], ids=["full", "binary"])
def test_an_octomap_is_read_as_liboctomap_wrote_it(data):
    boxes = occupied(octomap(np.eye(4), data).octomap, from_rpy((1, 0, 0)), np.zeros(3), 5.0)
    centres = sorted(map(tuple, ((boxes[:, :3] + boxes[:, 3:]) / 2 - (1, 0, 0)).round(6).tolist()))
    assert centres == [*itertools.product((0.02, 0.06, 0.10, 0.14), repeat=3), (0.18, 0.10, 0.06)]
    assert boxes[:, 3:] - boxes[:, :3] == pytest.approx(0.04)


@pytest.mark.parametrize("rpy", [(0, 0, 0), (0.4, 0.7, 2)])
def test_the_path_goes_round_an_octomap(solve, judge, midway, rpy):
    place = from_rpy(midway, rpy)
    voxels = octomap(place @ np.linalg.inv(TO_ITS_CENTRE))
    assert judge.distance(solve(request(), voxels=voxels), CUBE, place) > 0.002
    assert judge.distance(solve(request(), voxels=voxels, allowed=matrix(**{"<octomap>": True})), CUBE, place) < 0


def test_a_person_in_the_octomap_is_no_obstacle_as_well(solve, judge, midway):
    def passes(centre, radius, **options):
        person = Human(np.array([[*centre, radius]]), centre)
        return judge.distance(
            solve(request(), voxels=octomap(from_rpy(midway - 0.08)), human=person, **options), CUBE, from_rpy(midway)
        )

    assert passes(midway, 0.12) < 0
    assert passes(midway + np.array([0, 0, 0.15]), 0.1) > -0.04  # it touches only the top layer
    assert passes(midway, 0.12, validated=True) > 0.002  # MoveIt would refuse the path through its voxels


def test_a_cone_is_narrow_at_its_tip(solve, judge, robot, midway):
    place = from_rpy(midway)
    assert judge.distance(solve(request(), thing(midway, 4, (0.2, 0.1))), coal.Cone(0.1, 0.2), place) > 0.002
    beside = judge.pose(robot.start, "tool_tip")[:3, 3] + (0.15, 0, -0.13)
    solve(request([joint_goal(robot.start)]), thing(beside, 4, (0.3, 0.16)))
    with pytest.raises(Refusal, match="start state touches"):
        solve(request([joint_goal(robot.start)]), thing(beside, 3, (0.3, 0.16)))


def test_a_plane_is_where_its_equation_says(solve, judge, robot):
    reach = judge.pose(OVER_THE_BINS[0])[:3, 3]
    normal = np.append(reach[:2] - robot.base[:2], 0) / np.linalg.norm(reach[:2] - robot.base[:2])

    def wall(beyond):
        return thing((0, 0, 0), primitives=[], planes=[Message(coef=2 * np.append(normal, -normal @ reach - beyond))])

    assert judge.distance(solve(request(), wall(0.15)), coal.Plane(normal, normal @ reach + 0.15), np.eye(4)) > 0.002
    with pytest.raises(Refusal, match="every goal touches"):
        solve(request(), wall(0.0))


def test_the_matrix_lets_only_the_named_links_touch_only_the_named_object(solve, judge):
    tip, elbow = (judge.pose(OVER_THE_BINS[0], link)[:3, 3] for link in ("tool_tip", "forearm_link"))
    part, allowed = thing(tip, sizes=(0.02,), name="part"), matrix(("tool0", "part"))
    assert solve(request(), part, allowed=allowed).positions[-1] == pytest.approx(OVER_THE_BINS[0], abs=1e-6)
    solve(request(), part, allowed=matrix(part=True))
    for things, one in (
        ([part], None),
        ([part], matrix(("forearm_link", "part"))),
        ([part], matrix(part=True, tool0=False)),
        ([part, thing(tip, sizes=(0.02,))], allowed),
        ([thing(elbow, name="part")], allowed),
    ):
        with pytest.raises(Refusal, match="every goal touches"):
            solve(request(), *things, allowed=one)


def test_an_attached_object_may_touch_its_touch_links_and_what_the_matrix_allows(solve, judge, robot):
    stay, elbow = [joint_goal(robot.start)], judge.pose(robot.start, "forearm_link")[:3, 3]
    ball = thing((elbow + judge.pose(robot.start, "wrist_1_link")[:3, 3]) / 2, name="ball")
    with pytest.raises(Refusal, match="start state touches"):
        solve(request(stay, attached=[attached(ball)]))
    solve(request(stay, attached=[attached(ball, touch_links=["forearm_link"])]))
    solve(request(stay, attached=[attached(ball)]), allowed=matrix(("ball", "forearm_link")))


def test_links_may_touch_each_other_but_our_own_srdf_lifts_no_check(solution, cell, robot):
    def pairs(**options):
        return len(solution(request(), **options).problem.arm.pairs)

    assert pairs(allowed=matrix(("tool0", "upper_arm_link")), name=CELL) < pairs() == len(robot.empty.pairs)
    srdf = ElementTree.fromstring(move_group_parameters(cell)["robot_description_semantic"])
    disabled = matrix(*((one.get("link1"), one.get("link2")) for one in srdf.iter("disable_collisions")))
    assert pairs(allowed=disabled, name=CELL) == pairs()
