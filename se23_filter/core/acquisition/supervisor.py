"""`hybrid` and `observer`: when to acquire, when to track, and when to admit being lost.

    ACQUIRING --> TRACKING   five frames in a row agree, and the attitude is known
    TRACKING --> ACQUIRING   three frames in a row agree on another pose, or rejections go on
                             for two seconds, or the covariance has outgrown linearisation

The observer acquires. Riccati gains track in `hybrid`; the observer goes on in `observer`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from se23_filter.core.acquisition import start
from se23_filter.core.acquisition.consensus import LOOSEST_ATTITUDE, Consensus, find_consensus
from se23_filter.core.acquisition.evidence import CONTRADICTIONS_TO_REACQUIRE, LEAST_TAG_CREDIT
from se23_filter.core.acquisition.screening import (
    as_rival,
    flipped_rows,
    is_surprising,
    misalignment,
    screen,
)
from se23_filter.core.estimator import Fusion
from se23_filter.core.geometry import unrolled
from se23_filter.core.kalman import riccati
from se23_filter.core.kalman.covariance import widened
from se23_filter.core.kalman.state import ATTITUDE, POSITION, Sample, State
from se23_filter.core.measurements import equations
from se23_filter.core.measurements.sighting import Sighting
from se23_filter.core.paper import observer
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Mode
from se23_filter.core.types import Mask

TRACKABLE_ATTITUDE = 0.15  # rad: within this, linearising is sound
UNTRACKABLE_POSITION = 1e3  # m
NEAR_POSITION = 0.1  # m
FASTEST = 100.0  # m/s
RELAPSE_NS = 5_000_000_000  # lost again this soon, the calibration itself is suspect


class Supervisor:
    """The estimator behind `hybrid` and `observer`."""

    predict = staticmethod(unrolled.predict)

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._hybrid = parameters.estimator == "hybrid"

    def fuse(self, prior: State, sighting: Sighting, recent: Sequence[Sample]) -> Fusion:
        """The state after a frame."""
        if prior.evidence.mode is Mode.TRACKING:
            if not _has_drifted_off(prior):
                return self._track(prior, sighting, recent)
            if consensus := find_consensus(sighting):
                return self._reacquire(prior, sighting, consensus, recent)
            return self._track(_lost(prior), sighting, recent)

        consensus = find_consensus(sighting)
        if consensus and prior.evidence.given:
            prior = start.judged(prior, consensus, recent, self._parameters)
        # Once a frame has agreed, one that does not may be the odd one out: the gate decides.
        elif not consensus or (prior.evidence.agreements and _is_odd(prior, sighting, consensus)):
            return self._track(prior, sighting, recent)
        return self._acquire(prior, sighting, consensus)

    def _track(self, prior: State, sighting: Sighting, recent: Sequence[Sample]) -> Fusion:
        """Screens a frame against the estimate, and corrects with what passes."""
        now_ns, evidence = prior.stamp_ns, prior.evidence
        whitened = equations.whitened(sighting, prior.motion, prior.anchor)
        trust, other_pose, doubtful = screen(prior, sighting, whitened)
        rival = as_rival(prior, other_pose) if other_pose else None
        if other_pose and rival and rival.frames >= CONTRADICTIONS_TO_REACQUIRE:
            if evidence.mode is Mode.ACQUIRING:  # no jump: it is the velocity that is wrong
                return self._acquire(_lost(prior), sighting, other_pose)
            return self._reacquire(prior, sighting, other_pose, recent)
        if sighting.tags and (trust is None or trust[sighting.tags].any()):
            agreed = trust is None or bool(trust[len(sighting.rows) :].any())
            evidence = evidence.credited(agreed=agreed)
            if evidence.tag_credit < LEAST_TAG_CREDIT and (flipped := find_consensus(sighting)):
                return self._reacquire(prior, sighting, flipped, recent)

        if trust is not None:
            if evidence.is_out_of_patience(now_ns) and (doubtful or not trust.any()):
                return Fusion(self._opened_up(prior, sighting), np.zeros_like(trust))
            if not trust.any():
                evidence = evidence.rejected(now_ns, rival)
                return Fusion(replace(prior, evidence=evidence), trust)

        tracking = evidence.mode is Mode.TRACKING
        if self._hybrid:
            adapt = tracking and self._parameters.imu.adapt_noise
            state = riccati.correct(prior, sighting, whitened, trust, tracking, adapt)
        else:
            used = np.ones(len(whitened), dtype=bool) if trust is None else trust > 0
            state = self._observe(prior, sighting, used)
        firm = tracking or _is_firm(state)
        state.evidence = evidence.used(now_ns, agreed=True, doubtful=doubtful, firm=firm)
        return Fusion(state, trust)

    def _acquire(self, prior: State, sighting: Sighting, consensus: Consensus) -> Fusion:
        """The observer takes the frame's consensus, however far from the estimate it is."""
        offset, variances = misalignment(prior, consensus), consensus.covariance.diagonal()
        turn, shift = math.hypot(*offset[ATTITUDE]), math.hypot(*offset[POSITION])
        agreed = turn < TRACKABLE_ATTITUDE + 3 * math.sqrt(variances[ATTITUDE].sum())
        if not self._hybrid:  # no quicker estimator follows, so the position has to be near too
            agreed &= shift < NEAR_POSITION + 3 * math.sqrt(variances[POSITION].sum())
        if is_surprising(prior, consensus):
            interval = prior.evidence.interval_until(prior.stamp_ns)
            speed = min(shift / interval, FASTEST) if interval else 0.0
            prior = replace(prior, covariance=widened(prior.covariance, turn, shift, speed))
            agreed = False
        state = self._observe(prior, sighting, consensus.inliers)
        firm = _is_firm(state)
        state.evidence = prior.evidence.used(
            prior.stamp_ns, agreed=agreed, doubtful=False, firm=firm
        )
        return Fusion(state, consensus.inliers.astype(float))

    def _reacquire(
        self, prior: State, sighting: Sighting, consensus: Consensus, recent: Sequence[Sample]
    ) -> Fusion:
        """In `hybrid` the observer starts again from the frame's pose; alone, it flows there."""
        if not self._hybrid:
            return self._acquire(_lost(prior), sighting, consensus)
        state = start.realigned(prior, consensus, self._parameters)
        if prior.stamp_ns - prior.evidence.since_ns < RELAPSE_NS:
            state = start.doubting_calibration(state, recent, self._parameters)
        return self._acquire(state, sighting, consensus)

    def _observe(self, prior: State, sighting: Sighting, used: Mask) -> State:
        interval = prior.evidence.interval_until(prior.stamp_ns) if prior.funnels else 0.0
        return observer.correct(prior, sighting, used, interval, self._parameters, not self._hybrid)

    def _opened_up(self, state: State, sighting: Sighting) -> State:
        """The state with enough doubt that frames like this one will pass."""
        shift = math.sqrt(
            equations.squared_residuals(equations.plain(sighting, state.motion, state.anchor)).max()
        )
        speed = self._parameters.initial.velocity_sigma
        covariance = widened(state.covariance, LOOSEST_ATTITUDE, shift, speed)
        return _lost(replace(state, covariance=covariance))


def _lost(state: State) -> State:
    return replace(state, evidence=state.evidence.lost(state.stamp_ns))


def _is_odd(state: State, sighting: Sighting, consensus: Consensus) -> bool:
    return is_surprising(state, consensus) or bool(flipped_rows(state, sighting))


def _is_firm(state: State) -> bool:
    return bool(state.covariance.diagonal()[ATTITUDE].max() < TRACKABLE_ATTITUDE**2)


def _has_drifted_off(state: State) -> bool:
    variance = state.covariance.item
    attitude = variance(0, 0) + variance(1, 1) + variance(2, 2)
    position = variance(3, 3) + variance(4, 4) + variance(5, 5)
    return bool(attitude > LOOSEST_ATTITUDE**2 or position > UNTRACKABLE_POSITION**2)
