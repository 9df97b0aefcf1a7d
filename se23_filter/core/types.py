"""Type names, and a few small helpers, that the whole package shares."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Stamps = NDArray[np.int64]

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w
LandmarkId = int | str

ZERO: Vector = (0.0, 0.0, 0.0)
NO_ROTATION: Quaternion = (0.0, 0.0, 0.0, 1.0)
NANOSECOND = 1e-9


def median(values: ArrayLike) -> float:
    """As `np.median`, whose first call spends as long on imports as a hundred frames take."""
    ordered = np.sort(values)
    return (float(ordered[(len(ordered) - 1) // 2]) + float(ordered[len(ordered) // 2])) / 2


def vector(array: Array) -> Vector:
    """Three numbers as plain floats."""
    x, y, z = array.tolist()
    return x, y, z


def vectors(array: Array) -> list[Vector]:
    """Numbers taken three at a time, as plain floats."""
    numbers = iter(array.ravel().tolist())
    return list(zip(numbers, numbers, numbers, strict=True))


def squared_lengths(vectors: Array) -> Array:
    """Along the last axis. A product with ones costs a third of what a sum does on small arrays."""
    squares: Array = (vectors * vectors).dot(_ones(vectors.shape[-1]))
    return squares


_ones = lru_cache(np.ones)
