import numpy as np
import pytest

from hamp_ros import Human
from hamp_ros.planning.goals import Goals
from hamp_ros.planning.moves import Plan, PlanRequest
from hamp_ros.planning.planners.object_choice import ObjectChoice
from hamp_ros.planning.planners.offline import NO_PATH
from hamp_ros.planning.planners.registry import make_planner
from hamp_ros.sim.arm import STEP, SimulatedArm
from hamp_ros.sim.faults import Faults
from hamp_ros.sim.people.bodies import Crowd
from hamp_ros.sim.simulation import SimulatedPlanRunner
from hamp_ros.sim.world import World
from hamp_ros.task.pick_place import PickAndPlace
from test.scenes import with_objects


def at(*centroid):
    return Human(np.array([[*centroid, 0.1]]), np.array(centroid))


def run(cell, robot, goals, human, override, seconds):
    """The task, until it first holds an object, with the override held and a centroid that stands."""
    arm, world = SimulatedArm(robot), World(cell, robot, Crowd(), Faults(), 0, False)
    planner = make_planner("hamp-approximated", cell, robot, goals, 0)
    task = PickAndPlace(cell, goals, planner, arm, world, SimulatedPlanRunner(Faults()))
    for now in np.arange(0, seconds, STEP):
        world.step(now, arm.position)
        task.step(now, lambda: human)
        arm.step(override)
        if task.holding:
            break
    return task


def test_an_object_is_not_given_up_for_itself(cell, robot):
    """Here one IK branch is at the cap, and the other is not."""
    one = with_objects(cell, "back_9")
    task = run(one, robot, Goals(one, robot), at(0.49, -0.26, 0.78), 1.0, 5)
    assert task.holding and len(task.plan_times) == 2  # the pick, and the drop


def test_a_first_slow_run_is_no_endless_stall(cell, robot, goals):
    assert run(cell, robot, goals, at(5.7, 0, 1), 0.1, 40).holding


def test_a_cell_with_nothing_to_pick_has_no_path(cell, robot, goals):
    planner = make_planner("hamp-approximated", cell, robot, goals.only(-1), 0)
    nothing = PlanRequest(0.0, robot.start, False, frozenset(), frozenset(), at(1.1, 0, 1))
    assert planner.plan(nothing).reason == NO_PATH


@pytest.mark.parametrize("human", [at(1.1, 0, 1), Human(np.empty((0, 4)))])
def test_with_no_path_to_the_chosen_object_any_will_do(cell, robot, goals, human):
    asked = []

    class Pathless:
        online, deadline = False, 1.0

        def plan(self, request):
            asked.append(len({goal.index for goal in request.open(goals)}))
            return Plan(None, 0.1, NO_PATH)

    planner, everything = ObjectChoice(cell, goals, Pathless()), frozenset(range(16))
    for now in (0.0, 0.1):
        planner.plan(PlanRequest(now, robot.start, False, everything, everything, human))
    assert asked == [1, 16]


@pytest.mark.parametrize(("y", "bin_y"), [(-0.55, 0.496), (0.55, -0.504)])
def test_the_bin_is_chosen_from_which_the_next_object_can_be_reached_without_passing_the_person(
    cell, robot, goals, y, bin_y
):
    def pick(near):
        return min(goals.picks, key=lambda goal: np.linalg.norm(robot.pose(goal.q)[:2, 3] - near))

    held, following = pick((0.06, 0.27 * y)), pick((0.54, -0.8 * y))
    left = frozenset([following.index])
    request = PlanRequest(0.0, held.q, True, left, left, at(1.0, y, 1.2), held=held)
    plan = make_planner("hamp-approximated", cell, robot, goals, 0).plan(request)
    assert robot.pose(plan.move.goal.q)[1, 3] == pytest.approx(bin_y, abs=0.01)
