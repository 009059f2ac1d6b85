"""One camera: its newest frame as patches that nothing explains, or the reason that it cannot be trusted."""

import math

import numpy as np

from hamp_ros.arrays import Capsules, Depth, Labels
from hamp_ros.cell.schema import Camera
from hamp_ros.cell.settings import PerceptionSettings
from hamp_ros.errors import HampError, Reason
from hamp_ros.perception.background.alignment import DriftEstimator, arm_missed, scale_advice, wrong_scale
from hamp_ros.perception.background.expected_view import View
from hamp_ros.perception.background.learning import MOSTLY
from hamp_ros.perception.background.model import CameraBackground
from hamp_ros.perception.camera.frames import Frame, pool
from hamp_ros.perception.detection.hidden_parts import LabelledFrame
from hamp_ros.perception.detection.holes import explain_holes, solid_share
from hamp_ros.perception.detection.patches import Patches, find_patches, first_ages
from hamp_ros.perception.detection.segmentation import BEYOND, BLIND, PERSON, classify, share_of
from hamp_ros.safety.freshness import CLOCK_TOLERANCE, Arrivals

_SCATTERED = 0.25  # the share of the cells that may lack depth in small holes, or for one frame
_HOLD = 0.2  # s that a bad frame keeps the camera in doubt, so that a marginal fault does not flicker
_ADVICE = "check its mount, and calibrate again"


class CameraStream:
    def __init__(self, source: str, camera: Camera, view: View, settings: PerceptionSettings, timeout: float) -> None:
        """`source` names the camera in messages."""
        self.source, self.camera = source, camera
        self._settings, self._timeout = settings, timeout
        self.view = view
        self._drift: DriftEstimator | None = None
        self.reset()

    def use(self, view: View, learned: CameraBackground) -> None:
        self.view, self._drift = view, DriftEstimator(view, learned)

    def reset(self) -> None:
        """Forget every frame."""
        self.stamp, self._arrivals = -math.inf, Arrivals()
        self.labelled: LabelledFrame | None = None
        self._depth: Depth | None = None
        self._ages, self._blind = first_ages(self.view), np.ones(self.view.near.shape, bool)
        self._refusal: tuple[float, Reason] | None = None
        self._in_doubt = False
        self._dropped: tuple[float, Reason] | None = None
        if self._drift:
            self._drift.reset()

    def admit(self, now: float, stamp: float, frame: Frame) -> Depth | None:
        """The frame, pooled, if it is news. `stamp` is on the joint states' clock."""
        if objection := self._arrivals.objection(now, stamp):
            self.refuse(now, "camera-wrong-stamp", objection)
            return None
        if self._arrivals.was_refused(stamp):
            return None
        try:
            depth = pool(frame, self.view.grid, self.view.noise, self.camera.depth_scale)
        except HampError as error:
            self.refuse(now, "camera-invalid", str(error))
            return None
        if self.view.noise > 0 and self._depth is not None and depth.any() and np.array_equal(depth, self._depth):
            self._drop(now, "camera-frozen", "repeats one frame")
        elif stamp <= self.stamp:
            self._drop(now, "camera-out-of-order", "gives frames that are older than the last")
        elif now - stamp > self._timeout:
            self._drop(now, "camera-late", f"gives frames that are {now - stamp:.2f} s old")
        else:
            return depth
        return None

    def take(self, now: float, stamp: float, depth: Depth, arm: Capsules) -> Patches:
        """Segment an admitted frame. `arm` holds the arm's spheres at `stamp`."""
        view, before, self._depth = self.view, self._depth, depth
        if self.labelled and before is not None:  # a part of a person does not vanish for one frame's dropout
            depth = np.where((depth == 0) & (self.labelled.labels == PERSON), before, depth)
        labels, world = classify(view, depth, arm)
        changed = share_of(view, labels, PERSON)
        patches, self._ages = find_patches(view, depth, labels, world, self._ages)
        self.stamp, self.labelled = stamp, LabelledFrame(view, explain_holes(view, depth, labels, arm), labels)
        self._in_doubt = False
        if fault := self._check(depth, labels, arm, changed):
            self.refuse(now, *fault)
        return patches

    def refuse(self, now: float, kind: str, what: str) -> None:
        """It holds until a good frame has come."""
        self._refusal, self._in_doubt = (now, Reason(kind, f"{self.source}: {what}")), True

    def fault(self, now: float) -> Reason | None:
        if self._refusal and (self._in_doubt or abs(now - self._refusal[0]) <= _HOLD):
            return self._refusal[1]
        if -CLOCK_TOLERANCE <= now - self.stamp <= self._timeout:
            return None
        if self._dropped and abs(now - self._dropped[0]) <= self._timeout:
            return self._dropped[1]
        since = f"for {now - self.stamp:.2f} s" if math.isfinite(self.stamp) else "yet"
        return Reason("camera-silent", f"{self.source}: no frame {since}")

    def _check(self, depth: Depth, labels: Labels, arm: Capsules, changed: float) -> tuple[str, str] | None:
        """The fault that this frame shows, as a kind and a text. `changed` is the share in front of the background."""
        view, settings = self.view, self._settings
        blind, before = labels == BLIND, self._blind
        self._blind, holes, beyond = blind, share_of(view, labels, BLIND), share_of(view, labels, BEYOND)
        fault = None
        if holes > settings.max_blind + _SCATTERED or solid_share(view, blind & before) > settings.max_blind:
            fault = "camera-covered", f"gives no depth for {holes:.0%} of the cell, where a person could be"
        elif not (view.watched.any() or depth.any()):
            fault = "camera-covered", "gives no depth at all, and has no known surface in range to be checked by"
        elif beyond > settings.max_beyond:
            fault = "camera-moved", f"sees through {beyond:.1%} of the background; {_ADVICE}"
        elif changed > settings.max_unexplained:
            fault = "camera-moved", f"sees {changed:.0%} of the cell changed; {_ADVICE}"
        elif arm_missed(view, depth, arm) > MOSTLY:
            fault = (
                "arm-not-seen",
                "sees through the arm; its pose, its stamps, its depth unit or the joint states are wrong",
            )
        elif self._drift:
            self._drift.add(depth, labels)
            if self._drift.drift > settings.max_drift:
                fault = "camera-drifted", f"sees the background {self._drift.drift:.3f} m from where it was; {_ADVICE}"
        if fault and (factor := wrong_scale(depth[::3, ::3], view.expected[::3, ::3])):
            return "camera-wrong-scale", scale_advice(factor)
        return fault

    def _drop(self, now: float, kind: str, what: str) -> None:
        """One such frame does no harm. If the camera goes stale, this is why."""
        self._dropped = now, Reason(kind, f"{self.source}: {what}")
