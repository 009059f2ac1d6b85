"""The speed and separation monitor: time-stamped inputs in, an override and its reason out."""

import math
from collections import deque
from typing import NamedTuple, TypeVar

import numpy as np

from hamp_ros.arrays import JointVector, Spheres
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import Reason
from hamp_ros.robot.model import Robot
from hamp_ros.robot.trajectory import Trajectory
from hamp_ros.safety.freshness import Arrivals, Newest
from hamp_ros.safety.joint_states import JointReadings, JointState
from hamp_ros.safety.latch import Latch
from hamp_ros.safety.override import allowed_override, nearest_pair
from hamp_ros.safety.override_check import COMPUTED, MEASURED, OverrideCheck, unexplained
from hamp_ros.safety.speed_limit import WALKING_SPEED, limits_of, pack
from hamp_ros.safety.tracking_check import TrackingCheck

CLEAR = Reason("clear", "nothing limits the speed")
PERSON = Reason("person", "the speed is limited by a person nearby")
_LOOK_AHEAD = 0.03  # s, beyond the command latency
_CYCLE = 0.015  # s, beyond the command latency, for a step of the monitor and for the arm to begin braking
_SERVO_LAG = 0.04  # s, beyond the response time, before a joint must show that its reference has moved
_GAP_SHARE = 0.5  # of the joints' timeout, for which their states may pause while the controller's go on
_SPEED_WINDOW = 0.02  # s over which the reference's speed is taken
_PENDING = 100  # inputs of one kind that are kept for the next step
_MAX_STEP = 0.02  # s; a late cycle must not make the ramp jump


class Body(NamedTuple):
    """Everybody in the cell as (k, 4) spheres: x, y, z, radius in the world frame. None means nobody."""

    stamp: float
    spheres: Spheres


class Motion(NamedTuple):
    """The controller's reference. Velocity and acceleration are nominal: not scaled by the override."""

    stamp: float
    position: JointVector
    velocity: JointVector
    acceleration: JointVector


_Input = TypeVar("_Input", Body, Motion)


class Decision(NamedTuple):
    override: float
    reason: Reason
    separation: float = math.nan  # m; infinite with nobody there, NaN if unknown
    protective_distance: float = math.nan  # m, for the speed at which the nearest parts close
    cancel: bool = False  # the arm does not obey, or has stopped by itself: cancel its goal

    @property
    def fault(self) -> bool:
        return self.reason not in (CLEAR, PERSON)


