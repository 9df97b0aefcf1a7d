"""A square tag's corners from its pose, and its pose from the rays to its corners.

Corners run top-left, top-right, bottom-right, bottom-left. The tag's x points right, its y up
and its z out of its face. Every function takes one tag or stacks of them.
"""

import numpy as np

from se23_filter.core.types import Array

CORNERS = np.array([[-1, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]]) / 2  # of a unit square
_OTHER_THREE = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])


def corner_offsets(rotations: Array, sizes: Array) -> Array:
    """From each tag's centre to its corners: (..., 4, 3)."""
    offsets: Array = CORNERS @ rotations.swapaxes(-1, -2) * sizes[..., None, None]
    return offsets


def corner_depths(rays: Array) -> Array:
    """Lengths, up to one scale, at which the four rays end in a parallelogram: (..., 4).

    Each is the volume that the other three span. All are positive just if the corners make a
    convex quadrilateral in the right order.
    """
    volumes: Array = np.linalg.det(rays[..., _OTHER_THREE, :])
    return volumes


def poses(rays: Array, sizes: Array) -> tuple[Array, Array]:
    """Each tag's position and rotation matrix, in the frame of its unit rays.

    Perspective gives a parallelogram, which is noisy along the line of sight n. Its edges across
    that line, a and b, are not. They are those of a square a + s n, b + t n where
    (s + i t)^2 = |b|^2 - |a|^2 - 2 i a.b.  The root nearer the parallelogram is taken; the other
    is `flipped`.
    """
    points = rays * corner_depths(rays)[..., None]
    centres, edges = points.mean(axis=-2), CORNERS.T[:2] @ points
    sight = centres / np.linalg.norm(centres, axis=-1, keepdims=True)
    depths = edges @ sight[..., None]
    across = edges - depths * sight[..., None, :]
    gram = across @ across.swapaxes(-1, -2)
    root = np.sqrt(gram[..., 1, 1] - gram[..., 0, 0] - 2j * gram[..., 0, 1])
    along = np.stack([root.real, root.imag], axis=-1)[..., None]
    along *= np.copysign(1.0, (along * depths).sum(axis=-2, keepdims=True))

    edges = across + along * sight[..., None, :]
    lengths = np.linalg.norm(edges[..., 0, :], axis=-1, keepdims=True)
    x, y = edges[..., 0, :] / lengths, edges[..., 1, :] / lengths
    return centres * (sizes[..., None] / lengths), np.stack([x, y, np.cross(x, y)], axis=-1)


def flipped(positions: Array, rotations: Array) -> Array:
    """The other rotation that gives nearly the same image: mirrored along the line of sight."""
    sight = (positions / np.linalg.norm(positions, axis=-1, keepdims=True))[..., None]
    mirrored: Array = (rotations - 2 * sight * (sight.swapaxes(-1, -2) @ rotations)) * (1, 1, -1)
    return mirrored
