"""A weight for each tag corner, from how the detector's errors are seen to be distributed.

A detector that fits lines to a tag's edges does better on long ones, and one that refines each
corner alone does not. So a corner's sigma is taken to be a power of its tag's size in the image.
What remains follows Student's t, whose likelihood is a Cauchy loss. Both are fitted per camera.
"""

import numpy as np

from se23_filter.core.types import Array
from se23_filter.survey.inputs.sightings import Sightings

CORNER_OUTLIER = 2.5  # sigmas: the loss's widest scale, at little cost if errors are Gaussian
_SCALES = np.geomspace(CORNER_OUTLIER / 4, CORNER_OUTLIER, 15)
_SAMPLE = 20_000  # corners to which the scale is fitted
_PRIOR = 10.0  # so much evidence that size makes no difference steadies a small sample


def corner_weights(sightings: Sightings, residuals: Array) -> Array:
    """For whitened residuals, as (n, 8). The two axes of a corner share their weight."""
    squares = np.sum(residuals.reshape(-1, 4, 2) ** 2, axis=2)
    planes = sightings.rays[..., :2] / sightings.rays[..., 2:]
    edges = np.linalg.norm(planes - np.roll(planes, 1, axis=1), axis=2).min(axis=1)
    weights = np.empty_like(squares)
    for camera in np.unique(sightings.cameras):
        rows = sightings.cameras == camera
        variances = _variances(edges[rows], squares[rows])[:, None]
        scale = _scale((squares[rows] / variances).ravel())
        weights[rows] = 1 / (variances + squares[rows] / scale**2)
    return np.repeat(weights, 2, axis=1)


def _variances(edges: Array, squares: Array) -> Array:
    """Relative to a tag of the usual size: a straight line through the logarithms of both."""
    sizes = np.log(edges + 1e-9)
    sizes -= sizes.mean()
    levels = np.log(np.clip(squares, 1e-3, 1e2)).mean(axis=1)
    return np.asarray(np.exp(sizes * (sizes @ levels) / (sizes @ sizes + _PRIOR)))


def _scale(squares: Array) -> float:
    """The likeliest c of the density  a / (pi c^2) (1 + r^2 / c^2)^-(1 + a).

    For each c the likeliest a is one over the mean of log(1 + r^2 / c^2).
    """
    sample = squares[:: 1 + len(squares) // _SAMPLE]
    means = np.log1p(sample / _SCALES[:, None] ** 2).mean(axis=1)
    return float(_SCALES[np.argmin(means * _SCALES**2 * np.exp(means))])