class Monitor:
    """Feed it with `see`, `expect` and `joints.add`, and call `step` at 100 Hz or more.

    The override starts at 0, falls at once and rises by a ramp. Whatever is missing, stale or
    malformed gives 0 and a reason. A stop that needs a person stays latched until `reset`.
    When the clock jumps back, all inputs are forgotten and the override starts at 0 again.
    """

    def __init__(self, cell: Cell, robot: Robot, human_source: str = "perception", delay: float = 0.0) -> None:
        """`delay` is what the way to the arm adds to the cell's command latency, in seconds."""
        self.limits = limits_of(cell.safety)
        self.joints = JointReadings(robot, cell.safety.joint_timeout)
        #: Whether the gripper holds an object. Until told otherwise, it does.
        self.holding = True
        #: The highest override to give, as for a first slow run.
        self.ceiling = 1.0
        self._robot = robot
        self._safety = cell.safety
        self._latency = cell.safety.command_latency + delay
        self._response_time = cell.safety.response_time + delay
        self._reference_allowance = MEASURED if delay else COMPUTED  # an indirect way follows the override in steps
        self._human_source = human_source
        self._body = Newest[Body](human_source, "human-data", cell.safety.human_timeout)
        self._motion = Newest[Motion]("the controller", "controller", cell.safety.joint_timeout)
        self._bodies: deque[Body | Reason] = deque(maxlen=_PENDING)
        self._motions: deque[Motion | Reason] = deque(maxlen=_PENDING)
        self._followed: tuple[Trajectory | None, float] = None, 0.0
        self._clock = Arrivals()
        self._override, self._stepped = 0.0, -math.inf
        self._latch = Latch()
        self._restart_checks()
        self._compile()

    def reset(self) -> None:
        """Release the latch. The override then rises from 0, and a cause that is still there latches again."""
        self._latch = Latch()
        self._restart_checks()

    def see(self, body: Body | Reason, now: float | None = None) -> None:
        """Take the newest body, or perception's reason for having none. An older body changes nothing.

        It arrives at `now`, or else at the next step.
        """
        if isinstance(body, Body) and not _is_body(body.spheres):
            body = Reason("human-data-invalid", f"{self._human_source} gives NaN, absurd or negative values")
        self._bodies.append(body)
        self._latch.notice(body)
        if now is not None:
            _deliver(now, self._bodies, self._body)

    def expect(self, motion: Motion | Reason, now: float | None = None) -> None:
        """Take the controller's nominal motion, or the reason that it cannot be read. It arrives as a body does."""
        if isinstance(motion, Motion):
            shaped = all(np.shape(row) == self._robot.start.shape for row in motion[1:])
            if not (shaped and np.abs(motion[1:]).max() < 1e6):
                motion = Reason("controller-invalid", "the controller's state is incomplete, NaN or absurd")
        self._motions.append(motion)
        if now is not None:
            _deliver(now, self._motions, self._motion)

    def foresee(self, trajectory: Trajectory | None, progress: float) -> None:
        """Take the trajectory that the arm follows, and the time on its clock. That can only lower the override."""
        self._followed = trajectory, progress

    def notice(self, fault: Reason | None) -> None:
        """Latch a reason that needs a person, although it may have passed by the next step."""
        self._latch.notice(fault)

    def step(self, now: float, fault: Reason | None = None, commanding: bool = True) -> Decision:
        """Decide. `fault` is a reason to stop that only the caller can know, such as a dead clock.

        An arm that the override does not reach, as in a recording, is not held to obey: `commanding` is False.
        Only then does a clock that jumps back release the latch, for it must never start a real arm.
        """
        if self._clock.jumped_back(now):
            self._override, self._stepped = 0.0, -math.inf
            self._restart_checks()
            self._latch = self._latch if commanding else Latch()
        elapsed, self._stepped = now - self._stepped, now
        _deliver(now, self._bodies, self._body)
        _deliver(now, self._motions, self._motion)
        body, joints, motion = self._body.get(now), self.joints.latest(now), self._motion.get(now)
        self._latch.notice(fault)
        self._latch.notice(body)
        decision = self._decide(now, body, joints, motion)
        if commanding:
            self._watch(None if decision.reason.kind.startswith("joint-states") else joints, motion)
        if stop := self._latch.reason or fault:
            decision = decision._replace(override=0.0, reason=stop, cancel=self._latch.cancel)
        elif decision.override > self._override and isinstance(motion, Motion):
            rise = self._ramp(motion) * min(max(elapsed, 0.0), _MAX_STEP)
            decision = decision._replace(override=min(decision.override, self._override + rise, self.ceiling))
        self._override = decision.override
        return decision

    def _restart_checks(self) -> None:
        safety = self._safety
        self._references: deque[Motion] = deque()
        self._arm_check = OverrideCheck(self._robot.braking, self._response_time)
        self._reference_check = OverrideCheck(self._robot.braking, self._response_time, self._reference_allowance)
        self._tracking_check = TrackingCheck(
            self._robot, safety.response_time + _SERVO_LAG, _GAP_SHARE * safety.joint_timeout
        )

    def _decide(
        self, now: float, body: Body | Reason, joints: JointState | Reason, motion: Motion | Reason
    ) -> Decision:
        if isinstance(joints, Reason):
            return Decision(0.0, joints)
        mismatch = (
            self._tracking_check.fault(joints, motion.stamp, motion.position) if isinstance(motion, Motion) else None
        )
        if isinstance(body, Reason):
            return Decision(0.0, mismatch or body)
        arm, limits = self._robot.arm(self.holding), self.limits
        late = now - min(self._body.time, joints.stamp) + self._latency - limits.reaction_time
        people = pack(body.spheres, limits, max(limits.human_speed, WALKING_SPEED) * max(late, 0.0))
        separation, closing = nearest_pair(arm, people, joints.position, joints.velocity)
        measures = separation, limits.protective_distance(closing)
        if isinstance(motion, Reason):
            return Decision(0.0, motion, *measures)
        if mismatch:
            return Decision(0.0, mismatch, *measures)
        ahead = _LOOK_AHEAD + self._latency + max(now - self._motion.time, 0.0)
        allowed = min(
            allowed_override(arm, limits, people, joints.position, motion.velocity, push, ahead, joints.velocity)
            for push in (motion.acceleration, *self._coming())
        )
        return Decision(allowed, CLEAR if allowed >= 1 else PERSON, *measures)

    def _coming(self) -> list[JointVector]:
        """The acceleration by the time that this decision reaches the arm, if it is known. It may change in a step."""
        trajectory, progress = self._followed
        return [trajectory.at(progress + self._override * (self._latency + _CYCLE))[2]] if trajectory else []

    def _commanded_state(self, motion: Motion | Reason) -> JointState | None:
        """The reference's own speed, which shows an ignored override before the joints do, and without them."""
        if isinstance(motion, Reason):
            return None
        recent = self._references
        if not recent or motion.stamp > recent[-1].stamp:
            recent.append(motion)
        while len(recent) > 2 and recent[-1].stamp - recent[1].stamp >= _SPEED_WINDOW:
            recent.popleft()
        span = recent[-1].stamp - recent[0].stamp
        return (
            JointState(motion.stamp, motion.position, (recent[-1].position - recent[0].position) / span)
            if span
            else None
        )

    def _watch(self, joints: JointState | Reason | None, motion: Motion | Reason) -> None:
        if commanded := self._commanded_state(motion):
            self._check(self._reference_check, commanded, motion)
        if isinstance(joints, JointState):
            if isinstance(motion, Motion):
                error, nominal = motion.position - joints.position, motion.velocity * (self._override > 0)
                joints = joints._replace(velocity=unexplained(joints.velocity, error, nominal))
            self._check(self._arm_check, joints, motion)

    def _check(self, check: OverrideCheck, state: JointState, motion: Motion | Reason) -> None:
        nominal = self._robot.speed
        if isinstance(motion, Motion):  # the reference may have sped up since its stamp
            nominal = abs(motion.velocity) + self._robot.acceleration * max(state.stamp - motion.stamp, 0.0)
        if check.exceeded(state.stamp, state.velocity, nominal, self._override):
            detail = f"the arm ran at {abs(state.velocity).max():.2f} rad/s under an override of {self._override:.2f}"
            self._latch.notice(Reason("override-ignored", detail))

    def _ramp(self, motion: Motion) -> float:
        """The rate of rise, which must leave s² qdd + ds/dt qd within the joints' limits."""
        spare = self._robot.braking - self._robot.acceleration
        return min(self._safety.ramp, float((spare / (abs(motion.velocity) + 1e-9)).min()))

    def _compile(self) -> None:
        q, people = self._robot.start, pack(np.zeros((1, 4)), self.limits)
        nearest_pair(self._robot.empty, people, q, q)
        allowed_override(self._robot.empty, self.limits, people, q, q, q, _LOOK_AHEAD, q)


def _deliver(now: float, pending: deque[_Input | Reason], newest: Newest[_Input]) -> None:
    while pending:
        if isinstance(one := pending.popleft(), Reason):
            newest.refuse(now, one)
        else:
            newest.put(now, one.stamp, one)


def _is_body(spheres: Spheres) -> bool:
    if spheres.ndim != 2 or spheres.shape[1] != 4:
        return False
    return len(spheres) == 0 or bool(abs(spheres).max() < 100 and spheres[:, 3].min() >= 0)
