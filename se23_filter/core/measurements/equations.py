"""A frame's measurements as linear equations in the pose error: z = H (phi, rho) + noise.

Each measurement is a 3x7 block [H z] in map axes. For a position, z = p - R y - P and
H = [-[p - c]x, I]. For a tag's orientation, z = log(R_implied R^T) and H = [I, 0].

Blocks are built flat, 21 numbers a row, by products with constant tables: on arrays this small
a matrix product costs a fraction of what broadcasting does.
"""

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.geometry.unrolled import Motion, conjugate, multiply, rows
from se23_filter.core.measurements.sighting import Sighting
from se23_filter.core.types import Array, Vector


def plain(sighting: Sighting, motion: Motion, anchor: Vector) -> Array:
    """[H z] of each measurement."""
    return _flat(sighting, motion, _tables(motion, anchor)).reshape(-1, 3, 7)


def whitened(sighting: Sighting, motion: Motion, anchor: Vector) -> Array:
    """S [H z], whose noise has unit covariance.

    With r along the line of sight, S = I / across + (1 / along - 1 / across) r r^T / (r^T r).
    """
    tables = _tables(motion, anchor)
    blocks, r = _flat(sighting, motion, tables), sighting.lines.dot(tables[_LINE])
    along_r = r * (r * blocks).dot(_COLUMN_SUMS) / (r * r).dot(_COLUMN_SUMS)
    scales = np.reciprocal(sighting.sigmas).T
    result: Array = scales.dot(_ACROSS) * blocks + scales.dot(_ALONG_LESS_ACROSS) * along_r
    return result.reshape(-1, 3, 7)


def squared_residuals(equations: Array) -> Array:
    """|z|^2 of each measurement."""
    squares: Array = (equations * equations).reshape(-1, 21).dot(_RESIDUAL)
    return squares


def normal(equations: Array, trust: Array | None = None) -> tuple[Array, Array]:
    """The 6x6 information H^T H and the vector H^T z, with each measurement weighted by trust."""
    weighted = equations.copy() if trust is None else equations * trust[:, None, None]
    sums = equations.reshape(-1, 7).T.dot(weighted.reshape(-1, 7))
    return sums.take(_INFORMATION), sums[6, :6]


def _flat(sighting: Sighting, motion: Motion, tables: Array) -> Array:
    blocks: Array = sighting.landmarks_and_one.dot(tables[_LANDMARK])
    blocks += sighting.points.dot(tables[_POINT])
    if not sighting.tags:
        return blocks
    turns = np.tile(np.eye(3, 7), (len(sighting.tags), 1, 1))
    errors = [multiply(implied, conjugate(motion[0])) for implied in sighting.attitudes]
    turns[:, :, 6] = so3.log_quaternion(errors)
    return np.concatenate([blocks, turns.reshape(-1, 21)])


def _tables(motion: Motion, anchor: Vector) -> Array:
    first, second, third = rows(motion[0])
    terms = np.array((1.0, *anchor, *motion[1], *first, *second, *third))
    tables: Array = terms.dot(_LAYOUT).reshape(10, 21)
    return tables


def _laid_out(terms: Array) -> Array:
    """What each of (p, 1), y and a line of sight adds to a block. It is linear in the terms."""
    one, anchor, position, rotation = terms[0], terms[1:4], terms[4:7], terms[7:].reshape(3, 3)
    tables = np.zeros((10, 3, 7))
    tables[:3, :, :3], tables[:3, :, 6] = -one * so3.skew(np.eye(3)), one * np.eye(3)
    tables[3] = np.column_stack([so3.skew(anchor), one * np.eye(3), -position])
    tables[_POINT, :, 6] = -rotation.T
    tables[_LINE] = rotation.T[:, :, None]
    return tables.ravel()


_LANDMARK, _POINT, _LINE = slice(0, 4), slice(4, 7), slice(7, 10)
_LAYOUT = np.array([_laid_out(unit) for unit in np.eye(16)])
_COLUMN_SUMS = np.tile(np.eye(7), (3, 3))  # gives each entry the sum of its column in the block
_INFORMATION = np.arange(49).reshape(7, 7)[:6, :6].copy()
_RESIDUAL = np.tile(np.eye(7)[6], 3)
_ACROSS, _ALONG_LESS_ACROSS = (np.outer(mix, np.ones(21)) for mix in ((1, 0), (-1, 1)))
