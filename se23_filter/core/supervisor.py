"""`hybrid` and `observer`: when to acquire, when to track, and when to admit being lost.

    ACQUIRING --- five frames in a row agree, and the attitude is known ---> TRACKING
    ACQUIRING <-- three frames in a row agree on another pose,             -- TRACKING
                  or nothing passes the gate for two seconds

The observer acquires. Riccati gains track in `hybrid`; the observer goes on in `observer`.
"""

import math
from collections.abc import Sequence

import numpy as np

from se23_filter.core import observer, riccati, start, unrolled
from se23_filter.core.consensus import LOOSEST_ATTITUDE, Consensus, find_consensus
from se23_filter.core.covariance import widened
from se23_filter.core.estimator import Fusion
from se23_filter.core.parameters import Parameters
from se23_filter.core.screening import is_surprising, misalignment, screen
from se23_filter.core.sighting import Sighting, squared_residuals
from se23_filter.core.state import ATTITUDE, CALIBRATION, POSITION, Evidence, Sample, State
from se23_filter.core.status import Mode
from se23_filter.core.types import NANOSECOND, Array, Mask

AGREEMENTS_TO_TRACK = 5
CONTRADICTIONS_TO_REACQUIRE = 3
PATIENCE_NS = 2_000_000_000  # with frames that are all rejected but give no pose
RELAPSE_NS = 5_000_000_000  # lost again this soon, the calibration itself is suspect
TRACKABLE_ATTITUDE = 0.15  # rad: sigma within which linearising is sound
UNTRACKABLE_POSITION = 1e3  # m
# Flipped tags come in bursts, so a pose that many orientations confirmed outlasts one.
MOST_TAG_CREDIT = 100
LEAST_TAG_CREDIT = -4


class Supervisor:
    """The estimator behind `hybrid` and `observer`."""

    predict = staticmethod(unrolled.predict)

    def __init__(self, *, hybrid: bool) -> None:
        self._hybrid = hybrid

    def fuse(
        self, prior: State, sighting: Sighting, recent: Sequence[Sample], parameters: Parameters
    ) -> Fusion:
        """The state after a frame."""
        tracking = prior.evidence.mode is Mode.TRACKING
        if not tracking or _has_drifted_off(prior.covariance):
            consensus = find_consensus(sighting)
            if consensus and tracking:
                return self._reacquire(prior, sighting, consensus, recent, parameters)
            if consensus:
                if prior.evidence.given:
                    prior = start.judged(prior, consensus, recent, parameters)
                return self._acquire(prior, sighting, consensus, parameters)
            if tracking:
                prior = _acquiring(prior)

        whitened = sighting.whitened(prior.motion, prior.anchor)
        trust, rival = screen(prior, sighting, whitened)
        evidence = prior.evidence
        if sighting.tags and not rival:
            evidence = _with_tag_credit(evidence, sighting, trust)
            prior = prior._replace(evidence=evidence)
            if evidence.tag_credit < LEAST_TAG_CREDIT and (flipped := find_consensus(sighting)):
                return self._reacquire(prior, sighting, flipped, recent, parameters)
        if rival and evidence.contradictions + 1 >= CONTRADICTIONS_TO_REACQUIRE:
            return self._reacquire(prior, sighting, rival, recent, parameters)
        if trust is not None and not trust.any():
            return Fusion(_rejecting(prior, sighting, bool(rival), parameters), trust)

        if self._hybrid:
            calibrate = evidence.mode is Mode.TRACKING
            adapt = calibrate and parameters.imu.adapt_noise
            state = riccati.correct(
                prior, sighting, whitened, trust, calibrate=calibrate, adapt=adapt
            )
        else:
            used = np.ones(len(whitened), dtype=bool) if trust is None else trust > 0
            state = self._observe(prior, sighting, used, parameters)
        return Fusion(_having_used(state, agreed=True), trust)

    def _acquire(
        self, prior: State, sighting: Sighting, consensus: Consensus, parameters: Parameters
    ) -> Fusion:
        """The observer takes the frame's consensus, however far from the estimate it is."""
        offset = misalignment(prior, consensus)
        turn, shift = math.hypot(*offset[ATTITUDE]), math.hypot(*offset[POSITION])
        surprised = is_surprising(prior, consensus)
        if surprised:
            doubt = parameters.initial.velocity_sigma
            prior = prior._replace(covariance=widened(prior.covariance, turn, shift, doubt))
        state = self._observe(prior, sighting, consensus.inliers, parameters)
        near = turn < TRACKABLE_ATTITUDE + 3 * math.sqrt(consensus.covariance[:3, :3].trace())
        trust = consensus.inliers.astype(float)
        return Fusion(_having_used(state, agreed=near and not surprised), trust)

    def _reacquire(
        self,
        prior: State,
        sighting: Sighting,
        consensus: Consensus,
        recent: Sequence[Sample],
        parameters: Parameters,
    ) -> Fusion:
        if not self._hybrid:
            return self._acquire(_acquiring(prior), sighting, consensus, parameters)
        state = start.realigned(prior, consensus, parameters)
        if prior.stamp_ns - prior.evidence.since_ns < RELAPSE_NS:
            doubt = start.first_covariance(parameters)[CALIBRATION, CALIBRATION]
            state.covariance[CALIBRATION, CALIBRATION] = doubt
            gravity = start.first_gravity(consensus.motion[0], recent, parameters)
            state = state._replace(gravity=gravity)
        return self._acquire(state, sighting, consensus, parameters)

    def _observe(
        self, prior: State, sighting: Sighting, used: Mask, parameters: Parameters
    ) -> State:
        interval = _interval(prior) if prior.funnels else 0.0
        return observer.correct(
            prior, sighting, used, interval, parameters, calibrate=not self._hybrid
        )


