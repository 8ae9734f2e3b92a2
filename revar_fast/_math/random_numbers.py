"""Random numbers for draws from a posterior."""

from __future__ import annotations

import math

import numpy as np

from .._system.types import Array


def stratified_uniforms(generator: np.random.Generator, count: int) -> Array:
    """One from each of `count` equal parts of the unit interval, in random order."""
    return (generator.permutation(count) + generator.random(count)) / count


def single_normals(generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Standard normals in single precision, by Box and Muller's method, which takes a third of NumPy's own time."""
    size = math.prod(shape)
    pairs = (size + 1) // 2
    words = generator.bit_generator.random_raw(pairs).view(np.uint32)
    radius, angle = words.astype(np.float32).reshape(2, pairs)
    radius = np.sqrt(-2 * np.log((radius + 1) * np.float32(2**-32)))
    angle *= np.float32(2 * np.pi * 2**-32)
    normals = np.empty((2, pairs), np.float32)
    np.cos(angle, out=normals[0])
    np.sin(angle, out=normals[1])
    normals *= radius
    return normals.ravel()[:size].reshape(shape)
