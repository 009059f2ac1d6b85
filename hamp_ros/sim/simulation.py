"""Steps the world, perception, the monitor and the task together, in simulated time."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Boxes, Floats
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError, Reason
from hamp_ros.perception.pipeline import Perception
from hamp_ros.perception.tracking import Human, Tracker
from hamp_ros.planning.goals import Goals
from hamp_ros.planning.moves import Plan
from hamp_ros.planning.planners.registry import check_planner, make_planner
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import resting
from hamp_ros.safety.monitor import Body, Decision, Monitor, Motion
from hamp_ros.safety.ur_safety_mode import NORMAL, PROTECTIVE_STOP, ArmState
from hamp_ros.sim.arm import STEP, SimulatedArm
from hamp_ros.sim.faults import Delivery, Fault, Faults
from hamp_ros.sim.people.bodies import Crowd, Operator, Skeleton, enclosing_spheres
from hamp_ros.sim.people.operators import placed, standing, stations_of, walker
from hamp_ros.sim.people.yielding import YieldingOperator
from hamp_ros.sim.sensors.cameras import RATE
from hamp_ros.sim.site import IDEAL, Site
from hamp_ros.sim.world import World
from hamp_ros.task.pick_place import PickAndPlace

_OUTSIDE = 2.6  # m behind a station, where a second person waits
_WARM_UP = 25  # steps before time 0, in which the sensors run and the task does not


@dataclass(frozen=True)
class RunSettings:
    planner: str = "hamp-online"
    perception: str = "cameras"
    seed: int = 0
    faults: Sequence[Fault] = ()
    time_limit: float = 600.0
    #: False makes the arm and its planner ignore perception: to sweep an empty cell, or to show a violation.
    enforce: bool = True
    #: How the truth differs from the cell file.
    site: Site = IDEAL
    #: Whether the operator steps back when the arm has stood beside them.
    yielding: bool = False

    def __post_init__(self) -> None:
        check_planner(self.planner)
        if self.perception not in ("cameras", "exact"):
            raise HampError(f"there is no perception '{self.perception}'; choose cameras or exact")
        if not 0 < self.time_limit <= 86_400:
            raise HampError(f"the time limit must be above 0 and at most 86400 s, not {self.time_limit:g}")
        if self.seed < 0:
            raise HampError(f"the seed must be 0 or more, not {self.seed}")
        for fault in self.faults if self.perception == "exact" else ():
            if fault.kind.startswith("camera") or fault.kind == "person-in-background":
                raise HampError(f"the fault {fault.kind} needs cameras, and exact perception has none")


class Tick(NamedTuple):
    """What the sensors gave in one step, and what the monitor made of it."""

    time: float
    joints: Floats | None
    motion: Motion
    frames: list[Delivery]
    body: Body | Reason
    decision: Decision


class SimulatedPlanRunner:
    """Plans at once, and hands the plan over when its modelled work would be done."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._ready = math.inf

    def start(self, now: float, job: Callable[[], Plan]) -> None:
        self._plan = job()
        self._ready = now + self._plan.work

    def result(self, now: float) -> Plan | None:
        return self._plan if now >= self._ready and not self._faults.active("planner-hang", now) else None


