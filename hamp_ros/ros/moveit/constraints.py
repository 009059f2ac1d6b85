"""Reads a Constraints message, of a goal or of the path."""

import math
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from hamp_ros.arrays import JointVector, Transform
from hamp_ros.planning.search.constraints import BOX, CYLINDER, EULER, ROTATION_VECTOR, SPHERE, Region
from hamp_ros.robot import shapes
from hamp_ros.robot.model import Robot
from hamp_ros.ros.moveit.codes import Code, Refusal
from hamp_ros.ros.moveit.geometry import loose_pose, solid_of
from hamp_ros.ros.moveit.scene import Frames
from hamp_ros.transforms import from_rpy

_KINDS = {shapes.BOX: BOX, shapes.SPHERE: SPHERE, shapes.CYLINDER: CYLINDER}
_FIELDS = ("joint_constraints", "position_constraints", "orientation_constraints", "visibility_constraints")
_EXACT = 1e-6  # m or rad, for a goal's tolerance of 0
_NARROWEST = 1e-4  # m or rad, of a path constraint
_ORIGIN = SimpleNamespace(x=0.0, y=0.0, z=0.0)


class Wanted(NamedTuple):
    lower: JointVector
    upper: JointVector
    #: The position of each joint that is constrained, and NaN for the others.
    joints: JointVector
    #: For each constraint on a link, the regions of which any one meets it.
    regions: list[list[Region]]


def has_any(message: Any) -> bool:
    return any(len(getattr(message, field)) for field in _FIELDS)


def goal_constraints(message: Any, robot: Robot, frames: Frames) -> Wanted:
    """A frame that moves with the arm is taken where it is at the start."""
    return _Reader(robot, frames, "goal_constraints", Code.INVALID_GOAL_CONSTRAINTS).read(message)


def path_constraints(message: Any, robot: Robot, frames: Frames) -> Wanted:
    wanted = _Reader(robot, frames, "path_constraints", Code.PLANNING_FAILED).read(message)
    for one in (*message.position_constraints, *message.orientation_constraints):
        carrier = frames.carrier(one.header.frame_id.lstrip("/"))
        if carrier and robot.links[carrier[0]][0]:
            why = f"path_constraints in the frame '{one.header.frame_id}', which moves, cannot be honoured"
            raise Refusal(Code.PLANNING_FAILED, why)
    if any(region.half.min() < _NARROWEST for regions in wanted.regions for region in regions):
        raise Refusal(Code.PLANNING_FAILED, f"path_constraints must leave at least {_NARROWEST:g} m or rad each way")
    return wanted


class _Reader:
    def __init__(self, robot: Robot, frames: Frames, field: str, invalid: Code) -> None:
        self._robot, self._frames, self._field, self._invalid = robot, frames, field, invalid
        self._unknown = Code.UNRECOGNIZED_GOAL_TYPE if invalid == Code.INVALID_GOAL_CONSTRAINTS else invalid

    def read(self, message: Any) -> Wanted:
        robot = self._robot
        if message.visibility_constraints:
            raise Refusal(self._unknown, f"{self._field}: visibility_constraints cannot be honoured")
        lower, upper, joints = robot.lower.copy(), robot.upper.copy(), np.full(len(robot.names), np.nan)
        for one in message.joint_constraints:
            low, high = one.position - one.tolerance_below, one.position + one.tolerance_above
            if one.joint_name not in robot.names or math.isnan(low) or math.isnan(high):
                why = f"{self._field}: that on '{one.joint_name}' is NaN, or not on a joint of the arm"
                raise Refusal(self._invalid, why)
            j = robot.names.index(one.joint_name)
            lower[j], upper[j], joints[j] = max(lower[j], low), min(upper[j], high), one.position
        places = map(self._places, message.position_constraints)
        return Wanted(lower, upper, joints, [*places, *([self._turn(one)] for one in message.orientation_constraints)])

    def _places(self, constraint: Any) -> list[Region]:
        volume, offset = constraint.constraint_region, constraint.target_point_offset
        (frame, local), reference = self._link(constraint), self._frames.pose(constraint.header.frame_id)
        if not math.isfinite(offset.x + offset.y + offset.z):
            raise Refusal(self._invalid, f"{self._field}: a target_point_offset is not finite")
        local, regions = local @ from_rpy((offset.x, offset.y, offset.z)), []
        for primitive, pose in zip(volume.primitives, volume.primitive_poses, strict=False):
            solid = solid_of(primitive, reference @ loose_pose(pose))
            if solid and solid.triangles is None:
                regions.append(Region(_KINDS[solid.kind], frame, local, solid.pose, np.maximum(solid.half, _EXACT)))
        if volume.meshes or not 0 < len(regions) == len(volume.primitives):
            why = "a region must be boxes, spheres and cylinders with poses; a mesh or a cone cannot be honoured"
            raise Refusal(self._unknown, f"{self._field}: {why}")
        return regions

    def _turn(self, constraint: Any) -> Region:
        half = np.abs([getattr(constraint, f"absolute_{axis}_axis_tolerance") for axis in "xyz"])
        if np.isnan(half).any() or constraint.parameterization not in (0, 1):
            raise Refusal(self._invalid, f"{self._field}: a tolerance is NaN, or the parameterization is unknown")
        kind = ROTATION_VECTOR if constraint.parameterization else EULER
        widest = np.array([1, 0.5 if kind == EULER else 1, 1]) * math.pi
        turn = loose_pose(SimpleNamespace(position=_ORIGIN, orientation=constraint.orientation))
        pose = self._frames.pose(constraint.header.frame_id) @ turn
        half = np.where(half >= widest, np.inf, np.maximum(half, _EXACT))
        return Region(kind, *self._link(constraint), pose, half, turn[:3, :3])

    def _link(self, constraint: Any) -> tuple[int, Transform]:
        carrier = self._frames.carrier(constraint.link_name)
        if carrier is None or not self._robot.links[carrier[0]][0]:
            why = f"{self._field}: '{constraint.link_name}' is not a link that the arm moves"
            raise Refusal(Code.INVALID_LINK_NAME, why)
        frame, pose = self._robot.links[carrier[0]]
        return frame, pose @ carrier[1]