def _has_drifted_off(covariance: Array) -> bool:
    variances = covariance.diagonal().tolist()
    return bool(
        max(variances[ATTITUDE]) > LOOSEST_ATTITUDE**2
        or max(variances[POSITION]) > UNTRACKABLE_POSITION**2
    )


def _interval(state: State) -> float:
    """The time since the last frame, of which a second camera at the same instant gets a share."""
    elapsed = (state.stamp_ns - state.evidence.used_ns) * NANOSECOND
    return max(elapsed, min(state.evidence.interval / 2, 0.1))


def _acquiring(state: State) -> State:
    if state.evidence.mode is Mode.ACQUIRING:
        evidence = state.evidence._replace(agreements=0, rejected_since_ns=None, tag_credit=0)
    else:
        evidence = Evidence(Mode.ACQUIRING, state.stamp_ns, state.evidence.used_ns)
    return state._replace(evidence=evidence)


def _having_used(state: State, *, agreed: bool) -> State:
    """Notes a fused frame, and starts tracking once enough have agreed."""
    old = state.evidence
    mode, since_ns, agreements = old.mode, old.since_ns, old.agreements + 1 if agreed else 0
    if (
        mode is Mode.ACQUIRING
        and agreements >= AGREEMENTS_TO_TRACK
        and state.covariance.diagonal()[ATTITUDE].max() < TRACKABLE_ATTITUDE**2
    ):
        mode, since_ns = Mode.TRACKING, state.stamp_ns
    evidence = Evidence(
        mode, since_ns, state.stamp_ns, _interval(state), agreements, 0, None, old.tag_credit
    )
    return State(*state[:-1], evidence)


def _rejecting(
    state: State, sighting: Sighting, contradicted: bool, parameters: Parameters
) -> State:
    """Notes a rejected frame. When patience ends, doubt grows until such frames pass."""
    old = state.evidence
    since_ns = state.stamp_ns if old.rejected_since_ns is None else old.rejected_since_ns
    if state.stamp_ns - since_ns < PATIENCE_NS:
        contradictions = old.contradictions + contradicted
        return state._replace(
            evidence=old._replace(
                agreements=0, contradictions=contradictions, rejected_since_ns=since_ns
            )
        )
    residuals = squared_residuals(sighting.equations(state.motion, state.anchor))
    shift, speed = math.sqrt(residuals.max()), parameters.initial.velocity_sigma
    covariance = widened(state.covariance, LOOSEST_ATTITUDE, shift, speed)
    return _acquiring(state._replace(covariance=covariance))


def _with_tag_credit(evidence: Evidence, sighting: Sighting, trust: Array | None) -> Evidence:
    """A pose that began from a flipped tag fits its position, but few orientations after it."""
    if trust is not None and not trust[sighting.tags].any():
        return evidence
    agreed = trust is None or trust[len(sighting.ids) :].any()
    credit = evidence.tag_credit + (1 if agreed else -1)
    return evidence._replace(tag_credit=min(credit, MOST_TAG_CREDIT))
