"""Which of a frame's measurements to believe, given an estimate."""

from typing import NamedTuple

import numpy as np

from se23_filter.core import equations, so3
from se23_filter.core.consensus import Consensus, find_consensus, matching_pairs
from se23_filter.core.sighting import Sighting
from se23_filter.core.state import POSE, State
from se23_filter.core.types import Array
from se23_filter.core.unrolled import conjugate, multiply, subtract

# In squared sigmas. Between the two, trust fades: a hard edge would throw away good
# measurements just when the motion model is briefly wrong and they are needed most.
FULL_TRUST = 16.0
NO_TRUST = 64.0
# With a prediction this much vaguer than the measurement, wrong ids pass for right ones.
_VAGUE = 100.0
_FEW = 8  # up to this many landmarks, a wrong pose may well fit most of them
_SURPRISE = 40.0  # squared sigmas, over the six numbers of a pose


class Verdict(NamedTuple):
    """Each measurement's weight from 0 to 1, or None where all have 1."""

    trust: Array | None
    rival: Consensus | None = None  # another pose that the frame agrees on
    doubtful: bool = False  # it fits together, yet some of it was rejected


ALL_TRUSTED = Verdict(None)


def screen(prior: State, sighting: Sighting, whitened: Array) -> Verdict:
    """Gates each innovation, and asks the frame's own consensus where the gate cannot tell."""
    # The prior's doubt only shortens distances, so small residuals need no more work.
    squares = equations.squared_residuals(whitened)
    if squares.item(squares.argmax()) < FULL_TRUST:
        return ALL_TRUSTED

    jacobians, residuals = whitened[:, :, :6], whitened[:, :, 6:]
    predicted = jacobians @ prior.covariance[POSE, POSE] @ jacobians.transpose(0, 2, 1)
    distances = (residuals * np.linalg.solve(predicted + np.eye(3), residuals)).sum(axis=(1, 2))
    trust = (distances < NO_TRUST) * FULL_TRUST / np.maximum(distances, FULL_TRUST)

    count = len(sighting.ids)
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


def misalignment(state: State, consensus: Consensus) -> Array:
    """The turn and the shift from the estimate's pose to the frame's."""
    (attitude, position, _), (seen_attitude, seen_position, _) = state.motion, consensus.motion
    turn = so3.log_quaternion(multiply(seen_attitude, conjugate(attitude)))
    return np.concatenate([turn, subtract(seen_position, position)])


def is_surprising(state: State, consensus: Consensus) -> bool:
    """Whether the two poses differ by more than their covariances allow."""
    offset = misalignment(state, consensus)
    allowed = state.covariance[POSE, POSE] + consensus.covariance
    return bool(offset.dot(np.linalg.solve(allowed, offset)) > _SURPRISE)
