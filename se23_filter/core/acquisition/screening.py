"""Which of a frame's measurements to believe, given an estimate."""

from typing import NamedTuple

import numpy as np

from se23_filter.core.acquisition.consensus import (
    Consensus,
    find_consensus,
    matching_pairs,
    misalignment,
)
from se23_filter.core.acquisition.evidence import Rival
from se23_filter.core.geometry import so3, square
from se23_filter.core.kalman.blocks import POSITION
from se23_filter.core.kalman.equations import Equations, Variables, distances
from se23_filter.core.kalman.state import State
from se23_filter.core.measurements import camera, frame, noise
from se23_filter.core.measurements.detections import Detections, Kind
from se23_filter.core.types import Array, Mask, squared_lengths

# In squared sigmas, for three degrees of freedom. Between the two, trust fades: a hard edge would
# throw away good measurements just when the motion model is briefly wrong and they are needed most.
FULL_TRUST = 16.0
NO_TRUST = 64.0

# With a prediction this much vaguer than the measurement, wrong ids pass for right ones.
_VAGUE = 100.0
_FEW = 8  # up to this many landmarks, a wrong pose may well fit most of them
_SURPRISE = 40.0  # squared sigmas, over the six numbers of a pose
_RIVAL_DRIFT = 0.07  # sigma, as a share of its offset: a wrong velocity moves a rival each frame
_LEAST_FLIP = 0.15  # rad: nearer than this, a tag's two solutions differ by little more than noise
_LINEAR_SHARE = 0.2  # of a tag's range
_DRIFTED = 0.1  # m, of sigma: with less, the gate lets no far tag pass
_AMBIGUOUS_TAGS = 2  # more corners than those of this many tags leave a pose no second solution


class Verdict(NamedTuple):
    """The frame as it is to be fused, and each landmark's weight from 0 to 1 (None: all 1)."""

    detections: Detections
    equations: Equations
    trust: Array | None = None
    flipped: Mask | None = None
    other_pose: Consensus | None = None  # that the frame agrees on
    doubtful: bool = False  # it fits together, yet some of it was rejected


def screen(prior: State, detections: Detections) -> Verdict:
    """Gates each innovation, and asks the frame's own consensus where the gate cannot tell."""
    given, flipped = detections, flipped_tags(prior, detections)
    if flipped is not None:  # a detector's flipped pose has lost what tells the two apart
        sound = Kind.POINT if detections.given else Kind.CORNERS
        kinds = zip(detections.kinds, flipped, strict=True)
        detections = detections.taken_as(
            [Kind.POINT if flip and kind is not sound else kind for kind, flip in kinds]
        )
    equations = frame.equations(prior, detections)
    # The prior's uncertainty only shortens distances, so small residuals need no more work.
    if max(_as_if_three(equations.squares(), equations).tolist()) < FULL_TRUST:
        return Verdict(detections, equations, None, flipped)

    if lower := _without_far_corners(prior, detections):
        detections, equations = lower, frame.equations(prior, lower)
    trust, vague = gate(prior, equations)
    while not trust.all() and (lower := _demoted(detections, trust)):
        detections, equations = lower, frame.equations(prior, lower)
        trust, vague = gate(prior, equations)

    count, passed = len(trust), np.flatnonzero(trust)
    verdict = Verdict(detections, equations, trust, flipped)
    if (vague or 2 * len(passed) <= count) and (
        consensus := find_consensus(frame.sighting(prior, given))
    ):
        members = consensus.inliers[:count]
        if 2 * np.count_nonzero(members[passed]) <= np.count_nonzero(members):
            return verdict._replace(trust=np.zeros(count), other_pose=consensus)
        trust *= members
    elif vague and len(passed) <= _FEW and not matching_pairs(detections.sighting, passed).all():
        return verdict._replace(trust=np.zeros(count))  # one is wrong, and nothing says which
    if len(passed) < count <= _FEW:
        fits = matching_pairs(detections.sighting, np.arange(count)).all()
        return verdict._replace(doubtful=bool(fits))
    return verdict


