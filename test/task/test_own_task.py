"""Rooms and tasks other than the reference's: solids of any kind, varied objects, places, an order and arrivals."""

from concurrent.futures import Future

import numpy as np
import pytest
import trimesh

from hamp_ros import HampError, Human, Robot, RunSettings, load_cell, simulate
from hamp_ros.cell.loading import changed, save_cell
from hamp_ros.cell.task import Item
from hamp_ros.planning.goals import NO_OBSTACLES, Goals
from hamp_ros.planning.planners.registry import make_planner
from hamp_ros.robot.payload import payload_spheres
from hamp_ros.runs.audit import Audit, Truth
from hamp_ros.sim.arm import STEP, SimulatedArm
from hamp_ros.sim.faults import Fault, Faults
from hamp_ros.sim.simulation import SimulatedPlanRunner
from hamp_ros.task.arrivals import Arrivals
from hamp_ros.task.pick_place import PickAndPlace
from hamp_ros.transforms import apply
from test.scenes import NOBODY, Studio

FROM_THE_SIDE = {"xyz": [-0.03, 0, 0.12], "rpy": [0, np.pi / 2, 0]}
HIGH_BIN = {"bin": {"drop": [0.3, 0.5, 1.2]}}
VARIED = {
    **{f"object_{k}": None for k in range(1, 5)},
    "lid": {"xyz": [0.42, -0.25, 0.75], "size": [0.08, 0.08, 0.04], "place": {"xyz": [0.45, 0.15, 0.85]}},
    "box": {
        "xyz": [0.3, -0.4, 0.75],
        "rpy": [0, 0, 0.5],
        "size": [0.08, 0.06, 0.1],
        "place": {"xyz": [0.45, 0.15, 0.75]},
    },
    "bottle": {
        "xyz": [0.62, -0.08, 0.75],
        "size": [0.05, 0.05, 0.16],
        "grasps": [FROM_THE_SIDE],
        "approach": 0.12,
        "place": {"xyz": [0.05, -0.62, 0.75], "rpy": [0, 0, -1.57]},
        "after": ["peg"],
    },
    "peg": {"xyz": [0.1, 0.6, 0.75], "bin": "bin"},
}


@pytest.fixture(scope="module")
def table():
    return load_cell("ur5e")


@pytest.fixture(params=["box", "cylinder", "mesh"])
def screen(request, tmp_path):
    """It stands between the objects and the bin."""
    trimesh.creation.box((300, 20, 300)).subdivide().subdivide().export(tmp_path / "screen.stl")
    kinds = {"box": [0.3, 0.02, 0.3], "cylinder": [0.05, 0.3], "mesh": str(tmp_path / "screen.stl")}
    scale = {"scale": 0.001} if request.param == "mesh" else {}
    return {request.param: kinds[request.param], "xyz": [0.45, 0.24, 0.9], "rpy": [0, 0, 0.4], **scale}


def test_the_planner_avoids_a_solid_and_the_audit_would_notice_if_it_did_not(table, screen, tmp_path):
    cell = changed(table, {"obstacles": {"screen": screen}, "task": {"objects": {"object_3": None, "object_4": None}}})
    save_cell(cell, tmp_path / "saved.yaml")
    assert load_cell(tmp_path / "saved.yaml").obstacles == cell.obstacles
    summary = simulate(cell, settings=RunSettings("min-path", "exact"), folder=tmp_path / "run")
    assert summary["completed"] and summary["audit"]["passed"]
    assert '"solids": [[' in (tmp_path / "run" / "playback.jsonl").read_text()
    audit, settings = Audit(cell), RunSettings("min-path", "exact", time_limit=6)
    simulate(
        table,
        settings=settings,
        watch=lambda sim, tick: audit.add(
            Truth(tick.time, sim.arm.position, NOBODY, frozenset(), sim.world.holding, None)
        ),
    )
    audit.flush()
    assert "into an obstacle" in audit.verdict()["failures"][0]


