"""The path back for an arm that stands outside its joint bounds, where no planner can start."""

import numpy as np

from hamp_ros.arrays import JointVector
from hamp_ros.errors import Reason
from hamp_ros.planning.goals import WAIT, Goal, Goals
from hamp_ros.planning.moves import Move, Plan, PlanRequest, finish, make_polyline
from hamp_ros.robot.collision import leaving
from hamp_ros.robot.model import Robot

_OUTSIDE = 1e-4  # rad; less is rounding
_INSIDE = 0.005  # rad within the bound, where the path back ends
_FURTHEST = 0.2  # rad; an arm that is further out has not drifted there


def out_of_bounds(robot: Robot, q: JointVector) -> Reason | None:
    """Names the joint that is furthest out."""
    excess = np.maximum(robot.lower - q, q - robot.upper)
    j = int(excess.argmax())
    if excess[j] <= _OUTSIDE:
        return None
    bounds = f"{robot.lower[j]:g} to {robot.upper[j]:g}"
    return Reason("joint-out-of-bounds", f"{robot.names[j]} is {excess[j]:.3f} rad outside its bounds, {bounds}")


def plan_return(goals: Goals, request: PlanRequest, why: Reason) -> Plan:
    """Straight back inside, if that is near and free. The override applies to it as to any move."""
    robot, q, work_done = goals.robot, request.q, np.full(1, 1e-3)
    arm, inside = robot.arm(request.holding), np.clip(q, robot.lower + _INSIDE, robot.upper - _INSIDE)
    goal, scene = Goal(WAIT, -1, inside[None]), leaving(arm, goals.scene(request.standing, request.obstacles), q)
    if abs(inside - q).max() <= _FURTHEST and (
        path := finish(arm, scene, make_polyline(q[None], 0, q[None][:0], goal), work_done)
    ):
        return Plan(Move(goal, *path, q[None][:0]), work_done[0])
    return Plan(
        None, work_done[0], Reason(why.kind, f"{why.detail}; the path back is long or not free, so jog it there")
    )
