"""The robot as MoveIt describes it, for a planner without a cell file."""

import json

import numpy as np
import pytest

from hamp_ros import HampError
from hamp_ros.ros.moveit.codes import Refusal
from hamp_ros.ros.moveit.configuration import move_group_parameters
from hamp_ros.ros.moveit.solvers import Solvers
from hamp_ros.transforms import from_rpy
from test.ros.moveit.conftest import Judge
from test.ros.moveit.messages import NAMES, attached, entry, joint_goal, matrix, request, state, thing, within


def link(name, parent, kind="fixed", xyz="0 0 0", axis="0 1 0", radius=0.04):
    return f"""<link name="{name}"><collision><geometry><sphere radius="{radius}"/></geometry></collision></link>
    <joint name="to_{name}" type="{kind}"><parent link="{parent}"/><child link="{name}"/><origin xyz="{xyz}"/>
    <axis xyz="{axis}"/><limit lower="{0 if kind == "prismatic" else -3}" upper="{0.05 if kind == "prismatic" else 3}"
    velocity="2" effort="1"/></joint>"""


URDF = "".join(
    [
        '<robot name="other"><link name="root"/>',
        link("foot", "root", xyz="0.1 0 0"),
        link("turret", "foot", "revolute", "0 0 0.1", "0 0 1"),
        link("upper", "turret", "revolute", "0 0 0.1"),
        link("fore", "upper", "revolute", "0 0 0.4"),
        link("hand", "fore", xyz="0 0 0.4"),
        link("finger", "hand", "prismatic", "0 0 0.06", radius=0.01),
        link("pillar", "root", xyz="-0.6 0 0.2", radius=0.25),
        "</robot>",
    ]
)
JOINTS = {name: [-2.8, 2.8, 0.7, 1.5] for name in ("to_turret", "to_upper", "to_fore")}
GROUPS = {"arm": {"tip": "hand", "joints": JOINTS}, "wrist": {"tip": "hand", "joints": {"to_fore": JOINTS["to_fore"]}}}


def description(urdf=URDF, groups=GROUPS):
    return json.dumps({"frame": "map", "root_joint": "virtual", "validates": True, "groups": groups, "urdf": urdf})


@pytest.fixture(scope="module")
def solvers(cell):
    solvers = Solvers(cell, False, "ur_manipulator", 0.02)
    solvers.take(description())
    return solvers


@pytest.fixture(scope="module")
def plan(solvers, solve):
    def call(goal, *things, start=None, **options):
        message = request([goal], group_name="arm", start_state=start or state([0.0] * 3, names=list(JOINTS)))
        return solve(message, *things, by=solvers.for_group("arm").result(), model=solvers.model, **options)

    return call


def test_the_arm_has_moveits_limits_and_frames_and_no_floor(plan):
    judge, base = Judge(URDF, {}), from_rpy((2, 1, 0), (0, 0, 1))
    wanted = base @ judge.pose([0.3, 2.0, 0.5], "hand")
    start = state([0.0] * 3, names=list(JOINTS), virtual=base)
    trajectory = plan(entry(position=[within(wanted, link="hand", frame="map")]), start=start)
    assert (base @ judge.pose(trajectory.positions[-1], "hand"))[:3, 3] == pytest.approx(wanted[:3, 3], abs=1e-3)
    assert wanted[2, 3] < -0.2 and 0.65 < abs(trajectory.velocities).max() <= 0.7
    assert 1.3 < abs(np.diff(trajectory.velocities, axis=0) / np.diff(trajectory.times)[:, None]).max() <= 1.5


def test_the_descriptions_furniture_is_an_obstacle_that_the_matrix_knows(plan):
    into_the_pillar = joint_goal([0, -1.0, -1.2], list(JOINTS))
    with pytest.raises(Refusal, match="every goal touches"):
        plan(into_the_pillar)
    plan(into_the_pillar, allowed=matrix(pillar=True))


def test_a_hands_spheres_cover_its_fingers_so_both_must_be_allowed(plan):
    stay, part = joint_goal([0] * 3, list(JOINTS)), thing((0, 0, 0), frame="finger", sizes=(0.01,))
    with pytest.raises(Refusal, match="start state touches"):
        plan(stay, part, allowed=matrix(("hand", "thing")))
    plan(stay, part, allowed=matrix(("hand", "thing"), ("finger", "thing")))


def test_an_object_may_be_attached_to_a_finger(plan):
    held, lamp = (
        attached(thing((0, 0.2, 0), frame="finger"), "finger"),
        thing((0.1, 0.33, 1.06), frame="map", name="lamp"),
    )
    stay, names = joint_goal([0] * 3, list(JOINTS)), [*JOINTS, "to_finger"]
    plan(stay, lamp, start=state([0, 0, 0, 0], attached=[held], names=names))
    with pytest.raises(Refusal, match="start state touches"):
        plan(stay, lamp, start=state([0, 0, 0, 0.05], attached=[held], names=names))


@pytest.mark.parametrize(("group", "cause"), [("hand", "chains are arm, wrist"), ("wrist", "carried by to_turret")])
def test_a_group_that_is_no_whole_arm_is_refused(solvers, group, cause):
    with pytest.raises(Refusal, match=cause):
        solvers.for_group(group).result()


def test_the_reference_cell_stays_for_its_own_arm_and_a_cell_file_for_any(cell, solve):
    groups = {"manipulator": {"tip": "tool0", "joints": dict.fromkeys(NAMES, (None,) * 4)}}
    solvers = Solvers(cell, False, "ur_manipulator", 0.02)
    solvers.take(description(move_group_parameters(cell)["robot_description"], groups))
    assert solvers.for_group("manipulator").result() is solvers.own
    solve(request(group_name="manipulator"), model=solvers.model)
    solvers.take("{}")
    with pytest.raises(HampError, match="cannot be read"):
        solvers.for_group("manipulator").result()
    solvers = Solvers(cell, True, "ur_manipulator", 0.02)
    solvers.take(description())
    assert solvers.for_group("arm").result() is solvers.own