def test_the_cameras_draw_a_solid_and_perception_expects_it_only_if_it_is_listed(table, screen):
    cell, robot = (
        changed(table, {"obstacles": {"screen": screen}, "perception": {"resting_obstacles": False}}),
        Robot(table),
    )
    listed, unlisted = Studio(cell, robot), Studio(table, robot, truth=cell)
    listed.standing = unlisted.standing = set()
    assert len(listed.look(frames=3).spheres) == 0
    assert np.linalg.norm(unlisted.look(frames=3).spheres[:, :3].mean(axis=0) - screen["xyz"]) < 0.15


@pytest.mark.parametrize(("planner", "perception"), [("hamp-online", "cameras"), ("min-path", "exact")])
def test_varied_objects_reach_their_places_in_the_order_that_is_fixed_or_needed(table, planner, perception):
    cell, picked = changed(table, {"task": {"objects": VARIED}}), {}

    def watch(simulation, tick):
        picked.update({name: None for k, name in enumerate(cell.job.objects) if k not in simulation.world.standing})

    summary, order = simulate(cell, settings=RunSettings(planner, perception, time_limit=60), watch=watch), list(picked)
    assert summary["completed"] and summary["audit"]["failures"] == [] and not summary["stops"]
    assert order.index("box") < order.index("lid") and order.index("peg") < order.index("bottle")


def test_an_object_is_left_if_the_one_before_it_is_lost(table):
    cell = changed(table, {"task": {"objects": VARIED | {"lid": None, "box": None}}})
    summary = simulate(cell, settings=RunSettings("min-path", "exact", faults=[Fault("object-dropped", 0)]))
    assert summary["objects_placed"] == 0 and "comes after peg" in summary["unreachable"]["bottle"]


@pytest.mark.parametrize(
    ("objects", "cause"),
    [
        ({"object_1": {"xyz": [0, 0, 0], "after": ["object_1"]}}, "wait for each other"),
        ({"object_1": {"xyz": [0, 0, 0], "after": ["tray"]}}, "'tray', which is not an object"),
        ({"object_1": {"xyz": [0, 0, 0], "bin": "scrap"}}, "one of the bins: bin"),
        ({"object_1": {"xyz": [0, 0, 0], "size": [40, 40, 80]}}, "objects.object_1.size.0: .* millimetres"),
    ],
)
def test_a_task_that_cannot_work_is_refused(table, objects, cause):
    with pytest.raises(HampError, match=cause):
        changed(table, {"task": {"objects": objects}})


@pytest.mark.parametrize("grasps", [[], [{"xyz": [0, 0, 0.04], "rpy": [np.pi, 0, 0]}]], ids=["default", "given"])
def test_an_object_is_not_lifted_through_what_overhangs_it(table, grasps):
    bar = {"xyz": [0.45, -0.1, 0.75], "size": [0.03, 0.5, 0.04], "grasps": grasps}
    free = changed(table, {"task": {"approach": 0.4, "objects": {**dict.fromkeys(table.job.objects), "bar": bar}}})
    lip = changed(free, {"obstacles": {"lip": {"min": [0.3, -0.26, 0.8], "max": [0.6, -0.24, 0.81]}}})
    free, lip = (
        Goals(one, Robot(one)).picks
        for one in (changed(free, {"task": {"bins": HIGH_BIN}}), changed(lip, {"task": {"bins": HIGH_BIN}}))
    )
    assert free and not lip


def test_the_spheres_round_a_payload_hold_every_object(table):
    for height in np.arange(0.275, 0.29, 0.001):
        pegs = {"a": {"xyz": [0, 0, 0], "size": [0.04, 0.04, height]}}
        pegs["b"] = pegs["a"] | {"grasp_height": height}
        pegs |= {
            f"c{k}": {"xyz": [0, 0, 0], "size": [0.05, 0.01 * k, 0.1], "grasps": [FROM_THE_SIDE]} for k in range(1, 9)
        }
        cell = changed(table, {"task": {"objects": pegs}})
        spheres = payload_spheres(cell)
        for piece in cell.job.workpieces():
            lattice = (np.indices((3, 3, 9)).reshape(3, -1).T / (2, 2, 8) - (0.5, 0.5, 0)) * piece.size
            points = apply(np.linalg.inv(piece.grasps[-1].matrix()), lattice)
            assert (np.linalg.norm(points[:, None] - spheres[:, :3], axis=2) - spheres[:, 3]).min(axis=1).max() < 1e-6
        assert len(spheres) <= 16


