"""Models of a measurement's noise, across and along its line of sight."""

import math

import numpy as np

from se23_filter.core.parameters import Noise
from se23_filter.core.types import Array, Vector

# No measurement is trusted beyond this, so that no information matrix overflows its digits.
SMALLEST_SIGMA = 1e-4  # m
LARGEST_SIGMA = 1e6  # m

CORNER_NOISE = 0.002  # rad: a pixel, at a focal length of 500
TAG_MOUNTING_NOISE = 0.01  # rad: how well a tag's orientation is ever surveyed

_ONES = np.ones(3)


def modelled_sigmas(points: Array, model: Noise) -> Array:
    """Rows of sigma across and along the line of sight: floor + a r and floor + b r^2."""
    squares = (points * points).dot(_ONES)
    sigmas: Array = np.array((model.across * np.sqrt(squares), model.along * squares))
    return sigmas + model.floor


def orientation_sigmas(normal: Vector, line: Array, size: float) -> tuple[float, float]:
    """How well a tag's rotation is measured about axes across and along the line of sight.

    Spin about that line moves the corners at first order. A tilt shortens the tag by the
    cosine of the viewing angle, which says little when the tag is seen head-on.
    """
    distance = math.hypot(*line)
    spin = math.hypot(TAG_MOUNTING_NOISE, CORNER_NOISE * distance / size)
    facing = float(line.dot(normal)) / distance
    tilt = spin / math.sqrt(min(1 - facing**2 + spin, 1.0))
    return min(tilt, math.pi), min(spin, math.pi)
