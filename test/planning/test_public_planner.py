"""`hamp_ros.Planner`. Pinocchio places the spheres and Coal looks for collisions."""

import json
from itertools import combinations, pairwise

import coal
import numpy as np
import pinocchio
import pytest

from hamp_ros import HampError, Planner, load_cell
from hamp_ros.cell.settings import PLANNERS
from test.scenes import OVER_THE_BINS


@pytest.fixture(scope="module")
def planner(cell):
    return Planner(cell)


def collides(urdf, obstacles, path, step=0.01):
    """By the URDF's own collision geometry, lifted by 2 m, and its SRDF. Links on one joint may touch."""
    text = "".join(line for line in urdf.read_text().splitlines(True) if "<mimic" not in line)
    model = pinocchio.buildModelFromXML(text)
    shapes = pinocchio.buildGeomFromUrdfString(model, text, pinocchio.COLLISION)
    for a, b in combinations(range(shapes.ngeoms), 2):
        if abs(shapes.geometryObjects[a].parentJoint - shapes.geometryObjects[b].parentJoint) > 1:
            shapes.addCollisionPair(pinocchio.CollisionPair(a, b))
    pinocchio.removeCollisionPairs(model, shapes, str(urdf.with_suffix(".srdf")))
    moving = [k for k, one in enumerate(shapes.geometryObjects) if one.parentJoint]
    for name, one in obstacles.items():
        solid = coal.Box(*one["box"]) if "box" in one else coal.Cylinder(*one["cylinder"])
        pose = pinocchio.SE3(pinocchio.rpy.rpyToMatrix(*one["rpy"]), np.array(one["xyz"]) - (0, 0, 2))
        added = shapes.addGeometryObject(pinocchio.GeometryObject(name, 0, 0, pose, solid))
        for k in moving:
            shapes.addCollisionPair(pinocchio.CollisionPair(k, added))
    state, placed = model.createData(), shapes.createData()
    poses = (q for a, b in pairwise(path) for q in np.linspace(a, b, int(abs(b - a).max() / step) + 2))
    return any(pinocchio.computeCollisions(model, state, shapes, placed, q, True) for q in poses)


@pytest.mark.parametrize("name", ["ur5", "panda"])
def test_motionbenchmakers_problems_are_solved_with_free_paths(data, name, every=25):
    folder, straight = data / "motionbenchmaker", []
    planner, urdf = Planner(load_cell(folder / f"{name}.yaml")), folder / f"{name}.urdf"
    for problem in map(json.loads, (folder / f"{name}.jsonl").read_text().splitlines()[::every]):
        start, goal, obstacles = np.array(problem["start"]), np.array(problem["goal"]), problem["obstacles"]
        plan = planner.plan(start, [goal], seconds=30, obstacles=obstacles, first=True)
        if collides(urdf, obstacles, [goal, goal]):
            assert plan.reason.kind == "goal-in-collision"
        else:
            assert np.array_equal(plan.path[[0, -1]], [start, goal]) and not collides(urdf, obstacles, plan.path)
        straight.append(collides(urdf, obstacles, [start, goal], 0.05))
    assert np.mean(straight) > 0.7


@pytest.mark.parametrize("name", PLANNERS)
def test_a_person_makes_every_planner_but_min_path_choose_the_other_goal(cell, robot, name):
    planner = Planner(cell, name)
    alone = planner.plan(robot.start, OVER_THE_BINS, seconds=0.05)
    tip = robot.pose(OVER_THE_BINS[alone.goal])[:3, 3]
    plan = planner.plan(robot.start, OVER_THE_BINS, [[tip[0], 1.5 * tip[1], tip[2], 0.1]], seconds=0.05)
    assert alone.expected_time == alone.trajectory.times[-1] and alone.reason is None
    assert plan.trajectory.positions[-1] == pytest.approx(OVER_THE_BINS[plan.goal])
    assert plan.expected_time >= plan.trajectory.times[-1] - 1e-9
    if name == "min-path":
        assert plan.goal == alone.goal and plan.expected_time > 2 * alone.expected_time
    elif name != "hamp-approximated":  # whose b x λ is capped below this detour's length
        assert plan.goal != alone.goal


def test_a_pose_is_reached_by_the_tip_and_obstacles_last_for_one_query(planner, robot):
    pose, far = robot.pose(OVER_THE_BINS[0]), np.eye(4)
    far[0, 3] = 5
    ball = {"in the way": {"sphere": 0.1, "xyz": pose[:3, 3]}}
    assert planner.plan(robot.start, [pose], obstacles=ball).reason.kind == "goal-in-collision"
    plan = planner.plan(list(robot.start), [far, pose], first=True)
    assert plan.found and plan.goal == 1 and robot.pose(plan.path[-1]) == pytest.approx(pose, abs=1e-5)
    assert planner.plan(robot.start, [far]).reason.kind == "goal-unreachable"
    assert planner.plan(robot.start + 4, [pose]).reason.kind == "joint-out-of-bounds"
    stuck = planner.plan(OVER_THE_BINS[0], [robot.start], obstacles=ball)
    assert (stuck.found, stuck.reason.kind, stuck.path) == (False, "start-in-collision", None)
    assert planner.plan(robot.start, [robot.start]).expected_time < 0.02


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"start": [0, 1]}, r"start must have the shape \(6,\)"),
        ({"goals": OVER_THE_BINS[0]}, r"goals\[0\] must have the shape"),
        ({"goals": []}, "at least one goal"),
        ({"goals": [2 * np.eye(4)]}, "not a rigid transform"),
        ({"people": [[np.nan, 0, 0, 1]]}, "people holds NaN"),
        ({"people": [[1, 0, 0]]}, "rows of x, y, z and a radius"),
        ({"seconds": 0}, "seconds must be above 0"),
        ({"obstacles": {"shelf": {"box": [1200, 400, 20]}}}, "shelf.box.0: .* millimetres"),
        ({"obstacles": {"shelf": {"xyz": [0, 0, 0]}}}, "shelf: give min and max, or exactly one of"),
    ],
)
def test_malformed_input_is_refused_by_name(planner, robot, changes, cause):
    with pytest.raises(HampError, match=cause):
        planner.plan(**{"start": robot.start, "goals": OVER_THE_BINS} | changes)
