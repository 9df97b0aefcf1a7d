"""Stacks of rotation matrices."""

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.types import Array


def exp(rotation_vectors: Array) -> Array:
    return so3.from_quaternion(so3.exp_quaternions(rotation_vectors))


def log(rotations: Array) -> Array:
    return so3.log_quaternion(so3.to_quaternions(rotations))


def inverse(rotations: Array) -> Array:
    return rotations.swapaxes(-1, -2)


def turned(rotations: Array, vectors: Array) -> Array:
    """Each vector by its own matrix."""
    return np.asarray(np.einsum("...ij,...j->...i", rotations, vectors))


def nearest(matrices: Array) -> Array:
    """The rotation closest to each matrix. Of a sum of rotations, it is their mean."""
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    return np.asarray(left @ right)


def accumulated(turns: Array) -> Array:
    """I, T0, T0 T1, T0 T1 T2, ...: pairs are multiplied first, so the work is in whole arrays."""
    products = np.empty((len(turns) + 1, 3, 3))
    products[0] = np.eye(3)
    if len(turns):
        products[::2] = accumulated(turns[:-1:2] @ turns[1::2])
        products[1::2] = products[:-1:2] @ turns[::2]
    return products
