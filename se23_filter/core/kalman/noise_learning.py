"""Learns how noisy the IMU is in motion, and how noisy a camera's tag corners are."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry.unrolled import scale
from se23_filter.core.types import ZERO, Array, LandmarkId, Vector, squared_lengths

LEAST_FACTOR, GREATEST_FACTOR = 0.25, 3.0
STEP = 0.01  # of the factor's logarithm, a frame: it settles over a few hundred frames
MEMORY = 0.85  # of the trend, a frame: about as long as the filter itself remembers
_FRESH = math.sqrt(1 - MEMORY**2)  # keeps the trend's variance at one
_AVERAGING = 0.05  # a frame
_SHAKEN = 1.6
_LARGEST = 3.5  # sigmas: one jolt says little about the noise


class NoiseLevel(NamedTuple):
    """The factor on one sensor's configured noise density, and the trend of its corrections.

    With the right noise figures, each correction is independent of those before it. If they keep
    pushing one way, the IMU is trusted too much; if they keep undoing each other, too little.
    """

    factor: float = 1.0
    trend: Vector = ZERO
    power: float = 1.0  # the corrections' recent mean square, in sigmas
    trend_power: float = 1.0  # the same of the trend

    @property
    def is_shaken(self) -> bool:
        """Whether corrections are far too large and undo each other: the camera is to blame."""
        return self.power > _SHAKEN * max(self.trend_power, 1.0)

    def after(
        self, correction: Sequence[float], variances: Sequence[float], lasting: bool
    ) -> "NoiseLevel":
        """Takes in a correction, with the variances that the covariance expected of it.

        Where the camera's errors are `lasting`, they too push one way, but they are smaller than
        the variances allow for. Then only a trend larger than expected raises the factor, and it
        stays at 1 or more.
        """
        (x, y, z), (vx, vy, vz) = correction, variances
        if not (vx > 0.0 and vy > 0.0 and vz > 0.0):
            return self
        x, y, z = x / math.sqrt(vx), y / math.sqrt(vy), z / math.sqrt(vz)
        if (size := math.hypot(x, y, z)) > _LARGEST:
            x, y, z = scale((x, y, z), _LARGEST / size)
        factor, (tx, ty, tz), power, trend_power = self
        excess = x * tx + y * ty + z * tz
        if lasting:
            excess += _FRESH / (2 * MEMORY) * (x * x + y * y + z * z - 3)
        if power > _SHAKEN:  # however they are correlated, the IMU is not trusted too little
            excess = max(excess, 0.0)
        factor *= math.exp(STEP * excess)
        factor = min(max(factor, 1.0 if lasting else LEAST_FACTOR), GREATEST_FACTOR)
        trend = MEMORY * tx + _FRESH * x, MEMORY * ty + _FRESH * y, MEMORY * tz + _FRESH * z
        power += _AVERAGING * ((x * x + y * y + z * z) / 3 - power)
        trend_power += _AVERAGING * ((tx * tx + ty * ty + tz * tz) / 3 - trend_power)
        return NoiseLevel(factor, trend, power, trend_power)


LEAST_CORNER_SIGMA = 0.05  # px
_CORNER_MEMORY = 0.99  # of the sums, a frame
_LASTING = 0.97  # of a tag's earlier residuals, a frame: errors are followed for a second or two
_WHOLE_SUM = _LASTING / (1 - _LASTING)  # of w^j
_CHANCE = 2 * _LASTING / math.sqrt(1 - _LASTING**2)  # what white noise makes of one number
_INDEPENDENT_TAGS = 8  # lasting errors are the lens's, which tags beyond about this many share
_FIRST_FREEDOMS = 10.0  # that the configured sigma counts as
_MISFIT = 4.0  # variances: what a tag counts as that fits only as a pose
_NEW_TAG = np.zeros((1, 9))


class CornerNoise(NamedTuple):
    """Running sums over one camera's corner residuals e, in pixels.

    Real errors last from frame to frame, so that frames tell less than their number suggests.
    They weigh as white noise whose variance is  E[e_k (e_k + 2 sum over j > 0 of w^j e_k-j)].
    """

    squares: float = 0.0
    freedoms: float = 0.0
    assumed: float = _FIRST_FREEDOMS  # what is left of the configured sigma's weight
    products: float = 0.0  # of each residual with the sum of its tag's earlier ones
    paired_squares: float = 0.0  # of the same residuals
    paired_freedoms: float = 0.0
    earlier: tuple[list[LandmarkId], Array] | None = None  # the last frame's tags, and those sums

    def sigma(self, configured: float) -> float:
        """Of one pixel coordinate."""
        variance = (self.squares + self.assumed * configured**2) / (self.freedoms + self.assumed)
        return max(math.sqrt(variance), LEAST_CORNER_SIGMA)

    @property
    def lasting(self) -> float | None:
        """The part of that variance which is due to earlier frames, over the rest; if known."""
        if self.paired_squares <= 0:
            return None
        measured = 2 * self.products / self.paired_squares
        return min(max(measured - _CHANCE / math.sqrt(self.paired_freedoms), 0.0), 2 * _WHOLE_SUM)

    def white_sigma(self, configured: float, tags: int) -> float:
        """Of the white noise that weighs the same, in a frame of so many tags."""
        shared = max(tags / _INDEPENDENT_TAGS, 1.0)
        return self.sigma(configured) * math.sqrt(1 + (self.lasting or 0.0) * shared)

    def with_squares(self, squares: float, freedoms: float) -> "CornerNoise":
        keep = _CORNER_MEMORY
        return self._replace(
            squares=keep * self.squares + squares,
            freedoms=keep * self.freedoms + freedoms,
            assumed=keep**3 * self.assumed + 1e-9,
        )

    def with_misfits(self, freedoms: float, configured: float) -> "CornerNoise":
        """Corners were rejected from tags that fit as poses, so the noise is larger."""
        return self.with_squares(_MISFIT * freedoms * self.sigma(configured) ** 2, freedoms)

    def with_residuals(
        self, tags: list[LandmarkId], residuals: Array, freedoms: float
    ) -> "CornerNoise":
        """Takes in a frame's residuals, a row for each tag."""
        last_tags, sums = self.earlier or ([], _NEW_TAG)
        if last_tags != tags:
            places = {tag: place for place, tag in enumerate(last_tags)}
            sums = np.concatenate([sums, _NEW_TAG]).take([places.get(tag, -1) for tag in tags], 0)
        # A last column of ones shows how much of its whole sum each tag has had the time for.
        latest = sums + 1.0
        latest[:, :8] = sums[:, :8] + residuals
        squares = squared_lengths(residuals)
        keep = _CORNER_MEMORY
        return CornerNoise(
            *self.with_squares(sum(squares.tolist()), freedoms)[:3],
            keep * self.products + float(np.vdot(residuals, sums[:, :8])),
            keep * self.paired_squares + float(squares.dot(sums[:, 8])) / _WHOLE_SUM,
            keep * self.paired_freedoms + freedoms,
            (tags, _LASTING * latest),
        )
