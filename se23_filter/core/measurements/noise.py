"""Models of a measurement's noise, across and along its line of sight."""

import math

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.parameters import Noise
from se23_filter.core.types import Array, squared_lengths

# No measurement is trusted beyond this, so that no information matrix overflows its digits.
SMALLEST_SIGMA = 1e-4  # m
LARGEST_SIGMA = 1e6  # m

CORNER_NOISE = 0.002  # rad: a pixel, at a focal length of 500
TAG_MOUNTING_NOISE = 0.01  # rad: how well a tag's orientation is ever surveyed

_NEAREST = 1e-9  # m


def position_sigmas(points: Array, given: Array, model: Noise) -> Array:
    """Rows of sigma across and along the line of sight: as given, or floor + a r, floor + b r^2."""
    if model.factor == 1 and is_within(given, SMALLEST_SIGMA, LARGEST_SIGMA):
        return given
    squares = squared_lengths(points)
    modelled = np.array((model.across * np.sqrt(squares), model.along * squares)) + model.floor
    sigmas = model.factor * np.minimum(np.where(given > 0, given, modelled), LARGEST_SIGMA)
    limited: Array = np.minimum(np.maximum(sigmas, SMALLEST_SIGMA), LARGEST_SIGMA)
    return limited


def orientation_sigmas(quaternions_xyzw: Array, lines: Array, sizes: Array) -> Array:
    """Rows of sigma of the tags' rotations, about axes across and along the line of sight.

    Spin about that line moves the corners at first order. A tilt shortens the tag by the
    cosine of the viewing angle, which says little when the tag is seen head-on.
    """
    distances = np.linalg.norm(lines, axis=1)
    spin = np.hypot(TAG_MOUNTING_NOISE, CORNER_NOISE * distances / sizes)
    facing = (lines * so3.from_quaternion(quaternions_xyzw)[:, :, 2]).sum(axis=1) / distances
    tilt = spin / np.sqrt(np.minimum(1 - facing**2 + spin, 1.0))
    sigmas: Array = np.minimum((tilt, spin), math.pi)
    return sigmas


def lines_of_sight(points: Array) -> Array:
    """The points, moved just enough that one at the sensor itself has a direction too."""
    lines: Array = points + np.copysign(_NEAREST, points)
    return lines


def is_within(values: Array, least: float, most: float) -> bool:
    """Whether all are, and none is NaN."""
    # argmin and argmax stop at a NaN, and are several times as quick as min and max.
    return bool(least <= values.item(values.argmin()) and values.item(values.argmax()) <= most)
