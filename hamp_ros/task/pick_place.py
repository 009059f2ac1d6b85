"""Picks every object and takes it to a bin or to its place. The planner chooses which, how and where."""

import math
import time
from collections import deque
from collections.abc import Callable, Collection

import numpy as np

from hamp_ros.arrays import Boxes
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import Reason
from hamp_ros.perception.tracking import Human
from hamp_ros.planning.goals import DROP, NO_OBSTACLES, PICK, WAIT, Goal, Goals
from hamp_ros.planning.moves import Move, Plan, Planner, PlanRequest
from hamp_ros.planning.planners.bounds_recovery import out_of_bounds, plan_return
from hamp_ros.task.ports import ArmPort, ArmStatus, GripperPort, PlanRunner

_PERIOD = 0.1  # s between the plans of an online planner
_STILL = 0.02  # rad/s
_STALLED = 0.03  # of the nominal pace
_SAME_PLACE = 0.003  # rad
_ARRIVED = 0.005  # rad
_ATTEMPTS, _RETRY_AFTER = 3, 0.5  # failures in a row that end the task, and s between them
_MAY_SPEED_UP = 0.4  # what the override may gain while a plan is made
_IN_TIME = 0.3  # of the lead, which must be left for an amendment to reach the arm
_SCALE_WINDOW = 0.04  # s over which the pace is measured


