"""Rotations as 3x3 matrices, in closed form."""

import math

import numpy as np
from numpy.typing import ArrayLike

from se23_filter.core.types import Array, Quaternion

# Below this angle the closed forms lose more digits to cancellation than their series do.
SMALL_ANGLE = 0.1


def skew(vector: ArrayLike) -> Array:
    """[x]_x, the matrix of the cross product. Stacks of vectors give stacks of matrices."""
    vectors = np.asarray(vector, dtype=float)
    matrices: Array = vectors.dot(_GENERATORS).reshape(*vectors.shape, 3)
    return matrices


def upsilon(matrix: Array) -> Array:
    """Upsilon(M) = vex((M - M^T) / 2), of one matrix or of a stack."""
    vectors: Array = 0.5 * matrix.reshape(*matrix.shape[:-2], 9) @ _GENERATORS.T
    return vectors


def series(angle: float) -> tuple[float, float, float, float]:
    """c_k = sum over n of (-angle^2)^n / (2n + k)!, for k = 1 to 4."""
    square = angle * angle
    if angle < SMALL_ANGLE:
        c3 = 1 / 6 - square * (1 / 120 - square * (1 / 5040 - square * (1 / 362880)))
        c4 = 1 / 24 - square * (1 / 720 - square * (1 / 40320 - square * (1 / 3628800)))
        return 1.0 - square * c3, 0.5 - square * c4, c3, c4
    c1 = math.sin(angle) / angle
    c2 = 2 * math.sin(angle / 2) ** 2 / square
    return c1, c2, (1 - c1) / square, (0.5 - c2) / square


def exp_integrals(rotation_vector: ArrayLike) -> tuple[Array, Array, Array]:
    """Gamma_m = sum over n of [phi]_x^n / (n + m)!, for m = 0, 1, 2.

    These are the exponential, its integral (the left Jacobian) and its second integral.
    """
    cross = skew(rotation_vector)
    square = cross @ cross
    c1, c2, c3, c4 = series(float(np.linalg.norm(np.asarray(rotation_vector))))
    identity = np.eye(3)
    return (
        identity + c1 * cross + c2 * square,
        identity + c2 * cross + c3 * square,
        identity / 2 + c3 * cross + c4 * square,
    )


def exp(rotation_vector: ArrayLike) -> Array:
    """The rotation about the vector's direction by its length."""
    return exp_integrals(rotation_vector)[0]


def log(rotation: Array) -> Array:
    """The rotation vector, of length at most pi."""
    # The quaternion keeps its accuracy near pi, where R - R^T vanishes.
    return log_quaternion(to_quaternion(rotation))


def log_quaternion(quaternion_xyzw: ArrayLike) -> Array:
    """The rotation vector of a unit quaternion, or of each in a stack."""
    quaternions = np.asarray(quaternion_xyzw, dtype=float)
    axis, cosine = quaternions[..., :3], quaternions[..., 3:]
    # The floor makes angle / sine tend to its limit of 1 at the identity.
    sine = np.maximum(np.linalg.norm(axis, axis=-1, keepdims=True), 1e-150)
    vectors: Array = axis * np.copysign(2 * np.arctan2(sine, np.abs(cosine)) / sine, cosine)
    return vectors


def from_quaternion(quaternion_xyzw: ArrayLike) -> Array:
    """R = I + 2 w [q]_x + 2 [q]_x^2, of a unit quaternion or of each in a stack."""
    quaternions = np.asarray(quaternion_xyzw, dtype=float)
    cross = skew(quaternions[..., :3])
    rotations: Array = _I + 2 * (quaternions[..., 3, None, None] * cross + cross @ cross)
    return rotations


def to_quaternion(rotation: Array) -> Quaternion:
    """The unit quaternion x, y, z, w with w >= 0."""
    x, y, z, w = to_quaternions(rotation).tolist()
    return x, y, z, w


def to_quaternions(rotations: Array) -> Array:
    """The same as an array, of one matrix or of each in a stack."""
    # This matrix is 4 q q^T. Its largest row is the multiple of q that rounding harms least.
    outer = davenport(rotations) + np.eye(4)
    largest = outer.diagonal(axis1=-2, axis2=-1).argmax(axis=-1)
    rows = np.take_along_axis(outer, np.reshape(largest, (*outer.shape[:-2], 1, 1)), -2)[..., 0, :]
    lengths = np.linalg.norm(rows, axis=-1, keepdims=True)
    quaternions: Array = rows / np.copysign(lengths, rows[..., 3:])
    return quaternions


def exp_quaternions(rotation_vectors: Array) -> Array:
    """The unit quaternion of each rotation vector in a stack."""
    # The floor makes sin(angle / 2) / angle tend to its limit of 1/2 at zero.
    angles = np.maximum(np.linalg.norm(rotation_vectors, axis=-1, keepdims=True), 1e-150)
    return np.concatenate(
        [rotation_vectors * (np.sin(angles / 2) / angles), np.cos(angles / 2)], -1
    )


def davenport(matrix: Array) -> Array:
    """The symmetric K for which q^T K q = Tr(B R(q)^T), for any 3x3 matrix B or a stack."""
    trace = matrix.trace(axis1=-2, axis2=-1)
    form = np.empty((*matrix.shape[:-2], 4, 4))
    form[..., :3, :3] = matrix + matrix.swapaxes(-1, -2) - trace[..., None, None] * _I
    form[..., :3, 3] = form[..., 3, :3] = 2 * upsilon(matrix)
    form[..., 3, 3] = trace
    return form


_I = np.eye(3)
_GENERATORS = np.array(
    [
        [0, 0, 0, 0, 0, -1, 0, 1, 0],
        [0, 0, 1, 0, 0, 0, -1, 0, 0],
        [0, -1, 0, 1, 0, 0, 0, 0, 0],
    ],
    dtype=float,
)
