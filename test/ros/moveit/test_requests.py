"""What a request may ask for, and what is refused."""

from types import SimpleNamespace as Message

import numpy as np
import pinocchio
import pytest

from hamp_ros import Human, Reason
from hamp_ros.cell.settings import PLANNERS
from hamp_ros.robot.kinematics import spheres_at
from hamp_ros.ros.moveit.codes import Code, Refusal
from hamp_ros.ros.moveit.configuration import move_group_parameters
from hamp_ros.transforms import from_rpy
from test.ros.moveit.messages import (
    FULL,
    NAMES,
    attached,
    entry,
    joint_goal,
    octomap,
    pose_goal,
    request,
    thing,
    turned,
    vector,
)
from test.scenes import OVER_THE_BINS


@pytest.mark.parametrize("planner", ["", *PLANNERS])
def test_the_goal_away_from_the_person_is_chosen(solve, planner):
    for side, away in ((-1, 1), (1, 0)):
        hand, centroid = np.array([[-0.2, 0.95 * side, 1.3], [-0.2, 1.25 * side, 1.3]])
        human = Human(np.append(hand, 0.15)[None], centroid, np.append(hand, 0.9)[None])
        trajectory = solve(request(list(map(joint_goal, OVER_THE_BINS)), planner_id=planner), human=human)
        assert trajectory.positions[-1] == pytest.approx(OVER_THE_BINS[0 if planner == "min-path" else away], abs=1e-6)


def test_a_pose_goal_is_met_in_any_frame_and_with_an_offset(solve, robot):
    wanted = np.linalg.solve(robot.pose(robot.start, "base_link"), robot.pose(OVER_THE_BINS[1]))
    trajectory = solve(request([pose_goal(wanted, frame="base_link", offset=(0, 0, 0.16))]))
    assert robot.pose(trajectory.positions[-1]) == pytest.approx(robot.pose(OVER_THE_BINS[1]), abs=1e-5)


def test_the_start_state_and_the_scaling_factors_are_honoured(solve, robot):
    start = robot.start + 0.05
    slow = solve(request(position=start, max_velocity_scaling_factor=0.1, max_acceleration_scaling_factor=0.2))
    assert slow.positions[0] == pytest.approx(start) and 0.09 < (abs(slow.velocities) / robot.speed).max() <= 0.1
    assert abs(np.diff(slow.velocities, axis=0) / np.diff(slow.times)[:, None]).max() <= 1.0


