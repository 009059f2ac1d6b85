"""What `hamp check` finds out about a cell: whether each goal can be reached, and what the cameras cover."""

from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, Points
from hamp_ros.cell.geometry import fixed_boxes
from hamp_ros.cell.schema import Cell
from hamp_ros.perception.background.expected_view import View
from hamp_ros.perception.pipeline import Perception
from hamp_ros.planning.goal_cache import robot_and_goals
from hamp_ros.robot.collision import clearance, make_scene
from hamp_ros.robot.model import Robot
from hamp_ros.safety.speed_limit import limits_of
from hamp_ros.transforms import apply

OK, WARNING, FAILED = "ok", "warning", "failed"
_UPPER_BODY = (0.9, 1.8)  # m


class Finding(NamedTuple):
    verdict: str
    text: str


def check_cell(cell: Cell) -> list[Finding]:
    robot = Robot(cell)
    room = clearance(robot.empty, make_scene(fixed_boxes(cell), 0.0), robot.start)
    findings = [
        Finding(OK, f"{len(robot.names)} joints and {len(robot.empty.radii)} spheres"),
        Finding(OK if room > 0 else FAILED, f"the start pose clears the cell by {room:.3f} m"),
        Finding(
            OK, f"profile {cell.safety.profile}: no closing speed within {limits_of(cell.safety).stop_distance:.2f} m"
        ),
    ]
    if cell.task:
        _, goals = robot_and_goals(cell)
        for what, names, found in (("object", cell.task.objects, goals.picks), ("bin", cell.task.bins, goals.drops)):
            reached = {goal.index for goal in found}
            findings.append(Finding(OK, f"{len(reached)} of {len(names)} {what}s can be reached, in {len(found)} ways"))
            findings += [
                Finding(FAILED, f"{what} {name} cannot be reached") for k, name in enumerate(names) if k not in reached
            ]
    if not cell.cameras:
        return [*findings, Finding(WARNING, "there is no camera, so people must come from a tracker")]
    return [*findings, *_coverage(cell, robot)]


def _coverage(cell: Cell, robot: Robot) -> list[Finding]:
    views = {name: stream.view for name, stream in Perception(cell, robot).streams.items()}
    radius = robot.reach + limits_of(cell.safety).stop_distance
    low, high = (*(robot.base[:2] - radius), _UPPER_BODY[0]), (*(robot.base[:2] + radius), _UPPER_BODY[1])
    points = np.array(np.random.default_rng(0).uniform(low, high, (20_000, 3)))
    boxes = fixed_boxes(cell)
    solid = np.any(np.all((points[:, None] >= boxes[:, :3]) & (points[:, None] <= boxes[:, 3:]), axis=2), axis=1)
    inside = (points >= cell.workspace.min).all(axis=1) & (points <= cell.workspace.max).all(axis=1)
    points = points[inside & ~solid & (np.linalg.norm(points - robot.base, axis=1) < radius)]
    if not len(points):
        return [Finding(FAILED, "the workspace holds none of the space round the arm")]
    seen = {name: _seen(view, points) for name, view in views.items()}
    findings = [
        Finding(OK if one.any() else FAILED, f"{name} sees {one.mean():.0%} of the space round the arm")
        for name, one in seen.items()
    ]
    blind = ~np.any(list(seen.values()), axis=0)
    for side, outward in (("+x", (1, 0)), ("-x", (-1, 0)), ("+y", (0, 1)), ("-y", (0, -1))):
        offsets = points[:, :2] - robot.base[:2]
        sector = offsets @ outward > 0.7 * np.linalg.norm(offsets, axis=1)
        if sector.any() and (share := blind[sector].mean()) > 0.05:
            findings.append(
                Finding(
                    WARNING, f"on the arm's {side} side no camera sees {share:.0%} of that space: keep people out of it"
                )
            )
    for count, station in enumerate(cell.stations, 1):
        body = np.array([(*station.xy, height) for height in np.linspace(1.1, 1.6, 6)])
        watchers = [name for name, view in views.items() if _seen(view, body).all()]
        findings.append(
            Finding(OK if watchers else FAILED, f"station {count} is seen by {', '.join(watchers) or 'no camera'}")
        )
    return findings


def _seen(view: View, points: Points) -> Floats:
    x, y, z = apply(np.linalg.inv(view.pose), points).T
    u, v = (
        np.rint(along / np.maximum(z, 1e-3) * f + c).astype(int)
        for along, f, c in ((x, *view.grid[2::2]), (y, *view.grid[3::2]))
    )
    inside = (z > 0.2) & (u >= 0) & (u < view.grid.width) & (v >= 0) & (v < view.grid.height)
    return inside & (z < view.far[v * inside, u * inside])
