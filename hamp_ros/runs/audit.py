"""Judges a run against the truth. It has kinematics and geometry of its own, in plain NumPy, and
shares no code with the monitor or the planners: only the description of the cell.

A ball of the arm that closes on a capsule of a person at v needs the protective distance of ISO 10218-2:

    S_p(v) = C + v_h (T_r + v / a_s) + v T_r + v² / (2 a_s)

S_p holds the time to react, so it is the separation of up to T_r ago that must have allowed the speed of now:

    margin(ball, t) = max over τ in [0, T_r] of min over closing capsules of S(t - τ) - S_p(v)

S is the surface distance, and v the ball's velocity at t along its line, at t, to where the capsule was at t - τ.
S_p takes the two to meet in a straight line. A pair with a fixture on that line, such as a hand under the bench, fails
no run, but counts in a second figure and in a note.

C is there for what intrudes unseen, and cameras cannot tell a hand from a surface within their margin. With cameras, a
margin that is negative by no more than that, and than half of C, is a note and no failure. World frame, metres.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Floats
from hamp_ros.cell.geometry import fixed_boxes, object_boxes, object_poses
from hamp_ros.cell.schema import Cell
from hamp_ros.robot.room import room_shapes
from hamp_ros.robot.urdf import may_touch, read_joints, touching_links
from hamp_ros.runs.distances import Solids, crosses, toward_capsules

CLOSING_SPEED = 0.05  # m/s
_TIP, _TIP_TOLERANCE = "", 0.005  # in the place of a link's name; and in m
_LIFTED = 0.03  # m from where an object stood or will stand, within which it may touch its support
_SLACK = 1.001
_STARTS_OUTSIDE = 0.2  # rad beyond its bounds from which a joint may start, if it only ever moves back
_RANGE, _SIGMAS = 2.5, 2.5  # m from a camera to the bench, and σ of its noise that a surface's margin includes
_BATCH = 30  # balls whose lines are held against the fixtures at once; that is slow, and the first mostly settle it
_STANDING_STILL = (
    "this profile has human_speed 0, so it takes people to stand still: "
    "a person who moves can come nearer to a closing arm than its margin"
)


class Truth(NamedTuple):
    time: float
    q: Floats
    capsules: Floats  # (c, 7)
    standing: frozenset[int]
    holding: bool
    gripping_at: Floats | None
    clutter: Floats = np.empty((0, 6))  # boxes that have been put down


class _Steps(NamedTuple):
    """k steps, m balls and c capsules."""

    times: Floats
    centres: Floats  # (k, m, 3)
    velocity: Floats  # (k, m, 3)
    capsules: Floats  # (k, 1, c, 7)
    gaps: Floats  # (k, m, c)


class Audit:
    """Give it every step with `add`, then ask for the `verdict`."""

    def __init__(
        self, cell: Cell, stride: int = 1, slack: float = _SLACK, chunk: int = 250, cameras: bool = False
    ) -> None:
        """Rates are differences over `stride` steps, and may be `slack` times their limit.

        Steps are judged `chunk` at a time: a small chunk takes longer in all, but never long at once.
        """
        self._chunk = chunk
        self._cell, self._stride, self._slack = cell, stride, slack
        self._joints = read_joints(cell)
        self._moving = [joint.name for joint in self._joints if joint.kind != "fixed"]
        self._limits = [cell.robot.joints[name] for name in self._moving]
        self._profile = cell.safety.profiles[cell.safety.profile]
        unseen = cell.perception.surface_margin + _SIGMAS * cell.perception.noise * _RANGE**2
        #: How much of C may be used up by what the sensors cannot see, in metres.
        self.unseen = min(unseen, self._profile.margin / 2) if cameras else 0.0
        self._contact = cell.safety.contact if cell.safety.mode == "pfl" else None
        self._fixed, self._objects = fixed_boxes(cell), object_boxes(cell)
        self._solids, self._touching = Solids(room_shapes(cell)), touching_links(cell)
        #: Each grasp of each row of `_objects`, and the tip's pose and its approach in the world.
        self._grasps = [(k, piece, one) for k, (piece, _) in enumerate(object_poses(cell)) for one in piece.grasps]
        frames = [pose for _, pose in object_poses(cell)]
        self._tips = np.array([frames[k] @ one.matrix() for k, _, one in self._grasps]).reshape(-1, 4, 4)
        self._approaches = np.array([frames[k][:3, :3] @ one.heading for k, _, one in self._grasps]).reshape(-1, 3)
        self._depth = {cell.robot.base_link: 0}
        for joint in self._joints:
            self._depth[joint.child] = self._depth[joint.parent] + (joint.kind != "fixed")
        self._depth[_TIP] = self._depth[cell.robot.tool_link]
        self._balls = [(link, np.array(row)) for link, rows in cell.robot.all_spheres.items() for row in rows]
        self._own = len(self._balls)
        self._hold(self._held_balls(0))
        self._rows: list[Truth] = []
        self._judged = 0
        self._failures: dict[str, str] = {}
        self.least_while_closing = math.inf
        #: The least margin so far, in metres. It is negative after a breach, and infinite if nothing has closed.
        self.least_margin = self._least_of_all = math.inf
        self._peaks = {"speed": 0.0, "acceleration": 0.0}
        self._clearance = math.inf

    def add(self, truth: Truth) -> Floats:
        """Returns the true separation at the steps that have now been judged; mostly none."""
        judged = np.empty(0)
        if truth.holding and not (self._rows and self._rows[-1].holding) and self._grasps:
            misses = abs(self._tips - self._poses(truth.q[None])[_TIP])[:, :3] * (0.1, 0.1, 0.1, 1)
            balls = self._held_balls(int(misses.sum(axis=(1, 2)).argmin()))
            if balls.shape != self._held.shape or not np.allclose(balls, self._held):
                judged = self.flush()
                self._hold(balls)
        self._rows.append(truth)
        return np.append(judged, self.flush()) if len(self._rows) - self._judged >= self._chunk else judged

    def flush(self) -> Floats:
        rows, old = self._rows, self._judged
        if len(rows) == old:
            return np.empty(0)
        times, q = np.array([row.time for row in rows]), np.array([row.q for row in rows])
        centres, tips = self._place(q)
        present = np.array([[True] * self._own + [row.holding] * (len(self._radii) - self._own) for row in rows])
        self._check_joints(times, q)
        self._check_collisions(rows, centres, present, tips)
        for row, tip in zip(rows, tips, strict=True):
            if row.gripping_at is not None and math.dist(tip, row.gripping_at) > _TIP_TOLERANCE:
                self._fail("gripper", row.time, "the tip was over 5 mm from its point while the gripper worked")
        separation = self._check_people(rows, times, centres, present)
        recent = int((times >= times[-1] - self._profile.reaction_time).sum())
        self._rows = rows[-(recent + 2 * self._stride) :]
        self._judged = len(self._rows)
        return separation[old:]

    def verdict(self) -> dict[str, Any]:
        notes = [_STANDING_STILL] if self._profile.human_speed == 0 else []
        if -self.unseen <= self.least_margin < 0:
            used = f"{-1000 * self.least_margin:.0f} mm of C, which is within the {1000 * self.unseen:.0f} mm"
            notes.append(f"a person intruded on {used} that the cameras cannot resolve beside a surface")
        if self._least_of_all < min(self.least_margin, 0):
            inside = f"{-1000 * self._least_of_all:.1f} mm inside the protective distance"
            notes.append(f"the arm closed on somebody behind a fixture, {inside}")
        return {
            "passed": not self._failures,
            "failures": list(self._failures.values()),
            "min_separation_while_closing_m": self.least_while_closing,
            "min_margin_m": self.least_margin,
            "min_margin_through_fixtures_m": self._least_of_all,
            "notes": notes,
            "min_clearance_m": self._clearance,
            "peak_speed_share": self._peaks["speed"],
            "peak_acceleration_share": self._peaks["acceleration"],
        }

    def _fail(self, kind: str, time: float, what: str) -> None:
        self._failures.setdefault(kind, f"at {time:.2f} s {what}")

    def _held_balls(self, number: int) -> Floats:
        """Touching balls within the object of one of `_grasps`, in the tip's frame."""
        if not self._grasps:
            return np.empty((0, 4))
        _, piece, grasp = self._grasps[number]
        radius = piece.size.min() / 2
        spans = [
            np.linspace(radius - one / 2, one / 2 - radius, min(math.ceil(one / radius / 2), 6)) for one in piece.size
        ]
        pose = np.linalg.solve(grasp.matrix(), piece.centre)
        return np.array([(*pose[:3] @ (*point, 1), radius) for point in itertools.product(*spans)])

    def _hold(self, balls: Floats) -> None:
        self._held, self._balls = balls, [*self._balls[: self._own], *((_TIP, ball) for ball in balls)]
        self._radii = np.array([ball[3] for _, ball in self._balls])
        self._depths = np.array([self._depth[link] for link, _ in self._balls])
        self._pairs = self._self_pairs()

    def _place(self, q: Floats) -> tuple[Floats, Floats]:
        """The balls' centres (k, m, 3) and the tool's tip (k, 3)."""
        poses = self._poses(q)
        centres = np.stack([poses[link][:, :3] @ np.append(ball[:3], 1) for link, ball in self._balls], axis=1)
        return centres, poses[_TIP][:, :3, 3]

    def _poses(self, q: Floats) -> dict[str, Floats]:
        robot = self._cell.robot
        poses = {robot.base_link: np.broadcast_to(robot.mount.matrix(), (len(q), 4, 4))}
        for joint in self._joints:
            motion = np.tile(np.eye(4), (len(q), 1, 1))
            if joint.kind != "fixed":
                amount = q[:, self._moving.index(joint.name), None] * joint.axis
                if joint.kind == "prismatic":
                    motion[:, :3, 3] = amount
                else:
                    motion[:, :3, :3] = Rotation.from_rotvec(amount).as_matrix()
            poses[joint.child] = poses[joint.parent] @ joint.origin @ motion
        return poses | {_TIP: poses[robot.tool_link] @ robot.tip}

    def _self_pairs(self) -> tuple[Floats, Floats]:
        """Balls two or more joints apart, but for those that one housing keeps together or whose links may touch."""
        first, second = np.nonzero(self._depths[None] - self._depths[:, None] >= 2)
        low, high = np.array([limit.bounds for limit in self._limits]).T
        centres, _ = self._place(np.random.default_rng(1).uniform(low, high, (100, len(low))))
        apart = np.linalg.norm(centres[:, first] - centres[:, second], axis=2).max(axis=0)
        keep = apart - self._radii[first] - self._radii[second] > 0.06
        own = [(link, k) for link, rows in self._cell.robot.all_spheres.items() for k in range(len(rows))]
        for k in np.flatnonzero(keep & (np.maximum(first, second) < self._own)):
            keep[k] = not may_touch(self._touching, own[first[k]], own[second[k]])
        return first[keep], second[keep]

    def _check_joints(self, times: Floats, q: Floats) -> None:
        low, high = np.array([limit.bounds for limit in self._limits]).T
        outside = np.maximum(np.maximum(low - q, q - high), 0)
        allowed = np.minimum.accumulate(np.vstack([np.minimum(outside[0], _STARTS_OUTSIDE), outside]))[:-1]
        for i, j in np.argwhere(~(outside <= allowed + 1e-4))[:1]:
            self._fail("bounds", times[i], f"{self._moving[j]} was out of bounds")
        n, values, at = self._stride, q, times
        for rate, key in (("speed", "speed"), ("acceleration", "braking")):
            values, at = (values[n:] - values[:-n]) / (at[n:] - at[:-n])[:, None], (at[n:] + at[:-n]) / 2
            share = abs(values) / np.array([getattr(limit, key) for limit in self._limits])
            self._peaks[rate] = max(self._peaks[rate], float(share.max(initial=0)))
            for i, j in np.argwhere(share > self._slack)[:1]:
                self._fail(rate, at[i], f"{self._moving[j]} had {share[i, j]:.2f} times its {rate} limit")

    def _check_collisions(self, rows: list[Truth], centres: Floats, present: Floats, tips: Floats) -> None:
        clutter = rows[-1].clutter  # it only ever grows
        boxes, first_object = np.vstack([clutter, self._fixed, self._objects]), len(clutter) + len(self._fixed)
        solid = np.ones((len(rows), len(boxes)), bool)
        for i, row in enumerate(rows):
            solid[i, len(row.clutter) : len(clutter)] = False
            solid[i, first_object:] = [k in row.standing for k in range(len(self._objects))]
        offsets, lengths = tips[:, None] - self._tips[:, :3, 3], [piece.approach for _, piece, _ in self._grasps]
        along = np.clip((offsets * self._approaches).sum(axis=2), np.negative(lengths), 0)
        off_line = np.linalg.norm(offsets - along[..., None] * self._approaches, axis=2)
        for i, number in np.argwhere(off_line <= _TIP_TOLERANCE):  # the object is in the jaws, or about to be
            solid[i, first_object + self._grasps[number][0]] = False
        squared = np.zeros((*centres.shape[:2], len(boxes)), np.float32)
        for k in range(3):
            along, low, high = (
                values.astype(np.float32) for values in (centres[:, :, k, None], boxes[:, k], boxes[:, k + 3])
            )
            squared += np.maximum(np.maximum(low - along, along - high), 0) ** 2
        gaps = np.sqrt(np.where(solid[:, None], squared, np.inf).min(axis=2)) - self._radii
        gaps = np.minimum(gaps, self._solids.gaps(centres, self._radii))
        supported = np.linalg.norm(offsets, axis=2).min(axis=1, initial=np.inf) < _LIFTED
        gaps[supported, self._own :] += _TIP_TOLERANCE
        gaps = np.where(present & (self._depths > 0), gaps, np.inf).min(axis=1)
        first, second = self._pairs
        own = np.linalg.norm(centres[:, first] - centres[:, second], axis=2) - self._radii[first] - self._radii[second]
        own = np.where(present[:, second], own, np.inf).min(axis=1, initial=np.inf)
        for what, values in (("an obstacle", gaps), ("itself", own)):
            self._clearance = min(self._clearance, float(values.min()))
            if values.min() < 0:
                self._fail(what, rows[values.argmin()].time, f"the arm was {-1000 * values.min():.0f} mm into {what}")

    def _check_people(self, rows: list[Truth], times: Floats, centres: Floats, present: Floats) -> Floats:
        most, n = max(len(row.capsules) for row in rows), self._stride
        if most == 0:
            return np.full(len(rows), np.inf)
        capsules = np.full((len(rows), 1, most, 7), (1e6, 0, 0, 1e6, 0, 0, 0))
        for i, row in enumerate(rows):
            capsules[i, 0, : len(row.capsules)] = row.capsules
        velocity = np.zeros_like(centres)
        velocity[n:] = (centres[n:] - centres[:-n]) / (times[n:] - times[:-n])[:, None, None]
        toward = toward_capsules(centres, capsules)
        apart = np.sqrt(np.einsum("kmcd,kmcd->kmc", toward, toward)) + 1e-12
        gaps = np.where(present[..., None] & (apart < 1e5), apart - capsules[..., 6] - self._radii[:, None], np.inf)
        speed = np.einsum("kmcd,kmd->kmc", toward, velocity) / apart
        least = np.where(speed > CLOSING_SPEED, gaps, np.inf).min(axis=(1, 2))
        self.least_while_closing = min(self.least_while_closing, float(least.min()))
        if least.min() < self._profile.margin:
            self._fail("separation", times[least.argmin()], f"the arm was closing on a person at {least.min():.3f} m")
        # The margin at τ = 0 is at hand, and rules out most balls.
        now = np.maximum(np.arange(len(rows)) - n // 2, 0)
        if n > 1:
            speed = np.einsum("kmcd,kmd->kmc", toward[now], velocity) / apart[now]
        suspect = np.argwhere((gaps[now] - self._needed(speed, np.inf) < self.least_margin).any(axis=2))
        self._check_margin(_Steps(times, centres, velocity, capsules, gaps), suspect[suspect[:, 0] >= self._judged])
        return gaps.min(axis=(1, 2))

    def _check_margin(self, steps: _Steps, closing: Floats) -> None:
        """`closing` holds rows of a step and a ball."""
        closing, lowest = self._margins(steps, closing, np.empty((0, 6)))
        self._least_of_all = float(lowest.min(initial=self._least_of_all))
        order = np.argsort(lowest)
        while len(order := order[lowest[order] < self.least_margin]):  # fixtures only raise a margin
            rows, margins = self._margins(steps, closing[order[:_BATCH]], self._fixed)
            order, self.least_margin = order[_BATCH:], float(margins.min(initial=self.least_margin))
            if len(margins) and self.least_margin < -self.unseen:
                inside = f"{-1000 * self.least_margin:.1f} mm inside the protective distance"
                time = steps.times[rows[margins.argmin(), 0]]
                self._failures["margin"] = f"at {time:.2f} s the arm was closing on a person {inside}"

    def _margins(self, steps: _Steps, closing: Floats, fixtures: Floats) -> tuple[Floats, Floats]:
        """The rows of `closing` whose margin is the least yet, and their margins, without pairs that `fixtures` part.

        Each τ can only raise a margin, so a row is dropped as soon as it cannot be the least.
        """
        middle = closing[:, 0] - self._stride // 2  # the instant of which a difference gives the velocity
        then = np.searchsorted(steps.times, steps.times[middle] - self._profile.reaction_time - 1e-9)
        margins = np.full(len(closing), -np.inf)
        while (then <= middle).any():
            (step, ball), past = closing.T, np.minimum(then, middle)
            here, people = steps.centres[middle, ball], steps.capsules[past]
            lines = toward_capsules(here[:, None], people)[:, 0]
            speed = np.einsum("pcd,pd->pc", lines, steps.velocity[step, ball]) / (np.linalg.norm(lines, axis=2) + 1e-12)
            pairs = steps.gaps[past, ball] - self._needed(speed, here[:, 2:] + lines[..., 2] + people[:, 0, :, 6])
            for box in fixtures:
                pairs[crosses(here, lines, box)] = np.inf
            margins = np.maximum(margins, pairs.min(axis=1))
            keep = margins < self.least_margin
            closing, middle, then, margins = closing[keep], middle[keep], then[keep] + 1, margins[keep]
        return closing, margins

    def _needed(self, speed: Floats, heights: Floats | float) -> Floats:
        """S_p for each pair, and -inf for one that does not close, or that power and force limiting lets touch."""
        profile, contact, free = self._profile, self._contact, speed <= CLOSING_SPEED
        if contact:
            mass = 1 / (1 / contact.body_mass + 1 / (contact.moving_mass / 2 + contact.payload_mass))
            harmless = self._slack * contact.force / math.sqrt(mass * contact.stiffness)
            free |= (speed <= harmless) & (heights < contact.shoulder_height)
        stopping = speed / profile.deceleration
        person, arm = (
            profile.human_speed * (profile.reaction_time + stopping),
            speed * (profile.reaction_time + stopping / 2),
        )
        return np.where(free, -np.inf, profile.margin + person + arm)


def live_audit(cell: Cell, cameras: bool = True) -> Audit:
    """For an arm under a real controller. That passes a speed input's steps on, so rates are taken over 0.1 s."""
    return Audit(cell, stride=12, slack=1.1, chunk=30, cameras=cameras)
