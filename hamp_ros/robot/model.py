"""The robot of a cell: its limits, its frames and its spheres."""

import numpy as np
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Floats, Indices, JointVector, Points, Transform
from hamp_ros.cell.schema import Cell
from hamp_ros.errors import HampError
from hamp_ros.robot.kinematics import Arm, joint_frames, spheres_at
from hamp_ros.robot.payload import payload_spheres
from hamp_ros.robot.urdf import may_touch, read_joints, touching_links
from hamp_ros.transforms import apply

TIP = "tool_tip"
WORLD = "world"
_TURN = 2 * np.pi + 0.01
_NEIGHBOURS = 0.05  # m; spheres that never part further than this are one rigid joint housing


class Robot:
    """A serial chain, mounted in the world. Joint vectors are in the order of `names`, base first."""

    def __init__(self, cell: Cell) -> None:
        described = cell.robot
        self.joints = read_joints(cell)
        moving = [joint for joint in self.joints if joint.kind != "fixed"]
        self.names = tuple(joint.name for joint in moving)
        if set(self.names) != set(described.joints):
            raise HampError(
                f"{cell.source}: robot.joints: lists {', '.join(described.joints)}, but the chain has "
                f"{', '.join(self.names)}; list exactly those"
            )
        limits = [described.joints[name] for name in self.names]
        self.lower, self.upper = np.array([limit.bounds for limit in limits]).T.copy()
        self.speed, self.acceleration, self.braking, self.start = np.array(
            [(limit.speed, limit.acceleration, limit.braking, limit.start) for limit in limits]
        ).T.copy()
        self.travel = np.array([(joint.lower, joint.upper) for joint in moving]).T
        for joint, low, high in zip(moving, self.lower, self.upper, strict=True):
            if low < joint.lower - 1e-4 or high > joint.upper + 1e-4:
                raise HampError(
                    f"{cell.source}: robot.joints.{joint.name}.bounds: reach beyond the description's; "
                    f"keep within {joint.lower:g} to {joint.upper:g}"
                )
            if joint.kind == "revolute" and max(-low, high) > _TURN:
                raise HampError(
                    f"{cell.source}: robot.joints.{joint.name}.bounds: keep within one turn each way; is it in degrees?"
                )
        self._sliding = np.array([joint.kind == "prismatic" for joint in moving])
        #: For each link, the joint frame that carries it, and its pose in that frame.
        self.links = {WORLD: (0, np.eye(4)), described.base_link: (0, described.mount.matrix())}
        self._offsets = self._walk()
        frame, pose = self.links[described.tool_link]
        self.links[TIP] = (frame, pose @ described.tip)
        for link in described.all_spheres.keys() - self.links.keys():
            raise HampError(
                f"{cell.source}: robot.spheres.{link}: the chain has no such link; choose from {', '.join(self.links)}"
            )
        known = {
            *self.links,
            *(f"{link}/{k}" for link, rows in described.all_spheres.items() for k in range(len(rows))),
        }
        for name in {name for pair in described.touching for name in pair} - known:
            raise HampError(
                f"{cell.source}: robot.touching: '{name}' is neither a link of the chain nor one of its spheres, as "
                f"LINK/ROW; the links are {', '.join(self.links)}"
            )
        #: The pairs of links that are not checked against each other.
        self.touching = touching_links(cell)
        self._spheres = [(link, np.array(rows).reshape(-1, 4)) for link, rows in described.all_spheres.items()]
        #: For each sphere of the empty arm, its link and its number on that link.
        self.sphere_links = [(link, k) for link, rows in self._spheres for k in range(len(rows))]
        self.empty = self.carrying([])
        if not (self.empty.frame == len(self.names)).any():
            raise HampError(f"{cell.source}: robot.spheres: none is on the tool; add some to {described.tool_link}")
        self.laden = self.carrying([(TIP, payload_spheres(cell))])
        #: The first joint's place, and a distance from it that no sphere's centre exceeds.
        self.base = self._offsets[0, :, 3].copy()
        self.reach = float(self._levers(self.laden.frame, self.laden.centres, turning=True)[0])

    def arm(self, holding: bool) -> Arm:
        return self.laden if holding else self.empty

    def pose(self, q: JointVector, link: str = TIP) -> Transform:
        """A link's pose in the world, 4 x 4."""
        frame, offset = self.links[link]
        return np.vstack([joint_frames(self.empty, q)[frame], (0, 0, 0, 1)]) @ offset

    def carrying(self, extra: list[tuple[str, Floats]]) -> Arm:
        """The arm with more spheres: each item is a link, and (k, 4) spheres in that link's frame."""
        groups = [(*self.links[link], rows) for link, rows in [*self._spheres, *extra]]
        frame = np.concatenate([np.full(len(rows), index) for index, _, rows in groups])
        centres = np.vstack([apply(pose, rows[:, :3]) for _, pose, rows in groups])
        radii = np.concatenate([rows[:, 3] for _, _, rows in groups])
        limits = (self.speed, self.acceleration, self.braking, self._levers(frame, centres))
        arm = Arm(self._offsets, self._sliding, *limits, frame, centres, radii, np.empty((0, 2), np.int64))
        own, pairs = self.sphere_links, self._self_pairs(arm)
        checked = [max(a, b) >= len(own) or not may_touch(self.touching, own[a], own[b]) for a, b in pairs.tolist()]
        return arm._replace(pairs=pairs[np.array(checked, bool)])

    def _walk(self) -> Floats:
        """Fill `links`, and return each joint frame's offset, turned so that its axis is z."""
        offsets: list[Floats] = []
        for joint in self.joints:
            frame, pose = self.links[joint.parent]
            if joint.kind == "fixed":
                self.links[joint.child] = (frame, pose @ joint.origin)
                continue
            turn = np.eye(4)
            turn[:3, :3] = Rotation.align_vectors([joint.axis], [(0, 0, 1)])[0].as_matrix()
            offsets.append((pose @ joint.origin @ turn)[:3])
            self.links[joint.child] = (len(offsets), turn.T)
        return np.array(offsets)

    def _levers(self, frame: Indices, centres: Points, turning: bool = False) -> Floats:
        stroke = np.where(self._sliding, np.maximum(abs(self.lower), abs(self.upper)), 0)
        along = np.append(0, np.cumsum(np.linalg.norm(self._offsets[:, :, 3], axis=1) + stroke))
        reach = along[frame] + np.linalg.norm(centres, axis=1)
        levers = [np.max(reach[frame > j] - along[j + 1], initial=0) for j in range(len(self.names))]
        return np.array(levers) + stroke if turning else np.where(self._sliding, 1.0, levers)

    def _self_pairs(self, arm: Arm) -> Indices:
        first, second = np.nonzero(arm.frame[None, :] - arm.frame[:, None] >= 2)
        samples = np.random.default_rng(0).uniform(self.lower, self.upper, (200, len(self.names)))
        spheres = np.array([spheres_at(arm, q) for q in samples])
        apart = np.linalg.norm(spheres[:, first, :3] - spheres[:, second, :3], axis=2).max(axis=0)
        return np.column_stack([first, second])[apart - arm.radii[first] - arm.radii[second] > _NEIGHBOURS]
