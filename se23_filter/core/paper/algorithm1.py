"""The paper's Algorithm 1 in 5x5 matrices, line by line: the reference to read the others by.

Three repairs keep it finite. The funnels take |e| (`Funnels.around`, `widened_bounds`); they
widen far enough for delta < 1; and a step with no frame has W = G, which is gravity alone.
It rejects nothing and has no covariance.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from se23_filter.core.acquisition.consensus import find_consensus
from se23_filter.core.acquisition.evidence import Evidence
from se23_filter.core.acquisition.start import at_frame, judged
from se23_filter.core.geometry import se23, so3
from se23_filter.core.geometry.unrolled import Motion
from se23_filter.core.kalman.state import Sample, State
from se23_filter.core.measurements import frame
from se23_filter.core.measurements.detections import Detections
from se23_filter.core.measurements.observation import Fusion
from se23_filter.core.paper.aggregates import aggregate, confidences
from se23_filter.core.paper.funnel import Funnels, transform
from se23_filter.core.parameters import Parameters
from se23_filter.core.status import Mode
from se23_filter.core.types import NANOSECOND, ZERO, Array, Vector, vector

LONGEST_STEP = 0.1  # s: an explicit step over a whole blackout would throw the state away


class Algorithm1:
    """With a frame at every sample h is Delta t, as printed. Otherwise it is the frames' step."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters

    def predict(
        self, motion: Motion, rate: Vector, force: Vector, gravity: Vector, dt: float
    ) -> Motion:
        """Lines 3 and 4, then line 17 with W = G."""
        predicted = _matrix(motion) @ se23.exp(se23.u(rate, ZERO, force, 1) * dt)
        return _motion(se23.exp(-_gravity(gravity) * dt) @ predicted)

    def begin(
        self, stamp_ns: int, detections: Detections, recent: Sequence[Sample]
    ) -> State | None:
        """The paper has a given start only."""
        consensus = find_consensus(frame.sighting(None, detections))
        return consensus and at_frame(stamp_ns, consensus, recent, self._parameters)

    def fuse(self, prior: State, detections: Detections, recent: Sequence[Sample]) -> Fusion:
        """Lines 5 to 17."""
        parameters, sighting = self._parameters, frame.sighting(prior, detections)
        if prior.evidence.given and (consensus := find_consensus(sighting)):
            prior = judged(prior, consensus, recent, parameters)
        gains, stamp_ns = parameters.observer, prior.stamp_ns
        dt = (recent[-1].stamp_ns - recent[-2:][0].stamp_ns) * NANOSECOND
        h = min((stamp_ns - prior.evidence.used_ns) * NANOSECOND, LONGEST_STEP)
        G = _gravity(prior.gravity)
        # X_{k+1|k}: `predict` could not know that a frame would come, so its W = G is taken back.
        predicted = se23.exp(G * dt) @ _matrix(prior.motion)
        rotation = se23.parts(predicted)[0]

        # Lines 5 and 6
        everything = np.ones(len(sighting.lines), dtype=bool)
        weights = confidences(sighting, everything, gains.weighting)
        _, p_c, M, MR, RP = aggregate(sighting, weights, _motion(predicted))
        e = [float(np.trace(M - MR)) / 4, *RP.tolist()]

        # Lines 7 to 14
        funnels = prior.funnels or Funnels.around(e, stamp_ns, delta=0)
        bounds = funnels.widened_bounds(e, stamp_ns, parameters.funnel)
        E, Delta = np.transpose(list(map(transform, e, bounds)))
        E_R, E_P, Delta_R, Delta_P = E[0], E[1:], Delta[0], np.diag(Delta[1:])

        # Line 15
        upsilon = so3.upsilon(MR)
        w_Omega = -gains.k_w * (E_R * Delta_R + 1) * upsilon
        w_V = so3.skew(p_c - RP) @ w_Omega - gains.l_p * RP - gains.k_v * Delta_P @ E_P
        w_a = gains.k_a * (gains.delta * so3.skew(w_Omega) - Delta_P) @ E_P - prior.gravity
        b_Omega = prior.gyro_bias - h * gains.gamma_b * (Delta_R * E_R + 1) * rotation.T @ upsilon
        b_a = prior.accel_bias - h * gains.gamma_a * gains.delta * rotation.T @ E_P

        # Lines 16 and 17
        W = se23.u(w_Omega, w_V, w_a, 1)
        updated = se23.exp(-(W - G) * h - G * dt) @ predicted

        state = replace(
            prior,
            motion=_motion(updated),
            gyro_bias=vector(b_Omega),
            accel_bias=vector(b_a),
            funnels=funnels,
            evidence=Evidence(Mode.TRACKING, prior.evidence.since_ns, stamp_ns),
        )
        return Fusion(state, None)


def _gravity(gravity: Vector) -> Array:
    """The paper's G."""
    return se23.u(ZERO, ZERO, np.negative(gravity), 1)


def _matrix(motion: Motion) -> Array:
    return se23.element(so3.from_quaternion(motion[0]), motion[1], motion[2])


def _motion(matrix: Array) -> Motion:
    rotation, position, velocity = se23.parts(matrix)
    return so3.to_quaternion(rotation), vector(position), vector(velocity)
