"""The arm as the simulated cameras see it, which on a site is not the spheres that perception filters by."""

from itertools import pairwise

import numpy as np

from hamp_ros.arrays import Capsules, JointVector, LinkFrames, Spheres
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError
from hamp_ros.robot.kinematics import joint_frames, placed_spheres
from hamp_ros.robot.model import Robot
from hamp_ros.robot.surface import Surface, arm_surface
from hamp_ros.sim.site import IDEAL, Site
from hamp_ros.transforms import apply


class DrawnArm:
    def __init__(self, cell: Cell, robot: Robot, site: Site) -> None:
        self._robot = robot
        self._surface = arm_surface(cell, robot, with_tool=True) if site.arm == "description" else None
        #: The spheres that are drawn: a site's truth has no use for those that calibration added.
        own = [k < len(cell.robot.spheres.get(link, ())) for link, k in robot.sphere_links]
        self._shown = np.array(own) & (self._surface is None) | (site == IDEAL)
        ends, self._frames = [], []
        for name, cable in site.cables.items():
            if cable.link not in robot.links:
                raise HampError(f"the site's cable {name} is on '{cable.link}', and the arm has no such link")
            frame, pose = robot.links[cable.link]
            points = apply(pose, np.array(cable.points))
            ends += [(*a, *b, cable.radius) for a, b in pairwise(points)]
            self._frames += [frame] * (len(points) - 1)
        self._cables: Capsules = np.array(ends).reshape(-1, 7)

    def at(self, q: JointVector, holding: bool) -> tuple[Spheres, Capsules, tuple[Surface, LinkFrames] | None]:
        """Its spheres, a held object's among them, its cables, and its surface with the links' frames."""
        arm = self._robot.arm(holding)
        frames = joint_frames(arm, q)
        spheres, count, cables = placed_spheres(arm, frames), len(self._shown), self._cables.copy()
        for end in (slice(0, 3), slice(3, 6)) if self._frames else ():
            carriers = frames[self._frames]
            cables[:, end] = (carriers[:, :, :3] @ cables[:, end, None])[:, :, 0] + carriers[:, :, 3]
        drawn = None if self._surface is None else (self._surface, frames)
        return np.vstack([spheres[:count][self._shown], spheres[count:]]), cables, drawn
