"""The pose on which most of a frame's measurements agree, found with no estimate to lean on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from se23_filter.core.geometry import so3
from se23_filter.core.geometry.unrolled import (
    Motion,
    conjugate,
    displace,
    multiply,
    rotate,
    subtract,
)
from se23_filter.core.measurements.sighting import Sighting
from se23_filter.core.paper.aggregates import aggregate, confidences
from se23_filter.core.types import NO_ROTATION, ZERO, Array, Indices, Mask, vector

INLIER_GATE = 30.0  # squared sigmas
LOOSEST_ATTITUDE = 0.3  # rad: a pose known worse than this about any axis is no pose

_MOST_COMPARED = 40  # pairs cost their square, and this many landmarks hold a good clique
_SEEDS = 4
_REFITS = 10


class Consensus(NamedTuple):
    """A pose (as a motion at rest), its 6x6 covariance anchored there, and who agrees with it."""

    motion: Motion
    covariance: Array
    inliers: Mask


def find_consensus(sighting: Sighting) -> Consensus | None:
    """The best-supported pose, or None if the frame does not fix one."""
    count = len(sighting.points)
    if count < 3 and not sighting.tags:
        return None
    best, best_support = None, 0
    for members in _candidates(sighting):
        if best and not (members & ~best.inliers).any():
            continue
        found = _fit(sighting, members)
        support = int(found.inliers.sum()) if found else 0
        if support > best_support:
            best, best_support = found, support
        if 2 * best_support > len(members) + 2:
            break
    if best is None:
        return None
    # Among many wrong ids a few agree by chance, and a lone tag agrees with itself.
    agreeing = np.count_nonzero(best.inliers[:count])
    return best if agreeing >= max(3, count / 4) or 2 * agreeing > count else None


def misalignment(motion: Motion, consensus: Consensus) -> Array:
    """The turn and the shift from an estimate's pose to the frame's."""
    (attitude, position, _), (seen_attitude, seen_position, _) = motion, consensus.motion
    turn = so3.log_quaternion(multiply(seen_attitude, conjugate(attitude)))
    return np.concatenate([turn, subtract(seen_position, position)])


def _candidates(sighting: Sighting) -> Iterator[Mask]:
    """Sets of landmarks whose mutual distances match the map's; then each whole tag alone."""
    count, total = len(sighting.points), len(sighting.lines)
    chosen = np.arange(0, count, -(-count // _MOST_COMPARED))
    matching = matching_pairs(sighting, chosen)
    np.fill_diagonal(matching, False)

    for seed in np.argsort(-matching.sum(axis=1), kind="stable")[:_SEEDS]:
        members = np.zeros(total, dtype=bool)
        members[chosen[_clique(matching, int(seed))]] = True
        if np.count_nonzero(members) >= 3:
            yield members
    for index, landmark in enumerate(sighting.tags[:_SEEDS]):
        yield np.isin(np.arange(total), (landmark, count + index))


def matching_pairs(sighting: Sighting, chosen: Indices) -> Mask:
    """Which pairs of the chosen landmarks are as far apart as the map says, to four sigmas."""
    mapped, seen = distances(sighting.landmarks[chosen]), distances(sighting.points[chosen])
    variances = sighting.variances[chosen]
    matching: Mask = (mapped - seen) ** 2 < 16 * (variances + variances[:, None])
    return matching


def distances(points: Array) -> Array:
    """Between each pair of points."""
    lengths: Array = np.linalg.norm(points - points[:, None], axis=2)
    return lengths


def _clique(matching: Mask, seed: int) -> Mask:
    """The seed's neighbours, less the worst connected of them until all match each other."""
    members: Mask = matching[seed].copy()
    members[seed] = True
    while True:
        links = np.where(members, matching[:, members].sum(axis=1), len(members))
        if links.min() == np.count_nonzero(members) - 1:
            return members
        members[links.argmin()] = False


def _fit(sighting: Sighting, members: Mask) -> Consensus | None:
    """Fits a pose, drops the worst members or takes in all who agree, and fits again."""
    count = len(sighting.points)
    for _ in range(_REFITS):
        if not members[:count].any():
            return None
        fitted = least_squares(sighting, members)
        if fitted is None:
            return None
        motion, covariance, squares = fitted
        worst, agreeing = squares[members].max(), squares < INLIER_GATE
        if worst >= INLIER_GATE:
            members = members & (squares < max(INLIER_GATE, 0.7 * worst))
        elif (agreeing == members).all():
            firm = np.linalg.eigvalsh(covariance[:3, :3])[-1] < LOOSEST_ATTITUDE**2
            return Consensus(motion, covariance, members) if firm else None
        else:
            members = agreeing
    return None


def least_squares(sighting: Sighting, members: Mask) -> tuple[Motion, Array, Array] | None:
    """The closed-form alignment, refined for each measurement's own noise by Gauss-Newton.

    Gives the pose, its covariance, and every measurement's squared residual in sigmas.
    """
    sums = aggregate(sighting, confidences(sighting, members, "spread"), (NO_ROTATION, ZERO, ZERO))
    x, y, z, w = sums.attitude_spectrum()[1][:, -1].tolist()
    seen_centroid = rotate((x, y, z, w), vector(sums.centroid - sums.position_error))
    motion: Motion = ((x, y, z, w), subtract(vector(sums.centroid), seen_centroid), ZERO)
    residuals, jacobians = sighting.linearised(motion, motion[1])
    for _ in range(4):
        jacobian = jacobians[members].reshape(-1, 6)
        information, pull = jacobian.T.dot(jacobian), residuals[members].ravel().dot(jacobian)
        strengths, axes = np.linalg.eigh(information)
        if strengths[0] <= 1e-14 * strengths[-1]:
            return None
        covariance = (axes / strengths).dot(axes.T)
        step = covariance.dot(pull)
        if step.dot(pull) < 0.1:
            break
        motion = displace(motion, vector(step[:3]), vector(step[3:]), ZERO, motion[1])
        residuals, jacobians = sighting.linearised(motion, motion[1])
    return motion, covariance, (residuals**2).sum(axis=1)
