"""Which of a frame's measurements to believe, given an estimate."""

import math
from typing import NamedTuple

import numpy as np

from se23_filter.core.acquisition.consensus import Consensus, find_consensus, matching_pairs
from se23_filter.core.acquisition.evidence import Rival
from se23_filter.core.geometry import so3
from se23_filter.core.geometry.unrolled import conjugate, multiply, rotate, subtract
from se23_filter.core.kalman.state import ATTITUDE, POSE, POSITION, State
from se23_filter.core.measurements import equations
from se23_filter.core.measurements.sighting import Sighting
from se23_filter.core.types import Array

# In squared sigmas. Between the two, trust fades: a hard edge would throw away good
# measurements just when the motion model is briefly wrong and they are needed most.
FULL_TRUST = 16.0
NO_TRUST = 64.0
# With a prediction this much vaguer than the measurement, wrong ids pass for right ones.
_VAGUE = 100.0
_FEW = 8  # up to this many landmarks, a wrong pose may well fit most of them
_SURPRISE = 40.0  # squared sigmas, over the six numbers of a pose
_RIVAL_DRIFT = 0.07  # sigma, as a share of its offset: a wrong velocity moves a rival each frame
_LEAST_FLIP = 0.15  # rad: nearer than this, a tag's two solutions differ by little more than noise


class Verdict(NamedTuple):
    """Each measurement's weight from 0 to 1, or None where all have 1."""

    trust: Array | None
    other_pose: Consensus | None = None  # that the frame agrees on
    doubtful: bool = False  # it fits together, yet some of it was rejected


ALL_TRUSTED = Verdict(None)


def screen(prior: State, sighting: Sighting, whitened: Array) -> Verdict:
    """Gates each innovation, and asks the frame's own consensus where the gate cannot tell."""
    # The prior's doubt only shortens distances, so small residuals need no more work.
    squares = equations.squared_residuals(whitened)
    flipped = flipped_rows(prior, sighting) if sighting.tags else None
    if squares.item(squares.argmax()) < FULL_TRUST and not flipped:
        return ALL_TRUSTED

    jacobians, residuals = whitened[:, :, :6], whitened[:, :, 6:]
    predicted = jacobians @ prior.covariance[POSE, POSE] @ jacobians.transpose(0, 2, 1)
    distances = (residuals * np.linalg.solve(predicted + np.eye(3), residuals)).sum(axis=(1, 2))
    trust = (distances < NO_TRUST) * FULL_TRUST / np.maximum(distances, FULL_TRUST)
    if flipped:
        trust[flipped] = 0.0

    count = len(sighting.rows)
    vague = np.einsum("nii->n", predicted).max() > _VAGUE
    passed = np.flatnonzero(trust[:count])
    if (vague or 2 * len(passed) <= count) and (consensus := find_consensus(sighting)):
        members = consensus.inliers[:count]
        if 2 * np.count_nonzero(members[passed]) <= np.count_nonzero(members):
            return Verdict(np.zeros_like(trust), consensus)
        trust[:count] *= members
    elif vague and len(passed) <= _FEW and not matching_pairs(sighting, passed).all():
        return Verdict(np.zeros_like(trust))  # one of them is wrong, and nothing says which
    trust[count:] *= trust[sighting.tags] > 0  # a wrong id has a wrong orientation too
    doubtful = len(passed) < count <= _FEW and matching_pairs(sighting, np.arange(count)).all()
    return Verdict(trust, None, bool(doubtful))


def flipped_rows(prior: State, sighting: Sighting) -> list[int]:
    """The orientations whose mirror image in the line of sight fits the estimate far better.

    A flat tag's image has these two solutions, and nearly head-on both would pass the gate.
    """
    flipped, back = [], conjugate(prior.motion[0])
    pairs = zip(sighting.attitudes, sighting.normals, strict=True)
    for row, (implied, seen) in enumerate(pairs, len(sighting.rows)):
        expected, line = rotate(multiply(back, implied), seen), sighting.lines[row]
        mirrored = 2 * line.dot(seen) / line.dot(line) * line - seen
        if math.dist(seen, expected) > max(_LEAST_FLIP, 2 * math.dist(mirrored, expected)):
            flipped.append(row)
    return flipped


def misalignment(state: State, consensus: Consensus) -> Array:
    """The turn and the shift from the estimate's pose to the frame's."""
    (attitude, position, _), (seen_attitude, seen_position, _) = state.motion, consensus.motion
    turn = so3.log_quaternion(multiply(seen_attitude, conjugate(attitude)))
    return np.concatenate([turn, subtract(seen_position, position)])


def as_rival(state: State, consensus: Consensus) -> Rival:
    """Wrong ids each offer another pose too, so only frames that offer the same one add up."""
    offset, last = misalignment(state, consensus), state.evidence.rival
    if last is None:
        return Rival(offset, consensus.covariance)
    turn = so3.log(so3.exp(offset[ATTITUDE]) @ so3.exp(last.offset[ATTITUDE]).T)
    change = np.concatenate([turn, (offset - last.offset)[POSITION]])
    drift = _RIVAL_DRIFT * np.linalg.norm(offset.reshape(2, 3), axis=1).repeat(3)
    allowed = consensus.covariance + last.covariance + np.diag(drift**2)
    same = change.dot(np.linalg.solve(allowed, change)) < _SURPRISE
    return Rival(offset, consensus.covariance, last.frames + 1 if same else 1)


def is_surprising(state: State, consensus: Consensus) -> bool:
    """Whether the two poses differ by more than their covariances allow."""
    offset = misalignment(state, consensus)
    allowed = state.covariance[POSE, POSE] + consensus.covariance
    return bool(offset.dot(np.linalg.solve(allowed, offset)) > _SURPRISE)
