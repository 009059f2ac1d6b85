"""Fits each camera's pose, clock and depth scale to the arm, by Gauss-Newton on point-to-plane distances.

A measured point is p = c + R s d ray. Against the model's point m, with normal n and velocity v, its residual is
n . (p - m), and a turn w about c, a shift t, a change of scale e and of the clock dt add
n . (w x (m - c) + t + e (m - c) - v dt) to that.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from hamp_ros.arrays import Boxes, Floats, Indices, Mask, Points, Transform
from hamp_ros.commissioning.calibration.arm_model import PATCHES_PER_FRAME, ArmModel, ModelPoints
from hamp_ros.commissioning.calibration.recording import JointHistory, KeyFrame, thinned_image
from hamp_ros.commissioning.calibration.shared_faces import FACE_ERROR, face_points
from hamp_ros.perception.camera.frames import DepthImage
from hamp_ros.perception.camera.optics import points_of
from hamp_ros.robot.surface import MESHES, PRIMITIVES, SPHERES
from hamp_ros.transforms import apply

_COARSE_GATES = np.geomspace(0.35, 0.04, 16)  # m within which points are paired; 10 cm and 5° make 0.27 at 2 m
_FINE_GATES = (0.07, 0.06, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05)
_COARSE_FRAMES, _COARSE_WIDTH, _COARSE_POINTS = 30, 220, 250
_FINE_FRAMES, _FINE_POINTS = 100, 60_000  # for each camera
_FOREGROUND = 0.9  # of a pixel's furthest depth: nearer than that, something has moved in front
_GRAZING = 0.35  # the cosine below which a surface's depth is not used
_NOISE, _LEAST_NOISE = 0.005, 0.003  # σ at 1 m along the ray, and what is added for all else
_WARP = 0.002  # σ at 1 m of a depth that is averaged over the recording
_AGREES = 0.03  # m, besides 2 σ
#: σ in m by which a link as a whole, and each patch of it, is expected to stand off from each kind of model.
_SHAPE_ERROR = {MESHES: 0.003, PRIMITIVES: 0.008, SPHERES: 0.02}
_STEP = np.array([0.05] * 3 + [0.1] * 3 + [0.03, 0.05])  # σ of one step: in rad, m, the scale's share and s
#: A link's points count less by this times its patches' variance beyond the best link's, as its normals are wrong too.
_DISTRUST = {MESHES: 8.0, PRIMITIVES: 8.0, SPHERES: 0.0}  # of spheres, no link's shape is right
_CLOCK_KNOWN = 0.005  # s of σ


class CameraEstimate(NamedTuple):
    pose: Transform  # of the optical frame
    depth_scale: float = 1.0
    time_offset: float = 0.0

    def stepped(self, step: Floats) -> "CameraEstimate":
        pose = self.pose.copy()
        pose[:3, :3], pose[:3, 3] = Rotation.from_rotvec(step[:3]).as_matrix() @ pose[:3, :3], pose[:3, 3] + step[3:6]
        return CameraEstimate(pose, self.depth_scale * float(np.exp(step[6])), self.time_offset + float(step[7]))


class Agreement(NamedTuple):
    share: float  # of the model's pixels that have a depth and are not hidden, those that lie on it
    residual: float  # m, the median along the normals of those
    frames: list[int]  # those that show the arm


class _Rows(NamedTuple):
    jacobian: Floats  # (k, 8)
    residual: Floats
    sigma: Floats
    patch: Indices
    frame: Indices


class _FaceRows(NamedTuple):
    jacobian: Floats
    residual: Floats
    sigma: Floats
    face: Indices
    terms: Floats


class CameraFit:
    """One camera's frames against the arm."""

    def __init__(self, model: ArmModel, joints: JointHistory, frames: Sequence[KeyFrame]) -> None:
        self._model, self._joints = model, joints
        self.frames = _spread(frames, _FINE_FRAMES)
        images = [thinned_image(frame.image, _COARSE_WIDTH) for frame in _spread(frames, _COARSE_FRAMES)]
        depths = np.array([image.depth for image in images])
        furthest = np.sort(depths, axis=0)[-1 - len(depths) // 8]
        behind = np.where(depths > _FOREGROUND * furthest, depths, 0)
        self._still = images[0]._replace(depth=behind.sum(axis=0) / np.maximum(np.count_nonzero(behind, axis=0), 1))
        self._coarse = [
            (frame.stamp, image, ndimage.binary_erosion((image.depth > 0) & (image.depth < _FOREGROUND * furthest)))
            for frame, image in zip(_spread(frames, _COARSE_FRAMES), images, strict=True)
        ]

    def likely_scale(self, start: CameraEstimate) -> float:
        """The scale that puts what moves as far off as the arm, for depths that may be in another unit."""
        ratios = []
        for stamp, image, moved in self._coarse:
            if (q := self._joints.at(stamp + start.time_offset)) is not None:
                depth, hit = self._model.render(image.lens, start.pose, q)
                if (near := moved & ndimage.maximum_filter(hit >= 0, image.lens.width // 6)).any():
                    ratios.append(np.median(depth[hit >= 0]) / np.median(image.depth[near]))
        return float(np.median(ratios)) if ratios else 1.0

    def align(self, estimate: CameraEstimate) -> CameraEstimate:
        """From far off: each point that moved is paired with the model's nearest visible one."""
        for gate in _COARSE_GATES:
            pairs = [rows for view in self._coarse if (rows := self._nearest(estimate, *view, gate))]
            if not pairs:
                break
            jacobian, residual = (np.concatenate(column) for column in zip(*pairs, strict=True))
            jacobian[:, 6] *= gate < 0.1  # while the pairs are wrong, a smaller cloud would always fit better
            weighted = jacobian.T * (1 - (residual / gate) ** 2) ** 2 / (gate**2 * len(residual)) * 2000
            step = np.linalg.solve(weighted @ jacobian + np.diag(_STEP**-2), -weighted @ residual)
            estimate = estimate.stepped(step)
        return estimate

    def rows(self, estimate: CameraEstimate) -> _Rows:
        """Each of the model's visible points against the depth at its own pixel."""
        parts = [_Rows(np.empty((0, 8)), np.empty(0), np.empty(0), np.empty(0, int), np.empty(0, int))]
        for k, (stamp, image, _) in enumerate(self.frames):
            if model := self._visible(estimate, stamp, image, _FINE_POINTS // len(self.frames)):
                depth = image.depth.ravel()[model.pixels] * estimate.depth_scale
                lever = model.points - estimate.pose[:3, 3]
                cosine = -(model.normals * lever).sum(axis=1) / np.linalg.norm(lever, axis=1)
                residual = (model.normals * (apply(estimate.pose, model.rays * depth[:, None]) - model.points)).sum(
                    axis=1
                )
                sigma = _LEAST_NOISE + _NOISE * (lever * lever).sum(axis=1) * cosine
                columns = (
                    _jacobian(model.normals, lever, model.velocities),
                    residual,
                    sigma,
                    model.patch,
                    0 * model.patch + k,
                )
                parts.append(_Rows(*(column[(depth > 0) & (cosine > _GRAZING)] for column in columns)))
        return _Rows(*map(np.concatenate, zip(*parts, strict=True)))

    def face_rows(self, estimate: CameraEstimate, boxes: Boxes, gate: float) -> _FaceRows:
        """The room's points that lie within `gate` of the floor or a listed box."""
        still = self._still._replace(depth=self._still.depth * estimate.depth_scale)
        points = face_points(still, estimate.pose, boxes)
        lever, residual = (
            points.expected - estimate.pose[:3, 3],
            (points.normals * (points.measured - points.expected)).sum(axis=1),
        )
        sigma = _LEAST_NOISE + _WARP * (lever * lever).sum(axis=1)
        columns = _jacobian(points.normals, lever, 0 * lever), residual, sigma, points.face, points.terms
        return _FaceRows(*(column[abs(residual) < gate] for column in columns))

    def agreement(self, estimate: CameraEstimate) -> Agreement:
        rows = self.rows(estimate)
        tolerance = _AGREES + 2 * rows.sigma
        on, behind = abs(rows.residual) < tolerance, rows.residual <= -tolerance
        counts = np.bincount(rows.frame[on], minlength=len(self.frames))
        shown = np.flatnonzero(counts > 0.1 * _FINE_POINTS / _FINE_FRAMES).tolist()
        if not shown:
            return Agreement(0.0, np.inf, [])
        share = on.sum() / max(
            on.sum() + behind.sum(), 0.3 * len(on)
        )  # a model that is nearly all hidden shows nothing
        return Agreement(float(share), float(np.median(abs(rows.residual[on]))), shown)

    def _visible(self, estimate: CameraEstimate, stamp: float, image: DepthImage, most: int) -> ModelPoints | None:
        stamp += estimate.time_offset
        if (q := self._joints.at(stamp)) is None:
            return None
        model = self._model.visible(image.lens, estimate.pose, q, self._joints.velocity(stamp), most)
        return model if len(model.pixels) else None

    def _nearest(
        self, estimate: CameraEstimate, stamp: float, image: DepthImage, moved: Mask, gate: float
    ) -> tuple[Floats, Floats] | None:
        model = self._visible(estimate, stamp, image, 4 * _COARSE_POINTS)
        if model is None:
            return None
        seen = apply(estimate.pose, points_of(image.depth * estimate.depth_scale, image.lens)[moved])
        low, high = model.points.min(axis=0) - gate, model.points.max(axis=0) + gate
        seen = seen[((seen > low) & (seen < high)).all(axis=1)]
        seen = seen[:: len(seen) // _COARSE_POINTS + 1]
        apart, nearest = KDTree(model.points).query(seen, distance_upper_bound=gate)
        seen, nearest, apart = seen[apart < gate], nearest[apart < gate], apart[apart < gate, None]
        offsets = seen - model.points[nearest]
        normals = np.where(apart > _AGREES, offsets / (apart + 1e-12), model.normals[nearest])
        lever = model.points[nearest] - estimate.pose[:3, 3]
        return (
            (_jacobian(normals, lever, model.velocities[nearest]), (normals * offsets).sum(axis=1))
            if len(seen)
            else None
        )


def refine(
    fits: Mapping[str, CameraFit],
    start: Mapping[str, CameraEstimate],
    source: str,
    boxes: Boxes,
    progress: Callable[[float], None],
) -> tuple[dict[str, CameraEstimate], dict[str, bool]]:
    """All cameras at once, with the model's own errors: an offset along the normal for each link and each patch.

    So a wrong shape moves no camera, as long as the arm's motion shows the same patch in different places. Several
    cameras must also agree on the faces of the `boxes`. Also returns whether the arm moved enough to fix each clock.
    """
    estimates, known = dict(start), dict.fromkeys(fits, True)
    for count, gate in enumerate(_FINE_GATES):
        blocks = [fits[name].rows(estimate) for name, estimate in estimates.items()]
        blocks = [_Rows(*(column[abs(rows.residual) < gate] for column in rows)) for rows in blocks]
        faces = [fits[name].face_rows(estimate, boxes, gate * (len(fits) > 1)) for name, estimate in estimates.items()]
        steps, sigmas = _solve(blocks, faces, source)
        for name, step, sigma in zip(fits, steps, sigmas, strict=True):
            known[name], estimates[name] = bool(sigma[7] < _CLOCK_KNOWN), estimates[name].stepped(step)
            if not known[name]:
                estimates[name] = estimates[name]._replace(time_offset=0.0)
        progress((count + 1) / len(_FINE_GATES))
    return estimates, known


def _solve(blocks: Sequence[_Rows], faces: Sequence[_FaceRows], source: str) -> tuple[Floats, Floats]:
    """Each camera's step and its σ, (cameras, 8) each. How far a link's patches may stand off is fitted too."""
    shape_error, size = _SHAPE_ERROR[source], 8 * len(blocks)
    residual, sigma = (np.concatenate([rows[k] for rows in (*blocks, *faces)]) for k in (1, 2))
    patches, index = np.unique(np.concatenate([rows.patch for rows in blocks]), return_inverse=True)
    links, link = np.unique(patches // PATCHES_PER_FRAME, return_inverse=True)
    planes, plane = np.unique(np.concatenate([rows.face for rows in faces]), return_inverse=True)

    def offsets(columns: Indices, count: int, values: Floats | float = 1.0) -> sparse.csr_matrix:
        rows = np.repeat(np.arange(len(columns)), columns.shape[1])
        return sparse.csr_matrix(
            (-np.broadcast_to(values, columns.shape).ravel(), (rows, columns.ravel())), (len(columns), count)
        )

    on_arm, on_faces = (
        sparse.block_diag([sparse.csr_matrix(rows.jacobian) for rows in kind]) for kind in (blocks, faces)
    )
    tilts = offsets(3 * plane[:, None] + np.arange(3), 3 * len(planes), np.concatenate([rows.terms for rows in faces]))
    system = sparse.bmat([[on_arm, offsets(link[index, None], len(links)), None], [on_faces, None, tilts]], "csr")
    own = sparse.vstack([offsets(index[:, None], len(patches)), sparse.csr_matrix((len(plane), len(patches)))], "csr")
    prior = (
        np.concatenate([np.tile(_STEP, len(blocks)), [shape_error] * len(links), np.tile(FACE_ERROR, len(planes))])
        ** -2
    )
    variance, left = np.full(len(links), shape_error**2), residual / 3
    for _ in range(4):
        doubt = np.append(_DISTRUST[source] * (variance - variance.min(initial=1))[link[index]], np.zeros(len(plane)))
        weights = 1 / (sigma**2 + left**2 + doubt)  # Cauchy
        weighted = system.T @ sparse.diags(weights)
        coupling = (weighted @ own).toarray()
        precision = -(own.T @ weights) + 1 / variance[link]
        pull = -(own.T @ (weights * residual))
        reduced = (weighted @ system).toarray() + np.diag(prior) - (coupling / precision) @ coupling.T  # Schur
        step = np.linalg.solve(reduced, -(weighted @ residual) - coupling @ (pull / precision))
        standoff = (pull - coupling.T @ step) / precision
        left = residual + system @ step + own @ standoff
        variance = np.maximum(np.bincount(link, standoff**2 + 1 / precision) / np.bincount(link), 0.002**2)
    return step[:size].reshape(-1, 8), np.sqrt(np.diag(np.linalg.inv(reduced))[:size]).reshape(-1, 8)


def _jacobian(normals: Points, lever: Points, velocities: Points) -> Floats:
    along, clock = (normals * lever).sum(axis=1), -(normals * velocities).sum(axis=1)
    return np.column_stack([np.cross(lever, normals), normals, along, clock])


def _spread(frames: Sequence[KeyFrame], most: int) -> list[KeyFrame]:
    return [frames[k] for k in np.linspace(0, len(frames) - 1, min(most, len(frames))).round().astype(int)]