TETRAHEDRON = Message(
    vertices=[vector(0.06 * np.array(corner)) for corner in ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1))],
    triangles=[Message(vertex_indices=face) for face in ((0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3))],
)
SHAPES = {
    "box": {"kind": 1, "sizes": (0.1, 0.1, 0.1)},
    "sphere": {},
    "cylinder": {"kind": 3, "sizes": (0.1, 0.05)},
    "mesh": {"primitives": [], "meshes": [TETRAHEDRON]},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_path_goes_round_an_object_of_the_scene(solve, robot, shape):
    place = spheres_at(robot.empty, (robot.start + OVER_THE_BINS[0]) / 2)[-1, :3]

    def nearest(trajectory):
        spheres = np.vstack([spheres_at(robot.empty, q) for q in trajectory.positions])
        return (np.linalg.norm(spheres[:, :3] - place, axis=1) - spheres[:, 3]).min()

    added = thing(place, **SHAPES[shape])
    assert nearest(solve(request(), added)) > 0.034
    assert nearest(solve(request(), added, thing(place, operation=b"\1"))) < 0


def test_an_attached_object_is_part_of_the_arm(solve):
    rod = attached(thing((0, 0, 0.26), 1, (0.03, 0.03, 0.2), frame="tool0"))
    trajectory = solve(request(attached=[rod]))
    assert trajectory.positions[-1] == pytest.approx(OVER_THE_BINS[0], abs=1e-6)
    rod.object.primitives[0].dimensions = (0.03, 0.03, 0.6)
    with pytest.raises(Refusal, match="start state touches"):
        solve(request(attached=[rod]))


REFUSED = {
    "group": (Code.INVALID_GROUP_NAME, request(group_name="hand")),
    "planner_id": (Code.PLANNING_FAILED, request(planner_id="RRTConnect")),
    "start state breaks": (Code.START_STATE_VIOLATES_PATH_CONSTRAINTS, request(path_constraints=joint_goal([0] * 6))),
    "no goal keeps": (
        Code.GOAL_VIOLATES_PATH_CONSTRAINTS,
        request(position=[1.5], path_constraints=joint_goal([1.5], NAMES[:1])),
    ),
    "which moves": (
        Code.PLANNING_FAILED,
        request(path_constraints=entry(orientation=[turned(from_rpy(), frame="tool0")])),
    ),
    "must leave": (Code.PLANNING_FAILED, request(path_constraints=entry(orientation=[turned(from_rpy(), (0, 0, 0))]))),
    "a mesh or a cone": (Code.UNRECOGNIZED_GOAL_TYPE, request([pose_goal(from_rpy(), kind=4, sizes=(1, 1))])),
    "cannot have a plane": (
        Code.COLLISION_CHECKING_UNAVAILABLE,
        request(attached=[attached(thing((0, 0, 0), planes=[None]))]),
    ),
    "trajectory_constraints": (
        Code.PLANNING_FAILED,
        request(trajectory_constraints=Message(constraints=[joint_goal([0] * 6)])),
    ),
    "max_cartesian_speed": (Code.PLANNING_FAILED, request(max_cartesian_speed=0.1)),
    "max_velocity_scaling_factor": (Code.PLANNING_FAILED, request(max_velocity_scaling_factor=float("nan"))),
    "no goal_constraints": (Code.INVALID_GOAL_CONSTRAINTS, request([entry()])),
    "visibility_constraints": (Code.UNRECOGNIZED_GOAL_TYPE, request([entry(visibility=[None])])),
    "finger": (Code.INVALID_GOAL_CONSTRAINTS, request([joint_goal([0], ["finger"])])),
    "within the joints' bounds": (Code.GOAL_STATE_INVALID, request([joint_goal([0, 1, 0, 0, 0, 0])])),
    "no goal lies": (Code.NO_IK_SOLUTION, request([pose_goal(from_rpy((5, 0, 0)))])),
    "that the arm moves": (Code.INVALID_LINK_NAME, request([pose_goal(from_rpy(), "base_link")])),
    "frame 'map'": (Code.FRAME_TRANSFORM_FAILURE, request([pose_goal(from_rpy(), frame="map")])),
    "every goal touches": (Code.GOAL_IN_COLLISION, request([joint_goal([1.57, -1.57, 0, -1.57, 1.57, 0])])),
    "velocity": (Code.START_STATE_INVALID, request(position=[1.5], velocity=[1.0])),
    "NaN": (Code.START_STATE_INVALID, request(position=[float("nan")])),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_honoured_is_refused_by_name(solve, cause):
    with pytest.raises(Refusal, match=cause) as refusal:
        solve(REFUSED[cause][1])
    assert refusal.value.code == REFUSED[cause][0]


@pytest.mark.parametrize(
    ("code", "things", "state"),
    [
        (Code.SENSOR_INFO_STALE, [], {"human": Reason("human-data-silent", "")}),
        (Code.ROBOT_STATE_STALE, [], {"joints": Reason("joint-states-silent", "")}),
        (Code.PREEMPTED, [], {"cancelled": lambda: True}),
        (Code.COLLISION_CHECKING_UNAVAILABLE, [thing((2, 0, 0), 5, (1, 1))], {}),
        (Code.COLLISION_CHECKING_UNAVAILABLE, [thing((2, 0, 0), planes=[Message(coef=(0, 0, 0, 1))])], {}),
        (Code.COLLISION_CHECKING_UNAVAILABLE, [], {"voxels": octomap(np.eye(4), FULL[:-5])}),
        (Code.COLLISION_CHECKING_UNAVAILABLE, [], {"voxels": octomap(np.eye(4), FULL + FULL)}),
        (Code.COLLISION_CHECKING_UNAVAILABLE, [], {"voxels": octomap(np.eye(4), b"\xff" * 5000)}),
        (Code.COLLISION_CHECKING_UNAVAILABLE, [], {"voxels": octomap(np.eye(4), kind="ColorOcTree")}),
    ],
)
def test_an_unknown_world_is_an_error_and_never_an_empty_one(solve, code, things, state):
    with pytest.raises(Refusal) as refusal:
        solve(request(), *things, **state)
    assert refusal.value.code == code


def test_moveits_model_is_the_cells(cell, robot):
    model = pinocchio.buildModelFromXML(move_group_parameters(cell)["robot_description"])
    data = model.createData()
    pinocchio.framesForwardKinematics(model, data, OVER_THE_BINS[1])
    assert data.oMf[model.getFrameId("tool_tip")].homogeneous == pytest.approx(robot.pose(OVER_THE_BINS[1]), abs=1e-7)
    assert model.lowerPositionLimit == pytest.approx(robot.lower)
