"""The paper's measurement set: a whole frame summed up as p_c, M, M R~ and R~^T P~_eps."""

from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.geometry.unrolled import Motion, matrix
from se23_filter.core.measurements.sighting import Sighting
from se23_filter.core.types import Array, Mask

# Landmarks less than about this many sigmas apart say little about attitude.
_TELLING_SPREAD = 10.0


class Aggregates(NamedTuple):
    """The sums, and the weights s_i that made them: zero for a measurement left out."""

    weights: Array
    centroid: Array  # p_c
    spread: Array  # M
    rotated_spread: Array  # M R~, the appendix's Phi_q
    position_error: Array  # R~^T P~_eps, the appendix's v_q

    def attitude_spectrum(self) -> tuple[Array, Array]:
        """Eigenvalues, rising, and eigenvectors of the form q^T K q = Tr(M R~ R(q)^T).

        Turning the estimate by the last eigenvector aligns it with the frame.
        """
        values, vectors = np.linalg.eigh(so3.davenport(self.rotated_spread))
        return values, vectors

    def errors(self, largest_eigenvalue: float) -> list[float]:
        """e = [||M R~||_I, R~^T P~_eps].

        In e_1 = Tr(M - M R~) / 4 the largest eigenvalue stands for Tr M. They are equal for
        exact measurements, but neither noise nor a wrong scale makes this e_1 negative.
        """
        attitude = max(float(largest_eigenvalue - self.rotated_spread.trace()) / 4, 0.0)
        return [attitude, *self.position_error.tolist()]


def confidences(sighting: Sighting, used: Mask, weighting: str) -> Array:
    """The weight s_i of each measurement."""
    count = len(sighting.points)
    variances = sighting.variances
    if weighting == "spread":
        weights = 1 / variances
    else:
        weights = np.ones(count) if sighting.weights is None else sighting.weights
        relative = variances[sighting.tags] / variances[count:]
        weights = np.concatenate([weights, weights[sighting.tags] * relative])
    weights = weights * used
    weights[count:] /= 2  # an orientation is three direction pairs, and any turn moves two

    if weighting == "raw":
        return weights
    if weighting == "count":
        total = weights[:count].sum()
    else:
        offsets = _centred(sighting.landmarks, weights[:count])[1]
        # The least eigenvalue of Tr(M) I - M sets how fast the slowest axis turns.
        least, middle, _ = np.linalg.eigvalsh((offsets.T * weights[:count]).dot(offsets))
        total = max(least + middle, 0.0) + 2 * weights[count:].sum() + _TELLING_SPREAD**2
    scaled: Array = weights / total
    return scaled


def aggregate(sighting: Sighting, weights: Array, motion: Motion) -> Aggregates:
    """p_c = sum s p / s_T,  M = sum s (p - p_c)(p - p_c)^T,  M R~ = sum s (p - p_c) (R y)^T,
    R~^T P~_eps = sum s (p - R y - P) / s_T.

    A tag's orientation counts as its three axes, seen as directions.
    """
    count = len(sighting.points)
    back = matrix(motion[0]).T
    centroid, offsets = _centred(sighting.landmarks, weights[:count])
    seen_centroid, seen_offsets = _centred(sighting.points.dot(back), weights[:count])
    weighted = offsets.T * weights[:count]
    spread, rotated_spread = weighted.dot(offsets), weighted.dot(seen_offsets)
    for weight, attitude in zip(weights[count:], sighting.attitudes, strict=True):
        spread += weight * np.eye(3)
        rotated_spread += weight * matrix(attitude).dot(back)
    position_error = centroid - motion[1] - seen_centroid
    return Aggregates(weights, centroid, spread, rotated_spread, position_error)


def _centred(points: Array, weights: Array) -> tuple[Array, Array]:
    # Counting from one of the points keeps UTM-sized coordinates out of the sums.
    offsets = points - points[0]
    mean = weights.dot(offsets) / weights.sum()
    return points[0] + mean, offsets - mean
