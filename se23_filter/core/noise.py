"""The noise of a measurement, as the matrix that whitens it."""

import math

import numpy as np

from se23_filter.core.parameters import Noise
from se23_filter.core.types import Array, Quaternion
from se23_filter.core.unrolled import rotate

# No measurement is trusted beyond this, so that no information matrix overflows its digits.
SMALLEST_SIGMA = 1e-4  # m
LARGEST_SIGMA = 1e6  # m

CORNER_NOISE = 0.002  # rad: a pixel, at a focal length of 500
TAG_MOUNTING_NOISE = 0.01  # rad: how well a tag's orientation is ever surveyed

_IDENTITY = np.eye(3)


def modelled_sigmas(ranges: Array, model: Noise) -> Array:
    """Rows of sigma across and along the line of sight: floor + a r and floor + b r^2."""
    sigmas: Array = model.floor + np.array((model.across * ranges, model.along * ranges**2))
    return sigmas.clip(SMALLEST_SIGMA, LARGEST_SIGMA)


def whitening(directions: Array, sigmas: Array) -> Array:
    """S = I / across + (1 / along - 1 / across) u u^T, for each unit line of sight u."""
    across, along = 1 / sigmas
    stretched = directions * (along - across)[:, None]
    matrices: Array = stretched[:, :, None] * directions[:, None, :]
    matrices += across[:, None, None] * _IDENTITY
    return matrices


def orientation_sigmas(
    orientation: Quaternion, direction: Array, distance: float, size: float
) -> tuple[float, float]:
    """How well a tag's rotation is measured about axes across and along the line of sight.

    Spin about that line moves the corners at first order. A tilt shortens the tag by the
    cosine of the viewing angle, which says little when the tag is seen head-on.
    """
    spin = math.hypot(TAG_MOUNTING_NOISE, CORNER_NOISE * distance / size)
    facing = float(direction.dot(rotate(orientation, (0.0, 0.0, 1.0))))
    tilt = spin / math.sqrt(min(1 - facing**2 + spin, 1.0))
    return min(tilt, math.pi), min(spin, math.pi)
