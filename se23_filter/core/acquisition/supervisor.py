"""`hybrid` and `observer`: when to acquire, when to track, and when to admit being lost.

    ACQUIRING --> TRACKING   five frames in a row agree, and the attitude is known
    TRACKING --> ACQUIRING   three frames in a row agree on another pose, or rejections go on
                             for two seconds, or the covariance has outgrown linearisation

The observer acquires. The Kalman update tracks in `hybrid`; the observer goes on in `observer`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from se23_filter.core.acquisition import disputes, mirror, new_map, start, suspects
from se23_filter.core.acquisition.consensus import (
    LOOSEST_ATTITUDE,
    Consensus,
    find_consensus,
    misalignment,
)
from se23_filter.core.acquisition.evidence import CONTRADICTIONS_TO_REACQUIRE, LEAST_TAG_CREDIT
from se23_filter.core.acquisition.screening import (
    Verdict,
    as_rival,
    flipped_tags,
    gate,
    is_surprising,
    screen,
)
from se23_filter.core.geometry import unrolled
from se23_filter.core.kalman.blocks import ATTITUDE, MOTION, POSE, POSITION, VELOCITY
from se23_filter.core.kalman.restraint import restraint
from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.kalman.update import learn_imu_noise, update
from se23_filter.core.measurements import camera, frame, landmark_states
from se23_filter.core.measurements.detections import Detections, Kind
from se23_filter.core.measurements.observation import Fusion
from se23_filter.core.paper import observer
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Mode
from se23_filter.core.types import Array, Mask

TRACKABLE_ATTITUDE = 0.15  # rad: within this, linearising is sound
UNTRACKABLE_POSITION = 1e3  # m
NEAR_POSITION = 0.1  # m
FASTEST = 100.0  # m/s
RELAPSE_NS = 5_000_000_000  # lost again this soon, the calibration itself is suspect

Recent = Sequence[Sample]
Route = Callable[[State, Detections, Recent], Fusion]


class Supervisor:
    """The estimator behind `hybrid` and `observer`."""

    predict = staticmethod(unrolled.predict)

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._hybrid = parameters.estimator == "hybrid"
        self._level_map = parameters.gravity.level_map

    def begin(self, stamp_ns: int, detections: Detections, recent: Recent) -> State | None:
        """The state where a first frame puts it, if that fixes a pose."""
        if ruling := disputes.ruling(None, detections):
            detections = suspects.only(detections, ruling.kept)
        if not (consensus := _consensus(None, detections)):
            return None
        state = start.at_frame(stamp_ns, consensus, recent, self._parameters)
        return self._seen_by(state, detections, recent)

    def fuse(self, prior: State, detections: Detections, recent: Recent) -> Fusion:
        """The state after a frame."""
        if self._hybrid and (detections.mounting.is_camera or detections.rays):
            prior = camera.noting(prior, detections, recent, self._parameters.imu)
        fusion = self._without_losers(new_map.allowing_for(prior, detections), detections, recent)
        state = mirror.noting(fusion.state, detections, level_map=self._level_map)
        if state.cameras:
            state = state.copy()
            state.restraint = restraint(state)
        return Fusion(state, fusion.trust)

    def _without_losers(self, prior: State, detections: Detections, recent: Recent) -> Fusion:
        """Of tags that contradict each other at the start, only one side is used."""
        if not (ruling := disputes.ruling(prior, detections)):
            return self._without_suspects(prior, detections, recent)
        route = self._change_sides if ruling.overturns else self._without_suspects
        state, trust = _with_only(ruling.kept, route, prior, detections, recent)
        return Fusion(disputes.noted(state, ruling.disputes), trust)

    def _change_sides(self, prior: State, detections: Detections, recent: Recent) -> Fusion:
        if prior.evidence.given or not (consensus := _consensus(prior, detections)):
            return self._without_suspects(prior, detections, recent)
        fusion = self._reacquire(prior, detections, consensus, recent)
        ledger = suspects.Ledger(detections.map)
        return Fusion(suspects.noted(ledger, fusion.state, fusion, detections.rows), fusion.trust)

    def _without_suspects(self, prior: State, detections: Detections, recent: Recent) -> Fusion:
        """Landmarks that are not where the map says count as rejected, and change nothing."""
        ledger, kept = suspects.reviewed(prior, detections)
        fusion = _with_only(kept, self._route, prior, detections, recent)
        return Fusion(suspects.noted(ledger, prior, fusion, detections.rows), fusion.trust)

    def _route(self, prior: State, detections: Detections, recent: Recent) -> Fusion:
        if prior.evidence.mode is Mode.TRACKING:
            if not _has_drifted_off(prior):
                return self._track(prior, detections, recent)
            if consensus := _consensus(prior, detections):
                return self._reacquire(prior, detections, consensus, recent)
            return self._track(_lost(prior), detections, recent)
        consensus = _consensus(prior, detections)
        if consensus and prior.evidence.given:
            prior = camera.restarted(start.judged(prior, consensus, recent, self._parameters))
        # Once a frame has agreed, one that does not may be the odd one out: the gate decides.
        elif not consensus or (prior.evidence.agreements and _is_odd(prior, detections, consensus)):
            return self._track(prior, detections, recent)
        return self._acquire(prior, detections, consensus)

    def _track(self, prior: State, detections: Detections, recent: Recent) -> Fusion:
        """Screens a frame against the estimate, and corrects with what passes."""
        now_ns, evidence = prior.stamp_ns, prior.evidence
        if self._hybrid:
            prior = landmark_states.holding(prior, detections)
        verdict = screen(prior, detections)
        trust, other_pose, doubtful = verdict.trust, verdict.other_pose, verdict.doubtful
        rival = as_rival(prior, other_pose) if other_pose else None
        if other_pose and rival and rival.frames >= CONTRADICTIONS_TO_REACQUIRE:
            if evidence.mode is Mode.ACQUIRING:  # no jump: it is the velocity that is wrong
                return self._acquire(_lost(prior), detections, other_pose)
            return self._reacquire(prior, detections, other_pose, recent)
        if (
            len(detections.sizes)
            and (agreed := _orientations_agree(detections, verdict)) is not None
        ):
            evidence = evidence.credited(agreed=agreed)
            if evidence.tag_credit < LEAST_TAG_CREDIT and (other := _consensus(prior, detections)):
                return self._reacquire(prior, detections, other, recent)
        if trust is not None:
            if evidence.is_out_of_patience(now_ns) and (doubtful or not trust.any()):
                return Fusion(self._opened_up(prior, detections), np.zeros_like(trust))
            if not trust.any():
                return Fusion(replace(prior, evidence=evidence.rejected(now_ns, rival)), trust)

        tracking = evidence.mode is Mode.TRACKING
        if self._hybrid:
            state = self._update(prior, detections, verdict, tracking=tracking)
        else:
            used = np.ones(len(detections.rows), dtype=bool) if trust is None else trust > 0
            used = np.concatenate([used, used[verdict.detections.sighting.tags]])
            state = self._observe(prior, verdict.detections, used)
        firm = tracking or _is_firm(state)
        state.evidence = evidence.used(now_ns, agreed=True, doubtful=doubtful, firm=firm)
        return Fusion(state, trust)

    def _update(
        self, prior: State, given: Detections, verdict: Verdict, *, tracking: bool
    ) -> State:
        """Until it tracks, only the motion is corrected and nothing is learnt."""
        detections, equations, trust = verdict[:3]
        correction = update(
            prior,
            equations,
            trust,
            lambda state: frame.equations(state, detections, prior),
            None if tracking else MOTION,
        )
        state = correction.state
        if tracking:
            if self._parameters.imu.adapt_noise:
                learn_imu_noise(prior, correction, lasting=frame.has_lasting_errors(prior, given))
            if given.rays:
                misfits = detections.kinds.count(Kind.POSE) - given.kinds.count(Kind.POSE)
                state = frame.learn_corner_noise(correction, detections, trust, misfits)
        return camera.after_correction(prior, state)

    def _acquire(self, prior: State, detections: Detections, consensus: Consensus) -> Fusion:
        """The observer takes the frame's consensus, however far from the estimate it is."""
        offset, variances = misalignment(prior.motion, consensus), consensus.covariance.diagonal()
        turn, shift = math.hypot(*offset[:3]), math.hypot(*offset[3:])
        agreed = turn < TRACKABLE_ATTITUDE + 3 * math.sqrt(variances[:3].sum())
        if not self._hybrid:  # no quicker estimator follows, so the position has to be near too
            agreed &= shift < NEAR_POSITION + 3 * math.sqrt(variances[3:].sum())
        if is_surprising(prior, consensus, camera.view(prior, detections).variables):
            interval = prior.evidence.interval_until(prior.stamp_ns)
            speed = min(shift / interval, FASTEST) if interval else 0.0
            prior = prior.widened({ATTITUDE: turn, POSITION: shift, VELOCITY: speed})
            agreed = False

        state = camera.after_correction(prior, self._observe(prior, detections, consensus.inliers))
        state.evidence = prior.evidence.used(
            prior.stamp_ns, agreed=agreed, doubtful=False, firm=_is_firm(state)
        )
        trust = consensus.inliers[: len(detections.rows)].astype(float)
        if self._hybrid and state.evidence.mode is Mode.TRACKING:
            state = _handed_over(state, detections, trust)
        return Fusion(state, trust)

    def _reacquire(
        self, prior: State, detections: Detections, consensus: Consensus, recent: Recent
    ) -> Fusion:
        """In `hybrid` the observer starts again from the frame's pose; alone, it flows there."""
        if not self._hybrid:
            return self._acquire(_lost(prior), detections, consensus)
        state = start.realigned(prior, consensus, self._parameters)
        if prior.stamp_ns - prior.evidence.since_ns < RELAPSE_NS:
            state = start.doubting_calibration(state, recent, self._parameters)
            if prior.cameras and (as_given := _consensus(None, detections)):
                consensus, state = as_given, start.realigned(state, as_given, self._parameters)
        return self._acquire(self._seen_by(state, detections, recent), detections, consensus)

    def _seen_by(self, state: State, detections: Detections, recent: Recent) -> State:
        """A pose that was taken from a frame is wrong by as much as the camera's calibration is."""
        if not (self._hybrid and detections.mounting.is_camera):
            return state
        state = camera.noting(camera.restarted(state), detections, recent, self._parameters.imu)
        blocks, jacobian = camera.view(state, detections).variables
        if jacobian is None:
            return state
        return state.mixed(POSE, blocks[len(POSE) :], -jacobian[:, 6:])

    def _observe(self, prior: State, detections: Detections, used: Mask) -> State:
        interval = prior.evidence.interval_until(prior.stamp_ns) if prior.funnels else 0.0
        sighting, pose = frame.sighting(prior, detections), camera.view(prior, detections).variables
        calibrate = not self._hybrid
        return observer.correct(prior, sighting, used, interval, self._parameters, calibrate, pose)

    def _opened_up(self, state: State, detections: Detections) -> State:
        """The state with enough uncertainty that frames like this one will pass."""
        sighting = frame.sighting(state, detections)
        seen = sighting.points.dot(unrolled.matrix(state.motion[0]).T) + state.motion[1]
        shift = np.linalg.norm(sighting.landmarks - seen, axis=1).max()
        speed = self._parameters.initial.velocity_sigma
        return _lost(state.widened({ATTITUDE: LOOSEST_ATTITUDE, POSITION: shift, VELOCITY: speed}))


