"""How well a map's shape is known, whatever its frame.

A map from nothing hangs on its first pose, so all its landmarks share that pose's error. That is
no fault of the map: whoever uses it takes its frame as given.
"""

import numpy as np

from se23_filter.core.geometry.so3 import skew
from se23_filter.core.types import Array

_FEWEST = 3  # landmarks
_DETECTOR_BIAS = 1e-3  # m or rad: no number of views averages this out


def shape_sigmas(positions: Array, covariance: Array) -> Array:
    """Of each landmark's position and rotation, after the rigid fit of the map to the true one.

    With A the errors that a turn and a shift of the whole map make, and W the fit's weights, the
    error that remains is  (I - A (W A)^+ W) e.  Well-known positions lead a second fit.
    """
    count, variances = len(positions), covariance.diagonal().reshape(-1, 6)
    rigid = np.zeros((count, 6, 6))
    rigid[:, :3, :3] = -skew(positions - positions.mean(axis=0))
    rigid[:, :3, 3:] = rigid[:, 3:, :3] = np.eye(3)
    A = rigid.reshape(-1, 6)
    for _ in range(2 if count >= _FEWEST else 0):
        weights = np.zeros((count, 6))
        weights[:, :3] = (variances[:, :3].sum(axis=1, keepdims=True) + _DETECTOR_BIAS**2) ** -0.5
        W = weights.ravel()
        remaining = np.eye(len(A)) - A @ np.linalg.pinv(W[:, None] * A, 1e-3) * W
        variances = np.sum(remaining @ covariance * remaining, axis=1).reshape(-1, 6)
    sigmas: Array = np.sqrt(variances + _DETECTOR_BIAS**2)
    return sigmas
