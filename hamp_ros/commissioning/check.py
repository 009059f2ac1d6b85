"""What `hamp check` finds out about a cell: whether each goal can be reached, and what the cameras cover."""

from typing import NamedTuple

import numpy as np

from hamp_ros.cell.schema import Cell
from hamp_ros.commissioning.coverage import coverage, sees
from hamp_ros.planning.goal_cache import robot_and_goals
from hamp_ros.robot.collision import clearance
from hamp_ros.robot.model import Robot
from hamp_ros.robot.room import room_scene
from hamp_ros.safety.speed_limit import limits_of

OK, WARNING, FAILED = "ok", "warning", "failed"


class Finding(NamedTuple):
    verdict: str
    text: str


def check_cell(cell: Cell) -> list[Finding]:
    robot = Robot(cell)
    room = clearance(robot.empty, room_scene(cell), robot.start)
    findings = [
        Finding(OK, f"{len(robot.names)} joints and {len(robot.empty.radii)} spheres"),
        Finding(OK if room > 0 else FAILED, f"the start pose clears the cell by {room:.3f} m"),
        Finding(
            OK, f"profile {cell.safety.profile}: no closing speed within {limits_of(cell.safety).stop_distance:.2f} m"
        ),
    ]
    if srdf := cell.robot.semantic:
        findings.append(Finding(OK, f"links may touch as {srdf.name} says"))
    if cell.task:
        findings += [Finding(WARNING, f"a hand within the infeed {name} is not seen") for name in cell.task.infeeds]
        _, goals = robot_and_goals(cell)
        for what, names, found in (("object", cell.task.objects, goals.picks), ("bin", cell.task.bins, goals.drops)):
            if not names:
                continue
            found = [goal for goal in found if goal.index < len(names)]
            reached = {goal.index for goal in found}
            findings.append(Finding(OK, f"{len(reached)} of {len(names)} {what}s can be reached, in {len(found)} ways"))
            findings += [
                Finding(FAILED, f"{what} {name} cannot be reached{_or_let_go(cell, what, k)}")
                for k, name in enumerate(names)
                if k not in reached
            ]
    if not cell.cameras:
        return [*findings, Finding(WARNING, "there is no camera, so people must come from a tracker")]
    return [*findings, *_coverage(cell, robot)]


def _or_let_go(cell: Cell, what: str, index: int) -> str:
    placed = what == "object" and cell.job.workpieces()[index].place is not None
    return " with any grasp with which its place can be too" * placed


def _coverage(cell: Cell, robot: Robot) -> list[Finding]:
    views, points, seen = covered = coverage(cell, robot)
    if not len(points):
        return [Finding(FAILED, "the workspace holds none of the space round the arm")]
    findings = [
        Finding(OK if one.any() else FAILED, f"{name} sees {one.mean():.0%} of the space round the arm")
        for name, one in seen.items()
    ]
    for side, outward in (("+x", (1, 0)), ("-x", (-1, 0)), ("+y", (0, 1)), ("-y", (0, -1))):
        offsets = points[:, :2] - robot.base[:2]
        sector = offsets @ outward > 0.7 * np.linalg.norm(offsets, axis=1)
        if sector.any() and (share := covered.blind[sector].mean()) > 0.05:
            findings.append(
                Finding(
                    WARNING, f"on the arm's {side} side no camera sees {share:.0%} of that space: keep people out of it"
                )
            )
    for count, station in enumerate(cell.stations, 1):
        body = np.array([(*station.xy, height) for height in np.linspace(1.1, 1.6, 6)])
        watchers = [name for name, view in views.items() if sees(view, body).all()]
        findings.append(
            Finding(OK if watchers else FAILED, f"station {count} is seen by {', '.join(watchers) or 'no camera'}")
        )
    return findings
