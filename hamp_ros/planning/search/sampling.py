"""Random numbers for kernels, from a state that the caller owns."""

import math

import numpy as np

from hamp_ros.arrays import RandomState
from hamp_ros.compiled import kernel


def stream(rng: np.random.Generator) -> RandomState:
    return np.asarray(rng.bit_generator.random_raw(1))


@kernel
def uniform(state: RandomState) -> float:
    """In [0, 1), from a 64-bit linear congruential generator's upper bits."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(state[0] >> np.uint64(11)) / 2.0**53


@kernel
def normal(state: RandomState) -> float:
    return math.sqrt(-2.0 * math.log(1.0 - uniform(state))) * math.cos(2 * math.pi * uniform(state))
