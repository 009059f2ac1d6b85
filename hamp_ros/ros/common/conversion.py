"""Builds ROS messages from arrays, and trajectories from messages."""

import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Point, PointStamped
from scipy.interpolate import PchipInterpolator
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import ColorRGBA, Header
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import Marker

from hamp_ros.arrays import Floats, Points, Vector
from hamp_ros.errors import HampError
from hamp_ros.messages.decoding import seconds
from hamp_ros.robot.model import WORLD
from hamp_ros.robot.trajectory import Trajectory


def duration(value: float) -> Duration:
    whole, rest = divmod(round(value * 1e9), 10**9)
    return Duration(sec=whole, nanosec=rest)


def header(stamp: float, frame: str = WORLD) -> Header:
    span = duration(stamp)
    return Header(stamp=Time(sec=span.sec, nanosec=span.nanosec), frame_id=frame)


def floats(values: Floats) -> "array.array[float]":
    """In the form that messages take without checking each value."""
    return array.array("d", values.tolist())


def cloud(rows: Floats, names: Sequence[str], stamp: float, frame: str = WORLD) -> PointCloud2:
    fields = [PointField(name=name, offset=4 * k, datatype=PointField.FLOAT32, count=1) for k, name in enumerate(names)]
    data, step = array.array("B", rows.astype("<f4").tobytes()), 4 * rows.shape[1]
    return PointCloud2(
        header=header(stamp, frame),
        height=1,
        width=len(rows),
        fields=fields,
        point_step=step,
        row_step=len(data),
        data=data,
    )


def point(xyz: Vector) -> Point:
    return Point(x=float(xyz[0]), y=float(xyz[1]), z=float(xyz[2]))


def stamped(xyz: Vector, stamp: float) -> PointStamped:
    return PointStamped(header=header(stamp), point=point(xyz))


def marker(name: str, kind: int, points: Points, size: float, colour: tuple[float, float, float, float]) -> Marker:
    """A list of spheres or a line, which fades if it is not renewed."""
    drawn = Marker(ns=name, type=kind, points=list(map(point, points)), lifetime=duration(1.0))
    drawn.header.frame_id, drawn.action = WORLD, Marker.ADD if len(points) else Marker.DELETE
    drawn.scale.x = drawn.scale.y = drawn.scale.z = float(size)
    drawn.color = ColorRGBA(**dict(zip("rgba", colour, strict=True)))
    return drawn


def trajectory_message(trajectory: Trajectory, names: Sequence[str], stamp: float = 0.0) -> JointTrajectory:
    points = [
        JointTrajectoryPoint(positions=floats(q), velocities=floats(qd), time_from_start=duration(time))
        for time, q, qd in zip(*trajectory, strict=True)
    ]
    return JointTrajectory(header=header(stamp, ""), joint_names=list(names), points=points)


def trajectory_from(message: Any, names: Sequence[str]) -> Trajectory:
    """In the order of `names`. Points without velocities get smooth ones that never overshoot."""
    theirs, points = list(message.joint_names), message.points
    if sorted(theirs) != sorted(names):
        raise HampError(f"the trajectory must name exactly the joints {', '.join(names)}")
    if not points or any(
        len(one.positions) != len(names) or len(one.velocities) not in (0, len(names)) for one in points
    ):
        raise HampError("the trajectory has no points, or a point lacks a position or a velocity")
    order = [theirs.index(name) for name in names]
    times = np.array([seconds(one.time_from_start) for one in points])
    positions = np.array([one.positions for one in points]).take(order, axis=1)
    velocities = np.array([one.velocities or [0.0] * len(names) for one in points]).take(order, axis=1)
    if not (
        np.isfinite(positions).all() and np.isfinite(velocities).all() and times[0] >= 0 and (np.diff(times) > 0).all()
    ):
        raise HampError("the trajectory holds NaN, or its times do not rise")
    if len(points) > 2 and not any(len(one.velocities) for one in points):
        velocities[1:-1] = PchipInterpolator(times, positions)(times[1:-1], 1)
    if abs(velocities[-1]).max() > 1e-3:
        raise HampError("the trajectory must end at rest")
    velocities[-1] = 0
    return Trajectory(times, positions, velocities)
