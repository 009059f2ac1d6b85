"""The speed and separation monitor: time-stamped inputs in, an override and its reason out."""

import math
from typing import NamedTuple

import numpy as np

from hamp_ros.cell.schema import Cell
from hamp_ros.compiled import Array
from hamp_ros.errors import Reason
from hamp_ros.robot.model import Robot
from hamp_ros.robot.readings import CLOCK_TOLERANCE, JointReadings, JointState
from hamp_ros.safety.limits import WALKING_SPEED, limits_of, pack
from hamp_ros.safety.obedience import Obedience
from hamp_ros.safety.override import allowed_override, nearest_pair

CLEAR = Reason("clear", "nothing limits the speed")
PERSON = Reason("person", "the speed is limited by a person nearby")
_LOOK_AHEAD = 0.03  # s, beyond the command latency
_MAX_TRACKING_ERROR = 0.25  # rad; a UR's controller gives up at 0.2
_MAX_FROZEN_ERROR = 0.02  # rad, while the readings do not change at all
_MAX_STEP = 0.02  # s; a late cycle must not make the ramp jump


class Body(NamedTuple):
    """Everybody in the cell as (k, 4) spheres: x, y, z, radius in the world frame. None means nobody."""

    stamp: float
    spheres: Array


class Motion(NamedTuple):
    """The controller's reference. Velocity and acceleration are nominal: not scaled by the override."""

    stamp: float
    position: Array
    velocity: Array
    acceleration: Array


class Decision(NamedTuple):
    override: float
    reason: Reason
    separation: float = math.nan  # m; infinite with nobody there, NaN if unknown
    protective_distance: float = math.nan  # m, for the speed at which the nearest parts close
    cancel: bool = False  # the arm does not obey: cancel its goal

    @property
    def fault(self) -> bool:
        return self.reason not in (CLEAR, PERSON)