class Simulation:
    def __init__(self, cell: Cell, robot: Robot, goals: Goals, operator: Operator, settings: RunSettings) -> None:
        self._cell, self.robot, self._goals, self._settings = cell, robot, goals, settings
        self._faults = Faults()
        self.perception = Perception(cell, robot) if settings.perception == "cameras" else None
        self._yielding = YieldingOperator(operator, robot) if settings.yielding else None
        operator = self._yielding or operator
        self.world = World(
            cell, robot, operator, self._faults, settings.seed, self.perception is not None, settings.site
        )
        for fault in settings.faults:
            self.inject(fault)
        self.arm = SimulatedArm(robot)
        if any(fault.kind == "joint-out-of-bounds" for fault in settings.faults):
            self._start_outside_bounds()
        self.monitor = Monitor(cell, robot)
        self._arm_state = ArmState(required=False)
        self._tracker = Tracker(robot.base)
        self._planner = make_planner(settings.planner, cell, robot, goals, settings.seed)
        self._commands = deque([0.0] * max(round(cell.safety.command_latency / STEP - 1), 0))
        self._body: Body | Reason = Reason("human-data-silent", "nothing has been seen yet")
        self._tracked = -math.inf
        self._refusal = (
            self._learn_with_person() if any(f.kind == "person-in-background" for f in settings.faults) else None
        )
        self._steps = -_WARM_UP
        self.restock()

    def inject(self, fault: Fault) -> None:
        """Add a fault that begins now or later."""
        self._faults.faults.append(fault)
        if fault.kind == "second-person":
            second = walker(stations_of(self._cell)[-1], self.robot.base, fault.start, back=_OUTSIDE)
            self.world.operator = Crowd([self.world.operator, second])

    def restock(self) -> None:
        """Put all objects back, and begin the task again."""
        self.world.restock()
        self.task = PickAndPlace(
            self._cell, self._goals, self._planner, self.arm, self.world, SimulatedPlanRunner(self._faults)
        )

    def step(self) -> Tick:
        """The first ticks have negative times: the sensors start before the task does."""
        now, names = self._steps * STEP, self.robot.names
        self._steps += 1
        protective_stop = self._faults.active("protective-stop", now)
        self._arm_state.set_safety_mode(PROTECTIVE_STOP if protective_stop else NORMAL)
        if self._steps > 1 - _WARM_UP:
            obeying = self._settings.enforce and not self._faults.active("override-ignored", now)
            override = self._commands.popleft()
            self.arm.step(0.0 if protective_stop else override if obeying else 1.0)
        frames = self.world.step(now, self.arm.position)
        if self._yielding:
            self._yielding.see(now, self.arm.position)
        joints = self._faults.spoil_joints(now, self.arm.position)
        if joints is not None:
            self.monitor.joints.add(now, now, names, joints)
        self._perceive(now, joints, frames)
        if now >= 0:
            self.task.step(now, self._human, self.obstacles)
        motion = self.arm.motion(now)
        self.monitor.holding = self.task.holding
        self.monitor.expect(motion)
        self.monitor.foresee(self.arm.trajectory, self.arm.progress)
        decision = self.monitor.step(now, self._refusal or self._arm_state.fault())
        if decision.cancel and self._settings.enforce and not self.task.failure:
            self.task.abort(decision.reason)
        self._commands.append(decision.override)
        self.arm.permit(decision.override if self._settings.enforce else 1.0)
        return Tick(now, joints, motion, frames, self._body, decision)

    @property
    def obstacles(self) -> Boxes:
        """What has been put down in the cell, as the product knows it."""
        return self.perception.obstacles if self.perception else self.world.clutter_boxes

    def _start_outside_bounds(self) -> None:
        """With the last joint just past its bound, whatever time the fault gives."""
        self.arm.position = np.append(self.robot.start[:-1], self.robot.upper[-1] + 0.01)
        self.arm.follow(resting(self.arm.position))

    def _perceive(self, now: float, joints: Floats | None, frames: list[Delivery]) -> None:
        before = self._body
        if self.perception is None:
            self._body = Body(now, enclosing_spheres(self.world.operator.capsules(now)))
        else:
            if joints is not None and self.perception.joints:
                self.perception.joints.add(now, now, self.robot.names, joints)
            for frame in frames:
                self.perception.add(now, frame.camera, frame.stamp, frame.image)
            self._body = self.perception.body(now)
        if self._body is not before:
            self.monitor.see(self._body)
            if isinstance(self._body, Body) and now - self._tracked >= 0.9 / RATE:
                self._tracker.add(self._body)
                self._tracked = now

    def _human(self) -> Human | Reason:
        if not self._settings.enforce:
            return Human(np.empty((0, 4)))
        if isinstance(self._body, Reason):
            return self._body
        return self._tracker.human(self._settings.planner == "hamp-probabilistic")._replace(spheres=self._body.spheres)

    def _learn_with_person(self) -> Reason | None:
        """Learn the background while somebody stands at a station, as a careless commissioning would."""
        assert self.perception is not None
        station, robot = stations_of(self._cell)[0], self.robot
        statue = Skeleton(np.zeros(1), placed(standing(), station.xy, station.facing)[None])
        world, learner = (
            World(self._cell, robot, statue, Faults(), self._settings.seed, True, self._settings.site),
            Perception(self._cell, robot),
        )
        frames, now = learner.begin_learning(), 0.0
        while learner.joints and not frames.complete and now < 5:
            learner.joints.add(now, now, robot.names, robot.start)
            for frame in world.step(now, robot.start):
                learner.add(now, frame.camera, frame.stamp, frame.image)
            now += STEP
        try:
            self.perception.use(frames.background())
        except HampError as error:
            return Reason("background-refused", str(error))
        return None
