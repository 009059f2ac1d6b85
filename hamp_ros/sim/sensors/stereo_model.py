"""What a stereo depth camera makes of true depths: shadows, flying pixels, noise and holes."""

from functools import cache
from statistics import NormalDist

import numpy as np
from scipy import ndimage

from hamp_ros.arrays import Depth, Floats
from hamp_ros.compiled import kernel
from hamp_ros.perception.camera.optics import Intrinsics
from hamp_ros.sim.site import Sensor

_BASELINE, _NATIVE_WIDTH = 0.05, 848  # a D435's, in m and pixels
_NEAREST, _FURTHEST = 0.2, 10.0  # m
_EDGE = 0.1  # m of depth across which pixels fly
_HALF_CORRELATION = 1.665  # σ of a Gaussian blur, at which blurred white noise is correlated by a half
_UNEVEN = 0.25  # σ of the logarithm of the noise from one part of the view to another


class SensorModel:
    """σ = z² subpixel / (f b). With `noise_patch`, noise and holes come in patches, and some parts are noisier."""

    def __init__(self, lens: Intrinsics, sensor: Sensor, depth_scale: float, rng: np.random.Generator) -> None:
        self._lens, self._sensor, self._rng = lens, sensor, rng
        self._millimetres = np.float32(1000 / depth_scale)
        blur, shape = round(sensor.noise_patch * lens.fx / _HALF_CORRELATION, 2), (lens.height, lens.width)
        self._table = _noise_table(shape, blur, sensor.holes)
        noise = np.full(shape, sensor.subpixel / (lens.fx * _NATIVE_WIDTH / lens.width * _BASELINE))
        if blur:
            noise *= np.exp(_UNEVEN * _blurred(np.random.default_rng(1).standard_normal(shape), 8 * blur))
        self._noise = noise.astype(np.float32).ravel()

    def measure(self, depth: Depth) -> Depth:
        """As 16-bit millimetres. `depth` is infinite where a ray meets nothing, and is used up."""
        sensor, true = self._sensor, depth
        if sensor.smear:
            depth = _smeared(true, sensor.smear, sensor.flying, int(self._rng.integers(1, 2**31)))
        if sensor.stereo_shadows:
            _cast_shadows(true, depth, self._lens.fx * _BASELINE)
        start = self._rng.integers(len(self._table) - depth.size)
        return _sense(depth.ravel(), self._table[start:], self._noise, self._millimetres).reshape(depth.shape)


def _blurred(white: Floats, blur: float) -> Floats:
    field = ndimage.gaussian_filter(white, blur, mode="wrap")
    return (field - field.mean()) / field.std()


@cache
def _noise_table(shape: tuple[int, int], blur: float, holes: float) -> Floats:
    """Standard normal numbers, with NaN for holes. Each frame reads it from another place."""
    rng, size = np.random.default_rng(0), shape[0] * shape[1] + 1_000_000
    if not blur:
        table = rng.standard_normal(size, np.float32)
        table[rng.random(size, np.float32) < holes] = np.nan
        return table
    table, other = (_blurred(rng.standard_normal((size // shape[1], shape[1]), np.float32), blur) for _ in range(2))
    table[other < NormalDist().inv_cdf(min(max(holes, 1e-12), 1 - 1e-12))] = np.nan
    return table.ravel()


@kernel
def _sense(depth: Floats, normal: Floats, noise: Floats, millimetres: np.float32) -> Floats:
    out = np.empty(len(depth), np.uint16)
    for i in range(len(depth)):
        z = depth[i] + noise[i] * depth[i] * depth[i] * normal[i]
        valid = (z > np.float32(_NEAREST)) & (z < np.float32(_FURTHEST)) & (z * millimetres < np.float32(65535))
        out[i] = np.int32((z if valid else np.float32(0)) * millimetres + np.float32(0.5))
    return out


@kernel
def _cast_shadows(true: Depth, depth: Depth, disparity_at_1_m: float) -> None:
    """What the right imager cannot see has no depth."""
    width = true.shape[1]
    columns = np.empty(width, np.float32)
    for v in range(true.shape[0]):
        line = true[v]
        for u in range(width):
            columns[u] = np.float32(u) - np.float32(disparity_at_1_m) / line[u]
        leftmost = np.float32(1e9)  # in the right imager, of all that lies further right in this one
        for back in range(width):
            x = np.uint64(width - 1 - back)  # unsigned, which spares a test for a negative index
            if columns[x] > leftmost:
                depth[v, x] = np.inf
            else:
                leftmost = columns[x]


@kernel
def _smeared(depth: Depth, reach: int, share: float, seed: int) -> Depth:
    """A `share` of the pixels within `reach` of an edge take the mean of a cross of that reach."""
    out, (height, width), state = depth.copy(), depth.shape, np.uint64(seed)
    steps = np.empty(width, np.float32)
    for v in range(reach, height - reach):
        line, inner = depth[v], width - 2 * reach
        above, below, left, middle, right = (
            depth[v - reach, reach:],
            depth[v + reach, reach:],
            line,
            line[reach:],
            line[2 * reach :],
        )
        for u in range(inner):  # offsets in slices, not in indices, so that it is vectorised
            twice = middle[u] + middle[u]
            steps[u] = abs(left[u] + right[u] - twice) + abs(above[u] + below[u] - twice)
        for start in range(inner):
            if steps[start] > np.float32(_EDGE) and steps[start] < np.float32(_FURTHEST):
                u = start + reach
                state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                if (state >> np.uint64(40)) < share * 2**24:
                    total = 0.0
                    for k in range(-reach, reach + 1):
                        total += line[u + k] + depth[v + k, u]
                    out[v, u] = min(total / (4 * reach + 2), _FURTHEST)
    return out
