"""Look-alikes of MoveIt's messages. test/stack runs the same logic on the real ones."""

import itertools
from types import SimpleNamespace as Message

import numpy as np

from hamp_ros import Human
from hamp_ros.transforms import from_rpy, to_quaternion
from test.scenes import OVER_THE_BINS

#: From liboctomap's writeData and writeBinaryData, with voxels of 0.04 m. Occupied are the cube from 0 to 0.16 m,
#: which is one leaf, and the voxel at (0.18, 0.10, 0.06). That at (0.22, 0.02, 0.02) is free.
FULL = bytes.fromhex(
    "83e8583f8083e8583f0183e8583f0183e8583f0183e8583f0183e8583f0183e8583f0183e8583f0183e8583f0183e8583f0183e8583f01"
    "83e8583f0183e8583f0183e8583f0383e8583f0083e8583f051f99cfbe021f99cfbe0083e8583f1083e8583f00"
)
BINARY = bytes.fromhex("00c00300030003000300030003000300030003000300030003000e00330004000002")
NOBODY = Human(np.empty((0, 4)))
NAMES = ["shoulder_pan_joint", "shoulder_lift_joint", "elbow_joint", "wrist_1_joint", "wrist_2_joint", "wrist_3_joint"]


def vector(values, names="xyz"):
    return Message(**dict(zip(names, values, strict=True)))


def pose(matrix):
    return Message(position=vector(matrix[:3, 3]), orientation=vector(to_quaternion(matrix), "xyzw"))


def entry(**given):
    return Message(
        **{f"{kind}_constraints": given.get(kind, []) for kind in ("joint", "position", "orientation", "visibility")}
    )


def joint_goal(q, names=NAMES):
    return entry(
        joint=[
            Message(joint_name=n, position=v, tolerance_below=1e-3, tolerance_above=1e-3)
            for n, v in zip(names, q, strict=True)
        ]
    )


def within(matrix, kind=2, sizes=(1e-3,), link="tool0", frame="world", offset=(0, 0, 0)):
    region = Message(primitives=[Message(type=kind, dimensions=sizes)], primitive_poses=[pose(matrix)], meshes=[])
    return Message(
        header=Message(frame_id=frame), link_name=link, target_point_offset=vector(offset), constraint_region=region
    )


def turned(matrix, tolerances=(1e-3,) * 3, link="tool0", frame="world", parameterization=0):
    return Message(
        header=Message(frame_id=frame),
        link_name=link,
        orientation=pose(matrix).orientation,
        parameterization=parameterization,
        **{f"absolute_{axis}_axis_tolerance": value for axis, value in zip("xyz", tolerances, strict=True)},
    )


def pose_goal(matrix, link="tool0", frame="world", **region):
    return entry(
        position=[within(matrix, link=link, frame=frame, **region)],
        orientation=[turned(matrix, link=link, frame=frame)],
    )


def state(position=(), velocity=(), attached=(), names=NAMES, virtual=None):
    transforms = [] if virtual is None else [pose(virtual)]
    return Message(
        joint_state=Message(name=names[: len(position)], position=position, velocity=velocity),
        multi_dof_joint_state=Message(joint_names=["virtual"][: len(transforms)], transforms=transforms),
        attached_collision_objects=attached,
    )


def request(goals=None, position=(), velocity=(), attached=(), **changes):
    fields = {
        "group_name": "ur_manipulator",
        "planner_id": "",
        "allowed_planning_time": 10.0,
        "max_cartesian_speed": 0.0,
        "max_velocity_scaling_factor": 0.0,
        "max_acceleration_scaling_factor": 0.0,
        "start_state": state(position, velocity, attached),
        "path_constraints": entry(),
        "trajectory_constraints": Message(constraints=[]),
    }
    return Message(
        **{**fields, "goal_constraints": [joint_goal(OVER_THE_BINS[0])] if goals is None else goals, **changes}
    )


def thing(place, kind=2, sizes=(0.05,), frame="world", operation=b"\0", name="thing", **parts):
    shapes = {
        "primitives": [Message(type=kind, dimensions=sizes)],
        "primitive_poses": [],
        "meshes": [],
        "mesh_poses": [],
        "planes": [],
        "plane_poses": [],
    }
    return Message(
        id=name,
        header=Message(frame_id=frame),
        pose=pose(from_rpy(place)),
        operation=operation,
        **{**shapes, **parts},
    )


def attached(message, link="tool0", touch_links=()):
    return Message(link_name=link, object=message, touch_links=touch_links)


def octomap(matrix, data=FULL, kind="OcTree"):
    tree = Message(id=kind, resolution=0.04, binary=data == BINARY, data=np.frombuffer(data, np.int8))
    return Message(header=Message(frame_id="world"), origin=pose(matrix), octomap=tree)


def matrix(*pairs, **defaults):
    names, allowed = sorted(set(itertools.chain(*pairs))), list(map(set, pairs))
    rows = [Message(enabled=[{a, b} in allowed for b in names]) for a in names]
    return Message(
        entry_names=names,
        entry_values=rows,
        default_entry_names=list(defaults),
        default_entry_values=list(defaults.values()),
    )


def scene(*things, voxels=None, allowed=None, name=""):
    return Message(
        is_diff=False,
        robot_model_name=name,
        fixed_frame_transforms=[],
        link_padding=[],
        link_scale=[],
        robot_state=state(),
        allowed_collision_matrix=allowed or matrix(),
        world=Message(collision_objects=things, octomap=voxels or octomap(np.eye(4), b"", "")),
    )