class PickAndPlace:
    """Call `step` often. The next move is planned while the gripper works."""

    def __init__(
        self, cell: Cell, goals: Goals, planner: Planner, arm: ArmPort, gripper: GripperPort, plan_runner: PlanRunner
    ) -> None:
        self._planner, self._arm, self._gripper, self._plan_runner = planner, arm, gripper, plan_runner
        self._goals = goals
        self.names = list(cell.job.objects)
        self._pieces = cell.job.workpieces()
        self.wanted = self.standing = frozenset(range(len(self.names)))
        self._delivered: frozenset[int] = frozenset()
        self._held: Goal | None = None
        #: While this is set, no further object is set out for.
        self.on_hold = False
        self.placed = 0
        #: The objects that were given up, each with the reason.
        self.unreachable: dict[str, str] = {}
        self.failure: Reason | None = None
        #: The last thing that went wrong and that the task got over.
        self.warning: Reason | None = None
        self._carried = self._losses = 0
        #: Wall-clock seconds of the latest plans.
        self.plan_times: deque[float] = deque(maxlen=10_000)
        self.move: Move | None = None
        self._next: Move | None = None
        self._gripping = self._told_to_stay = False
        self._asked: PlanRequest | None = None
        self._outdated = False
        self._due = -math.inf
        self._mark: tuple[float, float] | None = None
        self._scale = 1.0
        self._obstacles = NO_OBSTACLES
        self._failed_plans = self._failed_moves = 0
        if not goals.drops:
            self._give_up("no bin or place can be reached")

    @property
    def holding(self) -> bool:
        return self._held is not None

    @property
    def count(self) -> int:
        """All objects that it has had."""
        in_hand = (self.holding or self._gripping) and self.names[self._carried] not in self.unreachable
        return self.placed + in_hand + len(self.wanted) + len(self.unreachable)

    @property
    def between_objects(self) -> bool:
        return not (self.holding or self._gripping or self.move or self.failure)

    @property
    def finished(self) -> bool:
        return self.failure is not None or not (self.wanted or self.holding or self._gripping)

    @property
    def standing_by(self) -> bool:
        """People block every path, so the planner keeps the arm where it is, or takes it to a place to wait."""
        return self.move.goal.kind == WAIT if self.move else self._told_to_stay and not self._gripping

    def pause(self) -> None:
        """Stop the arm. Later steps go on from wherever it then is."""
        self._arm.cancel()
        self.move, self._next, self._outdated, self._told_to_stay = None, None, True, False

    def resume(self) -> None:
        """Go on after a failure. A task that has ended begins anew, with every object back in its place."""
        if self.failure is None and self.finished:
            self.wanted = self.standing = frozenset(range(len(self.names)))
            self.placed, self.unreachable, self._delivered = 0, {}, frozenset()
        elif self.failure and self._gripping:
            self._gripper.command(self.holding)
        self.failure, self.warning, self._failed_plans, self._failed_moves, self._losses = None, None, 0, 0, 0

    def carry_on_from(self, old: "PickAndPlace", renewed: Collection[str]) -> None:
        """Take over how far a task with other objects had got, but for those of them that are `renewed`."""
        same = {k: self.names.index(name) for k, name in enumerate(old.names) if name in {*self.names} - {*renewed}}
        new = frozenset(range(len(self.names))) - set(same.values())
        same |= {len(old.names) + before: len(self.names) + now for before, now in same.items()}  # in their places

        def renumbered(indices: frozenset[int]) -> frozenset[int]:
            return frozenset(same[index] for index in indices if index in same)

        self.wanted, self.standing = self.wanted & (renumbered(old.wanted) | new), renumbered(old.standing) | new
        self.unreachable |= {name: why for name, why in old.unreachable.items() if name not in renewed}
        self._delivered, self._losses, self.failure = renumbered(old._delivered), old._losses, old.failure
        self.placed, self.plan_times = old.placed, old.plan_times

    def abort(self, reason: Reason) -> None:
        self.failure, self._asked = reason, None
        self.pause()

    def step(self, now: float, human: Callable[[], Human | Reason], obstacles: Boxes = NO_OBSTACLES) -> None:
        """`human` is called only when a plan is due. `obstacles` are those that the cell file does not have."""
        if self.finished:
            return
        if obstacles is not self._obstacles and not np.array_equal(obstacles, self._obstacles):
            self._avoid(obstacles)
        self._watch_gripper()
        status = self._arm.status()
        if isinstance(status, Reason):
            return
        if self.move and (status.done or status.failure):
            self._arrive(now, self.move, status)
        if self._asked:
            self._collect(now, self._asked, status)
        if self.on_hold and not self.holding:
            self._next = None
            if self.move and self._scale <= _STALLED and status.speed <= _STILL:
                self.pause()
        if self._next and not self._gripping and not self.finished:
            if abs(self._next.trajectory.positions[0] - status.position).max() < _ARRIVED:
                self._begin(self._next)
                status = ArmStatus(status.position, status.speed)
            self._next = None
        self._measure_scale(now, status.progress)
        idle = self.move is None and self._next is None
        due = now >= self._due and (self.holding or not self.on_hold)
        if not (self._asked or self.finished) and due and (idle or self._planner.online):
            self._ask(now, status, human)

    def _avoid(self, obstacles: Boxes) -> None:
        """Drop every plan that did not know of them, and stop a move that runs into one."""
        self._obstacles, self._next, self._outdated = obstacles, None, True
        if self.move and not self._goals.clears(obstacles, self.move.curve.q, self.holding):
            self.pause()

    def _watch_gripper(self) -> None:
        if not self._gripping:
            if self.holding and self._gripper.holds() is False:
                self._lose(Reason("object-dropped", f"{self.names[self._carried]} is no longer in the gripper"))
            return
        outcome = self._gripper.finished()
        if isinstance(outcome, Reason):
            self.abort(outcome)
        elif outcome:
            self._gripping = False
            if self.holding and self._gripper.holds() is False:
                self.standing |= {self._carried}  # it may well be there still
                self._lose(Reason("grasp-missed", f"the gripper closed on nothing at {self.names[self._carried]}"))
            elif not self.holding and self.names[self._carried] not in self.unreachable:
                self.placed, self._losses = self.placed + 1, 0

    def _lose(self, reason: Reason) -> None:
        """The object is not placed. The gripper opens, and the task goes on unless this keeps happening."""
        self.unreachable[self.names[self._carried]], self.warning = reason.detail, reason
        self._held, self._gripping, self._losses = None, True, self._losses + 1
        self._gripper.command(False)
        self.abort(reason) if self._losses >= _ATTEMPTS else self.pause()

    def _arrive(self, now: float, move: Move, status: ArmStatus) -> None:
        failure, goal = status.failure, move.goal
        if not failure and abs(status.position - goal.q).max() > _ARRIVED:
            failure = Reason("move-failed", "the controller reported success away from the goal")
        self.move, self._outdated, self._due, self._told_to_stay = None, True, now, goal.kind == WAIT
        if failure:
            self._failed_moves += 1
            self._due = now + _RETRY_AFTER
            if self._failed_moves >= _ATTEMPTS:
                self.abort(failure)
            return
        self._failed_moves = 0
        if goal.kind in (PICK, DROP):
            self._held = goal if goal.kind == PICK else None
            if self.holding:
                self._carried = goal.index
                self.wanted, self.standing = self.wanted - {goal.index}, self.standing - {goal.index}
            else:
                self._delivered |= {self._carried}
                self.standing |= {len(self.names) + self._carried} if goal.hold else set()
            self._gripping = True
            self._gripper.command(self.holding)

    def _ask(self, now: float, status: ArmStatus, look: Callable[[], Human | Reason]) -> None:
        move, fork = self.move, None
        if not (self.holding or self.wanted):
            return None
        ready = frozenset(index for index in self.wanted if self._pieces[index].after <= self._delivered)
        if not (self.holding or self._goals.open(None, ready, self.standing)):
            return self._give_up("no grasp is within the joints' bounds and clear of obstacles")
        if not self._goals.open(self._held, ready, self.standing, self._obstacles):
            covered = Reason("goal-covered", "something that was put down in the cell is in the way of every goal")
            return self.abort(covered)
        if move is None and status.speed > _STILL:
            return None
        if (outside := out_of_bounds(self._goals.robot, status.position)) and move and move.goal.kind == WAIT:
            return None
        if move and (status.speed > _STILL or self._scale > _STALLED):
            lead = self._arm.lead * min(self._scale + _MAY_SPEED_UP, 1.0)
            fork = move.fork_after(status.progress + lead)
            if fork >= len(move.trajectory.times) - 2:
                return None
        human = look()
        if isinstance(human, Reason):
            return None
        scene = ready, self.standing, human, move, fork, self._obstacles, self._held, self._scale
        asked = PlanRequest(now, status.position.copy(), self.holding, *scene)
        self._asked, self._outdated, self._due = asked, False, now + _PERIOD

        if outside and move is None:
            self.warning = outside
            return self._plan_runner.start(now, lambda: plan_return(self._goals, asked, outside))

        def job() -> Plan:
            began = time.perf_counter()
            plan = self._planner.plan(asked)
            if plan.work:
                self.plan_times.append(time.perf_counter() - began)
            return plan

        return self._plan_runner.start(now, job)

    def _collect(self, now: float, asked: PlanRequest, status: ArmStatus) -> None:
        plan = self._plan_runner.result(now)
        if plan is None:
            if now - asked.now > (deadline := self._planner.deadline):
                self.abort(Reason("planner-hang", f"the planner has not answered for {deadline:g} s"))
            return
        self._asked = None
        if self._outdated:
            return
        self._failed_plans = self._failed_plans + 1 if plan.reason else 0
        if plan.reason and self._failed_plans >= _ATTEMPTS:
            self.abort(plan.reason) if self.holding or plan.reason.kind != "no-path" else self._give_up(
                plan.reason.detail
            )
        elif plan.stop:
            self.pause()
        elif self.move is None:
            self._next, self._told_to_stay = plan.move, plan.move is None and plan.reason is None
        elif plan.move and asked.fork is not None:
            if status.progress + _IN_TIME * self._arm.lead * self._scale < self.move.trajectory.times[asked.fork]:
                self.move = plan.move
                self._arm.amend(plan.move.trajectory)
        elif plan.move and status.speed <= _STILL and abs(status.position - asked.q).max() < _SAME_PLACE:
            self._begin(plan.move)

    def _measure_scale(self, now: float, progress: float) -> None:
        """How fast the trajectory's clock runs. A move that has just begun counts as running."""
        if self._mark is None:
            self._mark, self._scale = (now + self._arm.lead, 0.0), 1.0
        elif now - self._mark[0] >= _SCALE_WINDOW:
            self._mark, self._scale = (now, progress), min((progress - self._mark[1]) / (now - self._mark[0]), 1.0)

    def _begin(self, move: Move) -> None:
        self.move, self._outdated, self._mark = move, True, None
        self._arm.follow(move.trajectory)

    def _give_up(self, why: str) -> None:
        for index in sorted(self.wanted):
            missing = [self.names[other] for other in sorted(self._pieces[index].after - self._delivered)]
            self.unreachable[self.names[index]] = (
                f"it comes after {missing[0]}, which is not placed" if missing else why
            )
        self.wanted = frozenset()
