"""From a chosen path to the trajectory that the arm runs, at a pace that the monitor will allow."""

import math

import numpy as np

from hamp_ros.arrays import Floats
from hamp_ros.compiled import kernel
from hamp_ros.planning.goals import WAIT, Goal
from hamp_ros.planning.moves import Move
from hamp_ros.planning.planners.online.path_options import CRAWL, PathOption, PathOptions
from hamp_ros.planning.timing.blending import Curve
from hamp_ros.planning.timing.toppra import Timed, duration, fastest, timed
from hamp_ros.robot.trajectory import Trajectory

_SLOWEST = 0.1  # rad/s that are planned even where people allow less
_LONGEST_STEP = 2.0  # s between grid points; more means that the arm is to be at rest at both, and would never get on
_AHEAD = 0.05  # s by which the monitor looks ahead
_HALT, _LONGER = 0.53, 1.2  # of speed times stopping time: just over the half that braking needs; and each retry's
_WAITING_PACE, _WORTH_MOVING = 0.2, 0.1  # rad/s below which the arm waits instead, and rad for which it moves up
_RETIMING_GAIN, _TOO_FAST = 0.04, 1.2  # s that a new pace must save, or times its square that the old one must reach


def change_to(options: PathOptions, option: PathOption, staying: bool) -> Move | None:
    """The move that takes the option, or none if nothing should change. `staying`: it is the move under way."""
    move, fork = options.request.move, options.request.fork
    if move and staying:
        due = option.allowed[0] >= CRAWL if fork is None else _worth_retiming(options, move, option)
        return _move(options, option) if due else None
    if move and fork is not None and options.confined:
        rest = move.curve.after(move.timing.s[fork])
        return None if move.goal.kind == WAIT or options.request.holding else _stop(options, rest, np.inf, 0.0)
    return _move(options, option)


def wait_on(options: PathOptions, option: PathOption, staying: bool) -> Move | None:
    """As far along a barred path as people allow, and no further."""
    move = options.request.move
    if options.request.holding or (options.confined and not staying):
        return change_to(options, option, staying)
    curve, end = option.curve, (option.allowed < _WAITING_PACE).argmax()
    free = curve.s[end] - curve.s[0]
    if move and move.goal.kind == WAIT and min(free, math.dist(curve.q[end], move.goal.q)) < _WORTH_MOVING:
        return None
    if options.request.fork is None and free < _WORTH_MOVING:
        return None
    return _stop(options, curve, option.allowed, free)


def _stop(options: PathOptions, curve: Curve, allowed: Floats | float, length: float) -> Move | None:
    """Come to rest after `length` along a free curve, or as soon after as the arm can, unless it ends by then."""
    velocity, allowed = options.velocity, np.broadcast_to(allowed, len(curve.s))
    length = max(length, _HALT * float(np.linalg.norm(velocity)) * options.stop_time(velocity) + 1e-3)
    while curve.s[0] + length < curve.s[-1] - 0.01:
        part, length = curve.until(curve.s[0] + length), _LONGER * length
        if move := _move(options, PathOption(Goal(WAIT, -1, part.q[-1:]), part, part.q[:0], allowed[: len(part.s)])):
            return move
    return None


def _move(options: PathOptions, option: PathOption) -> Move | None:
    """The option as a trajectory, joined to the one under way."""
    assert option.unchecked is None
    curve, velocity, move, fork = option.curve, options.velocity, options.request.move, options.request.fork
    x = _paced(options, option, float(velocity @ velocity / max(curve.tangent[0] @ curve.tangent[0], 1e-12)))
    if not len(x) or (2 * np.diff(curve.s) >= _LONGEST_STEP * (np.sqrt(x[:-1]) + np.sqrt(x[1:]))).any():
        return None
    timing = timed(curve, x)
    if move and fork is not None:
        timing = _joined(move.timing, fork, timing)
    return Move(option.goal, curve, timing, option.vias)


def _worth_retiming(options: PathOptions, move: Move, staying: PathOption) -> bool:
    """Whether the pace under way is well below what people now allow, or above it."""
    s = staying.curve.s
    present = np.interp(s, move.timing.s, move.timing.x)
    x = _paced(options, staying, present[0])
    return bool(len(x) and ((present > _TOO_FAST * x).any() or duration(s, present) > duration(s, x) + _RETIMING_GAIN))


def _paced(options: PathOptions, option: PathOption, x0: float) -> Floats:
    limits, caps = (option.curve, options.arm.speed, options.arm.acceleration, x0), np.maximum(option.allowed, _SLOWEST)
    x = fastest(*limits, caps**2)
    return fastest(*limits, _eased(option.curve.s, x, caps)) if len(x) else x


@kernel
def _eased(s: Floats, x: Floats, caps: Floats) -> Floats:
    """x, lowered until the speed that the monitor foresees, ds/dt + _AHEAD d²s/dt², keeps to the caps too."""
    out = x.copy()
    for i in range(1, len(s)):
        k = _AHEAD / (2 * (s[i] - s[i - 1]))
        speed = (math.sqrt(1 + 4 * k * (min(caps[i], 1e3) + k * out[i - 1])) - 1) / (2 * k)
        out[i] = min(out[i], speed * speed)
    return out


def _joined(old: Timed, fork: int, new: Timed) -> Timed:
    """Knots up to the fork, and its clock, stay as they are."""
    later = new.trajectory._replace(times=new.trajectory.times + old.trajectory.times[fork])
    trajectory = Trajectory(*(np.concatenate([a[:fork], b]) for a, b in zip(old.trajectory, later, strict=True)))
    return Timed(trajectory, np.append(np.full(fork, new.s[0] - 1), new.s), np.append(old.x[:fork], new.x))
