"""The way back for an arm that stands outside its joint bounds, where no planner can start."""

import numpy as np

from hamp_ros.arrays import JointVector
from hamp_ros.errors import Reason
from hamp_ros.planning.goals import WAIT, Goal, Goals
from hamp_ros.planning.moves import Move, Plan, Situation, finish, sketch
from hamp_ros.robot.collision import leaving
from hamp_ros.robot.model import Robot

_OUTSIDE = 1e-4  # rad; less is rounding
_INSIDE = 0.005  # rad within the bound, where the way back ends
_FURTHEST = 0.2  # rad; an arm that is further out has not drifted there


def out_of_bounds(robot: Robot, q: JointVector) -> Reason | None:
    """Names the joint that is furthest out."""
    excess = np.maximum(robot.lower - q, q - robot.upper)
    j = int(excess.argmax())
    if excess[j] <= _OUTSIDE:
        return None
    bounds = f"{robot.lower[j]:g} to {robot.upper[j]:g}"
    return Reason("joint-out-of-bounds", f"{robot.names[j]} is {excess[j]:.3f} rad outside its bounds, {bounds}")


def plan_return(goals: Goals, situation: Situation, why: Reason) -> Plan:
    """Straight back inside, if that is near and free. The override applies to it as to any move."""
    robot, q, meter = goals.robot, situation.q, np.full(1, 1e-3)
    arm, inside = robot.arm(situation.holding), np.clip(q, robot.lower + _INSIDE, robot.upper - _INSIDE)
    goal, scene = Goal(WAIT, -1, inside[None]), leaving(arm, goals.scene(situation.standing, situation.obstacles), q)
    if abs(inside - q).max() <= _FURTHEST and (way := finish(arm, scene, sketch(q[None], 0, q[None][:0], goal), meter)):
        return Plan(Move(goal, *way, q[None][:0]), meter[0])
    return Plan(None, meter[0], Reason(why.kind, f"{why.detail}; the way back is long or not free, so jog it there"))