def test_the_audit_notices_a_thin_plate_that_is_carried_through_a_post(table):
    robot = Robot(table)
    plate = {"plate": {"xyz": [0.5, -0.3, 0.75], "size": [0.3, 0.3, 0.008]}}
    post = {"post": {"cylinder": [0.02, 0.1], "xyz": (robot.pose(robot.start)[:3, 3] + (0.146, 0.146, 0)).tolist()}}
    cell = changed(table, {"obstacles": post, "task": {"objects": {**dict.fromkeys(table.job.objects), **plate}}})
    for holding in (False, True):
        audit = Audit(cell)
        for k in range(5):
            audit.add(Truth(k * STEP, robot.start, NOBODY, frozenset(), holding, None))
        audit.flush()
        assert audit.verdict()["passed"] != holding


class Gripper:
    def __init__(self, tip):
        self._tip, self.closed_at = tip, []

    def command(self, close):
        self.closed_at += [self._tip()] * close

    def finished(self):
        return True

    def holds(self):
        return None


def test_objects_that_arrive_while_the_task_runs_are_fetched_and_those_taken_away_are_not(table):
    infeed = {"belt": {"min": [0.25, -0.45, 0.75], "max": [0.55, -0.15, 0.85]}}
    placed = {"xyz": table.job.objects["object_1"], "place": {"xyz": [0.6, 0.1, 0.75]}}
    objects = {"object_1": placed, "object_2": None, "object_4": None}
    cell = changed(table, {"task": {"infeeds": infeed, "objects": objects}})
    robot = Robot(cell)
    arm = SimulatedArm(robot)
    gripper = Gripper(lambda: robot.pose(arm.position)[:3, 3])

    def make_task(ours):
        planner = make_planner("hamp-online", ours, robot, goals := Goals(ours, robot), 0)
        return PickAndPlace(ours, goals, planner, arm, gripper, SimulatedPlanRunner(Faults()))

    def at_once(job):
        (future := Future()).set_result(job())
        return future

    arrivals = Arrivals(cell, robot, make_task, at_once)
    for item, cause in (
        (Item(xyz=(0.6, 0.3, 0.75)), "no infeed"),
        (Item(xyz=(0.4, -0.3, 0.75), size=(0.2, 0.1, 0.05)), "beyond"),
    ):
        with pytest.raises(HampError, match=cause):
            arrivals.add("wrong", item)
    arrivals.step(0, lambda: Human(np.empty((0, 4))), NO_OBSTACLES)
    assert arrivals.task._obstacles == pytest.approx(np.array([[0.3, -0.35, 0.75, 0.5, -0.25, 0.8]]))
    arrivals.remove("wrong")
    events = {
        100: lambda: arrivals.add("early", Item(xyz=(0.45, -0.25, 0.75))),
        150: lambda: arrivals.add("taken", Item(xyz=(0.3, -0.4, 0.75))),
        300: lambda: arrivals.remove("taken"),
        2000: lambda: arrivals.add("late", Item(xyz=(0.35, -0.3, 0.75), size=(0.03, 0.03, 0.05))),
    }
    for k in range(2800):
        events.get(k, lambda: None)()
        arrivals.step(k * STEP, lambda: Human(np.empty((0, 4))), NO_OBSTACLES)
        arm.step(1.0)
        assert k != 1999 or (arrivals.task.placed == 3 and arrivals.task.finished)
    assert (arrivals.task.placed, arrivals.task.count, arrivals.task.unreachable) == (4, 4, {})
    assert gripper.closed_at[-1] == pytest.approx([0.35, -0.3, 0.8], abs=1e-3)
    assert min(np.linalg.norm(point - (0.45, -0.25, 0.83)) for point in gripper.closed_at) < 1e-3
