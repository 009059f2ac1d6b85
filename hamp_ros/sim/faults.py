"""The faults that can be injected, and what each does to the sensors' data."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hamp_ros.arrays import Floats, JointVector
from hamp_ros.errors import HampError
from hamp_ros.perception.camera.frames import DepthImage

#: Each kind, with the reason for which the arm should then stop. Camera faults hit the first camera.
KINDS = {
    "camera-silent": "camera-silent",
    "camera-frozen": "camera-frozen",
    "camera-covered": "camera-covered",
    "camera-moved": "camera-moved",
    "camera-drifting": "camera-drifted",
    "camera-wrong-scale": "camera-wrong-scale",
    "camera-late": "camera-late",
    "camera-out-of-order": "camera-out-of-order",
    "camera-wrong-stamp": "camera-wrong-stamp",
    "joint-states-silent": "joint-states-silent",
    "joint-states-nan": "joint-states-invalid",
    "joint-states-absurd": "joint-states-invalid",
    "joint-states-frozen": "joint-states-mismatch",
    "override-ignored": "override-ignored",
    "joint-out-of-bounds": "joint-out-of-bounds",
    "grasp-missed": "grasp-missed",
    "object-dropped": "object-dropped",
    "protective-stop": "protective-stop",
    "planner-hang": "planner-hang",
    "person-in-background": "background-refused",
    "second-person": "person",
}


class Fault(NamedTuple):
    kind: str
    start: float
    end: float = math.inf


def parse_fault(text: str) -> Fault:
    """From KIND@SECONDS, which lasts to the end, or KIND@SECONDS+DURATION."""
    kind, _, when = text.partition("@")
    if kind not in KINDS:
        raise HampError(f"there is no fault '{kind}'; choose from {', '.join(KINDS)}")
    try:
        start, *length = map(float, when.split("+", 1))
    except ValueError:
        start, length = math.nan, []
    if not (0 <= start < math.inf and all(value > 0 for value in length)):
        raise HampError(f"'{text}' gives no time; write {kind}@12.5, or {kind}@12.5+2 for a fault that lasts 2 s")
    return Fault(kind, start, start + length[0] if length else math.inf)


class Delivery(NamedTuple):
    time: float
    camera: str
    stamp: float
    image: DepthImage


class Faults:
    def __init__(self, faults: Sequence[Fault] = ()) -> None:
        self.faults = list(faults)
        self._last: Delivery | None = None
        self._joints: Floats | None = None

    def active(self, kind: str, now: float) -> bool:
        return any(fault.kind == kind and fault.start <= now < fault.end for fault in self.faults)

    def lasted(self, kind: str, now: float) -> float:
        """For how many seconds it has been active; 0 if it is not."""
        return max(
            (now - one.start for one in self.faults if one.kind == kind and one.start <= now < one.end), default=0.0
        )

    def spoil_frame(self, frame: Delivery) -> Delivery | None:
        now, last = frame.stamp, self._last or frame
        if self.active("camera-silent", now):
            return None
        if self.active("camera-frozen", now):
            return frame._replace(image=last.image)
        if self.active("camera-covered", now):
            return frame._replace(image=frame.image._replace(depth=np.zeros_like(frame.image.depth)))
        if self.active("camera-wrong-scale", now):
            return frame._replace(image=frame.image._replace(depth=frame.image.depth * np.uint16(4)))
        if self.active("camera-late", now):
            return frame._replace(time=frame.time + 0.22)
        if self.active("camera-out-of-order", now):
            return frame._replace(stamp=2 * last.stamp - now)
        if self.active("camera-wrong-stamp", now):
            return frame._replace(stamp=now + 1.0)
        self._last = frame
        return frame

    def spoil_joints(self, now: float, q: JointVector) -> Floats | None:
        if self.active("joint-states-silent", now):
            return None
        if self.active("joint-states-nan", now):
            return np.append(q[:-1], np.nan)
        if self.active("joint-states-absurd", now):
            return np.append(1e3, q[1:])
        if self._joints is None or not self.active("joint-states-frozen", now):
            self._joints = q
        return self._joints
