"""A landmark's measured position, and with it perhaps its orientation.

    y = R^T (p - P) + noise

R and P are the sensor's pose in the map. The noise has one sigma across the line of sight and
another along it. Every function takes stacks, over a frame or over a whole recording.
"""

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.types import Array, squared_lengths

# [[l]x, -I] is linear in the lever l: these are its part for each axis of l, and its constant.
_TURNING = np.pad(so3.skew(np.eye(3)), [(0, 0), (0, 0), (0, 3)]).reshape(3, 18)
_SHIFTING = -np.eye(3, 6, 3).ravel()


def ellipsoids(lines: Array, across: Array, along: Array) -> Array:
    """The matrices that scale by `along` on each line and by `across` normal to it: (n, 3, 3)."""
    stretched = lines * ((along - across) / squared_lengths(lines))[:, None]
    matrices: Array = stretched[:, :, None] @ lines[:, None, :]
    matrices.reshape(-1, 9)[:, ::4] += across[:, None]
    return matrices


def linearised(
    measured: Array, whitening: Array, landmarks: Array, rotation: Array, position: Array
) -> tuple[Array, Array]:
    """The residuals W (y - R^T (p - P)) as (n, 3), and their prediction's Jacobian W R^T on p."""
    misses = measured - times((landmarks - position)[:, None], rotation)[:, 0]
    return (whitening @ misses[:, :, None])[:, :, 0], times(whitening, rotation.swapaxes(-1, -2))


def linearised_orientation(
    measured: Array, whitening: Array, tags: Array, rotation: Array
) -> tuple[Array, Array]:
    """The same for measured rotations Y = R^T R_tag, with the Jacobian on a turn of the tag.

    The residual is W log(Y (R^T R_tag)^T).
    """
    turns = so3.log_quaternion(so3.to_quaternions(measured @ tags.swapaxes(-1, -2) @ rotation))
    return (whitening @ turns[..., None])[..., 0], whitening @ rotation.swapaxes(-1, -2)


def on_twist(on_point: Array, levers: Array) -> Array:
    """From a Jacobian on points to one on the turn and shift (phi, rho) of their observer.

    Turning it about a centre c moves a point by  [p - c]x phi - rho  as it sees it. `levers` are
    p - c. The negative is the Jacobian on a turn and shift of a body that carries the points.
    """
    moves = levers.dot(_TURNING) + _SHIFTING
    jacobians: Array = on_point @ moves.reshape(*levers.shape, 6)
    return jacobians


def times(rows: Array, rotation: Array) -> Array:
    """rows @ rotation. With one rotation for the whole stack, that is a single product."""
    if rotation.ndim > 2:
        return np.asarray(rows @ rotation)
    products: Array = rows.reshape(-1, 3).dot(rotation).reshape(rows.shape)
    return products
