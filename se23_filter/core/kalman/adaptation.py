"""Learns how noisy the IMU is in motion, from whether the corrections look like white noise.

With the right noise figures, each correction is independent of those before it. If they keep
pushing one way, the IMU is trusted too much; if they keep undoing each other, too little.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from se23_filter.core.geometry.unrolled import scale
from se23_filter.core.types import ZERO, Vector

LEAST_FACTOR, GREATEST_FACTOR = 0.25, 3.0
STEP = 0.01  # of the factor's logarithm, a frame: it settles over a few hundred frames
MEMORY = 0.85  # of the trend, a frame: about as long as the filter itself remembers
_FRESH = math.sqrt(1 - MEMORY**2)  # keeps the trend's variance at one
_LARGEST = 3.5  # sigmas: one jolt says little about the noise


class NoiseLevel(NamedTuple):
    """The factor on one sensor's configured noise density, and the trend of its corrections."""

    factor: float = 1.0
    trend: Vector = ZERO

    def after(self, correction: Sequence[float], variances: Sequence[float]) -> "NoiseLevel":
        """Takes in a correction, with the variances that the covariance expected of it."""
        (x, y, z), (vx, vy, vz) = correction, variances
        if not (vx > 0.0 and vy > 0.0 and vz > 0.0):
            return self
        x, y, z = x / math.sqrt(vx), y / math.sqrt(vy), z / math.sqrt(vz)
        if (size := math.hypot(x, y, z)) > _LARGEST:
            x, y, z = scale((x, y, z), _LARGEST / size)
        factor, (tx, ty, tz) = self
        factor *= math.exp(STEP * (x * tx + y * ty + z * tz))
        if not LEAST_FACTOR < factor < GREATEST_FACTOR:
            factor = self.factor
        trend = MEMORY * tx + _FRESH * x, MEMORY * ty + _FRESH * y, MEMORY * tz + _FRESH * z
        return NoiseLevel(factor, trend)
