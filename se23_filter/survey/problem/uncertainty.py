"""The covariances of a solved problem."""

from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry.so3 import skew
from se23_filter.core.types import Array
from se23_filter.survey.problem.adjustment import Adjustment
from se23_filter.survey.rotations import inverse

WELL_SEEN = 20  # sightings
AXIS_LENGTH = 0.1  # m: how much a tag's rotation counts in the alignment
# A detector whose errors last for seconds also has some that last throughout. The fit absorbs
# those, so no residual shows them. With real detectors they have about doubled a tag's error.
_UNSEEN_VARIANCE = 3.0


class Uncertainty(NamedTuple):
    """Covariances of rotation, then position, on the map's axes."""

    states: Array  # (n, 6, 6)
    cameras: Array  # (n, 3, 3, 3), of each block of `Unknowns.cameras`
    landmarks: Array  # (n, 6, 6), in the map's frame
    shape: Array  # the same, less the rigid motion that they all share
    level_sigma: float  # rad: how far that motion may tilt the map


def uncertainty(problem: Adjustment) -> Uncertainty:
    """At its present solution.

    A rigid motion a of the map gives its landmarks the errors G a. Least squares finds a = K e
    from their errors e, which leaves the shape the error (I - G K) e.
    """
    unknowns, views, equations = problem.unknowns, problem.views, problem.normal_equations()
    pairs, blocks = equations.covariances(), unknowns.landmark_blocks
    counts = np.bincount(views.landmarks, minlength=len(blocks))
    chosen = counts >= min(WELL_SEEN, counts.max())
    oriented = np.isin(np.arange(len(blocks)), views.landmarks[views.sightings.are_tags])
    weights = np.repeat(np.column_stack([AXIS_LENGTH**2 * (chosen & oriented), chosen]), 3, axis=1)

    G = np.tile(np.eye(6), (len(blocks), 1, 1))
    G[:, 3:, :3] = -skew(unknowns.landmark_positions - unknowns.landmark_positions[chosen].mean(0))
    weighted = weights[..., None] * G
    K_T = weighted @ np.linalg.pinv(np.sum(inverse(G) @ weighted, axis=0))
    sides = np.zeros((unknowns.block_count, 3, 6))
    sides[blocks] = K_T.reshape(-1, 2, 3, 6)
    with_motion = equations.solve(sides)[blocks].reshape(-1, 6, 6)
    of_motion = np.sum(inverse(K_T) @ with_motion, axis=0)
    shared = with_motion @ inverse(G)
    own = pairs[blocks[:, 0]]
    unseen = 1 + _UNSEEN_VARIANCE * (1 - 1 / problem.noise.correlations.max()) ** 2
    return Uncertainty(
        pairs[unknowns.state_blocks[:, 0]],
        pairs[unknowns.camera_blocks][..., :3, :3],
        unseen * own,
        unseen * (own - shared - inverse(shared) + G @ of_motion @ inverse(G)),
        float(np.sqrt(of_motion[0, 0] + of_motion[1, 1])),
    )


def variances(covariances: Array) -> Array:
    """Their diagonals, as (n, 2, 3). Rounding can leave a zero a little negative."""
    return np.maximum(np.diagonal(covariances, axis1=1, axis2=2), 0).reshape(-1, 2, 3)