class Monitor:
    """Feed it with `see`, `expect` and `joints.add`, and call `step` at 100 Hz or more.

    The override starts at 0, falls at once and rises by a ramp. Whatever is missing, stale or
    malformed gives 0 and a reason. Disobedience stays latched until `reset`.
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
        self._human_source = human_source
        self._body: Body | Reason = Reason("human-data-silent", f"nothing has come from {human_source} yet")
        self._motion: Motion | Reason = Reason("controller-silent", "the controller's state has not come yet")
        self._override = 0.0
        self._stepped = -math.inf
        self.reset()
        self._compile()

    def reset(self) -> None:
        """Release the latch. The override then rises from 0."""
        self._latched: Reason | None = None
        self._obedience = Obedience(self._robot.braking, self._response_time)

    def see(self, body: Body | Reason) -> None:
        """Take the newest body, or perception's reason for having none. An older body changes nothing."""
        if isinstance(body, Body) and not _is_body(body.spheres):
            body = Reason("human-data-invalid", f"{self._human_source} gives NaN, absurd or negative values")
        held = self._body.stamp if isinstance(self._body, Body) else -math.inf
        if not (isinstance(body, Body) and body.stamp < held <= self._stepped + CLOCK_TOLERANCE):
            self._body = body

    def expect(self, motion: Motion | Reason) -> None:
        """Take the controller's nominal motion, or the reason that it cannot be read."""
        if isinstance(motion, Motion):
            shaped = all(np.shape(row) == self._robot.start.shape for row in motion[1:])
            if not (shaped and np.abs(motion[1:]).max() < 1e6):
                motion = Reason("controller-invalid", "the controller's state is incomplete, NaN or absurd")
        self._motion = motion

    def step(self, now: float, fault: Reason | None = None, commanding: bool = True) -> Decision:
        """Decide. `fault` is a reason to stop that only the caller can know, such as a dead clock.

        An arm that the override does not reach, as in a recording, is not held to obey: `commanding` is False.
        """
        elapsed = now - self._stepped
        self._stepped = now
        joints = self.joints.latest(now)
        motion = self._fresh_motion(now)
        if commanding and isinstance(joints, JointState):
            self._watch(joints, motion)
        decision = self._decide(now, self._fresh_body(now), joints, motion)
        if stop := self._latched or fault:
            decision = decision._replace(override=0.0, reason=stop, cancel=self._latched is not None)
        elif decision.override > self._override and isinstance(motion, Motion):
            rise = self._ramp(motion) * min(max(elapsed, 0.0), _MAX_STEP)
            decision = decision._replace(override=min(decision.override, self._override + rise, self.ceiling))
        self._override = decision.override
        return decision

    def _decide(
        self, now: float, body: Body | Reason, joints: JointState | Reason, motion: Motion | Reason
    ) -> Decision:
        if isinstance(joints, Reason):
            return Decision(0.0, joints)
        if isinstance(body, Reason):
            return Decision(0.0, body)
        arm, limits = self._robot.arm(self.holding), self.limits
        late = now - min(body.stamp, joints.stamp) + self._latency - limits.reaction_time
        people = pack(body.spheres, limits, max(limits.human_speed, WALKING_SPEED) * max(late, 0.0))
        separation, closing = nearest_pair(arm, people, joints.position, joints.velocity)
        measures = separation, limits.protective_distance(closing)
        if isinstance(motion, Reason):
            return Decision(0.0, motion, *measures)
        error = abs(motion.position - joints.position) - self._robot.speed * abs(motion.stamp - joints.stamp)
        if error.max() > (_MAX_TRACKING_ERROR if joints.velocity.any() else _MAX_FROZEN_ERROR):
            detail = f"{self._robot.names[error.argmax()]} is {error.max():.2f} rad from where it should be"
            return Decision(0.0, Reason("joint-states-mismatch", detail), *measures)
        ahead = _LOOK_AHEAD + self._latency
        allowed = allowed_override(arm, limits, people, joints.position, motion.velocity, motion.acceleration, ahead)
        return Decision(allowed, CLEAR if allowed >= 1 else PERSON, *measures)

    def _fresh_body(self, now: float) -> Body | Reason:
        if isinstance(self._body, Reason):
            return self._body
        age = now - self._body.stamp
        if not age >= -CLOCK_TOLERANCE:
            return Reason("human-data-invalid", f"{self._human_source} is stamped {-age:.2f} s in the future")
        if age > self._safety.human_timeout:
            return Reason("human-data-silent", f"the newest data from {self._human_source} is {age:.2f} s old")
        return self._body

    def _fresh_motion(self, now: float) -> Motion | Reason:
        motion = self._motion
        if isinstance(motion, Motion) and not -CLOCK_TOLERANCE <= now - motion.stamp <= self._safety.joint_timeout:
            return Reason("controller-silent", f"the controller's state is {now - motion.stamp:.2f} s old")
        return motion

    def _watch(self, joints: JointState, motion: Motion | Reason) -> None:
        nominal = motion.velocity if isinstance(motion, Motion) else self._robot.speed
        if self._obedience.disobeys(joints.stamp, joints.velocity, nominal, self._override) and not self._latched:
            speed = abs(joints.velocity).max()
            detail = f"the arm ran at {speed:.2f} rad/s under an override of {self._override:.2f}; reset to go on"
            self._latched = Reason("override-ignored", detail)

    def _ramp(self, motion: Motion) -> float:
        """The rate of rise, which must leave s² qdd + ds/dt qd within the joints' limits."""
        spare = self._robot.braking - self._robot.acceleration
        return min(self._safety.ramp, float((spare / (abs(motion.velocity) + 1e-9)).min()))

    def _compile(self) -> None:
        q, people = self._robot.start, pack(np.zeros((1, 4)), self.limits)
        nearest_pair(self._robot.empty, people, q, q)
        allowed_override(self._robot.empty, self.limits, people, q, q, q, _LOOK_AHEAD)


def _is_body(spheres: Array) -> bool:
    if spheres.ndim != 2 or spheres.shape[1] != 4:
        return False
    return len(spheres) == 0 or bool(abs(spheres).max() < 100 and spheres[:, 3].min() >= 0)