def _with_only(
    kept: list[int], route: Route, prior: State, detections: Detections, recent: Recent
) -> Fusion:
    """Fuses these of a frame's detections. The others get a weight of zero."""
    if len(kept) == len(detections.rows):
        return route(prior, detections, recent)
    state, trust = prior, np.zeros(len(detections.rows))
    if kept:
        state, weights = route(prior, suspects.only(detections, kept), recent)
        trust[kept] = 1.0 if weights is None else weights
    return Fusion(state, trust)


def _handed_over(state: State, detections: Detections, trust: Array) -> State:
    """The observer took the map's errors for noise, which they are not: they are the same in
    every frame. So its pose serves only as a first guess for an update that holds the landmarks.
    """
    if detections.map_sigmas is None:
        return state
    sigmas = {ATTITUDE: TRACKABLE_ATTITUDE, POSITION: 20 * detections.map_sigmas[:, :3].max()}
    prior = landmark_states.holding(state.widened(sigmas), detections)
    equations = frame.equations(prior, detections)
    trust = trust * gate(prior, equations)[0]
    if not trust.any():
        return state
    return update(
        prior, equations, trust, lambda state: frame.equations(state, detections, prior)
    ).state


def _consensus(state: State | None, detections: Detections) -> Consensus | None:
    return find_consensus(frame.sighting(state, detections))


def _orientations_agree(given: Detections, verdict: Verdict) -> bool | None:
    """Whether any tag's orientation fits the estimate; None if no tag's position does."""
    fits = [
        bool(taken) and (verdict.flipped is None or not verdict.flipped[index])
        for index, (kind, taken) in enumerate(
            zip(given.kinds, verdict.detections.kinds, strict=True)
        )
        if kind and (verdict.trust is None or verdict.trust[index])
    ]
    return any(fits) if fits else None


def _lost(state: State) -> State:
    return replace(state, evidence=state.evidence.lost(state.stamp_ns))


def _is_odd(state: State, detections: Detections, consensus: Consensus) -> bool:
    pose = camera.view(state, detections).variables
    return is_surprising(state, consensus, pose) or flipped_tags(state, detections) is not None


def _is_firm(state: State) -> bool:
    return bool(state.covariance_of(ATTITUDE).diagonal().max() < TRACKABLE_ATTITUDE**2)


def _has_drifted_off(state: State) -> bool:
    attitude, position = state.variance_of(ATTITUDE), state.variance_of(POSITION)
    return attitude > LOOSEST_ATTITUDE**2 or position > UNTRACKABLE_POSITION**2