def gate(prior: State, equations: Equations) -> tuple[Array, bool]:
    """Each measurement's weight, and whether the prediction is too vague to tell wrong ones."""
    predicted = equations.predicted(prior)
    squares = _as_if_three(distances(equations.residuals, predicted), equations)
    # Once frames offer another pose, a bare pass is that pose slipping through a widening gate.
    limit = FULL_TRUST if prior.evidence.rival else NO_TRUST
    trust = (squares < limit) * FULL_TRUST / np.maximum(squares, FULL_TRUST)
    return trust, bool(np.einsum("nii->n", predicted).max() > _VAGUE)


def flipped_tags(prior: State, detections: Detections) -> Mask | None:
    """The tags whose other solution fits the estimate far better, if there are any.

    A flat tag's image has two, and nearly head-on both would pass the gate.
    """
    kinds = detections.kinds
    if not len(detections.sizes) or kinds.count(Kind.CORNERS) > _AMBIGUOUS_TAGS or not any(kinds):
        return None
    points, _, quaternions, _ = detections.poses
    assert quaternions is not None
    seen, back = so3.from_quaternion(quaternions), camera.view(prior, detections).in_map.rotation
    normals = np.array([seen, square.flipped(noise.lines_of_sight(points), seen)])[..., 2]
    expected = detections.map.rotations[detections.rows, :, 2].dot(back)
    off, mirrored_off = np.linalg.norm(normals - expected, axis=2)
    flipped: Mask = (off > np.maximum(_LEAST_FLIP, 2 * mirrored_off)) & np.array(kinds, bool)
    return flipped if flipped.any() else None


def as_rival(state: State, consensus: Consensus) -> Rival:
    """Wrong ids each offer another pose too, so only frames that offer the same one add up."""
    offset, last = misalignment(state.motion, consensus), state.evidence.rival
    if last is None:
        return Rival(offset, consensus.covariance)
    turn = so3.log(so3.exp(offset[:3]) @ so3.exp(last.offset[:3]).T)
    change = np.concatenate([turn, (offset - last.offset)[3:]])
    drift = _RIVAL_DRIFT * np.linalg.norm(offset.reshape(2, 3), axis=1).repeat(3)
    allowed = consensus.covariance + last.covariance + np.diag(drift**2)
    same = change.dot(np.linalg.solve(allowed, change)) < _SURPRISE
    return Rival(offset, consensus.covariance, last.frames + 1 if same else 1)


def is_surprising(state: State, consensus: Consensus, pose: Variables) -> bool:
    """Whether the two poses differ by more than their covariances allow."""
    offset = misalignment(state.motion, consensus)
    allowed = pose.covariance(state) + consensus.covariance
    return bool(offset.dot(np.linalg.solve(allowed, offset)) > _SURPRISE)


def _as_if_three(squares: Array, equations: Equations) -> Array:
    """Squared sigmas scaled to be about as rare as they would be with three degrees of freedom."""
    return squares * (8 / (equations.freedoms + 5))


def _without_far_corners(prior: State, detections: Detections) -> Detections | None:
    """The frame with tags as poses where the estimate is too far off for their corners.

    A ray is linear in the position only over a small share of its length. After a long blackout,
    an update on corners would turn the estimate over and spoil its biases. A pose is linear in it.
    """
    if Kind.CORNERS not in detections.kinds or prior.variance_of(POSITION) < _DRIFTED**2:
        return None
    pose, seen = camera.view(prior, detections).in_map, detections.poses.points
    expected = (detections.map.positions[detections.rows] - pose.position).dot(pose.rotation)
    is_far = squared_lengths(expected - seen) > _LINEAR_SHARE**2 * squared_lengths(seen)
    pairs = zip(detections.kinds, is_far, strict=True)
    kinds = [min(kind, Kind.POSE) if far else kind for kind, far in pairs]
    return None if kinds == detections.kinds else detections.taken_as(kinds)


def _demoted(detections: Detections, trust: Array) -> Detections | None:
    """A tag whose corners do not fit may be in a rough map, or hang the wrong way up."""
    pairs = zip(detections.kinds, trust, strict=True)
    kinds = [kind if weight else Kind(max(kind - 1, 0)) for kind, weight in pairs]
    return None if kinds == detections.kinds else detections.taken_as(kinds)
