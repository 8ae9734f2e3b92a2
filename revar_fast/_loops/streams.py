"""One random stream for each replicate: xoshiro256++ (Blackman and Vigna), started from the key and the number.

A NumPy generator can only be seeded from Python, which would cost as much as a small replicate.
"""

import numpy as np
from numpy import uint64

from .._system.types import Array
from .linking import compiled, helper, inlined


@helper
def seed_stream(key: Array, replicate: int, state: Array) -> None:
    for i in range(4):  # the SplitMix64 scrambler
        word = key[i] + uint64(replicate + 1) * uint64(0x9E3779B97F4A7C15)
        word = (word ^ (word >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
        word = (word ^ (word >> uint64(27))) * uint64(0x94D049BB133111EB)
        state[i] = word ^ (word >> uint64(31))


@inlined
def uniform(state: Array) -> float:
    """Strictly between 0 and 1."""
    a, b, c, d = state[0], state[1], state[2] ^ state[0], state[3] ^ state[1]
    total = a + state[3]
    word = ((total << uint64(23)) | (total >> uint64(41))) + a
    state[0], state[1] = a ^ d, b ^ c
    state[2], state[3] = c ^ (b << uint64(17)), (d << uint64(45)) | (d >> uint64(19))
    return (np.int64(word >> uint64(12)) + 0.5) * 2.0**-52


@inlined
def fill_normal(state: Array, out: Array) -> None:
    """By Marsaglia's polar method."""
    i = 0
    while i < len(out):
        x, y = 2 * uniform(state) - 1, 2 * uniform(state) - 1
        radius = x * x + y * y
        if radius < 1:
            factor = np.sqrt(-2 * np.log(radius) / radius)
            out[min(i + 1, len(out) - 1)] = y * factor
            out[i] = x * factor
            i += 2


@compiled
def resample_rows(key: Array, first: int, population: int, length: float, stationary: bool, out: Array) -> None:
    """Fill each row of `out` with circular blocks of indices, of that length or, if stationary, that mean length."""
    state = np.empty(4, np.uint64)
    for replicate in range(out.shape[0]):
        seed_stream(key, first + replicate, state)
        position = 0
        for t in range(out.shape[1]):
            if t == 0 or (uniform(state) * length < 1 if stationary else t % int(length) == 0):
                position = min(int(uniform(state) * population), population - 1)
            else:
                position = (position + 1) % population
            out[replicate, t] = position
